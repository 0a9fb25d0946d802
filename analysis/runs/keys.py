"""The keys that define a run. A store says what each is for; format 1's are known here."""

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .attributes import FLAG, as_given
from .data_sets import data_sets
from .errors import AnalysisError
from .frames import (
    CellValue,
    Indices,
    Orders,
    column,
    group_numbers,
    is_blank,
    last_of_each,
    read_frame,
)


class StoredKey(NamedTuple):
    """What a store says of one key."""

    role: str
    default: CellValue | None = None


FORMAT_1 = {
    **dict.fromkeys(("dataset", "loss", "penalty", "block_size"), StoredKey("problem")),
    **dict.fromkeys(("l1_ratio", "C", "C_ratio"), StoredKey("problem")),
    **dict.fromkeys(("solver", "metric", "t", "sampling", "sampling_power"), StoredKey("method")),
    "beta": StoredKey("method", 0.5),
    "gamma": StoredKey("method", 1e-4),
    "damping": StoredKey("method", 1e-10),
    "restart": StoredKey("method", 0),
    "backtracking": StoredKey("method", 0),
    "seed": StoredKey("seed"),
    **dict.fromkeys(("tol", "max_epochs", "max_seconds"), StoredKey("stopping")),
}
# The column `owner_NAME` holds the parameter `owner.NAME` of a user's class.
OWNERS = {"loss": "problem", "penalty": "problem"}
OWNERS |= dict.fromkeys(("solver", "metric", "inner", "step_rule", "sampling"), "method")
_NOT_PARAMETERS = ("sampling_power", "penalty_weights", "inner_iterations")
# How analysis groups a path's runs, whichever role the store gives these.
_PATH_ROLES = {"path": "problem", "path_index": "problem", "path_id": "", "warm_start": "method"}


class Keys(NamedTuple):
    """A dataset's keys by role, each in display order."""

    problem: tuple[str, ...]
    method: tuple[str, ...]
    stopping: tuple[str, ...]
    measuring: tuple[str, ...]
    tuned: tuple[str, ...]  # method keys that `best` has chosen, which no longer name a method
    defaults: Mapping[str, CellValue]
    orders: Orders | None = None  # superseded solvers and data come last, in order of time
    flags: tuple[str, ...] = ()  # parameters that were given as true and false

    @property
    def axes(self) -> tuple[str, ...]:
        """Runs that agree on all of these follow the same trajectory."""
        return (*self.problem, *self.method, "seed")

    @property
    def whole_path(self) -> tuple[str, ...]:
        """The keys of a problem, taking all the points of a path as one."""
        return tuple(key for key in self.problem if key != "path_index")

    def groups(self, frame: pd.DataFrame, names: Iterable[str]) -> Indices:
        """Number the distinct combinations of these keys, in display order.

        A run from before a key existed had its default, and so goes with one that states it.
        """
        columns = {name: frame[name] for name in names}
        for name, values in columns.items():
            if name in self.defaults and name not in FORMAT_1 and not is_parameter(name):
                columns[name] = values.mask(is_blank(values.to_numpy()), self.defaults[name])
        return group_numbers(pd.DataFrame(columns, frame.index, copy=False), columns, self.orders)


def keys_of(runs: xr.Dataset) -> Keys:
    names = [str(name) for name, data in runs.variables.items() if data.dims == ("run",)]
    names = [name for name in FORMAT_1 if name in names] + sorted(set(names) - set(FORMAT_1))
    declared = {name: _declared(name, runs.variables[name].attrs) for name in names}

    def having(role: str) -> tuple[str, ...]:
        return tuple(name for name in names if declared[name].role == role)

    defaults = {name: key.default for name, key in declared.items() if key.default is not None}
    labels = data_sets(runs).index if "dataset" in names else []
    return Keys(
        *(having("problem"), having("method"), having("stopping"), having("measuring")),
        tuned=having("tuned"),
        defaults=defaults,
        flags=tuple(name for name in names if runs.variables[name].attrs.get(FLAG)),
        orders={
            "solver": [*earlier_labels(runs, "solver")],
            "dataset": [*labels, *earlier_labels(runs, "dataset")],
        },
    )


def earlier_labels(runs: xr.Dataset, key: str) -> dict[str, list[str]]:
    """A key's labels for superseded runs, in order of time, each with its other names."""
    attributes = runs.variables[key].attrs if key in runs.variables else {}
    return dict(json.loads(attributes.get("earlier", "{}")))


