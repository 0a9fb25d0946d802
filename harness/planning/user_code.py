"""Imports users' code: on the driver from their folder, on a worker from the source sent there."""

import hashlib
import importlib
import linecache
import sys
import sysconfig
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import Any

from ..files import drop_bytecode, write_file
from ..machine import cache_folder
from ..solvers import PartError
from .sources import Code, Files, as_written, installed_digest

Imported = Any  # a class or function of the user's, or what it returns; checked where it is used


class Imports:
    """Can hold several versions of a user's module, since a worker outlives edits.

    Only one version at a time is *in place*: in `sys.modules`, with its folder on `sys.path`.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._in_place: dict[Files, tuple[set[str], str]] = {}  # its roots, and its folder
        self._set_aside: dict[Files, dict[str, ModuleType]] = {}
        self._displaced: dict[str, ModuleType] = {}  # the process's own modules of those names

    def load(self, code: Code) -> Imported:
        with self._lock:
            self.use(code)
            module, _, name = code.target.rpartition(".")
            return getattr(importlib.import_module(module), name)

    def use(self, code: Code) -> None:
        """Let `import` find this version of the user's files."""
        with self._lock:
            if code.files and code.files not in self._in_place:
                self._put_in_place(code)

    @contextmanager
    def temporary(self) -> Iterator[None]:
        """Afterwards the caller's own imports are as they were."""
        try:
            yield
        finally:
            for files in list(self._in_place):
                self._withdraw(files)
            sys.modules.update(self._displaced)
            self._displaced.clear()

    def _put_in_place(self, code: Code) -> None:
        for files, (roots, _) in list(self._in_place.items()):
            if roots & code.roots:
                self._withdraw(files)
        folder = str(self._folder(code))
        self._displaced |= _take_modules(code.roots)
        sys.modules.update(self._set_aside.get(code.files, {}))
        sys.path.insert(0, folder)
        importlib.invalidate_caches()
        self._in_place[code.files] = code.roots, folder

    def _withdraw(self, files: Files) -> None:
        roots, folder = self._in_place.pop(files)
        self._set_aside[files] = _take_modules(roots)
        with suppress(ValueError):
            sys.path.remove(folder)

    def _folder(self, code: Code) -> Path:
        assert code.folder is not None
        for folder, (name, _) in product((code.folder, *code.homes), code.files):
            drop_bytecode(folder / name)
        return code.folder


class WorkerImports(Imports):
    def __init__(self) -> None:
        super().__init__()
        self._installed: dict[str, str] = {}  # the digests of what was not sent, when first used

    def load(self, code: Code) -> Imported:
        self._check_unsent(code)
        return super().load(code)

    def forget(self) -> bool:
        """Drop the user's modules. Returns whether none of their code is left in the process.

        Code is left if a module was installed and not sent, or if it may have registered an
        overload with `numba.extending`.
        """
        sources = [source for files in (*self._in_place, *self._set_aside) for _, source in files]
        with self.temporary():
            pass
        self._set_aside.clear()
        return not (self._installed or any(b"extending" in source for source in sources))

    def _folder(self, code: Code) -> Path:
        return write_files(code.files)

    def _check_unsent(self, code: Code) -> None:
        module = code.target.rpartition(".")[0]
        for name, digest in code.unsent:
            if name == module and name not in self._installed and digest != installed_digest(name):
                raise ImportError(f"{code.target} is missing here, or differs from the driver's")
            if self._installed.setdefault(name, digest) != digest:
                raise ImportError(f"this worker holds another version of {name}: restart it")


_on_worker = WorkerImports()
load_on_worker, use_on_worker = _on_worker.load, _on_worker.use
forget_on_worker = _on_worker.forget
as_a_worker = _on_worker.temporary  # for a driver that briefly does a worker's job


def write_files(files: Files) -> Path:
    """The folder of the cache that holds just these files, comments and all."""
    folder = cache_folder() / "user_code" / hashlib.sha256(repr(files).encode()).hexdigest()[:16]
    for name, source in files:
        if not (folder / name).exists() or (folder / name).read_bytes() != source:
            write_file(folder / name, source, flush=False)
    return folder


def describe(error: BaseException) -> str:
    """One line for an exception, with the last place in the user's code that it passed through.

    If there is none, the place is where it was raised.
    """
    frames = [(f.f_code.co_filename, line) for f, line in traceback.walk_tb(error.__traceback__)]
    places = [place for place in frames if not place[0].startswith("<")]
    places = [place for place in places if is_users(place[0])] or places
    if isinstance(error, SyntaxError | PartError) or not places:  # they name their own
        return f"{type(error).__name__}: {error}"
    file, line = places[-1]
    name, source = Path(file).name, "".join(linecache.getlines(file)).encode(errors="replace")
    place = as_written(f"{name}, line {line}", [(name, source)])
    return f"{type(error).__name__}: {error} ({place})"


def is_users(file: str) -> bool:
    package = Path(__file__).parents[1]
    ours = [package, *(package / name for name in ("solvers", "datasets", "analysis"))]
    libraries = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]
    path = Path(file).resolve()
    elsewhere = any(path.is_relative_to(folder.resolve()) for folder in (*ours, *libraries))
    return path.is_file() and not elsewhere and "site-packages" not in path.parts


def _take_modules(roots: set[str]) -> dict[str, ModuleType]:
    """Remove, and return, the imported modules that are in or under these."""
    names = [name for name in list(sys.modules) if name.partition(".")[0] in roots]
    return {name: sys.modules.pop(name) for name in names}
