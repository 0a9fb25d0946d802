"""The largest eigenvalue of A^T W A. Lanczos's method needs no reorthogonalisation for that one."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.eigen import top_tridiagonal_eigenvalue
from ..numerics.jit import kernel
from ..numerics.lanes import dot
from ..numerics.randomness import fill_uniform
from .columns import Matrix, multiply, multiply_transposed

_MOST_STEPS = 1000
_TOLERANCE = 1e-13
_ROUGH_TOLERANCE, _ROUGH_STEPS, _ROUGH_MARGIN = 1e-6, 15, 0.02


class _Tridiagonal(NamedTuple):
    diagonal: Floats
    off_diagonal: Floats
    unit: Floats  # of both: the first Rayleigh quotient, which keeps their squares in range


def squared_spectral_norm(
    A: Matrix, shape: tuple[int, int], weights: Floats | None, rough: bool
) -> float:
    """`rough` stops early on a flat spectrum, and adds a margin for what is then missing."""
    Av, (v, previous, product) = np.empty(shape[0]), np.zeros((3, shape[1]))
    T = _Tridiagonal(np.empty(_MOST_STEPS), np.empty(_MOST_STEPS), np.empty(1))
    fill_uniform(v)
    estimate, quiet_steps = 0.0, 0
    tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
    for step in range(_MOST_STEPS):
        multiply(A, v, Av)
        multiply_transposed(A, Av if weights is None else weights * Av, product)
        ritz = _extend(T, step, v, previous, product)
        growth, estimate = ritz - estimate, ritz
        quiet_steps = quiet_steps + 1 if growth <= tolerance * ritz else 0
        if quiet_steps == 2 or T.off_diagonal[step] <= _TOLERANCE or not math.isfinite(ritz):
            break
        # On a flat spectrum the error falls as 1 / step^2, so about step * growth / 2 remains.
        if rough and step >= _ROUGH_STEPS and step * growth <= _ROUGH_MARGIN * ritz:
            return estimate * (1.0 + _ROUGH_MARGIN)
    return estimate


@kernel
def _extend(T: _Tridiagonal, step: int, v: Floats, previous: Floats, product: Floats) -> float:
    """Extend T by product = A^T W A v, and advance v. Returns the largest Ritz value."""
    squared_length = dot(v, v)
    quotient = dot(v, product) / squared_length
    if step == 0:
        T.unit[0] = quotient
    unit: float = T.unit[0]
    if not 1e-300 < unit < math.inf:
        T.off_diagonal[step] = 0.0
        return unit
    coupling = T.off_diagonal[step - 1] if step else 0.0
    to_unit_length = 1.0 / math.sqrt(squared_length)
    T.diagonal[step] = quotient / unit
    for j in range(len(v)):
        residual = (product[j] - quotient * v[j]) * (to_unit_length / unit) - coupling * previous[j]
        previous[j], v[j] = v[j] * to_unit_length, residual
    T.off_diagonal[step] = math.sqrt(dot(v, v))
    return unit * top_tridiagonal_eigenvalue(T.diagonal, T.off_diagonal, step + 1)
