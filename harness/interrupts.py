"""Ctrl-C and SIGTERM, made to arrive where a sweep can stop cleanly."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__()
        self.exit_status = 128 + number


class Superseded(KeyboardInterrupt):
    """Under watch, an edit stops the sweep as cleanly as Ctrl-C does."""


class Interrupts:
    def __init__(self) -> None:
        self._received: list[int] = []
        self._deferring = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        outer = {n: signal.signal(n, self._receive) for n in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in outer.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Within this, a signal is only noted, and `check` raises it.

        A third one raises at once.
        """
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False

    def check(self) -> None:
        if self._received:
            raise Interrupted(self._received[0])

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self._received.append(number)
        if not self._deferring or len(self._received) > 2:
            self.check()
