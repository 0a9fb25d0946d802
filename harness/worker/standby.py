"""The computing processes that wait for work: between tasks, and between sweeps."""

import atexit
import os
import sys
import threading
from pathlib import Path

from .computing import ComputingProcess

_lock = threading.RLock()
_idle: list[ComputingProcess] = []
# Those that an earlier sweep left, each with `_surroundings()` as it was then.
_kept: dict[ComputingProcess, object] = {}
_timer: threading.Timer | None = None


def start(count: int) -> None:
    """Make sure that this many are idle. They load the solvers while the caller goes on."""
    with _lock:
        _stop_timer()
        for process in list(_idle):
            if process in _kept or process.child.exit_status is not None:
                _renew_or_end(process)
        while len(_idle) < count:
            _idle.append(ComputingProcess())


def _renew_or_end(process: ComputingProcess) -> None:
    is_unchanged = _kept.pop(process, None) == _surroundings()
    _idle.remove(process)
    is_fit = False
    try:
        is_fit = is_unchanged and process.child.exit_status is None and process.renew()
    finally:  # Ctrl-C ends it too, or its late reply would be taken for the next call's
        give_back(process) if is_fit else process.close()


def take() -> ComputingProcess:
    """The oldest idle process, which is likely to have the most kernels loaded."""
    with _lock:
        start(1)
        _idle.remove(oldest := min(_idle, key=lambda process: process.started))
        return oldest


def give_back(process: ComputingProcess) -> None:
    with _lock:
        _idle.append(process)


def keep(seconds: float | None) -> None:
    """Leave them for the next sweep, if that begins within this long. None sets no limit."""
    global _timer
    with _lock:
        _stop_timer()
        for process in _idle:
            _kept.setdefault(process, _surroundings())
        if _idle and seconds is not None:
            _timer = threading.Timer(seconds, dismiss)
            _timer.daemon = True
            _timer.start()


@atexit.register
def dismiss() -> None:
    with _lock:
        _stop_timer()
        _kept.clear()
        while _idle:
            _idle.pop().close()


def _surroundings() -> object:
    """What a new process would inherit, and a notebook may change between two sweeps."""
    return Path.cwd(), list(sys.path), dict(os.environ)


def _stop_timer() -> None:
    if _timer is not None:
        _timer.cancel()
