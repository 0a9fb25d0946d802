"""The worker's end of the conversation with the driver."""

import gc
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

from distributed import get_worker
from numba.core.registry import cpu_target
from threadpoolctl import ThreadpoolController

from .. import datasets
from ..machine import cache_folder
from ..planning.specs import Outcome, Reference, Run
from . import tasks

# A batch starts no further run after this long, and hands the rest back.
BATCH_SECONDS = 0.4


class Lacking(NamedTuple):
    """The reply of a worker that needs this data set first."""

    digest: str


class BatchReply(NamedTuple):
    outcomes: dict[str, Outcome]  # by run id
    seconds: float


@cache
def wake() -> None:
    """Load Numba's own tables, so that all workers do so at once, and not after one compiles."""
    cpu_target.target_context.refresh()
    gc.freeze()  # or a full collection could land in a run's timed interval


def serve(needs: Iterable[str], function: Callable[..., Any], *arguments: Any) -> Any:
    wake()
    for digest in needs:
        if not datasets.has_data(cache_folder(), digest):
            return Lacking(digest)
    # One thread keeps timings comparable, and sums in one order on every machine.
    with _thread_pools().limit(limits=1):
        return function(*arguments)


def run_batch(runs: Sequence[tuple[Run, Reference]], save_x: bool, topic: str) -> BatchReply:
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    outcomes: dict[str, Outcome] = {}

    def stop_if_abandoned() -> None:
        if task.state == "cancelled":
            raise tasks.Abandoned

    def send_ahead() -> None:
        """Finished runs must not wait for a long one that follows them."""
        if outcomes:
            worker.log_event(topic, {"outcomes": pickle.dumps(outcomes.copy())})

    timer = threading.Timer(BATCH_SECONDS + 0.2, send_ahead)
    timer.daemon = True
    timer.start()
    start = time.perf_counter()
    try:
        for run, reference in runs:
            outcomes[run.id] = tasks.compute_run(run, reference, save_x, stop_if_abandoned)
            if time.perf_counter() - start > BATCH_SECONDS:
                break
    except tasks.Abandoned:
        pass
    finally:
        timer.cancel()
    return BatchReply(outcomes, time.perf_counter() - start)


def receive_piece(digest: str, piece: Any, transfer: str) -> None:
    datasets.write_piece(cache_folder(), digest, piece, transfer)


def holds(digest: str) -> bool:
    return datasets.has_data(cache_folder(), digest)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
