"""Commits finished runs from a thread of its own, so that the disk never holds up the workers."""

import threading
from collections import deque
from types import TracebackType

from ..planning.specs import Cells
from .records import Row
from .store import Store

COMMIT_SECONDS = 1.0
_MOST_WAITING = 20_000


class Recorder:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: deque[Row] = deque()
        self._amendments: deque[tuple[str, Cells]] = deque()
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

    def amend(self, problem_id: str, cells: Cells) -> None:
        """Set these cells in every row of the problem that has been added so far."""
        self._amendments.append((problem_id, cells))

    def check(self) -> None:
        """Raise what stopped the commits, if anything has."""
        if self._error is not None:
            raise self._error

    def _commit_until_closed(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(COMMIT_SECONDS)
            # Taken first, so that every row that was added before them is in this commit too.
            amended = dict(self._amendments.popleft() for _ in range(len(self._amendments)))
            rows = [self._waiting.popleft() for _ in range(len(self._waiting))]
            try:
                if rows or amended:
                    self._store.save(rows, amended)
            except Exception as error:
                self._error = error
                return
