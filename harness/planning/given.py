"""Turns the keywords of `harness.sweep` into overrides, and its objects into a config folder.

So a part from a notebook takes the same path as one from a file.
"""

import dataclasses
import keyword
import re
import sys
from collections.abc import Iterable, Mapping
from copy import deepcopy
from pathlib import Path
from types import FunctionType

import numpy as np
from omegaconf import MISSING, OmegaConf

from .. import datasets, solvers
from ..config.axes import as_element
from ..config.composer import NAME, Composer
from ..config.schema import VECTOR_RULES, Value
from ..errors import ConfigError
from ..machine import cache_folder
from .classes import blamed_on, parameters_of
from .identity import digest
from .methods import keys_taken
from .sources import TRANSCRIBED, Code, files_digest, find_code, own_import_folders
from .statements import differing, is_importable
from .transcript import Transcript
from .user_code import Imported, Imports, is_users, write_files

_BASES: dict[str, type] = {**solvers.PART_BASES, "solver": solvers.Solver}


class Given:
    """`overrides` stand for the keywords, and may name the files that `folder` writes."""

    def __init__(self, keys: Mapping[str, Value], composer: Composer) -> None:
        self._composer = composer
        self._files: dict[str, bytes] = {}
        self.overrides = [self._override(key, value) for key, value in keys.items()]

    def folder(self) -> Path | None:
        """The config folder that stands for the objects, if there were any."""
        return write_files(tuple(sorted(self._files.items()))) if self._files else None

    def _override(self, key: str, value: Value) -> str:
        if key in VECTOR_RULES and not all(_is_word(x) for _, x in _choices(value)):
            advice = (
                "Save them to a file, and give its name."
                if key == "penalty_weights"
                else f'Give them with the data: dataset={{"A": A, "b": b, "{key}": ...}}, '
                f'{key}="dataset".'
            )
            raise ConfigError(f"{key} takes a rule or a file's name here, not values. {advice}")
        if isinstance(value, range):  # it may be too long to list
            return f"{key}=range({value.start},{value.stop},{value.step})"
        choices = [("", value)] if key == "dataset" and _is_data(value) else _choices(value)
        if key == "measures":  # its list is one value
            return f"measures=[{','.join(self._measure(*choice) for choice in choices)}]"
        if not choices:
            raise ConfigError(f"{key} has no values.")
        words = []
        for number, (name, choice) in enumerate(choices, 1):
            if key == "dataset" and not isinstance(choice, str):
                unnamed = "arrays" if len(choices) == 1 else f"arrays_{number}"
                words.append(self._data(name or unnamed, choice))
            elif key in _BASES and not isinstance(choice, str):
                words.append(self._part(key, name, choice))
            elif name and name != choice:
                raise ConfigError(f"{key}: {choice!r:.40} cannot be renamed {name}. Use a list.")
            else:
                words.append(_word(key, choice))
        return f"{'+' * (key == 'experiment')}{key}={','.join(words)}"

    def _data(self, name: str, arrays: object) -> str:
        try:
            path = datasets.save_arrays(arrays, name, cache_folder())
        except datasets.DataError as error:
            raise ConfigError(str(error)) from error
        options = vars(datasets.Arrays(name=_literal(name), saved_arrays=_literal(str(path))))
        return self._choice("dataset", name, {}, options)

    def _part(self, kind: str, name: str, part: Imported) -> str:
        cls, base = part if isinstance(part, type) else type(part), _BASES[kind]
        if not issubclass(cls, base):
            raise ConfigError(
                f"{kind} must be a name, or a subclass of harness.{base.__name__} or an instance "
                f"of one; got {part!r:.60}."
            )
        name = name or cls.__name__
        with blamed_on(f"{kind}={name}"):
            _refuse_if_patched(cls)
            defaults = parameters_of(
                _as_saved(cls) if part is cls else cls, base, Code(cls.__name__)
            )
            values = defaults if part is cls else _fields_of(part, defaults)
            changed = {k: v for k, v in values.items() if differing({k: v}, {k: defaults[k]})}
            objects = {k: v for k, v in changed.items() if not _is_plain(v)}
            target = self._target(kind, name, cls, objects)
        # A solver's field such as `seed` follows the key of that name, unless it was set.
        keys = set(keys_taken(cls, defaults) if kind == "solver" else ()) - changed.keys()
        options = {k: _literal(v) for k, v in values.items() if _is_plain(v) and k not in keys}
        if part is cls:
            options |= dict.fromkeys(_required(cls) - keys, MISSING)
        node = {"_target_": target, NAME: _literal(name), **options}
        return self._choice(kind, name, {k: options[k] for k in changed if k in options}, node)

    def _measure(self, name: str, function: Imported) -> str:
        if isinstance(function, str) and name in ("", function):
            return _word("measures", function)
        name = name or getattr(function, "__name__", "")
        if not (callable(function) and name.isidentifier() and not keyword.iskeyword(name)):
            raise ConfigError(
                f"measures: {function!r:.60} must be a function with a name such as a variable "
                'has. To give one, write measures={"name": function}.'
            )
        with blamed_on(f"measures={name}"):
            transcript = Transcript()
            transcript.bind(name, function)
            return _word("measures", f"{self._module('measure', name, transcript)}.{name}")

    def _target(self, kind: str, name: str, cls: type, objects: Mapping[str, object]) -> str:
        if is_importable(cls) and not objects and not _is_elsewhere_on_path(cls):
            return f"{cls.__module__}.{cls.__name__}"  # the same version as on the command line
        transcript = Transcript()
        own = transcript.bind(cls.__name__, cls)
        if objects:
            own = _subclass_holding(objects, cls, transcript)
        return f"{self._module(kind, name, transcript)}.{own}"

    def _module(self, kind: str, name: str, transcript: Transcript) -> str:
        module, source = f"{TRANSCRIBED}{kind}_{_file_name(name)}", transcript.source
        earlier = self._files.setdefault(f"{module}.py", source)
        if files_digest(((module, earlier),)) != files_digest(((module, source),)):
            raise ConfigError(
                f"Two of them are called {name}, and differ in their code or in an object that "
                'they hold. Name them, as in {"old": ..., "new": ...}.'
            )
        return module

    def _choice(self, group: str, name: str, changed: object, node: Mapping[str, Value]) -> str:
        """Write its YAML file. Instances of one class share a name, but not a file."""
        if name in self._composer.options(group):
            raise ConfigError(
                f'There is already a {group} called {name}. Name yours: {group}={{"mine": ...}}.'
            )
        choice = _file_name(name) + (f"-{digest(changed)[:8]}" if changed else "")
        text = OmegaConf.to_yaml(dict(node)).encode()
        if self._files.setdefault(f"{group}/{choice}.yaml", text) != text:
            raise ConfigError(f"{group}: two of them are called {name}. Name them with a dict.")
        return _word(group, choice)


