"""The working-set solver and the certificate, with several outputs."""

import csv

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from harness.solvers import Problem, run_path
from harness.solvers.certificate.checker import Certificate, check
from harness.solvers.newton.regulariser import Regulariser
from harness.solvers.numerics.parts import compiled
from harness.solvers.terms.joint import Multinomial
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.apart import OutputsApart, make_descent
from harness.solvers.working_set.curvature import Curvature
from harness.solvers.working_set.heuristics import Heuristics
from harness.solvers.working_set.optimum import find_optimum
from harness.solvers.working_set.output_columns import OutputColumns
from harness.solvers.working_set.output_gram import OutputGram
from harness.solvers.working_set.position import Position, Subset
from harness.solvers.working_set.shared_gram import SharedGram
from harness.solvers.working_set.shortcuts import Shortcuts
from tests.solvers.outputs import make_outputs, plain, residual
from tests.solvers.reference import PROPER_PENALTIES

ROUTES = {
    "gram": Heuristics(first_expected_passes=1e9),
    "columns": Heuristics(most_gram_columns=0),
    "shared": Heuristics(first_expected_passes=0.0, worth_single_precision=0),
}


class UnknownSoftmax(Multinomial):
    is_softmax = False


def small(*kind, **options):
    return make_outputs(*kind, **{"n_rows": 24, "n_features": 6} | options)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize(
    ("loss", "shares"),
    [("squared", True), ("squared", False), ("logistic", True), ("multinomial", True)],
)
def test_each_form_of_a_model_s_hessian(interpreted, monkeypatch, loss, shares, layout):
    monkeypatch.setattr(SharedGram, "pays", lambda *_: shares)
    problem, work = small(loss, "l1", layout, general=True), np.zeros(1, np.int64)
    x = np.random.default_rng(0).normal(0, 0.3, problem.n_features)
    weights = Curvature(problem, Heuristics(nearly_straight=0.0)).weights(
        Position(problem.starting_at(x), work)
    )
    source, own = OutputColumns(problem, loss == "squared", Heuristics(), work), plain(problem)
    columns = np.array([0, 1, 2, 4, 6, 7, 8, 9, 11, 18, 19, 20])
    to_plain = np.eye(len(x))  # from the variables of centred features
    if layout == "dense":
        to_plain[-3:] -= np.kron(source.means, np.eye(3))
    expected = (to_plain.T @ own.hessian(x, slice(None), 0.0) @ to_plain)[np.ix_(columns, columns)]

    gram = OutputGram(problem, source, weights, work)
    gram.extend(columns[:5], single=False)
    gram.extend(columns[5:], single=False)
    assert_allclose(gram.products[:12, :12], expected, atol=1e-12)

    subset = Subset.of(Regulariser.of(problem), columns)
    hessian, metrics, _ = source.describe(subset, weights, Shortcuts(False, Heuristics()))
    assert hessian.is_gram == (loss == "squared" and shares)
    d, image, Hd = np.arange(12.0) - 4, np.zeros(hessian.length + 1), np.empty(12)
    hessian.move(0, 12, 0 * d, d, image)
    hessian.block_product(0, 12, image, Hd)
    for found in Hd, hessian.times(np.arange(12), d):
        assert_allclose(found, expected @ d, atol=1e-10)
    assert hessian.square(0 * d, d, image) == pytest.approx(d @ expected @ d)
    assert_allclose(metrics.diagonal, expected.diagonal(), atol=1e-12)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("loss", "penalty", "layout", "general"),
    [
        ("squared", "group", "dense", True),
        ("squared", "l1", "dense", False),
        ("squared_hinge", "sparse_group", "sparse", False),
        ("logistic", "elastic_net", "sparse", False),
        ("multinomial", "group", "sparse", False),
        ("multinomial", "l1", "dense", True),
    ],
)
def test_each_route_ends_at_the_optimum(
    interpreted, monkeypatch, route, loss, penalty, layout, general
):
    monkeypatch.setattr(SharedGram, "pays", lambda *_: route == "shared")
    problem = small(loss, penalty, layout, general=general, offset=5.0 * general)
    descent = make_descent(problem, 0, ROUTES[route])
    for _ in descent.run(problem):
        x, Ax, *_ = descent.state()
        assert Ax is None or np.allclose(Ax, plain(problem).A @ x)
        if x.any() and residual(problem, x) < 1e-7:
            break
    assert residual(problem, x) < 1e-7


def test_outputs_go_apart_only_if_nothing_joins_them():
    def is_apart(*kind, **options):
        return isinstance(make_descent(small(*kind, **options), 0, Heuristics()), OutputsApart)

    assert is_apart("logistic", "l1") and is_apart("squared", "l1", n_features=50)
    assert not (is_apart("logistic", "group") or is_apart("multinomial", "l1"))


