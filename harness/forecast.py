"""How long a sweep has left, judging by its runs so far."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from .planning.specs import Stopping
from .store.progress import Going


class Forecast:
    """A problem's runs come in random order, so those that have finished stand for the rest."""

    def __init__(self, owed: Iterable[tuple[str, int]]) -> None:
        """`owed` has each run's problem, and how often it is to be executed."""
        self._owed, self._counts = Counter[str](), Counter[str]()
        self._seconds = defaultdict[str, float](float)
        for problem, count in owed:
            self._owed[problem] += count
        self.done, self.total, self.left = 0, self._owed.total(), math.nan
        self._began = math.inf

    def count(self, problem: str, settled: int, seconds: float) -> None:
        """An execution has ended, and `settled` fewer are owed."""
        self.done += settled
        self._owed[problem] -= settled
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
        # Work done for each second that has passed allows for the workers and for all overheads.
        self.left = max(longest, work * (now - self._began) / spent)


def share_done(stopping: Stopping, run: Going) -> float:
    """By whichever end is nearest: a limit, or `tol` at the rate at which the error has fallen."""
    if run.epoch < 1:
        return 0.0
    shares = [
        run.epoch / max(stopping.max_epochs, 1),
        run.seconds / (stopping.max_seconds or math.inf),
    ]
    if 0 < stopping.tol < run.error < 1:
        shares.append(math.log(run.error) / math.log(stopping.tol))
    return min(max(shares), 1.0)
