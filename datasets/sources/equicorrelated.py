"""Least squares on which cyclic order is slowest (Sun and Ye, arXiv:1604.07130)."""

import math

import numpy as np
from scipy import sparse

from ..arrays.matrix import check_room, from_arrays
from ..errors import ContentError
from ..options import Equicorrelated
from ..records import Data


def equicorrelated(options: Equicorrelated) -> Data:
    """A is sqrt(1 - c) I above a row of sqrt(c), so A'A has 1 on the diagonal and c elsewhere.

    Half of |b|^2 = 2 lies outside A's range, so |Ax - b|^2 falls from 2 at x = 0 to 1.
    """
    n, c = options.n_features, options.correlation
    if n < 2:
        raise ContentError("an order needs dataset.n_features to be 2 or more")
    check_room((n + 1, n), 2 * n, dense=False)
    own, shared = math.sqrt(1 - c), math.sqrt(c)
    A = sparse.vstack([own * sparse.eye_array(n), sparse.csr_array(np.full((1, n), shared))])
    # A cyclic epoch damps one period of a wave over the columns least. A triangle is close to a
    # cosine, and has the same bits everywhere. It sums to 0, so A only scales it.
    wave = np.abs(np.arange(n) - n / 2)
    wave -= math.fsum(wave) / n
    fitted = np.append(wave, 0.0) / math.sqrt(math.fsum(wave * wave))
    residual = np.append(np.full(n, shared), -own) / math.sqrt(n * c + 1 - c)
    return from_arrays(A, fitted + residual)
