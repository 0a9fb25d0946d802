"""Compiled kernels and their pieces on disk: a file for each, named by a digest of its sources.

Numba's own cache misses an edit to a callee in another file. It also keeps an index apart from the
code, so after a full disk or a race, one signature can load the code of another.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import config, serialize, types
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.types.containers import BaseNamedTuple, BaseTuple

from ...files import write_file
from ...machine import cache_folder
from .sources import PACKAGE, digest_of, modules_digest, source_digest

Signature = tuple[types.Type, ...]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LONGEST_WAIT_SECONDS = 60.0  # for another process, which may have been suspended


def kernel_folder() -> Path:
    """Where compiled code is kept."""
    variant = "-boundscheck" if config.BOUNDSCHECK else ""
    name = f"numba-{numba.__version__}-{sys.implementation.cache_tag}{variant}"
    return cache_folder() / "kernels" / name


class KernelCache(NullCache):
    """The machine code of a kernel, for each signature."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._function, self._folder = function, kernel_folder()

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        context.refresh()
        parts = _load(self._path(signature))
        return parts and CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: Signature, result: CompileResult) -> None:
        if not result.library.has_dynamic_globals:  # which are addresses of this process
            _save(self._path(signature), result._reduce())

    @contextmanager
    def sole_right_to_compile(self, signature: Signature) -> Iterator[None]:
        """Wait for a process that is compiling this kernel already. It only saves work."""
        with ExitStack() as holding:
            with suppress(OSError, NotImplementedError):  # a Timeout is an OSError
                if not (path := self._path(signature)).exists():
                    from filelock import FileLock  # slow to import, and seldom needed

                    name = path.with_suffix(".lock")
                    lock = FileLock(name, timeout=_LONGEST_WAIT_SECONDS, fallback_to_soft=False)
                    holding.enter_context(lock)
                    holding.callback(_remove, name)
            yield

    def _path(self, signature: Signature) -> Path:
        function = self._function
        return self._folder / f"{function.__name__}-{_digest(function, signature)}.kernel"


class PieceCache:
    """The LLVM code of a helper, which every kernel that calls it with this signature shares.

    It keeps only functions of ours that their name identifies, on tuples of ours. A part's tuple is
    one, and is named after its code, so a user's method is kept within the pieces that call it.
    """

    def __init__(self, function: Callable[..., object], signature: Signature, options: str) -> None:
        name, homes = function.__qualname__, (function, *_classes(signature))
        is_ours = all(str(home.__module__).startswith(f"{PACKAGE}.") for home in homes)
        is_known = is_ours and "<" not in name  # as in a lambda's name, or a closure's
        self.digest = digest_of(_digest(function, signature), name, options) if is_known else ""
        self._path = kernel_folder() / f"{function.__name__}-{self.digest}.piece"

    def load(self) -> Any:
        return _load(self._path) if self.digest else None

    def save(self, piece: object) -> None:
        if self.digest:
            _save(self._path, piece)


def _load(path: Path) -> Any:
    """A file appears whole or not at all, so a reader needs no lock. Any failure is a miss."""
    # Unpickling needs the classes of the signature, and they exist: it is being called.
    with suppress(OSError, ImportError):
        content = path.read_bytes()
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum == hashlib.sha256(code).digest():
            return pickle.loads(code)
    return None


def _save(path: Path, compiled: object) -> None:
    code = serialize.dumps(compiled)
    with suppress(OSError):
        write_file(path, hashlib.sha256(code).digest() + code, flush=False)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _digest(function: Callable[..., object], signature: Signature) -> str:
    modules = [function.__module__, *(cls.__module__ for cls in _classes(signature))]
    code = modules_digest(modules)
    if not function.__module__.startswith(f"{PACKAGE}."):
        code = source_digest() + inspect.getsource(sys.modules[function.__module__])
    processor = cpu_target.target_context.codegen().magic_tuple()
    return digest_of(code, *modules, str(signature), str(processor))


def _classes(signature: Signature) -> Iterator[type]:
    """The named tuples among the arguments, at any depth. Their methods are part of the kernel."""
    for kind in signature:
        if isinstance(kind, BaseNamedTuple):
            yield kind.instance_class
        if isinstance(kind, BaseTuple):
            yield from _classes(kind.types)
