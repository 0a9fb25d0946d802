"""The quickest way to the optimum: proximal Newton steps on a working set of blocks.

An outer iteration takes the full gradient, picks the nonzero blocks and those that pull hardest,
minimises a quadratic model of F over them, and searches along the result.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from . import duality, quadratic
from .arrays import Floats, Integers
from .checks import check_integer
from .evaluation import total_loss, total_penalty
from .jit import kernel
from .losses import Loss
from .penalties import Penalty
from .problem import Problem
from .solver import Iterate, Solver
from .subproblem import Subproblems

_NEAR = 0.9  # the pull at which a zero block becomes a candidate; above 1 it would move
_LEAST_ROOM = 20  # for zero blocks in a working set
_ROOM_PER_ROW = 0.1  # the same, in columns for each row
_SUFFICIENT_DECREASE = 1e-4
_MOST_BACKTRACKS = 100
_FINAL_GAP = 1e-14
_ROUNDING = float(np.finfo(np.float64).eps)
_PATIENCE = 8  # iterations that neither change F nor shorten the step
VERBOSE = False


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
        descent = Descent(problem.miniature(), self.seed)
        descent.step()
        if problem.convex:
            descent.certify()


class Descent:
    """The state of a run."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self.width = 1 if problem.penalty.separable else problem.block_size
        self.x, self.Ax = np.zeros(problem.n_features), np.zeros(problem.n_rows)
        self.subproblems = Subproblems(problem.penalty, self.width, seed)
        self.first_objective = problem.C * total_loss(problem.loss, self.Ax, problem.b)
        self._gradient: Floats | None = None
        self._decrease = self._least_decrease = math.inf
        self._idle = self._steps = self._backtracks = self._work = 0
        self._step_sum = 0.0

    def state(self) -> Iterate:
        mean_step = self._step_sum / self._steps if self._steps else math.nan
        work = self._work + self.subproblems.work
        return Iterate(self.x, self.Ax, work, mean_step, self._backtracks)

    def step(self) -> bool:
        """One outer iteration. False if x is optimal, or as near as rounding allows."""
        if self._is_finished():
            return False
        problem = self.problem
        gradient = self._full_gradient()
        columns = _choose_columns(problem, self.width, self.x, gradient)
        if not len(columns):
            return False
        weights = np.empty(problem.n_rows)
        _fill_weights(problem.loss, problem.loss.max_curvature, self.Ax, problem.b, weights)
        plain = quadratic.Hessian(problem.matrix, columns, problem.n_rows, False)
        scale = problem.C * problem.loss.max_curvature
        start = self.x[columns]
        end, Ad, predicted = self.subproblems.solve(start, gradient[columns], plain, weights, scale)
        moved = self._search(columns, start, end, Ad, predicted)
        if VERBOSE:
            print(f"  nz {np.count_nonzero(start)} ws {len(columns)} rows {np.count_nonzero(weights)} {' '.join(self.subproblems.log)} bt {self._backtracks} {self._decrease:.1e} {predicted:.1e}", end=" ")
        return moved

    def certify(self) -> tuple[float, float]:
        """F(x) and its relative duality gap, from x alone."""
        if self._gradient is None:
            self.Ax = self.problem.predictions(self.x)
        objective = self.problem.objective_at(self.x, self.Ax)
        return objective, duality.own_gap(self.problem, self.Ax, self._full_gradient(), objective)

    def has_vanished(self, objective: float) -> bool:
        """Whether F* = 0 to working precision. It may be approached, and never reached."""
        if objective > _ROUNDING * self.first_objective:
            return False
        return total_penalty(self.problem.penalty, self.x, self.width) == 0.0

    def _full_gradient(self) -> Floats:
        if self._gradient is None:
            self._gradient = self.problem.gradient_at(self.Ax)
            self._work += self.problem.A.size
        return self._gradient

    def _is_finished(self) -> bool:
        if self._decrease > 1e-12 * self.first_objective:
            return False  # too early to pay for a certificate
        if self.problem.convex:
            objective, gap = self.certify()
        else:
            objective, gap = self.problem.objective_at(self.x, self.Ax), math.inf
        visible = self._decrease > _ROUNDING * objective
        self._idle = 0 if visible or self._decrease < 0.9 * self._least_decrease else self._idle + 1
        self._least_decrease = min(self._least_decrease, self._decrease)
        return gap <= _FINAL_GAP or self._idle >= _PATIENCE or self.has_vanished(objective)

    def _search(
        self, columns: Integers, start: Floats, end: Floats, Ad: Floats, predicted: float
    ) -> bool:
        """Backtrack from `end` until F falls by a share of what the model predicted."""
        problem, trial = self.problem, end
        for backtracks in range(_MOST_BACKTRACKS if predicted < 0.0 else 0):
            alpha = 0.5**backtracks
            change = problem.C * _loss_change(problem.loss, self.Ax, Ad, alpha, problem.b)
            change += _penalty_change(problem.penalty, self.width, start, trial)
            if change <= _SUFFICIENT_DECREASE * alpha * predicted:
                self.x[columns] = trial
                self.Ax += alpha * Ad
                self._gradient, self._decrease = None, -change
                self._steps += 1
                self._step_sum += alpha
                self._backtracks += backtracks
                return True
            trial = start + 0.5 * alpha * (end - start)
        return False


