"""The outer iteration: proximal Newton steps on a working set of blocks.

It takes the full gradient, chooses the blocks, minimises a quadratic model of F over them, and
searches along the result.
"""

import math
from typing import NamedTuple

import numpy as np

from ..matrix.products import combine, count_entries
from ..newton.regulariser import Regulariser
from ..newton.systems import can_factorise
from ..numerics.arrays import Floats, Integers
from ..numerics.compensated import EPSILON
from ..problem.problem import Problem
from ..running.solver import Iterate
from ..terms.evaluation import loss_derivatives
from .dual_ascent import DualAscent, suits
from .line_search import LineSearch, Move
from .passes import Expansion
from .polish import polish
from .selection import Selection
from .subproblem import Solution, Subproblems

_PATIENCE = 8  # iterations whose gains are lost in rounding, and no longer shrink
# After so many iterations at one C, the problem counts as ill-conditioned, in rising degree.
_THOROUGH_AFTER, _POLISH_AFTER = 3, 25
_DOUBLE_PRECISION_AFTER = {True: 3, False: 12}  # by whether the model is exact
_FAST = 0.2  # the ratio of successive gains at which a Gram matrix may go on lagging
_MOST_INTERCEPT_STEPS = 30


class _Solved(NamedTuple):
    """A point of a path."""

    C: float
    x: Floats
    Ax: Floats


