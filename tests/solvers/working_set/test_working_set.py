import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from hypothesis import given
from hypothesis import strategies as st

from harness.solvers import Problem, run, run_path
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.optimum import find_optimum
from tests.solvers.reference import Reference
from tests.solvers.working_set.cases import (
    CONVEX_LOSSES,
    PENALTIES,
    make_data,
    make_problem,
    scipy_optimum,
    smooth_part,
)


def test_refuses_a_bad_seed():
    with pytest.raises(ValueError, match="seed must be a whole number"):
        WorkingSet(seed=-1)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_biweight_reaches_a_stationary_point(penalty):
    problem = make_problem("biweight", penalty)
    result = run(WorkingSet(), problem, tol=1e-20)
    x, (_, gradient) = result.x, smooth_part(problem, result.x)
    assert result.status == "converged" and x.any()
    assert abs(problem.prox(x - gradient, 1.0) - x).max() < 1e-8
    assert (np.diff(result.trace["objective"]) <= 1e-12).all()


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("block_size", [1, 2, 7, 40, 90])
def test_any_block_size(block_size, sparse):
    problem = make_problem("squared_hinge", "group", sparse, block_size, n_features=90, n_rows=300)
    result = run(WorkingSet(), problem, tol=1e-10, max_epochs=60)
    assert result.status == "converged"
    assert result.final_objective == pytest.approx(scipy_optimum(problem), rel=1e-9)


@given(
    loss=st.sampled_from(CONVEX_LOSSES),
    penalty=st.sampled_from(["l1", "group"]),
    n_rows=st.integers(6, 200),
    n_features=st.integers(3, 200),
    density=st.sampled_from([0.05, 0.3, 1.0]),
    C=st.sampled_from([0.01, 0.3, 10.0]),
    seed=st.integers(0, 1000),
)
def test_sparse_and_dense_certify_the_same_optimum(loss, penalty, **settings):
    dense, sparse = (find_optimum(make_problem(loss, penalty, s, **settings)) for s in (0, 1))
    assert dense.certified and sparse.certified
    assert dense.f_star == pytest.approx(sparse.f_star, rel=2e-10)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("shape", [(400, 30), (30, 300)], ids=["tall", "wide"])
@pytest.mark.parametrize("kind", [("squared", "l1"), ("squared", "group"), ("logistic", "l1")])
def test_a_path_reaches_the_optimum_of_each_point_for_less_than_cold_starts(kind, shape, intercept):
    A, b = make_data(*shape, density=1.0, classification=kind[0] == "logistic")
    last = Problem(A, b, *kind, C_ratio=100, intercept=intercept)
    problems = [last.with_C(last.C * share) for share in np.geomspace(0.012, 1, 15)]
    f_stars = [find_optimum(problem).f_star for problem in problems]
    warm, cold = (
        run_path(WorkingSet(), problems, tol=1e-9, f_stars=f_stars, warm_start=is_warm)
        for is_warm in (True, False)
    )
    for problem, result, f_star in zip(problems, warm, f_stars, strict=True):
        x = problem.join(result.x, result.intercept)
        assert Reference(problem).F(x) == pytest.approx(f_star, rel=1.1e-9)
    assert sum(own.final_work for own in warm) < sum(own.final_work for own in cold)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("C", [0.01, 100.0])
def test_ridge_on_wide_data_starts_in_the_dual_and_ends_at_the_optimum(loss, sparse, C):
    A, b = make_data(30, 70)
    A, weights = scipy.sparse.csc_array(A) if sparse else A, np.arange(30) % 3
    problem = Problem(A, b, loss, "elastic_net", C=C, l1_ratio=0, sample_weights=weights)
    _, first = islice(WorkingSet().iterate(problem), 2)
    assert first.x.any() and first.inner_iterations == 0
    x = run(WorkingSet(), problem, tol=1e-14).x
    np.testing.assert_allclose(-Reference(problem).gradient(x), x, atol=1e-6)


