"""Shows a lane's run on the board, with the time by which its solver must be heard from."""

import math
import time
from collections.abc import Sequence

from ..planning.specs import Run
from ..solvers.running.attempt import RunWatcher
from ..store.records import Floats
from .board import Board, LaneState

_GRACE_SECONDS, _GRACE_SHARE = 2.0, 0.1
# For imports, and for compilers that we cannot see at work. Outside packages may have both.
_WARM_UP_SECONDS, _OUTSIDE_WARM_UP_SECONDS = 20.0, 300.0


def grace(max_seconds: float) -> float:
    """How long past its limit a solver may take to yield, before it is ended."""
    return _GRACE_SECONDS + _GRACE_SHARE * max_seconds


def hard_limit(run: Run) -> float:
    limit = run.stopping.max_seconds
    return math.inf if limit is None else limit + grace(limit)


def warm_up_limit(run: Run) -> float:
    allowed = _WARM_UP_SECONDS if run.method.code.digest else _OUTSIDE_WARM_UP_SECONDS
    return max(allowed, hard_limit(run))


def _starts_interpreter(run: Run) -> bool:
    method = run.method
    return bool(method.arguments.get("python")) or method.code.target.endswith(".Benchopt")


def show_compilation(board: Board, compiling: bool) -> None:
    """Time in Numba's compiler counts neither towards the limit nor as silence."""
    now, head = time.monotonic(), board.head
    if compiling:
        head["compiling_since"] = now
    else:
        spent = max(now - head["compiling_since"], 0.0)
        head["deadline"] += spent
        head["heard"] += spent
        head["compiling_since"] = math.inf


class LaneWatcher(RunWatcher):
    owns_process = True

    def __init__(self, board: Board, lane: int) -> None:
        self._board, self._number = board, lane
        self._head, self._lane = board.head, board.lanes[lane]
        self.peak_memory = 0.0

    @property
    def is_withdrawn(self) -> bool:
        return self._board.is_withdrawn(self._number)

    @property
    def seconds(self) -> float:
        """For which its latest run has had the turn."""
        return self._lane["seconds"]

    def take_turn(self) -> None:
        self._head["heard"], self._head["lane"] = time.monotonic(), self._number

    def end_turn(self) -> None:
        self._head["deadline"], self._head["lane"] = math.inf, -1

    def begin(self, position: int, run: Run, bar: float = -math.inf) -> None:
        """`lowest` will be the run's best iterate, if that has an objective below the bar."""
        self._bar, self._rows, self._milestone = bar, 0, (0.0, 1.0)
        self.lowest: Floats | None = None
        self._limit = hard_limit(run)
        self._warm_up_limit = warm_up_limit(run)
        self._starts_interpreter = _starts_interpreter(run)
        self._lane.write(LaneState(position))

    def end(self) -> None:
        self._head["deadline"], self._lane["position"] = math.inf, -1

    def warming_up(self) -> None:
        self._head["deadline"] = time.monotonic() + self._warm_up_limit

    def resuming(self, charged: float) -> None:
        allowed = self._limit - charged
        if self._starts_interpreter and not charged:  # starting it is not on the run's clock
            allowed += self._warm_up_limit
        self._head["deadline"] = time.monotonic() + allowed

    def paused(self, epoch: int, peak_memory: float) -> None:
        now, head, lane = time.monotonic(), self._head, self._lane
        lane["seconds"] += now - head["heard"]
        head["deadline"], head["heard"], lane["epoch"] = math.inf, now, epoch
        self.peak_memory = peak_memory

    def scored(self, x: Floats, point: Sequence[float], progress: float, recorded: bool) -> None:
        epoch, objective = point[:2]
        self._rows = 0 if epoch == 0 else self._rows + recorded
        self._lane.add_point(point, self._rows if recorded else None)
        self._lane["error"] = progress
        if epoch >= 1.5 * self._milestone[0]:
            self._lane["earlier_epoch"], self._lane["earlier_error"] = self._milestone
            self._milestone = epoch, progress
        if -math.inf < objective < self._bar:
            self._bar, self.lowest = objective, x.copy()
