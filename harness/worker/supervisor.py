"""The Dask worker's part: it passes tasks to a computing process, and watches that.

It imports none of the solvers, so it starts quickly, stays small, and always answers the scheduler.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import NamedTuple

import psutil
from distributed import get_worker

from .board import BOARD_BYTES, Board, State
from .dask_internals import abandonment_check
from .fingerprint import fingerprint, fingerprint_on_disk

TICK_SECONDS = 0.5
_START = "import sys; sys.path[:] = sys.argv[2:]; from harness.worker.process import main; main()"
# One thread keeps timings comparable, and sums in one order on every machine.
_ONE_THREAD = dict.fromkeys(
    (
        *("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "BLIS_NUM_THREADS"),
        *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
    ),
    "1",
)


class Report(NamedTuple):
    """What a task has done since the last report; at its end, all that it has done."""

    ticket: int
    replies: bytes  # pickles, end to end
    state: State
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
        self.board, self._spool = (
            Board(self._folder / "board"),
            (self._folder / "spool").open("w+b", 0),
        )
        # Dask's nanny sets this, and it makes NumPy page-fault at every temporary array.
        environment = {k: v for k, v in os.environ.items() if k != "MALLOC_TRIM_THRESHOLD_"}
        self.popen = subprocess.Popen(
            [sys.executable, "-c", _START, self._folder, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment | _ONE_THREAD,
        )
        self._finished: SimpleQueue[bool] = SimpleQueue()
        Thread(target=self._listen, name="computing process", daemon=True).start()

    def _listen(self) -> None:
        assert self.popen.stdout is not None
        with self.popen.stdout as pipe:
            while pipe.read(1):
                self._finished.put(True)
        self.popen.wait()
        self._finished.put(False)

    def begin(self, call: bytes) -> None:
        assert self.popen.stdin is not None
        self.board.set(**State()._asdict())
        with suppress(OSError):  # it has died, as `has_finished` will find
            pickle.dump(call, self.popen.stdin)
            self.popen.stdin.flush()

    def has_finished(self, seconds: float) -> bool:
        try:
            self._finished.get(timeout=seconds)
        except Empty:
            return self.popen.poll() is not None  # a process of its own may hold the pipe open
        return True

    def replies(self, start: int) -> bytes:
        self._spool.seek(start)
        return self._spool.read()[: int(self.board.state.spooled) - start]

    def end(self) -> None:
        if self.popen.poll() is None:
            kill_family(self.popen.pid)
        self.popen.wait()

    def close(self) -> None:
        assert self.popen.stdin is not None
        self.end()
        self._spool.close()
        with suppress(OSError):
            self.popen.stdin.close()
        shutil.rmtree(self._folder, ignore_errors=True)


_idle: list[Process] = []  # as many as the worker has threads


def wake() -> None:
    """Start a process now, so that all workers load the solvers at once."""
    if not _idle:
        _idle.append(Process())


def supervise(call: bytes, ticket: int, topic: str, report_seconds: float) -> Report:
    """Have the call computed. Reports go to the topic meanwhile, so no finished run waits."""
    is_abandoned, process = abandonment_check(), _take_process()
    sent, reported, points = 0, time.monotonic(), None
    try:
        process.begin(call)
        while not process.has_finished(TICK_SECONDS):
            if is_abandoned() or process.board.state.is_overdue():
                process.end()
                # Asked again, because it may have gone on to another run just before the end.
                points = process.board.points() if process.board.state.is_overdue() else None
                break
            state, now = process.board.state, time.monotonic()
            if state.spooled > sent or now - reported > report_seconds:
                report = Report(ticket, process.replies(sent), state, now)
                get_worker().log_event(topic, {"report": pickle.dumps(report)})
                sent, reported = sent + len(report.replies), now
        status, state = process.popen.poll(), process.board.state
        report = Report(ticket, process.replies(0), state, time.monotonic(), status, points)
    except BaseException:
        process.close()
        raise
    if status is None:
        _idle.append(process)
    else:
        process.close()
    return report


def _take_process() -> Process:
    with suppress(IndexError):
        while (process := _idle.pop()).popen.poll() is not None:
            process.close()
        return process
    return Process()


def kill_family(pid: int) -> None:
    """A user's solver may have started programs of its own."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
