"""Gathers the keys, and makes Hydra's schema of them.

The keys of problems, methods and runs are declared in the solvers, on the classes that use them.
"""

import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, make_dataclass
from functools import cache, partial
from typing import Any

from omegaconf import MISSING

from .. import solvers
from ..errors import ConfigError, offer_choices
from ..solvers.defaults import WARM_START
from ..solvers.keys import FRACTION, POSITIVE, Bounds, Key, Role, key, keys_of

# A value as YAML gives it: a scalar, or a list or dict of such. The schema checks its type.
Value = Any
Node = Mapping[str, Value]

GROUPS = ("dataset", "solver", "cluster")  # keys whose value is a YAML file's name
PARTS = tuple(solvers.PART_BASES)  # keys that may name a user's YAML file too
# Keys whose value names a file, unless it is one of these rules.
VECTOR_RULES = {
    "groups": ("dataset",),
    "penalty_weights": ("sqrt_size",),
    "sample_weights": ("dataset", "balanced"),
}
_POINTS = Bounds("a whole number from 1 to 10,000", lambda v: 1 <= v <= 10_000)


@dataclass
class Choices:
    dataset: Value = key(MISSING, "the data set; its options are dataset.*", role="problem")
    solver: Value = key(MISSING, "the solver; its own parameters are solver.*", role="method")


@dataclass
class PathKeys:
    path: int | None = key(
        None,
        "solve this many problems, with C rising geometrically from the smallest C with a "
        "nonzero solution",
        _POINTS,
        role="problem",
    )
    warm_start: bool = key(WARM_START, "on a path, a run starts from the one before", role="method")


@dataclass(frozen=True)
class SweepKeys:
    """The keys that belong to a sweep as a whole, and to no run."""

    store: str = key("results/sweep.zarr", "where the results go", role="sweep")
    save_x: bool = key(False, "also store each run's final coefficients", role="sweep")
    force: bool = key(False, "compute again the runs that the store already holds", role="sweep")
    dry_run: bool = key(
        False, "print what would run and what is already there, and stop", role="sweep"
    )
    f_star_seconds: float = key(
        300.0, "the seconds allowed to certify each F*", POSITIVE, role="sweep"
    )
    precision: float | None = key(
        None,
        "add timings and seeds until each comparison is decided, or within this share of equal",
        FRACTION,
        role="sweep",
    )
    precision_seconds: float = key(
        600.0, "the most seconds to spend on precision", POSITIVE, role="sweep"
    )
    watch: bool = key(
        False,
        "stay up, and after each edit of your files compute what is new and refresh the report",
        role="sweep",
    )
    tag: str | None = key(None, "a name for this version of your code", role="sweep")
    cluster: Value = key(MISSING, "where the runs go; its options are cluster.*", role="sweep")


_ROLES: tuple[Role, ...] = ("problem", "method", "stopping", "measuring", "sweep")
KEYS: dict[str, Key] = dict(
    sorted(
        (keys_of(Choices) | solvers.KEYS | keys_of(PathKeys, SweepKeys)).items(),
        key=lambda item: _ROLES.index("method" if item[1].role == "seed" else item[1].role),
    )
)


@cache
def keys_for(*roles: Role) -> tuple[str, ...]:
    """The keys that a problem, a solver or the runner is given, by their role."""
    return tuple(name for name, declared in solvers.KEYS.items() if declared.role in roles)


def config_schema() -> type:
    """The dataclass by which Hydra knows each key's type and default."""
    fields: list[tuple[str, object, object]] = [
        (name, declared.type, field(default_factory=partial(copy.copy, declared.default)))
        for name, declared in KEYS.items()
    ]
    return make_dataclass(
        "Config", [*fields, ("grid", dict[str, Value], field(default_factory=dict))]
    )


def check_value(declared: Key, value: Value, prefix: str = "") -> None:
    """Refuse a value that has the right type, but is not a valid one."""
    name, valid = declared.name, declared.valid
    if valid is None or value is None:
        return
    if isinstance(valid, Bounds):
        if not (value in valid.words if isinstance(value, str) else valid.holds(value)):
            raise ConfigError(f"{prefix}{name}={value}: {name} must be {valid.text}.")
    elif value not in valid:
        raise ConfigError(f"{prefix}{name}={value}: no such {name}. {offer_choices(value, valid)}")


def check_values(values: Node, schema: type, prefix: str = "") -> None:
    for name, declared in keys_of(schema).items():
        check_value(declared, values[name], prefix)


def top_key(override: str) -> str:
    """The top-level key of an override: `solver` for `+solver.step=0.1`."""
    return override.lstrip("+~").partition("=")[0].replace("/", ".").partition(".")[0]


_RESULTS = ("inner_iterations",)  # the store's own columns that look like options


def option_column(owner: str, option: str, options: Collection[str]) -> str:
    """The store's column for an option: `step_rule.beta` gives step_rule_beta.

    If the store has another use for that name, an underscore is appended.
    """
    column = f"{owner}_{option}"
    is_free = option.endswith("_text") and option.removesuffix("_text") not in options
    return column + "_" * (_is_taken(column) and not is_free)


def split_option(column: str) -> tuple[str, str]:
    """The owner and the option of such a column. Other columns have no owner."""
    for owner in "dataset", "solver", *PARTS:
        if column.startswith(f"{owner}_") and column not in (*KEYS, *_RESULTS):
            column = column.removesuffix("_") if _is_taken(column) else column
            return owner, column.removeprefix(f"{owner}_")
    return "", column


def _is_taken(column: str) -> bool:
    """Whether the store uses this name for a key or a result, or as a NAME_text column.

    NAME_text holds any text that is given for an option whose column holds numbers.
    """
    stem = column.rstrip("_")
    return stem in KEYS or stem in _RESULTS or stem.endswith("_text")


def as_key(column: str) -> str:
    """A column's name as one would write it on the command line."""
    return ".".join(filter(None, split_option(column)))


def as_typed(value: Value) -> str:
    """A value as one would write it on the command line."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"[{','.join(map(as_typed, value))}]" if isinstance(value, list) else str(value)
