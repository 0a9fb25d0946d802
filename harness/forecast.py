"""How long a sweep has left, judging by its runs so far."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence


class Forecast:
    """A problem's runs come in random order, so those that have finished stand for the rest."""

    def __init__(self, owed: Counter[str]) -> None:
        """`owed` counts the executions that each problem still needs. The ledger updates it."""
        self._owed, self._counts = owed, Counter[str]()
        self._seconds = defaultdict[str, float](float)
        self.done, self.left = 0, math.nan
        self._began = math.inf

    @property
    def total(self) -> int:
        return self.done + self._owed.total()

    def count(self, problem: str, settled: int, seconds: float) -> None:
        """An execution has ended, and `settled` fewer are owed."""
        self.done += settled
        self._counts[problem] += 1
        self._seconds[problem] += seconds
        self._began = min(self._began, time.monotonic() - seconds)

    def update(self, going: Sequence[tuple[str, float, float]]) -> None:
        """`going` has each unfinished run's problem, its seconds so far, and its share done."""
        now, longest = time.monotonic(), 0.0
        owed, counts, seconds = self._owed.copy(), self._counts.copy(), self._seconds.copy()
        spent, work = sum(seconds.values()), 0.0
        for problem, so_far, share in going:
            self._began, spent = min(self._began, now - so_far), spent + so_far
            if share > 0:
                rest = so_far * (1 / share - 1)
                work, longest = work + rest, max(longest, rest)
                owed[problem], counts[problem] = owed[problem] - 1, counts[problem] + 1
                seconds[problem] += so_far + rest
        if not (counts and spent):
            return
        usual = sum(seconds.values()) / counts.total()
        work += sum(n * (seconds[p] / counts[p] if counts[p] else usual) for p, n in owed.items())
        # Elapsed over solving time, so far, accounts for the number of workers and for overheads.
        self.left = max(longest, work * (now - self._began) / spent)
