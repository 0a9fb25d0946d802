"""F* and the smallest C where data is degenerate. DEGENERATE_SEEDS=20 makes a long version."""

import math
import os

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import harness
from harness.solvers import NotApplicable, Problem
from harness.solvers.working_set.optimum import find_optimum
from tests.solvers.reference import PROPER_PENALTIES, SMOOTH_LOSSES, Reference

CONVEX = [name for name, loss in SMOOTH_LOSSES.items() if loss.convex]
SEEDS = range(int(os.environ.get("DEGENERATE_SEEDS", 1)))


def degenerate(loss, penalty, seed):
    """The arguments of a Problem with an intercept, and each degeneracy now and then."""
    rng = np.random.default_rng([seed, CONVEX.index(loss), list(PROPER_PENALTIES).index(penalty)])
    n_rows = rng.choice([3, 8, 14, 14])
    A, weights = rng.normal(size=(n_rows, 6)).round(2), np.ones(n_rows)
    z = A[:, :3].sum(axis=1) + rng.choice([0.0, 1.0, 1.0]) * rng.normal(size=n_rows)
    b = {"squared": z, "huber": 3 * z, "poisson": np.floor(np.exp(z / 2))}.get(loss)
    b = np.where(z > np.median(z), 1.0, -1.0) if b is None else b
    oddities = {
        "constant": np.full(n_rows, 0.3),
        "duplicate": A[:, 0],
        "opposite": -A[:, 0],
        "total": A[:, 0] + A[:, 1],
        "empty": np.zeros(n_rows),
        "separating": b * (np.arange(n_rows) < 2),
    }
    for column, name in enumerate(rng.choice(list(oddities), rng.integers(1, 4)), 3):
        A[:, column] = oddities[name]
    if rng.random() < 0.5:
        weights[rng.integers(n_rows)] = rng.choice([0.0, 1e-30, 1e-8, 1e6, 1e12, 1e24, 1e30])
    groups = np.array([0, 1, 1, 2, 3, 3]) if "group" in penalty else np.arange(6)
    block_weights = 1.0 * (rng.random(groups[-1] + 1) >= rng.choice([0.0, 0.3, 0.8]))
    keys = {"groups": groups, "penalty_weights": block_weights, "sample_weights": weights}
    return {"A": A, "b": b, "loss": loss, "penalty": penalty, "intercept": True, **keys}


def equivalents(keys):
    """Problems with the same F* and the same smallest C."""
    A, b, weights, groups = (keys[name] for name in ("A", "b", "sample_weights", "groups"))
    yield keys | {
        "A": np.vstack([A, 1e8 * A[0] + 1e8]),
        "b": np.append(b, b[-1]),
        "sample_weights": np.append(weights, 0.0),
    }
    yield keys | {
        "A": np.column_stack([A, np.full(len(b), 0.7)]),
        "groups": np.append(groups, 9),
        "penalty_weights": np.append(keys["penalty_weights"], len(b) % 2),
    }
    yield keys | {
        "A": scipy.sparse.csc_array(A[::-1, ::-1]),
        **{name: keys[name][::-1] for name in ("b", "sample_weights", "groups", "penalty_weights")},
    }


def is_mild(keys):
    return all(1e-6 <= weight <= 1e6 for weight in keys["sample_weights"] if weight)


def lowest_by_scipy(problem, start):
    """A value that is attained, and so a bound from above, by no code of ours."""
    reference = Reference(problem)
    cone = problem.penalty_name == "nonnegative"
    bounds = [(0 if cone and not free else -1e3, 1e3) for free in problem.free]
    return scipy.optimize.minimize(reference.F, start, method="SLSQP", bounds=bounds).fun


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("penalty", PROPER_PENALTIES)
@pytest.mark.parametrize("loss", CONVEX)
def test_equivalent_problems_have_one_optimum(interpreted, loss, penalty, seed):
    keys = degenerate(loss, penalty, seed)
    problems = [Problem(**own) for own in (keys, *equivalents(keys))]
    optima = [find_optimum(problem, 30 if is_mild(keys) else 0.5) for problem in problems]
    attained = min(own.f_star for own in optima)
    if is_mild(keys):  # else plain sums cannot tell
        attained = min(attained, lowest_by_scipy(problems[0], np.zeros(7)))
        assert Reference(problems[0]).F(optima[0].x) == pytest.approx(optima[0].f_star, 1e-8, 1e-12)
    rounding = 1e-26 * keys["sample_weights"].max()  # of an exact fit
    for optimum in optima:
        assert optimum.lower_bound <= attained * (1 + 1e-9) + rounding
        assert optimum.certified or not is_mild(keys) or optimum.f_star < 1e-15


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("penalty", PROPER_PENALTIES)
@pytest.mark.parametrize("loss", CONVEX)
def test_equivalent_problems_have_one_smallest_C(interpreted, loss, penalty, seed):
    keys = degenerate(loss, penalty, seed)
    try:
        first, *others = (Problem(**own).smallest_C() for own in (keys, *equivalents(keys)))
    except NotApplicable:
        assert not is_mild(keys)
        return
    assert others == pytest.approx([first] * 3, rel=1e-6)
    if is_mild(keys) and 0 < first < math.inf:
        for ratio in 0.99, 1.01:
            problem = Problem(**keys, C=ratio * first)
            assert (abs(find_optimum(problem).x[~problem.free]).max() > 1e-12) == (ratio > 1)


