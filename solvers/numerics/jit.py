# mypy: disable-error-code="attr-defined, name-defined"
"""Compilation: Numba decorators, and a disk cache keyed on the sources.

Kernels use no fast-math, BLAS or threads. Every sum is taken in the order written, so a run gives
the same numbers on any worker.
"""

import functools
import hashlib
import inspect
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from filelock import FileLock
from numba.core import config, types
from numba.core.caching import FunctionCache
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, overload_attribute, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=type)
INLINE_OPTIONS = {"no_cfunc_wrapper": True, "forceinline": True}


@functools.cache
def source_digest() -> str:
    """A digest of the solvers' source files, the same on any machine."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def kernel_folder() -> Path:
    """Where compiled code is kept. Numba alone would miss an edit to a callee in another file."""
    cache = os.environ.get("HARNESS_CACHE") or platformdirs.user_cache_dir("bcd-harness")
    variant = "-boundscheck" if config.BOUNDSCHECK else ""
    return Path(cache).expanduser().absolute() / "kernels" / (source_digest() + variant)


class _LockedCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, made safe for racing processes: two could give one file to two signatures."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = previous
        self._lock_path = folder / "lock"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            with FileLock(self._lock_path):
                try:
                    return super().load_overload(signature, context)
                except (EOFError, pickle.UnpicklingError):  # cut short, as by a power failure
                    self.flush()
                    return None
        except OSError:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            with FileLock(self._lock_path):
                super().save_overload(signature, result)
        except OSError:
            pass  # A full disk costs the next process a compilation, and nothing else.


def kernel_with(*, allocates: bool = False, **options: Any) -> Callable[[F], F]:
    """`kernel`, with leave to allocate arrays or with further options for `numba.njit`."""

    def decorate(function: F) -> F:
        dispatcher = numba.njit(
            nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=allocates, **options
        )(function)
        folder = kernel_folder()
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            return cast(F, dispatcher)
        if os.access(folder, os.W_OK) and not config.DISABLE_JIT:
            dispatcher._cache = _LockedCache(function, folder)
        return cast(F, dispatcher)

    return decorate


def kernel(function: F) -> F:
    """Compile a function that Python calls: cached on disk, with the GIL released.

    It cannot allocate, which also rids it and all it calls of reference counting.
    """
    return kernel_with()(function)


def helper(function: F) -> F:
    """Let kernels call a function. It takes their options; from Python it stays plain Python."""
    return cast(F, register_jitable(no_cfunc_wrapper=True, forceinline=False)(function))


def inlined(function: F) -> F:
    """A `helper` that is always inlined: for small functions in hot loops."""
    return cast(F, register_jitable(**INLINE_OPTIONS)(function))


def compiled_methods(cls: T) -> T:
    """Let kernels use a NamedTuple's methods and class constants.

    Unlike a jitclass or a function argument, such a tuple specialises a kernel and can be cached.
    """
    for name, member in vars(cls).items():
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            _expose_method(member)
        elif isinstance(member, bool | int | float):
            _expose_constant(name)
    _COMPILED_CLASSES.add(cls)
    return cls


_COMPILED_CLASSES: set[type] = set()


@infer_getattr
class _Methods(AttributeTemplate):  # type: ignore[misc]
    """Types `owner.method(...)` as `method(owner, ...)`.

    Numba's `overload_method` gives a name one signature in all classes, and fails on empty tuples.
    """

    key = types.BaseNamedTuple

    def generic_resolve(self, owner: Any, name: str) -> Any:
        method = _member(owner, name)
        if not inspect.isfunction(method):
            return None
        function = self.context.resolve_value_type(method)

        class Call(AbstractTemplate):  # type: ignore[misc]
            key = (method, "bound")

            def generic(self, args: Any, keywords: Any) -> Any:
                return function.get_call_type(self.context, (owner, *args), keywords).as_method()

        return types.BoundFunction(Call, owner)


def _expose_method(method: Callable[..., Any]) -> None:
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if len(args) < len(signature.args):  # Numba drops an owner that has no fields
            args = [context.get_constant_null(signature.args[0]), *args]
        function = context.typing_context.resolve_value_type(method)
        return context.get_function(function, signature)(builder, args)

    inlined(method)
    lower_builtin((method, "bound"), types.VarArg(types.Any))(call)


def _member(owner: Any, name: str) -> Any:
    cls = owner.instance_class
    return vars(cls).get(name) if cls in _COMPILED_CLASSES else None


@functools.cache
def _expose_constant(name: str) -> None:
    def select(self: Any) -> Any:
        constant = _member(self, name)
        return (lambda self: constant) if isinstance(constant, bool | int | float) else None

    expose = overload_attribute(
        types.BaseNamedTuple, name, strict=False, jit_options=INLINE_OPTIONS
    )
    expose(select)
