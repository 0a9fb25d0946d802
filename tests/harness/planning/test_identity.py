"""Results outlive the edits that cannot change them, and no others."""

import shutil
from pathlib import Path

import pytest

from harness.config.composer import Composer
from harness.solvers.numerics import sources
from tests.harness.plans import edit, planned
from tests.harness.processes import ROOT


@pytest.fixture
def append_to(monkeypatch):
    """Makes one of the package's files read as if text had been added to it."""
    read_bytes = Path.read_bytes

    def append(name, text):
        def edited(path):
            return read_bytes(path) + text.encode() * path.as_posix().endswith(f"solvers/{name}")

        assert (ROOT / "solvers" / name).exists()
        monkeypatch.setattr(Path, "read_bytes", edited)
        sources._read.cache_clear()

    yield append
    sources._read.cache_clear()


@pytest.mark.parametrize(
    ("file", "text", "invalidated"),
    [
        ("problem/problem.py", '\n# A comment.\n\n"""A docstring."""\n', set()),
        ("peers/peer.py", "\nNEW = 1\n", {"sklearn"}),
        ("fista.py", "\nNEW = 1\n", {"fista"}),
        ("terms/losses.py", "\nNEW = 1\n", {"bcd", "fista", "sklearn"}),
    ],
)
def test_an_edit_to_our_code_invalidates_the_solvers_that_use_it(
    append_to, file, text, invalidated
):
    before = planned("solver=bcd,fista,sklearn")
    append_to(file, text)
    pairs = list(zip(before, planned("solver=bcd,fista,sklearn"), strict=True))
    assert {old.method.name for old, new in pairs if old.id != new.id} == invalidated
    assert len({run.problem.id for pair in pairs for run in pair}) == 1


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


def test_a_users_solver_that_wraps_ours_depends_on_it(tmp_path, append_to):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    edit(folder / "heavy_ball.py", "import numpy as np", "from harness.solvers import FISTA")
    edit(folder / "heavy_ball.py", "np.float64", "float")
    composer = Composer.create(folder)
    (before,) = planned("solver=heavy_ball", composer=composer)
    append_to("fista.py", "\nNEW = 1\n")
    assert planned("solver=heavy_ball", composer=composer)[0].id != before.id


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
