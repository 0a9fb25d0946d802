"""A better start for a point of a path, from the two solutions before it."""

from typing import NamedTuple

import numpy as np

from ..newton.regulariser import Regulariser, linear_change
from ..numerics.arrays import Floats
from ..problem.objective import Objective
from .heuristics import Heuristics
from .position import Position, Step, Subset


class _Solved(NamedTuple):
    C: float
    x: Floats
    Ax: Floats


class PathHistory:
    def __init__(self, regulariser: Regulariser, heuristics: Heuristics) -> None:
        self._regulariser, self._is_on = regulariser, heuristics.extrapolates
        self._earlier: _Solved | None = None

    def extrapolate(self, position: Position, solved_C: float, problem: Objective) -> None:
        """Move on from the solution for `solved_C`, if that lowers the problem's F.

        The lasso's solution is linear in 1 / C between changes of its support. Without Ax, a
        complete Gram matrix is at work, which needs no such help.
        """
        x, Ax, earlier = position.x, position.Ax, self._earlier
        self._earlier = _Solved(solved_C, x.copy(), Ax) if Ax is not None and self._is_on else None
        if Ax is None or earlier is None or not earlier.C < solved_C < problem.C:
            return
        has_moved = self._regulariser.per_block(x != earlier.x)
        blocks = has_moved[: len(has_moved) - problem.intercept].nonzero()[0]
        subset = Subset.of(self._regulariser, blocks)
        shift, here = float(x[-1] - earlier.x[-1]) * problem.intercept, x[subset.columns]
        behind = Step(subset, earlier.x[subset.columns], here, shift, Ax - earlier.Ax)
        share = (1 / problem.C - 1 / solved_C) / (1 / solved_C - 1 / earlier.C)
        step = position.stretched(behind, share)
        penalty_change = linear_change(subset.regulariser, here, np.zeros(len(here)), step.end)
        there = earlier.Ax + position.image_of(step)
        slopes = position.slopes_at(there)
        # By the trapezoid rule, which needs no evaluation of the loss.
        loss_change = 0.5 * problem.C * (position.slopes() + slopes).dot(there - Ax)
        if penalty_change + loss_change < 0.0:
            position.take(Step(subset, here, step.end, step.shift - shift, None))
            position.go_to(x, there, slopes)