def test_a_light_row_does_not_hide_that_the_free_columns_separate(interpreted):
    keys = degenerate("squared_hinge", "sparse_group", 15)
    signed = -keys["b"][:, None] * np.c_[keys["A"][:, :3], np.ones(8)]
    assert scipy.optimize.linprog(np.zeros(4), signed, -np.ones(8), bounds=(None, None)).success
    assert Problem(**keys).smallest_C() == math.inf


def from_file(shared_data, name, **keys):
    arrays = dict(np.load(shared_data / "degenerate" / f"{name}.npz"))
    arrays.pop("feature_names", None)
    return arrays | {"loss": "squared", "penalty": "l1", "intercept": True} | keys


@pytest.mark.parametrize(
    ("name", "keys", "f_star"),
    [
        ("const_nonneg", {"penalty": "nonnegative"}, 3.4595327612),
        ("const_poisson", {"loss": "poisson", "penalty": "nonnegative"}, 117.142001157),
        ("heavy_row", {}, 8.2230926583),
        ("poisson_wide", {"loss": "poisson", "penalty_weights": np.zeros(8)}, 0.0),
        ("year_intercept", {}, 9.4634886324),
    ],
)
def test_the_known_optima(interpreted, shared_data, name, keys, f_star):
    keys = from_file(shared_data, name, **keys)
    optimum = find_optimum(Problem(**keys))
    assert optimum.certified and optimum.f_star == pytest.approx(f_star, rel=1e-10, abs=0)
    result = harness.solve(**keys, solver="working_set", tol=1e-8)
    assert result.status == ("stalled" if name == "heavy_row" else "converged")
    assert result.final_objective == pytest.approx(f_star, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "C"),
    [("masked_row", 0.2734652352), ("free_factors", 0.0223163461), ("const_ratio", math.inf)],
)
def test_the_known_smallest_C(interpreted, shared_data, name, C):
    assert Problem(**from_file(shared_data, name)).smallest_C() == pytest.approx(C, rel=3e-9)


@pytest.mark.parametrize("seed", range(20))
def test_a_constant_column_beside_an_intercept_under_nonnegative(interpreted, seed):
    rng = np.random.default_rng(seed)
    A, b = np.c_[rng.normal(size=(30, 2)), np.full(30, rng.random())], rng.normal(size=30)
    exact = scipy.optimize.nnls(A[:, :2] - A[:, :2].mean(axis=0), b - b.mean())[1] ** 2 / 2
    optimum = find_optimum(Problem(A, b, "squared", "nonnegative", intercept=True))
    assert optimum.certified and optimum.f_star == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize("weight", [1e16, 1e24, 1e30])
@pytest.mark.parametrize("by_scale", [False, True])
def test_a_heavy_row_does_not_excuse_the_others(interpreted, weight, by_scale):
    rng = np.random.default_rng(0)
    A, b, weights = rng.normal(size=(12, 2)), rng.normal(size=12), np.ones(12)
    A[0], b[0] = (1.0, 0.0), 1e4
    A[1:, 0] = 0.0
    exact = np.linalg.lstsq(A[1:, 1:], b[1:])[1][0] / 2
    if by_scale:
        A[0], b[0] = A[0] * weight**0.5, b[0] * weight**0.5
    else:
        weights[0] = weight
    keys = {"loss": "squared", "penalty": "l1", "penalty_weights": [0, 0]}
    optimum = find_optimum(Problem(A, b, **keys, sample_weights=weights))
    assert optimum.lower_bound <= exact * (1 + 1e-12) and optimum.f_star >= exact * (1 - 1e-12)
    result = harness.solve(A, b, **keys, sample_weights=weights, solver="fista", max_epochs=50)
    assert result.status != "converged" or result.final_objective <= exact * (1 + 1e-6)
