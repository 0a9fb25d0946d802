"""How long a turn lasts, and how many laps a short run goes. Both depend on the machine's load."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median

from ..solvers import Result

# A turn is measured in the solver's own time. It begins with cold caches, which costs some methods
# more than others, so turns are long. On a busy machine the caches are cold anyway and the speed
# changes quickly, so turns are short.
_TURN_SECONDS, _BUSY_TURN_SECONDS = 0.016, 0.003
# Larger data takes longer to bring back into the caches, so a turn grows with its nonzeros.
_SECONDS_AN_ENTRY, _LONGEST_TURN_SECONDS = 2e-8, 0.064
# A machine is busy if other work has taken this share of about the last half second.
_BUSY_SHARE, _MEMORY_SECONDS = 0.15, 0.5
TIMING_SECONDS, _MOST_LAPS = 0.3, 300  # a shorter run goes laps, to last this long
# With `precision`, timings are shorter and more numerous, since many timings show the noise best.
PRECISION_SHARE = 1 / 3
# On a busy machine each turn is noisy, so a timing aims at this many turns, within this long.
_BUSY_TURNS, _BUSY_TIMING_SECONDS = 200, 3.0
_ALIKE = 1.5  # runs whose lengths are within this factor go the same number of laps
SECOND_LOOK = 16  # after this many laps a run's length is better known, and they are counted again


class Load:
    """The share of the latest turns in which this process had no processor."""

    def __init__(self) -> None:
        self._lost = 0.0

    def note(self, wall_seconds: float, cpu_seconds: float) -> None:
        weight = -math.expm1(-wall_seconds / _MEMORY_SECONDS)
        self._lost += weight * (1 - min(cpu_seconds / max(wall_seconds, 1e-9), 1) - self._lost)

    @property
    def is_busy(self) -> bool:
        return self._lost > _BUSY_SHARE

    def turn_seconds(self, entries: int) -> float:
        """On data with this many nonzeros."""
        if self.is_busy:
            return _BUSY_TURN_SECONDS
        return min(max(_SECONDS_AN_ENTRY * entries, _TURN_SECONDS), _LONGEST_TURN_SECONDS)


LOAD = Load()


class Laps:
    """One execution of a short run is at the mercy of a single interruption, so it goes several.

    A heat's runs of about one length go the same number, so that none has a lap with no rival.
    `share` is how much of a full timing each is to have.
    """

    def __init__(self, share: float) -> None:
        self._share = share
        # The answers so far: by the number of laps that a run had gone, and then by its length.
        self._counts = defaultdict[int, dict[float, int]](dict)

    def count(self, laps: Sequence[Result]) -> int:
        """How many a run should go in all, by those that it has gone."""
        if not self._share:
            return 1
        first, counts = laps[0], self._counts[len(laps)]
        is_waiting = first.idle_seconds > first.seconds / 2  # it sleeps, or waits for a process
        seconds = max(median(x.seconds if is_waiting else x.cpu_seconds for x in laps), 1e-9)
        for other, count in counts.items():
            if other / _ALIKE < seconds < other * _ALIKE:
                return count
        wanted = TIMING_SECONDS / seconds
        if LOAD.is_busy and not is_waiting:
            turns = min(first.epochs + 1, math.ceil(seconds / _BUSY_TURN_SECONDS))
            wanted = max(wanted, min(_BUSY_TURNS / turns, _BUSY_TIMING_SECONDS / seconds))
        return counts.setdefault(seconds, min(max(round(self._share * wanted), 1), _MOST_LAPS))
