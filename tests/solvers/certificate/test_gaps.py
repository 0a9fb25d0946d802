"""The gap by which a run without F* stops."""

import numpy as np
import pytest

import harness
from harness.solvers import FISTA, Problem, run, run_path
from harness.solvers.certificate.bounds import LowerBounds
from harness.solvers.certificate.gaps import GapTracker
from harness.solvers.terms.loss import is_quadratic
from harness.solvers.working_set import WorkingSet
from tests.solvers.reference import Reference
from tests.solvers.working_set.cases import (
    CONVEX_LOSSES,
    StraightInBetween,
    make_data,
    make_problem,
    scipy_optimum,
)


@pytest.mark.parametrize("penalty", ["l1", "group", "elastic_net"])
@pytest.mark.parametrize("loss", CONVEX_LOSSES)
def test_the_shortcuts_accept_what_the_full_gap_does_and_nothing_too_far(
    interpreted, loss, penalty
):
    problem = make_problem(loss, penalty, n_rows=25, n_features=7, C=0.1)
    f_star, accepted = scipy_optimum(problem), set()
    for _, step in zip(range(40), FISTA().iterate(problem), strict=False):
        x, Ax = step.x, problem.predictions(step.x)
        F, full = problem.objective(x), problem.duality_gap(x)
        for tol in 0.3, 0.03, 1e-4:
            gap = GapTracker(problem, tol).relative_gap(x, Ax, problem.gradient(x), F, True)
            assert (gap <= tol) == (full <= tol)
            assert gap > tol or gap >= 1 - f_star / F - 1e-12
            accepted.add(gap <= tol)
    assert accepted == {True, False}


@pytest.mark.parametrize("intercept", [False, True])
def test_a_loose_tolerance_needs_no_second_precision(monkeypatch, intercept):
    monkeypatch.delattr(LowerBounds, "precise")
    keys = {"loss": "squared", "penalty": "l1", "intercept": intercept, "tol": 0.1}
    assert harness.solve(*make_data(), solver="working_set", **keys).status == "converged"


def test_the_last_epoch_gets_a_sharp_gap(monkeypatch):
    problem, seen = make_problem("squared", "l1"), []
    monkeypatch.setattr(
        GapTracker, "relative_gap", lambda *arguments: seen.append(arguments[-1]) or 1.0
    )
    assert run(WorkingSet(), problem, max_epochs=1).status == "max_epochs"
    assert seen == [True, True, False]


def test_a_path_scores_each_start_as_a_single_run_would():
    last = Problem(*make_data(), "squared", "l1")
    problems = [last.with_C(C) for C in (0.05, 0.1, 0.3)]
    results = run_path(WorkingSet(), problems, tol=1e-8)
    for problem, before, result in zip(problems[1:], results, results[1:], strict=False):
        reference = Reference(problem)
        residual, at_zero = (
            np.sum((problem.prox(x - reference.gradient(x), 1.0) - x) ** 2)
            for x in (before.x, 0 * before.x)
        )
        assert result.trace["objective"][0] == pytest.approx(reference.F(before.x), rel=1e-13)
        assert result.trace["stationarity"][0] == pytest.approx(residual / at_zero, rel=1e-9)


def test_a_path_of_unlike_problems_scores_each_by_its_own_data():
    A, b = make_data()
    problems = [Problem(A, targets, "squared", "l1") for targets in (b, -b)]
    first, second = run_path(FISTA(), problems, max_epochs=3)
    assert second.trace["objective"][0] == pytest.approx(Reference(problems[1]).F(first.x))


def test_a_loss_that_only_seems_quadratic_is_not_called_converged_early(interpreted):
    problem = Problem(np.ones((1, 1)), [40.0], StraightInBetween(), "l1", C=0.28)
    f_star = min(problem.objective([x]) for x in np.linspace(0, 40, 401))
    assert is_quadratic(problem.loss_part) and problem.objective([0.0]) > 1.3 * f_star
    result = run(WorkingSet(), problem, tol=0.1)
    assert result.status == "converged" and 1 - f_star / result.final_objective <= 0.1
