"""The workers, as the driver sees them: which are fit, and sending them calls and data."""

import asyncio
import pickle
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import distributed

from .. import datasets
from ..errors import ClusterError
from ..machine import cache_folder
from ..worker import data, supervisor
from ..worker.dask_internals import event_loop
from ..worker.messages import Call
from ..worker.supervisor import Report
from .connection import Connection
from .envelope import Reply, make_opener, seal, unseal

_POLL_SECONDS = 0.5
_REPORTS_A_SECOND = 100  # from all workers together, of runs that are still going
_REMEDY = "Install this same version of bcd-harness for every worker, and restart them."


class Pool:
    def __init__(self, connection: Connection, say: Callable[[str], None]) -> None:
        self._topic = f"harness-{uuid.uuid4().hex}"
        self._client, self._queue = connection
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

    def close(self) -> None:
        self._closed = True
        self._sender.shutdown(wait=False, cancel_futures=True)

    @property
    def size(self) -> int:
        return len(self._threads)

    @property
    def slots(self) -> int:
        """One task to a thread: more would queue behind long runs, and share a crash's blame."""
        return sum(self._threads.values())

    def lifetime(self, address: str) -> float:
        """Seconds since the worker was first seen."""
        return time.monotonic() - self._joined.get(address, time.monotonic())

    def refresh(self, tasks_left: Callable[[], int], in_flight: int) -> None:
        if time.monotonic() - self._polled < (_POLL_SECONDS if self._threads else 0.05):
            return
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
        if max(threads.values(), default=1) > 1 >= max(self._threads.values(), default=1):
            self._say("Some workers have several threads, which may share cores: use --nthreads 1.")
        self._threads = threads

    def check_all(self) -> None:
        """Name every worker that is unfit, before anything runs."""
        answers = self._client.run(self._opener, seal(supervisor.wake), on_error="ignore")
        replies: list[Reply[None]] = list(map(unseal, answers.values()))
        if unfit := [
            self._complaint(reply.worker, reply.unfit) for reply in replies if reply.unfit
        ]:
            raise ClusterError("\n".join([*unfit, _REMEDY]))

    def exclude(self, address: str, fault: str, remedy: str = _REMEDY) -> None:
        """A latecomer that is unfit is passed over, and the sweep goes on."""
        if address not in self._unfit:
            self._unfit.add(address)
            self._threads.pop(address, None)
            self._say(f"{self._complaint(address, fault)} It is given no runs. {remedy}")

    def submit(self, call: Call, ticket: int) -> Future[Reply[Report]]:
        report_seconds = max(0.9, self.slots / _REPORTS_A_SECOND)
        future = self._client.submit(
            self._opener,
            seal(supervisor.supervise, pickle.dumps(call), ticket, self._topic, report_seconds),
            key=f"{type(call).__name__}-{uuid.uuid4().hex}",
            workers=list(self._threads) if self._unfit else None,
            allow_other_workers=bool(self._unfit),
        )

        async def reply(future: distributed.Future[tuple[str, str, bytes]]) -> Reply[Report]:
            try:
                return unseal(await future)
            finally:
                future.release()

        return asyncio.run_coroutine_threadsafe(reply(future), event_loop(self._client))

    def on_report(self, receive: Callable[[Report], None]) -> None:
        self._client.subscribe_topic(self._topic, lambda e: receive(pickle.loads(e[1]["report"])))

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
                self._call(address, data.receive_piece, digest, piece, transfer)
        except Exception as error:
            if address in self._client.nthreads():  # else it died, and its task goes elsewhere
                raise ClusterError(f"cannot be sent {name} ({error})") from error

    def _call(self, address: str, function: Callable[..., object], *arguments: object) -> object:
        answers = self._client.run(self._opener, seal(function, *arguments), workers=[address])
        reply: Reply[object] = unseal(answers[address])
        return reply.value

    def _complaint(self, address: str, fault: str) -> str:
        name = self._client.scheduler_info(-1)["workers"].get(address, {}).get("name")
        alias = f" ({name})" if name not in (None, address) else ""
        return f"Worker {address}{alias} {fault}."
