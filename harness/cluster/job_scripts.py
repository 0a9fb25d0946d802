"""What dask-jobqueue is asked for: the config's options, on top of the site's jobqueue.yaml."""

import math
import re

import dask
from dask.utils import parse_bytes

from ..config.clusters import QueueCluster
from ..config.schema import Value
from .dask_settings import WORKER_ENVIRONMENT

_MEMORY, _WALLTIME = "4GB", "04:00:00"  # if neither the config nor the site says


def cores_of_a_job(options: QueueCluster) -> int:
    """Each core is a worker, so a job asks for no more cores than there may be workers."""
    return min(int(options.options.get("cores") or options.cores), options.workers)


def job_arguments(options: QueueCluster) -> dict[str, Value]:
    """For one single-threaded worker to a core. Call it once dask-jobqueue is imported."""
    section = f"jobqueue.{options.options.get('config_name') or options.kind}"
    cores = cores_of_a_job(options)

    def given(name: str) -> Value:
        """As dask-jobqueue itself would choose."""
        value = options.options.get(name)
        return dask.config.get(f"{section}.{name}", None) if value is None else value

    exports = [f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()]
    prologue = given("job_script_prologue") or given("env_extra") or []
    scheduler = (dask.config.get(f"{section}.scheduler-options", None) or {}) | (
        given("scheduler_options") or {}
    )
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    arguments: dict[str, Value] = {
        "memory": options.memory or given("memory") or _MEMORY,
        "walltime": options.walltime or _site_walltime(section) or _WALLTIME,
        "queue": options.queue,
        "project" if options.kind == "sge" else "account": options.account,
        "interface": options.interface,
        **options.options,
        "cores": cores,
        "processes": min(options.options.get("processes") or cores, cores),
        "job_script_prologue": [*exports, *prologue, *options.prologue],
        # The queue enforces the job's memory, and Dask's share of it would count only supervisors.
        "worker_extra_args": [
            "--memory-limit",
            "0",
            *(given("worker_extra_args") or given("extra") or []),
        ],
        "scheduler_options": scheduler
        if "dashboard_address" in scheduler
        else no_dashboard | scheduler,
    }
    if "n_workers" in arguments:  # that dask-jobqueue starts at once, rounded up to whole jobs
        most = options.workers // cores * arguments["processes"]
        arguments["n_workers"] = min(arguments["n_workers"], most)
    if options.kind == "sge":  # for which dask-jobqueue asks for neither cores nor memory
        directives = list(given("job_extra_directives") or given("job_extra") or [])
        if cores > 1 and not any("-pe" in line.split() for line in directives):
            directives.append(f"-pe smp {cores}")
        if not any("mem" in text for text in [given("resource_spec") or "", *directives]):
            megabytes = math.ceil(parse_bytes(arguments["memory"]) / cores / 2**20)
            directives.append(f"-l mem_free={megabytes}M")  # SGE counts it for each core
        arguments["job_extra_directives"] = directives
    return arguments


def _site_walltime(section: str) -> Value:
    """dask-jobqueue's own default, half an hour, is not the site's choice."""
    name = f"{section}.walltime"
    value = dask.config.get(name, None)
    default = dask.config.get(name, None, config=dask.config.merge(*dask.config.defaults))
    return value if value != default else dask.config.get(name, None, config=dask.config.collect())


def seconds_in(walltime: object) -> float | None:
    """Of [days-]hours:minutes:seconds or minutes:seconds. Queues differ on a bare number."""
    if match := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", str(walltime)):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60.0 + seconds
    return None