@pytest.mark.parametrize("as_a_user_s", [False, True])
def test_no_points_prove_too_much_of_a_joint_loss(interpreted, as_a_user_s):
    problem, rng = small("multinomial", "group", general=True), np.random.default_rng(0)
    if as_a_user_s:
        problem.loss = compiled(UnknownSoftmax().for_outputs(3))
    best, own = find_optimum(problem), plain(problem)
    assert best.certified and residual(problem, best.x) < 1e-7
    for size in 1e-13, 1e-9, 1e-2, 1.0, 1e9:
        x = best.x * (1 + min(size, 0.5) * rng.uniform(-1, 1, len(best.x)))
        for t in best.u, best.u * (1 + size), best.u + size * rng.normal(size=best.u.shape):
            lower, upper = bracket = check(problem, Certificate(x, t))
            assert lower <= own.F(best.x) and upper >= own.F(x)
            assert bracket.gap > 1e-10 or size < 1e-2
    assert check(problem, Certificate(best.x, best.u * np.nan)).lower == 0.0


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["squared", "multinomial"])
@pytest.mark.parametrize("penalty", ["group", "l1"])
def test_paths_gaps_and_the_smallest_C(loss, penalty):
    for layout, K, n_features in ("sparse", 3, 30), ("dense", 6, 12), ("dense", 4, 45):
        problem = make_outputs(
            loss, penalty, layout, None, True, K, n_features=n_features, n_rows=120
        )
        first = problem.smallest_C()
        below, above = (find_optimum(problem.with_C(first * r)).x for r in (0.999, 1.001))
        assert above[~problem.free].any() and not below[~problem.free].any()
        path = [problem.with_C(first * ratio) for ratio in (1.5, 3, 6, 12)]
        for point, result in zip(path, run_path(WorkingSet(), path, tol=1e-9), strict=True):
            best, x = find_optimum(point), point.join(result.x, result.intercept)
            assert best.certified and residual(point, best.x) < 1e-7
            assert result.status == "converged" and plain(point).F(x) <= best.f_star * (1 + 1e-9)
            assert point.duality_gap(0.9 * x) >= 1 - best.f_star / plain(point).F(0.9 * x)


@pytest.mark.slow
@pytest.mark.parametrize("penalty", [*PROPER_PENALTIES, "none"])
def test_the_multinomial_is_certified_with_each_penalty(interpreted, penalty):
    problem = make_outputs("multinomial", penalty, "dense", n_rows=60, n_features=5, density=1.0)
    best = find_optimum(problem)
    assert best.certified and residual(problem, best.x) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("penalty", ["group", "l1"])
def test_awkward_classes_and_columns_are_certified(penalty):
    rng = np.random.default_rng(0)
    A, ones = rng.normal(size=(90, 12)), np.ones(90)
    b, sizes = (A[:, :4] + rng.normal(size=(90, 4))).argmax(axis=1), 10.0 ** np.arange(-4, 8)

    def f_star(A, b=b, C=1.0, weights=ones):
        problem = Problem(A, b, "multinomial", penalty, C=C, intercept=True, sample_weights=weights)
        best = find_optimum(problem)
        assert best.certified
        return best.f_star

    usual = f_star(A)
    for same in A + 1e4, np.column_stack([A, A[:, :3], ones, 0 * ones]):
        assert f_star(same) == pytest.approx(usual, rel=1e-10)
    without = f_star(A[b != 2], b[b != 2], weights=ones[b != 2])
    assert f_star(A, weights=1.0 * (b != 2)) == pytest.approx(without, rel=1e-10)
    outlier = np.vstack([A, 100 * np.eye(12)[0]]), np.append(b, 1), 1.0, np.append(ones, 1e-4)
    assert f_star(*outlier) > usual + 40e-4
    assert f_star((A + 1) * sizes) > 0 and f_star(A, C=1e4) < 1e4 * usual


@pytest.mark.slow
def test_the_optima_that_conic_solvers_found(shared_data):
    with (shared_data / "wider_optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith("outputs/")]
    assert len(rows) == 5
    for row in rows:
        arrays = np.load(shared_data / row["file"])
        A, b = (arrays[name] for name in arrays.files[:2])
        keys = row["loss"], row["penalty"], int(row["block_size"]), float(row["C"])
        for layout in np.asarray, scipy.sparse.csc_array:
            intercept = row["intercept"] == "true"
            problem = Problem(layout(A), b, *keys, intercept=intercept, one_vs_rest=True)
            best = find_optimum(problem)
            assert best.certified
            assert best.f_star == pytest.approx(float(row["f_star"]), rel=1e-9)
