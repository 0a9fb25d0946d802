"""Real processes for tests: the command, and Dask's own scheduler and workers on loopback."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import xarray as xr

ROOT = Path(__file__).resolve().parents[2]
MINE = Path(__file__).parent / "mine"
PYTHON_NOISE = re.compile(r"Traceback|\wWarning: ")


def environment(**more):
    return os.environ | {"PYTHONPATH": str(ROOT)} | {k: str(v) for k, v in more.items()}


def wait_for(condition, seconds=150):
    """The limit only stops a hang; it allows for a first compilation."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def stored(path):
    return xr.open_zarr(path, chunks=None)


def count_stored(path):
    return stored(path).sizes["run"] if Path(path).exists() else 0


def start_command(folder, *arguments, **variables):
    return subprocess.Popen(
        [sys.executable, "-m", "harness", *map(str, arguments)],
        cwd=folder,
        env=environment(**variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def run_command(folder, *arguments, **variables):
    process = start_command(folder, *arguments, **variables)
    try:
        output = process.communicate(timeout=280)[0]
    finally:
        kill_tree(process)
    return process.returncode, output


def kill_tree(process):
    if process.poll() is None:
        for member in [*psutil.Process(process.pid).children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Cluster:
    """`dask scheduler`, which is not given this package, and `dask worker`s."""

    def __init__(self, folder, *flags, **variables):
        self.folder, self.variables, self.processes = folder, variables, []
        self.file = folder / "scheduler.json"
        options = ["--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        options += ["--scheduler-file", self.file, *flags]
        self._start(
            "scheduler", options, {"PYTHONPATH": self.shadow("raise ImportError('absent')")}
        )
        wait_for(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        self.overrides = ["cluster=existing", f"cluster.address='{self.address}'"]

    def shadow(self, source):
        """A folder whose `harness` hides the real one."""
        folder = self.folder / f"shadow{len(self.processes)}"
        (folder / "harness").mkdir(parents=True)
        (folder / "harness" / "__init__.py").write_text(source)
        return folder

    def add_worker(self, name, own_cache=False, **variables):
        if own_cache:  # no data and no user's code, but compiling again would only cost time
            cache = variables["HARNESS_CACHE"] = self.folder / f"cache-{own_cache}"
            kernels = Path(os.environ["HARNESS_CACHE"]) / "kernels"
            kernels.mkdir(parents=True, exist_ok=True)
            if not cache.exists():
                cache.mkdir()
                (cache / "kernels").symlink_to(kernels)
        options = [self.address, "--name", name, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        log = self._start("worker", [*options, "--dashboard-address", "127.0.0.1:0"], variables)
        wait_for(lambda: "Registered to" in log.read_text())
        return self.processes[-1]

    def _start(self, role, options, variables):
        log = self.folder / f"{role}{len(self.processes)}.log"
        with log.open("w") as file:
            self.processes.append(
                subprocess.Popen(
                    [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", *options],
                    cwd=self.folder,
                    env=environment(**self.variables | variables),
                    stdout=file,
                    stderr=file,
                )
            )
        return log

    def close(self):
        for process in self.processes:
            kill_tree(process)
