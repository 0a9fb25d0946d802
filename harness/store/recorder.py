"""Commits finished runs from a thread of its own, so that the disk never holds up the workers."""

import threading
from collections import deque
from types import TracebackType

from .columns import Row
from .store import Store

COMMIT_SECONDS = 0.7
_MOST_WAITING = 20_000


class Recorder:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: deque[Row] = deque()
        self._closing = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._commit_until_closed, name="recorder")

    def __enter__(self) -> "Recorder":
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._closing.set()
        self._thread.join()
        self.check()

    def add(self, row: Row) -> None:
        self._waiting.append(row)
        while len(self._waiting) > _MOST_WAITING and self._thread.is_alive():
            self._thread.join(0.05)  # a slow disk must not fill the memory

    def check(self) -> None:
        """Raise what stopped the commits, if anything has."""
        if self._error is not None:
            raise self._error

    def _commit_until_closed(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(COMMIT_SECONDS)
            rows = [self._waiting.popleft() for _ in range(len(self._waiting))]
            try:
                if rows:
                    self._store.save(rows)
            except Exception as error:
                self._error = error
                return
