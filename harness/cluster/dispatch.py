"""Feeds the workers: kernels first, then each problem's F*, then its runs, in batches if tiny."""

import signal
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue

from distributed import KilledWorker

from ..errors import ClusterError
from ..planning.specs import Run
from ..store.records import Outcome, Reference
from ..worker.failures import failure
from ..worker.messages import BATCH_SECONDS, Finished, Lacking, in_sequences, read_replies
from ..worker.supervisor import TICK_SECONDS, Report
from . import endings
from .envelope import Reply
from .pool import Pool
from .schedule import Schedule
from .tasks import Books, Task, first_tasks

_LARGEST_BATCH = 500
_DRAIN_SECONDS = TICK_SECONDS + 0.4


class Dispatcher:
    """All its state belongs to the calling thread; other threads only post events."""

    def __init__(self, pool: Pool, books: Books, runs: Sequence[Run]) -> None:
        self._pool, self._books = pool, books
        self._schedule = Schedule(runs, books.references)
        self._tasks = deque(first_tasks(runs, books))
        self._suspects: deque[Task] = deque()  # whose workers have died
        self._in_flight: dict[int, Task] = {}  # by ticket
        self._events: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._batch_size = 1

    def run(self) -> None:
        """Return when every run has finished. `Books.tick` ends it early by raising."""
        while not self._pool.size:
            self._books.tick("waiting for workers", [])
            self._pool.refresh(self._tasks_left, 0)
            time.sleep(0 if self._pool.size else 0.1)
        self._pool.check_all()
        self._pool.on_report(lambda report: self._events.put(partial(self._reported, report)))
        try:
            while self._in_flight or self._suspects or self._tasks or self._schedule:
                self._pool.refresh(self._tasks_left, len(self._in_flight))
                while task := self._next_task():
                    self._submit(task)
                self._books.tick(self._activity(), self._in_flight.values())
                self._handle_event()
        except KeyboardInterrupt:
            # Batches in flight hold finished runs, and part with them within a moment.
            deadline = time.monotonic() + _DRAIN_SECONDS
            with suppress(ClusterError):
                while self._in_flight and time.monotonic() < deadline:
                    self._handle_event()
            raise

    def _tasks_left(self) -> int:
        return len(self._in_flight) + len(self._suspects) + self._schedule.count()

    def _activity(self) -> str:
        kinds = {task.kind for task in self._in_flight.values()}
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
        flying = self._in_flight.values()
        if len(flying) >= self._pool.slots or any(task.kind == "compile" for task in flying):
            return None
        if self._suspects:
            together = [self._suspects[0], *(task for task in flying if task.deaths)]
            if len(together) == 1 or not any(task.is_last_try for task in together):
                return self._suspects.popleft()
        if self._tasks:
            return self._tasks.popleft()
        runs = self._schedule.take(self._batch_size, self._pool.slots)
        return Task("runs", runs) if runs else None

    def _submit(self, task: Task) -> None:
        future = self._pool.submit(task.call(self._books), task.ticket)
        self._in_flight[task.ticket] = task
        future.add_done_callback(lambda _: self._events.put(partial(self._returned, task, future)))

    def _reported(self, report: Report) -> None:
        if task := self._in_flight.get(report.ticket):
            task.report, task.reported_at = report, time.monotonic()
            for reply in read_replies(report.replies):
                if isinstance(reply, Finished):
                    self._finish(task, *reply)

    def _returned(self, task: Task, future: Future[Reply[Report]]) -> None:
        del self._in_flight[task.ticket]
        try:
            reply = future.result()
        except KilledWorker as error:
            self._after_loss(task, error.last_worker.address)
        except CancelledError as error:
            raise ClusterError("Lost the connection to the Dask scheduler.") from error
        except Exception as error:
            self._give_up(task, failure(error))
        else:
            if reply.value is None:
                self._pool.exclude(reply.worker, reply.unfit)
                self._put_back(task)
            else:
                self._receive(task, reply.worker, reply.value)
        self._schedule.repeat(run for run in task.finished if self._books.is_owed(run))

    def _receive(self, task: Task, address: str, report: Report) -> None:
        seconds = 0.0
        for reply in read_replies(report.replies):
            if isinstance(reply, Finished):
                self._finish(task, *reply)
                seconds += reply.wall_seconds
            elif isinstance(reply, Lacking):
                return self._send_data(task, address, reply.digest)
            elif isinstance(reply, Reference):
                self._books.found(task.runs[0].problem, reply)
                return self._schedule.settle(task.runs[0], runnable=True)
            else:
                return self._give_up(task, reply)
        if report.exit_status is not None:
            return self._after_exit(task, address, report)
        if task.kind == "runs":
            self._schedule.put_back(task.pending.values())
            fits = 0.7 * BATCH_SECONDS * len(task.finished) / max(seconds, 1e-6)
            self._batch_size = min(int(fits), _LARGEST_BATCH)

    def _finish(self, task: Task, run_id: str, outcome: Outcome, wall_seconds: float) -> None:
        if run := task.pending.pop(run_id, None):  # it may have been reported before
            task.finished.append(run)
            self._books.finished(run, outcome, wall_seconds)

    def _give_up(self, task: Task, outcome: Outcome) -> None:
        if task.kind == "compile":  # each run compiles what it lacks, or reports why it cannot
            return
        for run_id in list(task.pending):
            self._finish(task, run_id, outcome, 0.0)
        if task.kind == "reference":
            self._schedule.settle(task.runs[0], runnable=False)

    def _put_back(self, task: Task) -> None:
        again = Task(task.kind, task.runs, task.deaths)
        (self._suspects if task.deaths else self._tasks).appendleft(again)

    def _send_data(self, task: Task, address: str, digest: str) -> None:
        def sent(transfer: Future[None]) -> None:
            del self._in_flight[task.ticket]
            self._put_back(task)
            if error := transfer.exception():
                remedy = "Check that HARNESS_CACHE is intact and has room, here and there."
                self._pool.exclude(address, str(error), remedy)
                if not self._pool.size:
                    raise ClusterError("No worker is left that can be sent the data.")

        self._in_flight[task.ticket] = task
        transfer = self._pool.send_data(address, digest, task.name_of_data(digest))
        transfer.add_done_callback(lambda _: self._events.put(partial(sent, transfer)))

    def _after_exit(self, task: Task, address: str, report: Report) -> None:
        """The computing process has ended, and its board says at which run."""
        assert report.exit_status is not None
        run = task.run_at(report.state)
        if report.exit_status == -signal.SIGTERM:  # as a queue ends a job
            self._after_loss(task, address)
        elif report.overdue_points is None:
            self._try_again(task, address, run, endings.crashed(task.what, report.exit_status))
        elif task.kind == "runs" and run:
            outcome = endings.out_of_time(run, report.overdue_points)
            self._finish(task, run.id, outcome, report.now - report.state.began)
            self._schedule.put_back(task.pending.values())

    def _after_loss(self, task: Task, address: str) -> None:
        outcome = endings.lost(task.what, self._pool.lifetime(address), self._pool.walltime)
        self._try_again(task, address, None, outcome)

    def _try_again(self, task: Task, address: str, culprit: Run | None, otherwise: Outcome) -> None:
        """The blame falls on the culprit's sequence, or on all if the culprit is not known."""
        deaths = 1 if task.finished else task.deaths + 1  # a path has got further since its last
        if task.is_last_try and not task.finished:
            if task.kind != "runs":
                return self._give_up(task, otherwise)
            self._finish(task, task.runs[0].id, otherwise, 0.0)
            return self._schedule.put_back(task.pending.values())
        self._books.say(f"Worker {address} died; its work is tried again.")
        for runs in in_sequences(task.pending.values()) if task.kind == "runs" else [task.runs]:
            if task.kind != "runs" or culprit is None or culprit.id == runs[0].id:
                self._suspects.append(Task(task.kind, runs, deaths))
            else:
                self._schedule.put_back(runs)
