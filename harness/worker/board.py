"""Shared memory on which the computing process shows how its run goes. Writing wakes nobody."""

import math
import mmap
import time
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

BOARD_BYTES = 2**22


class State(NamedTuple):
    """The head of the board. Times are those of `time.monotonic`, which processes share."""

    position: float = -1  # of the run among its task's; -1 between runs
    epoch: float = -1  # the last that was yielded
    error: float = math.nan
    began: float = 0
    heard: float = 0  # from the solver, for the last time
    deadline: float = math.inf
    compiling_since: float = math.inf
    spooled: float = 0  # bytes of whole replies
    n_rows: float = 0  # of the trace
    width: float = 0  # of each row

    def is_overdue(self) -> bool:
        return min(time.monotonic(), self.compiling_since) > self.deadline


_HEAD = len(State._fields)
_PLACE = {name: place for place, name in enumerate(State._fields)}


class Board:
    """After the head come the last point that was scored, and then the trace's rows."""

    def __init__(self, path: Path) -> None:
        with path.open("r+b") as file:
            self._numbers = memoryview(mmap.mmap(file.fileno(), BOARD_BYTES)).cast("d")

    @property
    def state(self) -> State:
        return State(*self._numbers[:_HEAD])

    def set(self, **values: float) -> None:
        for name, value in values.items():
            self._numbers[_PLACE[name]] = value

    def add_point(self, point: Sequence[float], row: int | None) -> None:
        """Make it the last point, and that row of the trace."""
        width, values = len(point), array("d", point)
        self._numbers[_HEAD : _HEAD + width] = values
        if row is not None:
            start = _HEAD + width * (row + 1)
            self._numbers[start : start + width] = values
            self.set(width=width, n_rows=row + 1)

    def points(self) -> list[list[float]]:
        """The last point and then the trace's rows, or nothing if none has been scored."""
        width, n_rows = int(self.state.width), int(self.state.n_rows)
        starts = [_HEAD + width * row for row in range(n_rows + 1)] if n_rows else []
        return [list(self._numbers[start : start + width]) for start in starts]
