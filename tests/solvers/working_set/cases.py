"""Small problems, and optima found without any of the package's solvers or formulas."""

import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.special

from harness.solvers import Loss, Problem

CONVEX_LOSSES = ("squared", "squared_hinge", "logistic")
PENALTIES = ("l1", "group", "elastic_net", "nonnegative")


class StraightInBetween(Loss):
    """The squared loss, but linear for residuals from 5 to 40."""

    max_curvature = 1.0

    def value(self, z, b):
        near, far = min(abs(z - b), 5.0), max(abs(z - b) - 40.0, 0.0)
        return near * (abs(z - b) - 0.5 * near) + 0.5 * far * far

    def derivative(self, z, b):
        return np.sign(z - b) * (min(abs(z - b), 5.0) + max(abs(z - b) - 40.0, 0.0))

    def curvature(self, z, b):
        return 0.0 if 5.0 < abs(z - b) <= 40.0 else 1.0


def make_data(n_rows=120, n_features=23, density=0.5, seed=0, classification=True, noise=1.0):
    """Correlated columns of unlike sizes; one column and one row are empty."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n_rows, n_features)) + rng.standard_normal((n_rows, 1))
    A *= (rng.random(A.shape) < density) * np.exp(0.5 * rng.standard_normal(n_features))
    A[:, 2] = A[3] = 0.0
    planted = rng.standard_normal(n_features) * (rng.random(n_features) < 0.4)
    b = A @ planted
    b += noise * b.std() * rng.standard_normal(n_rows)
    return A, np.where(b > 0, 1.0, -1.0) if classification else b


def make_problem(loss, penalty, sparse=False, block_size=None, C=0.5, **data):
    A, b = make_data(classification=loss in ("squared_hinge", "logistic"), **data)
    return Problem(scipy.sparse.csc_array(A) if sparse else A, b, loss, penalty, block_size, C)


def smooth_part(problem, x):
    z, b = problem.A @ x, problem.b
    if problem.loss_name == "squared":
        values, slopes = (z - b) ** 2 / 2, z - b
    elif problem.loss_name == "squared_hinge":
        values, slopes = np.maximum(1 - b * z, 0) ** 2, -2 * b * np.maximum(1 - b * z, 0)
    elif problem.loss_name == "logistic":
        values, slopes = np.logaddexp(0, -b * z), -b * scipy.special.expit(-b * z)
    else:
        values, slopes = 1 - 1 / (1 + (z - b) ** 2), 2 * (z - b) / (1 + (z - b) ** 2) ** 2
    return problem.C * values.sum(), problem.C * (problem.A.T @ slopes)


def scipy_optimum(problem):
    """F* by L-BFGS-B, on a smooth problem with the same optimum."""
    n, size = problem.n_features, problem.block_size

    def split(v):  # x = v+ - v-, with both nonnegative
        x, ratio = v[:n] - v[n:], getattr(problem.penalty, "l1_ratio", 1.0)
        value, gradient = smooth_part(problem, x)
        gradient = gradient + (1 - ratio) * x
        value += ratio * v.sum() + (1 - ratio) * x @ x / 2
        return value, np.r_[gradient, -gradient] + ratio

    def factored(v):  # x_i = s_i u_i, as |x_i| is the least (s_i^2 + |u_i|^2) / 2
        u, scales = v[:n], np.repeat(v[n:], size)[:n]
        value, gradient = smooth_part(problem, scales * u)
        by_block = np.add.reduceat(gradient * u, np.arange(0, n, size))
        return value + v @ v / 2, np.r_[gradient * scales, by_block] + v

    if problem.penalty_name == "group":
        start = np.random.default_rng(0).normal(0, 0.1, n + problem.n_blocks)  # off the saddles
        function, bounds = factored, None
    elif problem.penalty_name == "nonnegative":
        function, start, bounds = lambda x: smooth_part(problem, x), np.zeros(n), [(0, None)] * n
    else:
        function, start, bounds = split, np.zeros(2 * n), [(0, None)] * (2 * n)
    options = {"ftol": 0, "gtol": 1e-11, "maxiter": 20_000, "maxfun": 50_000, "maxcor": 30}
    settings = {"jac": True, "method": "L-BFGS-B", "bounds": bounds, "options": options}
    return scipy.optimize.minimize(function, start, **settings).fun
