"""Code that a `_target_` names: found, digested, and carried to workers as source."""

import ast
import hashlib
import importlib
import importlib.util
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import ConfigError
from ..machine import cache_folder, write_to_cache


@dataclass(frozen=True)
class Code:
    """`files` holds the user's module and those of theirs that it imports, by relative path.

    It is empty for an installed module, which workers must have too. The package's own code has no
    digest here: that of all the solvers covers it.
    """

    target: str
    digest: str = ""
    files: tuple[tuple[str, bytes], ...] = ()
    folder: Path | None = None


def find_code(target: object, group: str, config_folders: Sequence[Path]) -> Code:
    module, _, name = str(target).rpartition(".")
    if not (module and name):
        raise ConfigError(f"The {group}'s YAML file needs `_target_: your_file.YourName`.")
    if module.partition(".")[0] == "harness":
        return Code(str(target))
    folders = [path for folder in config_folders for path in (folder, folder / group)]
    for folder in (*folders, Path.cwd()):
        if _file_of(module, folder):
            files = _sources(module, folder)
            return Code(str(target), _digest(files), files, folder)
    if digest := _installed_digest(module):
        return Code(str(target), digest)
    looked = ", ".join(map(str, (*folders, Path.cwd())))
    raise ConfigError(
        f"_target_: {target} needs {module.replace('.', '/')}.py, which is neither installed "
        f"nor in {looked}."
    )


def load_here(code: Code) -> Any:
    """Import from the user's folder, and leave the caller's own imports as they were."""
    try:
        if code.folder is None:
            return _import(code.target)
        with _importing_from(code.folder, code):
            return _import(code.target)
    except Exception as error:
        raise ConfigError(f"Cannot load {code.target}: {describe(error)}") from error


class WorkerImports:
    """A worker outlives edits, so it may hold several versions of a module. One is in place."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._in_place: Code | None = None
        self._set_aside: dict[Code, dict[str, ModuleType]] = {}
        self._installed: dict[str, str] = {}  # each target's digest when it was imported

    def load(self, code: Code) -> Any:
        with self._lock:
            if code.files and code != self._in_place:
                self._put_in_place(code)
            elif code.digest and not code.files:
                self._check_installed(code)
            return _import(code.target)

    def _put_in_place(self, code: Code) -> None:
        if self._in_place is not None:
            self._set_aside[self._in_place] = _take_modules(self._in_place)
            sys.path.remove(str(_worker_folder(self._in_place)))
            self._in_place = None
        if code not in self._set_aside:
            _write_files(code)
        _take_modules(code)
        sys.modules.update(self._set_aside.get(code, {}))
        sys.path.insert(0, str(_worker_folder(code)))
        self._in_place = code

    def _check_installed(self, code: Code) -> None:
        if code.target not in self._installed:
            if code.digest != _installed_digest(code.target.rpartition(".")[0]):
                raise ImportError(f"{code.target} is missing here, or differs from the driver's")
            self._installed[code.target] = code.digest
        if self._installed[code.target] != code.digest:
            raise ImportError(f"this worker holds another version of {code.target}: restart it")


load_on_worker = WorkerImports().load


def _worker_folder(code: Code) -> Path:
    return cache_folder() / "user_code" / code.digest


def _write_files(code: Code) -> None:
    for name, source in code.files:
        path = _worker_folder(code) / name
        if not path.exists() or path.read_bytes() != source:
            write_to_cache(path, source)
    importlib.invalidate_caches()


def describe(error: BaseException) -> str:
    """One line for an exception, with the place that raised it."""
    place, frame = "", error.__traceback__
    while frame is not None:
        file = frame.tb_frame.f_code.co_filename
        if not file.startswith("<") and not isinstance(error, SyntaxError):
            place = f" ({Path(file).name}, line {frame.tb_lineno})"
        frame = frame.tb_next
    return f"{type(error).__name__}: {error}{place}"


def _import(target: str) -> Any:
    module, _, name = target.rpartition(".")
    return getattr(importlib.import_module(module), name)


def _take_modules(code: Code) -> dict[str, ModuleType]:
    """Remove, and return, the imported modules that have the names of this code's files."""
    roots = {Path(name).parts[0].removesuffix(".py") for name, _ in code.files}
    names = [name for name in list(sys.modules) if name.partition(".")[0] in roots]
    return {name: sys.modules.pop(name) for name in names}


@contextmanager
def _importing_from(folder: Path, code: Code) -> Iterator[None]:
    path, modules = sys.path.copy(), _take_modules(code)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    for name, _ in code.files:
        # Bytecode is checked by size and whole seconds, so it can outlive a quick edit.
        with suppress(OSError):
            Path(importlib.util.cache_from_source(str(folder / name))).unlink()
    try:
        yield
    finally:
        sys.path[:] = path
        _take_modules(code)
        sys.modules.update(modules)


def _file_of(module: str, folder: Path) -> Path | None:
    stem = folder.joinpath(*module.split("."))
    candidates = (stem / "__init__.py", stem.parent / f"{stem.name}.py")
    return next((path for path in candidates if path.is_file()), None)


def _sources(module: str, folder: Path, within: str = "") -> tuple[tuple[str, bytes], ...]:
    """The module's source, and that of every module under `folder` that it imports."""
    found: dict[str, bytes] = {}
    wanted = [module]
    while wanted:
        name = wanted.pop()
        parent = name.rpartition(".")[0]
        wanted += [parent] if parent else []
        root = name.partition(".")[0]
        path = _file_of(name, folder) if root not in ("", "harness") else None
        if path is None or within not in ("", root):
            continue
        relative = path.relative_to(folder).as_posix()
        if relative not in found:
            found[relative] = path.read_bytes()
            wanted += _imports(found[relative], name if path.name == "__init__.py" else parent)
    return tuple(sorted(found.items()))


def _imports(source: bytes, package: str) -> list[str]:
    names = []
    with suppress(SyntaxError, ValueError, ImportError):  # the import itself reports these
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{base}.{alias.name}" for alias in node.names]
    return names


def _installed_digest(module: str) -> str:
    root = module.partition(".")[0]
    try:
        spec = importlib.util.find_spec(root)
    except (ImportError, ValueError):
        return ""
    place = next(iter(spec.submodule_search_locations or []), spec.origin) if spec else None
    files = _sources(module, Path(place).parent, within=root) if place else ()
    return _digest(files) if files else ""


def _digest(files: tuple[tuple[str, bytes], ...]) -> str:
    text = repr([(name, source.replace(b"\r\n", b"\n")) for name, source in files])
    return hashlib.sha256(text.encode()).hexdigest()[:16]
