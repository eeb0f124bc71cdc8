"""MkDocs hooks. The README is the home page, and its table of pages is the navigation."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]


def readme() -> str:
    return (ROOT / "README.md").read_text(encoding="utf-8")


def on_config(config: Any) -> None:
    manual = readme().partition("\n## Manual\n")[2].partition("\n## ")[0]
    pages = re.findall(r"\[([^]]+)\]\(docs/([^)#]+\.md)\)", manual)
    config.nav = [{"Home": "index.md"}, *({title: page} for title, page in pages)]


def on_files(files: Files, config: Any) -> None:
    home = re.sub(r'(\]\(|src=")docs/', r"\1", readme())
    files.append(File.generated(config, "index.md", content=home))
    for path in [ROOT / "CITATION.cff", *(ROOT / "examples").rglob("*.*")]:
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_: Any) -> str:
    """In the site, the examples lie beside the pages."""
    return markdown.replace("](../examples/", "](examples/")
