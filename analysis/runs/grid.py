"""The sweep as a labelled grid, with a dimension for each key that varies."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from xarray.core import indexing

from .axes import NEEDLESS, needless_axes
from .data_sets import NAME, data_sets
from .errors import AnalysisError, AnalysisWarning
from .frames import (
    COUNTS_OR_ALL,
    Indices,
    Mask,
    Values,
    blank,
    column,
    group_numbers,
    is_blank,
    ordered,
)
from .grid_cells import GridArray, GridCells
from .keys import FORMAT_1, Keys, column_for, is_parameter, keys_of, one_per_trajectory, read_keys
from .optima import with_best_optimum
from .restoring import restored
from .selection import Wanted, ignoring
from .stores import StoreLocation, open_runs
from .versions import code_caveats, current_runs
from .views import FLAT_RUNS, Dataset, ScalarIndex

# Where one key merely follows another, it labels that axis instead of adding its own.
_FOLLOWS = {"block_size": "penalty", "C": "dataset"}


def load(*stores: StoreLocation, keep_old: bool = False, **selection: Wanted) -> xr.Dataset:
    """The sweep with a dimension for each key that varies; arguments as for `open_runs`.

    `load(store).sel(metric="variable", t=10).median("seed")` reads only the selected runs.
    """
    runs = open_runs(*stores, keep_old=keep_old, **selection)
    grid = to_grid(runs)
    single = {
        column_for(runs, key): value
        for key, value in selection.items()
        if isinstance(value, str | int | float | np.generic)
    }
    # As after .sel(), a key chosen by one value is a plain scalar.
    grid = grid.sel({key: value for key, value in single.items() if key in grid.dims})
    return grid.drop_indexes([key for key in single if key in grid.xindexes and not grid[key].ndim])


def to_grid(runs: xr.Dataset) -> xr.Dataset:
    """Arrange a flat dataset as a grid. A run is repeated along the axes that it ignores.

    A stopped run's traces are carried forward, so that it stays in a median over seeds. A cell
    without a run holds NaN, or "" for text.
    """
    runs = comparable_runs(runs)
    for caveat in code_caveats(runs):
        warnings.warn(caveat, AnalysisWarning, stacklevel=2)
    keys, frame = keys_of(runs), read_keys(runs)
    labels, codes = {}, {}
    for key in keys.axes:
        labels[key], codes[key] = _axis(runs, frame, keys, key)
    if not len(labels["seed"]):
        labels["seed"] = np.array([0])  # so that .median("seed") always works
    axes = [key for key in labels if len(labels[key]) > 1 or key == "seed"]
    # On a path, the variable C is each point's own, and `path_C` that at which the path ends.
    renamed = {"C": "path_C"} if (frame.path_id != "").any() else {}

    coords = {key: xr.Variable((), own[0]) for key, own in labels.items() if len(own) == 1}
    coords.pop("seed", None)
    constants = [renamed.get(key, key) for key in coords]
    for key, leader in _FOLLOWS.items():
        pairs = np.unique([codes[leader], codes[key]], axis=1)
        if key in axes and leader in axes and pairs.shape[1] == len(labels[leader]):
            axes.remove(key)
            coords[key] = xr.Variable(leader, labels[key][pairs[1]])
    if options := _data_axes(runs, labels["dataset"], keys.flags):
        along_labels = {key: own.values for key, own in coords.items() if own.dims == ("dataset",)}
        along_labels["dataset"] = labels["dataset"]
        coords |= {key: _on_data_axes(own, options) for key, own in along_labels.items()}
        axes = [*options, *(key for key in axes if key != "dataset")]
        for key, (own_labels, places) in options.items():
            labels[key], codes[key] = own_labels, places[codes["dataset"]]
    dims = [renamed.get(key, key) for key in axes]
    coords |= {key: xr.Variable(dim, labels[key]) for key, dim in zip(axes, dims, strict=True)}
    coords = {renamed.get(key, key): values for key, values in coords.items()}
    for key, text in needless_axes(keys, labels, codes, dict(zip(axes, dims, strict=True))).items():
        coords[key].attrs[NEEDLESS] = text

    cells = GridCells(np.stack([codes[key] for key in axes], 1), [len(labels[key]) for key in axes])
    variables = {}
    for name, data in runs.data_vars.items():
        unused = name in labels and name != "C"  # C stays, as the value that the run used
        if data.dims[:1] == ("run",) and name not in coords and not unused:
            lazy = indexing.LazilyIndexedArray(GridArray(runs, str(name), cells))
            variables[name] = xr.Variable((*dims, *data.dims[1:]), lazy, data.attrs)
    grid = Dataset(variables, {**coords, "epoch": runs.epoch}, runs.attrs)
    for key in constants:
        grid = grid.set_xindex(key, ScalarIndex)
    grid.encoding[FLAT_RUNS] = runs
    return grid


def to_runs(dataset: xr.Dataset) -> xr.Dataset:
    """The flat view of a grid, or of a selection from one, with each run once."""
    if "run" in dataset.dims:
        return restored(dataset)
    if FLAT_RUNS in dataset.encoding and "run_id" in dataset:
        runs: xr.Dataset = dataset.encoding[FLAT_RUNS]
        wanted = set(np.ravel(column(dataset, "run_id")))
        return runs.isel(run=np.flatnonzero([name in wanted for name in column(runs, "run_id")]))
    if "run_id" in dataset and not dataset.run_id.ndim and "solver" in dataset.data_vars:
        per_run = [name for name, data in dataset.items() if "coefficient" not in data.dims]
        return restored(dataset.assign(dataset[per_run].expand_dims("run").data_vars))
    raise AnalysisError(
        "expected runs from open_runs() or harness.sweep(), or a grid from load(), "
        "narrowed by sel(), isel() or where() only"
    )


def comparable_runs(dataset: xr.Dataset) -> xr.Dataset:
    """Flat runs of current data and code, one for each trajectory, with the best F*."""
    runs = to_runs(dataset)
    if not runs.sizes["run"]:
        raise AnalysisError("there are no runs yet")
    return one_per_trajectory(current_runs(with_best_optimum(runs)))


def _axis(runs: xr.Dataset, frame: pd.DataFrame, keys: Keys, key: str) -> tuple[Values, Indices]:
    """An axis's labels, and each run's position on it: -1 if the run ignores the key."""
    values = frame[key].to_numpy()
    ignored = is_blank(values)
    if ignored.any() and not ignored.all():
        if key not in FORMAT_1 and not is_parameter(key):
            ignored = ignoring(runs, key)  # for other blanks, null is a value like any other
        if _would_cover_other_runs(frame, keys, key, ignored):
            ignored[:] = False
    codes = np.full(len(values), -1, dtype=np.intp)
    codes[~ignored], labels = ordered(key, values[~ignored], keys.orders)
    if key in COUNTS_OR_ALL:  # so that sel takes a value as the sweep did
        counts = [int(text) if text.isdigit() else text for text in labels]
        labels = np.array(counts, int if all(map(str.isdigit, labels)) else object)
    return _as_flags(labels) if key in keys.flags else labels, codes


def _as_flags(labels: Values) -> Values:
    return labels.astype(bool) if np.isin(labels, (0, 1)).all() else labels


def _would_cover_other_runs(frame: pd.DataFrame, keys: Keys, key: str, ignored: Mask) -> bool:
    """Whether repeating the runs that lack `key` along its axis would lay them over others."""
    if key in ("C", "C_ratio"):
        return True
    others = group_numbers(frame, [name for name in keys.axes if name != key])
    return bool(np.isin(others[ignored], others[~ignored]).any())


def _data_axes(
    runs: xr.Dataset, labels: Values, flags: tuple[str, ...]
) -> dict[str, tuple[Values, Indices]]:
    """The axes that replace `dataset`, each with its values and the position of each label.

    There are none unless an option was swept, and the stored options tell all the labels apart.
    """
    table = data_sets(runs).loc[labels]
    if len(table.columns) == 1 or table.duplicated().any():
        return {}
    axes = {}
    for key in table.columns:
        values = table[key].to_numpy()
        # A set that lacks an option is repeated along its axis.
        lacks = pd.Series(is_blank(values)).groupby(table[NAME].to_numpy()).transform("all")
        has, places = ~lacks.to_numpy(), np.full(len(values), -1, dtype=np.intp)
        # The table's own order puts earlier versions last.
        places[has], distinct = pd.factorize(values) if key == NAME else ordered(key, values[has])
        if len(distinct) > 1:
            is_whole = distinct.dtype.kind == "f" and all(map(_is_whole, distinct))
            distinct = distinct.astype(int) if is_whole else distinct
            axes[key] = _as_flags(distinct) if key in flags else distinct, places
    return axes


def _is_whole(number: float) -> bool:
    return number.is_integer() and abs(number) < 2**53


def _on_data_axes(values: Values, axes: dict[str, tuple[Values, Indices]]) -> xr.Variable:
    """Values that go with the labels of data sets, laid out over those axes."""
    shape = [len(labels) for labels, _ in axes.values()]
    cells = GridCells(np.stack([places for _, places in axes.values()], 1), shape)
    padded = np.append(values, np.array([blank(values.dtype)], values.dtype))
    return xr.Variable(list(axes), padded[cells.rows([np.arange(size) for size in shape])])
