"""penalty=none, and the orders of Sun and Ye's example."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular

import harness
from harness import HarnessError, Problem
from harness.datasets.options import Equicorrelated
from harness.datasets.sources.equicorrelated import equicorrelated
from harness.solvers import BCD, MEASURES, METRICS, SAMPLINGS, run
from harness.solvers.working_set.optimum import find_optimum

from .reference import LAYOUTS

RNG = np.random.default_rng(0)
A = RNG.normal(size=(20, 4)) * [1, 1.2, 0, 0.8]
B = A @ [1.0, -2.0, 0.0, 0.5] + RNG.normal(size=20)
BEST = np.linalg.lstsq(A, B)[0]
KEYS = {"loss": "squared", "penalty": "none"}
METHODS = [
    *({"metric": metric, "block_size": 2} for metric in METRICS if metric != "lbfgs"),
    *({"sampling": sampling} for sampling in SAMPLINGS),
    *({"inner": inner, "block_size": 3} for inner in ("gradient", "accelerated", "coordinate")),
    *({"metric": metric, "blocks_per_update": "all"} for metric in ("variable", "lbfgs")),
    {"eta": 0.1, "blocks_per_update": 2, "anderson": 2},
    *({"solver": solver} for solver in ("fista", "approx", "working_set")),
]


@pytest.mark.parametrize("keys", METHODS, ids=str)
def test_each_method_finds_least_squares_by_the_duality_gap(interpreted, keys):
    result = harness.solve(A, B, **KEYS, **keys, tol=1e-9)
    assert result.status == "converged"
    assert_allclose(result.x, BEST, atol=1e-4)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_the_optimum_of_logistic_regression_is_certified(interpreted, layout):
    signs = np.sign(B) * np.resize([1, 1, -1], 20)
    found = scipy.optimize.minimize(
        lambda x: np.logaddexp(0, -signs * (A @ x[:4] + x[4])).sum(), np.zeros(5), tol=1e-9
    )
    optimum = find_optimum(Problem(LAYOUTS[layout](A), signs, "logistic", "none", intercept=True))
    assert optimum.certified and optimum.f_star == pytest.approx(found.fun, rel=1e-10)


def test_every_measure(interpreted):
    result = harness.solve(A, B, **KEYS, tol=0, max_epochs=3, measures=MEASURES, test=(A, B))
    x, found = result.x, result.final_measures
    error, least = (np.mean((A @ point - B) ** 2) for point in (x, BEST))
    assert found["test_error"] == pytest.approx(error) == 2 * found["test_loss"]
    assert 0 < 1 - least / error <= found["duality_gap"] * (1 + 1e-9) <= 1 + 1e-9
    assert found["distance"] == pytest.approx(np.linalg.norm(x - BEST))
    assert found["support_error"] == np.count_nonzero(x == 0) - 1


@pytest.mark.parametrize("keys", [{"C_ratio": 2}, {"path": 3}])
def test_there_is_no_smallest_c(interpreted, keys):
    with pytest.raises(HarnessError, match="here: no block has a penalty"):
        harness.solve(A, B, **KEYS, **keys)


@pytest.mark.slow
def test_cyclic_order_is_as_slow_as_gauss_seidel_and_random_order_is_not():
    def epochs(sampling, seed=0):
        result = run(
            BCD("scalar", sampling=sampling, seed=seed), problem, f_star=0.5, max_epochs=10**5
        )
        assert result.status == "converged"
        return result.epochs

    ratios = []
    for n in 20, 40, 80:
        data = equicorrelated(Equicorrelated(n_features=n))
        problem = Problem(data.A, data.b, **KEYS)
        H = np.where(np.eye(n), 1, 0.8)
        radius = abs(
            np.linalg.eigvals(solve_triangular(np.tril(H), np.triu(H, 1), lower=True))
        ).max()
        cyclic = epochs("cyclic")
        assert cyclic == pytest.approx(np.log(1e-6) / np.log(radius**2), rel=0.05)
        random = np.median([epochs("uniform", seed) for seed in range(5)])
        assert random < np.log(1e-6) / (n * np.log(1 - 0.2 / n))  # Nesterov's bound
        ratios.append(cyclic / random)
    assert_allclose(np.divide(ratios[1:], ratios[:-1]), 4, rtol=0.2)
