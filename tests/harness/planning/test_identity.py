"""Results outlive the edits that cannot change them, and no others."""

import shutil
from pathlib import Path

import pytest

from harness.config.composer import Composer
from harness.solvers.running import identity
from tests.harness.plans import edit, planned
from tests.harness.processes import ROOT


@pytest.fixture
def replace_in(monkeypatch):
    """Makes one of the package's files read as if it had been edited."""
    read_bytes = Path.read_bytes

    def replace(name, old, new):
        def edited(path):
            is_it = path.as_posix().endswith(f"solvers/{name}")
            return read_bytes(path).replace(old.encode(), (new if is_it else old).encode())

        assert old in (ROOT / "solvers" / name).read_text()
        monkeypatch.setattr(Path, "read_bytes", edited)
        identity._package.cache_clear()

    yield replace
    identity._package.cache_clear()


@pytest.mark.parametrize(
    ("file", "old", "new", "invalidated"),
    [
        ("terms/losses.py", "_FAR = 300.0", "NEW = 1\n_FAR = 300.0  # A comment.", set()),
        ("peers/peer.py", "DECADE = 4", "DECADE = 5", {"sklearn"}),
        ("fista.py", "return total(terms)", "return -total(terms)", {"fista"}),
        ("terms/losses.py", "-2.0 * b", "-3.0 * b", {"bcd", "fista", "sklearn"}),
    ],
)
def test_an_edit_to_our_code_invalidates_the_solvers_that_use_it(
    replace_in, file, old, new, invalidated
):
    before = planned("solver=bcd,fista,sklearn")
    replace_in(file, old, new)
    pairs = list(zip(before, planned("solver=bcd,fista,sklearn"), strict=True))
    assert {old.method.name for old, new in pairs if old.id != new.id} == invalidated
    assert len({run.problem.id for pair in pairs for run in pair}) == 1


GRID = "metric=variable,fixed,quasi_newton", "sampling=uniform,greedy"


@pytest.mark.parametrize(
    ("file", "old", "new", "invalidated"),
    [
        ("bcd/metrics.py", "LBFGS,\n}", "LBFGS, 'new': New}\nclass New(Scalar): x = 1", ""),
        ("bcd/lbfgs.py", "def setup(self, problem", "def setup(self, other", ""),
        ("bcd/metrics.py", "theta = 0.8", "theta = 0.7", "4 5"),
        ("bcd/greedy.py", "def setup(self, problem", "def setup(self, other", "1 3 5"),
        ("bcd/metrics.py", "self.modify.matrix(H)", "pass", "0 1 2 3 4 5"),
    ],
)
def test_a_further_built_in_part_counts_only_where_it_is_used(
    replace_in, file, old, new, invalidated
):
    before = planned(*GRID)
    replace_in(file, old, new)
    pairs = enumerate(zip(before, planned(*GRID), strict=True))
    assert [str(k) for k, (old, new) in pairs if old.id != new.id] == invalidated.split()


def test_each_digest_of_a_sweep_is_current_under_a_name_of_its_own():
    versions = {version for run in planned(*GRID) for version in run.digests_by_name}
    names = [name for kind, name, _ in versions if kind == "code"]
    assert len(names) == len(set(names)) == 4 and "bcd" in names
    assert planned()[0].digests_by_name[1] in planned("metric=quasi_newton")[0].digests_by_name


def test_a_users_part_that_runs_bcd_depends_on_every_built_in_part(tmp_path, replace_in):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    with (folder / "my_armijo.py").open("a") as file:
        file.write("from harness.solvers import BCD")
    composer = Composer.create(folder)
    before = planned("step_rule=my_armijo", composer=composer)
    before += planned("sampling=my_uniform", composer=composer)
    replace_in("bcd/metrics.py", "theta = 0.8", "theta = 0.7")
    assert planned("step_rule=my_armijo", composer=composer)[0].id != before[0].id
    assert planned("sampling=my_uniform", composer=composer)[0].id == before[1].id


