"""Wraps calls to workers, so that the scheduler needs no part of this package to pass them on,
and a worker that is unfit for them can say so."""

import hashlib
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple


class Reply(NamedTuple):
    worker: str  # its address
    unfit: str  # why that worker cannot serve this driver, if it cannot
    value: Any


@cache
def fingerprint() -> dict[str, str]:
    """The code that a worker must share with the driver."""
    from ..solvers import source_digest

    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted([*package.rglob("*.py"), *(package / "datasets").rglob("*.py")]):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {"solver code": source_digest()[:12], "harness code": digest.hexdigest()[:12]}


def seal(function: Callable[..., Any], *arguments: Any) -> bytes:
    return pickle.dumps((function, arguments))


def make_opener() -> Callable[..., tuple[str, str, bytes]]:
    """A function that runs a sealed call. Being nested, it is pickled whole, and not by name."""
    expected = fingerprint()

    def open_and_call(call: bytes, dask_worker: Any = None) -> tuple[str, str, bytes]:
        import pickle

        from distributed import get_worker

        address = (dask_worker or get_worker()).address
        try:
            from harness.cluster.envelope import fingerprint

            found = fingerprint()
        except ImportError as error:
            return address, f"cannot import bcd-harness ({error})", b""
        for part, digest in expected.items():
            if found.get(part) != digest:
                return address, f"has different {part} ({found.get(part)}; here {digest})", b""
        function, arguments = pickle.loads(call)
        return address, "", pickle.dumps(function(*arguments))

    return open_and_call


def unseal(reply: tuple[str, str, bytes]) -> Reply:
    worker, unfit, value = reply
    return Reply(worker, unfit, None if unfit else pickle.loads(value))
