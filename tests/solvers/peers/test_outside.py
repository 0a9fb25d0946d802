"""What the adapters compute for their libraries."""

import numpy as np
import pytest
import scipy.sparse

from harness.solvers import Problem, run
from harness.solvers.peers import Adelie, Glmnet, Sklearn
from harness.solvers.peers.outside.gram import for_product, gram_of
from harness.solvers.peers.outside.task import filled_columns
from harness.solvers.peers.posing import task_of
from tests.solvers.peers.cases import make
from tests.solvers.working_set.cases import make_data, scipy_optimum


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("density", [0.01, 0.5, None])
def test_the_gram_matrix_is_that_of_the_centred_data_whatever_its_offsets(density, weighted):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((300, 60)) * (rng.random((300, 60)) < (density or 1))
    A[:, 3], A[:, 7] = 1e7 + rng.standard_normal(300), 0.1
    b, weights = 5 + rng.standard_normal(300), 1 + weighted * rng.random(300)
    stored = scipy.sparse.csc_array(A) if density else A
    problem = Problem(stored, b, "squared", "l1", intercept=True, sample_weights=weights)
    gram = gram_of(task_of(problem, "a peer"))
    expected = weights.sum() * np.cov(A.T, b, aweights=weights, ddof=0)
    np.testing.assert_allclose(gram.matrix, expected[:-1, :-1], atol=1e-6)
    np.testing.assert_allclose(gram.products, expected[-1, :-1], atol=1e-6)


@pytest.mark.parametrize("layout", ["csc", "csr"])
def test_only_data_with_full_rows_is_made_dense_for_its_product(layout):
    full, thin = (scipy.sparse.random(200, 100, share, layout) for share in (0.3, 0.02))
    assert np.array_equal(for_product(full), full.toarray()) and for_product(thin) is thin


def test_a_column_is_filled_by_an_entry_in_any_row():
    A = np.eye(30, 33)
    assert filled_columns(A).tolist() == [True] * 30 + [False] * 3


@pytest.mark.parametrize("peer", [Sklearn, Adelie, Glmnet])
def test_a_gram_method_is_the_default_for_tall_sparse_data_only(peer):
    def default(shape):
        A = scipy.sparse.random(*shape, 0.2, "csc", random_state=0)
        return make(peer).pose(Problem(A, np.arange(shape[0]), "squared", "l1"))[1].method

    assert default((1000, 10)) == "gram" != default((10, 1000))


def test_scikit_learn_descends_on_the_gram_matrix_of_sparse_data(monkeypatch):
    from sklearn.linear_model import _cd_fast

    # enet_path silently drops a Gram matrix that comes with a sparse X.
    monkeypatch.delattr(_cd_fast, "sparse_enet_coordinate_descent")
    monkeypatch.delattr(_cd_fast, "enet_coordinate_descent")
    A, b = make_data(classification=False)
    problem = Problem(scipy.sparse.csc_array(A), b, "squared", "l1")
    assert run(Sklearn(method="gram"), problem, f_star=scipy_optimum(problem)).status == "converged"


@pytest.mark.parametrize("method", ["lars", "gram_lars"])
@pytest.mark.parametrize("unit", [1e-9, 1.0])
def test_lars_gives_every_point_of_a_path_in_any_unit(method, unit):
    A, b = make_data(classification=False)
    problem = Problem(A, b, "squared", "l1")
    path = problem.smallest_C() * np.array([0.5, 1.5, 4, 30])
    task, options = Sklearn(method=method).pose(Problem(A, unit * b, "squared", "l1"))
    points = Sklearn.calls.open_library(task, options).solve_afresh(path / unit, 1.0)
    for C, x in zip(path, points, strict=True):
        own = problem.with_C(C)
        assert own.objective(x / unit) == pytest.approx(scipy_optimum(own), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("loss", "sparse"), [("squared", False), ("logistic", True)])
def test_glmnet_keeps_a_constant_column(loss, sparse):
    A, b = make_data(classification=loss == "logistic")
    A[:, :2], b[:40] = 1.0, 1.0
    A[0, 1] = -1.0  # constant once the first row is negated
    problem = Problem(scipy.sparse.csc_array(A) if sparse else A, b, loss, "l1")
    result = run(make(Glmnet), problem, tol=1e-8, f_star=scipy_optimum(problem))
    assert result.status == "converged" and result.x[:2].any()
