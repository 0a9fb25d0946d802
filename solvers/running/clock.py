"""The clock of a run: it counts the solver's own time, and notices compilation."""

import threading
import time
from collections.abc import Callable, Iterator

from numba.core import event

from .solver import Iterate, Step

_COMPILER_LOCK = "numba:compiler_lock"  # held to compile, and to load from the disk cache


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


class Clock:
    """Times a solver from one yield to the next."""

    def __init__(self) -> None:
        self.seconds = self.cpu_seconds = 0.0  # what the latest iterate cost
        self.saw_compilation = False
        self._setup: tuple[float, float] | None = None

    @property
    def setup_seconds(self) -> float:
        return self._setup[0] if self._setup else 0.0

    def advance(self, steps: Iterator[Step]) -> Iterate | None:
        """The solver's next state, or None if it has returned."""
        before = COMPILER.spent()
        cpu_start = time.thread_time()
        start = time.perf_counter()
        state = next(steps, None)
        wall = time.perf_counter() - start
        cpu = time.thread_time() - cpu_start
        if (after := COMPILER.spent()) != before:
            self.saw_compilation = True
            wall, cpu = wall - (after[0] - before[0]), cpu - (after[1] - before[1])
        if state is None:
            return None
        if not isinstance(state, Iterate):
            state = Iterate(state)
        if state.spent is not None:
            wall, cpu = state.spent
        if self._setup is None:
            self._setup = wall, cpu
        elif state.restarted:
            self.seconds, self.cpu_seconds = self._setup
        self.seconds += wall
        self.cpu_seconds += cpu
        return state
