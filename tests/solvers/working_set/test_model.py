"""The parts of a quadratic model, against NumPy."""

import numpy as np
import pytest

from harness.solvers.newton.regulariser import Regulariser
from harness.solvers.working_set.gram import Gram
from harness.solvers.working_set.hessian import Hessian, block_metrics, weighted
from harness.solvers.working_set.newton import Newton
from harness.solvers.working_set.passes import Point, make_model
from tests.solvers.working_set.cases import make_data, make_problem


def hessians(problem, columns, weights=None, centred=False):
    """On the columns, and as a Gram matrix that has grown in two steps."""
    columns, work = np.array(columns), np.zeros(1, np.int64)
    weights = np.ones(problem.n_rows) if weights is None else weights
    gram = Gram(problem.matrix, weights, centred, work)
    gram.extend(columns[:3], roughly=False)
    gram.extend(columns[3:], roughly=False)
    offsets = gram.means * np.sqrt(weights.sum())
    plain = Hessian(problem.matrix, columns, offsets, problem.n_rows, False, work)
    return weighted(plain, weights), gram.hessian()


def model_of(problem, columns, x, gradient, hessian, scale):
    part = Regulariser.of(problem).restricted(np.array(columns))[1]
    return make_model(x, gradient, hessian, scale, part), part


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("n_rows", [17, 7001])
def test_weighted_gram_matrix_and_its_blocks(sparse, n_rows, centred):
    problem, (A, _) = make_problem("squared", "l1", sparse, n_rows=n_rows), make_data(n_rows)
    columns = [0, 1, *range(5, 23)]
    weights = np.maximum(np.random.default_rng(0).random(n_rows) - 0.3, 0.0)
    B = A[:, columns] - centred * np.average(A[:, columns], axis=0, weights=weights)
    expected, forms = B.T @ (weights[:, None] * B), hessians(problem, columns, weights, centred)
    assert np.allclose(forms[1].matrix.columns[:20, :20], expected, rtol=1e-12, atol=1e-10)
    for form in forms:
        metrics = block_metrics(form, np.arange(0, 21, 4), 3.0)[1]
        for first in range(0, 20, 4):
            block = slice(first, first + 4)
            assert np.allclose(metrics[block], 3.0 * expected[block, block], atol=1e-9)


def test_a_wide_block_gets_a_metric_that_descends():
    problem, starts = make_problem("squared", "group", n_features=120), np.array([0, 40, 80, 120])
    norms = [np.linalg.norm(problem.A[:, k : k + 40], 2) ** 2 for k in starts[:-1]]
    ratios = block_metrics(hessians(problem, range(120))[0], starts, 1.0)[1][starts[:-1], 0] / norms
    assert (ratios > 0.5).all() and (ratios <= 1.1 + 1e-12).all()


@pytest.mark.parametrize("gram", [False, True])
def test_a_newton_step_solves_a_model_whose_signs_are_known(gram):
    problem, columns = make_problem("squared", "l1"), list(range(4, 12))
    hessian, B = hessians(problem, columns)[gram], problem.A[:, columns]
    best = np.array([1.0, -2, 3, 0, -1, 2, 0, 1])
    x = 1.2 * best
    gradient = -np.sign(best) - 2.0 * B.T @ B @ (best - x)
    model, part = model_of(problem, columns, x, gradient, hessian, 2.0)
    point, value = Point(x.copy(), np.zeros(hessian.length + 1)), 0.0
    for _ in range(1 if gram else 5):  # conjugate gradients are inexact
        point, value = Newton().step(model, part, point, value)
    assert np.allclose(point.y, best, atol=1e-9)


def test_a_newton_step_pins_what_would_turn_negative():
    problem, columns = make_problem("squared", "nonnegative"), list(range(4, 16))
    B, x = problem.A[:, columns], np.ones(12)
    gradient, hessian = B.T @ (B @ x - problem.b), hessians(problem, columns)[1]
    model, part = model_of(problem, columns, x, gradient, hessian, 1.0)
    (y, _), _ = Newton().step(model, part, Point(x.copy(), np.zeros(13)), 0.0)
    assert (y >= 0).all() and 2 <= np.count_nonzero(y) <= 10
    assert np.allclose(y[y > 0], np.linalg.lstsq(B[:, y > 0], problem.b)[0], atol=1e-8)


@pytest.mark.parametrize("name", ["l1", "group", "elastic_net", "sparse_group"])
def test_a_faces_derivatives_match_finite_differences(name):
    problem = make_problem("squared", name)
    (y, v), h = np.random.default_rng(0).normal(size=(2, 23)), 1e-4
    face = Regulariser.of(problem).face(y, y, np.ones(23))
    low, middle, high = (
        problem.objective(x) - problem.smooth(x) for x in (y - h * v, y, y + h * v)
    )
    assert face.slopes @ v == pytest.approx((high - low) / (2 * h), abs=1e-6)
    assert face.bend(v) @ v == pytest.approx((high - 2 * middle + low) / h**2, abs=1e-4)
