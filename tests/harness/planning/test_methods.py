"""Which keys reach a solver, and what is said of those that do not."""

import pytest

from harness.config.composer import Composer
from tests.harness.plans import notices, planned, write
from tests.harness.processes import ROOT

SOLVERS = """
from dataclasses import dataclass

from harness import Solver
from harness.solvers import BCD


@dataclass
class Mine(Solver):
    gamma: float = 1.0
    seed: int = 0
    eta: float = 0.25
    anderson: int = 7
    path: str = "here"
    warm_start: bool = False
    repeats: int = 9


@dataclass
class Heir(BCD):
    eta: float = 0.25
"""


@pytest.fixture(scope="module")
def composer(tmp_path_factory):
    files = {
        "mine.py": SOLVERS,
        "solver/mine.yaml": "_target_: mine.Mine",
        "solver/pinned.yaml": "_target_: mine.Mine\ngamma: 1.0",
        "solver/heir.yaml": "_target_: mine.Heir",
    }
    return Composer.create(write(tmp_path_factory.mktemp("mine"), files))


def test_only_keys_for_any_solver_set_a_users_fields(composer):
    words = ["solver=mine", "eta=0.5", "anderson=3", "seed=4", "repeats=2", "path=1"]
    (run,) = planned(*words, composer=composer)
    assert run.method.arguments == {"gamma": 1e-4, "seed": 4}
    assert (run.columns["solver_eta"], run.columns["solver_anderson"]) == (0.25, 7)
    assert "eta" not in run.columns


def test_a_subclass_takes_the_keys_that_it_inherits_and_keeps_those_that_it_redefines(composer):
    (run,) = planned("solver=heir", "eta=0.5", "anderson=3", composer=composer)
    assert run.method.arguments["anderson"] == 3 and "eta" not in run.method.arguments


def test_a_captured_field_with_another_default_is_said_with_the_remedy(composer):
    (notice,) = notices("solver=mine", "seed=0,1", composer=composer)
    assert "gamma=0.0001, not with its class's default of 1.0" in notice
    assert "`gamma: 1.0` to solver/mine.yaml" in notice
    assert notices("solver=pinned", composer=composer) == []
    assert notices("solver=mine", "gamma=0.5", composer=composer) == []
    assert planned("solver=pinned", composer=composer)[0].method.arguments["gamma"] == 1


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("solver=bcd,fista anderson=0,5", "anderson=5 does not apply to solver=fista"),
        ("metric=variable,scalar eta=0.5", "eta=0.5 does not apply to solver=bcd metric=scalar"),
        ("solver=pinned eta=0.5", "Its own field of that name is solver.eta."),
        ("huber_delta=2", "huber_delta=2.0 has no effect"),
        ("warm_start=false", "no effect without a path"),
    ],
)
def test_a_new_key_is_never_ignored_in_silence(composer, words, expected):
    (notice,) = notices(*words.split(), composer=composer)
    assert expected in notice


def test_nothing_is_said_of_an_ordinary_grid():
    assert notices("solver=bcd,fista", "t=5", "loss=huber,squared", "huber_delta=2") == []


def test_inner_solvers_and_step_rules_are_parts_with_axes():
    grid = "inner=sparsa,my_gradient", "step_rule=armijo,my_armijo", "step_rule.beta=0.3,0.6"
    runs = planned(*grid, "gamma=0.2", "blocks_per_update=4,all", config_dir=ROOT / "examples")
    assert len({run.id for run in runs}) == 2 * 3 * 2
    last = runs[-1].columns
    assert (last["step_rule_beta"], last["step_rule_gamma"]) == (0.6, 0.2)
    assert not {"beta", "gamma", "sampling", "seed"} & last.keys()


def test_a_new_key_that_cannot_apply_multiplies_no_runs_and_is_noticed():
    grid = "metric=scalar", "inner=sparsa,coordinate", "step_rule=armijo,nonmonotone"
    assert len(planned(*grid)) == 1
    said = " ".join(notices(*grid))
    assert "inner=coordinate does not apply" in said and "step_rule=nonmonotone does not" in said


def test_a_users_metric_keeps_a_name_that_was_built_in_later(tmp_path):
    source = (ROOT / "examples/my_scalar.py").read_text()
    write(tmp_path, {"theirs.py": source, "metric/lbfgs.yaml": "_target_: theirs.MyScalar"})
    (run,) = planned("metric=lbfgs", config_dir=tmp_path)
    assert run.columns["metric_factor"] == 1 and "lbfgs_memory" not in run.columns
