"""The decorators that compile code. docs/architecture.md says when to use which.

Kernels use no fast-math, BLAS or threads. Every sum is taken in the order written, so a run gives
the same numbers on any worker.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

from .kernel_cache import KernelCache
from .methods import INLINE_OPTIONS, compiled_methods

__all__ = ["INLINE_OPTIONS", "F", "compiled_methods", "helper", "inlined", "kernel"]

F = TypeVar("F", bound=Callable[..., object])


def kernel(function: F) -> F:
    """Compile a function that Python calls: cached on disk, with the GIL released.

    It cannot allocate, which also rids it and all it calls of reference counting.
    """
    compile_ = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)
    dispatcher = compile_(function)
    if dispatcher is not function:  # as it is under NUMBA_DISABLE_JIT
        dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Let kernels call a function. It takes their options; from Python it stays plain Python."""
    return cast(F, register_jitable(no_cfunc_wrapper=True, forceinline=False)(function))


def inlined(function: F) -> F:
    """A `helper` that is always inlined: for small functions in hot loops."""
    return cast(F, register_jitable(**INLINE_OPTIONS)(function))
