"""The solutions that runs saved, with their features' names and their intercepts."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from .errors import AnalysisError
from .frames import Floats, Indices, column, column_or
from .grid import to_runs
from .keys import keys_of, read_keys


def coefficients(run: xr.Dataset) -> xr.DataArray:
    """The final x of one run that was made with save_x=true.

    If the data names its features, they label the dimension `feature`. If the problem has an
    intercept, that is the coordinate `intercept`. Several outputs add the dimension `output`, which
    is labelled by their classes or by the columns of labels.
    """
    runs = to_runs(run)
    if runs.sizes["run"] != 1:
        raise AnalysisError(f"select one run first; this selection has {runs.sizes['run']}")
    entries = _entries(runs, np.array([0]))
    values = np.zeros((int(runs.n_features.values[0]), _count_outputs(runs)))
    values[entries.feature, entries.output] = entries.value
    x = xr.DataArray(values, dims=("feature", "output"), name="x")
    if (entries.label != "").any():
        labels = np.arange(len(x)).astype(str).astype(object)
        labels[entries.feature] = entries.label
        x = x.assign_coords(feature=labels)
    if column_or(runs, "intercept", 0)[0] == 1:
        x = x.assign_coords(intercept=("output", _intercepts(runs)[0]))
    return _with_named_outputs(x, runs)


def coefficient_path(runs: xr.Dataset) -> xr.DataArray:
    """x at each `C` of one path, for one method and seed, over the features that ever enter.

    A feature's label is its name, or else its column's number from 0. Several outputs add the
    dimension `output`.
    """
    runs = to_runs(runs)
    keys, frame = keys_of(runs), read_keys(runs)
    chains = keys.groups(frame, [key for key in keys.axes if key != "path_index"])
    if (frame.path_id == "").any() or chains.any() or frame.path_index.duplicated().any():
        raise AnalysisError("select the runs of one path, for one method and one seed")
    points = np.argsort(frame.path_index.to_numpy())
    entries = _entries(runs, points)
    entries = entries[entries.value != 0]
    features, first, places = np.unique(entries.feature, return_index=True, return_inverse=True)
    values = np.zeros((len(points), len(features), _count_outputs(runs)))
    values[entries.row, places, entries.output] = entries.value
    names = entries.label.to_numpy(dtype=object)[first]
    labels = np.where(names == "", features.astype(str), names) if any(names) else features
    coords = {"C": column(runs, "C")[points], "feature": labels}
    path = xr.DataArray(values, coords, ("C", "feature", "output"), name="x")
    if column_or(runs, "intercept", 0)[0] == 1:
        path = path.assign_coords(intercept=(("C", "output"), _intercepts(runs)[points]))
    return _with_named_outputs(path, runs)


def _count_outputs(runs: xr.Dataset) -> int:
    return int(column_or(runs, "n_outputs", 1)[0])


def _intercepts(runs: xr.Dataset) -> Floats:
    """Of shape (run, output)."""
    if (count := _count_outputs(runs)) == 1:
        return column(runs, "final_intercept")[:, None]
    texts = column(runs, "output_intercepts")
    return np.array([text.split() or [np.nan] * count for text in texts], np.float64)


def _with_named_outputs(x: xr.DataArray, runs: xr.Dataset) -> xr.DataArray:
    if _count_outputs(runs) == 1:
        return x.squeeze("output")
    return x.assign_coords(output=json.loads(column(runs, "output_names")[0]))


def _entries(runs: xr.Dataset, rows: Indices) -> pd.DataFrame:
    """The saved entries of these runs, each with the position of its run among `rows`."""
    starts, counts = column_or(runs, "x_start", -1)[rows], column_or(runs, "x_count", 0)[rows]
    if (starts < 0).any():
        raise AnalysisError("this run's coefficients were not saved: run it with save_x=true")
    row = np.repeat(np.arange(len(rows)), counts)
    if not len(row):
        return pd.DataFrame({"row": row, "feature": row, "output": row, "value": 0.0, "label": ""})
    places = np.concatenate([np.arange(a, a + n) for a, n in zip(starts, counts, strict=True)])
    saved = runs[[name for name in ("x_index", "x_value", "x_name") if name in runs]]
    # where() and concat() give each run a copy of all the entries.
    picks = {"coefficient": xr.Variable("entry", places), "run": xr.Variable("entry", rows[row])}
    saved = saved.isel(picks if "run" in saved.dims else {"coefficient": places})
    labels = column(saved, "x_name") if "x_name" in saved else ""
    feature, output = np.divmod(saved.x_index.values.astype(np.int64), _count_outputs(runs))
    entries = {"feature": feature, "output": output, "value": saved.x_value.values, "label": labels}
    return pd.DataFrame({"row": row, **entries})