def test_the_seed_alone_fixes_a_run():
    problem = make_problem("squared_hinge", "l1", sparse=True, n_features=400, density=0.05)
    first, other, again = (run(WorkingSet(seed), problem, tol=1e-9) for seed in (1, 2, 1))
    assert np.array_equal(first.trace["objective"], again.trace["objective"])
    assert np.array_equal(first.x, again.x) and first.final_work == again.final_work
    assert first.trace["objective"][1] != other.trace["objective"][1]


def test_reports_Ax_and_growing_work():
    problem = make_problem("squared_hinge", "group", sparse=True)
    work = -1
    for state in islice(WorkingSet().iterate(problem), 1, 5):
        assert np.allclose(state.Ax, problem.A @ state.x, atol=1e-12)
        assert state.work > work
        work = state.work + problem.A.nnz  # each iteration takes a full gradient, and more


def test_says_when_it_can_do_no_more():
    problem = make_problem("squared", "l1")
    states = islice(WorkingSet().iterate(problem), 30)
    final = next(state for state in states if state.stalled)
    assert problem.duality_gap(final.x) < 1e-12
    assert run(WorkingSet(), problem, tol=0, max_epochs=40).status == "max_epochs"


def test_wide_data_at_a_large_C_never_gathers_many_nonzeros():
    problem = make_problem("squared", "l1", C=100.0, n_rows=30, n_features=3000, density=1.0)
    result = run(WorkingSet(), problem, tol=1e-8, max_epochs=40)
    assert result.status == "converged" and result.trace["nonzeros"].max() <= 150


def test_a_large_ill_conditioned_support_is_certified():
    # Too many nonzeros for a Gram matrix, and too slow for sweeps: this takes conjugate gradients.
    n = 4500
    A = scipy.sparse.diags_array([np.ones(n), np.full(n - 1, -0.98)], offsets=[0, -1], format="csc")
    x = 10.0 + np.sin(np.arange(n) / 100)
    residual = scipy.sparse.linalg.spsolve(A.T.tocsc(), -np.ones(n))  # so x is optimal
    optimum = find_optimum(Problem(A, A @ x - residual, "squared", "l1"), 60)
    assert optimum.certified
    assert optimum.f_star == pytest.approx(residual @ residual / 2 + x.sum(), rel=1e-10)


@pytest.mark.slow
def test_64_bit_indices():
    A, b = make_data()
    A = scipy.sparse.csc_array(A)
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    problem = Problem(A, b, "squared_hinge", "l1")
    assert find_optimum(problem).f_star == pytest.approx(scipy_optimum(problem), rel=1e-9)


AFTER_WARM_UP = """
import sys
from numba.core import event
from harness.solvers.working_set import WorkingSet
from tests.solvers.working_set.cases import make_problem

loss, penalty, sparse = sys.argv[1:]
shapes = (2000, 10, 1.0, 1.0), (30, 900, 1.0, 100.0), (900, 900, 0.01, 30.0), (50, 9, 1.0, 1e-9)
problems = [
    make_problem(loss, penalty, sparse == "True", n_rows=m, n_features=n, density=density, C=C)
    for m, n, density, C in shapes
]
WorkingSet().warm_up(problems[0])
with event.install_recorder("numba:compiler_lock") as recorder:
    for problem in problems:
        for epoch, state in enumerate(WorkingSet().iterate(problem)):
            if state.stalled or epoch == 40:
                break
sys.exit(len(recorder.buffer) > 0)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [("squared_hinge", "group", True), ("logistic", "nonnegative", False), ("squared", "l1", True)],
    ids=str,
)
def test_warm_up_reaches_every_kernel(kind, request):
    command = [sys.executable, "-c", AFTER_WARM_UP, *map(str, kind)]
    assert subprocess.run(command, cwd=request.config.rootpath, check=False).returncode == 0
