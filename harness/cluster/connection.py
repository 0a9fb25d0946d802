"""Starts, or connects to, the Dask cluster that the config names."""

import asyncio
import json
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple, TypeAlias

import dask
import distributed
from distributed.comm.core import connect as connect_to
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ..config.clusters import CLUSTERS, ExistingCluster, LocalCluster, QueueCluster
from ..config.schema import Node, check_values
from ..errors import ClusterError, ConfigError, first_line, offer_choices
from .dask_settings import NO_RETRIES
from .local import count_workers, local_cluster
from .queues import QUEUES, Queue, cluster_class

ClusterOptions: TypeAlias = LocalCluster | ExistingCluster | QueueCluster


class Connection(NamedTuple):
    client: distributed.Client
    queue: Queue | None = None
    is_local: bool = False  # then one Dask worker has a thread for each computing process


def checked_cluster(given: Node) -> ClusterOptions:
    """All of a cluster's options; a user's own file may give just a few."""
    kind = given.get("kind")
    kinds = ("local", "existing", *QUEUES)
    if kind not in kinds:
        raise ConfigError(f"cluster.kind={kind}: no such kind. {offer_choices(kind, kinds)}")
    schema = CLUSTERS.get(kind, QueueCluster)
    try:
        options = OmegaConf.to_object(OmegaConf.merge(schema, dict(given)))
    except OmegaConfBaseException as error:
        advice = offer_choices(error.key, schema.__annotations__, "keys")
        raise ConfigError(f"cluster.{error.full_key}: {first_line(error)}. {advice}") from None
    assert isinstance(options, ClusterOptions)
    check_values(vars(options), schema, "cluster.")
    if isinstance(options, ExistingCluster) and bool(options.address) == bool(
        options.scheduler_file
    ):
        raise ConfigError(
            "cluster=existing needs either cluster.address=... or cluster.scheduler_file=..."
        )
    if isinstance(options, QueueCluster):
        cluster_class(kind)
        if (options.walltime or "").isdigit():
            raise ConfigError(
                f"cluster.walltime={options.walltime}: write it as '12:00:00', in quotes. "
                "YAML reads that as a number without them."
            )
    return options


@contextmanager
def connect(
    options: ClusterOptions, n_runs: int, check_interrupts: Callable[[], None]
) -> Iterator[Connection]:
    with ExitStack() as stack:
        stack.enter_context(_quiet_logs())
        if isinstance(options, ExistingCluster):
            yield Connection(stack.enter_context(_existing(options, check_interrupts)))
        elif isinstance(options, LocalCluster):
            cluster = stack.enter_context(local_cluster(count_workers(options, n_runs)))
            yield Connection(stack.enter_context(_client(cluster)), is_local=True)
        else:
            stack.enter_context(dask.config.set(NO_RETRIES))
            queue = stack.enter_context(closing(Queue(options)))
            yield Connection(stack.enter_context(_client(queue.cluster)), queue)


def _client(cluster: object, **options: float) -> distributed.Client:
    return distributed.Client(cluster, set_as_default=False, **options)


@contextmanager
def _existing(
    options: ExistingCluster, check_interrupts: Callable[[], None]
) -> Iterator[distributed.Client]:
    timeout, file = options.timeout, None
    if options.scheduler_file:
        file = Path(options.scheduler_file).expanduser()
        deadline = time.monotonic() + timeout
        while not file.exists():  # Dask would wait for it for ever
            if time.monotonic() > deadline:
                raise ClusterError(f"The scheduler file {file} did not appear in {timeout:g} s.")
            check_interrupts()
            time.sleep(0.1)
    try:
        address = _address_in(file) if file else str(options.address)
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
            thread.submit(asyncio.run, _check_answers(address, timeout)).result()
        client = _client(address, timeout=timeout)
    except Exception as error:
        raise ClusterError(
            f"Cannot connect to the Dask scheduler at {file or options.address}: "
            f"{error.__cause__ or error}. Check the address, and Dask's TLS settings."
        ) from error
    with client:
        yield client


async def _check_answers(address: str, timeout: float) -> None:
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
