"""Facts about this machine."""

import os
import platform
import socket
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import platformdirs


def cache_folder() -> Path:
    folder = os.environ.get("HARNESS_CACHE") or platformdirs.user_cache_dir("bcd-harness")
    return Path(folder).expanduser().absolute()


class Machine(NamedTuple):
    """What tells timings from unlike machines apart."""

    host: str
    cpu_model: str
    versions: str


@cache
def describe_machine(solvers_digest: str) -> Machine:
    versions = [f"python {platform.python_version()}"]
    for package in ("bcd-harness", "numpy", "scipy", "numba", "llvmlite", "distributed"):
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    versions.append(f"solvers {solvers_digest[:8]}")
    return Machine(socket.gethostname(), _cpu_model(), ", ".join(versions))


def _cpu_model() -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        if platform.system() == "Darwin":
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
