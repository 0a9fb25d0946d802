"""Intercepts, groups of any size and order, and both kinds of weights."""

import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import Lasso, PoissonRegressor

import harness
from examples.heavy_ball import HeavyBall
from harness.solvers import APPROX, BCD, FISTA, METRICS, SAMPLINGS, Problem, run
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.optimum import find_optimum
from tests.solvers.reference import PROPER_PENALTIES, SMOOTH_LOSSES, Reference, data, make, points

A, B = data(n_rows=60)
CONVEX = [name for name, loss in SMOOTH_LOSSES.items() if loss.convex]
METHODS = [
    *(BCD(metric, blocks_per_update="all" if metric == "lbfgs" else 1) for metric in METRICS),
    *(BCD(sampling=sampling) for sampling in SAMPLINGS if sampling != "uniform"),
    *(BCD(eta=0.1), BCD(anderson=4), APPROX(restart=True), FISTA(True, True), HeavyBall(0.8)),
]


@pytest.mark.parametrize("penalty", PROPER_PENALTIES)
@pytest.mark.parametrize("loss", CONVEX)
def test_every_general_problem_has_a_certified_optimum(interpreted, loss, penalty):
    problem = make(loss, penalty, general=True, n_rows=80)
    optimum, reference = find_optimum(problem), Reference(problem)
    x = optimum.x
    assert optimum.certified and reference.F(x) == pytest.approx(optimum.f_star, rel=1e-12)
    np.testing.assert_allclose(reference.full_prox(x - reference.gradient(x), 1.0), x, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("solver", METHODS, ids=lambda own: str(own.settings()))
def test_every_method_reaches_the_optimum_of_a_general_problem(solver):
    problem = make("squared_hinge", "group", general=True, n_rows=80)
    f_star = find_optimum(problem).f_star
    assert run(solver, problem, tol=1e-9, max_epochs=20_000, f_star=f_star).status == "converged"


def test_integer_weights_equal_repeated_rows():
    weights = np.arange(len(B)) % 4
    weighted = Problem(A, B, "logistic", "l1", sample_weights=weights, intercept=True)
    repeated = Problem(A.repeat(weights, 0), B.repeat(weights), "logistic", "l1", intercept=True)
    assert find_optimum(weighted).f_star == pytest.approx(find_optimum(repeated).f_star, rel=1e-11)


def test_permuting_columns_with_their_groups_permutes_the_solution():
    groups, order = np.array(list("aabbbcddddeef")), np.random.default_rng(0).permutation(13)
    keys = {
        "solver": "working_set",
        "intercept": True,
        "penalty_weights": "sqrt_size",
        "tol": 1e-12,
    }
    first = harness.solve(scipy.sparse.csc_array(A), B, groups=groups, **keys)
    second = harness.solve(scipy.sparse.csc_array(A[:, order]), B, groups=groups[order], **keys)
    assert first.final_objective == pytest.approx(second.final_objective, rel=1e-11)
    np.testing.assert_allclose(second.x, first.x[order], atol=1e-5)


def test_coefficients_and_intercepts_agree_with_scikit_learn():
    weights, counts = 1.0 + np.arange(len(B)) % 3, np.round(np.exp(A[:, 0] / 3) + B + 1)
    keys = {"solver": "working_set", "intercept": True, "sample_weights": weights, "tol": 1e-13}
    for model, own in [
        (Lasso(1 / weights.sum(), tol=1e-14), {"loss": "squared", "penalty": "l1"}),
        (
            PoissonRegressor(alpha=1 / weights.sum(), solver="newton-cholesky", tol=1e-12),
            {"loss": "poisson", "penalty": "elastic_net", "l1_ratio": 0},
        ),
    ]:
        model.fit(A, counts, sample_weight=weights)
        result = harness.solve(A, counts, **own, **keys)
        np.testing.assert_allclose(result.x, model.coef_, atol=1e-6)
        assert result.intercept == pytest.approx(model.intercept_, abs=1e-6)


@pytest.mark.parametrize("loss", CONVEX)
def test_C_ratio_counts_from_where_the_first_penalised_block_moves(interpreted, loss):
    problem = make(loss, general=True, n_rows=40)
    penalised = np.repeat(problem.block_weights > 0, np.diff(problem.block_starts))
    for ratio in 0.99, 1.01:
        own = problem.with_C(ratio * problem.smallest_C())
        assert points(WorkingSet(), own, 12)[-1][penalised].any() == (ratio > 1)


def test_poisson_skips_what_needs_a_lipschitz_constant_and_rejects_an_overflow(interpreted):
    problem = Problem(np.ones((1, 1)), [1e5], "poisson", "l1")  # the first trial is exp(1e5)
    for solver in BCD("scalar"), BCD("fixed"), BCD(sampling="lipschitz"), FISTA(), APPROX():
        result = run(solver, problem)
        assert result.status == "skipped" and "Lipschitz" in result.message
    result = run(BCD(), problem, tol=1e-12)
    assert result.backtracks > 10 and result.x[0] == pytest.approx(np.log(1e5 - 1))
