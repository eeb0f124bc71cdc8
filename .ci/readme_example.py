"""Runs the README's Python code against the installed package, in an empty folder."""

import contextlib
import os
import re
import tempfile
from pathlib import Path

os.environ["MPLBACKEND"] = "Agg"
readme = (Path(__file__).resolve().parents[1] / "README.md").read_text(encoding="utf-8")
blocks = re.findall(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
assert blocks, "the README has no example"
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    exec(compile("\n".join(blocks), "README.md", "exec"), {})
