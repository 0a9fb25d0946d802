"""The label of a data set in the results: its name, and the options that change its data."""

import inspect
from collections.abc import Mapping
from pathlib import Path

from .options import (
    Bundled,
    Common,
    Equicorrelated,
    File,
    Function,
    Named,
    Synthetic,
    as_list,
    own_options,
)


def label_of(options: Common) -> str:
    changed: dict[str, object] = {}
    if isinstance(options, File | Synthetic | Equicorrelated):
        defaults = vars(type(options)())
        own = own_options(options)
        changed = {key: own[key] for key in own if key != "path" and own[key] != defaults[key]}
        changed |= {key: Path(str(own[key])).name for key in {"labels", "test_labels"} & {*changed}}
    return _label(_default_name(options), changed, options)


def label_of_call(function: Function, arguments: Mapping[str, object], options: Common) -> str:
    parameters = inspect.signature(function).parameters
    changed = {
        key: value
        for key, value in arguments.items()
        if key not in parameters or _text(value) != _text(parameters[key].default)
    }
    return _label(getattr(function, "__name__", "function"), changed, options)


def _default_name(options: Common) -> str:
    match options:
        case File():
            return Path(str(options.path)).name
        case Named():
            return options.url.rpartition("/")[2]
        case Bundled():
            return options.loader
        case Equicorrelated():
            return options.kind
    return "synthetic"


def _label(default_name: str, changed: dict[str, object], options: Common) -> str:
    if options.allows_missing:
        changed["missing"] = options.missing
    if options.degree != 1:
        changed["degree"] = options.degree
    if options.scale != "none":
        changed["scale"] = options.scale
    if positive := sorted({_text(item) for item in as_list(options.positive)}, key=_natural):
        changed["positive"] = positive if len(positive) > 1 else positive[0]
    if options.test is not None:
        changed["test"] = options.test.name if isinstance(options.test, Path) else options.test
    if options.test_seed:
        changed["test_seed"] = options.test_seed
    for key in ("stratify", "folds", "fold"):
        if getattr(options, key) is not None:
            changed[key] = getattr(options, key)
    name = default_name if options.name is None else str(options.name)
    details = ", ".join(f"{key}={_text(value)}" for key, value in changed.items())
    return f"{name}({details})" if details else name


def _natural(text: str) -> tuple[int, str]:
    """A sort key that puts 9 before 10."""
    return len(text), text


def _text(value: object) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
