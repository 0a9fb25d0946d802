"""Wraps calls to workers, so that the scheduler needs no part of this package to pass them on,
and a worker that is unfit for them can say so."""

import pickle
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import distributed

from ..worker.fingerprint import fingerprint

T = TypeVar("T")


class Reply(NamedTuple, Generic[T]):
    worker: str  # its address
    unfit: str  # why that worker cannot serve this driver, if it cannot
    value: T | None


def seal(function: Callable[..., object], *arguments: object) -> bytes:
    return pickle.dumps((function, arguments))


def make_opener() -> Callable[..., tuple[str, str, bytes]]:
    """A function that runs a sealed call. Being nested, it is pickled whole, and not by name."""
    expected = fingerprint()

    def open_and_call(
        call: bytes, dask_worker: "distributed.Worker | None" = None
    ) -> tuple[str, str, bytes]:
        import pickle

        from distributed import get_worker

        address = (dask_worker or get_worker()).address
        try:
            from harness.worker.fingerprint import fingerprint

            found = fingerprint()
        except ImportError as error:
            return address, f"cannot import bcd-harness, or has an earlier one ({error})", b""
        for part, digest in expected.items():
            if found.get(part) != digest:
                return address, f"has different {part} ({found.get(part)}; here {digest})", b""
        function, arguments = pickle.loads(call)
        return address, "", pickle.dumps(function(*arguments))

    return open_and_call


def unseal(reply: tuple[str, str, bytes]) -> Reply[T]:
    worker, unfit, value = reply
    return Reply(worker, unfit, None if unfit else pickle.loads(value))
