"""The columns of a user's parameters: their names, their types, and the ids that rest on them."""

import numpy as np
import pytest

from harness import analysis
from harness.analysis.runs.keys import spelt
from harness.config.composer import Composer
from harness.config.schema import as_key, option_column
from harness.housekeeping.run_table import read_table
from harness.planning.identity import digest, less_defaults
from harness.store.columns import COLUMNS, own_columns
from harness.store.records import Row
from harness.store.store import Store
from tests.analysis.build import FACTS
from tests.harness.plans import planned, write

CODE = """
from dataclasses import dataclass

from harness import Sampling, Solver


@dataclass
class Rule(Sampling):
    power: float = 1.0

    def setup(self, problem):
        self.n_blocks = problem.n_blocks

    def draw(self, k, random):
        return k % self.n_blocks


@dataclass
class Mine(Solver):
    flag: bool = False
    size: float = 1.0
    size_text: str = "big"
"""


@pytest.fixture(scope="module")
def composer(tmp_path_factory):
    files = {
        "own.py": CODE,
        "solver/mine.yaml": "_target_: own.Mine\nflag: false",
        "sampling/rule.yaml": "_target_: own.Rule\npower: 1.0",
    }
    return Composer.create(write(tmp_path_factory.mktemp("own"), files))


def save(path, runs):
    """As if each had taken as many seconds as its place in the list."""
    store = Store(path)
    with store.locked():
        store.declare(COLUMNS | own_columns(runs, store.dtypes), np.arange(2))
        ending = FACTS | {"status": "converged", "epochs": 1}
        store.save([Row(ending | x.columns | {"seconds": k + 1.0}) for k, x in enumerate(runs)])
    return store


def test_no_parameter_takes_a_column_of_ours():
    owners = ("solver", "loss", "penalty", "metric", "inner", "step_rule", "sampling")
    pairs = [
        (x, name[len(x) + 1 :]) for x in owners for name in COLUMNS if name.startswith(x + "_")
    ]
    assert ("sampling", "power") in pairs
    for owner, option in [
        *pairs,
        ("sampling", "power_"),
        ("solver", "step_"),
        ("solver", "a_text"),
    ]:
        column = option_column(owner, option, [option])
        assert column not in COLUMNS
        assert as_key(column) == spelt(column) == f"{owner}.{option}"


def test_a_rules_power_is_not_sampling_power(composer, tmp_path):
    theirs = planned("sampling=rule", "sampling.power=2,3", composer=composer)
    ours = planned("sampling=power", "sampling_power=2", composer=composer)
    save(tmp_path / "s.zarr", [*theirs, *ours])
    grid = analysis.load(tmp_path / "s.zarr")
    assert grid.seconds.sel(sampling="rule", seed=0).to_series().to_dict() == {2: 1, 3: 2}
    assert grid.sel(sampling="power", sampling_power=2).seconds.item() == 3
    chosen = analysis.open_runs(tmp_path / "s.zarr", **{"sampling.power": 3})
    names = analysis.cost_to_reach(chosen).algorithm.values.tolist()
    assert names == ["VM-10 power=2", "VM-10 rule power=3"]


def test_ids_are_those_of_plain_names_and_numbers(composer):
    (run,) = planned("sampling=rule", "sampling.power=2", composer=composer)
    plain = {name.removesuffix("_"): value for name, value in run.method.columns.items()}
    assert run.method.id == digest(less_defaults(plain | {"seed": None}))
    ids = [planned("solver=mine", f"solver.flag={x}", composer=composer)[0].id for x in ("true", 1)]
    assert ids[0] == ids[1]
    both = {"penalty_weights": "w.txt", "penalty_weights_": 2.0}
    assert less_defaults(both) == both


def test_a_flag_shows_as_it_was_given(composer, tmp_path):
    path = tmp_path / "s.zarr"
    table = read_table(
        save(path, planned("solver=mine", "solver.flag=true,false", composer=composer))
    )
    assert list(map(str, table.solver_flag)) == ["True", "False"]
    assert table.solver_size_text_.tolist() == ["big"] * 2
    grid = analysis.load(path)
    assert list(map(str, grid.solver_flag.values)) == ["False", "True"]
    for given, seconds in [(True, [1]), (1, [1]), ([True, False], [1, 2])]:
        assert grid.seconds.sel(solver_flag=given).values.ravel().tolist() == seconds

    def names():
        return [
            own.split()[1]
            for own in analysis.cost_to_reach(analysis.open_runs(path)).algorithm.values
        ]

    assert names() == ["flag=false", "flag=true"]
    for value in ("0.5", "true"):  # once it has held a number, a 1 may have been one too
        save(path, planned("solver=mine", f"solver.flag={value}", composer=composer))
    assert names() == ["flag=0", "flag=0.5", "flag=1"]