def _choices(value: Value) -> list[tuple[str, Value]]:
    """The values of an axis, each with its name if it was given one."""
    if isinstance(value, Mapping):
        if not all(isinstance(name, str) and name.strip() for name in value):
            raise ConfigError(f"The keys of a dict are names, so they must be text: {list(value)}")
        return list(value.items())
    if isinstance(value, np.ndarray):
        value = value.tolist()
    is_axis = isinstance(value, list | tuple)
    return [("", choice) for choice in (value if is_axis else [value])]


def _is_data(value: Value) -> bool:
    """Whether it is one data set, and not an axis of them."""
    if isinstance(value, Mapping):
        return "A" in value and not _is_data_set(value["A"])
    return not isinstance(value, list | tuple) or not all(map(_is_data_set, value))


def _is_data_set(value: Value) -> bool:
    return isinstance(value, str | Mapping | tuple) or (
        isinstance(value, list) and len(value) == 2 and hasattr(value[0], "shape")
    )


def _is_word(value: object) -> bool:
    return value is None or isinstance(value, str | Path)


def _is_plain(value: object) -> bool:
    """Whether YAML gives it back as it is."""
    if type(value) is list:
        return all(map(_is_plain, value))
    if isinstance(value, np.float64 | np.integer | np.bool_):
        return True
    return value is None or (type(value) in (bool, int, float, str) and value != MISSING)


