"""Slurm, PBS and SGE, through dask-jobqueue."""

import asyncio
import math
import re
import subprocess
import time
from typing import Any, NamedTuple
from unittest.mock import patch

import dask
import distributed
from dask.utils import parse_timedelta

from ..config.clusters import QueueCluster
from ..errors import ClusterError, ConfigError
from ..planning.user_code import describe
from .job_scripts import cores_of_a_job, job_arguments, seconds_in


class QueueSystem(NamedTuple):
    cluster_class: str
    ask_about_job: tuple[str, ...]


QUEUES = {
    "slurm": QueueSystem("SLURMCluster", ("squeue", "--noheader", "--jobs")),
    "pbs": QueueSystem("PBSCluster", ("qstat",)),
    "sge": QueueSystem("SGECluster", ("qstat", "-j")),
}
_NO_SUCH_JOB = re.compile("invalid job id|unknown job|job has finished|do not exist", re.IGNORECASE)
_MOST_FALSE_STARTS = 3  # jobs that end before any worker has joined
_ANSWER_SECONDS = 20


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
    """Keeps as many jobs as the work needs, replaces ended ones, and reports refused ones.

    Dask's adaptive scaling is not used: it cancels a job as soon as one of its workers is idle.
    """

    def __init__(self, options: QueueCluster) -> None:
        self._kind = options.kind
        self._patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        self._any_accepted = self._any_joined = False
        self._refusals: list[str] = []
        self._false_starts = 0
        self._asked = time.monotonic()
        # By Dask's name for a job. One that has had no worker yet is in `_unseen`, with the queue's
        # id for it. Any other is in `_last_seen`, with the time at which it last had a worker.
        self._unseen: dict[str, str] = {}
        self._last_seen: dict[str, float] = {}
        kind = cluster_class(self._kind)
        try:
            self._cores, arguments = cores_of_a_job(options), job_arguments(options)
            self.cluster = kind(job_cls=self._watched(kind.job_cls), **arguments)
        except Exception as error:
            raise ClusterError(f"Cannot set up cluster={self._kind}: {describe(error)}") from error
        self.walltime = seconds_in(arguments["walltime"])
        self._most_jobs = options.workers // self._cores
        self.notice = _notice_of_limit(options, self._cores)

    def close(self) -> None:
        self.cluster.close()

    def tend(self, client: distributed.Client, tasks_left: int, in_flight: int) -> str:
        """To be called now and then. Returns what the user should be told, if anything."""
        self.cluster.sync(self._forget_ended_jobs)
        if self._false_starts >= _MOST_FALSE_STARTS and not self._any_joined:
            raise ClusterError(
                f"{self._false_starts} jobs ended before their workers joined. Read the jobs' "
                "logs, and check cluster.prologue and cluster.interface."
            )
        wanted = min(self._most_jobs, max(1, math.ceil(tasks_left / self._cores)))
        if (surplus := len(self.cluster.worker_spec) - wanted) < 0:
            self.cluster.scale(jobs=wanted)
        elif surplus:
            self._cancel_idle_jobs(client, surplus, in_flight)
        if not self._refusals:
            return ""
        refusal = f"Cannot submit a job to {self._kind}: {self._refusals.pop().strip()}"
        if not self._any_accepted:
            raise ClusterError(refusal)
        return refusal

    def _cancel_idle_jobs(self, client: distributed.Client, most: int, in_flight: int) -> None:
        """Only jobs none of whose workers is busy, and those that are still queued first."""
        processing = client.processing()
        if sum(map(len, processing.values())) != in_flight:
            return  # a task or a result is in transit, so a worker may only seem idle
        workers = client.scheduler_info(-1)["workers"]
        idle = {}
        for job in list(self.cluster.worker_spec):
            own = [address for address, about in workers.items() if _is_of(job, about["name"])]
            if not any(map(processing.get, own)):
                idle[job] = own
        if jobs := sorted(idle, key=lambda job: len(idle[job]))[:most]:
            if leaving := [address for job in jobs for address in idle[job]]:
                client.retire_workers(leaving)  # so that no task is sent to them meanwhile
            self.cluster.sync(self.cluster.scale_down, jobs)

    async def _forget_ended_jobs(self) -> None:
        """Dask goes on counting a job that has ended, and so would never replace it."""
        now, workers = time.monotonic(), self.cluster.observed
        self._any_joined |= bool(workers)
        for job in list(self.cluster.worker_spec):
            if any(_is_of(job, name) for name in workers):
                self._last_seen[job] = now
                self._unseen.pop(job, None)
            elif now - self._last_seen.get(job, now) > self._patience:
                await self.cluster.scale_down([job])
        if self._unseen and now - self._asked > self._patience:  # one at a time spares the queue
            self._asked, name = now, next(iter(self._unseen))
            self._unseen[name] = self._unseen.pop(name)
            if await asyncio.to_thread(self._has_ended, self._unseen[name]):
                self._false_starts += 1
                await self.cluster.scale_down([name])

    def _has_ended(self, job_id: str) -> bool:
        command = [*QUEUES[self._kind].ask_about_job, job_id]
        try:
            answer = subprocess.run(
                command, capture_output=True, text=True, timeout=_ANSWER_SECONDS
            )
        except (OSError, subprocess.TimeoutExpired):
            return False
        if answer.returncode:
            return bool(_NO_SUCH_JOB.search(answer.stdout + answer.stderr))
        return not answer.stdout.strip()

    def _watched(self, job_class: type) -> type:
        """Dask's class for a job, made to tell us of each submission and refusal."""
        queue = self

        class Job(job_class):
            async def start(self) -> None:
                queue._last_seen.pop(self.name, None)  # names are used again
                try:
                    await super().start()
                    queue._any_accepted, queue._unseen[self.name] = True, self.job_id
                except (OSError, RuntimeError, ValueError) as error:
                    queue._refusals.append(str(error).rpartition("stderr:\n")[2] or str(error))
                    queue._last_seen[self.name] = time.monotonic()
                    self.status = distributed.Status.running

            async def close(self) -> None:
                queue._unseen.pop(self.name, None)
                await super().close()
                self.status = distributed.Status.closed

        return Job


def _notice_of_limit(options: QueueCluster, cores: int) -> str:
    """What to tell a user whose `workers` is not a whole number of jobs."""
    workers = options.workers
    if cores < options.cores and cores == workers:
        return f"As cluster.workers={workers}, a job asks for {cores} of its {options.cores} cores."
    if spare := workers % cores:
        return (
            f"cluster.workers={workers} is not a multiple of a job's {cores} cores, "
            f"so at most {workers - spare} workers run."
        )
    return ""


def _is_of(job: str, worker_name: object) -> bool:
    """A worker has its job's name, followed by -0, -1 and so on if the job has several."""
    return job in (str(worker_name), str(worker_name).rpartition("-")[0])
