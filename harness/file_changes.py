"""Notices when the files that a sweep reads are saved.

It polls. There are few files, and notifications do not work on a cluster's shared disk.
"""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from .files import changed_since, file_stamp
from .solvers import without_prose

_SETTLING_SECONDS = 0.05  # an editor may save in several steps
_POLL_SECONDS = 0.05
_CLOCK_TICK = 0.02  # by which a file's time may lag behind the clock
_Stamp = tuple[int, int, int] | None  # None if there is no such file


class FileChanges:
    """Watches what `files` lists. That list grows as the sweep finds out what it reads."""

    def __init__(self, files: Callable[[], Iterable[Path]]) -> None:
        self._files = files
        self._stamps: dict[Path, _Stamp] = {}
        self.forget()

    def forget(self) -> None:
        """Start afresh, so that only later changes count. Call it before the files are read."""
        self.since = time.time() - _CLOCK_TICK
        self._stamps = self._look()
        self._code = {path: _code_in(path) for path in self._stamps}

    def changed(self) -> list[Path]:
        return [path for path, stamp in self._look().items() if self._differs(path, stamp)]

    def changed_in_meaning(self) -> list[Path]:
        """The changed files, except Python files whose edits are only of comments or layout."""
        paths = self.changed()
        return [x for x in paths if self._code.get(x) is None or self._code[x] != _code_in(x)]

    def wait(self) -> list[Path]:
        """Block until some files have changed and have stopped changing, and return them."""
        while not self.changed():
            time.sleep(_POLL_SECONDS)
        earlier = None
        while earlier != (earlier := self._look()):
            time.sleep(_SETTLING_SECONDS)
        return self.changed()

    def _look(self) -> dict[Path, _Stamp]:
        return {path: _stamp(path) for path in (*self._stamps, *self._files())}

    def _differs(self, path: Path, stamp: _Stamp) -> bool:
        if path not in self._stamps:
            if stamp and changed_since(path, self.since):
                return True
            self._stamps[path], self._code[path] = stamp, _code_in(path)
        return self._stamps[path] != stamp


def _stamp(path: Path) -> _Stamp:
    with suppress(OSError, ValueError):
        return file_stamp(path)
    return None


def _code_in(path: Path) -> str | None:
    with suppress(OSError, SyntaxError, ValueError):
        return without_prose(path.read_bytes()) if path.suffix == ".py" else None
    return None
