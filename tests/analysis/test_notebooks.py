import os

import nbformat
import pytest
from nbclient import NotebookClient

import harness
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("notebooks") / "small.zarr"
    grid = ["metric=variable,fixed", "sampling=uniform,lipschitz", "seed=0,1", "C=0.1", "tol=1e-2"]
    harness.sweep([*grid, "cluster.workers=1", f"store='{path}'"])
    return path


@pytest.mark.slow
@pytest.mark.parametrize(("name", "figures"), [("explore", 2), ("paper", 1)])
def test_a_notebook_is_stored_clean_and_runs(name, figures, store, tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "analysis" / f"{name}.ipynb", as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)

    monkeypatch.setenv("HARNESS_STORE", str(store))
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
