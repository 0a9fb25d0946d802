"""Gives flat runs the store's types again, after xarray has masked, joined or filled them."""

import numpy as np
import xarray as xr

from .attributes import as_given
from .errors import AnalysisError
from .frames import Values, column

# Any other column of integers is a key, whose default shows its type.
_INTEGERS = (
    *("block_size", "t", "restart", "backtracking", "seed", "max_epochs", "path", "path_index"),
    *("n_rows", "n_features", "n_outputs", "nnz", "convex", "f_star_certified", "counts_epochs"),
    *("epochs", "x_start", "x_count", "first_feature"),
)


def restored(runs: xr.Dataset) -> xr.Dataset:
    """Without masked runs, and with integers that have -1 for NaN. `column` mends text."""
    if "run_id" not in runs.variables:
        return runs
    if runs.run_id.dims != ("run",):
        raise AnalysisError(
            "these runs have been spread along another dimension, as by where() with a condition "
            "on epochs: use a condition on whole runs, such as runs.status == 'converged'"
        )
    runs = runs.assign_attrs(as_given(runs.attrs))
    if not (is_run := column(runs, "run_id") != "").all():
        runs = runs.isel(run=np.flatnonzero(is_run))
    changed = {}
    for name, data in runs.variables.items():
        if data.dims != ("run",) or name == "run":
            continue
        is_integer = name in _INTEGERS or type(as_given(data.attrs).get("default")) is int
        if is_integer and data.dtype.kind == "f" and (values := _integers(data.values)) is not None:
            changed[name] = data.copy(data=values)
    return runs.assign(changed) if changed else runs


def _integers(values: Values) -> Values | None:
    whole = np.where(np.isnan(values), -1, values)
    return whole.astype(np.int64) if (whole == np.floor(whole)).all() else None
