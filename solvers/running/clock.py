"""The clock of a run: it counts the solver's own time, and notices compilation."""

import threading
import time
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

from numba.core import event

from . import usage
from .family import Family
from .memory import Gauge
from .solver import Iterate, Yielded

_COMPILER_LOCK = "numba:compiler_lock"  # held to compile, and to load from the disk cache
# Seconds. A briefer step cannot have slept, started a process or filled a large array. The system
# calls that would show those cost more than an epoch on toy data, so they wait for a longer step.
_BRIEF = 1e-4
_LONG = 1e-3  # only after this long are the slowest readings taken
_STEPS_ALWAYS_READ = 2  # the set-up and the first epoch, which allocate most of the state
_JITTER = 2e-5  # seconds between two clocks that mean nothing
_STRAY_SHARE = 0.01  # of a step; a library's idle threads may wake for less


class _CompileWatch(event.Listener):
    """Adds up the time that each thread spends in Numba's compiler."""

    def __init__(self) -> None:
        self._thread = threading.local()
        self.on_change: Callable[[bool], None] = lambda compiling: None  # at each start and end

    def spent(self) -> tuple[float, float]:
        """Wall and CPU seconds so far, in this thread."""
        return getattr(self._thread, "spent", (0.0, 0.0))

    def on_start(self, _: object) -> None:
        depth = getattr(self._thread, "depth", 0)
        if depth == 0:
            self._thread.start = time.perf_counter(), time.thread_time()
            self.on_change(True)
        self._thread.depth = depth + 1

    def on_end(self, _: object) -> None:
        self._thread.depth = getattr(self._thread, "depth", 0) - 1
        if self._thread.depth == 0:
            (wall, cpu), (wall_start, cpu_start) = self.spent(), self._thread.start
            wall += time.perf_counter() - wall_start
            self._thread.spent = wall, cpu + time.thread_time() - cpu_start
            self.on_change(False)
        self._thread.depth = max(self._thread.depth, 0)


COMPILER = _CompileWatch()
event.register(_COMPILER_LOCK, COMPILER)


class Spent(NamedTuple):
    """Seconds. `idle` is the part of `wall` in which the solver slept, or waited for a device."""

    wall: float = 0.0
    cpu: float = 0.0
    idle: float = 0.0

    @property
    def own(self) -> float:
        """The wall time, less any wait for a processor."""
        return min(self.wall, self.cpu + self.idle)

    def plus(self, other: "Spent") -> "Spent":
        return Spent(self.wall + other.wall, self.cpu + other.cpu, self.idle + other.idle)


class Clock:
    """Times a solver from one yield to the next.

    With `counts_helpers`, the CPU time of the process's other threads and of its children is the
    solver's too. `owns_process` says that the process runs nothing but solvers.
    """

    _latest: ClassVar[object] = None  # the mark of the clock that ran last

    def __init__(self, *, counts_helpers: bool, owns_process: bool) -> None:
        self.total = Spent()  # what the latest iterate cost
        self.step = self.setup = Spent()  # the latest step alone, and the first
        self.saw_compilation = False
        self.has_helpers = False  # whether other threads or child processes have worked for it
        self.memory = Gauge(owns_process)
        self._counts_helpers, self._family = counts_helpers, Family()
        self._mark, self._steps, self._stopped = object(), 0, 0.0

    def advance(self, steps: Iterator[Yielded]) -> Iterate | None:
        """The solver's next state, or None if it has returned."""
        if Clock._latest is not self._mark or time.perf_counter() - self._stopped > _BRIEF:
            self._read_before()
        compiled = COMPILER.spent()
        cpu_start = time.thread_time()
        start = time.perf_counter()
        state = next(steps, None)
        self._stopped = time.perf_counter()
        wall, cpu = self._stopped - start, time.thread_time() - cpu_start
        is_read = wall > _BRIEF or self._steps < _STEPS_ALWAYS_READ
        helped, has_slept = self._read_after(wall > _LONG) if is_read else (0.0, False)
        if (after := COMPILER.spent()) != compiled:
            self.saw_compilation = True
            wall, cpu = wall - (after[0] - compiled[0]), cpu - (after[1] - compiled[1])
        if state is None:
            return None
        if not isinstance(state, Iterate):
            state = Iterate(state)

        if state.spent is not None:
            self.step = Spent(*map(float, state.spent))
        elif helped > max(_JITTER, _STRAY_SHARE * wall):
            self.step, self.has_helpers = Spent(wall, cpu + helped), True
        else:
            self.step = Spent(wall, cpu, max(wall - cpu, 0.0) if has_slept else 0.0)
        if not self._steps:
            self.setup = self.step
        elif state.restarted:
            self.total = self.setup
        self.total, self._steps = self.total.plus(self.step), self._steps + 1
        return state

    def _read_before(self) -> None:
        Clock._latest, self._sleeps = self._mark, usage.sleeps()
        if self._counts_helpers and not self.has_helpers:  # which may go on between the steps
            self._family.start()
            # Read in this order, and afterwards in the other, no delay can pass for a helper.
            self._others = -time.thread_time() + time.process_time()
        self.memory.start()

    def _read_after(self, was_long: bool) -> tuple[float, bool]:
        """The helpers' CPU seconds since the last reading, and whether this thread has slept."""
        helped, sleeps, self._sleeps = 0.0, self._sleeps, usage.sleeps()
        if self._counts_helpers:
            before, self._others = self._others, time.process_time() - time.thread_time()
            helped = self._others - before + self._family.stop(was_long)
        self.memory.stop(was_long, self._family.own)
        Clock._latest = None  # the next step needs readings of its own
        return helped, self._sleeps > sleeps
