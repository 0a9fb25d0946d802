"""Solvers and data sets from the user's own folder."""

import shutil
import sys
import time

import numpy as np
import pytest

import harness
from harness.planning.sources import find_code, own_import_folders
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


@pytest.mark.slow
def test_a_joint_loss_and_a_nonconvex_penalty(sweep, folder):
    data = "dataset=synthetic", "dataset.task=regression", "dataset.n_outputs=3"
    data += "dataset.n_rows=60", "dataset.n_features=10"
    grid = "loss=row_huber", "penalty=mcp", "solver=bcd,heavy_ball,working_set", "C_ratio=4"
    runs = sweep(*data, *grid, "max_epochs=5000", config_dir=folder)
    assert runs.status.values.tolist() == ["converged", "converged", "skipped"]
    assert (runs.convex == 0).all() and runs.f_star.isnull().all() and (runs.n_outputs == 3).all()
    assert (runs.final_objective[:2] < runs.objective[:2, 0]).all()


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


def test_parts_are_axes_and_an_edit_recomputes_only_its_own_runs(sweep, store, folder, capsys):
    grid = ["sampling=uniform,my_uniform", "metric=scalar,my_scalar", "metric.factor=1,2"]
    runs = sweep(*grid, "max_epochs=4", config_dir=folder).load()
    assert runs.sizes["run"] == 6 and (runs.status == "max_epochs").all()
    twins = runs.final_objective[runs.metric_factor != 2].values
    assert len(twins) == 4 and len(set(twins)) == 1
    assert (runs.final_objective[runs.metric_factor == 2] > twins[0]).all()
    assert harness.load(store).metric_factor.values.tolist() == [1, 2]

    file = folder / "my_uniform.py"
    for old, new, count in [("# compiled", "# a remark", 0), ("self.n_blocks)", "1)", 3)]:
        file.write_text(file.read_text().replace(old, new))
        capsys.readouterr()
        sweep(*grid, "max_epochs=4", "dry_run=true", config_dir=folder)
        assert f"Would run: {count}" in capsys.readouterr().out


def test_a_users_loss_and_penalty_get_a_certified_optimum_and_peers_decline(sweep, folder):
    grid = ["loss=log_cosh", "penalty=box", "penalty.radius=0.3", "solver=bcd,sklearn"]
    runs = sweep("dataset=blobs", *grid, config_dir=folder).load()
    assert runs.status.values.tolist() == ["converged", "skipped"]
    assert runs.f_star_certified.all() and (runs.penalty_radius == 0.3).all()


def test_a_faulty_part_is_refused_before_any_run(sweep, folder, no_cluster):
    file = folder / "log_cosh.py"
    file.write_text(file.read_text().replace("return math.tanh(z - b)\n", "return z - b\n"))
    no_cluster()
    with pytest.raises(harness.HarnessError, match=r"loss=log_cosh.*finite differences"):
        sweep("loss=log_cosh", config_dir=folder)


@pytest.mark.parametrize("helper", ["helpers.py", "tools/helpers.py"])
def test_a_helper_outside_the_config_folder_is_watched(folder, tmp_path, monkeypatch, helper):
    (path := tmp_path / "work" / helper).parent.mkdir(parents=True)
    monkeypatch.syspath_prepend(tmp_path / "work")
    (folder / "mine.py").write_text(f"from {helper[:-3].replace('/', '.')} import SCALE as Mine\n")
    (tmp_path / "work" / "deeper.py").write_text("ONE = 1\n")
    codes = []
    for text in "SCALE = 1", "SCALE = 2", "from deeper import ONE as SCALE":
        path.write_text(text)
        codes.append(find_code("mine.Mine", "loss", [folder], own_import_folders()))
    (tmp_path / "work" / "deeper.py").write_text("ONE = 3\n")
    codes.append(find_code("mine.Mine", "loss", [folder], own_import_folders()))
    assert len({code.digest for code in codes}) == 4
    worker = WorkerImports()
    with worker.temporary():
        if helper == "helpers.py":
            assert [worker.load(code) for code in codes] == [1, 2, 1, 3]
        else:  # a package is not sent, so the worker can only refuse
            assert worker.load(codes[3]) == 3
            with pytest.raises(ImportError, match="restart it"):
                worker.load(codes[0])
    for name in "tools", "tools.helpers":
        sys.modules.pop(name, None)


@pytest.mark.slow
def test_an_edit_to_a_helper_in_the_working_folder_gives_a_new_optimum(
    sweep, folder, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(tmp_path)
    text = (folder / "box.py").read_text().replace("self.radius", "helpers.RADIUS")
    (folder / "box.py").write_text(text.replace("import math", "import math, helpers"))
    optima = []
    for radius in 0.3, 0.1:
        (tmp_path / "helpers.py").write_text(f"RADIUS = {radius}\n")
        run = sweep("dataset=blobs", "penalty=box", "max_epochs=0", config_dir=folder)
        optima.append(run.f_star.item())
        assert run.f_star_certified == 1
    assert optima[1] > 1.01 * optima[0]


def test_a_part_that_indexes_past_its_array_fails_with_its_line(sweep, folder):
    (folder / "my_uniform.py").write_text(
        "import numpy as np\nfrom harness import Sampling\n\n"
        "class MyUniform(Sampling):\n"
        "    def setup(self, problem):\n"
        "        self.n, self.visits = problem.n_blocks, np.zeros(12)\n"
        "    def draw(self, k, random):\n"
        "        self.visits[k] += 1\n"
        "        return random.integer(self.n)\n"
    )
    runs = sweep("sampling=uniform,my_uniform", "max_epochs=2", config_dir=folder).load()
    assert runs.status.values.tolist() == ["max_epochs", "failed"]
    assert runs.error.values[1].endswith("my_uniform.py, line 8: self.visits[k] += 1")


@pytest.mark.slow
def test_a_set_up_that_hangs_on_the_real_problem_ends_at_the_runs_limit(sweep, folder):
    text = (folder / "my_uniform.py").read_text()
    hang = "        while problem.n_blocks > 12:\n            pass\n        self.n_blocks = "
    (folder / "my_uniform.py").write_text(text.replace("        self.n_blocks = ", hang))
    began = time.monotonic()
    run = sweep("sampling=my_uniform", "max_seconds=0.1", config_dir=folder).load()
    assert run.status == "max_seconds" and "before its first iterate" in run.error.item()
    assert time.monotonic() - began < 250  # which allows for compiling; warming up may take 300 s
