"""Code that a `_target_` names: found, digested, and carried to workers as source."""

import ast
import hashlib
import importlib
import importlib.util
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from .errors import ConfigError
from .machine import cache_folder

_IMPORTING = threading.RLock()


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
        with _restoring_imports(code):
            return _import_from(code.folder, code)
    except Exception as error:
        raise ConfigError(f"Cannot load {code.target}: {describe(error)}") from error


@cache
def load_on_worker(code: Code) -> Any:
    if not code.files:
        if code.digest and code.digest != _installed_digest(code.target.rpartition(".")[0]):
            raise ImportError(f"{code.target} is missing here, or differs from the driver's")
        return _import(code.target)
    folder = cache_folder() / "user_code" / code.digest
    with _IMPORTING:
        for name, source in code.files:
            path = folder / name
            if not path.exists() or path.read_bytes() != source:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial = path.with_suffix(f".{os.urandom(8).hex()}")
                partial.write_bytes(source)
                partial.replace(path)
        return _import_from(folder, code)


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


def _import_from(folder: Path, code: Code) -> Any:
    for name in _loaded_modules(code):  # an earlier edit of the same files
        del sys.modules[name]
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    for name, _ in code.files:
        # Bytecode is checked by size and whole seconds, so it can outlive a quick edit.
        with suppress(OSError):
            Path(importlib.util.cache_from_source(str(folder / name))).unlink()
    return _import(code.target)


def _loaded_modules(code: Code) -> list[str]:
    roots = {Path(name).parts[0].removesuffix(".py") for name, _ in code.files}
    return [name for name in list(sys.modules) if name.partition(".")[0] in roots]


@contextmanager
def _restoring_imports(code: Code) -> Iterator[None]:
    path, modules = sys.path.copy(), {name: sys.modules[name] for name in _loaded_modules(code)}
    try:
        yield
    finally:
        sys.path[:] = path
        for name in _loaded_modules(code):
            del sys.modules[name]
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
