"""The search for F*, the optimal value of a convex problem. The checker judges what it finds."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..certificate.bounds import LowerBounds
from ..certificate.checker import (
    CERTIFIED_GAP,
    NEXT_TO_NOTHING,
    Bracket,
    Certificate,
    check,
    vanishes,
)
from ..newton.linearisation import accurate_objective
from ..numerics.arrays import Floats
from ..problem.convexity import nonconvex_term
from ..problem.problem import Problem
from ..running.clock import Clock
from ..running.scoring import Scorer
from .apart import OutputsApart, make_descent
from .descent import Descent
from .kinked import KinkedDescent
from .solver import WorkingSet

__all__ = ["Optimum", "find_optimum", "recheck"]

_AIM = 1e-12  # usually one more Newton step, and it lets plots go two decades further
_SETTLING = 1e-14  # of F: after a step that gains less, a certificate is worth its price
_STATIONARY = 1e-16  # |G|^2 / |G_0|^2 at a point that may stand for the optimum without a bound
_STEPS_TO_GAIN = 50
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
    u: Floats | None = None  # the dual point


def find_optimum(problem: Problem, max_seconds: float | None = 600.0) -> Optimum:
    """Run the working-set solver until the duality gap closes, it stalls, or the time is up.

    The time does not include compilation, and is checked between outer iterations.
    """
    if not problem.convex:
        kind, name = nonconvex_term(problem)
        raise ValueError(f"the {name} {kind} is not convex, so F* cannot be certified")
    if not problem.loss_part.smooth:
        return _optimum_at_kinks(problem, math.inf if max_seconds is None else max_seconds)
    descent, proof = make_descent(problem, 0, WorkingSet.heuristics), _Proof(problem)
    clock, steps = Clock(counts_helpers=False, owns_process=False), _steps(problem, descent, proof)
    while clock.advance(steps) is not None:
        if max_seconds is not None and clock.total.wall >= max_seconds:
            proof.examine(descent.state().x, at_rest=False, is_last=True)
            return proof.outcome("time")
    return proof.outcome("no conjugate" if proof.lacks_only_a_conjugate() else "rounding")


def _optimum_at_kinks(problem: Problem, max_seconds: float) -> Optimum:
    """The solver has a dual point of its own, so there is none to look for."""
    descent, clock = KinkedDescent(problem, 0), Clock(counts_helpers=False, owns_process=False)
    steps = (descent.x for _ in descent.run(problem))
    while (is_going := clock.advance(steps) is not None) and clock.total.wall < max_seconds:
        pass
    x, u = descent.x, np.array([descent.u, np.zeros(problem.n_rows)])
    optimum = recheck(problem, Certificate(x, u))
    if not optimum.certified:  # under a large C, a margin that rounding leaves short costs too much
        stretched = recheck(problem, Certificate((1.0 + _AIM) * x, u))
        optimum = min(optimum, stretched, key=lambda own: own.gap)
    return optimum._replace(limit="time") if is_going and not optimum.certified else optimum


def recheck(problem: Problem, certificate: Certificate) -> Optimum:
    """What a stored certificate proves of this problem. If too little, u is found again from x."""
    proof = _Proof(problem)
    if vanishes(problem, certificate.x):
        proof.bounds.zero_at = certificate.x
    else:
        proof.submit(certificate)
    if problem.loss_part.smooth and not proof.outcome("").certified:
        proof.examine(certificate.x, at_rest=True, is_last=True)
    return proof.outcome("rounding")


def _steps(problem: Problem, descent: Descent | OutputsApart, proof: "_Proof") -> Iterator[Floats]:
    lowest = math.inf
    for count, gain in enumerate(descent.run(problem)):
        x, Ax, *_ = descent.state()
        if gain is not None:
            objective = problem.objective(x) if Ax is None else problem.objective_at(x, Ax)
            # An F that only tends to zero never settles.
            is_settling = (
                objective <= NEXT_TO_NOTHING * proof.at_zero or gain <= _SETTLING * objective
            )
            if is_settling and proof.examine(x, at_rest=False, is_last=False):
                return
        if count and count % _STEPS_TO_GAIN == 0:  # its gains may be rounding errors
            if not (objective := accurate_objective(problem, x)) < lowest:
                break
            lowest = objective
        yield x
    proof.examine(descent.state().x, at_rest=True, is_last=True)


class _Proof:
    """The best pair of points that the checker has seen."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.bounds = problem, LowerBounds(problem, _MOST_GRADIENT_STEPS)
        self._x = np.zeros(problem.n_features)  # the lowest point so far
        self._objective = self.at_zero = problem.objective(self._x)
        self._certificate, self._bracket = Certificate(self._x), Bracket(0.0, math.inf)

    def examine(self, x: Floats, at_rest: bool, is_last: bool) -> bool:
        """Whether the gap has closed."""
        if (objective := self.bounds.precise(x)) <= self._objective:
            self._objective, self._x = objective, x.copy()
        if self._closes(is_last):
            return True
        if not (at_rest or self.bounds.is_cheap_to_correct(x)):
            return False
        self.bounds.corrected(x)
        return self._closes(is_last)

    def _closes(self, is_last: bool) -> bool:
        if self.bounds.vanished:
            return True
        estimate, u = self.bounds.proposal
        is_promising = self._objective - estimate <= _AIM * self._objective
        if is_promising or is_last:
            self.submit(Certificate(self._x, u))
        if is_last and self._bracket.gap > CERTIFIED_GAP and self._problem.free.any():
            self.submit(Certificate(self._x, u, self.bounds.nudge(self._x)))
        return is_promising and self._bracket.gap <= CERTIFIED_GAP

    def submit(self, certificate: Certificate) -> None:
        bracket = check(self._problem, certificate)
        if (bracket.gap, bracket.upper) <= (self._bracket.gap, self._bracket.upper):
            self._certificate, self._bracket = certificate, bracket

    def lacks_only_a_conjugate(self) -> bool:
        """Whether x is stationary, but a user's penalty gives no bound at all."""
        if self.bounds.has_dual_point or self.bounds.regulariser.norms is not None:
            return False
        return Scorer(self._problem, None, 0.0).score(self._x).stationarity <= _STATIONARY

    def outcome(self, limit: str) -> Optimum:
        if (x := self.bounds.zero_at) is not None:
            left = accurate_objective(self._problem, x) / (self.at_zero or 1.0)
            return Optimum(0.0, max(left, 0.0), True, x, 0.0, "")
        (x, u, _), (lower, upper) = self._certificate, self._bracket
        f_star = float(min(accurate_objective(self._problem, x), upper))
        f_star = f_star if f_star > lower else upper
        gap, certified = self._bracket.gap, self._bracket.gap <= CERTIFIED_GAP
        return Optimum(f_star, gap, certified, x, f_star * (1 - gap), "" if certified else limit, u)
