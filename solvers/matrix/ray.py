"""The smooth term along a block's direction, as sums over the rows that the block touches.

Terms are computed a tile at a time and then added up, since LLVM vectorises a loop only if it holds
no sum.
"""

import math
from typing import NamedTuple

from ..numerics.arrays import Floats, unsigned
from ..numerics.jit import inlined
from ..numerics.lanes import total
from ..numerics.vectors import weigh
from ..terms.loss import Loss

TILE = 512  # rows: small enough for the first-level cache


class Ray(NamedTuple):
    """The predictions z + alpha dz on the rows of the block that starts at column `first`."""

    first: int
    z: Floats
    dz: Floats  # A_i d. If a row repeats, only its last is not 0
    b: Floats
    weights: Floats | None
    entries_read: int


@inlined
def total_change(loss: Loss, ray: Ray, alpha: float, tile: Floats) -> float:
    change = 0.0
    for top in range(0, len(ray.z), len(tile)):
        terms = tile[: len(ray.z) - top]
        for k in range(len(terms)):
            r = unsigned(top + k)
            terms[k] = weigh(ray.weights, r, loss.change(ray.z[r], alpha * ray.dz[r], ray.b[r]))
        change += total(terms)
    return change


@inlined
def excess_bound(loss: Loss, C: float, ray: Ray, curvatures: Floats, tile: Floats) -> float:
    """An upper bound on f(x + d) - f(x) - g.d, from the rows' curvatures C w loss''(z) alone.

    A self-concordant loss's curvature grows at most as exp(t), t = M |dz|. Integrated twice, that
    gives a factor 2 (exp(t) - t - 1) / t^2, which is below 1 + t / 2 up to t = 1.
    """
    if loss.self_concordance == math.inf:
        return math.inf
    bound = 0.0
    for top in range(0, len(ray.z), len(tile)):
        terms = tile[: len(ray.z) - top]
        for k in range(len(terms)):
            r = unsigned(top + k)
            t = loss.self_concordance * abs(ray.dz[r])
            near, far = (
                curvatures[r] * (1.0 + 0.5 * t),
                weigh(ray.weights, r, C * loss.max_curvature),
            )
            terms[k] = (near if t <= 1.0 else far) * (ray.dz[r] * ray.dz[r])
        bound += total(terms)
    return 0.5 * bound


@inlined
def rounding_error(loss: Loss, C: float, ray: Ray) -> float:
    """A decrease below this cannot be measured along the ray."""
    return 2.0**-48 * C * loss.absolute_slope(ray.z, ray.dz, ray.b, ray.weights)


@inlined
def floored(curvature: float, gauss_newton: bool) -> float:
    return 0.0 if gauss_newton and curvature < 0.0 else curvature
