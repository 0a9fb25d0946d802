"""Lets a heat's lanes advance in short turns, so that all meet the same moments of the machine."""

import contextvars
import math
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..machine import memory_for_rivals
from ..planning.user_code import use_on_worker
from ..store.records import Outcome
from .isolation import ModuleState, RandomStates
from .lanes import LaneWork
from .messages import Finished
from .pacing import LOAD

# After this long a heat finishes its lanes one by one, so that a kill loses little more than a run.
_LONGEST_HEAT_SECONDS = 300.0


class Racer:
    """A lane in a heat, with what must be set aside between its turns."""

    def __init__(self, work: LaneWork, has_rivals: bool) -> None:
        self.work, self.code = work, work.runs[0].method.code
        self.is_done = self.writes_to_modules = False
        self._has_rivals, self._has_replied = has_rivals, False
        self._codes = work.runs[0].codes
        self._begin()

    def _begin(self) -> None:
        self.seconds = self._wall_seconds = 0.0  # the solver's own, and all that it has taken
        self.has_begun = False
        self._events = self.work.events(self._has_rivals)
        self._context = contextvars.copy_context()  # which holds np.errstate
        self._random: RandomStates | None = None

    def start_again(self) -> list[Finished]:
        """Begin the lane anew. If it has already finished a run, the driver resumes it instead."""
        self.close()
        self.is_done = self._has_replied
        if self.is_done:
            return []
        self._begin()
        return self.advance(0.0)

    def take_turn(self, has_siblings: bool) -> list[Finished]:
        """Siblings are lanes that run the same user code, and so share its global variables."""
        for code in self._codes:  # a rival may be another version of the same files
            use_on_worker(code)
        if self._random:
            self._random.restore()
        modules = ModuleState(self.code) if has_siblings and not self.has_begun else None
        wall, cpu = time.monotonic(), time.process_time()
        finished = self.advance(LOAD.turn_seconds(self.work.runs[0].problem.data.nnz))
        LOAD.note(time.monotonic() - wall, time.process_time() - cpu)
        self.writes_to_modules |= modules is not None and modules.has_changed()
        self.has_begun, self._random = True, RandomStates()
        return finished

    def advance(self, seconds: float) -> list[Finished]:
        """Go on for this long, or to the end of warming up, of a lap or of a run."""
        began = time.monotonic()
        self.work.watcher.take_turn()
        outcome = self._context.run(self._outcome_by, self.seconds + seconds)
        self.work.watcher.end_turn()
        self._wall_seconds += time.monotonic() - began
        if outcome is None:
            return []
        wall_seconds, self._wall_seconds, self._has_replied = self._wall_seconds, 0.0, True
        return [Finished(self.work.position, outcome, wall_seconds)]

    def _outcome_by(self, end: float) -> Outcome | None:
        for event in self._events:
            if not isinstance(event, float):
                return event
            self.seconds += event
            if self.seconds >= end:
                return None
        self.is_done = True
        return None

    def close(self) -> None:
        with suppress(Exception):  # from a solver's own cleaning up, and nobody wants its result
            self._context.run(self._events.close)
        self.work.watcher.end()


def take_turns(lanes: Sequence[LaneWork]) -> Iterator[Finished]:
    racers = [Racer(lane, has_rivals=len(lanes) > 1) for lane in lanes]
    if len(racers) == 1:
        while not racers[0].is_done:
            yield from racers[0].advance(math.inf)
        return
    codes = Counter(racer.code.digest for racer in racers if racer.code.digest)
    for racer in racers:
        if not racer.work.watcher.is_withdrawn:
            yield from racer.advance(0.0)
    began = time.monotonic()
    while racers:
        racer = _next_up(racers, time.monotonic() - began)
        if not (racer.is_done or racer.work.watcher.is_withdrawn):
            yield from racer.take_turn(has_siblings=codes[racer.code.digest] > 1)
        for other in racers if racer.writes_to_modules else ():
            # A sibling that has begun may rely on a global that this lane has just overwritten.
            is_sibling = other is not racer and other.code.digest == racer.code.digest
            if is_sibling and other.has_begun and not other.is_done:
                yield from other.start_again()
        if racer.is_done or racer.work.watcher.is_withdrawn:
            racers.remove(racer)
            racer.close()


def _next_up(racers: Sequence[Racer], age: float) -> Racer:
    """The one that has had the least time, among those that can go beside the others.

    Waiting for a processor does not count, or rivals would drift apart on a busy machine.
    """
    held = {racer.code.digest: racer for racer in racers if racer.writes_to_modules}
    free = [racer for racer in racers if held.get(racer.code.digest, racer) is racer]
    going = [racer for racer in free if racer.has_begun]
    sizes = [racer.work.watcher.peak_memory for racer in racers if racer.has_begun]
    if going and (age > _LONGEST_HEAT_SECONDS or sum(sizes) > memory_for_rivals()):
        return max(going, key=lambda racer: (racer.work.watcher.peak_memory, racer.seconds))
    has_room = not going or sum(sizes) + max(sizes) <= memory_for_rivals()
    return min(free if has_room else going, key=lambda racer: racer.seconds)
