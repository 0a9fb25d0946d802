"""What the operating system knows of this process: its children, its sleeps and its memory.

Each reading takes a microsecond or two, unless it says otherwise. Most need Linux, and give 0
elsewhere.
"""

import ctypes
import functools
import os
import re
import sys
import time
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_IS_LINUX = sys.platform == "linux"
if sys.platform != "win32":
    import resource


def sleeps() -> int:
    """How often this thread has given up the processor of its own accord."""
    return resource.getrusage(resource.RUSAGE_THREAD).ru_nvcsw if _IS_LINUX else 0


def descendants(but: Container[int], of: int | None = None) -> Iterator[int]:
    """The live ones' process ids, less some and theirs. It takes some tens of microseconds."""
    with suppress(OSError):  # it has just ended
        for thread in Path(f"/proc/{of or os.getpid()}/task").iterdir():
            for child in map(int, (thread / "children").read_bytes().split()):
                if child not in but:
                    yield child
                    yield from descendants(but, child)


def children_seconds(live: list[int]) -> float:
    """The CPU time of these descendants, and of all that have ended and been waited for."""
    if sys.platform == "win32":
        return 0.0
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    for pid in live:
        with suppress(OSError):
            fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
            waited_for = (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")
            seconds += waited_for + time.clock_gettime(~pid << 3 | 2)  # as clock_getcpuclockid
    return float(seconds)


class _Mallinfo(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_size_t)
        for name in (
            *("arena", "ordblks", "smblks", "hblks", "hblkhd"),
            *("usmblks", "fsmblks", "uordblks", "fordblks", "keepcost"),
        )
    )


@functools.cache
def _mallinfo() -> Callable[[], _Mallinfo] | None:
    function = getattr(ctypes.CDLL(None), "mallinfo2", None) if _IS_LINUX else None
    if function is not None:
        function.restype = _Mallinfo
    return function


def allocated_bytes() -> float:
    """In use from `malloc`, which NumPy, Numba and C libraries draw on.

    Only glibc 2.33 and later say. Otherwise it is the process's own resident memory, which does not
    show an array that takes the place of an earlier one.
    """
    if (mallinfo := _mallinfo()) is None:
        memory = psutil.Process().memory_info()
        return float(memory.rss - getattr(memory, "shared", 0))
    found = mallinfo()
    return float(found.uordblks + found.hblkhd)


def resident_bytes(pid: int | str = "self") -> tuple[int, int]:
    """At the peak, and now. It takes some tens of microseconds."""
    with suppress(OSError, ValueError):
        status = Path(f"/proc/{pid}/status").read_bytes()
        peak, now = map(int, re.findall(rb"Vm(?:HWM|RSS):\s*(\d+)", status))
        return 1024 * peak, 1024 * now
    return 0, 0


def forget_resident_peak() -> None:
    if (descriptor := _clear_refs(os.getpid())) is not None:
        os.write(descriptor, b"5")


@functools.cache
def _clear_refs(pid: int) -> int | None:
    with suppress(OSError):
        descriptor = os.open(f"/proc/{pid}/clear_refs", os.O_WRONLY)
        os.write(descriptor, b"5")
        return descriptor
    return None