@pytest.mark.parametrize(
    ("file", "old", "new", "redone"),
    [
        ("running/measures.py", "linalg.norm(difference)", "sum(difference)", [True, False]),
        ("certificate/gaps.py", "def relative_gap(", "def relative_gap(extra,", [True, True]),
        (
            "problem/problem.py",
            "    def start(",
            "    def only_theirs(x): ...\n    def start(",
            [False, True],
        ),
    ],
)
def test_an_edit_behind_a_measure_redoes_the_measure_and_keeps_the_run(
    tmp_path, replace_in, file, old, new, redone
):
    (tmp_path / "mine.py").write_text("def own(problem, x): return problem.only_theirs()")
    grid, composer = "measures=[distance,mine.own]", Composer.create(tmp_path)
    (before,) = planned(grid, composer=composer)
    replace_in(file, old, new)
    (after,) = planned(grid, composer=composer)
    assert before.id == after.id
    assert [mark not in before.measuring.marks for mark in after.measuring.marks] == redone


def test_a_users_solver_is_known_by_its_code_and_not_its_prose(tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    composer, file = Composer.create(folder), folder / "heavy_ball.py"

    def ids():
        return [run.id for run in planned("solver=bcd,heavy_ball", composer=composer)]

    ours, theirs = ids()
    edit(file, "Proximal gradient with", "Polyak's")
    edit(file, "momentum: float = 0.5", "momentum: float = (\n        0.50  # a comment\n    )")
    assert ids() == [ours, theirs]
    edit(file, "step = 1 /", "step = 0.9 /")
    assert ids()[0] == ours and ids()[1] != theirs


@pytest.mark.parametrize(
    ("line", "depends"),
    [
        ("", False),
        ("from harness.solvers import FISTA", True),
        ("import harness.solvers.fista as ours; theirs = ours.FISTA", True),
        ("import harness.solvers.fista as ours; theirs = getattr(ours, 'FIS' + 'TA')", True),
        ("from harness import solve", True),
        ("import harness as h; theirs = h.solve", True),
    ],
)
def test_a_users_solver_that_wraps_ours_depends_on_it(tmp_path, replace_in, line, depends):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    edit(folder / "heavy_ball.py", "import numpy as np", f"import numpy as np\n{line}")
    composer = Composer.create(folder)
    (before,) = planned("solver=heavy_ball", composer=composer)
    replace_in("fista.py", "return total(terms)", "return -total(terms)")
    assert (planned("solver=heavy_ball", composer=composer)[0].id != before.id) == depends


def test_a_users_part_depends_on_a_method_of_ours_that_it_alone_names(tmp_path, replace_in):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    with (folder / "my_uniform.py").open("a") as file:
        file.write("def coin(random): return random.only_theirs()")
    composer = Composer.create(folder)
    before = planned("sampling=uniform,my_uniform", composer=composer)
    method = "    def only_theirs(self): return 1\n    def integer("
    replace_in("numerics/randomness.py", "    def integer(", method)
    after = planned("sampling=uniform,my_uniform", composer=composer)
    assert [old.id == new.id for old, new in zip(before, after, strict=True)] == [True, False]


def test_the_id_of_a_problem_never_changes():
    """Caches and stores file F* under it."""
    assert planned("dataset=iris", "loss=logistic", "C=2")[0].problem.id == "8d395ff307cb79f1c148"


def test_each_key_that_matters_makes_another_run():
    changes = ["C=2", "loss=logistic", "block_size=2", "intercept=true", "sample_weights=balanced"]
    changes += ["penalty_weights=sqrt_size", "path=1", "t=3", "seed=1", "tol=0", "max_seconds=9"]
    runs = [planned()[0], *(planned(change)[0] for change in changes)]
    assert len({run.id for run in runs}) == len(runs)
    assert len({run.problem.id for run in runs}) == 8


def test_measuring_is_no_part_of_a_run():
    (run,) = planned("repeats=3,1", "measures=[distance],[duality_gap]")
    assert run.id == planned()[0].id and run.measuring.repeats == 3
    assert [measure.name for measure in run.measuring.measures] == ["distance", "duality_gap"]