class Descent:
    """The state of a run, or of the runs along a path."""

    def __init__(self, problem: Problem, seed: int, points_ahead: int = 0) -> None:
        self._problem, self.regulariser = problem, Regulariser.of(problem)
        self.x, self._work = problem.start(), np.zeros(1, np.int64)
        self._Ax: Floats | None = None  # along a path, a complete Gram matrix does without it
        self._gradient: Floats | None = None
        self._is_exact, self._from_zero = problem.loss_name == "squared", not self.x.any()
        self._selection = Selection(problem, self.regulariser, self._from_zero)
        self._search = LineSearch(problem)
        self._subproblems = Subproblems(problem, self.regulariser, seed, self._work)
        self._subproblems.grams.points_ahead = points_ahead
        self._earlier: _Solved | None = None
        self._latest: _Solved | None = None
        self._ascent: DualAscent | None = None
        if self._from_zero and not points_ahead and suits(problem, self.regulariser):
            self._ascent = DualAscent(problem, seed, self._work)
        self._begin_run()

    def _begin_run(self) -> None:
        self.objective = self._computed_objective = math.inf
        self.gain = self._least_gain = math.inf  # the latest and the least decrease of F
        self._iterations = self._idle = self._work_at_polish = 0
        self._polishing = self._finished = False
        self._subproblems.count = 0
        self._search.steps = self._search.backtracks = 0
        self._search.total_length = 0.0
        self._subproblems.forget_values()

    def go_on_to(self, problem: Problem) -> None:
        """The next problem of a path, which differs in C alone."""
        C, Ax = self._problem.C, self._Ax
        self._earlier = self._latest
        self._latest = None if Ax is None else _Solved(C, self.x.copy(), Ax.copy())
        if self._gradient is not None:
            self._gradient = self._gradient * (problem.C / C)
        self._problem, self._from_zero = problem, False
        self._selection.divisor = 1.0
        self._subproblems.grams.points_ahead -= 1
        self._subproblems.grams.may_lag = True
        self._work[0] = 0
        self._begin_run()

    def state(self) -> Iterate:
        search, work = self._search, int(self._work[0])
        mean_step = search.total_length / search.steps if search.steps else math.nan
        inner = self._subproblems.count
        return Iterate(self.x, self._Ax, work, mean_step, search.backtracks, inner_iterations=inner)

    def step(self) -> bool:
        """One outer iteration. False if x is optimal, or as near as rounding allows."""
        if self._finished:
            return False
        if self._ascent:  # the Newton steps take over where it slows down
            self._ascent = self._ascent if self._ascent.take_pass(self.x) else None
            return True
        if self._polishing:
            self._finished = not self._polish()
            return True
        if not self._iterations and self.objective == math.inf:
            self._prepare()
        elif self._Ax is None:
            self._gradient = None  # it came from the Gram matrix, and has served its turn
        moved = self._newton_step(self._selection.choose(self.x, self._full_gradient()))
        grams = self._subproblems.grams
        if self._selection.divisor > 1.0:
            return moved or self._selection.relax()
        self._iterations += 1
        if not moved and (grams.is_rough or grams.lagged):
            grams.roughly = grams.may_lag = False
        elif not moved or self._is_idle():
            self._polishing, self._finished = True, not self._problem.convex
        elif self._is_polish_due():
            self._polish()
        grams.roughly &= self._iterations < _DOUBLE_PRECISION_AFTER[self._is_exact]
        return True

    def _prepare(self) -> None:
        """Take the cheap steps that need no gradient."""
        self.objective = math.nan
        if self._earlier and self._latest:
            self._extrapolate(self._earlier, self._latest)
        if self._from_zero and self._problem.intercept:  # or it would swamp all other gradients
            problem, gradient = self._problem, np.zeros(len(self.x))
            slopes, nothing = np.empty(problem.n_rows), np.empty(0, np.int64)
            for _ in range(1 if self._is_exact else _MOST_INTERCEPT_STEPS):
                rows = self._predictions(), problem.b, problem.row_weights
                loss_derivatives(problem.loss, *rows, problem.C, slopes)
                gradient[-1], first_gain = slopes.sum(), self.gain
                self._gradient = gradient
                if not self._newton_step(nothing) or self.gain < 0.01 * first_gain < math.inf:
                    break
            self._gradient, self.gain = None, math.inf

    def _extrapolate(self, earlier: _Solved, latest: _Solved) -> None:
        """The lasso's solution is linear in 1 / C between changes of its support."""
        problem = self._problem
        if not earlier.C < latest.C < problem.C:
            return
        share = (1 / problem.C - 1 / latest.C) / (1 / latest.C - 1 / earlier.C)
        blocks = np.flatnonzero(self.regulariser.per_block(np.abs(latest.x - earlier.x)))
        columns, part = self.regulariser.restricted(blocks)
        behind = Move(columns, part, earlier.x[columns], latest.x[columns], latest.Ax - earlier.Ax)
        ahead = behind.stretched(problem, share)
        Ax = earlier.Ax + ahead.image
        change = part.linear_change(behind.end, np.zeros(len(columns)), ahead.end)
        if change + problem.smooth_at(Ax) < problem.smooth_at(latest.Ax):
            self.x[columns], self._Ax, self._gradient = ahead.end, Ax, None

    def _newton_step(self, blocks: Integers) -> bool:
        """Whether F fell."""
        problem, grams = self._problem, self._subproblems.grams
        divisor = self._selection.divisor if len(blocks) else 1.0
        gradient = self._full_gradient() if divisor == 1.0 else self._full_gradient() / divisor
        at = Expansion(self.x, gradient, self._search.weights(self._Ax), problem.C / divisor)
        solution = self._subproblems.solve(at, blocks, self._iterations >= _THOROUGH_AFTER)
        columns, part = self.regulariser.restricted(solution.blocks)
        if self._may_skip_the_data(solution):
            self.x[columns], self._Ax, self.gain = solution.y, None, -solution.value
            self._gradient = np.empty(len(self.x))
            self._gradient[columns] = solution.gradient
            self._search.count_step(1.0)
            return True
        start, image = self.x[columns], solution.image
        if image is None:
            image = self._image(columns, solution.y - start)
        move, Ax = Move(columns, part, start, solution.y, image), self._predictions()
        move, change = self._search.along(at, Ax, move, solution.value)
        if not change < 0.0:
            return False
        grams.may_lag = not grams.lagged or -change < _FAST * self.gain
        self.x[columns], self._Ax = move.end, Ax + move.image
        self._gradient, self.gain = None, -change
        return True

    def _may_skip_the_data(self, solution: Solution) -> bool:
        """A complete Gram matrix of the squared loss knows F. A run's later steps are checked."""
        knows = self._is_exact and self._subproblems.grams.is_complete
        is_first = not self._iterations and self._selection.divisor == 1.0
        return knows and is_first and solution.gradient is not None and solution.value < 0.0

    def _is_idle(self) -> bool:
        """Whether the gains have sunk into the rounding errors of F and Ax."""
        if self._Ax is None or self._iterations < 2:
            return False
        self.objective -= self.gain
        if not self.objective > 1e-4 * self._computed_objective:
            self.objective = self._computed_objective = self._problem.objective_at(self.x, self._Ax)
        if self.gain > 1e-6 * self.objective:
            return False
        squares = self._problem.C * float(self._search.weights(self._Ax) @ self._Ax**2)
        visible = self.gain > EPSILON * (self.objective + 4.0 * EPSILON * squares)
        self._idle = 0 if visible or self.gain < 0.9 * self._least_gain else self._idle + 1
        self._least_gain = min(self._least_gain, self.gain)
        return self._idle >= _PATIENCE or (not visible and self._can_polish_exactly())

    def _can_polish_exactly(self) -> bool:
        problem = self._problem
        return problem.convex and can_factorise(problem, int(np.count_nonzero(self.x)))

    def _is_polish_due(self) -> bool:
        """A slow descent shares its time with the method that ill-conditioning does not slow."""
        if self._iterations < _POLISH_AFTER or not self._can_polish_exactly():
            return False
        price = 0.2 * self._problem.n_rows * float(np.count_nonzero(self.x)) ** 2
        return bool(self._work[0] - self._work_at_polish + 1e6 > price)

    def _polish(self) -> bool:
        """Whether F fell visibly."""
        result = polish(self._problem, self.regulariser, self.x)
        self.x, self._Ax, self._gradient = result.x, result.Ax, None
        self.objective = self._computed_objective = result.objective
        self.gain = result.gain
        self._work[0] += result.work
        self._work_at_polish = int(self._work[0])
        return result.gain > 4.0 * EPSILON * result.objective

    def _predictions(self) -> Floats:
        if self._Ax is None:
            columns = np.flatnonzero(self.x)
            self._Ax = self._image(columns, self.x[columns])
        return self._Ax

    def _image(self, columns: Integers, steps: Floats) -> Floats:
        A = self._problem.matrix
        self._work[0] += count_entries(A, columns[steps != 0.0]).sum()
        return combine(A, columns, steps, self._problem.n_rows)

    def _full_gradient(self) -> Floats:
        if self._gradient is None:
            self._gradient = self._problem.gradient_at(self._predictions())
            self._work[0] += self._problem.A.size
        return self._gradient
