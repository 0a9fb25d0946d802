import csv
import functools

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from sklearn.datasets import load_breast_cancer, load_diabetes, load_svmlight_file
from sklearn.linear_model import ElasticNet, LassoLars, LogisticRegression

from harness.solvers import Problem, run
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.optimum import find_optimum
from tests.solvers.working_set.cases import (
    CONVEX_LOSSES,
    PENALTIES,
    make_data,
    make_problem,
    scipy_optimum,
)

LARGE = ("imdb_tfidf.svm.gz", "ng20_bigram.svm.gz")


@functools.lru_cache(maxsize=1)
def read(path):
    A, b = load_svmlight_file(path)
    A = scipy.sparse.csc_array(A)
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A, b


@pytest.mark.slow
@pytest.mark.parametrize("large", [False, True])
def test_agrees_with_the_known_optima(shared_data, large):
    with (shared_data / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["file"] in LARGE) == large]
    assert rows
    for row in rows:
        settings = row["loss"], row["penalty"], int(row["block_size"]), float(row["C"])
        optimum = find_optimum(Problem(*read(shared_data / row["file"]), *settings), 120)
        assert optimum.certified and optimum.gap <= 1e-10, row
        assert optimum.f_star == pytest.approx(float(row["f_star"]), rel=1e-9), row


