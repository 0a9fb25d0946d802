"""A Python process in which solvers are timed: a worker's own, or an outside package's.

It has one thread, answers through pipes that no `print` can disturb, and never outlives its parent.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from io import BufferedReader
from threading import Thread
from typing import IO, cast

import psutil

# One thread keeps timings comparable, and sums in one order on every machine.
_ONE_THREAD = dict.fromkeys(
    (
        *("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "BLIS_NUM_THREADS"),
        *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"),
    ),
    "1",
)
_PROLOGUE = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
arguments, sys.argv[1:] = sys.argv[1:], []
sys.path[:] = filter(None, sys.path)  # without "", which is the working folder
"""


class Child:
    """Runs `code`, which is given the streams `requests` and `replies`, and `arguments`."""

    def __init__(
        self,
        python: Sequence[str],
        code: str,
        arguments: Sequence[str],
        log: IO[bytes] | None = None,
    ) -> None:
        # Dask's nanny sets this, and it makes NumPy page-fault at every temporary array.
        environment = {k: v for k, v in os.environ.items() if k != "MALLOC_TRIM_THRESHOLD_"}
        far_end, near_end = os.pipe()
        self._lifeline = os.fdopen(near_end, "wb")
        try:
            self._process = subprocess.Popen(
                [*python, "-c", _PROLOGUE + code, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment | _ONE_THREAD,
                start_new_session=True,
                pass_fds=[far_end] if sys.platform == "linux" else [],
            )
            _kill_when_closed(far_end, self._process.pid)
        finally:
            os.close(far_end)
        self.requests = cast(IO[bytes], self._process.stdin)
        self.replies = cast(BufferedReader, self._process.stdout)
        self._heard: Future[None] | None = None

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def has_replied(self, seconds: float) -> bool:
        """Wait this long for a reply, or for the end of the process."""
        if self._heard is None:
            self._heard = Future()
            Thread(target=self._listen, args=[self._heard], daemon=True).start()
        if not wait([self._heard], seconds).done:
            return self.exit_status is not None  # a process of its own may hold the pipe open
        self._heard = None
        return True

    def _listen(self, heard: Future[None]) -> None:
        with suppress(OSError, ValueError):
            if not self.replies.peek(1):
                self._process.wait()
        heard.set_result(None)

    def end(self) -> int:
        """Kill it, with whatever it has started. Returns its exit status."""
        if self.exit_status is None:
            kill_family(self._process.pid)
        self._lifeline.close()
        with suppress(OSError):
            self.requests.close()
        if self._heard is None:  # else closing would wait for the listener
            self.replies.close()
        return self._process.wait()

    def wait(self) -> int:
        return self._process.wait()


def _kill_when_closed(far_end: int, group: int) -> None:
    """Have Linux kill the process group once the pipe's other end closes, as it does if we die.

    A child that is busy in compiled code could not notice that by itself. On other systems, it
    ends when it next waits for a request.
    """
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(far_end, fcntl.F_SETOWN, -group)
        fcntl.fcntl(far_end, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(far_end, fcntl.F_SETFL, os.O_ASYNC)


def kill_family(pid: int) -> None:
    """A user's solver may have started programs of its own."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def describe_exit(status: int) -> str:
    """Such as "SIGKILL", or "exit status 3"."""
    with suppress(ValueError):
        return signal.Signals(-status).name
    return f"exit status {status}"
