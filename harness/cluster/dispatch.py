"""Feeds the workers: kernels first, then each problem's F*, then its runs, in batches if tiny."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, Literal, Protocol

from distributed import KilledWorker

from ..errors import ClusterError
from ..planning.specs import MethodSpec, Outcome, ProblemSpec, Reference, Run
from ..planning.user_code import describe
from ..worker import serving as worker
from ..worker import tasks
from .envelope import Reply
from .pool import Pool

_LARGEST_BATCH = 500
# Dask may put two tasks on a worker, and blames both for its death. After this many deaths a task
# runs with no other suspect in flight, so that one more is its own doing.
_DEATHS_BEFORE_ISOLATION = 2
_DRAIN_SECONDS = worker.BATCH_SECONDS + 0.5


class Observer(Protocol):
    def say(self, text: str) -> None: ...
    def tick(self, activity: str) -> None: ...
    def found(self, problem: ProblemSpec, reference: Reference) -> None: ...
    def finished(self, run: Run, reference: Reference, outcome: Outcome) -> None: ...


@dataclass(eq=False)
class Task:
    """`runs` are those that it computes, waits for an F* for, or compiles for."""

    kind: Literal["compile", "reference", "runs"]
    runs: list[Run]
    deaths: int = 0

    @property
    def isolated(self) -> bool:
        return self.deaths >= _DEATHS_BEFORE_ISOLATION


class Dispatcher:
    """All its state belongs to the calling thread; other threads only post events."""

    def __init__(
        self,
        pool: Pool,
        observer: Observer,
        runs: Sequence[Run],
        references: Mapping[str, Reference],
        options: Mapping[str, Any],
    ) -> None:
        self._pool, self._observer, self._options = pool, observer, options
        self._references = dict(references)
        self._unfinished = {run.id: run for run in runs}
        self._ready = deque(run for run in runs if run.problem.id in references)
        waiting: dict[str, list[Run]] = {}
        for run in runs:
            if run.problem.id not in references:
                waiting.setdefault(run.problem.id, []).append(run)
        self._tasks = deque([Task("compile", _kernel_examples(runs))])
        self._tasks.extend(Task("reference", group) for group in waiting.values())
        self._suspects: deque[Task] = deque()  # whose workers have died
        self._in_flight: set[Task] = set()
        self._events: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._batch_size = 1

    def run(self) -> None:
        """Return when every run has finished. `Observer.tick` ends it early by raising."""
        while not self._pool.size:
            self._observer.tick("waiting for workers")
            self._pool.refresh(len(self._unfinished))
            time.sleep(0 if self._pool.size else 0.1)
        self._pool.check_all()
        self._pool.on_early_outcomes(lambda found: self._events.put(partial(self._finish, found)))
        try:
            while self._unfinished:
                self._pool.refresh(len(self._unfinished))
                while task := self._next_task():
                    self._submit(task)
                self._observer.tick(self._activity())
                self._handle_event()
        except KeyboardInterrupt:
            # Batches in flight hold finished runs, and part with them within a moment.
            deadline = time.monotonic() + _DRAIN_SECONDS
            with suppress(ClusterError):
                while self._in_flight and time.monotonic() < deadline:
                    self._handle_event()
            raise

    def _activity(self) -> str:
        kinds = {task.kind for task in self._in_flight}
        if not self._pool.size:
            return "waiting for workers"
        if "compile" in kinds:
            return "compiling"
        doing = "computing F*" if kinds == {"reference"} else "running"
        return f"{doing} on {self._pool.size} worker{'s' * (self._pool.size > 1)}"

    def _handle_event(self) -> None:
        try:
            event = self._events.get(timeout=0.1)
        except Empty:
            return
        event()

    def _next_task(self) -> Task | None:
        flying = self._in_flight
        if len(flying) >= self._pool.slots or not self._pool.size:
            return None
        if any(task.kind == "compile" for task in flying):
            return None
        if self._suspects:
            together = [self._suspects[0], *(task for task in flying if task.deaths)]
            if len(together) == 1 or not any(task.isolated for task in together):
                return self._suspects.popleft()
        if self._tasks:
            return self._tasks.popleft()
        if not self._ready:
            return None
        size = max(1, min(self._batch_size, len(self._ready) // self._pool.slots))
        return Task("runs", [self._ready.popleft() for _ in range(size)])

    def _submit(self, task: Task) -> None:
        needs = {run.problem.data.digest for run in task.runs}
        if task.kind == "compile":
            cases: list[tuple[ProblemSpec, MethodSpec | None]] = []
            for run in task.runs:
                cases += [(run.problem, run.method)] * (not run.method.code.digest)
                lacks_f_star = run.problem.id not in self._references
                cases += [(run.problem, None)] * (lacks_f_star and run.problem.columns["convex"])
            future = self._pool.submit(needs, tasks.compile_kernels, cases)
        elif task.kind == "reference":
            problem, seconds = task.runs[0].problem, self._options["f_star_seconds"]
            future = self._pool.submit(needs, tasks.compute_reference, problem, seconds)
        else:
            batch = [(run, self._references[run.problem.id]) for run in task.runs]
            save_x, topic = self._options["save_x"], self._pool.topic
            future = self._pool.submit(needs, worker.run_batch, batch, save_x, topic)
        self._in_flight.add(task)
        future.add_done_callback(lambda _: self._events.put(partial(self._returned, task, future)))

    def _returned(self, task: Task, future: Future[Reply]) -> None:
        self._in_flight.remove(task)
        try:
            reply = future.result()
        except KilledWorker as error:
            self._after_death(task, error.last_worker.address)
        except CancelledError as error:
            raise ClusterError("Lost the connection to the Dask scheduler.") from error
        except Exception as error:
            self._give_up(task, tasks.ended("failed", describe(error)))
        else:
            self._receive(task, reply)

    def _receive(self, task: Task, reply: Reply) -> None:
        value = reply.value
        if reply.unfit:
            self._pool.exclude(reply)
            self._put_back(task)
        elif isinstance(value, worker.Lacking):
            data = next(r.problem.data for r in task.runs if r.problem.data.digest == value.digest)
            self._in_flight.add(task)
            self._pool.send_data(reply.worker, data).add_done_callback(
                lambda sent: self._events.put(partial(self._data_sent, task, reply.worker, sent))
            )
        elif isinstance(value, worker.BatchReply):
            self._finish(value.outcomes)
            self._ready.extendleft(r for r in reversed(task.runs) if r.id in self._unfinished)
            fits = 0.7 * worker.BATCH_SECONDS * len(value.outcomes) / max(value.seconds, 1e-6)
            self._batch_size = min(int(fits), _LARGEST_BATCH)
        elif isinstance(value, Reference):
            self._references[task.runs[0].problem.id] = value
            self._observer.found(task.runs[0].problem, value)
            self._ready.extend(task.runs)
        elif task.kind == "reference":
            self._give_up(task, value)

    def _put_back(self, task: Task) -> None:
        (self._suspects if task.deaths else self._tasks).appendleft(task)

    def _data_sent(self, task: Task, address: str, sent: Future[None]) -> None:
        self._in_flight.remove(task)
        self._put_back(task)
        if error := sent.exception():
            remedy = "Check that HARNESS_CACHE is intact and has room, here and there."
            self._pool.exclude(Reply(address, str(error), None), remedy)
            if not self._pool.size:
                raise ClusterError("No worker is left that can be sent the data.")

    def _after_death(self, task: Task, address: str) -> None:
        if task.isolated:
            what = "its F*" if task.kind == "reference" else "this run"
            message = f"its worker kept dying while computing {what} (a crash, or out of memory)"
            nowhere = dict.fromkeys(("host", "cpu_model", "versions"), "")
            self._give_up(task, tasks.ended("failed", message) | nowhere)
            return
        self._observer.say(f"Worker {address} died; its work is tried again.")
        parts = [task.runs]
        if task.kind == "runs":
            parts = [[run] for run in task.runs if run.id in self._unfinished]
        self._suspects.extend(Task(task.kind, part, task.deaths + 1) for part in parts)

    def _give_up(self, task: Task, outcome: Outcome) -> None:
        if task.kind != "compile":  # each run compiles what it lacks, or reports why it cannot
            self._finish({run.id: outcome for run in task.runs})

    def _finish(self, outcomes: Mapping[str, Outcome]) -> None:
        for run_id, outcome in outcomes.items():
            if run := self._unfinished.pop(run_id, None):  # it may have been sent ahead
                reference = self._references.get(run.problem.id, Reference())
                self._observer.finished(run, reference, outcome)


def _kernel_examples(runs: Sequence[Run]) -> list[Run]:
    """A run for each combination of the settings that may select another kernel."""
    examples: dict[tuple[Any, ...], Run] = {}
    for run in runs:
        problem, method = run.problem.settings, run.method.columns
        kind = (run.problem.data.dense, problem["loss"], problem["penalty"], problem["block_size"])
        how = map(method.get, ("solver", "metric", "sampling", "restart", "backtracking"))
        examples.setdefault((*kind, *how), run)
    return list(examples.values())
