"""Slurm, PBS and SGE, through dask-jobqueue."""

import math
import re
import time
from collections.abc import Mapping
from typing import Any, NamedTuple
from unittest.mock import patch

import dask
import distributed
from dask.utils import parse_timedelta

from ..errors import ClusterError, ConfigError
from ..planning.user_code import describe
from .dask_settings import WORKER_ENVIRONMENT


class System(NamedTuple):
    cluster_class: str
    ask_about_job: tuple[str, ...]


QUEUES = {
    "slurm": System("SLURMCluster", ("squeue", "--noheader", "--jobs")),
    "pbs": System("PBSCluster", ("qstat",)),
    "sge": System("SGECluster", ("qstat", "-j")),
}
_NO_SUCH_JOB = re.compile("invalid job id|unknown job|job has finished|do not exist", re.IGNORECASE)
_MOST_FALSE_STARTS = 3


def cluster_class(kind: str) -> Any:
    try:
        with patch("signal.signal"):  # the import would take over Ctrl-C, and exit with status 0
            import dask_jobqueue
    except ImportError:
        raise ConfigError(
            f'cluster={kind} needs dask-jobqueue: pip install ".[cluster]" in the clone, '
            "or pip install dask-jobqueue."
        ) from None
    return getattr(dask_jobqueue, QUEUES[kind].cluster_class)


class Queue:
    """An adaptive cluster that, unlike a bare one, replaces ended jobs and reports refused ones."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._kind, self._cores = options["kind"], options["cores"]
        self._most_jobs = max(1, options["workers"] // self._cores)
        self._patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._any_accepted = self._any_joined = False
        self._refusals: list[str] = []
        self._false_starts = 0
        self._asked = time.monotonic()
        self._unseen: dict[str, Any] = {}  # jobs with no worker yet, next to be asked about first
        self._last_seen: dict[str, float] = {}  # the other jobs
        kind = cluster_class(self._kind)
        try:
            self.cluster = kind(job_cls=self._watched(kind.job_cls), **_arguments(options))
        except Exception as error:
            raise ClusterError(f"Cannot set up cluster={self._kind}: {describe(error)}") from error
        self._adaptive = self.cluster.adapt(minimum_jobs=1, maximum_jobs=self._most_jobs)

    def close(self) -> None:
        self.cluster.close()

    def tend(self, runs_left: int) -> str:
        """To be called now and then. Returns what the user should be told, if anything."""
        # The scheduler holds only the tasks in flight, so it cannot tell how much work is left.
        wanted = min(self._most_jobs, math.ceil(runs_left / self._cores))
        maybe_busy = min(len(self.cluster.worker_spec), runs_left)  # Dask would cancel a busy job
        self._adaptive.minimum = max(wanted, maybe_busy) * self._cores
        self.cluster.sync(self._forget_ended_jobs)
        if self._false_starts >= _MOST_FALSE_STARTS and not self._any_joined:
            raise ClusterError(
                f"{self._false_starts} jobs ended before their workers joined. Read the jobs' "
                "logs, and check cluster.prologue and cluster.interface."
            )
        if not self._refusals:
            return ""
        refusal = f"Cannot submit a job to {self._kind}: {self._refusals.pop().strip()}"
        if not self._any_accepted:
            raise ClusterError(refusal)
        return refusal

    async def _forget_ended_jobs(self) -> None:
        """Adaptive scaling counts a job for ever, though it was pre-empted or ran out of time."""
        now, workers = time.monotonic(), list(map(str, self.cluster.observed))
        self._any_joined |= bool(workers)
        for job in list(self.cluster.worker_spec):
            if any(name == job or name.startswith(f"{job}-") for name in workers):
                self._last_seen[job] = now
                self._unseen.pop(job, None)
            elif now - self._last_seen.get(job, now) > self._patience:
                await self._forget(job)
        if self._unseen and now - self._asked > self._patience:  # one at a time spares the queue
            self._asked, name = now, next(iter(self._unseen))
            self._unseen[name] = self._unseen.pop(name)
            if await self._has_ended(self._unseen[name]):
                self._false_starts += 1
                await self._forget(name)

    async def _has_ended(self, job: Any) -> bool:
        try:
            return not (await job._call([*QUEUES[self._kind].ask_about_job, job.job_id])).strip()
        except (OSError, RuntimeError) as error:
            return bool(_NO_SUCH_JOB.search(str(error)))

    async def _forget(self, job: str) -> None:
        self.cluster.worker_spec.pop(job, None)
        await self.cluster._correct_state()

    def _watched(self, job_class: type) -> type:
        queue = self

        class Job(job_class):  # type: ignore[misc]
            async def start(self) -> None:
                queue._last_seen.pop(self.name, None)  # names are used again
                try:
                    await super().start()
                    queue._any_accepted, queue._unseen[self.name] = True, self
                except (OSError, RuntimeError, ValueError) as error:
                    queue._refusals.append(str(error).rpartition("stderr:\n")[2] or str(error))
                    queue._last_seen[self.name] = time.monotonic()
                    self.status = distributed.Status.running

            async def close(self) -> None:
                queue._unseen.pop(self.name, None)
                await super().close()
                self.status = distributed.Status.closed

        return Job


def _arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    """For one single-threaded worker to a core."""
    exports = [f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()]
    arguments = {
        "cores": options["cores"],
        "processes": options["cores"],
        "memory": options["memory"],
        "walltime": options["walltime"],
        "queue": options["queue"],
        "project" if options["kind"] == "sge" else "account": options["account"],
        "interface": options["interface"],
        "job_script_prologue": [*exports, *options["prologue"]],
        **options["options"],
    }
    extra = arguments.get("worker_extra_args", ())
    arguments["worker_extra_args"] = ["--memory-limit", "0", *extra]
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    arguments["scheduler_options"] = no_dashboard | arguments.get("scheduler_options", {})
    return arguments
