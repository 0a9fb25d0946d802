"""Ends a user's plain Python when it takes too long, wherever it has got to."""

import ctypes
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_LOOK_SECONDS = 0.05
_NOT_COUNTED = ("numba.", "llvmlite.", "importlib")  # slow but finite, and unsafe to interrupt


class OutOfPatience(BaseException):
    """The time is up. It does not derive from Exception, so a user's `except` lets it through."""


@contextmanager
def patience(seconds: float) -> Iterator[None]:
    """Raise OutOfPatience in this thread after so long. Compiling and importing do not count.

    A signal would reach only the main thread, and a trace function would slow the compiler.
    """
    done, caller = threading.Event(), threading.get_ident()
    outer = {frame for frame, _ in traceback.walk_stack(None)}  # the caller may itself be imported
    watchdog = threading.Thread(target=_watch, args=(caller, outer, seconds, done), daemon=True)
    watchdog.start()
    try:
        yield
    finally:
        done.set()
        watchdog.join()


def _watch(thread: int, outer: set[FrameType], seconds: float, done: threading.Event) -> None:
    while not done.wait(_LOOK_SECONDS):
        frames = {frame for frame, _ in traceback.walk_stack(sys._current_frames()[thread])}
        if any(f.f_globals.get("__name__", "").startswith(_NOT_COUNTED) for f in frames - outer):
            continue
        if (seconds := seconds - _LOOK_SECONDS) < 0 and not done.is_set():
            interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
            interrupt(ctypes.c_ulong(thread), ctypes.py_object(OutOfPatience))
            return
