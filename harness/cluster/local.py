"""The cluster on this machine, which a sweep starts and stops."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

import dask
import distributed

from ..child import kill_family
from ..worker.dask_internals import stop_restarts
from .dask_settings import CALM_WORKERS, NO_RETRIES

# Ctrl-C reaches the whole process group; the driver alone must answer it.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_MAIN_ORIGIN = ("__file__", "__spec__")


@contextmanager
def local_cluster(workers: int) -> Iterator[distributed.LocalCluster]:
    settings = {
        **CALM_WORKERS,
        **NO_RETRIES,
        "distributed.scheduler.worker-ttl": None,  # a laptop may sleep
        "distributed.nanny.pre-spawn-environ": {},  # nannies would set it in this process too
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    with dask.config.set(settings), _main_module_hidden(), _environment_kept():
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
            # They hold nothing that is wanted, and a polite stop takes seconds.
            for pid in stop_restarts(cluster):
                kill_family(pid)
            cluster.close()


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Dask passes settings to its workers by adding them to this process's environment."""
    before = set(os.environ)
    try:
        yield
    finally:
        for name in set(os.environ) - before:
            del os.environ[name]


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Or each new process would run the caller's script again, unless it has a __main__ guard."""
    main = vars(sys.modules["__main__"])
    hidden = {name: main.pop(name) for name in _MAIN_ORIGIN if name in main}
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
