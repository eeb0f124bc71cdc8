"""Dependencies run one way, in the order of docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
CORE = [
    *("runtime", "model", "path", "linalg", "metric", "geodesic", "dynamics", "control"),
    *("sampling", "measured", "bindings"),
]
PACKAGE = [
    *(
        "_moved",
        "errors",
        "_core",
        "_checks",
        "_immutable",
        "_output",
        "runtime",
        "models",
        "geometry",
    ),
    *("estimate", "sampling", "paths", "measured", "optimize", "analysis", "files", "survey"),
    *("plot", "notebook", "cli", "__main__"),
]


def imports(node):
    """The parts of the package that a module needs at run time."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom) and node.module.startswith("leastwork"):
        yield from (f"{node.module}.{alias.name}".split(".")[1] for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def test_core_folders_include_only_earlier_ones():
    for path in (ROOT / "cpp").rglob("*pp"):
        folder = path.relative_to(ROOT / "cpp").parts[0]
        text = path.read_text(encoding="utf-8")
        allowed = CORE[: CORE.index(folder) + 1]
        assert set(re.findall(r'#include "(\w+)/', text)) <= set(allowed), path
        assert folder == "bindings" or "pybind11" not in text, path


def test_package_parts_import_only_earlier_ones():
    package = ROOT / "python" / "leastwork"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        part = path.relative_to(package).parts[0].removesuffix(".py")
        allowed = {*PACKAGE[: PACKAGE.index(part) + 1], "__version__"}
        assert set(imports(ast.parse(path.read_text(encoding="utf-8")))) <= allowed, path


def test_no_two_headers_define_one_type():
    """The linker would merge their members without a word."""
    homes = {}
    for path in (ROOT / "cpp").rglob("*.hpp"):
        text = path.read_text(encoding="utf-8")
        spaces = tuple(re.findall(r"^namespace (\S+)", text, re.M)[:1])
        for name in re.findall(r"^(?:struct|class|enum class) (\w+) [:{]", text, re.M):
            assert homes.setdefault((spaces, name), path) == path, name
