"""Least squares without its intercept and weights, as scikit-learn's estimators reduce it."""

from typing import NamedTuple

import numpy as np

from .task import Floats, Foreign, PeerTask


class Reduced(NamedTuple):
    """Centring would fill a sparse A, so the library is told its `means` instead."""

    A: Foreign
    b: Floats
    means: Floats
    b_mean: Floats | float  # of each output

    def intercept(self, coefficients: Floats) -> Floats:
        return self.b_mean - self.means @ coefficients


def reduced(task: PeerTask, A: Foreign, scale_rows: bool = True) -> Reduced:
    """Centre for an intercept, and multiply the rows by the roots of their weights.

    A is from `task.columns()`. A dense one is overwritten, which is quicker than a new array.
    """
    means, b_mean = means_of(task)
    roots = np.sqrt(task.row_weights) if task.row_weights is not None and scale_rows else None

    def matrix() -> Foreign:
        source = task.A
        if task.intercept and not task.sparse:
            source = np.subtract(source, means, out=A)
        if roots is None:
            return A
        return scaled_rows(A, roots) if task.sparse else np.multiply(source, roots[:, None], out=A)

    b = task.b - b_mean
    b = np.asfortranarray(b if roots is None else (b.T * roots).T)
    return Reduced(task.once("reduced", matrix), b, means, b_mean)


def means_of(task: PeerTask) -> tuple[Floats, Floats | float]:
    """What an intercept takes from each column, and from b."""
    if not task.intercept:
        return np.zeros(task.n_features), 0.0
    weights = np.ones(task.n_rows) if task.row_weights is None else task.row_weights
    shares = weights / task.total_weight
    return task.once("means", lambda: task.A.T @ shares), task.b.T @ shares


def scaled_rows(A: Foreign, factors: Floats) -> Foreign:
    if isinstance(A, np.ndarray):
        return A * factors[:, None]
    A = A.copy()
    A.data *= factors[A.indices]
    return A
