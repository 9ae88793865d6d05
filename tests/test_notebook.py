"""Models and results render in Jupyter."""

import nbformat
import pytest
from nbclient import NotebookClient

CELLS = {
    "import seasonal_symbolic as ss\nmodel = ss.load('ross_malaria')\nmodel": r"\beta",
    "ss.linearise(model)": "matrix",
    "ss.derive(model)": r"\rho_{0}",
    "ss.solve(model)": "time-averaged",
    "ss.verify(model, order=2, digits=8)": "| ",
}
DRAWN = ["curve = ss.sweep(model, {'epsilon': [0, 0.5]})\ncurve", "curve.plot();", "curve.plot();"]


@pytest.mark.slow
def test_results_show_as_markdown_with_mathematics(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in [*CELLS, *DRAWN]])
    client = NotebookClient(notebook, kernel_name="python3", timeout=300, resources={"metadata": {"path": tmp_path}})
    client.execute()
    shown = [{kind for output in cell.outputs for kind in output.data} for cell in notebook.cells[len(CELLS) :]]
    assert all("image/png" in kinds for kinds in shown) and "text/markdown" in shown[0]
    for cell, expected in zip(notebook.cells[: len(CELLS)], CELLS.values(), strict=True):
        (output,) = cell.outputs
        assert expected in output.data["text/markdown"] and "$" in output.data["text/markdown"]
        assert output.data["text/plain"].count("\n") > 2