@pytest.mark.slow
def test_agrees_with_the_known_optima_of_general_problems(shared_data):
    with (shared_data / "general_optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        A, b = read(shared_data / row["file"])
        j = np.arange(A.shape[1])
        groups = {"": None, "sqrt": np.floor(np.sqrt(j)), "mod4": j % 4}[row["groups"]]
        blocks = np.arange(len(j if groups is None else set(groups)))
        named = {"": None, "mod3": blocks % 3, "mod4": np.arange(len(b)) % 4}
        weights = {k: named.get(row[k], row[k]) for k in ("penalty_weights", "sample_weights")}
        keys = {"C": float(row["C"]), "intercept": row["intercept"] == "true", "groups": groups}
        optimum = find_optimum(Problem(A, b, row["loss"], row["penalty"], **keys, **weights))
        assert optimum.certified, row
        assert optimum.f_star == pytest.approx(float(row["f_star"]), rel=1e-9), row


def test_raw_tables_are_certified_and_solved(shared_data):
    with (shared_data / "awkward" / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        A, b = np.load(shared_data / "awkward" / row["file"]).values()
        problem = Problem(A, b, row["loss"], row["penalty"], C=float(row["C"]))
        optimum = find_optimum(problem)
        assert optimum.certified, row
        assert optimum.f_star == pytest.approx(float(row["f_star"]), rel=1e-10), row
        assert run(WorkingSet(), problem, f_star=optimum.f_star).status == "converged", row
        assert run(WorkingSet(), problem).status == "converged", row


def test_bundled_real_data_agrees_with_scikit_learn():
    A, b = load_diabetes(return_X_y=True, scaled=False)
    exact = LassoLars(alpha=1 / (0.001 * len(b))).fit(A, b)  # by homotopy, with an intercept
    value = 0.001 * ((exact.predict(A) - b) ** 2).sum() / 2 + abs(exact.coef_).sum()
    optimum = find_optimum(Problem(A, b, "squared", "l1", C=0.001, intercept=True))
    assert optimum.certified and optimum.f_star == pytest.approx(value, rel=1e-10)

    A, b = load_breast_cancer(return_X_y=True)
    model = LogisticRegression(solver="newton-cholesky", class_weight="balanced", tol=1e-12)
    margins = (2 * b - 1) * model.fit(A, b).decision_function(A)
    value = (
        np.logaddexp(0, -margins) @ (len(b) / 2 / np.bincount(b)[b]) + (model.coef_**2).sum() / 2
    )
    keys = {"l1_ratio": 0, "intercept": True, "sample_weights": "balanced"}
    optimum = find_optimum(Problem(A, b, "logistic", "elastic_net", **keys))
    assert optimum.certified and optimum.f_star == pytest.approx(value, rel=1e-10)


def test_the_lasso_keeps_six_of_cpusmalls_twelve_coefficients(shared_data):
    problem = Problem(*read(shared_data / "cpusmall_scale"), "squared", "l1", C=0.001)
    assert np.count_nonzero(run(WorkingSet(), problem, tol=1e-10).x) == 6


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["squared_hinge", "logistic"])
def test_rare_features_on_nearly_separable_text_are_certified(shared_data, loss):
    # Steps here are blind to rows without curvature, unless the line search stiffens them.
    A, b = read(shared_data / "news20_multiclass.bz2")
    assert find_optimum(Problem(A, b > 10, loss, "l1", C=1.0), 120).certified


@pytest.mark.slow
def test_nonnegative_least_squares_on_text_is_certified(shared_data):
    # Words that occur in the same few reviews make nearly flat valleys that end at a bound.
    problem = Problem(*read(shared_data / LARGE[0]), "squared", "nonnegative")
    assert find_optimum(problem, 120).certified


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", CONVEX_LOSSES)
def test_every_convex_pair_agrees_with_scipy(loss, penalty):
    problem = make_problem(loss, penalty)
    optimum = find_optimum(problem)
    assert optimum.certified
    assert optimum.f_star == pytest.approx(scipy_optimum(problem), rel=1e-9)


@pytest.mark.parametrize("l1_ratio", [0.0, 0.3, 1.0])
def test_the_elastic_net_agrees_with_scikit_learn(l1_ratio):
    A, b = make_data(classification=False)
    if l1_ratio:
        model = ElasticNet(alpha=1 / len(b), l1_ratio=l1_ratio, fit_intercept=False, tol=1e-13)
        x = model.fit(A, b).coef_
    else:
        x = np.linalg.solve(A.T @ A + np.eye(A.shape[1]), A.T @ b)
    value = ((A @ x - b) ** 2).sum() / 2 + l1_ratio * abs(x).sum() + (1 - l1_ratio) * x @ x / 2
    optimum = find_optimum(Problem(A, b, "squared", "elastic_net", l1_ratio=l1_ratio))
    assert optimum.certified and optimum.f_star == pytest.approx(value, rel=1e-10)


def test_groups_of_unscaled_columns_converge():
    # Column norms span five decades, and groups have to turn right around on the way.
    A, b = load_breast_cancer(return_X_y=True)
    result = run(WorkingSet(), Problem(1000 * A, b), tol=1e-8, max_epochs=80)
    assert result.status == "converged"


def test_nonnegative_with_opposite_columns_has_no_strictly_feasible_dual_point():
    A, b = make_data(classification=False)
    A = np.c_[A, -A[:, :6], A[:, 7]]
    optimum = find_optimum(Problem(A, b, "squared", "nonnegative"))
    assert optimum.certified
    assert optimum.f_star == pytest.approx(scipy.optimize.nnls(A, b)[1] ** 2 / 2, rel=1e-10)


@pytest.mark.parametrize("loss", ["squared_hinge", "logistic"])
def test_rows_that_one_column_separates_drop_out(loss):
    # The logistic loss then has an infimum and no minimiser.
    A, b = make_data()
    A[:30, 2] = b[:30]
    optimum = find_optimum(Problem(A, b, loss, "nonnegative"))
    rest = scipy_optimum(Problem(A[30:], b[30:], loss, "nonnegative"))
    assert optimum.certified and optimum.f_star == pytest.approx(rest, rel=1e-9)


@pytest.mark.parametrize("loss", CONVEX_LOSSES)
def test_a_perfect_fit_gives_zero(loss):
    A, _ = make_data()
    A = np.delete(A, 3, axis=0)
    b = A @ np.linspace(0, 1, A.shape[1])
    problem = Problem(A, b if loss == "squared" else np.sign(b), loss, "nonnegative")
    optimum = find_optimum(problem)
    assert optimum.f_star == 0.0 and optimum.certified and optimum.gap < 1e-15
    assert run(WorkingSet(), problem, tol=1e-9).status == "converged"


def test_zero_targets_give_zero():
    A, b = make_data()
    assert find_optimum(Problem(A, 0 * b, "squared", "l1"))[:3] == (0.0, 0.0, True)


@pytest.mark.parametrize("scale", [1e-6, 0.0])
def test_zero_is_optimal_for_small_data(scale):
    A, b = make_data()
    optimum = find_optimum(Problem(scale * A, b, "squared_hinge", "group", C=2.0))
    assert optimum.f_star == 2.0 * len(b) and optimum.certified
    assert 0 < optimum.gap < 1e-13  # the checker's allowance for its own rounding


def test_without_time_the_bounds_still_hold_and_are_not_certified():
    problem = make_problem("squared_hinge", "l1")
    optimum = find_optimum(problem, max_seconds=0)
    assert (optimum.certified, optimum.limit) == (False, "time")
    assert optimum.f_star * (1 - optimum.gap) <= scipy_optimum(problem) <= optimum.f_star


def test_a_huge_C_gives_basis_pursuit():
    A, b = make_data(n_rows=10, n_features=40, density=1, classification=False)
    b[3] = 0.0
    optimum = find_optimum(Problem(A, b, "squared", "l1", C=1e12), max_seconds=None)
    pursuit = scipy.optimize.linprog(np.ones(80), A_eq=np.c_[A, -A], b_eq=b)
    assert optimum.certified or optimum.limit == "rounding"
    assert optimum.f_star * (1 - optimum.gap) <= pursuit.fun * (1 + 1e-9)
    assert optimum.f_star == pytest.approx(pursuit.fun, rel=1e-6)


def test_a_nonconvex_loss_is_refused():
    with pytest.raises(ValueError, match="biweight loss is not convex"):
        find_optimum(make_problem("biweight", "l1"))


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", CONVEX_LOSSES)
def test_the_gap_bounds_the_suboptimality_and_closes_with_it(loss, penalty):
    problem = make_problem(loss, penalty)
    f_star, best = scipy_optimum(problem), run(WorkingSet(), problem, tol=1e-11).x
    nudge = np.random.default_rng(1).random(problem.n_features)
    for distance in (10.0, 1.0, 1e-2, 1e-4, 1e-8):
        x = best + distance * nudge
        gap = problem.duality_gap(x)
        assert gap >= 1 - f_star / problem.objective(x) - 1e-12
    assert gap < 1e-5


@pytest.mark.parametrize("loss", CONVEX_LOSSES)
def test_an_inexact_point_bounds_a_nonnegative_problem_on_nonnegative_data(loss):
    A, b = make_data()
    problem = Problem(abs(A), np.where(abs(A[:, 0]) + b > 0, 1, -1), loss, "nonnegative")
    x = (1 - 1e-6) * run(WorkingSet(), problem, tol=1e-11).x
    assert problem.gradient(x).min() < -1e-7  # far from feasible, as rounding goes
    objective = problem.objective(x)
    gap = problem.duality_gap(x)
    assert gap < 1e-5 and objective * (1 - gap) <= scipy_optimum(problem) * (1 + 1e-14)
