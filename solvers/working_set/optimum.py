"""F*, the optimal value of a convex problem, with a certificate."""

import math
import time
from typing import NamedTuple

from ..problem.problem import Problem
from ..running.runner import warm_up
from .solver import Descent, WorkingSet

__all__ = ["Optimum", "find_optimum"]

_CERTIFIED_GAP = 1e-10
_AIM = 1e-12  # usually one more Newton step, and it lets plots go two decades further


class Optimum(NamedTuple):
    """The true optimum lies between f_star * (1 - gap) and f_star.

    If f_star is 0, a point with F(x) = gap * F(0) was found instead.
    """

    f_star: float
    gap: float
    certified: bool  # gap <= 1e-10


def find_optimum(problem: Problem, max_seconds: float | None = 600.0) -> Optimum:
    """Run the working-set solver until the duality gap closes, it stalls, or the time is up.

    The time does not include compilation, and is checked between outer iterations.
    """
    if not problem.convex:
        raise ValueError(f"the {problem.loss_name} loss is not convex, so F* cannot be certified")
    warm_up(WorkingSet(), problem)
    deadline = time.monotonic() + (math.inf if max_seconds is None else max_seconds)
    descent = Descent(problem, seed=0)
    upper, lower = descent.first_objective, 0.0  # no loss or penalty is negative
    moving = True
    while True:
        objective, gap = descent.certify()
        if descent.has_vanished(objective):
            return Optimum(0.0, objective / (descent.first_objective or 1.0), True)
        upper, lower = min(upper, objective), max(lower, objective * (1.0 - gap))
        gap = abs(upper - lower) / upper
        if gap <= _AIM or not moving or time.monotonic() >= deadline:
            return Optimum(upper, gap, gap <= _CERTIFIED_GAP)
        moving = descent.step()
