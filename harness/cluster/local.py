"""The cluster on this machine: Dask inside the driver, and a computing process for each core.

A Dask worker only supervises, so a single one is enough, with a thread for each process. It starts
in a moment, and takes no calls from outside. The processes start slowly, so `standby` keeps them.
"""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dask
import distributed
from dask.system import CPU_COUNT

from ..config.clusters import LocalCluster
from ..errors import ClusterError
from ..machine import physical_cores
from ..worker import standby
from ..worker.dask_internals import skip_address_lookup
from .dask_settings import CALM_WORKERS, NO_RETRIES

_MOST_AHEAD = 4  # processes to start before the plan shows how many are needed


def count_workers(options: LocalCluster, n_runs: int) -> int:
    return options.workers or min(CPU_COUNT, physical_cores(), n_runs)


def start_ahead(options: LocalCluster) -> None:
    """Start some of the processes while the driver plans, and leave it a core for that."""
    with suppress(ImportError):  # it is raised again if anything is to be computed
        standby.start(max(min(count_workers(options, sys.maxsize) - 1, _MOST_AHEAD), 1))


@contextmanager
def local_cluster(workers: int) -> Iterator[distributed.SpecCluster]:
    try:
        standby.start(workers)
    except ImportError as error:
        raise ClusterError(f"{error}.") from None
    settings = {
        **CALM_WORKERS,
        **NO_RETRIES,
        "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    # The scheduler and the worker each open an HTTP port even without a dashboard. So keep it on
    # loopback, and give it no routes.
    shared = {"protocol": "inproc://", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {"nthreads": workers, "memory_limit": 0}  # a limit would apply to the driver
    with dask.config.set(settings):
        with _surroundings_kept():
            skip_address_lookup()
            cluster = distributed.SpecCluster(
                scheduler={"cls": distributed.Scheduler, "options": shared},
                workers={"local": {"cls": distributed.Worker, "options": shared | worker}},
                silence_logs=logging.CRITICAL,
            )
        with cluster:
            yield cluster


@contextmanager
def _surroundings_kept() -> Iterator[None]:
    """Dask adds to this process's environment, and puts its scratch folders on the import path."""
    variables, path = set(os.environ), list(sys.path)
    try:
        yield
    finally:
        sys.path[:] = path
        for name in set(os.environ) - variables:
            del os.environ[name]
