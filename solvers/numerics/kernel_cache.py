"""Compiled kernels on disk: a file for each, named by a digest of all that went into it.

Numba's own cache misses an edit to a callee in another file. It also keeps an index apart from the
code, so after a full disk or a race, one signature can load the code of another.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numba
from numba.core import config, serialize, types
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import CPUCodegen
from numba.core.compiler import CompileResult
from numba.core.types.containers import BaseNamedTuple, BaseTuple

from ...files import write_file
from ...machine import cache_folder
from .sources import PACKAGE, digest_of, modules_digest, source_digest

Signature = tuple[types.Type, ...]
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def kernel_folder() -> Path:
    """Where compiled code is kept."""
    variant = "-boundscheck" if config.BOUNDSCHECK else ""
    name = f"numba-{numba.__version__}-{sys.implementation.cache_tag}{variant}"
    return cache_folder() / "kernels" / name


class KernelCache(NullCache):
    """A file appears whole or not at all, so processes need no lock. Any failure is a miss."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function, self._folder = function, kernel_folder()

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        context.refresh()
        # Unpickling needs the classes of the signature, and they exist: it is being called.
        with suppress(OSError, ImportError):
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(code).digest():
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Signature, result: CompileResult) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        path, code = self._path(signature, result.codegen), serialize.dumps(result._reduce())
        with suppress(OSError):
            write_file(path, hashlib.sha256(code).digest() + code, flush=False)

    def _path(self, signature: Signature, codegen: CPUCodegen) -> Path:
        function = self._function
        modules = [function.__module__, *(cls.__module__ for cls in _classes(signature))]
        code = modules_digest(modules)
        if not function.__module__.startswith(f"{PACKAGE}."):
            code = source_digest() + inspect.getsource(sys.modules[function.__module__])
        digest = digest_of(code, *modules, str(signature), str(codegen.magic_tuple()))
        return self._folder / f"{function.__name__}-{digest}.kernel"


def _classes(signature: Signature) -> Iterator[type]:
    """The named tuples among the arguments, at any depth. Their methods are part of the kernel."""
    for kind in signature:
        if isinstance(kind, BaseNamedTuple):
            yield kind.instance_class
        if isinstance(kind, BaseTuple):
            yield from _classes(kind.types)
