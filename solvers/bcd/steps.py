"""Step rules. Each moves the block from x towards the subproblem's solution y, and Ax with it."""

import math
from typing import NamedTuple

from ..matrix.ray import rounding_error
from ..numerics.arrays import NEGLIGIBLE, Floats
from ..numerics.jit import compiled_methods, inlined
from ..numerics.vectors import copy, short_dot
from ..terms.penalty import Penalty
from .block import Block
from .metric import Metric

_SHORTEST_STEP = 1e-40  # Lemma 1 bounds steps far above this, so only rounding gets here


class Step(NamedTuple):
    size: float  # 0 if x did not move
    decrease: float
    backtracks: int


@inlined
def _interpolate(x: Floats, y: Floats, alpha: float, out: Floats, d: Floats) -> bool:
    """out = x + alpha (y - x), and d = out - x. Returns whether d is nonzero."""
    moved = False
    for j in range(len(x)):
        value = y[j] if alpha == 1.0 else x[j] + alpha * (y[j] - x[j])
        out[j] = 0.0 if abs(value) < NEGLIGIBLE else value
        d[j] = out[j] - x[j]
        moved |= d[j] != 0.0
    return moved


@compiled_methods
class GivenStep(NamedTuple):
    """Algorithms 2 and 3: the metric knows a step that descends."""

    def take(
        self, metric: Metric, psi: Penalty, block: Block, y: Floats, curvature: float, d: Floats
    ) -> Step:
        x, alpha = block.x, metric.step_size(block)
        if not _interpolate(x, y, alpha, y, d):
            return Step(0.0, 0.0, 0)
        bound = short_dot(d, block.gradient) + psi.change(x, y) + 0.5 * alpha * curvature
        copy(y, x)
        block.work[0] += block.smooth.move(block.first, d)
        return Step(alpha, max(-bound, 0.0), 0)


@compiled_methods
class Armijo(NamedTuple):
    """Algorithm 1: the first alpha of 1, beta, beta^2... by which F falls gamma alpha |delta|."""

    beta: float
    gamma: float
    trial: Floats

    def take(
        self, metric: Metric, psi: Penalty, block: Block, y: Floats, curvature: float, d: Floats
    ) -> Step:
        x, smooth, trial = block.x, block.smooth, self.trial[: len(y)]
        _interpolate(x, y, 1.0, y, d)
        delta = psi.change(x, y)
        for j in range(len(x)):
            delta += block.gradient[j] * d[j]
        if not delta < 0.0:  # d = 0, or nothing but rounding
            return Step(0.0, 0.0, 0)

        ray = smooth.ray(block.i, block.first, d)
        block.work[0] += ray.entries_read
        alpha, backtracks = 1.0, 0
        change = delta + smooth.excess_bound(ray)  # it mostly accepts the unit step, and is cheap
        while alpha > _SHORTEST_STEP and _interpolate(x, y, alpha, trial, d):
            if backtracks or not change <= self.gamma * delta:
                change = smooth.trial(ray, alpha) + psi.change(x, trial)
            if -math.inf < change <= alpha * self.gamma * delta:  # an overflow fails this too
                copy(trial, x)
                break
            if backtracks == 0 and -delta <= rounding_error(smooth.loss, smooth.C, ray):
                alpha = 0.0  # a shorter step would fare no better
                break
            alpha *= self.beta
            backtracks += 1
        else:
            alpha = 0.0
        smooth.settle(ray, alpha)
        return Step(alpha, -change if alpha else 0.0, backtracks)


StepRule = GivenStep | Armijo
