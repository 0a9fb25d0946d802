"""Moves a block from x towards the subproblem's solution y, and Ax with it."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..numerics.jit import compiled_methods
from ..numerics.parts import compiled
from ..numerics.vectors import copy, short_dot
from ..terms.penalty import Penalty, minimise_model
from ..terms.sums import Terms
from .block import Block
from .directions import Solved
from .line import ALPHA, CHANGE, SHORTEST_STEP, TRIALS, Line, Origin, interpolate
from .step_rule import StepRule


class StepTaken(NamedTuple):
    size: float  # 0 if x did not move
    decrease: float
    backtracks: int


@compiled_methods
class GivenStep(NamedTuple):
    """Algorithms 2 and 3: the metric knows a step that descends."""

    point: Floats

    def take(self, psi: Terms, block: Block, y: Floats, solved: Solved, d: Floats) -> StepTaken:
        x, alpha, point = block.x, solved.step_size, self.point[: len(y)]
        if not interpolate(x, y, alpha, point, d):
            return StepTaken(0.0, 0.0, 0)
        bound = short_dot(d, block.gradient) + psi.change(x, point) + 0.5 * alpha * solved.curvature
        copy(point, x)
        block.work[0] += block.smooth.move(block.first, d)
        return StepTaken(alpha, max(-bound, 0.0), 0)


@compiled_methods
class SearchedStep(NamedTuple):
    """Algorithm 1: a rule searches along the line."""

    rule: StepRule
    point: Floats
    latest: Floats

    def take(self, psi: Terms, block: Block, y: Floats, solved: Solved, d: Floats) -> StepTaken:
        x, smooth, point, latest = block.x, block.smooth, self.point[: len(y)], self.latest
        interpolate(x, y, 1.0, y, d)  # a negligible y is 0
        delta = psi.change(x, y)
        for j in range(len(x)):
            delta += block.gradient[j] * d[j]
        if not delta < 0.0:  # d = 0, or nothing but rounding
            return StepTaken(0.0, 0.0, 0)

        ray = smooth.ray(block.i, block.first, d)
        block.work[0] += ray.entries_read
        latest[ALPHA], latest[TRIALS] = math.nan, 0
        line = Line(
            delta, Origin(block.i, x, block.gradient), y, psi, smooth, ray, point, d, latest
        )
        alpha = float(self.rule.step_size(line))
        if not 0.0 <= alpha < math.inf:
            raise ValueError("the step rule gave a step that is negative, infinite or NaN")
        if alpha != latest[ALPHA]:
            line.change(alpha)
        if math.isfinite(latest[CHANGE]):
            copy(point, x)
        else:
            alpha = 0.0
        smooth.settle(ray, alpha)
        return StepTaken(
            alpha, max(-latest[CHANGE], 0.0) if alpha else 0.0, int(latest[TRIALS]) - 1
        )


@compiled_methods
class RedirectedStep(NamedTuple):
    """For a penalty that is not convex, which may rise between x and y.

    Shorter steps along that line then do not help. Where the search gives up, y is replaced by a
    proximal gradient step that is about as long, and it starts again. A short enough one descends.
    """

    search: SearchedStep

    def take(self, psi: Terms, block: Block, y: Floats, solved: Solved, d: Floats) -> StepTaken:
        x, g, latest = block.x, block.gradient, self.search.latest
        h, share, backtracks = 0.0, 1.0, 0
        while True:
            latest[ALPHA] = math.nan
            step = self.search.take(psi, block, y, solved, d)
            alpha, backtracks = latest[ALPHA], backtracks + step.backtracks
            if step.size > 0.0 or not (alpha < 1.0 and share * alpha > SHORTEST_STEP):
                return StepTaken(share * step.size, step.decrease, backtracks)
            if share == 1.0:  # for a smooth psi, this is H's curvature along the first line
                interpolate(x, y, 1.0, y, d)
                h = -(short_dot(g, d) + psi.change(x, y)) / short_dot(d, d)
            share *= alpha
            if not 0.0 < h / share < math.inf:
                return StepTaken(0.0, 0.0, backtracks)
            minimise_model(psi, x, g, h / share, y)


Stepper = GivenStep | SearchedStep | RedirectedStep


def make_stepper(rule: StepRule | None, width: int, penalty: Penalty) -> Stepper:
    """For a rule that has been set up, or for a metric that needs none."""
    if rule is None:
        return GivenStep(np.empty(width))
    search = SearchedStep(compiled(rule), np.empty(width), np.empty(4))
    return search if penalty.convex else RedirectedStep(search)
