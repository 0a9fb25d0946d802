"""Shows each run on the board, with the time by which its solver must be heard from."""

import math
import time
from collections.abc import Sequence

from numba.core.registry import cpu_target

from ..planning.specs import Run
from ..solvers.running.attempt import Watcher
from ..solvers.running.clock import COMPILER
from ..store.records import Floats
from .board import Board

_GRACE_SECONDS, _GRACE_SHARE = 2.0, 0.1
# For imports, and for compilers that we cannot see at work. Outside packages may have both.
_WARM_UP_SECONDS, _OUTSIDE_WARM_UP_SECONDS = 20.0, 300.0


def grace(max_seconds: float) -> float:
    """How long past its limit a solver may take to yield, before it is ended."""
    return _GRACE_SECONDS + _GRACE_SHARE * max_seconds


def warm_up_limit(run: Run) -> float:
    if run.stopping.max_seconds is None:
        return math.inf
    allowed = _WARM_UP_SECONDS if run.method.code.digest else _OUTSIDE_WARM_UP_SECONDS
    return max(allowed, run.stopping.max_seconds + grace(run.stopping.max_seconds))


class BoardWatcher(Watcher):
    def __init__(self, board: Board) -> None:
        self._board, self._rows = board, 0
        COMPILER.on_change = self._compiling
        cpu_target.target_context.refresh()  # all workers load Numba's tables now, and at once

    def begin(self, position: int, run: Run, bar: float = -math.inf) -> None:
        """`lowest` will be the run's best iterate, if that has an objective below the bar."""
        self._bar = bar
        self.lowest: Floats | None = None
        limit = run.stopping.max_seconds
        self._limit = math.inf if limit is None else limit + grace(limit)
        self._warm_up_limit = warm_up_limit(run)
        self._starts_interpreter = bool(run.method.arguments.get("python"))
        now = time.monotonic()
        self._board.set(epoch=-1, error=math.nan, n_rows=0, began=now, heard=now, position=position)

    def end(self) -> None:
        self._board.set(deadline=math.inf, position=-1)

    def warming_up(self) -> None:
        self._board.set(deadline=time.monotonic() + self._warm_up_limit)

    def resuming(self, charged: float) -> None:
        allowed = self._limit - charged
        if self._starts_interpreter and not charged:  # which is off its clock
            allowed += self._warm_up_limit
        self._board.set(deadline=time.monotonic() + allowed)

    def paused(self, epoch: int) -> None:
        self._board.set(deadline=math.inf, epoch=epoch, heard=time.monotonic())

    def scored(self, x: Floats, point: Sequence[float], progress: float, recorded: bool) -> None:
        self._rows = 0 if point[0] == 0 else self._rows + recorded
        self._board.add_point(point, self._rows if recorded else None)
        self._board.set(error=progress)
        if -math.inf < point[1] < self._bar:
            self._bar, self.lowest = point[1], x.copy()

    def _compiling(self, compiling: bool) -> None:
        """Time in Numba's compiler counts neither towards the limit nor as silence."""
        now = time.monotonic()
        if compiling:
            self._board.set(compiling_since=now)
        else:
            state = self._board.state
            spent = max(now - state.compiling_since, 0.0)
            self._board.set(
                deadline=state.deadline + spent, heard=state.heard + spent, compiling_since=math.inf
            )
