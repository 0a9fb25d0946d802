"""Digests of source code that ignore comments, docstrings and formatting.

Stored results and compiled kernels are filed under these, so they outlive an edit that cannot
change them, and no other.
"""

import ast
import functools
import hashlib
import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...files import write_file
from ...machine import cache_folder

PACKAGE = __name__.removesuffix(".numerics.sources")
_FOLDER = Path(__file__).parents[1]


class _Module(NamedTuple):
    digest: str
    imports: frozenset[str]


def without_prose(source: bytes | str) -> str:
    """A text that two sources share if they differ only in comments, docstrings and formatting."""
    return _canonical(ast.parse(source))


def digest_of(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="backslashreplace")).hexdigest()[:16]


@functools.cache
def source_digest() -> str:
    """Covers every module of the solvers, at any depth."""
    return modules_digest(_paths())


def modules_digest(modules: Iterable[str]) -> str:
    """Covers those of the modules that are among the solvers, and all there that they import."""
    found: dict[str, str] = {}
    wanted = [name for name in modules if name in _paths()]
    while wanted:
        if (name := wanted.pop()) not in found:
            found[name], imports = _read(name)
            wanted += imports
    return digest_of(*(name.removeprefix(PACKAGE) + found[name] for name in sorted(found)))


def imported_names(tree: ast.AST, package: str) -> Iterator[tuple[str, str]]:
    """Each import as (name, fallback): `from a import b` may mean the module a.b, or else a."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # the import itself will report it
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from ((f"{base}.{alias.name}", base) for alias in node.names)


@functools.cache
def _paths() -> dict[str, Path]:
    return {
        ".".join((PACKAGE, *path.relative_to(_FOLDER).with_suffix("").parts)).removesuffix(
            ".__init__"
        ): path
        for path in _FOLDER.rglob("*.py")
    }


@functools.cache
def _read(module: str) -> _Module:
    """Parsing all the modules would take each process a third of a second, so the cache helps."""
    paths = _paths()
    source = paths[module].read_bytes()
    memo = cache_folder() / "sources" / digest_of(_context(), module, source.hex())
    with suppress(OSError, ValueError):
        seal, digest, *imports = memo.read_text("ascii").split()
        if seal == digest_of(digest, *imports):
            return _Module(digest, frozenset(imports))
    tree = ast.parse(source)
    package = module if paths[module].stem == "__init__" else module.rpartition(".")[0]
    named = {name if name in paths else base for name, base in imported_names(tree, package)}
    found = [digest_of(_canonical(tree)), *sorted(named & paths.keys())]
    with suppress(OSError):
        write_file(memo, " ".join([digest_of(*found), *found]).encode(), flush=False)
    return _Module(found[0], frozenset(found[1:]))


@functools.cache
def _context() -> str:
    """What else the reading of a module depends on: this file, and which modules there are."""
    return digest_of(Path(__file__).read_text("utf-8"), *sorted(_paths()))


def _canonical(node: object) -> str:
    """Unlike ast.dump it leaves out empty fields, which newer versions of Python keep adding."""
    if isinstance(node, list):
        return "[" + ",".join(_canonical(item) for item in node if not _is_prose(item)) + "]"
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = ((name, _canonical(value)) for name, value in ast.iter_fields(node) if value)
    kept = ",".join(f"{name}={text}" for name, text in fields if text != "[]")
    return f"{type(node).__name__}({kept})"


def _is_prose(node: object) -> bool:
    """A statement that does nothing: a bare constant, such as a docstring, or `pass`."""
    return isinstance(node, ast.Pass) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    )
