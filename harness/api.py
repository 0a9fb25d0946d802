"""The harness from Python."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import ConfigError

if TYPE_CHECKING:
    import xarray as xr

# A sweep that was given Python objects cannot be repeated from a shell, so its recorded command
# starts with this. It must have three words, as `python -m harness` has: readers skip that many.
_FROM_PYTHON = "Only from Python:"


def sweep(
    overrides: Sequence[str] = (), config_dir: str | Path | None = None, **keys: Any
) -> "xr.Dataset":
    """Do what `python -m harness -m OVERRIDES` does, and return that grid's runs along `run`.

    A run that fails has the status "failed"; a sweep that cannot start raises HarnessError.

    Args:
        overrides: As on the command line, such as `["seed=range(5)", "sampling.skip=0.5"]`.
        config_dir: The folder of your own YAML and Python files.
        **keys: More keys, as Python values. A list is an axis, and a dict is one with names. A
            solver or a part may be a class or an instance, a data set a pair `(A, b)`, and a
            measure a function.
    """
    from .config.composer import Composer
    from .display import in_notebook
    from .notebook import NotebookDisplay
    from .planning.given import Given
    from .sweeping import Sweep
    from .watch import run_or_watch

    if isinstance(overrides, str):
        raise ConfigError(f"Give the overrides as a list, such as {shlex.split(overrides)}.")
    for word in overrides:
        if (key := word.partition("=")[0].lstrip("+~")) in keys:
            raise ConfigError(f"{key} is given twice: as a keyword, and as {word}.")
    composer = Composer.create(config_dir)
    given = Given(keys, composer)
    if folder := given.folder():
        composer = Composer.create(config_dir, given=folder)
    words = [*overrides, *given.overrides]
    flags = ["-m"] if config_dir is None else ["--config-dir", str(config_dir), "-m"]
    command = f"{_FROM_PYTHON if folder else 'python -m harness'} {shlex.join([*flags, *words])}"
    if not in_notebook():
        return run_or_watch(Sweep(composer, words, command, keeps_workers=True))
    display = NotebookDisplay()
    try:
        runs = run_or_watch(Sweep(composer, words, command, keeps_workers=True, display=display))
    finally:
        display.flush()
    display.attach_verdict(runs)
    return runs
