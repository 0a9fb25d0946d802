"""Cholesky's factorisation of a small matrix, inside kernels and with the same bits everywhere."""

import math

from .arrays import Floats
from .jit import helper


@helper
def factorise(H: Floats, L: Floats) -> None:
    """Fill L's lower triangle, so that L L^T = H. A pivot lost in H's rounding is raised to it."""
    for j in range(len(H)):
        for k in range(j + 1):
            rest = H[j, k]
            for m in range(k):
                rest -= L[j, m] * L[k, m]
            if k < j:
                L[j, k] = rest / L[k, k]
            else:
                L[j, j] = math.sqrt(max(rest, 2.0**-50 * H[j, j], 1e-300))


@helper
def solve_lower(L: Floats, v: Floats) -> None:
    """Replace v by L^-1 v."""
    for j in range(len(v)):
        for k in range(j):
            v[j] -= L[j, k] * v[k]
        v[j] /= L[j, j]


@helper
def solve_upper(L: Floats, v: Floats) -> None:
    """Replace v by L^-T v."""
    for j in range(len(v) - 1, -1, -1):
        for k in range(j + 1, len(v)):
            v[j] -= L[k, j] * v[k]
        v[j] /= L[j, j]
