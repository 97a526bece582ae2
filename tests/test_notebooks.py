"""The notebooks are stored bare, and `make notebooks` runs each from top to bottom."""

import shutil
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
each_notebook = pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)


@each_notebook
def test_is_valid_and_stored_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert code
    assert not any(cell.outputs or cell.execution_count for cell in code)


@pytest.mark.ci_only
@each_notebook
def test_runs_from_top_to_bottom(path, tmp_path):
    from nbclient import NotebookClient

    # A copy of the checkout's layout, so that whatever a notebook writes is thrown away.
    shutil.copytree(ROOT / "data", tmp_path / "data")
    (folder := tmp_path / "notebooks").mkdir()
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # IPython prints the error of a failed repr, and carries on.
    assert not [output for output in outputs if output.output_type == "error"]
