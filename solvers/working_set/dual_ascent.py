"""When a smooth problem with the ridge penalty starts with passes of dual coordinate ascent.

On wide data, or where rows are short, that needs far fewer passes than any method on the columns.
"""

import math

from ..dual.ascent import Ascent
from ..dual.problem import DualProblem, why_no_dual
from ..matrix.dense import Dense
from ..newton.face import Norms
from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers
from ..numerics.lanes import dot
from ..problem.objective import Objective
from ..problem.problem import Problem
from ..terms.loss import is_quadratic
from .heuristics import Heuristics

_SETTLED = 1e-20  # a pass's movement, over that of the first
_ACCURACY = 1e-3  # of a step that has no formula


def applies(problem: Objective, regulariser: Regulariser) -> bool:
    is_ridge = regulariser.norms == Norms(0.0, 0.0, 1.0) and problem.block_weights is None
    is_ridge &= problem.n_outputs == 1
    is_bounded = problem.loss.max_curvature < math.inf
    return is_ridge and is_bounded and not why_no_dual(problem)


def suits(problem: Objective, regulariser: Regulariser, heuristics: Heuristics) -> bool:
    """Whether it is likely to be the quicker way."""
    if not (heuristics.ascends_dual and applies(problem, regulariser)):
        return False
    if problem.n_features >= problem.n_rows:
        return True
    A = problem.matrix
    if is_quadratic(problem.loss_part) or isinstance(A, Dense):  # a Gram matrix is quicker
        return False
    entries = problem.data.data
    sample = entries[:: len(entries) // 10_000 + 1]
    squares = dot(sample, sample) * len(entries) / max(len(sample), 1) / problem.n_rows
    return bool(problem.C * problem.loss.max_curvature * squares <= heuristics.well_conditioned)


class DualAscent:
    def __init__(self, problem: Problem, seed: int, heuristics: Heuristics, work: Integers) -> None:
        self._ascent = Ascent(DualProblem(problem, _ACCURACY), seed)
        self._movements: list[float] = []
        self._work, self._slow = work, heuristics.slow_ascent
        work[0] += problem.n_entries

    def take_pass(self, x: Floats) -> bool:
        """Overwrites x. Returns whether another pass is worth its cost."""
        done = self._ascent.take_pass()
        x[:] = self._ascent.x
        self._work[0] += done.read
        self._movements.append(done.movement)
        before = self._movements[-3] if len(self._movements) > 2 else math.inf
        return _SETTLED * self._movements[0] < done.movement < self._slow * before
