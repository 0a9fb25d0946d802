"""The decorators that compile code. docs/architecture.md says when to use which.

Kernels use no fast-math or threads, and only the working set's use LAPACK. Every other sum is taken
in the order written, so a run gives the same numbers on any worker.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher

from .helpers import expose
from .linking import Kernel
from .methods import compiled_methods

INLINE_OPTIONS = {"no_cfunc_wrapper": True, "forceinline": True}  # for Numba's `overload`

__all__ = [
    "INLINE_OPTIONS",
    "F",
    "bound",
    "compiled_methods",
    "helper",
    "inlined",
    "kernel",
    "of_fixed_types",
]

F = TypeVar("F", bound=Callable[..., object])
T = TypeVar("T")
_fingerprint = import_module("numba._dispatcher").compute_fingerprint  # compiled, without types
_entries: dict[object, Callable[..., Any]] = {}


def kernel(function: F) -> F:
    """Compile a function that Python calls: cached on disk, with the GIL released.

    It cannot allocate, which also rids it and all it calls of reference counting.
    """
    return function if numba.config.DISABLE_JIT else cast(F, Kernel(function))


def bound(function: Callable[..., T], *arguments: object) -> Callable[[], T]:
    """A kernel with its arguments, for many calls."""
    return partial(_entry_for(function, *arguments), *arguments)


def of_fixed_types(function: F) -> F:
    """A kernel for a caller whose arguments always have the types of its first call."""
    entry: Callable[..., object] | None = None

    def call(*arguments: object) -> object:
        nonlocal entry
        entry = entry or _entry_for(function, *arguments)
        return entry(*arguments)

    return cast(F, call)


def _entry_for(function: F, *arguments: object) -> F:
    """A kernel for arguments of just these types, which it does not check.

    Numba would work out their types at each call, which on toy data takes longer than an epoch.
    """
    if isinstance(function, Dispatcher):
        with suppress(NotImplementedError):  # a type that has no fingerprint
            kind = function, _fingerprint(arguments)
            if kind not in _entries:
                _entries[kind] = function.compile(tuple(map(numba.typeof, arguments)))
            return cast(F, _entries[kind])
    return function


def helper(function: F) -> F:
    """Let kernels call a function. It takes their options; from Python it stays plain Python."""
    expose(function, inline=False)
    return function


def inlined(function: F) -> F:
    """A `helper` that is always inlined: for small functions in hot loops."""
    expose(function, inline=True)
    return function
