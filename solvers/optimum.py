"""F*, the optimal value of a convex problem, with a certificate."""

import math
import time
from typing import NamedTuple

from .problem import Problem
from .working_set import Descent

CERTIFIED_GAP = 1e-10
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

    The time is checked between outer iterations. The first may have to compile, and is free.
    """
    if not problem.convex:
        raise ValueError(f"the {problem.loss_name} loss is not convex, so F* cannot be certified")
    descent, deadline = Descent(problem, seed=0), math.inf
    upper, lower = descent.first_objective, 0.0  # no loss or penalty is negative
    moving = True
    while True:
        objective, gap = descent.certify()
        if descent.has_vanished(objective):
            return Optimum(0.0, objective / (descent.first_objective or 1.0), True)
        upper, lower = min(upper, objective), max(lower, objective * (1.0 - gap))
        gap = abs(upper - lower) / upper
        if gap <= _AIM or not moving or time.monotonic() > deadline:
            return Optimum(upper, gap, gap <= CERTIFIED_GAP)
        moving = descent.step()
        if deadline == math.inf and max_seconds is not None:
            deadline = time.monotonic() + max_seconds
