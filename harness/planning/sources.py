"""Finds the source of the code that a `_target_` names, and digests it."""

import ast
import hashlib
import importlib.util
import re
import sys
import sysconfig
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..errors import ConfigError
from ..solvers import without_prose
from ..solvers.numerics.sources import imported_names

Files = tuple[tuple[str, bytes], ...]
# How the name of a module from `transcript` begins, and the comment above each definition in it.
TRANSCRIBED, ORIGIN = "given_", "# From "


@dataclass(frozen=True)
class Code:
    """`files` holds the user's module and those of theirs that it imports, by relative path.

    It is empty for an installed module, which workers must have too. The package's own code has no
    digest here: `solvers.code_digest` covers it.
    """

    target: str
    digest: str = ""  # ignores comments, docstrings and formatting
    files: Files = ()
    folder: Path | None = None
    # The digests of further files of the user's that it imports, and that workers must have too.
    unsent: tuple[tuple[str, str], ...] = ()
    homes: tuple[Path, ...] = ()  # the other folders that some of its files came from

    @property
    def roots(self) -> set[str]:
        """The top-level modules and packages among the files."""
        return {_root_of(name) for name, _ in self.files}


def own_import_folders() -> list[Path]:
    """Those of `sys.path` that hold no libraries, such as the working folder and PYTHONPATH's."""
    standard = Path(sysconfig.get_path("stdlib")).resolve()
    return [
        folder
        for folder in dict.fromkeys(Path(entry).resolve() for entry in sys.path)
        if not (
            folder.is_relative_to(standard) or {"site-packages", "dist-packages"} & {*folder.parts}
        )
    ]


def find_code(
    target: object, group: str, config_folders: Sequence[Path], import_folders: Sequence[Path] = ()
) -> Code:
    module, _, name = str(target).rpartition(".")
    if not (module and name):
        raise ConfigError(f"The {group}'s YAML file needs `_target_: your_file.YourName`.")
    if module.partition(".")[0] == "harness":
        return Code(str(target))
    folders = [path for folder in config_folders for path in (folder, folder / group)]
    for folder in (*folders, Path.cwd()):
        if _file_of(module, folder):
            own = sources(module, folder)
            others = _imported_from(import_folders, own)
            sent = tuple(file for file in others if _can_be_sent(*file))
            files, digest = tuple(sorted(own + sent)), files_digest(own + others)
            unsent = _digests(file for file in others if file not in sent)
            return Code(str(target), digest, files, folder, unsent, tuple(import_folders))
    if own := _installed_sources(module):
        others = _imported_from(import_folders, own)
        unsent = ((module, files_digest(own)), *_digests(others))
        return Code(str(target), files_digest(own + others), unsent=unsent)
    looked = ", ".join(map(str, (*folders, Path.cwd())))
    raise ConfigError(
        f"{target} needs {module.replace('.', '/')}.py, which is neither installed nor in {looked}."
    )


def sources(module: str, folder: Path, within: str = "") -> Files:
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


def _imported_from(folders: Sequence[Path], own: Files) -> Files:
    """What these files import from the folders, and what that does."""
    taken, found, unread = {_root_of(name) for name, _ in own}, dict[str, bytes](), list(own)
    while unread:
        for name in _imports(unread.pop()[1], ""):
            folder = next((folder for folder in folders if _file_of(name, folder)), None)
            if folder and name.partition(".")[0] not in taken:
                new = [file for file in sources(name, folder) if file[0] not in found]
                new = [file for file in new if _root_of(file[0]) not in taken]
                found.update(new)
                unread += new
    return tuple(sorted(found.items()))


def _root_of(file: str) -> str:
    return Path(file).parts[0].removesuffix(".py")


def _can_be_sent(name: str, source: bytes) -> bool:
    """Whether a worker needs only this source. A package, or a user of __file__, may need more."""
    return "/" not in name and b"__file__" not in source


def _digests(files: Iterable[tuple[str, bytes]]) -> tuple[tuple[str, str], ...]:
    return tuple((name, files_digest(((name, source),))) for name, source in files)


def as_written(text: str, files: Iterable[tuple[str, bytes]]) -> str:
    """Rewrite a traceback's places in transcribed modules as the cells or scripts they copy."""
    for name, source in files:
        if name.startswith(TRANSCRIBED):
            path = rf'(?:(?<=File ")[^"\n]*|(?<=\n  )/[^"\n]*|[^\s"(]*){re.escape(name)}'
            text = re.sub(rf'{path}("?), line (\d+)', partial(_origin, source), text)
    return text


def _origin(source: bytes, place: re.Match[str]) -> str:
    above = source.decode().split("\n")[: int(place[2]) - 1]
    for distance, line in enumerate(reversed(above)):
        if found := re.fullmatch(rf"{ORIGIN}(.+), line (\d+)", line):
            return f"{found[1]}{place[1]}, line {int(found[2]) + distance}"
    return place[0]


def installed_digest(module: str) -> str:
    return files_digest(files) if (files := _installed_sources(module)) else ""


def _installed_sources(module: str) -> Files:
    root = module.partition(".")[0]
    try:
        spec = importlib.util.find_spec(root)
    except (ImportError, ValueError):
        return ()
    place = next(iter(spec.submodule_search_locations or []), spec.origin) if spec else None
    return sources(module, Path(place).parent, within=root) if place else ()


def files_digest(files: Files) -> str:
    text = ascii([(name, _code_in(source)) for name, source in files])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _code_in(source: bytes) -> str | bytes:
    try:
        return without_prose(source)
    except (SyntaxError, ValueError):  # the import itself reports these
        return source


def _file_of(module: str, folder: Path) -> Path | None:
    stem = folder.joinpath(*module.split("."))
    candidates = (stem / "__init__.py", stem.parent / f"{stem.name}.py")
    return next((path for path in candidates if path.is_file()), None)


def _imports(source: bytes, package: str) -> list[str]:
    with suppress(SyntaxError, ValueError):
        return [name for pair in imported_names(ast.parse(source), package) for name in pair]
    return []
