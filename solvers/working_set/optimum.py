"""F*, the optimal value of a convex problem, with a certificate."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats
from ..problem.dual.bounds import Bounds
from ..problem.problem import Problem
from ..running.clock import Clock
from .descent import Descent

__all__ = ["Optimum", "find_optimum"]

_CERTIFIED_GAP = 1e-10
_AIM = 1e-12  # usually one more Newton step, and it lets plots go two decades further
_SETTLING = 1e-14  # of F: after a step that gains less, a certificate is worth its price
_MOST_GRADIENT_STEPS = 2000


class Optimum(NamedTuple):
    """The true optimum lies between lower_bound = f_star * (1 - gap) and f_star.

    If f_star is 0, then x has F(x) = gap * F(0) instead.
    """

    f_star: float
    gap: float
    certified: bool  # gap <= 1e-10
    x: Floats
    lower_bound: float
    limit: str  # what kept it from being certified: "time", "rounding" or "no conjugate"


def find_optimum(problem: Problem, max_seconds: float | None = 600.0) -> Optimum:
    """Run the working-set solver until the duality gap closes, it stalls, or the time is up.

    The time does not include compilation, and is checked between outer iterations.
    """
    if not problem.convex:
        raise ValueError(f"the {problem.loss_name} loss is not convex, so F* cannot be certified")
    search, clock = _Search(problem), Clock(counts_helpers=False, owns_process=False)
    steps = search.steps()
    while clock.advance(steps) is not None:
        if max_seconds is not None and clock.total.wall >= max_seconds:
            search.examine(at_rest=False)
            return search.outcome("time")
    no_dual = not search.bounds.has_dual_point and search.bounds.regulariser.norms is None
    return search.outcome("no conjugate" if no_dual else "rounding")


class _Search:
    def __init__(self, problem: Problem) -> None:
        self._descent = Descent(problem, seed=0)
        self.bounds = Bounds(problem, _MOST_GRADIENT_STEPS)
        self._at_zero = problem.objective(np.zeros(problem.n_features))
        self._upper, self._x = math.inf, self._descent.x

    def steps(self) -> Iterator[Floats]:
        descent = self._descent
        yield descent.x
        while descent.step():
            # An F that only tends to zero never settles.
            objective = descent.objective
            settling = descent.gain <= _SETTLING * objective or objective <= 1e-16 * self._at_zero
            if settling and self.examine(at_rest=False):
                return
            yield descent.x
        self.examine(at_rest=True)

    def examine(self, at_rest: bool) -> bool:
        """Whether the gap has closed."""
        x, bounds = self._descent.x, self.bounds
        if (objective := bounds.precise(x)) <= self._upper:
            self._upper, self._x = objective, x.copy()
        if not self._is_closed() and (at_rest or bounds.is_cheap_to_correct(x)):
            bounds.corrected(x)
        return self._is_closed()

    def _is_closed(self) -> bool:
        if self.bounds.vanished:
            return self._upper <= 1e-16 * self._at_zero or self._descent.gain == 0.0
        return self._upper - self.bounds.lower <= _AIM * self._upper

    def outcome(self, limit: str) -> Optimum:
        if self.bounds.vanished:
            return Optimum(0.0, self._upper / (self._at_zero or 1.0), True, self._x, 0.0, "")
        upper, lower = self._upper, self.bounds.lower
        gap = abs(upper - lower) / upper  # a bound above F measures the rounding
        certified = gap <= _CERTIFIED_GAP
        return Optimum(
            upper, gap, certified, self._x, upper * (1.0 - gap), "" if certified else limit
        )
