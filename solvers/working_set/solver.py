"""The quickest way to the optimum: proximal Newton steps on a working set of blocks.

An outer iteration takes the full gradient, picks the nonzero blocks and those that pull hardest,
minimises a quadratic model of F over them, and searches along the result.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import uint64

from ..matrix.columns import multiply
from ..numerics.arrays import Floats, Integers
from ..numerics.checks import check_integer
from ..numerics.jit import kernel
from ..problem import duality
from ..problem.problem import Problem
from ..running.solver import Iterate, Solver
from ..terms.evaluation import total_loss, total_penalty
from ..terms.penalties import Penalty
from .hessian import Hessian
from .line_search import LineSearch
from .subproblem import Subproblems

__all__ = ["WorkingSet"]

_NEAR = 0.9  # the pull at which a zero block becomes a candidate; above 1 it would move
_LEAST_ROOM = 30  # for zero blocks in a working set
_ROOM_PER_ROW = 0.15  # the same, in columns for each row
_FIRST_RELIEF, _RELIEF_STEP = 0.1, 0.3
_FINAL_GAP = 1e-14
_ROUNDING = float(np.finfo(np.float64).eps)
_NOISE = 1e-20  # of F(0): the most that a step on rounding errors seems to gain
_PATIENCE = 8  # iterations with gains that are within that noise, and no longer shrink


@dataclass
class WorkingSet(Solver):
    """Serves every loss and penalty. An epoch is an outer iteration."""

    seed: int = 0

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0)

    def iterate(self, problem: Problem) -> Iterator[Iterate]:
        descent = Descent(problem, self.seed)
        yield descent.state()
        while descent.step():
            yield descent.state()
        while True:
            yield descent.state()._replace(stalled=True)

    def warm_up(self, problem: Problem) -> None:
        Descent(problem.miniature(), self.seed).warm_up()


class Descent:
    """The state of a run."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._problem = problem
        self._width = 1 if problem.penalty.separable else problem.block_size
        self.x, self._Ax = np.zeros(problem.n_features), np.zeros(problem.n_rows)
        self.first_objective = problem.C * total_loss(problem.loss, self._Ax, problem.b)
        self._subproblems = Subproblems(problem.penalty, self._width, seed)
        self._search = LineSearch(problem, self._width)
        self._work = np.zeros(1, np.int64)
        self._gradient: Floats | None = None
        # At a large C, wide data would gather far more nonzeros than the optimum has, and be slow
        # to shed them. So steps aim at the optimum for C / relief, until relief has fallen to 1.
        self._relief = math.inf
        self._decrease = self._least_decrease = math.inf
        self._idle = 0

    def state(self) -> Iterate:
        search = self._search
        mean_step = search.total_length / search.steps if search.steps else math.nan
        return Iterate(self.x, self._Ax, int(self._work[0]), mean_step, search.backtracks)

    def step(self) -> bool:
        """One outer iteration. False if x is optimal, or as near as rounding allows."""
        if self._is_finished():
            return False
        problem, columns = self._problem, self._choose_columns()
        if len(columns):
            plain = Hessian(problem.matrix, columns, problem.n_rows, False, self._work)
            C, start = problem.C / self._relief, self.x[columns]
            gradient = self._full_gradient()[columns] / self._relief
            weights, scale = self._search.weights(self._Ax), C * problem.loss.max_curvature
            end, predicted = self._subproblems.solve(start, gradient, plain, weights, scale)
            end, change = self._search.along(plain, C, start, self._Ax, gradient, end, predicted)
            if change < 0.0:
                self.x[columns] = end.y
                self._Ax += end.image
                self._gradient, self._decrease = None, -change
                return True
        relieved, self._relief = self._relief > 1.0, max(_RELIEF_STEP * self._relief, 1.0)
        return relieved

    def certify(self) -> tuple[float, float]:
        """F(x) and its relative duality gap, from x alone."""
        problem = self._problem
        if self._gradient is None:
            self._work[0] += multiply(problem.matrix, self.x, self._Ax)
        objective = problem.objective_at(self.x, self._Ax)
        return objective, duality.own_gap(problem, self._Ax, self._full_gradient(), objective)

    def has_vanished(self, objective: float) -> bool:
        """Whether F* = 0 to working precision. It may be approached, and never reached."""
        if objective > _ROUNDING * self.first_objective:
            return False
        return total_penalty(self._problem.penalty, self.x, self._width) == 0.0

    def warm_up(self) -> None:
        """Reach every kernel, whichever of them this problem's own steps would need."""
        problem = self._problem
        self.step()
        self.has_vanished(0.0)
        self._search.warm_up(self._Ax)
        everything = np.arange(problem.n_features)
        self._subproblems.warm_up(
            Hessian(problem.matrix, everything, len(self._Ax), False, self._work)
        )
        problem.objective_at(self.x, self._Ax)
        if problem.convex:
            self._gradient = None
            self.certify()
            duality.warm_up(problem)

    def _full_gradient(self) -> Floats:
        if self._gradient is None:
            self._gradient = self._problem.gradient_at(self._Ax)
            self._work[0] += self._problem.A.size
        return self._gradient

    def _is_finished(self) -> bool:
        if self._relief > 1.0 or self._decrease > 1e-12 * self.first_objective:
            return False  # too early to pay for a certificate
        if self._problem.convex:
            objective, gap = self.certify()
        else:
            objective, gap = self._problem.objective_at(self.x, self._Ax), math.inf
        visible = self._decrease > min(_ROUNDING * objective, _NOISE * self.first_objective)
        self._idle = 0 if visible or self._decrease < 0.9 * self._least_decrease else self._idle + 1
        self._least_decrease = min(self._least_decrease, self._decrease)
        return gap <= _FINAL_GAP or self._idle >= _PATIENCE or self.has_vanished(objective)

    def _choose_columns(self) -> Integers:
        """The nonzero blocks, and as many others again with the largest gradients."""
        problem, width, first = self._problem, self._width, self._relief == math.inf
        relief = 1.0 if first else max(_RELIEF_STEP * self._relief, 1.0)
        n_blocks = -(-problem.n_features // width)
        blocks, scores = np.empty(n_blocks, np.int64), np.empty(n_blocks)
        found, nonzero = _find_candidates(
            problem.penalty, width, self.x, self._full_gradient(), _NEAR * relief, blocks, scores
        )
        blocks, scores, cut = blocks[:found], scores[:found], 0.0
        size = nonzero + max(nonzero, int(_ROOM_PER_ROW * problem.n_rows / width), _LEAST_ROOM)
        if size < found:
            cut = float(np.partition(scores, -size)[-size])
            blocks = blocks[scores >= cut]
        if first:
            self._relief = max(_FIRST_RELIEF * cut, 1.0) if cut < math.inf else 1.0
        elif cut <= self._relief:  # nothing that was left out would move at the present relief
            self._relief = relief
        if width == 1:
            return blocks
        columns = (blocks[:, None] * width + np.arange(width)).ravel()
        return columns[columns < problem.n_features]


@kernel
def _find_candidates(
    penalty: Penalty,
    width: int,
    x: Floats,
    gradient: Floats,
    least_pull: float,
    blocks: Integers,
    scores: Floats,
) -> tuple[int, int]:
    """List the blocks that may move, with their gradients' norms; infinity for nonzero blocks."""
    found = nonzero = 0
    for i in range(len(blocks)):
        first = i if penalty.separable else i * width
        size = 1 if penalty.separable else min(width, len(x) - first)  # constants fold loops away
        slopes = gradient[first:][:size]
        at_zero, square = True, 0.0
        for j in range(size):
            at_zero &= x[uint64(first + j)] == 0.0
            square += slopes[j] * slopes[j]
        if not (at_zero and penalty.pull(slopes) <= least_pull):
            blocks[found], scores[found] = i, math.sqrt(square) if at_zero else math.inf
            found += 1
            nonzero += not at_zero
    return found, nonzero
