"""The parts of a quadratic model, against NumPy."""

import numpy as np
import pytest
import scipy.sparse

from harness.solvers import Problem
from harness.solvers.newton.face import make_full_face
from harness.solvers.newton.regulariser import Regulariser
from harness.solvers.numerics.randomness import make_random
from harness.solvers.working_set.factor import empty_factor, solve, update
from harness.solvers.working_set.gram import make_gram
from harness.solvers.working_set.gram_weights import sample
from harness.solvers.working_set.hessian import Hessian, block_metrics, weighted
from harness.solvers.working_set.heuristics import Heuristics
from harness.solvers.working_set.model import make_model, trial_at_x
from harness.solvers.working_set.newton import Newton
from harness.solvers.working_set.position import Expansion, Subset
from tests.solvers.working_set.cases import make_data, make_problem


def hessians(problem, columns, weights=None, centred=False):
    """On the columns, and as a Gram matrix that has grown in two steps."""
    columns, work = np.array(columns), np.zeros(1, np.int64)
    weights = np.ones(problem.n_rows) if weights is None else weights
    gram = make_gram(problem.matrix, weights, centred, work)
    gram.extend(columns[:3], single=False)
    gram.extend(columns[3:], single=False)
    offsets = gram.means * np.sqrt(weights.sum())
    plain = Hessian(problem.matrix, columns, offsets, problem.n_rows, False, work)
    return weighted(plain, weights), gram.hessian()


def model_of(problem, columns, x, gradient, hessian, C):
    subset, whole = Subset.of(Regulariser.of(problem), np.array(columns)), np.zeros((2, 23))
    whole[:, columns] = x, gradient / C
    at = Expansion(*whole, np.ones(problem.n_rows), C)
    metrics = block_metrics(hessian, subset.regulariser.blocks.starts, 1)
    return make_model(at, subset, hessian, metrics, np.zeros(len(x)))


def newton_step(model, trial, value):
    newton = Newton(Heuristics())
    if not model.hessian.is_gram:
        return newton.step_by_gradients(model, trial, value, is_thorough=False)
    G, factor = model.hessian.matrix.columns.copy(), empty_factor(len(model.x))
    return newton.step_by_factor(model, trial, value, G, factor)[0]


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
        metrics = block_metrics(form, np.arange(0, 21, 4), 4).blocks
        for first in range(0, 20, 4):
            block = slice(first, first + 4)
            assert np.allclose(metrics[block], expected[block, block], atol=1e-9)


def test_a_wide_block_gets_a_metric_that_descends():
    problem, starts = make_problem("squared", "group", n_features=120), np.array([0, 40, 80, 120])
    norms = [np.linalg.norm(problem.A[:, k : k + 40], 2) ** 2 for k in starts[:-1]]
    ratios = (
        block_metrics(hessians(problem, range(120))[0], starts, 40).blocks[starts[:-1], 0] / norms
    )
    assert (ratios > 0.5).all() and (ratios <= 1.1 + 1e-12).all()


@pytest.mark.parametrize("gram", [False, True])
def test_a_newton_step_solves_a_model_whose_signs_are_known(gram):
    problem, columns = make_problem("squared", "l1"), list(range(4, 12))
    hessian, B = hessians(problem, columns)[gram], problem.A[:, columns]
    best = np.array([1.0, -2, 3, 0, -1, 2, 0, 1])
    x = 1.2 * best
    gradient = -np.sign(best) - 2.0 * B.T @ B @ (best - x)
    model = model_of(problem, columns, x, gradient, hessian, 2.0)
    trial, value = trial_at_x(model), 0.0
    for _ in range(1 if gram else 5):  # conjugate gradients are inexact
        value = newton_step(model, trial, value)
    assert np.allclose(trial.y, best, atol=1e-9)


def test_a_newton_step_pins_what_would_turn_negative():
    problem, columns = make_problem("squared", "nonnegative"), list(range(4, 16))
    B, x = problem.A[:, columns], np.ones(12)
    gradient, hessian = B.T @ (B @ x - problem.b), hessians(problem, columns)[1]
    model = model_of(problem, columns, x, gradient, hessian, 1.0)
    newton_step(model, trial := trial_at_x(model), 0.0)
    y = trial.y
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
    assert face.hessian_times(v) @ v == pytest.approx((high - 2 * middle + low) / h**2, abs=1e-4)


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("layout", ["dense", "sparse", "binary"])
def test_a_gram_matrix_follows_weights_that_rise_and_fall(layout, centred):
    rng, (A, b) = np.random.default_rng(0), make_data(200)
    A = (A != 0).astype(float) if layout == "binary" else A
    problem = Problem(A if layout == "dense" else scipy.sparse.csc_array(A), b)
    columns, weights = np.array([9, 0, 1, *range(10, 23)]), rng.random(200)
    gram = make_gram(problem.matrix, weights, centred, np.zeros(1, np.int64))
    gram.extend(columns[:11], single=False)
    for round_ in range(3):
        weights = np.where(rng.random(200) < 0.3, rng.choice([0.0, 2.0], 200), weights)
        gram.amend(weights, single=False)
        if round_ == 1:
            gram.extend(columns[11:], single=False)
    means = centred * np.average(A[:, columns], axis=0, weights=weights)
    B = A[:, columns] - means
    assert np.allclose(gram.hessian().matrix.columns[:16, :16], B.T * weights @ B, atol=1e-10)
    assert np.allclose(gram.means, means, atol=1e-13)


@pytest.mark.parametrize("most_changed", [0.0, 1.0], ids=["anew", "updated"])
def test_the_factor_solves_on_each_face_as_variables_come_and_go(most_changed):
    rng, blocks = np.random.default_rng(0), Regulariser.of(make_problem("squared", "l1")).blocks
    B, right, found = rng.normal(size=(40, 23)), rng.normal(size=23), np.empty(23)
    G, factor, face = B.T @ B, empty_factor(23), make_full_face(23)
    face.holds[:], face.unit[:], had_gaps = rng.random(23) < 0.6, 1.0, False
    face.along[:] = face.across[:] = 0.6
    for _ in range(20):
        face.holds[rng.choice(23, 2)] ^= True
        assert update(factor, G, 2.0, blocks, face, most_changed)
        solve(factor, right, found)
        held, had_gaps = face.holds, had_gaps or factor.size[0] > face.holds.sum()
        expected = np.linalg.solve((G + 0.3 * np.eye(23))[np.ix_(held, held)], right[held])
        assert np.allclose(found[held], expected, atol=1e-9) and not found[~held].any()
    assert had_gaps == bool(most_changed)


def test_sampled_weights_are_few_and_right_on_average():
    weights, random, draws = np.linspace(0, 1.2, 50), make_random(0), np.empty((4000, 50))
    for draw in draws:
        sample(weights, 1.0, random, draw)
    assert np.allclose(draws.mean(axis=0), weights, atol=0.03)
    assert abs(np.count_nonzero(draws, axis=1) - np.minimum(weights, 1).sum()).max() < 1
