"""Feeds the workers: kernels first, then each problem's F*, then its heats, in batches if tiny."""

import os
import signal
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue

from distributed import KilledWorker

from ..errors import ClusterError
from ..machine import Machine
from ..store.records import OptimumRecord, Outcome
from ..worker.computing import Bulletin
from ..worker.failures import failure
from ..worker.messages import BATCH_SECONDS, Finished, Heat, Lacking, read_replies
from ..worker.supervisor import WATCH_SECONDS
from . import endings, spreading
from .envelope import Answer
from .pool import Pool
from .preparation import first_tasks
from .schedule import Schedule
from .tasks import Books, Task

_LARGEST_BATCH = 500  # runs
# Each task costs the driver and the scheduler several milliseconds, and a worker is idle while it
# waits for them. So batches grow with the cluster, to keep to about this rate. They stop
# growing somewhere, since at the end of a sweep the others may wait for one batch.
_TASKS_A_SECOND, _LONGEST_BATCH_SECONDS = 10, 30.0
_DRAIN_SECONDS = WATCH_SECONDS + 0.4  # after Ctrl-C: enough for one more bulletin from each worker
# A job's workers do not all end at the same instant. A run that was tried again at once could go
# from one to the next, and so use up all its tries on the end of a single job.
_PAUSE_AFTER_LOSS_SECONDS = 5.0


