"""Slurm, PBS and SGE, through dask-jobqueue."""

import time
from collections.abc import Mapping
from typing import Any

import dask
import distributed
from dask.utils import parse_timedelta

from .errors import ClusterError, ConfigError
from .user_code import describe

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}


def cluster_class(kind: str) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise ConfigError(
            f'cluster={kind} needs dask-jobqueue: pip install ".[cluster]" in the clone, '
            "or pip install dask-jobqueue."
        ) from None
    return getattr(dask_jobqueue, QUEUES[kind])


class Queue:
    """An adaptive cluster that, unlike a bare one, replaces ended jobs and reports refused ones."""

    def __init__(self, options: Mapping[str, Any], worker_settings: Mapping[str, Any]) -> None:
        self._kind = options["kind"]
        self._any_accepted = False
        self._refusals: list[str] = []
        self._last_seen: dict[str, float] = {}  # by job; a job still in the queue is not here
        kind = cluster_class(self._kind)
        try:
            self.cluster = kind(
                job_cls=self._watched(kind.job_cls), **_arguments(options, worker_settings)
            )
        except Exception as error:
            raise ClusterError(f"Cannot set up cluster={self._kind}: {describe(error)}") from error
        jobs = max(1, options["workers"] // options["cores"])
        # So short a target asks for a worker for each task that is on offer.
        self.cluster.adapt(minimum_jobs=1, maximum_jobs=jobs, target_duration="10ms", wait_count=20)

    def close(self) -> None:
        self.cluster.close()

    def tend(self) -> str:
        """To be called now and then. Returns what the user should be told, if anything."""
        self.cluster.sync(self._forget_ended_jobs)
        if not self._refusals:
            return ""
        refusal = f"Cannot submit a job to {self._kind}: {self._refusals.pop().strip()}"
        if not self._any_accepted:
            raise ClusterError(refusal)
        return refusal

    async def _forget_ended_jobs(self) -> None:
        """Adaptive scaling counts a job for ever, though it was pre-empted or ran out of time."""
        patience = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        now, workers = time.monotonic(), list(map(str, self.cluster.observed))
        for job in list(self.cluster.worker_spec):
            if any(name == job or name.startswith(f"{job}-") for name in workers):
                self._last_seen[job] = now
            elif now - self._last_seen.get(job, now) > patience:
                self.cluster.worker_spec.pop(job, None)
                await self.cluster._correct_state()

    def _watched(self, job_class: type) -> type:
        queue = self

        class Job(job_class):  # type: ignore[misc]
            async def start(self) -> None:
                queue._last_seen.pop(self.name, None)  # names are used again
                try:
                    await super().start()
                    queue._any_accepted = True
                except (OSError, RuntimeError, ValueError) as error:
                    queue._refusals.append(str(error).rpartition("stderr:\n")[2] or str(error))
                    queue._last_seen[self.name] = time.monotonic()
                    self.status = distributed.Status.running

            async def close(self) -> None:
                await super().close()
                self.status = distributed.Status.closed

        return Job


def _arguments(options: Mapping[str, Any], worker_settings: Mapping[str, Any]) -> dict[str, Any]:
    """For one single-threaded worker to a core."""
    exports = [
        f"export DASK_{key.upper().replace('.', '__').replace('-', '_')}={value}"
        for key, value in worker_settings.items()
    ]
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
