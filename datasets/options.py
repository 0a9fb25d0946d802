"""The options of each kind of data set: their schemas, and a quick check of their values."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from .errors import DataError
from .limits import MAX_FEATURES, MAX_ROWS
from .sources.bundled import BUNDLED

REQUIRED: Any = "???"  # OmegaConf's mark for a value that has to be given


@dataclass
class Common:
    name: str | None = None
    scale: str | None = "none"
    positive: Any = None


@dataclass
class Bundled(Common):
    kind: str = "bundled"
    loader: str = "digits"


@dataclass
class Named(Common):
    kind: str = "named"
    url: str = REQUIRED
    shape: list[int] = field(default_factory=list)
    sha256: str | None = None


@dataclass
class Synthetic(Common):
    kind: str = "synthetic"
    n_rows: int = 1000
    n_features: int = 200
    density: float = 1.0
    correlation: float = 0.0
    spread: float = 1.0
    group_size: int = 5
    support: float = 0.2
    noise: float = 0.1
    outliers: float = 0.0
    task: str = "classification"
    seed: int = 0


@dataclass
class File(Common):
    kind: str = "file"
    path: str | None = None
    format: str = "auto"
    zero_based: bool | None = None
    n_features: int | None = None
    label_column: Any = None
    ignore_columns: Any = None
    header: bool | None = None
    decimal: str = "auto"


SCHEMAS: dict[str, type] = {
    "bundled": Bundled,
    "named": Named,
    "synthetic": Synthetic,
    "file": File,
}
COMMON = tuple(option.name for option in fields(Common))

_Rule: TypeAlias = tuple[str, Callable[[Any], object]]  # what a value must be, and the test


def _one_of(*choices: str) -> _Rule:
    return f"one of {', '.join(choices)}", lambda value: value in choices


def _whole(low: int, high: int) -> _Rule:
    return f"a whole number from {low} to {high:,}", lambda v: type(v) is int and low <= v <= high


def _real(wanted: str, holds: Callable[[float], bool]) -> _Rule:
    return wanted, lambda v: type(v) in (int, float) and math.isfinite(v) and holds(v)


def _one_or_more(wanted: str, *types: type) -> _Rule:
    return wanted, lambda v: as_list(v) and all(isinstance(item, types) for item in as_list(v))


def _is_url(value: Any) -> bool:
    try:
        parts = urlsplit(str(value))
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname and parts.path.strip("/"))


_BOOLEAN: _Rule = ("true or false", lambda value: isinstance(value, bool))
_RULES: dict[str, _Rule] = {
    "name": ("some text", lambda value: isinstance(value, str | int) and str(value).strip()),
    "scale": _one_of("none", "columns", "rows", "max_abs"),
    "positive": _one_or_more("a label or a list of labels", str, int, float),
    "loader": _one_of(*BUNDLED),
    "url": ("the http or https address of a file", _is_url),
    "shape": (
        "[rows, columns]",
        lambda v: len(as_list(v)) == 2 and all(type(n) is int and n > 0 for n in v),
    ),
    "sha256": (
        "64 hexadecimal digits",
        lambda v: isinstance(v, str) and len(v) == 64 and not v.lower().strip("0123456789abcdef"),
    ),
    "n_rows": _whole(2, MAX_ROWS),
    "n_features": _whole(1, MAX_FEATURES),
    "density": _real("above 0 and at most 1", lambda v: 0 < v <= 1),
    "correlation": _real("at least 0 and below 1", lambda v: 0 <= v < 1),
    "spread": _real("from 1 to 1e12", lambda v: 1 <= v <= 1e12),
    "group_size": _whole(1, MAX_FEATURES),
    "support": _real("above 0 and at most 1", lambda v: 0 < v <= 1),
    "noise": _real("from 0 to 1e12", lambda v: 0 <= v <= 1e12),
    "outliers": _real("from 0 to 1", lambda v: 0 <= v <= 1),
    "task": _one_of("classification", "regression"),
    "seed": _whole(0, 2**63 - 1),
    "path": ("a file's path", lambda value: isinstance(value, str | Path)),
    "format": _one_of("auto", "libsvm", "csv", "npz"),
    "zero_based": _BOOLEAN,
    "label_column": ("a column's name or number", lambda value: type(value) in (str, int)),
    "ignore_columns": _one_or_more("a column's name or number, or a list of them", str, int),
    "header": _BOOLEAN,
    "decimal": _one_of("auto", "point", "comma"),
}


def check(options: Mapping[str, Any]) -> None:
    """Raise DataError for a bad option or a missing file. Nothing is parsed or downloaded."""
    read_options(options)


def read_options(options: Mapping[str, Any]) -> Common:
    """The checked options, with defaults. Those of a user's function are not ours to check."""
    schema: type[Common] = Common
    if "_target_" in options:
        options = {key: options[key] for key in COMMON if key in options}
    elif options.get("kind") in SCHEMAS:
        schema = SCHEMAS[options["kind"]]
    else:
        raise DataError(f"a data set needs a _target_, or a kind: one of {', '.join(SCHEMAS)}")
    defaults = vars(schema())
    for key in options.keys() - defaults.keys():
        known = ", ".join(name for name in defaults if name != "kind")
        raise DataError(f"dataset.{key} is not an option of this data set, which has: {known}")
    result = schema(**options)
    for key, value in vars(result).items():
        unset = value is None and (defaults[key] is None or key == "scale")
        if key != "kind" and not unset and not _RULES[key][1](value):
            raise DataError(f"dataset.{key} must be {_RULES[key][0]}, not {value!r}")
        if isinstance(defaults[key], float):
            setattr(result, key, float(value))
    result.scale = result.scale or "none"
    if isinstance(result, File):
        result.path = str(_existing_file(result.path))
    return result


def _existing_file(name: str | None) -> Path:
    if not name or name == REQUIRED:
        raise DataError("dataset=file needs the file's path, as in dataset.path=my.svm")
    try:
        path = Path(name).expanduser().absolute()
        if path.is_file():
            return path
        cause = "is a folder" if path.is_dir() else "is not a regular file"
        raise DataError(f"dataset.path: {path} {cause if path.exists() else 'does not exist'}")
    except (OSError, RuntimeError) as error:
        raise DataError(f"dataset.path: cannot reach {name}: {error}") from None


def as_list(value: Any) -> list[Any]:
    """An option that takes one item or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def own_options(options: Common) -> dict[str, Any]:
    """The options that decide what is read or generated, before any scaling or relabelling."""
    return {key: value for key, value in vars(options).items() if key not in COMMON}
