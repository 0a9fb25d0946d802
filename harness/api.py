"""The harness from Python."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import ConfigError

if TYPE_CHECKING:
    import xarray as xr


def sweep(overrides: Sequence[str] = (), config_dir: str | Path | None = None) -> "xr.Dataset":
    """Do what `python -m harness -m OVERRIDES` does, and return that grid's runs along `run`.

    A run that fails has the status "failed"; a sweep that cannot start raises HarnessError.
    """
    from .config.composer import Composer
    from .sweeping import Sweep
    from .watch import run_or_watch

    if isinstance(overrides, str):
        raise ConfigError(f"Give the overrides as a list, such as {shlex.split(overrides)}.")
    flags = ["-m"] if config_dir is None else ["--config-dir", str(config_dir), "-m"]
    command = shlex.join(["python", "-m", "harness", *flags, *overrides])
    composer = Composer.create(config_dir)
    return run_or_watch(Sweep(composer, list(overrides), command, keeps_workers=True))
