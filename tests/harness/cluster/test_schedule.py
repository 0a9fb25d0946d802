"""Which runs share a heat."""

from collections import Counter

import pytest

from harness.cluster.schedule import Schedule
from harness.store.ledger import Ledger
from harness.store.store import Store
from harness.worker.board import MOST_LANES
from tests.harness.plans import planned


@pytest.fixture
def heats(tmp_path):
    def schedule(*overrides):
        runs = planned(*overrides)
        ledger = Ledger(Store(tmp_path / "none"), runs, force=False, save_x=False)
        made, found = Schedule(ledger, {run.problem.id for run in runs}, is_precise=False), []
        while made:
            found += made.take(1, 1)
        assert Counter(run.id for heat in found for run in heat.runs) == ledger.owed
        return found

    return schedule


def test_each_seed_of_each_problem_is_a_heat_in_each_round(heats):
    found = heats("C=1,2", "t=1,2,3", "seed=0,1", "repeats=2")
    assert len(found) == 8
    for heat in found:
        assert sorted(run.method.settings["t"] for run in heat.runs) == [1, 2, 3]
        assert len({(run.problem.id, run.method.seed) for run in heat.runs}) == 1
    assert len({tuple(run.method.settings["t"] for run in heat.runs) for heat in found}) > 2


def test_a_method_with_no_seed_meets_every_seed(heats):
    found = heats("solver=bcd,fista", "t=1,2", "seed=range(30)")
    assert len(found) == 3
    assert all("fista" in [run.method.name for run in heat.runs] for heat in found)


def test_many_methods_share_one_anchor(heats):
    found = heats("t=range(1,101)")
    assert all(len(heat.lanes) <= MOST_LANES for heat in found) and len(found) == 4
    assert len(set.intersection(*({run.id for run in heat.runs} for heat in found))) == 1


def test_only_repeated_rivals_go_laps(heats):
    assert {heat.laps_share for heat in heats("t=1,2", "seed=range(4)", "repeats=2")} == {1 / 4}
    assert not any(heat.laps_share for heat in heats("t=1,2") + heats("seed=0,1", "repeats=2"))


def test_a_warm_path_is_a_lane_and_cold_points_are_heats(heats):
    (heat,) = heats("path=3", "t=1,2")
    assert [[run.problem.path.number for run in lane] for lane in heat.lanes] == [[1, 2, 3]] * 2
    assert [len(heat.lanes) for heat in heats("path=3", "t=1,2", "warm_start=false")] == [2] * 3


def test_a_warm_and_a_cold_path_are_rivals(heats):
    (heat,) = heats("path=3", "warm_start=true,false")
    assert sorted((lane[0].warm_start, len(lane)) for lane in heat.lanes) == [(False, 3), (True, 3)]
