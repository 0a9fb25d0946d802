"""The user's files on which a sweep depends."""

import traceback
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path

from ..config.composer import Composer
from ..files import imported_files
from .plan import Plan
from .sources import Code
from .user_code import is_users


def files_read(composer: Composer, plan: Plan | None = None) -> set[Path]:
    """The files that a sweep reads, and those that it would read if they existed."""
    found: set[Path] = set()
    for folder in composer.folders():
        found.add(folder / f"{composer.config_name.removesuffix('.yaml')}.yaml")
        found.update(x for group in composer.groups_used for x in (folder / group).rglob("*.yaml"))
    for name in composer.inputs.names:
        with suppress(RuntimeError):  # its reader says that there is no such home folder
            found.add(Path(name).expanduser().absolute())
    if plan is not None:
        found.update(path for code in plan.codes for path in _sources_of(code))
        found.update(path for paths in plan.companions.values() for path in paths)
    return found


def files_behind(error: BaseException | None) -> set[Path]:
    """The user's files in an error's traceback. A plan that fails cannot list its files."""
    names = set()
    while error is not None:
        names |= {frame.filename for frame in traceback.extract_tb(error.__traceback__)}
        if isinstance(error, SyntaxError) and error.filename:
            names.add(error.filename)
        error = error.__cause__
    return {Path(name).absolute() for name in names if is_users(name)}


def _sources_of(code: Code) -> Iterator[Path]:
    names = [name for name, _ in (*code.files, *code.unsent) if name.endswith(".py")]
    yield from (x / name for x, name in product(filter(None, (code.folder, *code.homes)), names))
    installed = {Path(name).parts[0].partition(".")[0] for name, _ in code.unsent}
    for module, file in imported_files().items() if installed else ():
        if module.partition(".")[0] in installed:
            yield Path(file)
