import time
import traceback
from dataclasses import dataclass
from itertools import count
from typing import Any

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from harness.solvers import (
    BCD,
    FISTA,
    Iterate,
    NotApplicable,
    Problem,
    Solver,
    recorded_epochs,
    run,
)
from harness.solvers.running.scoring import Scorer
from tests.solvers.reference import Reference, make, points


@dataclass
class Scripted(Solver):
    script: Any

    def warm_up(self, problem):
        pass

    def iterate(self, problem):
        return self.script(problem)


@pytest.fixture
def problem():
    return make()


@pytest.fixture
def f_star(problem):
    return Reference(problem).F(Reference(problem).fista(1500, restart=True)[-1])


def test_recorded_epochs():
    assert recorded_epochs(0).tolist() == [0]
    assert recorded_epochs(105).tolist() == list(range(101))
    assert recorded_epochs(1000)[[100, 101, 102, -1]].tolist() == [100, 106, 112, 1000]
    assert_array_equal(recorded_epochs(10**6)[:141], recorded_epochs(1000))


def test_the_trace_holds_the_true_values(problem):
    result, reference = run(BCD("scalar"), problem, tol=0, max_epochs=115), Reference(problem)
    trail = points(BCD("scalar"), problem, 115)
    recorded = trail[[*range(101), 106, 112]]
    assert (result.status, result.epochs) == ("max_epochs", 115)
    assert_array_equal(result.trace["epoch"], recorded_epochs(115))
    assert_allclose(result.trace["objective"], [reference.F(x) for x in recorded], rtol=1e-13)
    assert_array_equal(result.trace["nonzeros"], np.count_nonzero(recorded, axis=1))
    G = np.array([reference.full_prox(x - reference.gradient(x), 1) - x for x in recorded])
    least = np.minimum.accumulate((G**2).sum(axis=1))
    assert_allclose(result.trace["stationarity"], least / least[0], rtol=1e-8)
    assert_array_equal(result.x, trail[-1])
    assert result.final_objective == problem.objective(result.x)
    assert result.trace["work"][0] == 0 and result.final_work > result.trace["work"][-1]


@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_stops_at_the_first_epoch_within_tol(problem, f_star, tol):
    result = run(BCD("scalar"), problem, tol=tol, f_star=f_star, max_epochs=9999)
    *_, before, last = map(Reference(problem).F, points(BCD("scalar"), problem, result.epochs))
    assert result.status == "converged"
    assert last / f_star - 1 <= tol < before / f_star - 1


def test_without_f_star_the_gap_bounds_the_error(problem, f_star):
    result = run(BCD(), problem, tol=1e-5)
    assert result.status == "converged"
    assert result.final_objective / f_star - 1 <= problem.duality_gap(result.x) <= 1e-5


def test_a_nonconvex_run_stops_on_stationarity(interpreted):
    problem = make("biweight")
    result = run(BCD(), problem, tol=1e-4)
    assert result.status == "converged"
    assert result.final_stationarity <= 1e-4 < result.trace["stationarity"][-2]
    with pytest.raises(ValueError, match="not convex"):
        problem.duality_gap(result.x)


def test_fista_skips_a_nonconvex_loss():
    result = run(FISTA(), make("biweight"))
    assert result.status == "skipped" and "biweight" in result.message
    assert len(result.trace["objective"]) == 0 and np.isnan(result.seconds)


def test_metrics_too_large_for_memory_are_skipped():
    problem = Problem(np.zeros((1, 10**5)), [1], block_size=10**5)
    assert "74.5 GiB" in run(BCD("fixed", eta=0.1), problem).message
    assert "74.5 GiB" in run(BCD("quasi_newton"), problem).message
    assert BCD("fixed").skip_reason(problem) is None  # it needs only products
    assert BCD("scalar").skip_reason(problem) is None


@pytest.mark.parametrize("f_star", [0.0, None])
def test_all_zero_targets_converge_at_once(interpreted, f_star):
    result = run(BCD(), Problem(np.eye(3), np.zeros(3), "squared"), f_star=f_star)
    assert (result.status, result.epochs, result.final_objective) == ("converged", 0, 0)


def test_f_star_of_zero_is_measured_against_the_start(interpreted):
    problem = Problem([[1.0, 0.5], [0.5, 1.0]], [2.0, 2.0], "squared", "nonnegative")
    result = run(BCD("scalar", sampling="cyclic"), problem, f_star=0.0, tol=1e-6)
    assert result.status == "converged"
    assert result.final_objective <= 1e-6 * 4 < result.trace["objective"][-2]


