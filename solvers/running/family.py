"""The child processes that work for a solver."""

from typing import ClassVar
from weakref import WeakValueDictionary

from . import usage


class Family:
    """The processes that a run has started, and any that an earlier solver left, such as a pool's.

    Their CPU time is charged to the run. "Strangers" are the caller's own children, and never are.
    Listing processes is slow, so it is done only after a long step, or while there are any.
    """

    _live: ClassVar[list[int]] = []  # at the last look
    _strangers: ClassVar[set[int]] = set()
    _owners: ClassVar[WeakValueDictionary[int, "Family"]] = WeakValueDictionary()

    def __init__(self) -> None:
        self.own: list[int] = []

    @classmethod
    def look(cls) -> None:
        """List the processes that solvers have started. No run is charged for their time so far."""
        cls._live = list(usage.descendants(but=cls._strangers))

    @classmethod
    def note_strangers(cls) -> None:
        """Whatever has started since a solver last ran is the caller's own."""
        cls._strangers |= set(usage.descendants(but=cls._strangers)) - set(cls._live)

    def start(self) -> None:
        self._of_rivals = [pid for pid in self._live if self._owners.get(pid, self) is not self]
        self._seconds = usage.children_seconds(self._members())

    def stop(self, was_long: bool) -> float:
        """Their CPU seconds since `start`, or since the last `stop`."""
        if not (was_long or self._members()):
            return 0.0
        known = self._live
        self.look()
        self.own = [pid for pid in self._live if pid in self.own or pid not in known]
        self._owners.update(dict.fromkeys(self.own, self))
        before, self._seconds = self._seconds, usage.children_seconds(self._members())
        return self._seconds - before

    def _members(self) -> list[int]:
        return [pid for pid in self._live if pid not in self._of_rivals]