def _choose_columns(problem: Problem, width: int, x: Floats, gradient: Floats) -> Integers:
    """The columns of the nonzero blocks, and of as many others again with the largest gradients."""
    n_blocks = -(-len(x) // width)
    blocks, scores = np.empty(n_blocks, np.int64), np.empty(n_blocks)
    found, nonzero = _find_candidates(problem.penalty, width, x, gradient, blocks, scores)
    blocks, scores = blocks[:found], scores[:found]
    size = nonzero + max(nonzero, int(_ROOM_PER_ROW * problem.n_rows / width), _LEAST_ROOM)
    if size < found:
        blocks = blocks[scores >= np.partition(scores, -size)[-size]]
    columns = (blocks[:, None] * width + np.arange(width)).ravel()
    return columns[columns < len(x)]


@kernel
def _find_candidates(
    penalty: Penalty, width: int, x: Floats, gradient: Floats, blocks: Integers, scores: Floats
) -> tuple[int, int]:
    """List the blocks that may move. Returns their number, and how many are nonzero."""
    found = nonzero = 0
    for i in range(len(blocks)):
        block, slopes = x[i * width : (i + 1) * width], gradient[i * width : (i + 1) * width]
        at_zero = True
        for j in range(len(block)):
            at_zero &= block[j] == 0.0
        if at_zero and penalty.pull(slopes) <= _NEAR:
            continue
        score = 0.0 if at_zero else math.inf
        for j in range(len(slopes)):
            score += slopes[j] * slopes[j]
        blocks[found], scores[found] = i, score
        found += 1
        nonzero += not at_zero
    return found, nonzero


@kernel
def _fill_weights(loss: Loss, largest: float, Ax: Floats, b: Floats, weights: Floats) -> None:
    """The rows' curvatures, as shares of the largest. Magnitudes keep the model convex."""
    for r in range(len(b)):
        weights[r] = abs(loss.curvature(Ax[r], b[r])) / largest


@kernel
def _loss_change(loss: Loss, Ax: Floats, Ad: Floats, alpha: float, b: Floats) -> float:
    change = 0.0
    for r in range(len(b)):
        change += loss.change(Ax[r], alpha * Ad[r], b[r])
    return change


@kernel
def _penalty_change(penalty: Penalty, width: int, x: Floats, y: Floats) -> float:
    change = 0.0
    for first in range(0, len(x), width):
        change += penalty.change(x[first : first + width], y[first : first + width])
    return change
