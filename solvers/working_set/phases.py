"""The phases of the method, each timed and counted. Nothing is decided by these figures."""

from time import perf_counter
from typing import NamedTuple


class Phase:
    """Adds up the entries into `with phase`, and the seconds spent there."""

    def __init__(self) -> None:
        self.count, self.seconds = 0, 0.0

    def __enter__(self) -> None:
        self._start = perf_counter()

    def __exit__(self, *_: object) -> None:
        self.count += 1
        self.seconds += perf_counter() - self._start


class Phases(NamedTuple):
    start: Phase
    screen: Phase
    select: Phase
    model: Phase
    solve: Phase
    search: Phase
    polish: Phase

    @classmethod
    def new(cls) -> "Phases":
        return cls(*(Phase() for _ in cls._fields))
