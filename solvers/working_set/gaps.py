"""The duality gaps of a run's iterates. For a loss with a kink, a dual point takes a solve."""

import math
from typing import cast

from ..certificate.gaps import GapTracker
from ..numerics.arrays import Floats
from ..problem.duality import Gaps
from ..problem.objective import Objective
from ..problem.problem import Problem
from .kinked import KinkedDescent

_MOST_WORK = 1e11  # entries read


def track_gaps(problem: Objective, tol: float) -> Gaps:
    return GapTracker(problem, tol) if problem.loss_part.smooth else KinkedGaps(problem, tol)


class KinkedGaps:
    """Duality gaps of points that come without a dual point. It finds its own, as they need one."""

    def __init__(self, problem: Objective, tol: float) -> None:
        self._descent = KinkedDescent(cast(Problem, problem), 0)
        self.following(problem, tol)

    def following(self, problem: Objective, tol: float) -> "KinkedGaps":
        self._steps, self._tol = self._descent.run(cast(Problem, problem)), tol
        self._lower, self._upper = 0.0, math.inf
        return self

    def relative_gap(
        self, x: Floats, Ax: Floats, gradient: Floats, objective: float, is_moving: bool = False
    ) -> float:
        if objective == 0.0 or not math.isfinite(objective):
            return 0.0 if objective == 0.0 else math.inf
        descent = self._descent
        while not self._is_decided(objective) and descent.state().work < _MOST_WORK:
            if next(self._steps, False) is False:
                break
            self._lower = max(self._lower, -descent.dual.objective(descent.u))
            self._upper = min(self._upper, descent.dual.primal.objective(descent.x))
        return abs(objective - self._lower) / objective

    def _is_decided(self, objective: float) -> bool:
        """Whether the bounds on F* say on which side of the tolerance this value is."""
        threshold = (1.0 - self._tol) * objective
        return self._tol > 0 and not self._lower < threshold <= self._upper
