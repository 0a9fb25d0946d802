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
import psutil

_MOST_FOR_RIVALS = 2**30


def cache_folder() -> Path:
    folder = os.environ.get("HARNESS_CACHE") or platformdirs.user_cache_dir("bcd-harness")
    return Path(folder).expanduser().absolute()


def physical_cores(topology: Path = Path("/sys/devices/system/cpu")) -> int:
    """Of those that this process may use. Two hardware threads of one core slow each other."""
    with suppress(AttributeError, OSError):
        allowed = os.sched_getaffinity(0)
        return len({(topology / f"cpu{n}/topology/thread_siblings").read_text() for n in allowed})
    return int(psutil.cpu_count(logical=False) or os.cpu_count() or 1)


@cache
def memory_for_rivals() -> float:
    """The bytes that runs which take turns may hold together."""
    limit = psutil.virtual_memory().available
    for name in ("memory.max", "memory/memory.limit_in_bytes"):  # of a container
        with suppress(OSError, ValueError):
            limit = min(limit, int(Path("/sys/fs/cgroup", name).read_text()))
    return float(min(limit / physical_cores() / 4, _MOST_FOR_RIVALS))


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
    return Machine(socket.gethostname(), cpu_model(), ", ".join(versions))


def cpu_model() -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        if platform.system() == "Darwin":
            command = ["sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.check_output(command, text=True).strip()
        if model := model_in_cpuinfo(Path("/proc/cpuinfo").read_text()):
            return model
    return platform.processor() or platform.machine()


def model_in_cpuinfo(text: str) -> str:
    """The processor that Linux's /proc/cpuinfo describes, or "" if it names none."""
    fields = [
        (name.strip(), value.strip())
        for name, _, value in (line.partition(":") for line in text.splitlines())
    ]

    def values(wanted: str) -> list[str]:
        return [value for name, value in fields if name == wanted and value]

    # An ARM core has no model name, or one that only gives its architecture. Two numbers identify
    # its design, and one chip may mix several designs.
    if designs := set(zip(values("CPU implementer"), values("CPU part"), strict=False)):
        cores = (f"implementer {maker} part {part}" for maker, part in sorted(designs))
        return "ARM " + " + ".join(cores)
    names = values("model name") or values("cpu") or values("uarch")  # x86, POWER, RISC-V
    return names[0] if names else ""
