"""The outer iteration: proximal Newton steps on a working set of blocks.

The step, a quadratic model minimised by coordinate descent and then a line search, is that of
glmnet (Friedman, Hastie and Tibshirani 2010) and newGLMNET (Yuan, Ho and Lin 2012). The working set
grows as in Blitz (Johnson and Guestrin 2015) and celer (Massias, Gramfort and Salmon 2018).
"""

from collections.abc import Iterator

import numpy as np

from ..newton.regulariser import Regulariser
from ..numerics.compensated import EPSILON
from ..problem.problem import Problem
from ..running.solver import Iterate
from .curvature import Curvature
from .dual_ascent import DualAscent, suits
from .gains import GainMonitor
from .heuristics import Heuristics
from .history import PathHistory
from .line_search import LineSearch
from .output_subproblem import OutputSubproblems, with_free_intercept
from .phases import Phases
from .polish import polish
from .position import Expansion, Position
from .screening import Screen
from .selection import Selector
from .shortcuts import Shortcuts
from .subproblem import Proposal, Subproblems

Gain = float | None  # an iteration's decrease of F; None if unknown, or if it was for a smaller C


class Descent:
    """The state of a run, or of the runs along a path."""

    def __init__(self, problem: Problem, seed: int, heuristics: Heuristics) -> None:
        self._problem, self._seed, self._heuristics = problem, seed, heuristics
        self._work = work = np.zeros(1, np.int64)  # the entries read in this run
        self._regulariser = regulariser = Regulariser.of(problem)
        posed, problem = problem, with_free_intercept(problem)
        self.phases, self.position = Phases.new(), Position(problem, work)
        self._history = PathHistory(regulariser, heuristics)
        self._screen = Screen(problem, regulariser, heuristics, work)
        self._selector = Selector(problem, regulariser, heuristics)
        self._curvature = Curvature(problem, heuristics)
        is_quadratic = self._curvature.is_constant
        self._shortcuts = Shortcuts(is_quadratic, heuristics)
        self._subproblems = (Subproblems if problem.n_outputs == 1 else OutputSubproblems)(
            posed, regulariser, is_quadratic, seed, heuristics, self.phases, work
        )
        self._search = LineSearch(problem, self.position, self._curvature, heuristics)

    def run(self, problem: Problem, points_ahead: int = 0) -> Iterator[Gain]:
        """Yield at the start and after each iteration, until x is as near as rounding allows.

        A later call goes on to the next problem of a path, which differs in C alone.
        """
        yield from self._start(problem, points_ahead)
        position, phases, shortcuts, goes_on = self.position, self.phases, self._shortcuts, True
        while goes_on:
            with phases.screen:  # the gradient, on all blocks or `among` some
                held = self._subproblems.held_columns
                gradient, among = self._screen.look(position, problem.C, shortcuts, held)
                weights = self._curvature.weights(position)
            with phases.select:  # the working set, and a C that may be below the problem's
                blocks, C = self._selector.choose(among, position.x, gradient, problem.C)
            at = Expansion(position.x, gradient, weights, C, is_partial=among is not None)
            proposal = self._subproblems.solve(at, blocks, shortcuts)  # the phases model and solve
            with phases.search:
                gain = self._move(at, proposal)
            yield gain if C == problem.C and gain else None
            goes_on = self._take_stock(at, gain)

        has_gained = problem.convex
        while has_gained:
            gain, has_gained = self._polish()
            yield gain

    def state(self) -> Iterate:
        x, Ax, search = self.position.x, self.position.Ax, self._search
        work, passes = int(self._work[0]), self._subproblems.passes
        return Iterate(x, Ax, work, search.mean_step, search.backtracks, inner_iterations=passes)

    def _start(self, problem: Problem, points_ahead: int) -> Iterator[Gain]:
        """Yield the start, then improve it by extrapolation, dual ascent or the intercept."""
        solved, self._problem, self._work[0] = self._problem, problem, 0
        from_zero = solved is problem and not self.position.x.any()
        self._shortcuts.begin_run(points_ahead)
        self._selector.begin_run(from_zero)
        self._subproblems.begin_run()
        self._search.begin_run()
        self._gains = GainMonitor(problem, self.position, self._heuristics)
        yield None
        if solved is not problem:
            with self.phases.start:
                self._history.extrapolate(self.position, solved.C, with_free_intercept(problem))
        elif from_zero and not points_ahead and suits(problem, self._regulariser, self._heuristics):
            yield from self._ascend_dual()
        elif from_zero and problem.intercept:
            self._fit_intercept()

    def _ascend_dual(self) -> Iterator[Gain]:
        """Dual coordinate ascent, until it slows down and the Newton steps take over."""
        with self.phases.start:
            ascent = DualAscent(self._problem, self._seed, self._heuristics, self._work)
        is_fast = True
        while is_fast:
            with self.phases.start:
                is_fast = ascent.take_pass(self.position.x)
                self.position.go_to(self.position.x, None)
            yield None

    def _fit_intercept(self) -> None:
        """Fit the intercept before all else, since its gradient would swamp the others."""
        position, heuristics = self.position, self._heuristics
        blocks, previous = self._subproblems.intercept_blocks, 0.0
        for _ in range(heuristics.most_intercept_steps):
            with self.phases.start:
                gradient = self._screen.look_at_intercept(position)
                weights = self._curvature.weights(position)
                at = Expansion(position.x, gradient, weights, self._problem.C)
                gain = self._move(at, self._subproblems.solve(at, blocks, self._shortcuts))
            if self._curvature.is_constant or gain <= heuristics.intercept_settled * previous:
                break
            previous = gain

    def _move(self, at: Expansion, proposal: Proposal) -> float:
        """Returns the decrease, which is 0 if x has stayed."""
        step, predicted, gradient = proposal
        # With a gradient the model is F itself, so a run's first step can skip the line search.
        is_first = not self._shortcuts.iterations and at.C == self._problem.C
        if gradient is None or not (is_first and self._curvature.is_constant and predicted < 0.0):
            return self._search.move_along(at, step, predicted)
        self._search.take(step)
        self._screen.accept(self.position, gradient, step.subset)
        return -predicted

    def _take_stock(self, at: Expansion, gain: float) -> bool:
        """Whether another Newton step may help. A run that took a shortcut gets another try."""
        shortcuts, gains = self._shortcuts, self._gains
        if self._curvature.refutes_constant(self.position):
            return True
        if at.C < self._problem.C:
            if not gain:
                self._selector.relax()
            return True
        shortcuts.count_iteration(self._search.backtracks)
        if gain and (shortcuts.iterations == 1 or not gains.is_idle(gain, at)):
            if gains.is_polish_due(shortcuts.iterations, int(self._work[0])):
                self._polish()
            return True
        if self._subproblems.was_rough:
            shortcuts.demand_exact_gram()
        return self._subproblems.was_rough or at.is_partial

    def _polish(self) -> tuple[float, bool]:
        """The decrease, and whether it was more than rounding."""
        with self.phases.polish:
            result = polish(self._problem, self._regulariser, self.position.x)
            self.position.go_to(result.x, result.Ax)
            self._work[0] += result.work
            self._gains.note_polish(int(self._work[0]))
        return result.gain, result.gain > 4.0 * EPSILON * result.objective
