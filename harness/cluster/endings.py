"""The outcomes of runs that did not end by themselves."""

import time

from ..child import describe_exit
from ..planning.specs import Run
from ..solvers.running.attempt import result_at
from ..store.records import Outcome
from ..worker.messages import ended
from ..worker.watching import grace, warm_up_limit

_START_UP_SECONDS = 120.0  # that a job may have used before its worker was first seen


def out_of_time(run: Run, points: list[list[float]]) -> Outcome:
    """`points` are the last one that was scored, and then the rows of the trace."""
    limit = run.stopping.max_seconds or 0.0
    if not points:
        return ended(
            "max_seconds",
            f"it was ended before its first iterate. Set-up has max_seconds and {grace(limit):g} s "
            f"of grace, and warm_up has {warm_up_limit(run):g} s",
        )
    measures = [measure.name for measure in run.measuring.measures]
    result = result_at(points[0], points[1:], measures, "max_seconds")
    result.message = (
        f"it was ended, having yielded nothing within {grace(limit):g} s of max_seconds; "
        f"its last recorded point is at epoch {result.epochs}"
    )
    return Outcome(result, time.time(), measures=run.measuring.marks)


def crashed(what: str, exit_status: int) -> Outcome:
    how = describe_exit(exit_status)
    return ended(
        "failed", f"its worker kept dying while computing {what} ({how}: a crash, or out of memory)"
    )


def lost(what: str, lifetime: float, walltime: float | None) -> Outcome:
    """The Dask worker itself has gone, `lifetime` seconds after it joined the cluster."""
    if walltime and lifetime > 0.9 * walltime - _START_UP_SECONDS:
        cause = f"{what} outlasts the wall time of a job, {walltime:g} s: raise cluster.walltime"
        return ended("failed", f"{cause}, or set max_seconds")
    causes = "its job ended, its machine ran out of memory, or the network failed"
    return ended("failed", f"its worker was lost each time while computing {what} ({causes})")
