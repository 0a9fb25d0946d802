"""For a loss with a kink, the solver works on the dual, and its working set is one of rows.

Coordinate ascent on ever fewer rows comes first. If that is slow, the method of multipliers
finishes the run.
"""

import math
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from ..dual.ascent import Ascent, Passes
from ..dual.penalty_conjugates import ByProx
from ..dual.problem import DualProblem, require_dual
from ..numerics.arrays import Floats
from ..problem.problem import Problem
from ..running.solver import Iterate
from .multipliers import Multipliers, bounds_of, cost_of_step

_LEAST_EPOCH = 50_000  # entries read, beside which Python's overhead is small
_EPOCH_SHARE = 0.1  # of the work so far: how far a run may go beyond its tolerance
_NARROWING = 0.1  # all the rows are visited again once the violation has fallen to this share ...
_MOST_NARROW_WORK = 5.0  # ... or after this many times the work of such a visit
_PER_VISIT = 15.0  # a row's cost beyond its entries, in entries
_NEWTON_STEPS = 30.0  # ascent goes on until it has cost as much as so many
_ROUNDING = 2.0**-48
_PATIENCE = 20  # visits to all the rows that find no lower violation, once that is ...
_NEAR_ROUNDING = 1e4  # ... within this factor of rounding


class KinkedDescent:
    """The state of a run, or of the runs along a path. Each output is solved on its own.

    Attributes:
        x, u: The primal and the dual point.
    """

    def __init__(self, problem: Problem, seed: int) -> None:
        require_dual(problem)
        self.dual, self._seed = DualProblem(problem).started(), seed
        self.x, self.u = problem.start(), self.dual.start()
        self._work = np.zeros(1, np.int64)

    def run(self, problem: Problem, points_ahead: int = 0) -> Iterator[None]:
        """Yield at the start and after each epoch, until x is as near as rounding allows."""
        if problem is not self.dual.primal:
            self.dual = self.dual.following(problem, self.u)
            self.u = self.dual.start()
        self._work[0], K = 0, problem.n_outputs
        yield
        outputs = [
            self._solve(self.dual.one_output(k), self.x[k::K], self.u[k::K]) for k in range(K)
        ]
        for _ in zip_longest(*outputs):  # an epoch of each that is still unsolved
            yield

    def state(self) -> Iterate:
        return Iterate(self.x, work=int(self._work[0]))

    def _solve(self, dual: DualProblem, x: Floats, u: Floats) -> Iterator[None]:
        ascent, spent = Ascent(dual, self._seed), 0.0
        for done in _epochs_of_ascent(ascent, float(np.abs(dual.rows.b).max())):
            x[:], u[:] = ascent.x, ascent.u
            self._work[0] += done.read
            spent += done.read + _PER_VISIT * done.visits
            yield
            if done.violation and _is_newton_due(dual, u, spent):
                yield from Multipliers(dual, x, u, self._work).run(done.violation)
                return


def _epochs_of_ascent(ascent: Ascent, largest_target: float) -> Iterator[Passes]:
    """A pass over all the rows, then passes over ever fewer, and so on again."""
    floor, violation, least = _ROUNDING * largest_target, math.inf, math.inf
    idle = total = 0
    while idle < _PATIENCE and least > floor:
        ascent.restore_rows()
        yield (done := ascent.take_passes(violation, 0.0, 0))
        idle = idle + 1 if least <= done.violation < _NEAR_ROUNDING * floor else 0
        least, goal = min(least, done.violation), max(_NARROWING * done.violation, floor)
        total += done.read + done.visits
        end = total + max(_MOST_NARROW_WORK * (done.read + done.visits), _EPOCH_SHARE * total)
        while done.violation > goal and total < end:
            most_read = int(max(_LEAST_EPOCH, _EPOCH_SHARE * total))
            yield (done := ascent.take_passes(done.violation, goal, most_read))
            total += done.read + done.visits
        violation = done.violation


def _is_newton_due(dual: DualProblem, u: Floats, spent: float) -> bool:
    """Never for a user's penalty, whose kinks and constraints are unknown."""
    if isinstance(dual.loss_part, ByProx) or spent < _NEWTON_STEPS * cost_of_step(dual, 0):
        return False
    low, high = bounds_of(dual)
    n_free = int(np.count_nonzero((low < u) & (u < high)))
    return spent >= _NEWTON_STEPS * cost_of_step(dual, n_free)


def rehearse(problem: Problem) -> None:
    """Compile all that a run may need. The problem should be tiny."""
    descent = KinkedDescent(problem.starting_at(problem.prox(np.ones(problem.n_features), 0.1)), 0)
    dual = descent.dual.one_output(0)
    (ascent := Ascent(dual, 0)).take_pass()
    next(Multipliers(dual, ascent.x, ascent.u, np.zeros(1, np.int64)).run(1.0))
