"""The checker, given points that no honest solver would propose."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from harness.solvers import Problem
from harness.solvers.certificate.checker import Certificate, _multiply, check, vanishes
from harness.solvers.working_set.optimum import find_optimum, recheck
from tests.solvers.reference import PROPER_PENALTIES, SMOOTH_LOSSES, Reference, make

CONVEX = [name for name, loss in SMOOTH_LOSSES.items() if loss.convex]


@pytest.mark.parametrize("penalty", PROPER_PENALTIES)
@pytest.mark.parametrize("loss", CONVEX)
def test_no_points_prove_too_much_and_poor_ones_prove_little(interpreted, loss, penalty):
    problem, rng = make(loss, penalty, general=loss != "huber", n_rows=30), np.random.default_rng(0)
    best = find_optimum(problem)
    attained = Reference(problem).F(best.x)
    assert best.certified and check(problem, Certificate(best.x, best.u)).lower < attained
    for size in 1e-13, 1e-9, 1e-2, 1.0, 1e9:
        x = best.x * (1 + min(size, 0.5) * rng.uniform(-1, 1, len(best.x)))
        for u in best.u, best.u * (1 + size), best.u + size * rng.normal(size=best.u.shape):
            lower, upper = bracket = check(problem, Certificate(x, u))
            assert lower <= attained and upper >= Reference(problem).F(x)
            assert bracket.gap > 1e-10 or size < 1e-2


@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e308])
def test_points_that_are_not_numbers_prove_nothing(wild):
    problem = make()
    best = find_optimum(problem)
    x, u = best.x.copy(), best.u.copy()
    x[0] = u[0, 0] = wild
    assert check(problem, Certificate(x, best.u)) == (0.0, np.inf)
    assert check(problem, Certificate(best.x, u)).lower == 0.0
    assert not vanishes(problem, x)


def test_a_certificate_does_not_fit_another_problem_and_needs_no_dual_point_for_its_own():
    problem = make()
    best = find_optimum(problem)
    for u in best.u, None:
        assert recheck(problem, Certificate(best.x, u)).certified
        assert not recheck(problem.with_C(1.001 * problem.C), Certificate(best.x, u)).certified


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csc_array])
def test_products_are_within_their_stated_error_of_exact_arithmetic(interpreted, layout):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(40, 40)) * 10.0 ** rng.integers(-8, 12, (40, 40))
    A[:, -1], A[-1] = -A[:, :-1].sum(axis=1), -A[:-1].sum(axis=0)  # so that sums cancel
    high, low = np.ones(40), 1e-17 * rng.normal(size=40)
    exact = np.vectorize(Fraction)
    for transposed in False, True:
        found = _multiply(Problem(layout(A), high, "squared"), high, low, transposed)
        true = exact(A.T if transposed else A) @ (exact(high) + exact(low))
        assert (abs(exact(found.high) + exact(found.low) - true) <= exact(found.error)).all()
        assert (found.error < 1e-30 * found.size).all()


def test_huge_coefficients_that_cancel_buy_no_allowance(interpreted):
    b = 1e9 + np.arange(6.0)
    problem = Problem(np.ones((6, 2)), b, "squared", "l1", penalty_weights=[0, 0])
    assert not vanishes(problem, np.array([2.0**60, 1e9 - 2.0**60]))
    assert not vanishes(problem, np.array([0.0, b.mean()]))
    level = Problem(np.ones((6, 2)), 0 * b + 0.3, "squared", "l1", penalty_weights=[0, 0])
    assert vanishes(level, np.array([0.1, 0.2]))


@pytest.mark.parametrize("large_rows", [1, 5])
def test_large_targets_buy_the_small_ones_no_allowance(interpreted, large_rows):
    A, b = [[1, 0]] * large_rows + [[0, 1]] * 2, [1e15] * large_rows + [1, 3]
    problem = Problem(np.array(A), b, "squared", "nonnegative")
    assert not vanishes(problem, np.array([1e15, 2.0]))
    assert find_optimum(problem).f_star == pytest.approx(1.0)


@pytest.mark.parametrize("seed", range(8))
def test_an_exact_fit_of_sparse_rows_is_certified(interpreted, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(60, 12)) * (rng.random((60, 12)) < 0.2)
    b = A @ (rng.random(12) * (rng.random(12) < 0.6))
    optimum = find_optimum(Problem(A, b, "squared", "nonnegative", intercept=seed % 2 == 1))
    assert optimum.certified and optimum.f_star == 0
