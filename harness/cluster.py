"""Starts, or connects to, the Dask cluster that the config names."""

import asyncio
import json
import logging
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, NamedTuple

import dask
import distributed
from dask.system import CPU_COUNT
from distributed.comm.core import connect as connect_to

from . import schema
from .errors import ClusterError, ConfigError, offer_choices
from .queues import QUEUES, Queue, cluster_class

# The sampling profiler and the frequent ticks would take the GIL from timed runs.
_CALM_WORKERS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
}
# Ctrl-C reaches the whole process group; the driver alone must answer it.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_MAIN_ORIGIN = ("__file__", "__spec__")


class Connection(NamedTuple):
    client: distributed.Client
    demand: int = 0  # tasks to offer however few workers there are, so that a queue scales up
    tend: Callable[[], str] = str  # keeps the cluster going; returns any news for the user


def check_cluster(options: Mapping[str, Any]) -> None:
    kind = options.get("kind")
    kinds = ("local", "existing", *QUEUES)
    if kind not in kinds:
        raise ConfigError(f"cluster.kind={kind}: no such kind. {offer_choices(kind, kinds)}")
    schema.check_values(options, schema.CLUSTERS.get(kind, schema.QueueCluster), "cluster.")
    if kind == "existing" and bool(options["address"]) == bool(options["scheduler_file"]):
        raise ConfigError(
            "cluster=existing needs either cluster.address=... or cluster.scheduler_file=..."
        )
    if kind in QUEUES:
        cluster_class(kind)


@contextmanager
def connect(options: Mapping[str, Any], n_runs: int) -> Iterator[Connection]:
    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        if options["kind"] == "existing":
            yield Connection(stack.enter_context(_existing(options)))
        elif options["kind"] == "local":
            cluster = stack.enter_context(_local(options["workers"] or min(CPU_COUNT, n_runs)))
            yield Connection(stack.enter_context(_client(cluster)))
        else:
            stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 1}))
            queue = stack.enter_context(closing(Queue(options, _CALM_WORKERS)))
            client = stack.enter_context(_client(queue.cluster))
            yield Connection(client, options["workers"], queue.tend)


def _client(cluster: Any, **options: Any) -> distributed.Client:
    return distributed.Client(cluster, set_as_default=False, **options)


@contextmanager
def _local(workers: int) -> Iterator[distributed.LocalCluster]:
    settings = _CALM_WORKERS | {
        "distributed.scheduler.allowed-failures": 0,  # the dispatcher retries, run by run
        "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    with dask.config.set(settings), _main_module_hidden():
        with _ctrl_c_held_back():
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,  # Dask would count memory-mapped data against each worker
                silence_logs=logging.CRITICAL,
                preload=[_IGNORE_CTRL_C],
            )
        try:
            yield cluster
        finally:
            _kill_workers(cluster)
            cluster.close()


def _kill_workers(cluster: distributed.LocalCluster) -> None:
    """They hold nothing that is wanted, and a polite stop waits seconds for a busy kernel."""

    async def kill() -> None:
        for nanny in cluster.workers.values():
            nanny.status = distributed.Status.closing_gracefully  # or it would start another
            with suppress(AttributeError, ValueError):  # between a death and the restart
                await nanny.process.process.kill()

    cluster.sync(kill)


@contextmanager
def _existing(options: Mapping[str, Any]) -> Iterator[distributed.Client]:
    file, timeout = options["scheduler_file"], options["timeout"]
    if file:
        file = Path(file).expanduser()
        deadline = time.monotonic() + timeout
        while not file.exists():  # Dask would wait for it for ever
            if time.monotonic() > deadline:
                raise ClusterError(f"The scheduler file {file} did not appear in {timeout:g} s.")
            time.sleep(0.1)
    try:
        address = _address_in(file) if file else options["address"]
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
            thread.submit(asyncio.run, _greet(address, timeout)).result()
        client = _client(address, timeout=timeout)
    except Exception as error:
        raise ClusterError(
            f"Cannot connect to the Dask scheduler at {file or options['address']}: "
            f"{error.__cause__ or error}. Check the address, and Dask's TLS settings."
        ) from error
    with client:
        yield client


async def _greet(address: str, timeout: float) -> None:
    """Dask's client would wait for ever on a port that accepts, and then says nothing."""
    security = distributed.Security().get_connection_args("client")
    try:
        async with asyncio.timeout(timeout + 0.5):
            (await connect_to(address, timeout=timeout, **security)).abort()
    except TimeoutError:
        raise OSError(f"no answer in {timeout:g} s") from None


def _address_in(scheduler_file: Path) -> str:
    try:
        return str(json.loads(scheduler_file.read_bytes())["address"])
    except (ValueError, KeyError, TypeError):
        time.sleep(0.5)  # the scheduler may be writing it
        return str(json.loads(scheduler_file.read_bytes())["address"])


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """The dispatcher reports what happens to workers; Dask's own account is pages of tracebacks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Or each new process would run the caller's script again, unless it has a __main__ guard."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main.pop(name) for name in _MAIN_ORIGIN if name in main}
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Processes started meanwhile inherit the mask, so Ctrl-C cannot strike as they import."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the mask
    outer = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, outer)
