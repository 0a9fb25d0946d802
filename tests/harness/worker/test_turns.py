"""Heats, computed in this process by the code that a worker runs."""

import math
import pickle
import textwrap

import numpy as np
import pytest

from harness.store.records import Goal
from harness.worker import pacing, turns
from harness.worker.board import BOARD_BYTES, Board, State
from harness.worker.calls import serve
from harness.worker.messages import Compute, Finished, Heat
from tests.harness.plans import planned, write

SOLVERS = """
    import random
    from dataclasses import dataclass
    from itertools import count
    import numba, numpy as np
    from harness import Solver

    SHARED = {}

    @numba.njit
    def draw(seed):
        if seed >= 0:
            np.random.seed(seed)
        return np.random.random()

    @dataclass
    class Mine(Solver):
        habit: str = "none"
        number: int = 0
        notes: str = ""

        def __post_init__(self):
            if self.habit == "seeds_early":
                np.random.seed(self.number)

        def warm_up(self, problem):
            self.habit != "seeds" or draw(-1)

        def iterate(self, problem):
            x, number = np.zeros(problem.n_features), self.number
            hoard = np.ones(10**6 * (self.habit == "hoards"))
            if self.habit == "seeds":
                np.random.seed(number), random.seed(number), draw(number)
            if self.habit == "keeps" and not hasattr(self, "kept"):
                self.kept = print(9, file=open(self.notes, "a"))
            if self.habit == "shares":
                SHARED["step"] = number
            with np.errstate(divide=["ignore", "raise"][number % 2]):
                for epoch in count():
                    with open(self.notes, "a") as file:
                        print(number, file=file)
                    yield x
                    if self.habit == "seeds":
                        x = x + np.random.random() + random.random() + draw(-1)
                    if self.habit == "seeds_early":
                        x = x + np.random.random()
                    if self.habit == "shares":
                        x = x + SHARED["step"]
                    if self.habit == "errs":
                        x = x + (np.geterr()["divide"] == "raise")
                    if self.habit == "raises" and number == 1 and epoch == 1:
                        raise KeyError("mine")
"""


@pytest.fixture
def board(tmp_path):
    with (tmp_path / "board").open("wb") as file:
        file.truncate(BOARD_BYTES)
    board = Board(tmp_path / "board")
    board.head.write(State())
    return board


@pytest.fixture
def replies(board, monkeypatch, only_solvers_start_processes):
    """Of one call. A turn is one epoch."""
    monkeypatch.setattr(pacing.Load, "turn_seconds", lambda *_: 1e-12)
    monkeypatch.setattr("harness.solvers.running.clock._JITTER", 1.0)  # pytest has other threads

    def compute(*heats):
        runs = [run for heat in heats for run in heat.runs]
        goals = {run.problem.id: Goal(1.0, None, -math.inf, None) for run in runs}
        call = pickle.dumps(Compute(list(heats), goals, {}, save_x=False))
        return (reply for reply in serve(call, board) if isinstance(reply, Finished))

    return compute


@pytest.fixture
def heat(replies):
    def compute(runs, laps_share=0.0):
        found = sorted(replies(Heat([[run] for run in runs], laps_share)))
        assert [reply.position for reply in found] == list(range(len(runs)))
        return [reply.outcome.result for reply in found]

    return compute


@pytest.fixture
def mine(tmp_path):
    yaml = f"_target_: turning.Mine\nhabit: none\nnumber: 0\nnotes: {tmp_path / 'notes'}"
    folder = write(tmp_path, {"turning.py": textwrap.dedent(SOLVERS), "solver/mine.yaml": yaml})
    keys = ("solver=mine", "solver.number=1,2,3", "tol=0", "max_epochs=3")
    return lambda habit: planned(*keys, f"solver.habit={habit}", config_dir=folder)


def order(tmp_path):
    return "".join((tmp_path / "notes").read_text().split())


def test_rivals_take_turns(heat, mine, tmp_path):
    heat(mine("none"))
    assert order(tmp_path).startswith("123") and sorted(order(tmp_path)) == sorted("123" * 4)


def test_turns_change_no_step_of_our_solvers(heat):
    runs = planned("solver=bcd,fista,working_set", "seed=0,1", "tol=0", "max_epochs=4")
    for together, run in zip(heat(runs), runs, strict=True):
        np.testing.assert_array_equal(
            together.trace["objective"], heat([run])[0].trace["objective"]
        )


@pytest.mark.parametrize("habit", ["seeds", "seeds_early", "shares", "errs"])
def test_turns_change_no_step_of_a_solver_with_global_state(heat, mine, habit, tmp_path):
    runs = mine(habit)
    together = [result.final_objective for result in heat(runs)]
    assert order(tmp_path).startswith("1111" if habit == "shares" else "123")
    assert together == [heat([run])[0].final_objective for run in runs]
    assert together[0] != together[1]


def test_a_run_starts_again_if_a_sibling_overwrites_a_value_that_it_found_in_place(heat, mine):
    runs = mine("shares")
    alone = [heat([run])[0].final_objective for run in reversed(runs)][::-1]
    assert [result.final_objective for result in heat(runs)] == alone


def test_each_lap_pays_for_its_own_set_up(heat, mine, tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "_MOST_LAPS", 5)
    monkeypatch.setattr(pacing, "TIMING_SECONDS", 1e3)
    heat(mine("keeps"), laps_share=1.0)
    assert order(tmp_path).count("9") == 3 * 5


def test_an_exception_costs_only_its_own_run(heat, mine):
    results = heat(mine("raises"))
    assert [result.status for result in results] == ["failed", "max_epochs", "max_epochs"]


def test_states_that_do_not_fit_together_wait(heat, mine, tmp_path, monkeypatch):
    monkeypatch.setattr(turns, "memory_for_rivals", lambda: 2.5 * 8e6)
    results = heat(mine("hoards"))
    assert [result.peak_memory for result in results] == pytest.approx([8e6] * 3, rel=0.1)
    before_the_third = order(tmp_path).partition("3")[0]
    assert before_the_third.startswith("12") and 4 in map(before_the_third.count, "12")


def test_a_short_run_goes_laps_which_make_one_timing(heat, mine, tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "_MOST_LAPS", 5)
    monkeypatch.setattr(pacing, "TIMING_SECONDS", 1e3)
    results = heat(mine("none"), laps_share=1.0)
    assert sorted(order(tmp_path)) == sorted("123" * 4 * 5)
    assert [result.repeats for result in results] == [1] * 3


def test_a_withdrawn_lane_is_dropped(replies, board, mine):
    short, *long = mine("none")
    long = [run._replace(stopping=run.stopping._replace(max_epochs=400)) for run in long]
    going = replies(Heat([[run] for run in (short, *long)]))
    assert next(going).position == 0
    board.withdraw(0, [1])
    assert [reply.position for reply in going] == [2]
