"""How busy one driver keeps many workers, when their solvers only sleep.

python -m benchmarks.feeding {local,existing} [--workers 24] [--seconds 0.01 0.1 1 10]

A sleeping solver needs no core, so a small machine can stand in for a large cluster. It needs the
memory all the same: up to 0.25 GB for each worker.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import distributed
import psutil

import harness
from harness.child import kill_family
from harness.cluster.dask_settings import WORKER_ENVIRONMENT

TARGET_SECONDS, TARGET_BUSY = 1.0, 0.9
_SECONDS_OF_SLEEP = 10.0  # for each worker, in one measurement
_FEWEST_RUNS, _MOST_RUNS = 2, 400  # likewise

_SLEEPER = """
import time
from dataclasses import dataclass

import numpy as np

from harness import Solver


@dataclass
class Sleeper(Solver):
    nap: float = 0.0
    seed: int = 0

    def warm_up(self, problem):
        pass

    def iterate(self, problem):
        x = np.zeros(problem.n_features)
        yield x
        time.sleep(self.nap)
        yield x
"""


class Feeding(NamedTuple):
    runs: int
    busy: float  # the share of the workers' time, from the first run's start to the last one's end
    driver_ms: float  # of CPU for each run, over the whole sweep
    machine_ms: float  # likewise, of all processes. It shows when the cores are what is lacking


def measure(folder: Path, cluster: list[str], workers: int, seconds: float) -> Feeding:
    """Each run is a heat of its own, which is the most work for the driver."""
    count = workers * min(max(math.ceil(_SECONDS_OF_SLEEP / seconds), _FEWEST_RUNS), _MOST_RUNS)
    driver_before, machine_before = time.process_time(), machine_seconds()
    finished_at = sweep(folder, cluster, count, seconds)
    driver_ms = 1e3 * (time.process_time() - driver_before) / count
    machine_ms = 1e3 * (machine_seconds() - machine_before) / count
    span = max(finished_at) - min(finished_at) + seconds
    return Feeding(count, count * seconds / (workers * span), driver_ms, machine_ms)


def machine_seconds() -> float:
    times = psutil.cpu_times()
    return float(times.user + times.system)


def sweep(folder: Path, cluster: list[str], count: int, seconds: float) -> list[float]:
    """Returns the time at which each run finished."""
    store = Path(tempfile.mkdtemp(dir=folder)) / "sweep.zarr"
    grid = ["solver=sleeper", f"solver.nap={seconds}", f"seed=range({count})", "max_epochs=1"]
    with (folder / "driver.log").open("a") as log, redirect_stdout(log), redirect_stderr(log):
        runs = harness.sweep([*grid, f"store={store}", *cluster], folder)
    assert (runs.status == "max_epochs").sum() == count
    return list(runs.finished_at.values)


@contextmanager
def dask_processes(folder: Path, workers: int) -> Iterator[Path]:
    """A scheduler and workers on loopback, as the manual starts them. Yields the scheduler file."""
    file = folder / "scheduler.json"
    shared = ["--scheduler-file", str(file), "--host", "127.0.0.1"]
    shared += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    roles = ["scheduler", "--port", "0"], ["worker", "--nworkers", str(workers), "--nthreads", "1"]
    with ExitStack() as stack, (folder / "dask.log").open("w") as log:
        for role in roles:
            command = [sys.executable, "-m", "dask", *role, *shared]
            process = subprocess.Popen(command, env=os.environ | WORKER_ENVIRONMENT, stderr=log)
            stack.enter_context(process)
            stack.callback(kill_family, process.pid)
        with distributed.Client(scheduler_file=str(file)) as client:
            client.wait_for_workers(workers, timeout=300)
        yield file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cluster", choices=["local", "existing"])
    parser.add_argument("--workers", type=int, default=24)
    parser.add_argument("--seconds", type=float, nargs="+", default=[0.01, 0.1, 1.0, 10.0])
    arguments = parser.parse_args()
    workers = arguments.workers
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "solver").mkdir()
        (folder / "solver/sleeper.yaml").write_text("_target_: sleeper.Sleeper\nnap: 0.0\n")
        (folder / "sleeper.py").write_text(_SLEEPER)
        if arguments.cluster == "local":
            cluster = [f"cluster.workers={workers}"]
        else:
            file = stack.enter_context(dask_processes(folder, workers))
            cluster = ["cluster=existing", f"cluster.scheduler_file='{file}'"]
        sweep(folder, cluster, 2 * workers, 1.0)  # every worker loads the solvers, and keeps them
        for seconds in arguments.seconds:
            runs, busy, driver_ms, machine_ms = measure(folder, cluster, workers, seconds)
            target = f" (target {TARGET_BUSY:.0%})" if seconds == TARGET_SECONDS else ""
            print(
                f"{runs:,} runs of {seconds:g} s: {workers} workers are busy {busy:.1%} of the "
                f"time{target}; a run takes {driver_ms:.1f} ms of the driver's CPU, and "
                f"{machine_ms:.1f} ms of the machine's",
                flush=True,
            )


if __name__ == "__main__":
    main()
