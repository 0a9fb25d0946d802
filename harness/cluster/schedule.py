"""Which runs share a heat, and the order of the heats.

A round takes the problems one after another. A run that is to be timed again waits for the next.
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
        self._rounds_of = dict(ledger.owed)  # before any anchor adds to it
        self._ready: deque[Heat] = deque()
        self._runs = defaultdict[str, list[Run]](list)  # by problem or path, as are the next three
        self._unknown = defaultdict[str, set[str]](set)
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
        """No fewer than the workers that could be busy at once."""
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
        """Whole heats, but no more than one share of those that are ready."""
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
        return [part for lane in lanes for part in in_lanes(filter(self._ledger.is_wanted, lane))]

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
            points = defaultdict[str, list[Lane]](list)  # which need not wait for one another
            for run in runs:
                points[run.problem.id].append([run])
            for lanes in points.values():
                yield from map(Heat, self._anchored(lanes, []))
        else:
            is_repeated = self._is_precise or any(run.measuring.repeats > 1 for run in runs)
            seeds = len({run.method.seed for run in runs} - {None}) or 1
            has_laps = is_repeated and not runs[0].problem.path
            for lanes in self._anchored(in_lanes(runs), anchors):
                yield Heat(lanes, has_laps * self._laps_share / seeds)  # seeds share a timing

    def _anchored(self, lanes: list[Lane], stored: list[Lane]) -> Iterator[list[Lane]]:
        """The lanes of each heat, with what ties it to the store and to the heats before it."""
        earlier: list[Lane] = []
        by_seed = defaultdict[int | None, list[Lane]](list)
        for anchor in stored:
            by_seed[anchor[0].method.seed].append(anchor)
        for part in _parts(lanes):
            own, seeds = {lane[0].id for lane in part}, {lane[0].method.seed for lane in part}
            # Parts come in the order of their seeds, so lower seeds have no more rivals to meet.
            earlier = [lane for lane in earlier if lane[0].method.seed in (None, *seeds)]
            met = stored if None in seeds else [x for s in (*seeds, None) for x in by_seed[s]]
            candidates = [lane for lane in met if lane[0].id not in own] + earlier
            anchors = anchors_for(part, candidates)[: MOST_LANES - len(part)]
            for anchor in anchors:
                self._ledger.owe(anchor)
            earlier += part
            yield part + anchors


def _parts(lanes: list[Lane]) -> Iterator[list[Lane]]:
    """Rivals are compared seed by seed, so each seed has a heat of its own.

    A method with no seed meets them all. Seeds then share its heats, so that it is run less often.
    """
    by_seed = defaultdict[int, list[Lane]](list)
    for lane in lanes:
        seed = lane[0].method.seed
        by_seed[-1 if seed is None else seed].append(lane)
    part: list[Lane] = []
    for _, rivals in sorted(by_seed.items()):
        count = math.ceil(len(rivals) / _MOST_RIVALS)
        for more in (rivals[k::count] for k in range(count)):
            if part and (-1 not in by_seed or len(part) + len(more) > _MOST_RIVALS):
                yield part
                part = []
            part += more
    yield part
