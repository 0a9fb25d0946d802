"""The leaderboard, tuning, budgets and paths, on examples worked by hand."""

import numpy as np
import pytest
from scipy.stats import gmean

from harness import analysis
from harness.analysis import AnalysisError, AnalysisWarning
from tests.analysis.build import FISTA, RCD, SAGA, falling, flat, path, run, tuned_saga

NEVER = [1, 0.5, 0.4, 0.3]


def test_the_leaderboard_of_a_worked_example():
    epochs = {1.0: (2, 8), 2.0: (9, 90), 3.0: (5, None), 4.0: (None, None)}
    rows = [
        run(falling(n) if n else NEVER, C=C, **keys)
        for C, pair in epochs.items()
        for n, keys in zip(pair, ({"seed": -1, "sampling": "cyclic"}, FISTA), strict=True)
    ]
    board = analysis.leaderboard(flat(*rows), against="epoch")
    assert board.algorithm.values.tolist() == ["VM-10 cyclic", "FISTA"]
    assert (board.solved.values.tolist(), board["rank"].values.tolist()) == ([3, 2], [1, 2])
    # FISTA's unsolved problem costs twice the 5 epochs that its rival spent.
    np.testing.assert_allclose(board.cost, [gmean([3, 10, 6]) - 1, gmean([9, 91, 11]) - 1])
    np.testing.assert_allclose(board.area, [3 / 4, (2 - np.log10(4 * 10) / 2) / 4])
    assert board.groupby("solver").max().solved.to_series().to_dict() == {"bcd": 3, "fista": 2}


def test_methods_within_the_clocks_noise_share_the_first_rank():
    paces = {1: 1.0, 2: 1.05, 3: 9.0}
    rows = [run(pace=pace, t=t, C=C) for t, pace in paces.items() for C in (1.0, 2.0, 3.0)]
    board = analysis.leaderboard(flat(*rows))
    assert board["rank"].values.tolist() == [1, 1, 3]
    assert board.wins.values.tolist() == [3, 3, 0]
    assert ((board.cost_lower < board.cost) & (board.cost < board.cost_upper)).all()


def test_epochs_rank_neither_the_working_set_nor_a_head_start():
    others = FISTA | {"solver": "working_set"}, FISTA | {"solver": "cheat", "start": "own"}
    runs = flat(run(falling(9)), *(run(falling(1), **keys) for keys in others))
    with pytest.warns(AnalysisWarning, match="first iterate of cheat was not the start point"):
        in_epochs = analysis.performance_profile(runs, against="epoch")
        in_time = analysis.leaderboard(runs)
    assert in_epochs.algorithm.values.tolist() == ["VM-10"] and in_time.sizes["algorithm"] == 3


def test_best_makes_a_tuned_solver_one_method_and_reports_on_other_seeds():
    runs = analysis.best(tuned_saga({1.0: 0.1, 2.0: 0.3}, seeds=4), over="solver.step")
    saga = runs.isel(run=runs.solver == "saga")
    assert dict(zip(saga.C.values, saga.solver_step.values, strict=True)) == {1: 0.1, 2: 0.3}
    assert set(saga.seed.values) == {2, 3} and set(saga.settings_tried.values) == {4}
    assert analysis.leaderboard(runs).solved.to_series().to_dict() == {"saga": 2, "FISTA": 2}


def test_best_chooses_by_the_first_seeds_alone():
    epochs = {0.1: [50, 50, 2, 2], 0.2: [9, 9, 30, 30], 0.3: [60, 60, 60, 60]}
    rows = [
        run(falling(n), **SAGA | {"seed": seed, "solver_step": step})
        for step, own in epochs.items()
        for seed, n in enumerate(own)
    ]
    assert analysis.cost_to_reach(analysis.best(flat(*rows), "solver.step")).cost.item() == 30


def test_best_warns_at_the_edge_of_the_grid_and_refuses_other_keys():
    runs = tuned_saga({1.0: 1.0}, seeds=1)
    with pytest.warns(AnalysisWarning, match="best solver.step of saga is at the edge"):
        analysis.best(runs, "solver.step")
    with pytest.raises(AnalysisError, match=r"did you mean solver\.step"):
        analysis.best(runs, "step")


def test_the_error_within_a_budget():
    runs = flat(run([1, 0.1, 0.5, 1e-7]), run([1, 0.3], pace=5, **RCD))
    found = analysis.error_within(runs, 2.5).squeeze()
    np.testing.assert_allclose(found.error, [0.1, 1])
    assert analysis.error_within(runs, 3).stopped.values.tolist() == [[1, 0]]


def test_a_path_is_one_problem_that_costs_its_total():
    runs = flat(*path([2, 3, 4]), *path([20, 30, 40], **RCD), *path([1, 1], t=2))
    board = analysis.leaderboard(runs)
    assert board.attrs["problems"] == 1
    assert board.cost.to_series().to_dict() == pytest.approx(
        {"VM-10": 9, "RCD": 90, "VM-2": np.inf}
    )
