"""Solvers and data sets from the user's own folder."""

import shutil
import sys

import numpy as np
import pytest

import harness
from harness.planning.sources import find_code
from harness.planning.user_code import Imports, WorkerImports
from tests.harness.processes import ROOT, stored


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "examples", tmp_path / "my study")


def test_the_examples_parameters_are_axes(sweep, store, folder):
    grid = ["dataset=blobs", "solver=bcd,heavy_ball", "solver.momentum=0,0.0,0.8", "seed=0,1"]
    runs = sweep(*grid, "max_epochs=9000", config_dir=folder)
    assert runs.solver.values.tolist() == ["bcd", "bcd", "heavy_ball", "heavy_ball"]
    assert (runs.status == "converged").all() and (runs.dataset_rows == 200).all()
    np.testing.assert_array_equal(runs.solver_momentum, [np.nan, np.nan, 0, 0.8])
    epochs = harness.load(store).sel(solver="heavy_ball", seed=0).epochs
    assert epochs.sel(solver_momentum=0.8) < epochs.sel(solver_momentum=0)


def test_the_example_conforms(folder):
    imports = Imports()
    with imports.temporary():
        harness.check_solver(imports.load(find_code("heavy_ball.HeavyBall", "solver", [folder]))())
    assert len((folder / "heavy_ball.py").read_text().splitlines()) < 40
    assert str(folder) not in sys.path


def test_an_edit_to_the_file_or_its_helper_invalidates_results(sweep, store, folder):
    file = folder / "heavy_ball.py"
    late_import = "from solvers import LENGTH\n        step = LENGTH /"
    file.write_text(file.read_text().replace("step = 1 /", late_import))
    objectives = []
    for length, tol in [(0.5, 0), (0.1, 0), (0.5, 0), (0.5, 1e-9)]:
        (folder / "solvers.py").write_text(f"LENGTH = {length}\n")
        runs = sweep("solver=heavy_ball", "max_epochs=1", f"tol={tol}", config_dir=folder)
        objectives.append(runs.final_objective.item())
    assert objectives[0] == objectives[2] == objectives[3] < objectives[1]
    assert stored(store).sizes["run"] == 3


def test_an_object_as_a_default_does_not_spoil_resuming(sweep, store, folder):
    file = folder / "heavy_ball.py"
    field = "momentum: float = 0.5"
    file.write_text(file.read_text().replace(field, f"{field}\n    rule: object = lambda k: k"))
    for _ in range(2):
        sweep("solver=heavy_ball", "max_epochs=1", config_dir=folder)
    assert stored(store).sizes["run"] == 1


def test_a_functions_data_is_labelled_by_its_yaml_file(sweep, folder):
    shutil.copy(folder / "dataset/blobs.yaml", folder / "dataset/clouds.yaml")
    run = sweep("dataset=clouds", "max_epochs=1", config_dir=folder)
    assert run.dataset.item().startswith("clouds(")


def test_a_worker_never_serves_an_old_version_of_an_installed_solver(folder, monkeypatch):
    (folder / "installed.py").write_text("Mine = 1\n")
    monkeypatch.syspath_prepend(folder)
    worker, before = WorkerImports(), find_code("installed.Mine", "solver", [])
    assert before.files == () and worker.load(before) == 1
    (folder / "installed.py").write_text("Mine = 22\n")
    with pytest.raises(ImportError, match="restart it"):
        worker.load(find_code("installed.Mine", "solver", []))
    with pytest.raises(ImportError, match="differs from the driver's"):
        WorkerImports().load(before)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("solver/heavy_ball.yaml", "heavy_ball.", "heavyball.", "needs heavyball.py"),
        ("solver/heavy_ball.yaml", "_target_", "target", "needs `_target_"),
        ("solver/heavy_ball.yaml", "momentum", "momentm", "Did you mean momentum"),
        ("solver/heavy_ball.yaml", "0.5", "1.5", r"momentum must be in \[0, 1\)"),
        ("heavy_ball.py", "@dataclass", "", "must be a @dataclass"),
        ("heavy_ball.py", "(Solver)", "", "subclass of harness.Solver"),
        ("heavy_ball.py", "while True:", "while True", r"SyntaxError.*heavy_ball.py, line"),
        ("blobs.py", "return A, b", "return A / nothing, b", "nothing"),
    ],
)
def test_a_mistake_is_named(sweep, folder, no_cluster, file, old, new, message):
    no_cluster()
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(harness.HarnessError, match=message):
        sweep("solver=heavy_ball", "dataset=blobs", config_dir=folder)
