"""Wraps calls to workers, so that the scheduler needs no part of this package to pass them on,
and a worker that is unfit for them can say so."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import distributed

from ..worker.fingerprint import fingerprint

T = TypeVar("T")


class Answer(NamedTuple, Generic[T]):
    worker: str  # its address
    unfit: str  # why that worker cannot serve this driver, if it cannot
    value: T | None


def name_of(function: Callable[..., object]) -> tuple[str, str]:
    return function.__module__, function.__name__


def make_opener() -> Callable[..., tuple[str, str, object]]:
    """A function that calls one of ours by its name. Being nested, it is pickled whole.

    The arguments and the value must be of built-in types.
    """
    expected = fingerprint()

    def open_and_call(
        module: str, name: str, *arguments: object, dask_worker: "distributed.Worker | None" = None
    ) -> tuple[str, str, object]:
        from importlib import import_module

        from distributed import get_worker

        address = (dask_worker or get_worker()).address
        try:
            from harness.worker.fingerprint import fingerprint

            found = fingerprint()
        except ImportError as error:
            return address, f"cannot import bcd-harness, or has an earlier one ({error})", None
        for part, digest in expected.items():
            if found.get(part) != digest:
                return address, f"has different {part} ({found.get(part)}; here {digest})", None
        return address, "", getattr(import_module(module), name)(*arguments)

    return open_and_call
