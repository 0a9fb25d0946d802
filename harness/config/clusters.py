"""The options of each kind of cluster."""

from dataclasses import dataclass
from functools import partial

from omegaconf import MISSING

from ..solvers.keys import COUNT, POSITIVE, key
from .schema import Value

_option = partial(key, role="sweep")


@dataclass
class LocalCluster:
    kind: str = "local"
    workers: int | None = _option(None, "processes; null: one to a physical core", COUNT)


@dataclass
class ExistingCluster:
    kind: str = "existing"
    address: str | None = _option(None, "the scheduler, as tcp://host:8786 or tls://host:8786")
    scheduler_file: str | None = _option(None, "in place of the address")
    timeout: float = _option(10.0, "seconds to wait for the scheduler", POSITIVE)


@dataclass
class QueueCluster:
    kind: str = MISSING
    workers: int = _option(8, "the most workers at once", COUNT)
    cores: int = _option(1, "of a job, each with a worker; no more than `workers` are used", COUNT)
    memory: str | None = _option(None, "to a job; null: as in jobqueue.yaml, else 4GB")
    walltime: str | None = _option(None, "of a job; null: as in jobqueue.yaml, else 04:00:00")
    queue: str | None = _option(None, "the queue or partition")
    account: str | None = _option(None, "the account or project to charge")
    interface: str | None = _option(None, "the network interface, such as ib0")
    prologue: list[str] = _option([], "shell lines that start a job")
    options: dict[str, Value] = _option({}, "more for dask-jobqueue")


CLUSTERS = {"local": LocalCluster, "existing": ExistingCluster, "queue": QueueCluster}
