"""Computes the gradient: where that pays, only on the "watched" blocks, the nearest to moving.

That is a strong rule (Tibshirani et al. 2012), and may overlook a block. So full gradients come in
between, and a run ends only after one.
"""

from typing import NamedTuple

import numpy as np

from ..matrix.products import correlate, correlate_all, count_entries
from ..newton.regulariser import Regulariser
from ..numerics.arrays import Floats, Integers, Mask
from ..problem.objective import Objective
from .heuristics import Heuristics
from .position import Position, Subset
from .selection import Sieve
from .shortcuts import Shortcuts


class _Watched(NamedTuple):
    blocks: Integers
    columns: Integers
    has: Mask  # for each of the problem's columns
    dual_point: Floats  # at which they were chosen


class Screen:
    def __init__(
        self, problem: Objective, regulariser: Regulariser, heuristics: Heuristics, work: Integers
    ) -> None:
        self._problem, self._regulariser, self._heuristics = problem, regulariser, heuristics
        self._work, self._sieve = work, Sieve(problem, regulariser)
        self._gradient = np.zeros(problem.n_features)
        self._watched: _Watched | None = None
        self._partial_looks = self._work_at_look = 0
        self._known_at: int | None = None  # the position's moves, when the gradient was last full

    def look(
        self, position: Position, C: float, shortcuts: Shortcuts, held: Integers
    ) -> tuple[Floats, Integers | None]:
        """The smooth term's gradient over C, and the blocks on which it is right, if not all.

        It is also right on the `held` columns.
        """
        if self._known_at == position.moves and not shortcuts.iterations:
            return self._gradient, None
        spent, watched = self._work[0] - self._work_at_look, self._watched
        was_cheap = bool(spent < self._heuristics.cheap_step * self._problem.n_entries)
        if watched and self._will_do(watched, C * position.slopes(), shortcuts, was_cheap):
            self._look_at(np.concatenate((watched.columns, held[~watched.has[held]])), position)
        else:
            self._look_at_all(position)
            is_wanted, watched = was_cheap or shortcuts.points_ahead, None
            self._watched = self._worth_watching(position, C, shortcuts) if is_wanted else None
        self._work_at_look = int(self._work[0])
        return self._gradient, watched.blocks if watched else None

    def look_at_intercept(self, position: Position) -> Floats:
        """A gradient in which only the intercept's entries are right."""
        K = self._problem.n_outputs
        self._gradient[-K:] = [position.slopes()[k::K].sum() for k in range(K)]
        return self._gradient

    def accept(self, position: Position, gradient: Floats, subset: Subset) -> None:
        """Take a full gradient that is known without the data. The intercept's entry is 0."""
        self._gradient[-1] = 0.0
        self._gradient[subset.columns] = gradient
        self._known_at = position.moves

    def _will_do(
        self, watched: _Watched, dual_point: Floats, shortcuts: Shortcuts, was_cheap: bool
    ) -> bool:
        """Whether a gradient on the watched blocks alone is worth the risk.

        At a new point of a path it is if the dual point has drifted little. Otherwise it is if a
        wasted step would cost little.
        """
        if not shortcuts.is_first_on_path:
            return was_cheap and self._partial_looks < self._heuristics.most_partial_looks
        drift, then = dual_point - watched.dual_point, watched.dual_point
        return bool(drift.dot(drift) <= self._heuristics.most_dual_drift**2 * then.dot(then))

    def _look_at(self, columns: Integers, position: Position) -> None:
        A, slopes = self._problem.matrix, position.slopes()
        self._gradient[columns] = correlate(A, columns, slopes)
        if self._problem.intercept:
            self._gradient[-1] = slopes.sum()
        self._work[0] += count_entries(A, columns).sum()
        self._partial_looks += 1

    def _look_at_all(self, position: Position) -> None:
        correlate_all(self._problem.matrix, position.slopes(), self._gradient)
        self._work[0] += self._problem.n_entries
        self._known_at, self._partial_looks = position.moves, 0

    def _worth_watching(
        self, position: Position, C: float, shortcuts: Shortcuts
    ) -> _Watched | None:
        problem, heuristics = self._problem, self._heuristics
        if not (self._regulariser.has_threshold and heuristics.most_watched):
            return None
        found = self._sieve.moving(None, position.x, self._gradient, C / heuristics.watched_within)
        if not shortcuts.is_on_path:
            found = found.strongest(int(heuristics.watched_share * self._sieve.n_blocks))[0]
        columns = self._regulariser.variables_of(found.blocks)
        entries = int(count_entries(problem.matrix, columns).sum())
        if entries > heuristics.most_watched * problem.n_entries:
            return None
        has = np.zeros(problem.n_features, bool)
        has[columns] = True
        return _Watched(found.blocks, columns, has, C * position.slopes())
