"""The Dask worker's part: it passes tasks to a computing process, and watches that.

It imports none of the solvers, so it starts quickly, stays small, and always answers the scheduler.
"""

import pickle
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from distributed import get_worker

from ..child import Child
from ..machine import cpu_model
from .board import BOARD_BYTES, Board, LaneState, State
from .dask_internals import abandonment_check
from .fingerprint import fingerprint, fingerprint_on_disk

TICK_SECONDS = 0.5
_START = """
folder, *sys.path[:] = arguments
from pathlib import Path
from harness.worker.process import main
main(requests, replies, Path(folder))
"""


class Report(NamedTuple):
    """What a task has done since the last report. All its results reach the driver this way."""

    ticket: int
    replies: bytes  # pickles, end to end
    state: State
    lanes: list[LaneState]
    now: float  # by the clock of `state`
    exit_status: int | None = None  # of the computing process, if it has ended
    overdue_points: list[list[float]] | None = None  # the board's, if the time limit ended it


class Process:
    def __init__(self) -> None:
        if fingerprint_on_disk() != fingerprint():
            raise ImportError("bcd-harness has changed since this worker started: restart it")
        self._folder = Path(tempfile.mkdtemp(prefix="bcd-harness-"))
        with (self._folder / "board").open("wb") as file:
            file.truncate(BOARD_BYTES)
        self.board = Board(self._folder / "board")
        self._spool = (self._folder / "spool").open("w+b", 0)
        self.child = Child([sys.executable], _START, [str(self._folder), *sys.path])

    def begin(self, call: bytes) -> None:
        self.board.head.write(State())
        self._reported = 0  # bytes of the spool
        with suppress(OSError):  # it has died, as `has_finished` will find
            self.child.requests.write(len(call).to_bytes(8) + call)
            self.child.requests.flush()

    def has_finished(self, seconds: float) -> bool:
        if not self.child.has_replied(seconds):
            return False
        if self.child.exit_status is None:
            self.child.replies.read(1)
        return True

    @property
    def has_news(self) -> bool:
        return self.board.head["spooled"] > self._reported

    def report(self, ticket: int) -> Report:
        state = self.board.state
        self._spool.seek(self._reported)
        replies = self._spool.read(int(state.spooled) - self._reported)
        self._reported += len(replies)
        return Report(ticket, replies, state, self.board.lane_states(), time.monotonic())

    def close(self) -> None:
        self.child.end()
        self._spool.close()
        shutil.rmtree(self._folder, ignore_errors=True)


_idle: list[Process] = []  # as many as the worker has threads
_busy: dict[tuple[str, int], Process] = {}  # by topic and ticket


def wake() -> tuple[str, str]:
    """Start a process now, so that all workers load the solvers at once. Names the machine."""
    if not _idle:
        _idle.append(Process())
    return socket.gethostname(), cpu_model()


def supervise(call: bytes, topic: str, ticket: int, report_seconds: float) -> None:
    """Have the call computed. Reports go to the topic as it goes, so no finished run waits."""

    def send(report: Report) -> float:
        get_worker().log_event(topic, {"report": pickle.dumps(report)})
        return report.now

    is_abandoned, process = abandonment_check(), _take_process()
    _busy[topic, ticket], board = process, process.board
    reported, points = time.monotonic(), None
    try:
        process.begin(call)
        while not process.has_finished(TICK_SECONDS):
            if is_abandoned() or board.state.is_overdue():
                process.child.end()
                if board.state.is_overdue():  # it may have gone on just before the end
                    points = board.lanes[int(board.state.lane)].points()
                break
            if process.has_news or time.monotonic() - reported > report_seconds:
                reported = send(process.report(ticket))
        status = process.child.exit_status
        send(process.report(ticket)._replace(exit_status=status, overdue_points=points))
    except BaseException:
        process.close()
        raise
    finally:
        del _busy[topic, ticket]
    if status is None:
        _idle.append(process)
    else:
        process.close()


def withdraw(topic: str, ticket: int, heat: int, lanes: Sequence[int]) -> None:
    """The driver has given these lanes to another worker. Only the task's own worker acts."""
    if process := _busy.get((topic, ticket)):
        process.board.withdraw(heat, lanes)


def _take_process() -> Process:
    with suppress(IndexError):
        while (process := _idle.pop()).child.exit_status is not None:
            process.close()
        return process
    return Process()
