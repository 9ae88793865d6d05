"""Models and results render in Jupyter."""

import nbformat
from nbclient import NotebookClient

CELLS = {
    "import seasonal_symbolic as ss\nmodel = ss.load('ross_malaria')\nmodel": r"\beta",
    "ss.linearise(model)": "matrix",
    "ss.derive(model)": r"\rho_{0}",
    "ss.solve(model)": "time-averaged",
    "ss.verify(model, order=2, digits=8)": "| ",
}


def test_results_show_as_markdown_with_mathematics(tmp_path):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in CELLS])
    client = NotebookClient(notebook, kernel_name="python3", timeout=300, resources={"metadata": {"path": tmp_path}})
    client.execute()
    for cell, expected in zip(notebook.cells, CELLS.values(), strict=True):
        (output,) = cell.outputs
        assert expected in output.data["text/markdown"] and "$" in output.data["text/markdown"]
        assert output.data["text/plain"].count("\n") > 2
