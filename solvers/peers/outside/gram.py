"""The Gram matrix of a least-squares problem, formed as a careful user of NumPy would."""

from typing import NamedTuple

import numpy as np

from .least_squares import means_of, scaled_rows
from .task import Floats, Foreign, PeerTask

MOST_GRAM_COLUMNS = 5000
_BLAS_ADVANTAGE = 90  # terms of a dense product in the time of one of SciPy's sparse product
_MOST_DENSIFIED = 2**27  # entries
_CANCELLED = 1e-4  # of a column's squared norm, left by centring


class GramSystem(NamedTuple):
    """Of the centred data, with the rows' weights. `products` are those of the columns with b."""

    matrix: Floats
    products: Floats
    b: Floats
    means: Floats
    b_mean: Floats | float

    def intercept(self, coefficients: Floats) -> Floats:
        return self.b_mean - self.means @ coefficients


def allows_gram(task: PeerTask) -> bool:
    """Whether the task has a Gram matrix that is small, or smaller than the data."""
    return _has_gram(task) and (task.n_features <= MOST_GRAM_COLUMNS or suits_gram(task))


def suits_gram(task: PeerTask) -> bool:
    """Whether a pass over the Gram matrix is quicker than one over the data."""
    return _has_gram(task) and task.n_features**2 < int(task.A.size)


def _has_gram(task: PeerTask) -> bool:
    return task.loss == "squared" and not task.coupled  # no library has one for coupled outputs


def for_product(A: Foreign) -> Foreign:
    """A sparse A is made dense if that gives A.T @ A sooner."""
    n_rows, n_columns = A.shape
    if isinstance(A, np.ndarray) or n_rows * n_columns > _MOST_DENSIFIED:
        return A
    lengths = np.diff(A.indptr) if A.format == "csr" else np.bincount(A.indices)
    sparse_terms = np.square(lengths, dtype=np.float64).sum()
    return A.toarray() if n_rows * n_columns**2 < _BLAS_ADVANTAGE * sparse_terms else A


def gram_of(task: PeerTask) -> GramSystem:
    """The product is centred, and not A: that keeps A sparse, and saves a copy."""
    roots = np.ones(task.n_rows) if task.row_weights is None else np.sqrt(task.row_weights)
    means, b_mean = means_of(task)
    A, matrix, far, centred = task.once("gram", lambda: _product(task, roots, means))
    b = (task.b - b_mean) * roots
    products = A.T @ b
    products[far] = centred.T @ b
    return GramSystem(matrix, products, b, means, b_mean)


def _product(
    task: PeerTask, roots: Floats, means: Floats
) -> tuple[Foreign, Floats, Foreign, Floats]:
    """The weighted data, its Gram matrix, and the places and values of any columns centred."""
    A = for_product(task.A if task.row_weights is None else scaled_rows(task.A, roots))
    matrix, far, centred = _dense(A.T @ A), np.arange(0), np.zeros((task.n_rows, 0))
    if task.intercept:
        norms = matrix.diagonal().copy()
        matrix -= np.outer(task.total_weight * means, means)
        # Where the subtraction has taken too many digits, the columns are centred after all.
        if len(far := np.flatnonzero(matrix.diagonal() < _CANCELLED * norms)):
            centred = _dense(A[:, far]) - np.outer(roots, means[far])
            part = A.T @ centred - np.outer(means, roots @ centred)
            part[far] = centred.T @ centred
            matrix[:, far], matrix[far] = part, part.T
    return A, matrix if matrix.flags.c_contiguous else matrix.T, far, centred


def _dense(A: Foreign) -> Foreign:
    return A if isinstance(A, np.ndarray) else A.toarray()
