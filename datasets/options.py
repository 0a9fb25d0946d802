"""The options of each kind of data set: their schemas, and a quick check of their values."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from .errors import DataError
from .limits import MAX_FEATURES, MAX_FOLDS, MAX_OUTPUTS, MAX_ROWS

# A value as the user typed it. OmegaConf has no type for "one item or a list"; `_RULES` checks it.
Typed: TypeAlias = Any
Function: TypeAlias = Callable[..., object]

REQUIRED = "???"  # OmegaConf's mark for a value that has to be given
LOADERS = ("digits", "breast_cancer", "diabetes", "iris", "wine")


@dataclass
class Common:
    name: str | None = None
    scale: str | None = "none"
    positive: Typed = None
    test: Typed = None
    test_seed: int | None = None
    degree: int = 1
    folds: int | None = None
    fold: int | None = None
    stratify: bool | None = None
    missing: str = "refuse"

    @property
    def allows_missing(self) -> bool:
        return self.missing != "refuse"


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
    group_sizes: list[int] | None = None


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
    n_outputs: int = 1


@dataclass
class Equicorrelated(Common):
    kind: str = "equicorrelated"
    n_features: int = 100
    correlation: float = 0.8


@dataclass
class File(Common):
    kind: str = "file"
    path: str | None = None
    format: str = "auto"
    zero_based: bool | None = None
    n_features: int | None = None
    label_column: Typed = None
    ignore_columns: Typed = None
    header: bool | None = None
    decimal: str = "auto"
    categorical: Typed = None
    weight_column: Typed = None
    encoding: str | None = None
    labels: str | None = None
    test_labels: str | None = None
    matrix_variable: str | None = None
    label_variable: str | None = None
    sheet: Typed = None


@dataclass
class Arrays(Common):
    """Those given to `harness.sweep`, which writes their config. So no command offers them."""

    kind: str = "arrays"
    saved_arrays: str = REQUIRED


SCHEMAS: dict[str, type] = {
    "bundled": Bundled,
    "named": Named,
    "synthetic": Synthetic,
    "equicorrelated": Equicorrelated,
    "file": File,
}
COMMON = tuple(option.name for option in fields(Common))

_Rule: TypeAlias = tuple[str, Callable[[Typed], object]]  # what a value must be, and the test


def _one_of(*choices: str) -> _Rule:
    return f"one of {', '.join(choices)}", lambda value: value in choices


def _whole(low: int, high: int) -> _Rule:
    return f"a whole number from {low} to {high:,}", lambda v: type(v) is int and low <= v <= high


def _real(wanted: str, holds: Callable[[float], bool]) -> _Rule:
    return wanted, lambda v: type(v) in (int, float) and math.isfinite(v) and holds(v)


def _one_or_more(wanted: str, *types: type) -> _Rule:
    return wanted, lambda v: as_list(v) and all(isinstance(item, types) for item in as_list(v))


def _is_url(value: object) -> bool:
    try:
        parts = urlsplit(str(value))
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname and parts.path.strip("/"))


def _is_encoding(value: object) -> bool:
    try:
        "a".encode(str(value))
    except (LookupError, ValueError):
        return False
    return True


_SEED = _whole(0, 2**63 - 1)
_COLUMN: _Rule = ("a column's name or number", lambda value: type(value) in (str, int))
_BOOLEAN: _Rule = ("true or false", lambda value: isinstance(value, bool))
_PATH: _Rule = ("a file's path", lambda value: isinstance(value, str | Path))
_VARIABLE: _Rule = ("an array's name", lambda value: isinstance(value, str) and value)
_RULES: dict[str, _Rule] = {
    "name": ("some text", lambda value: isinstance(value, str | int) and str(value).strip()),
    "scale": _one_of("none", "columns", "rows", "max_abs", "standard", "standard_dense"),
    "positive": _one_or_more("a label or a list of labels", str, int, float),
    "test": (
        "a share of the rows, above 0 and below 1, or a file's path",
        lambda v: isinstance(v, str | Path) or (isinstance(v, float) and 0 < v < 1),
    ),
    "test_seed": _SEED,
    "degree": _whole(1, 100),
    "folds": _whole(2, MAX_FOLDS),
    "fold": _whole(1, MAX_FOLDS),
    "stratify": _BOOLEAN,
    "missing": _one_of("refuse", "drop", "mean"),
    "loader": _one_of(*LOADERS),
    "url": ("the http or https address of a file", _is_url),
    "shape": (
        "[rows, columns]",
        lambda v: len(as_list(v)) == 2 and all(type(n) is int and n > 0 for n in v),
    ),
    "sha256": (
        "64 hexadecimal digits",
        lambda v: isinstance(v, str) and len(v) == 64 and not v.lower().strip("0123456789abcdef"),
    ),
    "group_sizes": (
        "a list of whole numbers above 0",
        lambda v: as_list(v) and all(type(n) is int and n > 0 for n in as_list(v)),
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
    "task": _one_of("classification", "regression", "multiclass"),
    "n_outputs": _whole(1, MAX_OUTPUTS),
    "seed": _SEED,
    "path": _PATH,
    "labels": _PATH,
    "test_labels": _PATH,
    "matrix_variable": _VARIABLE,
    "label_variable": _VARIABLE,
    "sheet": ("a sheet's name or number", _COLUMN[1]),
    "saved_arrays": ("a file's path", lambda value: isinstance(value, str)),
    "format": _one_of(
        "auto", "libsvm", "csv", "arff", "mtx", "mat", "parquet", "xlsx", "npz", "npy"
    ),
    "zero_based": _BOOLEAN,
    "label_column": (
        "a column's name or number, or a list of them",
        lambda v: as_list(v) and all(map(_COLUMN[1], as_list(v))),
    ),
    "ignore_columns": _one_or_more("a column's name or number, or a list of them", str, int),
    "header": _BOOLEAN,
    "decimal": _one_of("auto", "point", "comma"),
    "categorical": _one_or_more("auto, all, a column's name or number, or a list", str, int),
    "weight_column": _COLUMN,
    "encoding": ("the name of an encoding, such as cp932 or latin1", _is_encoding),
}


def check(options: Mapping[str, Typed], function: Function | None = None) -> None:
    """Raise DataError for a bad option or a missing file. Nothing is parsed or downloaded."""
    read_options(options, function)


def arguments_of(function: Function | None, options: Mapping[str, Typed]) -> dict[str, Typed]:
    """The options that go to a user's function: all but ours, and of those the ones it takes."""
    ours = {"_target_", "name", "scale", "positive"}
    if function is not None:
        parameters = inspect.signature(function).parameters
        if not any(entry.kind is entry.VAR_KEYWORD for entry in parameters.values()):
            ours |= {*COMMON} - parameters.keys()
    return {key: options[key] for key in options if key not in ours}


