"""The command line: a Hydra program whose sweeper and single run take the same path."""

import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import hydra
from hydra._internal.utils import get_args_parser
from hydra.core.config_loader import ConfigLoader
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from .config.composer import Composer, register_with_hydra
from .config.grid import expand
from .config.help import help_text
from .errors import ConfigError, HarnessError
from .sweeping import Sweep

FAILED_RUNS, CANNOT_RUN = 1, 2


@hydra.main(config_path="pkg://harness.conf", config_name="config", version_base="1.3")
def _hydra_main(config: DictConfig) -> None:
    loader = GlobalHydra.instance().config_loader()
    run_command(loader, HydraConfig.get())


def run_command(loader: ConfigLoader, hydra_config: Any) -> None:
    overrides: Any = OmegaConf.to_container(hydra_config.overrides, resolve=False)
    typed = sys.orig_argv[len(sys.orig_argv) - len(sys.argv) + 1 :]
    command = shlex.join(["python", "-m", "harness", *typed])
    composer = Composer(loader, hydra_config.job.config_name)
    sweep = Sweep(composer, [*overrides["hydra"], *overrides["task"]], command)
    with _exit_on_error():  # before Hydra adds its own account
        sweep.run()
    if sweep.failed:
        sys.exit(FAILED_RUNS)


def main() -> None:
    with _exit_on_error():
        _run_hydra()


@contextmanager
def _exit_on_error() -> Iterator[None]:
    try:
        yield
    except HarnessError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(CANNOT_RUN)
    except KeyboardInterrupt as interrupt:
        sys.exit(getattr(interrupt, "exit_status", 130))


def _run_hydra() -> None:
    register_with_hydra()
    arguments, stray = get_args_parser().parse_known_args()
    arguments.overrides += [word for word in stray if not word.startswith("-")]
    if arguments.cfg and arguments.multirun:
        raise ConfigError("--cfg prints one config, so leave out -m; dry_run=true lists a grid.")
    OmegaConf.register_new_resolver(
        "harness_help", lambda: help_text(Composer.create(arguments.config_dir)), replace=True
    )
    flags = [word for word in sys.argv[1:] if word not in arguments.overrides]
    sys.argv[1:] = [*_with_options_deferred(arguments), *flags]  # argparse wants them in one piece
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that Hydra hands its errors on
    try:
        _hydra_main()
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _mistake_in(arguments) or ConfigError(str(error).strip()) from error
    except ValueError as error:  # Hydra raises some of its own as plain ones
        if mistake := _mistake_in(arguments):
            raise mistake from error
        raise


def _with_options_deferred(arguments: Namespace) -> list[str]:
    """Make `dataset.path=x` a sweep of one value, where `dataset` is itself swept.

    Before it calls the sweeper, Hydra applies all that is not a sweep to the default data set and
    solver, which may lack that option.
    """
    words = list(arguments.overrides)
    options = [x for x in words if x.startswith(("dataset.", "solver."))]
    if arguments.multirun and options:
        composer = Composer.create(arguments.config_dir)
        for text in options:
            if not composer.parse(text).is_sweep_override():
                key, _, value = text.partition("=")
                words[words.index(text)] = f"{key}=choice({value})" if value else text
    return words


def _mistake_in(arguments: Namespace) -> ConfigError | None:
    """Hydra names no valid choices; the grid's expansion, which meets the same fault, does."""
    composer = Composer.create(arguments.config_dir)
    for override in map(composer.parse, arguments.overrides):
        if override.is_sweep_override() and not arguments.multirun:
            return ConfigError(f"{override.input_line} is a sweep: add -m to the command.")
    try:
        next(expand(composer, arguments.overrides))
    except ConfigError as explained:
        return explained
    return None
