"""A computing process, as its supervisor sees it. This imports little, so one can start early."""

import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..child import Child
from .board import BOARD_BYTES, Board, LaneState, State
from .fingerprint import fingerprint, fingerprint_on_disk

RENEW = b"renew"  # the call that comes between two sweeps
_RENEWAL_SECONDS = 20.0
_START = """
folder, *sys.path[:] = arguments
from pathlib import Path
from harness.worker.process import main
main(requests, replies, Path(folder))
"""


class Bulletin(NamedTuple):
    """What a task has done since the last bulletin. All its results reach the driver this way."""

    ticket: int
    replies: bytes  # pickles, end to end
    state: State
    lanes: list[LaneState]
    now: float  # by the clock of `state`
    exit_status: int | None = None  # of the computing process, if it has ended
    overdue_points: list[list[float]] | None = None  # the board's, if the time limit ended it


class ComputingProcess:
    def __init__(self) -> None:
        if fingerprint_on_disk() != fingerprint():
            raise ImportError("bcd-harness has changed since this process started: restart it")
        self.started = time.monotonic()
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

    def renew(self) -> bool:
        """Have it forget the last sweep. Returns whether it will now compute as a new one would."""
        self.begin(RENEW)
        return self.has_finished(_RENEWAL_SECONDS) and self.child.exit_status is None

    @property
    def has_news(self) -> bool:
        return self.board.head["spooled"] > self._reported

    def bulletin(self, ticket: int) -> Bulletin:
        state = self.board.state
        self._spool.seek(self._reported)
        replies = self._spool.read(int(state.spooled) - self._reported)
        self._reported += len(replies)
        return Bulletin(ticket, replies, state, self.board.lane_states(), time.monotonic())

    def close(self) -> None:
        self.child.end()
        self._spool.close()
        shutil.rmtree(self._folder, ignore_errors=True)