def test_tol_zero_runs_to_the_limit_even_at_the_optimum():
    for solver in (BCD(), FISTA()):
        result = run(solver, make(C=1e-4), tol=0, max_epochs=60)
        assert (result.status, result.epochs) == ("max_epochs", 60)


def test_only_the_solver_is_timed_and_the_limit_holds(problem, now, monkeypatch):
    def script(problem):
        now.seconds += 5
        while True:
            yield np.zeros(13)
            now.seconds += 2

    def distraction():
        now.seconds += 100

    score = Scorer.score
    monkeypatch.setattr(Scorer, "score", lambda self, x: distraction() or score(self, x))
    result = run(Scripted(script), problem, max_seconds=10, on_epoch=distraction)
    assert (result.status, result.epochs) == ("max_seconds", 3)
    assert (result.setup_seconds, result.seconds, result.cpu_seconds) == (5, 11, 11)
    assert result.trace["time"].tolist() == [5, 7, 9, 11]
    assert run(Scripted(script), problem, max_seconds=1).epochs == 0
    assert run(Scripted(script), problem, max_seconds=210).epochs == 103  # not a recorded epoch


def test_a_restarted_step_costs_the_set_up_and_itself(problem, now):
    def script(problem):
        for epoch in count():
            now.seconds += 2**epoch
            yield Iterate(np.zeros(13), restarted=True)

    result = run(Scripted(script), problem, max_seconds=7)
    assert result.trace["time"].tolist() == [1, 3, 5, 9]  # the limit is not on their sum
    assert (result.status, result.seconds) == ("max_seconds", 9)


@pytest.mark.parametrize("in_every_run", [False, True])
def test_compilation_is_never_timed(problem, in_every_run):
    shared, compile_seconds = numba.njit(lambda x: x + 1), []

    def script(problem):
        yield np.zeros(13)
        start = time.perf_counter()
        (numba.njit(lambda x: x + 1) if in_every_run else shared)(1)
        compile_seconds.append(time.perf_counter() - start)
        yield np.zeros(13)

    result = run(Scripted(script), problem, max_epochs=1)
    assert len(compile_seconds) == (3 if in_every_run else 2)
    assert result.seconds < compile_seconds[-1 if in_every_run else 0] / 2


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("when", [2, 103])
def test_a_non_finite_objective_is_diverged(problem, value, when):
    def script(problem):
        for epoch in count():
            yield np.full(13, value if epoch == when else 0.0)

    result = run(Scripted(script), problem)
    assert (result.status, result.epochs) == ("diverged", when)
    assert f"at epoch {when}" in result.message


def test_a_false_Ax_cannot_pass_for_convergence(problem, f_star):
    def script(problem):
        while True:
            yield Iterate(np.zeros(13), Ax=np.array(problem.b))  # no loss at all

    result = run(Scripted(script), problem, f_star=f_star, max_epochs=103)
    assert (result.status, result.final_objective) == ("max_epochs", 50)


def test_a_solver_that_returns_has_stalled(problem):
    result = run(Scripted(lambda problem: iter([np.zeros(13)] * 3)), problem)
    assert (result.status, result.epochs) == ("stalled", 2) and result.message
    with pytest.raises(ValueError, match="must yield x = 0"):
        run(Scripted(lambda problem: iter([])), problem)


@pytest.mark.parametrize("solver", [BCD(), BCD("scalar", sampling="lipschitz"), FISTA()], ids=str)
def test_a_fixed_point_short_of_tol_has_stalled(solver):
    result = run(solver, make(C=1e-4), f_star=1e-9)
    assert result.status == "stalled" and result.epochs < 100


@pytest.mark.parametrize("sampling", ["uniform", "lipschitz"])
def test_missing_the_only_useful_block_is_not_a_stall(sampling):
    # The other columns are heavy but of no use, so most epochs move nothing.
    A = np.zeros((3, 8))
    A[0, 0], A[1:, 1:] = 1, 2
    problem = Problem(A, [1, 1, -1], block_size=1, C=2.0)
    results = [run(BCD(sampling=sampling, seed=seed), problem) for seed in range(40)]
    assert {result.status for result in results} == {"converged"}
    assert max(result.epochs for result in results) >= 3


def test_work_done_before_iterate_returns_is_timed(problem, now):
    def script(problem):
        now.seconds += 3
        return iter([np.zeros(13)])

    assert run(Scripted(script), problem).setup_seconds == 3


