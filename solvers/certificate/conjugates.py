"""The convex conjugates in a dual value. Neither a loss nor a penalty has to supply its own."""

import bisect
import math

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.compensated import EPSILON
from ..numerics.jit import helper, kernel
from ..problem.objective import Objective
from ..terms.evaluation import total_penalty
from ..terms.loss import Loss
from ..terms.partition import Partition
from ..terms.penalty import Penalty

_MOST_WIDENINGS = 80
_LONG_STEP, _ENDLESS_STEP = 1e8, 1e60
_AS_GOOD_AS_INFINITE = 1e24  # the endless step times the square of a rounding error exceeds this
_SCALES = (1.0, *(1.0 + 4.0**power for power in range(-25, -3)), *np.geomspace(1.02, 1e12, 200))


@helper
def gap_by_slopes(loss: Loss, z: float, b: float, excess: float) -> float:
    """A bound on loss(z) + loss*(u) - uz, for u = loss'(z) + excess.

    That is the integral of u - loss'(t), from z to the t at which this vanishes.
    The integrand only shrinks, so a left Riemann sum bounds it, and nothing cancels. The result is
    infinite if the loss never has the slope u.
    """
    slope, curvature = loss.derivative(z, b), loss.curvature(z, b)
    reach = max(min(1.01 * abs(excess) / curvature, 1.0 + abs(z)), EPSILON * abs(z))
    gap, left, t = 0.0, abs(excess), z
    for _ in range(_MOST_WIDENINGS):
        following = z + math.copysign(reach, excess)
        gap += left * abs(following - t)
        t, reach = following, 2.0 * reach
        left = abs(excess) - abs(loss.derivative(t, b) - slope)
        if left <= 0.0:
            return gap
    return math.inf


def penalty_conjugate(problem: Objective, gradient: Floats) -> tuple[float, float]:
    """A scale s >= 1, and the conjugate at -gradient / s. Infinite if no s makes it finite."""
    if not np.isfinite(gradient).all() or gradient[problem.free].any():
        return math.inf, math.inf
    if problem.penalty.has_conjugate:
        u, terms = np.empty(len(gradient)), np.full(problem.n_blocks, math.inf)
        scale = _scaled_conjugates(problem.penalty, problem.partition, gradient, u, terms)
        return scale, float(np.sum(terms))

    def is_finite(scale: float) -> bool:
        return _conjugate_by_prox(problem, gradient / scale) < math.inf

    place = 0 if is_finite(1.0) else bisect.bisect_left(_SCALES, True, key=is_finite)
    if place == len(_SCALES):
        return math.inf, math.inf
    return _SCALES[place], _conjugate_by_prox(problem, gradient / _SCALES[place])


def _conjugate_by_prox(problem: Objective, gradient: Floats) -> float:
    """The prox of -t * gradient with step t maximises -gradient.y - psi(y) - |y|^2 / 2t.

    As t grows, that becomes the conjugate. A prox that loses accuracy on the way is not trusted.
    """
    values = []
    for step in _LONG_STEP, _ENDLESS_STEP:
        y = problem.prox(-step * gradient, step)
        linear, psi = -float(gradient @ y), total_penalty(problem.penalty, y, problem.partition)
        values.append((linear - psi, 4.0 * EPSILON * (abs(linear) + psi)))
    (early, early_error), (late, error) = values
    trusted = early - 1e3 * early_error <= late + error < _AS_GOOD_AS_INFINITE
    return late + error if trusted else math.inf


@kernel
def _scaled_conjugates(
    penalty: Penalty, blocks: Partition, gradient: Floats, u: Floats, terms: Floats
) -> float:
    """Returns the scale. If that is finite, `terms` then has each block's conjugate."""
    scale = 1.0
    for i in range(blocks.n_blocks):
        first, last = blocks.span(i)
        scale = max(scale, blocks.term(penalty, i).dual_scale(gradient[first:last]))
    if scale < math.inf:
        for j in range(len(u)):
            u[j] = -gradient[j] / scale
        for i in range(blocks.n_blocks):
            first, last = blocks.span(i)
            terms[i] = blocks.term(penalty, i).conjugate(u[first:last])
    return scale
