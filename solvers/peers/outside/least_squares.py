"""Least squares without its intercept and weights, as scikit-learn's estimators reduce it."""

from typing import NamedTuple

import numpy as np

from .task import Floats, Foreign, Task


class Reduced(NamedTuple):
    """Centring would fill a sparse A, so the library is told its `means` instead."""

    A: Foreign
    b: Floats
    means: Floats
    b_mean: float

    def intercept(self, coefficients: Floats) -> float:
        return self.b_mean - float(self.means @ coefficients)


def reduced(task: Task, A: Foreign, scale_rows: bool = True) -> Reduced:
    """Centre for an intercept, and multiply the rows by the roots of their weights. A is kept."""
    b, weights = np.array(task.b), task.row_weights
    means, b_mean = np.zeros(A.shape[1]), 0.0
    if task.intercept:
        shares = (np.ones(len(b)) if weights is None else weights) / task.total_weight
        means, b_mean = A.T @ shares, float(b @ shares)
        A, b = A if task.sparse else A - means, b - b_mean
    if weights is not None and scale_rows:
        roots = np.sqrt(weights)
        b *= roots
        if task.sparse:
            A = A.copy()
            A.data *= roots[A.indices]
        else:
            A = A * roots[:, None]
    return Reduced(A if task.sparse else np.asfortranarray(A), b, means, b_mean)