class Dispatcher:
    """All its state belongs to the calling thread; other threads only post events."""

    def __init__(self, pool: Pool, books: Books) -> None:
        self._pool, self._books = pool, books
        known, self._is_precise = books.optima.known, books.options.precision is not None
        self._schedule = Schedule(books.ledger, known, self._is_precise)
        self._tasks = deque(first_tasks(books.ledger.involved, known, books.optima.needs_search))
        self._suspects: deque[Task] = deque()  # to be tried again, as their workers died
        self._retry_at = 0.0  # no suspect is sent before this time
        self._in_flight: dict[int, Task] = {}  # by ticket
        self._events: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._batch_size = 1  # in runs
        self._machines: set[tuple[str, str]] = set()  # hosts, each with its CPU
        self._name = os.urandom(5).hex()  # sets its heats apart from those of other sweeps

    def run(self) -> None:
        """Return when every run has finished. `Books.tick` ends it early by raising."""
        while not self._pool.size:
            self._books.tick("waiting for workers", [])
            self._pool.refresh(self._tasks_left, 0)
            time.sleep(0 if self._pool.size else 0.1)
        self._machines.update(self._pool.check_all())
        self._pool.on_bulletin(
            lambda bulletin: self._events.put(partial(self._read_bulletin, bulletin))
        )
        try:
            while self._in_flight or self._suspects or self._tasks or self._schedule:
                self._pool.refresh(self._tasks_left, len(self._in_flight))
                while task := self._next_task():
                    self._submit(task)
                self._books.tick(self._activity(), self._in_flight.values())
                self._handle_event()
        except KeyboardInterrupt:
            # Workers may hold finished runs that they have yet to report. Wait for those.
            deadline = time.monotonic() + _DRAIN_SECONDS
            with suppress(ClusterError):
                while self._in_flight and time.monotonic() < deadline:
                    self._handle_event()
            raise

    def _tasks_left(self) -> int:
        flying = sum(max(len(task.going()), 1) for task in self._in_flight.values())
        return flying + len(self._suspects) + self._schedule.count()

    def _activity(self) -> str:
        kinds = {task.kind for task in self._in_flight.values()}
        if not self._pool.size:
            return "waiting for workers"
        if "compile" in kinds:
            return "compiling"
        doing = "computing F*" if kinds == {"optimum"} else "running"
        return f"{doing} on {self._pool.size} worker{'s' * (self._pool.size > 1)}"

    def _handle_event(self) -> None:
        is_waiting = self._in_flight or self._suspects or not self._pool.size
        try:
            event = self._events.get(timeout=0.1 if is_waiting else 0)
        except Empty:
            return
        event()

    def _next_task(self) -> Task | None:
        flying = self._in_flight.values()
        if len(flying) >= self._pool.slots:
            return None
        if self._suspects and time.monotonic() >= self._retry_at:
            together = [self._suspects[0], *(task for task in flying if task.deaths)]
            if len(together) == 1 or not any(task.is_last_try for task in together):
                return self._suspects.popleft()
        if self._tasks:
            return self._tasks.popleft()
        if any(task.kind == "compile" for task in (*flying, *self._suspects)):
            return None  # a compiler beside them would slow the runs
        heats = self._schedule.take(self._batch_size, self._pool.slots)
        return Task("runs", heats, batch_seconds=self._batch_seconds) if heats else None

    @property
    def _batch_seconds(self) -> float:
        return min(max(BATCH_SECONDS, self._pool.slots / _TASKS_A_SECOND), _LONGEST_BATCH_SECONDS)

    def _submit(self, task: Task) -> None:
        future = self._pool.submit(task.call(self._books), task.ticket)
        self._in_flight[task.ticket] = task
        future.add_done_callback(lambda _: self._events.put(partial(self._returned, task, future)))

    def _read_bulletin(self, bulletin: Bulletin) -> None:
        if (task := self._in_flight.get(bulletin.ticket)) is None:
            return
        task.bulletin = bulletin
        for reply in read_replies(bulletin.replies):
            if isinstance(reply, Machine):
                task.machine = reply
                self._machines.add((reply.host, reply.cpu_model))
            elif isinstance(reply, Finished):
                self._finish(task, *reply)
            elif isinstance(reply, Lacking):
                task.lacking = reply.digest
            elif isinstance(reply, OptimumRecord):
                self._books.optima.found(task.runs[0].problem, reply)
                task.pending.clear()
                self._schedule.settle(task.runs[0])
            else:
                self._give_up(task, reply)
        if task.kind == "runs" and bulletin.exit_status is None and task.going():
            self._spread(task, bulletin)

    def _spread(self, task: Task, bulletin: Bulletin) -> None:
        """Take heats and lanes away from a long task, if other workers could do them sooner."""
        if (
            bulletin.now - bulletin.state.began > task.batch_seconds
        ):  # it will start no further heat
            self._schedule.put_back(task.release_from(task.heat + 1))
        idle = self._pool.slots - len(self._in_flight)
        if idle <= 0 or self._schedule.has_ready:
            return
        is_repeated = self._is_precise or task.runs[0].measuring.repeats > 1
        moves = spreading.behind_a_stuck_lane(task) or spreading.to_share_out(
            task, idle, with_anchors=is_repeated or len(self._machines) > 1
        )
        for places, anchors in moves:
            (heat,) = task.release(task.heat, places)
            for anchor in anchors:
                self._books.ledger.owe(anchor)
            self._schedule.put_back([heat._replace(lanes=heat.lanes + anchors)])
        if moves:
            self._pool.withdraw(task.ticket, task.heat, [p for move in moves for p in move.places])

    def _returned(self, task: Task, future: Future[Answer[object]]) -> None:
        """The task has ended. Its bulletins are all in, as Dask delivers them before its result."""
        del self._in_flight[task.ticket]
        try:
            answer = future.result()
        except KilledWorker as error:
            return self._after_loss(task, error.last_worker.address)
        except CancelledError as error:
            raise ClusterError("Lost the connection to the Dask scheduler.") from error
        except Exception as error:
            return self._give_up(task, failure(error))
        if answer.unfit:
            self._pool.exclude(answer.worker, answer.unfit)
            self._put_back(task)
        elif task.lacking:
            self._send_data(task, answer.worker)
        elif task.bulletin and task.bulletin.exit_status is not None:
            self._after_exit(task, answer.worker, task.bulletin)
        elif task.kind == "runs":
            self._schedule.put_back(task.release_from(0))
            # Aim short, since heats that a batch has no time for are sent again.
            fits = 0.7 * self._batch_seconds * task.finished / max(task.wall_seconds, 1e-6)
            self._batch_size = min(int(fits), _LARGEST_BATCH)
        elif task.kind == "optimum" and task.pending:  # a scheduler has lost its bulletin
            self._put_back(task)

    def _finish(self, task: Task, position: int, outcome: Outcome, wall_seconds: float) -> None:
        if position not in task.pending:  # it has moved to another worker
            return
        task.pending.remove(position)
        task.finished += 1
        task.wall_seconds += wall_seconds
        host, cpu_model, versions = task.machine
        self._books.finished(
            task.runs[position],
            outcome._replace(host=host, cpu_model=cpu_model, versions=versions + outcome.versions),
            f"{self._name}-{task.ticket}-{task.heat_of[position]}",
            wall_seconds,
        )

    def _give_up(self, task: Task, outcome: Outcome) -> None:
        if task.kind == "compile":  # each run compiles what it lacks, or reports why it cannot
            return
        is_awaited = task.kind == "optimum" and bool(task.pending)
        for position in sorted(task.pending):
            self._finish(task, position, outcome, 0.0)
        if is_awaited:
            self._schedule.settle(task.runs[0])

    def _put_back(self, task: Task) -> None:
        (self._suspects if task.deaths else self._tasks).appendleft(task.again(task.deaths))

    def _send_data(self, task: Task, address: str) -> None:
        def sent(transfer: Future[None]) -> None:
            del self._in_flight[task.ticket]
            self._put_back(task)
            if error := transfer.exception():
                remedy = "Check that HARNESS_CACHE is intact and has room, here and there."
                self._pool.exclude(address, str(error), remedy)
                if not self._pool.size:
                    raise ClusterError("No worker is left that can be sent the data.")

        self._in_flight[task.ticket] = task
        transfer = self._pool.send_data(address, task.lacking, task.name_of_data(task.lacking))
        transfer.add_done_callback(lambda _: self._events.put(partial(sent, transfer)))

    def _after_exit(self, task: Task, address: str, bulletin: Bulletin) -> None:
        """The computing process has crashed or been killed. The bulletin says whose turn it was."""
        assert bulletin.exit_status is not None
        if bulletin.exit_status == -signal.SIGTERM:  # as a queue ends a job
            return self._after_loss(task, address)
        culprit = next((lane for lane in task.going() if lane.place == bulletin.state.lane), None)
        if bulletin.overdue_points is None:
            crashed = endings.crashed(task.what, bulletin.exit_status)
            self._try_again(task, address, culprit and culprit.place, crashed)
        elif task.kind == "runs":
            if culprit and culprit.state.position >= 0:
                outcome = endings.out_of_time(culprit.run, bulletin.overdue_points)
                self._finish(task, int(culprit.state.position), outcome, culprit.seconds)
            self._schedule.put_back(task.release_from(0))

    def _after_loss(self, task: Task, address: str) -> None:
        self._retry_at = time.monotonic() + _PAUSE_AFTER_LOSS_SECONDS
        outcome = endings.lost(task.what, self._pool.lifetime(address), self._pool.walltime)
        self._try_again(task, address, None, outcome)

    def _try_again(self, task: Task, address: str, culprit: int | None, otherwise: Outcome) -> None:
        """Queue the task's unfinished runs again, or end them as `otherwise` after the last try.

        `culprit` is the place of the lane that had the turn. Only that lane uses up a try. If it
        is not known, they all do.
        """
        if not task.pending:
            return
        # If a run has finished since the last death, this one was in another run: count afresh.
        deaths = 1 if task.finished else task.deaths + 1
        if task.is_last_try and not task.finished:
            if task.kind != "runs":
                return self._give_up(task, otherwise)
            self._finish(task, 0, otherwise, 0.0)
            return self._schedule.put_back(task.release_from(0))
        self._books.say(f"Worker {address} died; its work is tried again.")
        if task.kind != "runs":
            return self._suspects.append(task.again(deaths))
        blamed = task.release_from(0) if culprit is None else task.release(task.heat, [culprit])
        self._schedule.put_back(task.release_from(0))
        if task.deaths:  # after a second death, each lane goes alone, to find the one at fault
            blamed = [Heat([lane]) for heat in blamed for lane in heat.lanes]
        self._suspects.extend(Task("runs", [heat], deaths) for heat in blamed)
