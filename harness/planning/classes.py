"""The classes that YAML files name: each loaded once, and its parameters checked."""

import dataclasses
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from .. import solvers
from ..config.schema import Node, option_column
from ..errors import ConfigError, offer_choices
from .identity import class_digest
from .sources import Code, Files, as_written, find_code, own_import_folders
from .specs import Cell, PartSpec
from .user_code import Imported, Imports, describe


class Flag(float):
    """true or false. It is stored and digested as 1 or 0, but shown as it was given."""

    def __str__(self) -> str:
        return "true" if self else "false"


class Loaded(NamedTuple):
    code: Code
    target: Imported  # the class or function


class CheckedPart(NamedTuple):
    spec: PartSpec
    instance: Imported


class Classes:
    def __init__(self, config_folders: Sequence[Path], imports: Imports) -> None:
        self.folders, self._imports = config_folders, imports
        self._import_folders = own_import_folders()  # before any import adds to them
        self.codes: dict[str, Code] = {}
        self.notices: dict[str, None] = {}
        self._parts: dict[str, CheckedPart] = {}

    def load(self, node: object, group: str) -> Loaded:
        """What the node's `_target_` names."""
        target = node.get("_target_") if isinstance(node, dict) else None
        if str(target) not in self.codes:
            self.codes[str(target)] = find_code(target, group, self.folders, self._import_folders)
        code = self.codes[str(target)]
        try:
            return Loaded(code, self._imports.load(code))
        except Exception as error:
            raise ConfigError(f"Cannot load {code.target}: {describe(error)}") from error

    def part(self, kind: str, name: str, node: Node) -> CheckedPart:
        """A user's part that has passed its conformance check."""
        known = repr((kind, name, node))
        if known not in self._parts:
            code, cls = self.load(node, kind)
            choice, arguments = f"{kind}={name}", arguments_in(node)
            parameters = parameters_of(cls, solvers.PART_BASES[kind], code)
            check_arguments(arguments, parameters, choice)
            with blamed_on(choice, code.files):
                instance = cls(**arguments)
                solvers.check_part(instance)
            if caveat := solvers.uncounted_reads(instance):
                self.notices[f"{choice} {caveat}"] = None
            cells = {
                option_column(kind, field, parameters): as_cell(getattr(instance, field))
                for field in parameters
            }
            spec = PartSpec(name, code, arguments, cells, class_digest(cls, code))
            self._parts[known] = CheckedPart(spec, instance)
        return self._parts[known]


def arguments_in(node: Node) -> dict[str, object]:
    return {name: value for name, value in node.items() if name != "_target_"}


def parameters_of(cls: Imported, base: type, code: Code) -> dict[str, object]:
    """A class's parameters, with their defaults.

    It must be a dataclass, since only fields are sure to enter a run's identity.
    """
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise ConfigError(f"{code.target} must be a subclass of harness.{base.__name__}.")
    annotations = getattr(cls, "__annotations__", {}).values()
    declared = any("ClassVar" not in str(x) for x in annotations) or "__init__" in vars(cls)
    if declared and "__dataclass_fields__" not in vars(cls):
        raise ConfigError(f"{code.target} must be a @dataclass, whose fields are its parameters.")
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {field.name: field.default for field in fields if field.init}


def check_arguments(given: Iterable[str], parameters: Iterable[str], choice: str) -> None:
    parameters = list(parameters)
    for name in given:
        if name not in parameters:
            advice = offer_choices(name, parameters, "parameters") if parameters else "It has none."
            raise ConfigError(f"{choice} has no parameter {name}. {advice}")


@contextmanager
def blamed_on(choice: str, files: Files = ()) -> Iterator[None]:
    """Turn an error in a user's class into a ConfigError that names `choice`.

    A ValueError is taken for a refusal that was written for the user, and is shown as it is. Any
    other error is shown with its type and place.
    """
    try:
        yield
    except Exception as error:
        reason = as_written(str(error) if isinstance(error, ValueError) else describe(error), files)
        named = reason.startswith(choice.partition("=")[0] + "=")
        raise ConfigError(reason if named else f"{choice}: {reason}") from error


def as_cell(value: object) -> Cell:
    """A user's parameter as a number or a text, so that 1 and 1.0 are one run."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return Flag(value)
    if isinstance(value, int | float) and not math.isnan(value) and float(value) == value:
        return float(value)
    try:
        return json.dumps(value, sort_keys=True)
    except TypeError:  # an object, so no config set it, and the code's digest covers it
        return None
