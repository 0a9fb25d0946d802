"""The sweeps that made a store."""

import shlex
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from ..config.composer import Composer
from ..config.grid import expand
from ..config.hydra_internals import command_parser
from ..config.inputs import Inputs
from ..config.schema import Value
from ..errors import ConfigError
from ..files import write_file
from ..planning.plan import Plan
from ..planning.study import EXTRA, MAIN, Study, portable, record_study, studies_in
from ..store.store import Store


class PastSweep(NamedTuple):
    command: str
    study: Study | None  # None if an earlier release ran it, and recorded only the command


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


def composer_of(sweep: PastSweep, store: Store, folder: Path) -> tuple[Composer, list[str]]:
    """A composer and overrides that repeat the sweep. Its stored files are written to `folder`."""
    if (study := sweep.study) is None:
        given = _arguments(sweep.command)
        composer = Composer.create(given.config_dir, given.config_path, given.config_name)
        return composer, portable(given.overrides)
    for name, digest in study.files.items():
        if not (path := (folder / name).resolve()).is_relative_to(folder.resolve()):
            raise ConfigError(f"its file {name} lies outside its folder")
        write_file(path, store.attributes["files"][digest].encode(errors="surrogateescape"))
    inputs = {name: Path(entry.path) for name, entry in study.inputs.items()}
    still_there = {name: path for name, path in inputs.items() if path.exists()}
    return composer_in(folder, study.config_name, still_there), study.overrides


def composer_in(folder: Path, config_name: str, inputs: dict[str, Path]) -> Composer:
    """For a study's files, laid out in this folder."""
    main, extra = folder / MAIN, folder / EXTRA
    composer = Composer.create(
        extra if extra.is_dir() else None, str(main) if main.is_dir() else None, config_name
    )
    composer.inputs = Inputs(inputs)
    return composer


def _arguments(command: str) -> Namespace:
    return command_parser().parse_known_intermixed_args(shlex.split(command)[3:])[0]
