"""Which runs share a heat, and the order of the heats.

In a round, each run is timed once, problem after problem. A run that needs several timings has one
in each of several rounds. A `whole` is the id of a problem, or of the path that it lies on.
"""

import math
import random
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence

from ..planning.specs import Lane, Run, in_lanes
from ..store.anchors import anchors_for
from ..store.ledger import Ledger
from ..worker.board import MOST_LANES
from ..worker.messages import Heat
from ..worker.pacing import PRECISION_SHARE, TIMING_SECONDS

_MOST_RIVALS = MOST_LANES // 2  # the other lanes are for anchors
_LAPS_BUDGET_SECONDS = 60.0  # for a whole sweep, so that a large grid gets fewer laps


class Schedule:
    """`known` has the ids of the problems whose F* is known."""

    def __init__(self, ledger: Ledger, known: Collection[str], is_precise: bool) -> None:
        self._ledger, self._is_precise = ledger, is_precise
        self._rounds_of = dict(ledger.owed)  # by run id. A copy, since anchors add to `owed`
        self._ready: deque[Heat] = deque()
        self._runs = defaultdict[str, list[Run]](list)  # by whole, as are the next three
        self._unknown = defaultdict[str, set[str]](set)  # problems whose F* is unknown
        self._anchors = defaultdict[str, list[Lane]](list)
        self._rounds_begun = defaultdict[str, int](int)
        timings = {}
        for run in ledger.missing:
            whole = run.problem.whole_id
            self._runs[whole].append(run)
            timings[whole, run.entrant] = ledger.owed[run.id]
        for run in ledger.involved:
            if run.problem.id not in known:
                self._unknown[run.problem.whole_id].add(run.problem.id)
        for anchor in ledger.anchors:
            self._anchors[anchor[0].problem.whole_id].append(anchor)
        affordable = _LAPS_BUDGET_SECONDS / TIMING_SECONDS / sum(timings.values())
        self._laps_share = min(affordable, PRECISION_SHARE if is_precise else 1.0)
        self._begin_rounds()

    def __bool__(self) -> bool:
        return bool(self._ready or self._runs)

    @property
    def has_ready(self) -> bool:
        return bool(self._ready) or self._begin_rounds()

    def count(self) -> int:
        """The lanes left, or more: a bound on the number of workers that could be kept busy."""
        later = sum(
            self._rounds_of[run.id] - self._rounds_begun[whole]
            for whole, runs in self._runs.items()
            for run in runs
        )
        return sum(len(heat.lanes) for heat in self._ready) + later

    def settle(self, run: Run) -> None:
        """The F* of this run's problem has been found, or never will be."""
        whole = run.problem.whole_id
        self._unknown[whole].discard(run.problem.id)
        if not self._unknown[whole]:
            del self._unknown[whole]
            self._begin_round(whole)

    def take(self, most_runs: int, shares: int) -> list[Heat]:
        """Heats for one task, with about `most_runs` runs.

        It takes at most 1/`shares` of the ready heats, so that the other workers get some too.
        """
        heats: list[Heat] = []
        while not heats and self.has_ready:
            for _ in range(max(len(self._ready) // shares, 1)):
                heat = self._ready.popleft()
                if lanes := self._wanted(heat.lanes):
                    heats.append(heat._replace(lanes=lanes))
                    most_runs -= sum(map(len, lanes))
                if heats and most_runs <= 0:
                    break
        return heats

    def put_back(self, heats: Sequence[Heat]) -> None:
        self._ready.extendleft(reversed(heats))

    def _wanted(self, lanes: Iterable[Lane]) -> list[Lane]:
        return [kept for lane in lanes for kept in in_lanes(filter(self._ledger.is_wanted, lane))]

    def _begin_rounds(self) -> bool:
        """Returns whether any heat is ready."""
        for whole in [whole for whole in self._runs if whole not in self._unknown]:
            self._begin_round(whole)
        return bool(self._ready)

    def _begin_round(self, whole: str) -> None:
        runs = list(filter(self._ledger.is_wanted, self._runs.pop(whole)))
        self._rounds_begun[whole] += 1
        begun = self._rounds_begun[whole]
        if later := [run for run in runs if self._rounds_of[run.id] > begun]:
            self._runs[whole] = later
        if not runs:
            return
        runs.sort(key=lambda run: (run.chain, run.problem.path or (), run.id))
        order = random.Random(f"{runs[0].id} {len(runs)} {begun - 1}")
        heats = list(self._heats_of(runs, self._anchors[whole]))
        order.shuffle(heats)
        for heat in heats:
            order.shuffle(heat.lanes)
        self._ready.extend(heats)

    def _heats_of(self, runs: list[Run], anchors: list[Lane]) -> Iterator[Heat]:
        if len({run.entrant for run in runs}) == 1 and not anchors:  # it has no rival
            lanes = in_lanes(runs) if runs[0].warm_start else [[run] for run in runs]
            yield from (Heat([lane]) for lane in lanes)
        elif runs[0].problem.path and not anchors and not any(run.warm_start for run in runs):
            points = defaultdict[str, list[Lane]](list)  # without warm starts, each C is apart
            for run in runs:
                points[run.problem.id].append([run])
            for lanes in points.values():
                yield from map(Heat, self._anchored(lanes, []))
        else:
            # Seeds share the laps of one timing between them.
            is_repeated = self._is_precise or any(run.measuring.repeats > 1 for run in runs)
            seeds = len({run.method.seed for run in runs} - {None}) or 1
            has_laps = is_repeated and not runs[0].problem.path
            for lanes in self._anchored(in_lanes(runs), anchors):
                yield Heat(lanes, has_laps * self._laps_share / seeds)

    def _anchored(self, lanes: list[Lane], stored: list[Lane]) -> Iterator[list[Lane]]:
        """The lanes of each heat, with anchors that tie it to stored runs and to earlier heats."""
        earlier: list[Lane] = []
        by_seed = defaultdict[int | None, list[Lane]](list)
        for anchor in stored:
            by_seed[anchor[0].method.seed].append(anchor)
        for group in _groups(lanes):
            own, seeds = {lane[0].id for lane in group}, {lane[0].method.seed for lane in group}
            # Groups come in order of seed, so a lane with an earlier seed can anchor no more.
            earlier = [lane for lane in earlier if lane[0].method.seed in (None, *seeds)]
            met = stored if None in seeds else [x for s in (*seeds, None) for x in by_seed[s]]
            candidates = [lane for lane in met if lane[0].id not in own] + earlier
            anchors = anchors_for(group, candidates)[: MOST_LANES - len(group)]
            for anchor in anchors:
                self._ledger.owe(anchor)
            earlier += group
            yield group + anchors


def _groups(lanes: list[Lane]) -> Iterator[list[Lane]]:
    """The lanes that share each heat. Rivals are compared seed by seed, so each seed has its own.

    A method without a seed must be timed beside every seed. If there is one, several seeds share a
    heat, so that it is run less often.
    """
    by_seed = defaultdict[int, list[Lane]](list)
    for lane in lanes:
        seed = lane[0].method.seed
        by_seed[-1 if seed is None else seed].append(lane)
    group: list[Lane] = []
    for _, rivals in sorted(by_seed.items()):
        count = math.ceil(len(rivals) / _MOST_RIVALS)
        for more in (rivals[k::count] for k in range(count)):
            if group and (-1 not in by_seed or len(group) + len(more) > _MOST_RIVALS):
                yield group
                group = []
            group += more
    yield group
