"""Small problems that have a dual, and their optima by SciPy."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from harness.solvers import Penalty, Problem
from tests.solvers import reference

QUANTILE = 0.8
SMOOTH = ("squared", "squared_hinge", "logistic", "huber", "poisson")
KINKED = ("hinge", "quantile")
LOG_COSH = (lambda z, b: np.log(np.cosh(z - b)), lambda z, b: np.tanh(z - b))


@dataclass
class NonnegativeRidge(Penalty):
    """x^2, for x >= 0"""

    separable = True

    def value(self, x):
        return (x * x).sum() if x.min() >= 0.0 else math.inf

    def prox(self, v, step):
        for j in range(len(v)):
            v[j] = max(v[j], 0.0) / (1.0 + 2.0 * step)

    def norm_weights(self):
        return 0.0, 0.0, 2.0


def make(loss, l1_ratio=0.0, layout="sparse", weighted=False, outputs=1, C=0.3, **keys):
    """It has an empty row and empty columns. `weighted` adds scattered groups, and weights."""
    A, signs = reference.data(n_rows=12, n_features=10)
    b = np.column_stack([np.roll(signs, k) for k in range(outputs)])
    if loss not in ("squared_hinge", "logistic", "hinge"):
        b = (b + 1) * (1 + np.arange(12)[:, None] % 3) / 2
    if loss == "quantile":
        b -= 0.7
    if weighted:
        keys |= {"groups": np.arange(10) % 3, "penalty_weights": [0.5, 2.0, 1.0]}
        keys |= {"sample_weights": np.resize([1.0, 0.0, 2.5, 0.7], 12)}
    keys = {"penalty": "elastic_net", "l1_ratio": l1_ratio, "quantile": QUANTILE, "C": C} | keys
    return Problem(reference.LAYOUTS[layout](A), b, loss, **keys)


def arrays(problem):
    """A, b, the rows' weights c and the coefficients' weights v, as for one output."""
    A = problem.A if isinstance(problem.A, np.ndarray) else problem.A.toarray()
    w, v = problem.row_weights, problem.block_weights
    v = np.ones(A.shape[1]) if v is None else v.repeat(np.diff(problem.block_starts))
    return A, problem.b, problem.C * (np.ones(len(A)) if w is None else w), v


def slope_limits(loss, b):
    if loss == "hinge":
        return np.minimum(-b, 0), np.maximum(-b, 0)
    return 0 * b - QUANTILE, 0 * b + 1 - QUANTILE


def optimum(problem):
    """By L-BFGS-B: on x split into its two signs, or with a kink on the dual's box."""
    A, b, c, v = arrays(problem)
    l1, _, ridge = problem.penalty_part.norm_weights()
    n, is_nonnegative = len(v), isinstance(problem.penalty_part, NonnegativeRidge)

    def primal(parts):
        value, slope = reference.LOSSES.get(problem.loss_name, LOG_COSH)[:2]
        x = parts[:n] - parts[n:]
        g = A.T @ (c * slope(A @ x, b)) + ridge * v * x
        F = c @ value(A @ x, b) + v @ (l1 * (parts[:n] + parts[n:]) + ridge * x * x / 2)
        return F, np.concatenate((l1 * v + g, l1 * v - g))

    def dual(s):
        x = reference.soft(-A.T @ (c * s), l1 * v) / (ridge * v)
        x = np.maximum(x, 0) if is_nonnegative else x
        return ridge * v @ x**2 / 2 + c @ (s * b), c * (b - A @ x)

    options = {"jac": True, "options": {"ftol": 0, "gtol": 1e-13, "maxcor": 40}}
    if problem.loss_name in KINKED:
        bounds = np.transpose(slope_limits(problem.loss_name, b))
        rough = minimize(dual, 0 * b, method="SLSQP", jac=True, bounds=bounds, tol=1e-15)
        return -minimize(dual, rough.x, bounds=bounds, **options).fun  # alone, it may stop short
    bounds = [(0, None)] * n + [(0, 0 if is_nonnegative else None)] * n
    return minimize(primal, np.zeros(2 * n), bounds=bounds, **options).fun
