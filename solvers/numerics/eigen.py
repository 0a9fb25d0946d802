"""Eigenvalues of small symmetric matrices, inside kernels.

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


@helper
def diagonalise(H: Floats, V: Floats) -> None:
    """Jacobi's rotations. H's diagonal becomes its eigenvalues, and V's rows their vectors."""
    n, scale = len(H), 0.0
    for j in range(n):
        for k in range(n):
            V[j, k], scale = j == k, max(scale, abs(H[j, k]))
    for _ in range(50):  # convergence is quadratic: about six rounds do
        rotated = False
        for p in range(n):
            for q in range(p):
                if abs(H[p, q]) > _PRECISION * scale:
                    _rotate(H, V, p, q)
                    rotated = True
        if not rotated:
            return


@helper
def _rotate(H: Floats, V: Floats, p: int, q: int) -> None:
    """Clear H[p, q] by the smaller of the two rotations that do."""
    cotangent = 0.5 * (H[q, q] - H[p, p]) / H[p, q]  # of twice the angle
    tangent = math.copysign(1.0, cotangent) / (abs(cotangent) + math.sqrt(1.0 + cotangent**2))
    c = 1.0 / math.sqrt(1.0 + tangent * tangent)
    s = tangent * c
    for k in range(len(H)):
        H[p, k], H[q, k] = c * H[p, k] - s * H[q, k], s * H[p, k] + c * H[q, k]
        V[p, k], V[q, k] = c * V[p, k] - s * V[q, k], s * V[p, k] + c * V[q, k]
    for k in range(len(H)):
        H[k, p], H[k, q] = c * H[k, p] - s * H[k, q], s * H[k, p] + c * H[k, q]
    H[p, q] = H[q, p] = 0.0