def with_earlier_labels(
    attributes: Mapping[Hashable, object], labels: Mapping[str, list[str]]
) -> dict[Hashable, object]:
    return {**attributes, "earlier": json.dumps(labels)}


def label_for(runs: xr.Dataset, key: str, given: str) -> str:
    """The label that is meant by a version's tag, number or digest."""
    labels = earlier_labels(runs, key)
    meant = (label for label, names in labels.items() if given in names)
    return given if given in labels else next(meant, given)


def _declared(name: str, attributes: Mapping[str, object]) -> StoredKey:
    known = FORMAT_1.get(name) or StoredKey("method" if name.startswith("solver_") else "")
    role = str(attributes.get("role") or known.role)
    if role != "tuned":
        role = _PATH_ROLES.get(name, role)
    # Format 1's keys keep their meaning in names, should a later release change a default.
    default = known.default if name in FORMAT_1 else as_given(attributes).get("default")
    if isinstance(default, bool):
        return StoredKey(role, int(default))
    return StoredKey(role, default if isinstance(default, str | int | float) else None)


def column_for(runs: xr.Dataset, key: str) -> str:
    """The variable for a key as a sweep spells it: `solver.step` is stored as `solver_step`.

    Where that name has another use, an underscore follows: `sampling.power` is `sampling_power_`.
    """
    name = key.replace(".", "_")
    is_taken = name != key and (not is_parameter(name) or name.endswith("_text"))
    return f"{name}_" if is_taken and f"{name}_" in runs.variables else name


def column_name(runs: xr.Dataset, key: str) -> str:
    """Like `column_for`, but refuses a key that the runs lack."""
    name = column_for(runs, key)
    if name in runs.variables and runs.variables[name].dims == ("run",):
        return name
    keys = keys_of(runs)
    known = [*keys.axes, *keys.tuned, *keys.stopping, *keys.measuring]
    if near := [spelt(own) for own in known if own.endswith(f"_{name}")]:
        raise AnalysisError(f"cannot select by {key!r}; did you mean {' or '.join(near)}?")
    raise AnalysisError(f"cannot select by {key!r}; the keys are {', '.join(map(spelt, known))}")


def split_parameter(name: str) -> tuple[str, str]:
    """The owner and the name of a parameter of a user's solver or part. Others have no owner."""
    if name not in _NOT_PARAMETERS:
        if (stem := name.rstrip("_")) in _NOT_PARAMETERS or stem.endswith("_text"):
            name = name.removesuffix("_")
        for owner in OWNERS:
            if name.startswith(f"{owner}_"):
                return owner, name.removeprefix(f"{owner}_")
    return "", name


def is_parameter(name: str) -> bool:
    return all(split_parameter(name))


def spelt(name: str) -> str:
    """A column's key as a sweep spells it."""
    return ".".join(split_parameter(name)) if is_parameter(name) else name


def read_keys(runs: xr.Dataset, *others: str, **optional: CellValue) -> pd.DataFrame:
    """The axes' keys, and other variables as for `read_frame`.

    C is blank where it was derived from C_ratio. On a path, both are those of its last point.
    """
    keys = keys_of(runs)
    optional = {"path": -1, "path_index": -1, "path_id": "", **optional}
    frame = read_frame(runs, [*keys.axes, *others], **optional)
    on_path = frame.path_id != ""
    if on_path.any():
        ends = frame[on_path].groupby("path_id")[["C", "C_ratio"]].transform("max")
        frame.loc[on_path, ["C", "C_ratio"]] = ends
    frame["C"] = frame["C"].where(frame["C_ratio"].isna())
    return frame


def measure_names(runs: xr.Dataset) -> list[str]:
    """The further traces that the runs were scored by, such as test_error."""
    return sorted(
        str(name)
        for name, data in runs.variables.items()
        if data.attrs.get("role") == "measure" and "epoch" in data.dims
    )


def one_per_trajectory(runs: xr.Dataset) -> xr.Dataset:
    """Of runs that differ only in how they stop or are measured, keep the most informative."""
    frame = read_keys(runs, "status", "epochs", "finished_at", repeats=1)
    keys = keys_of(runs)
    groups = keys.groups(frame, keys.axes)
    if len(frame) == groups.max(initial=-1) + 1:
        return runs
    measured = np.zeros(len(frame))
    for name in measure_names(runs):
        measured += np.isfinite(column(runs, f"final_{name}"))
    preferences = frame.status != "failed", frame.epochs, measured, frame.repeats, frame.finished_at
    return runs.isel(run=last_of_each(groups, *preferences))
