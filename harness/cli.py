"""The command line: a Hydra program whose sweeper and single run take the same path."""

import copy
import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from .config.composer import BUILT_IN, Composer, register_with_hydra
from .config.grid import expand
from .config.help import help_text
from .config.hydra_internals import command_parser, parsing_as
from .config.schema import PARTS, top_key
from .errors import ConfigError, HarnessError

FAILED_RUNS, CANNOT_RUN = 1, 2


def main() -> None:
    with _exit_on_error():
        if "--version" in sys.argv[1:]:
            print(f"bcd-harness {version('bcd-harness')}")
            return
        register_with_hydra()
        parser = command_parser()
        parser.prog = "python -m harness"
        arguments = parser.parse_intermixed_args()
        if arguments.cfg and arguments.multirun:
            raise ConfigError(
                "--cfg prints one config, so leave out -m; dry_run=true lists a grid."
            )
        if arguments.help and not (arguments.config_path or arguments.config_name):
            print(help_text(_composer(arguments)))  # Hydra would first list all its own groups
        elif arguments.cfg == "job" and any(top_key(word) in PARTS for word in arguments.overrides):
            _print_config(arguments)
        else:
            _run_hydra(arguments)


@contextmanager
def _exit_on_error() -> Iterator[None]:
    try:
        yield
    except HarnessError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(CANNOT_RUN)
    except KeyboardInterrupt as interrupt:
        sys.exit(getattr(interrupt, "exit_status", 130))


def _run_hydra(arguments: Namespace) -> None:
    command = shlex.join(["python", "-m", "harness", *sys.argv[1:]])
    reduced = _for_hydra(arguments)

    @hydra.main(config_path=BUILT_IN, config_name="config", version_base="1.3")
    def run(config: DictConfig) -> None:
        from .sweeping import Sweep  # --help needs neither Dask nor Zarr
        from .watch import run_or_watch

        with _exit_on_error():  # before Hydra wraps the error in its own message
            loader = GlobalHydra.instance().config_loader()
            composer = Composer(loader, arguments.config_name or "config")
            overrides = arguments.overrides
            if "hydra" not in config:  # only our sweeper passes that node on
                job = HydraConfig.get()
                if job.mode == RunMode.RUN:
                    _refuse_sweeps(composer, overrides)
                else:  # one job of another sweeper
                    withheld = [word for word in overrides if word not in reduced.overrides]
                    overrides = [*job.overrides.task, *withheld]
            sweep = Sweep(composer, overrides, command)
            run_or_watch(sweep)
        if sweep.failed:
            sys.exit(FAILED_RUNS)

    OmegaConf.register_new_resolver(
        "harness_help", lambda: help_text(_composer(arguments)), replace=True
    )
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that Hydra hands its errors on
    try:
        with parsing_as(reduced):
            run()
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _mistake_in(arguments) or ConfigError(str(error).strip()) from error
    except ValueError as error:  # Hydra raises some of its own as plain ones
        if mistake := _mistake_in(arguments):
            raise mistake from error
        raise


def _for_hydra(arguments: Namespace) -> Namespace:
    """Without the overrides that only the grid's expansion can apply.

    Hydra would try each option on the default data set and solver, which may lack it, and would
    take `loss` for a config group if the user has a folder of that name.
    """
    reduced = copy.copy(arguments)
    options = () if arguments.cfg else ("dataset.", "solver.")
    reduced.overrides = [
        word
        for word in arguments.overrides
        if not (top_key(word) in PARTS or word.startswith(options))
    ]
    return reduced


def _composer(arguments: Namespace) -> Composer:
    return Composer.create(arguments.config_dir, arguments.config_path, arguments.config_name)


def _refuse_sweeps(composer: Composer, overrides: Sequence[str]) -> None:
    for override in map(composer.parse, overrides):
        if override.is_sweep_override():
            raise ConfigError(f"{override.input_line} is a sweep: add -m to the command.")


def _print_config(arguments: Namespace) -> None:
    """As --cfg job does, with a user's part shown as its YAML file and options make it."""
    composer = _composer(arguments)
    _refuse_sweeps(composer, arguments.overrides)
    point, *_ = expand(composer, [*arguments.overrides, "~grid"], required=False)
    config = OmegaConf.create({**point.config, **point.parts})
    shown = OmegaConf.select(config, arguments.package) if arguments.package else config
    print(OmegaConf.to_yaml(shown) if OmegaConf.is_config(shown) else f"{shown}\n", end="")


def _mistake_in(arguments: Namespace) -> ConfigError | None:
    """Our own explanation of an error that Hydra raised.

    Hydra's message lists no valid choices. Expanding the grid meets the same fault, and does.
    """
    try:
        composer = _composer(arguments)
        if not arguments.multirun:
            _refuse_sweeps(composer, arguments.overrides)
        next(expand(composer, arguments.overrides))
    except ConfigError as explained:
        return explained
    return None
