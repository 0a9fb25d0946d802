"""Settings for the clusters that the harness starts."""

# The sampling profiler and the frequent ticks would take the core from timed runs.
CALM_WORKERS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
}
WORKER_ENVIRONMENT = {
    f"DASK_{key.upper().replace('.', '__')}": str(value) for key, value in CALM_WORKERS.items()
}
NO_RETRIES = {"distributed.scheduler.allowed-failures": 0}  # the dispatcher retries, run by run
