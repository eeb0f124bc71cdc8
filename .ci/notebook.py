"""Runs the example notebook in a Jupyter kernel. Every cell must show its result as a table."""

from pathlib import Path

import nbclient
import nbformat

notebook = nbformat.read(Path(__file__).resolve().parents[1] / "examples/tour.ipynb", as_version=4)
nbclient.execute(notebook, timeout=300)
for cell in notebook.cells:
    if cell.cell_type == "code":
        shown = [output.get("data", {}).get("text/html", "") for output in cell.outputs]
        assert shown, cell.source
        assert "<table>" in shown[-1], (cell.source, cell.outputs)
        assert not any(output.get("name") == "stderr" for output in cell.outputs), cell.outputs
