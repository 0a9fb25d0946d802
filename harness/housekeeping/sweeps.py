"""The sweeps that made a store."""

import shlex
from argparse import Namespace
from typing import NamedTuple

from ..config.composer import Composer
from ..config.grid import expand
from ..config.hydra_internals import command_parser
from ..config.schema import Value
from ..errors import ConfigError
from ..planning.plan import Plan
from ..planning.study import Study, portable, record_study, studies_in
from ..store.store import Store


class PastSweep(NamedTuple):
    command: str
    study: Study | None  # None if it ran before stores kept that


def sweeps_of(store: Store) -> list[PastSweep]:
    """In order. Commands that differ only in where they ran are one sweep."""
    studies = {study.command: study for study in studies_in(store.attributes)}
    sweeps = {}
    for command in store.attributes.get("commands", []):
        arguments = _arguments(command)
        identity = (arguments.config_name or "config", *portable(arguments.overrides))
        sweeps[identity] = PastSweep(command, studies.get(identity))
    for identity, study in studies.items():  # a rerun's command names its bundle instead
        command = shlex.join(["python", "-m", "harness", "-m", *study.overrides])
        sweeps.setdefault(identity, PastSweep(command, study))
    return [sweep for sweep in sweeps.values() if " harness.store " not in sweep.command[:25]]


def study_from_disk(command: str, files: dict[str, str]) -> Study:
    """The study as the command would record it now. Its texts are added to `files`."""
    arguments, attributes = _arguments(command), dict[str, Value]()
    try:
        composer = Composer.create(
            arguments.config_dir, arguments.config_path, arguments.config_name
        )
        plan = Plan(expand(composer, portable(arguments.overrides)), composer.folders())
    except ConfigError as error:
        raise ConfigError(
            f"The store does not hold the files of the sweep `{command}`, and they cannot be read "
            f"from here: {error}\nExport from the folder in which it ran, or leave it out with "
            "--sweeps."
        ) from error
    record_study(attributes, composer, arguments.overrides, plan)
    files |= attributes["files"]
    return studies_in(attributes)[0]


def _arguments(command: str) -> Namespace:
    return command_parser().parse_known_intermixed_args(shlex.split(command)[3:])[0]