def read_options(options: Mapping[str, Typed], function: Function | None = None) -> Common:
    """The checked options, with defaults. Those of a user's function are not ours to check."""
    schema: type[Common] = Common
    if "_target_" in options:
        theirs = arguments_of(function, options)
        options = {key: options[key] for key in COMMON if key in options and key not in theirs}
    elif options.get("kind") == Arrays.kind:
        schema = Arrays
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
        if not result.path or result.path == REQUIRED:
            raise DataError("dataset=file needs the file's path, as in dataset.path=my.svm")
        result.path = str(existing_file("dataset.path", result.path))
        _check_labels(result)
    if isinstance(result, Arrays) and not Path(result.saved_arrays).is_file():
        raise DataError(
            f"dataset={result.name} was given from Python as arrays, and their copy, "
            f"{result.saved_arrays}, is not here"
        )
    if isinstance(result, Synthetic) and result.task == "multiclass" and result.n_outputs < 2:
        raise DataError("dataset.task=multiclass needs its classes, as in dataset.n_outputs=10")
    if isinstance(result.test, str | Path):
        result.test = existing_file("dataset.test", result.test)
    _check_split(result)
    return result


def _check_labels(options: File) -> None:
    ways = ("labels", "label_column", "label_variable")
    if len(given := [key for key in ways if getattr(options, key) is not None]) > 1:
        raise DataError(f"dataset.{given[0]} and dataset.{given[1]} both name the labels; give one")
    if options.test_labels is not None and not isinstance(options.test, str | Path):
        raise DataError("dataset.test_labels needs their matrix, as in dataset.test=test.mtx")
    for key in ("labels", "test_labels"):
        if (name := getattr(options, key)) is not None:
            setattr(options, key, str(existing_file(f"dataset.{key}", name)))


def draws_rows(options: Common) -> bool:
    """Whether the test rows are drawn at random, as a share or as folds."""
    return isinstance(options.test, float) or options.folds is not None


def _check_split(options: Common) -> None:
    for key in ("test_seed", "stratify"):
        if getattr(options, key) is not None and not draws_rows(options):
            raise DataError(
                f"dataset.{key} needs a share to hold out, as in dataset.test=0.2, or dataset.folds"
            )
    if options.fold is not None and options.fold > (options.folds or 0):
        raise DataError(
            f"dataset.fold={options.fold} picks one of the folds, which count from 1, so it needs "
            f"dataset.folds of at least {max(options.fold, 2)}"
        )


def count_folds(options: Mapping[str, Typed], function: Function | None = None) -> int:
    """How many folds the options ask for, which may be none."""
    checked = read_options(options, function)
    if checked.folds and function and "fold" in arguments_of(function, {"fold": None}):
        raise DataError("dataset.folds needs the name `fold`, which this function takes. Rename it")
    return 1 if checked.fold else checked.folds or 0


def stratified(options: Mapping[str, Typed], function: Function | None) -> Mapping[str, Typed]:
    """The options with `stratify` on, for a problem that treats even numeric labels as classes."""
    checked = read_options(options, function)
    is_ours = not (function and arguments_of(function, {"stratify": None}))
    if is_ours and checked.stratify is None and draws_rows(checked):
        return {**options, "stratify": True}
    return options


def existing_file(key: str, name: str | Path) -> Path:
    try:
        path = Path(name).expanduser().absolute()
        if path.is_file():
            return path
        cause = "is a folder" if path.is_dir() else "is not a regular file"
        raise DataError(f"{key}: {path} {cause if path.exists() else 'does not exist'}")
    except (OSError, RuntimeError) as error:
        raise DataError(f"{key}: cannot reach {name}: {error}") from None


def as_list(value: Typed) -> list[Typed]:
    """An option that takes one item or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def own_options(options: Common) -> dict[str, object]:
    """The options that decide what is read or generated, before any split or scaling."""
    return {key: value for key, value in vars(options).items() if key not in COMMON}