def _literal(value: Value) -> Value:
    """Escape ${...}, which OmegaConf would take for an interpolation."""
    if isinstance(value, list | tuple):
        return [_literal(item) for item in value]
    if isinstance(value, str):
        return re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    return value.item() if isinstance(value, np.generic) else value


def _word(key: str, value: Value) -> str:
    value = _literal(str(value) if isinstance(value, Path) else value)
    if not _is_plain(value):
        raise ConfigError(
            f"{key} cannot be {value!r:.60}: it takes numbers, text or lists of them."
        )
    return as_element(value)


def _file_name(name: str) -> str:
    safe = re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII)[:60]
    return name if safe == name else f"{safe}_{digest(name)[:8]}"


def _required(cls: type) -> set[str]:
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return {x.name for x in fields if x.init and x.default is x.default_factory}


def _fields_of(part: Imported, names: Iterable[str]) -> dict[str, Value]:
    """An instance's fields. Refuses one that a worker could not rebuild from them alone."""
    values = {name: getattr(part, name) for name in names}
    again = type(part)(**values)
    held = {name: value for name, value in vars(part).items() if hasattr(again, name)}
    if difference := differing(held, {name: getattr(again, name) for name in held}):
        raise ConfigError(
            f"A worker would make it anew from its dataclass fields, and then {difference}. Make "
            "that a field which __post_init__ leaves alone, or give a new instance."
        )
    return values


def _subclass_holding(objects: Mapping[str, object], cls: Imported, transcript: Transcript) -> str:
    """Write a subclass whose defaults are these objects, which YAML cannot hold.

    Returns the subclass's name.
    """
    name = f"Given{cls.__name__}"
    transcript.bind("_dataclasses", dataclasses)
    transcript.bind("_copy", deepcopy)
    lines = [f"@_dataclasses.dataclass(frozen={cls.__dataclass_params__.frozen}, kw_only=True)"]
    lines.append(f"class {name}({cls.__name__}):")
    for field, value in objects.items():
        factory = f"lambda: _copy({transcript.bind(f'_given_{field}', value)})"
        lines.append(f"    {field}: object = _dataclasses.field(default_factory={factory})")
    transcript.add("\n".join(lines))
    return name


def _as_saved(cls: type) -> Imported:
    """A class from a file of the user's, as the file is now: its defaults may have been edited."""
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    if not (is_importable(cls) and file and is_users(file)):
        return cls
    depth = cls.__module__.count(".") + (Path(file).name == "__init__.py")
    folder, imports = Path(file).parents[depth], Imports()
    with imports.temporary():
        return imports.load(find_code(f"{cls.__module__}.{cls.__name__}", "part", [folder]))


def _refuse_if_patched(cls: type) -> None:
    """A worker imports the class, and so would miss a method that a cell has given it."""
    for name, member in vars(cls).items() if is_importable(cls) else ():
        if isinstance(member, FunctionType) and member.__module__ == "__main__":
            raise ValueError(
                f"{cls.__name__}.{name} was assigned here, and a worker would not see that. "
                f"Edit {cls.__module__}, or define a subclass."
            )


def _is_elsewhere_on_path(cls: type) -> bool:
    """Whether the class is from a user's file on `sys.path`, outside the working folder.

    A `_target_` would take that file for an installed module, and not send it to the workers.
    """
    file = getattr(sys.modules[cls.__module__], "__file__", None)
    folder = Path(file).resolve().parent if file else None
    return "." not in cls.__module__ and folder != Path.cwd() and folder in own_import_folders()