def test_a_step_taken_elsewhere_is_charged_what_it_reports(problem, now):
    def script(problem):
        while True:
            now.seconds += 50
            yield Iterate(np.zeros(13), spent=(2.0, 1.0), inner_iterations=now.seconds)

    result = run(Scripted(script), problem, max_epochs=2)
    assert (result.seconds, result.cpu_seconds, result.inner_iterations) == (6, 3, 150)


def test_where_a_solver_began_is_recorded(problem):
    def start(first, problem):
        return run(Scripted(lambda problem: iter([first])), problem).start

    zero, one = np.zeros(13), np.ones(13)
    assert [start(zero, problem), start(one, problem)] == ["zero", "own"]
    assert [start(x, problem.starting_at(one)) for x in (zero, one, -one)] == [
        "zero",
        "warm",
        "own",
    ]


def test_what_does_not_apply_is_skipped_and_the_solver_is_closed(problem):
    closed = []

    def script(problem):
        try:
            yield np.zeros(13)
            raise NotApplicable("no L")
        finally:
            closed.append(True)

    result = run(Scripted(script), problem)
    assert (result.status, result.message) == ("skipped", "no L")
    assert run(Scripted(script), problem, max_epochs=0).status == "max_epochs" and len(closed) == 2


@pytest.mark.parametrize("wrong", [np.zeros((13, 1)), Iterate(np.zeros(13), Ax=np.zeros(2)), "x"])
def test_a_wrong_shape_points_at_the_solvers_yield(problem, wrong):
    def script(problem):
        yield wrong

    with pytest.raises(ValueError, match=r"Scripted\.iterate yielded a wrong iterate") as caught:
        run(Scripted(script), problem)
    assert traceback.extract_tb(caught.tb)[-1].line == "yield wrong"


def test_the_result_is_in_the_users_order(interpreted):
    A, b = np.random.default_rng(0).normal(size=(8, 3)), np.arange(8.0)
    problem = Problem(A, b, "squared", intercept=True, groups=np.array([0, 1, 0]))
    result = run(Scripted(lambda problem: iter([np.array([1.0, 0, 3, 4])])), problem)
    assert (result.x.tolist(), result.intercept, result.final_nonzeros) == ([1, 3, 0], 4, 2)
    assert_allclose(result.final_objective, ((A @ result.x + 4 - b) ** 2).sum() / 2 + 1 + 3)


def test_exceptions_propagate(problem):
    with pytest.raises(ZeroDivisionError):
        run(BCD(), problem, on_epoch=lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(Scripted(lambda problem: (1 / 0 for _ in count())), problem)


@pytest.mark.parametrize(
    "keys", [{"tol": -1}, {"max_epochs": 1.5}, {"max_seconds": np.nan}, {"f_star": -1.0}]
)
def test_bad_stopping_rules_are_named(problem, keys):
    with pytest.raises(ValueError, match=f"{next(iter(keys))} must be"):
        run(BCD(), problem, **keys)


@pytest.mark.parametrize(
    ("cls", "key", "value"),
    [
        (BCD, "metric", "newton"),
        (BCD, "sampling", "random"),
        (BCD, "t", 0),
        (BCD, "t", True),
        (BCD, "seed", -1),
        (BCD, "seed", 2**63),
        (BCD, "sampling_power", -1),
        (BCD, "beta", 1),
        (BCD, "gamma", 0),
        (BCD, "damping", 0),
        (FISTA, "restart", "yes"),
    ],
)
def test_bad_settings_are_named(cls, key, value):
    with pytest.raises(ValueError, match=f"{key} must be"):
        cls(**{key: value})


@pytest.mark.parametrize("metric", ["variable", "fixed", "scalar", "short_step"])
@pytest.mark.parametrize("sampling", ["cyclic", "uniform", "power"])
def test_settings_are_exactly_the_keys_that_matter(problem, metric, sampling):
    base = {"metric": metric, "sampling": sampling, "gamma": 0.7}  # so that steps backtrack
    changes = {"t": 1, "sampling_power": 3, "seed": 9, "beta": 0.3, "gamma": 0.1, "damping": 5}
    before = points(BCD(**base), problem, 4)
    for key, value in changes.items():
        matters = not np.array_equal(points(BCD(**base | {key: value}), problem, 4), before)
        assert matters == (key in BCD(**base).settings()), key
