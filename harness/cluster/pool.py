"""The workers, as the driver sees them: which are fit, and sending them calls and data."""

import asyncio
import pickle
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

import distributed

from .. import datasets
from ..errors import ClusterError
from ..machine import cache_folder
from ..worker import data, supervisor
from ..worker.computing import Bulletin
from ..worker.dask_internals import event_loop, forget_events
from ..worker.messages import Call
from .connection import Connection
from .envelope import Answer, make_opener, name_of

T = TypeVar("T")

_POLL_SECONDS = 0.5
_BYTES_LOGGED = 2**24  # of bulletins, before the scheduler is told to forget them
_BULLETINS_A_SECOND = 100  # from all workers together, of runs that are still going
_REMEDY = "Install this same version of bcd-harness for every worker, and restart them."


class Pool:
    def __init__(self, connection: Connection, say: Callable[[str], None]) -> None:
        self._topic = f"harness-{uuid.uuid4().hex}"
        self._client, self._queue, self._is_local = connection
        self.walltime = self._queue.walltime if self._queue else None
        self._say = say
        self._opener = make_opener()
        self._threads: dict[str, int] = {}
        self._joined: dict[str, float] = {}
        self._unfit: set[str] = set()
        self._polled = 0.0
        self._news = ""
        self._sender = ThreadPoolExecutor(1, "send-data")
        self._closed = False
        self._bytes_logged = 0
        if self._queue and self._queue.notice:
            say(self._queue.notice)

    def close(self) -> None:
        self._closed = True
        self._sender.shutdown(wait=False, cancel_futures=True)
        self._forget_bulletins()

    @property
    def size(self) -> int:
        """The number of workers, as the user counts them."""
        return self.slots if self._is_local else len(self._threads)

    @property
    def slots(self) -> int:
        """How many tasks may be in flight: one for each thread of a worker.

        A second task would wait behind a long run, and be blamed with it for a crash.
        """
        return sum(self._threads.values())

    def lifetime(self, address: str) -> float:
        """Seconds since the worker was first seen."""
        return time.monotonic() - self._joined.get(address, time.monotonic())

    def refresh(self, tasks_left: Callable[[], int], in_flight: int) -> None:
        """Learn which workers have come and gone, and suit a queue's jobs to the work left."""
        if time.monotonic() - self._polled < (_POLL_SECONDS if self._threads else 0.05):
            return
        if self._bytes_logged > _BYTES_LOGGED:
            self._forget_bulletins()
        news = self._queue.tend(self._client, tasks_left(), in_flight) if self._queue else ""
        if news and news != self._news:
            self._news = news
            self._say(news)
        try:
            found = self._client.nthreads()
        except Exception as error:
            raise ClusterError(f"Lost the connection to the Dask scheduler: {error}") from error
        self._polled = time.monotonic()
        self._joined = dict.fromkeys(found, self._polled) | self._joined
        threads = {address: n for address, n in found.items() if address not in self._unfit}
        is_news = max(threads.values(), default=1) > 1 >= max(self._threads.values(), default=1)
        if is_news and not self._is_local:
            self._say("Some workers have several threads, which may share cores: use --nthreads 1.")
        self._threads = threads

    def check_all(self) -> list[tuple[str, str]]:
        """Name every worker that is unfit, before anything runs. Returns their hosts and CPUs."""
        answers = self._on_workers(supervisor.wake)
        if unfit := [self._complaint(x.worker, x.unfit) for x in answers if x.unfit]:
            raise ClusterError("\n".join([*unfit, _REMEDY]))
        return [(x.value[0], x.value[1]) for x in answers if x.value]

    def exclude(self, address: str, fault: str, remedy: str = _REMEDY) -> None:
        """Give this worker no more tasks, and say why. The sweep goes on with the others."""
        if address not in self._unfit:
            self._unfit.add(address)
            self._threads.pop(address, None)
            self._say(f"{self._complaint(address, fault)} It is given no runs. {remedy}")

    def submit(self, call: Call, ticket: int) -> Future[Answer[object]]:
        bulletin_seconds = max(0.4, self.slots / _BULLETINS_A_SECOND)
        future = self._client.submit(
            self._opener,
            *name_of(supervisor.supervise),
            *(pickle.dumps(call), self._topic, ticket, bulletin_seconds),
            key=f"{type(call).__name__}-{uuid.uuid4().hex}",
            workers=list(self._threads) if self._unfit else None,
            allow_other_workers=bool(self._unfit),
        )

        async def answer(future: distributed.Future[tuple[str, str, object]]) -> Answer[object]:
            try:
                return Answer(*await future)
            finally:
                future.release()

        return asyncio.run_coroutine_threadsafe(answer(future), event_loop(self._client))

    def on_bulletin(self, receive: Callable[[Bulletin], None]) -> None:
        def unpack(event: tuple[float, dict[str, bytes]]) -> None:
            self._bytes_logged += len(event[1]["bulletin"])
            receive(pickle.loads(event[1]["bulletin"]))

        self._client.subscribe_topic(self._topic, unpack)

    def withdraw(self, ticket: int, heat: int, lanes: Sequence[int]) -> None:
        """Tell a task to drop these lanes. If it never hears, it only does needless work."""
        arguments = self._topic, ticket, heat, list(lanes)
        self._sender.submit(lambda: self._on_workers(supervisor.withdraw, *arguments))

    def _forget_bulletins(self) -> None:
        self._bytes_logged = 0
        with suppress(Exception):  # if it refuses, the scheduler keeps only the latest thousand
            forget_events(self._client, self._topic)

    def send_data(self, address: str, digest: str, name: str) -> Future[None]:
        """One transfer at a time, so that workers with a common cache get one copy in all."""
        return self._sender.submit(self._send_data, address, digest, name)

    def _send_data(self, address: str, digest: str, name: str) -> None:
        try:
            if self._call(address, data.holds, digest):
                return
            self._say(f"Sending {name} to worker {address}")
            transfer = uuid.uuid4().hex
            for piece in datasets.read_pieces(cache_folder(), digest):
                if self._closed:
                    return
                self._call(address, data.receive_piece, digest, pickle.dumps(piece), transfer)
        except Exception as error:
            if address in self._client.nthreads():  # else it died, and its task goes elsewhere
                raise ClusterError(f"cannot be sent {name} ({error})") from error

    def _call(self, address: str, function: Callable[..., object], *arguments: object) -> object:
        answers = self._client.run(self._opener, *name_of(function), *arguments, workers=[address])
        return Answer(*answers[address]).value

    def _on_workers(self, function: Callable[..., T], *arguments: object) -> list[Answer[T]]:
        answers = self._client.run(self._opener, *name_of(function), *arguments, on_error="ignore")
        return [Answer(*answer) for answer in answers.values()]

    def _complaint(self, address: str, fault: str) -> str:
        name = self._client.scheduler_info(-1)["workers"].get(address, {}).get("name")
        alias = f" ({name})" if name not in (None, address) else ""
        return f"Worker {address}{alias} {fault}."
