"""Extreme eigenvalues of small symmetric matrices, inside kernels.

LAPACK would need an allocation and microseconds for each block, and its rounding depends on the
processor.
"""

import math

from .arrays import Floats
from .jit import helper

_PRECISION = 2.0**-52


@helper
def top_eigenvalue(H: Floats, n: int, sign: float, space: Floats) -> float:
    """The largest eigenvalue of sign * H[:n, :n]. `space` has n + 3 rows of at least n."""
    scale = 0.0
    for j in range(n):
        for k in range(j + 1):
            scale = max(scale, abs(H[j, k]))
    if n == 1 or not 1e-300 < scale < math.inf:
        return sign * (H[0, 0] if n == 1 else scale)
    for j in range(n):
        for k in range(n):
            space[j, k] = H[j, k] * (sign / scale)
    diagonal, off_diagonal, w = space[n], space[n + 1], space[n + 2]

    # Householder reflections clear each row, from the last, left of its subdiagonal.
    for j in range(n - 1, 0, -1):
        v = space[j]
        diagonal[j], off_diagonal[j - 1] = v[j], v[j - 1]
        rest = 0.0
        for k in range(j - 1):
            rest += v[k] * v[k]
        if rest < _PRECISION**4:
            continue
        norm = math.copysign(math.sqrt(rest + v[j - 1] * v[j - 1]), v[j - 1])
        off_diagonal[j - 1] = norm
        v[j - 1] += norm
        factor = 1.0 / (norm * v[j - 1])
        overlap = 0.0
        for i in range(j):
            product = 0.0
            for k in range(j):
                product += space[i, k] * v[k]
            w[i] = factor * product
            overlap += w[i] * v[i]
        for i in range(j):
            w[i] -= 0.5 * factor * overlap * v[i]
        for i in range(j):
            for k in range(j):
                space[i, k] -= v[i] * w[k] + w[i] * v[k]
    diagonal[0] = space[0, 0]
    return scale * top_tridiagonal_eigenvalue(diagonal, off_diagonal, n)


@helper
def top_tridiagonal_eigenvalue(diagonal: Floats, off_diagonal: Floats, n: int) -> float:
    """Laguerre's iteration on det(xI - T), which descends to its largest root from any bound.

    The entries of T should be of order 1. The off-diagonal's signs do not matter.
    """
    x, above = -math.inf, 0.0
    for j in range(n):
        below = abs(off_diagonal[j]) if j < n - 1 else 0.0
        x, above = max(x, diagonal[j] + above + below), below  # Gershgorin
    for _ in range(200):
        # The determinant is the product of the pivots q; u = q'/q and w = q''/q.
        inverse = u = w = sum_inverse = sum_inverse_squared = 0.0
        for j in range(n):
            coupling = off_diagonal[j - 1] * off_diagonal[j - 1] * inverse if j else 0.0
            pivot = x - diagonal[j] - coupling
            if pivot < _PRECISION**2:
                return x
            inverse = 1.0 / pivot
            u, w = (1.0 + coupling * u) * inverse, coupling * (w - 2.0 * u * u) * inverse
            sum_inverse += u  # of the distances from x to the roots
            sum_inverse_squared += u * u - w
        spread = (n - 1) * (n * sum_inverse_squared - sum_inverse * sum_inverse)
        step = n / (sum_inverse + math.sqrt(max(spread, 0.0)))
        x -= step
        if not step > 4.0 * _PRECISION:
            break
    return x
