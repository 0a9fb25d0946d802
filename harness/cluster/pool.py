"""The workers, as the driver sees them: which are fit, and sending them calls and data."""

import asyncio
import pickle
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import distributed

from .. import datasets
from ..errors import ClusterError
from ..machine import cache_folder
from ..planning.specs import Outcome
from ..worker import serving as worker
from .connection import Connection
from .envelope import Reply, make_opener, seal, unseal

_POLL_SECONDS = 0.5
_REMEDY = "Install this same version of bcd-harness for every worker, and restart them."


class Pool:
    def __init__(self, connection: Connection, say: Callable[[str], None]) -> None:
        self.topic = f"harness-{uuid.uuid4().hex}"
        self._client, self._tend = connection
        self._say = say
        self._opener = make_opener()
        self._threads: dict[str, int] = {}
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

    def refresh(self, runs_left: int) -> None:
        if time.monotonic() - self._polled < (_POLL_SECONDS if self._threads else 0.05):
            return
        try:
            found = self._client.nthreads()
        except Exception as error:
            raise ClusterError(f"Lost the connection to the Dask scheduler: {error}") from error
        self._polled = time.monotonic()
        if (news := self._tend(runs_left)) and news != self._news:
            self._news = news
            self._say(news)
        threads = {address: n for address, n in found.items() if address not in self._unfit}
        if max(threads.values(), default=1) > 1 >= max(self._threads.values(), default=1):
            self._say("Some workers have several threads, which skews timings: use --nthreads 1.")
        self._threads = threads

    def check_all(self) -> None:
        """Name every worker that is unfit, before anything runs."""
        replies = self._client.run(self._opener, seal(worker.wake), on_error="ignore")
        unfit = [reply for reply in map(unseal, replies.values()) if reply.unfit]
        if unfit:
            raise ClusterError("\n".join([*map(self._complaint, unfit), _REMEDY]))

    def exclude(self, reply: Reply, remedy: str = _REMEDY) -> None:
        """A latecomer that is unfit is passed over, and the sweep goes on."""
        if reply.worker not in self._unfit:
            self._unfit.add(reply.worker)
            self._threads.pop(reply.worker, None)
            self._say(f"{self._complaint(reply)} It is given no runs. {remedy}")

    def submit(
        self, needs: set[str], function: Callable[..., Any], *arguments: Any
    ) -> Future[Reply]:
        future = self._client.submit(
            self._opener,
            seal(worker.serve, needs, function, *arguments),
            key=f"{function.__name__}-{uuid.uuid4().hex}",
            workers=list(self._threads) if self._unfit else None,
            allow_other_workers=bool(self._unfit),
        )

        async def reply(future: distributed.Future[Any]) -> Reply:
            try:
                return unseal(await future)
            finally:
                future.release()

        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(reply(future), loop.asyncio_loop)

    def on_early_outcomes(self, receive: Callable[[dict[str, Outcome]], None]) -> None:
        self._client.subscribe_topic(self.topic, lambda e: receive(pickle.loads(e[1]["outcomes"])))

    def send_data(self, address: str, data: datasets.DataRef) -> Future[None]:
        """One transfer at a time, so that workers with a common cache get one copy in all."""
        return self._sender.submit(self._send_data, address, data)

    def _send_data(self, address: str, data: datasets.DataRef) -> None:
        try:
            if self._call(address, worker.holds, data.digest):
                return
            self._say(f"Sending {data.label} to worker {address}")
            transfer = uuid.uuid4().hex
            for piece in datasets.read_pieces(cache_folder(), data.digest):
                if self._closed:
                    return
                self._call(address, worker.receive_piece, data.digest, piece, transfer)
        except Exception as error:
            if address in self._client.nthreads():  # else it died, and its task goes elsewhere
                raise ClusterError(f"cannot be sent {data.label} ({error})") from error

    def _call(self, address: str, function: Callable[..., Any], *arguments: Any) -> Any:
        replies = self._client.run(self._opener, seal(function, *arguments), workers=[address])
        return unseal(replies[address]).value

    def _complaint(self, reply: Reply) -> str:
        name = self._client.scheduler_info(-1)["workers"].get(reply.worker, {}).get("name")
        alias = f" ({name})" if name not in (None, reply.worker) else ""
        return f"Worker {reply.worker}{alias} {reply.unfit}."
