"""The parts of a quadratic model, against NumPy."""

import numpy as np
import pytest

from harness.solvers import PENALTIES
from harness.solvers.working_set.gram import GramCache, as_hessian, count_pairs, gram_matrix
from harness.solvers.working_set.hessian import Hessian, block_metrics, weighted
from harness.solvers.working_set.newton import Newton
from harness.solvers.working_set.passes import Model, Point
from tests.solvers.working_set.cases import make_data, make_problem


def plain_hessian(problem, columns):
    return Hessian(problem.matrix, np.array(columns), problem.n_rows, False, np.zeros(1, np.int64))


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("n_rows", [7, 7001])
def test_weighted_gram_matrix_and_its_blocks(sparse, n_rows):
    problem, (A, _) = make_problem("squared", "l1", sparse, n_rows=n_rows), make_data(n_rows)
    columns = [0, 1, *range(4, 23)]
    weights = np.maximum(np.random.default_rng(0).random(n_rows) - 0.3, 0.0)
    expected = A[:, columns].T @ (weights[:, None] * A[:, columns])
    hessian = weighted(plain_hessian(problem, columns), weights)
    H = gram_matrix(hessian)
    assert np.allclose(H, expected, rtol=1e-12, atol=1e-11)
    lengths = ((A[:, columns] != 0) | (not sparse))[weights > 0].sum(axis=1)
    assert count_pairs(hessian) == (lengths**2).sum() / 2
    for form in hessian, as_hessian(H, hessian.work):
        for i, metric in enumerate(block_metrics(form, 4, 3.0)):
            block = 3.0 * expected[4 * i : 4 * i + 4, 4 * i : 4 * i + 4]
            assert np.allclose(metric[: len(block), : len(block)], block, atol=1e-9)


def test_a_wide_block_gets_a_metric_that_descends():
    problem = make_problem("squared", "group", n_features=100)
    norms = [np.linalg.norm(problem.A[:, k : k + 40], 2) ** 2 for k in (0, 40, 80)]
    ratios = block_metrics(plain_hessian(problem, range(100)), 40, 1.0).ravel() / norms
    assert (ratios > 0.5).all() and (ratios <= 1.1 + 1e-12).all()


@pytest.mark.parametrize("sparse", [False, True])
def test_the_cache_serves_any_sequence_of_working_sets(sparse):
    problem, (A, _) = make_problem("squared", "l1", sparse), make_data()
    cache = GramCache(most_columns=12)
    for columns in [5, 9, 11], [0, 5, 11, 20], [9, 20], list(range(1, 8)), list(range(10, 22)):
        H = cache.of(plain_hessian(problem, columns))
        assert np.allclose(H, A[:, columns].T @ A[:, columns], rtol=1e-12, atol=1e-11)
        assert cache.share_known(np.array(columns)) == 1.0


@pytest.mark.parametrize("gram", [False, True])
def test_a_newton_step_solves_a_model_whose_signs_are_known(gram):
    problem = make_problem("squared", "l1")
    columns = list(range(4, 12))
    hessian, B = plain_hessian(problem, columns), problem.A[:, columns]
    if gram:
        hessian = as_hessian(gram_matrix(hessian), hessian.work)
    best = np.array([1.0, -2, 3, 0, -1, 2, 0, 1])
    x = 1.2 * best
    gradient = -np.sign(best) - 2.0 * B.T @ B @ (best - x)
    model = Model(x, gradient, hessian, 2.0, block_metrics(hessian, 1, 2.0), 1)
    point, value = Point(x.copy(), np.zeros(hessian.image_length)), 0.0
    for _ in range(1 if gram else 5):  # conjugate gradients are inexact
        point, value = Newton(problem.penalty).step(model, point, value)
    assert np.allclose(point.y, best, atol=1e-9)


def test_a_newton_step_pins_what_would_turn_negative():
    problem = make_problem("squared", "nonnegative")
    columns = list(range(4, 16))
    plain, B, x = plain_hessian(problem, columns), problem.A[:, columns], np.ones(12)
    hessian = as_hessian(gram_matrix(plain), plain.work)
    model = Model(x, B.T @ (B @ x - problem.b), hessian, 1.0, block_metrics(hessian, 1, 1.0), 1)
    (y, _), _ = Newton(problem.penalty).step(model, Point(x.copy(), np.zeros(12)), 0.0)
    assert (y >= 0).all() and 2 <= np.count_nonzero(y) <= 10
    assert np.allclose(y[y > 0], np.linalg.lstsq(B[:, y > 0], problem.b)[0], atol=1e-8)


@pytest.mark.parametrize("name", PENALTIES)
def test_radial_derivatives_match_finite_differences(name):
    penalty = PENALTIES[name]()
    direction = np.array([1.0] if penalty.separable else [0.6, -0.8])
    low, middle, high = (penalty.value((2.0 + h) * direction) for h in (-1e-3, 0, 1e-3))
    slope, curvature = penalty.radial_derivatives(np.array(2.0))
    assert slope == pytest.approx((high - low) / 2e-3, abs=1e-8)
    assert curvature == pytest.approx((high - 2 * middle + low) / 1e-6, abs=1e-8)
