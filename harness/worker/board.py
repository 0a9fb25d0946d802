"""Shared memory on which the computing process shows how its runs go. Writing wakes nobody."""

import math
import mmap
import time
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

MOST_LANES = 50  # `withdrawn_lanes` needs a bit for each, and a float holds 53
_LANE_NUMBERS = 2**16  # room for the state and the trace of one lane
BOARD_BYTES = 8 * _LANE_NUMBERS * (1 + MOST_LANES)  # the file is sparse


class State(NamedTuple):
    """The head of the board. Times are those of `time.monotonic`, which processes share."""

    heat: float = -1  # its index in the task
    n_lanes: float = 0
    began: float = 0  # when that heat did
    lane: float = -1  # whose turn it is
    heard: float = 0  # when a solver last yielded, or was given the turn
    deadline: float = math.inf  # for the next yield, after which the process is killed
    compiling_since: float = math.inf
    spooled: float = 0  # bytes of whole replies
    # The supervisor writes these two: lanes that have gone to another worker, as bits.
    withdrawn_lanes: float = 0
    withdrawn_heat: float = -1

    def is_overdue(self) -> bool:
        return min(time.monotonic(), self.compiling_since) > self.deadline


class LaneState(NamedTuple):
    position: float = -1  # of its present run among the task's; -1 if it has none
    seconds: float = 0  # for which that run has had the turn
    epoch: float = -1  # the last that was yielded
    error: float = math.nan
    earlier_epoch: float = 0  # with its error, shows how fast the error falls
    earlier_error: float = 1
    n_rows: float = 0  # of the trace
    width: float = 0  # of each row


class Section:
    """A stretch of the board: named numbers, then the last scored point, then the trace's rows."""

    def __init__(self, numbers: memoryview, fields: Sequence[str]) -> None:
        self._numbers, self._length = numbers.cast("d"), len(fields)
        self._places = {name: place for place, name in enumerate(fields)}

    def __getitem__(self, name: str) -> float:
        return self._numbers[self._places[name]]

    def __setitem__(self, name: str, value: float) -> None:
        self._numbers[self._places[name]] = value

    def read(self) -> list[float]:
        return list(self._numbers[: self._length])

    def write(self, values: Sequence[float]) -> None:
        self._numbers[: len(values)] = array("d", values)

    def add_point(self, point: Sequence[float], row: int | None) -> None:
        """Make it the last point, and that row of the trace."""
        values, width, start = array("d", point), len(point), self._length
        self._numbers[start : start + width] = values
        if row is not None:
            start += width * (row + 1)
            self._numbers[start : start + width] = values
            self["width"], self["n_rows"] = width, row + 1

    def points(self) -> list[list[float]]:
        """The last point and then the trace's rows, or nothing if none has been scored."""
        width, n_rows = int(self["width"]), int(self["n_rows"])
        starts = [self._length + width * row for row in range(n_rows + 1)] if n_rows else []
        return [list(self._numbers[start : start + width]) for start in starts]


class Board:
    def __init__(self, path: Path) -> None:
        with path.open("r+b") as file:
            memory = memoryview(mmap.mmap(file.fileno(), BOARD_BYTES))
        size = 8 * _LANE_NUMBERS
        head, *lanes = (memory[start : start + size] for start in range(0, BOARD_BYTES, size))
        self.head = Section(head, State._fields)
        self.lanes = [Section(lane, LaneState._fields) for lane in lanes]

    @property
    def state(self) -> State:
        return State(*self.head.read())

    def lane_states(self) -> list[LaneState]:
        return [LaneState(*lane.read()) for lane in self.lanes[: int(self.head["n_lanes"])]]

    def begin_heat(self, number: int, n_lanes: int) -> None:
        for lane in self.lanes[:n_lanes]:
            lane["position"] = -1
        self.head.write((number, n_lanes, time.monotonic()))

    def withdraw(self, heat: int, lanes: Sequence[int]) -> None:
        earlier = int(self.head["withdrawn_lanes"]) if self.head["withdrawn_heat"] == heat else 0
        self.head["withdrawn_lanes"] = earlier | sum(1 << lane for lane in set(lanes))
        self.head["withdrawn_heat"] = heat

    def is_withdrawn(self, lane: int) -> bool:
        is_this_heat = self.head["withdrawn_heat"] == self.head["heat"]
        return is_this_heat and bool(int(self.head["withdrawn_lanes"]) >> lane & 1)
