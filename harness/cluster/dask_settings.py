"""Settings for the clusters that the harness starts."""

# The sampling profiler and the frequent ticks would take the GIL from timed runs.
CALM_WORKERS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
}
# Dask caps the threads of BLAS, but not those of Numba.
ONE_THREAD = {"NUMBA_NUM_THREADS": "1"}
WORKER_ENVIRONMENT = ONE_THREAD | {
    f"DASK_{key.upper().replace('.', '__')}": str(value) for key, value in CALM_WORKERS.items()
}
NO_RETRIES = {"distributed.scheduler.allowed-failures": 0}  # the dispatcher retries, run by run
