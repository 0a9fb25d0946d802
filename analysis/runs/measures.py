"""How far a run is from a solution. These work on flat datasets and on grids alike."""

from typing import TypeVar, cast

import numpy as np
import xarray as xr

from .frames import Floats, column
from .views import like

ROUNDING = 1e-15  # a relative difference below this is noise in float64
Numbers = TypeVar("Numbers", Floats, xr.DataArray)


def final_name(trace: str) -> str:
    """The variable that holds a trace's last point."""
    return {"time": "seconds", "cpu_time": "cpu_seconds"}.get(trace, f"final_{trace}")


def final_value(runs: xr.Dataset, trace: str) -> Floats:
    """Where each run's trace ended. One that failed or diverged is infinitely far off."""
    values = runs[final_name(trace)].values
    if trace not in ("objective", "stationarity"):
        return values
    status = column(runs, "status")
    return np.where((status == "failed") | (status == "diverged"), np.inf, values)


def carried_forward(runs: xr.Dataset, trace: str) -> Floats:
    """A trace of shape (run, epoch), holding its last value from the epoch at which it stopped."""
    stopped = runs.epoch.values >= runs.epochs.values[:, None]
    return np.where(stopped, final_value(runs, trace)[:, None], runs[trace].values)


def error_floor(f_star_gap: Numbers) -> Numbers:
    """The least relative error that F*'s certificate supports."""
    return cast(Numbers, np.fmax(f_star_gap, ROUNDING))


def relative_error(
    objective: Numbers, f_star: Numbers, f_star_gap: Numbers, start: Numbers | float
) -> Numbers:
    """(F - F*)/F*, raised to the certificate's floor. Where F* = 0, the scale is `start`, F(0)."""
    scale = xr.where(f_star == 0, start + (start == 0), abs(f_star))
    error: Numbers = np.maximum((objective - f_star) / scale, error_floor(f_star_gap))
    return error


def suboptimality(dataset: xr.Dataset) -> xr.DataArray:
    """(F - F*)/F* at each epoch, never below F*'s duality gap; NaN for a nonconvex problem."""
    objective = dataset.objective.compute()
    start = objective.sel(epoch=0, drop=True) if 0 in dataset.indexes.get("epoch", ()) else np.nan
    error: xr.DataArray = relative_error(objective, dataset.f_star, dataset.f_star_gap, start)
    return like(dataset, error.rename("suboptimality").drop_attrs(deep=False))


def progress(dataset: xr.Dataset) -> xr.DataArray:
    """What `tol` applies to: suboptimality, or if nonconvex the least |G|^2/|G_0|^2 so far."""
    error = suboptimality(dataset).where(dataset.convex == 1, dataset.stationarity)
    return like(dataset, error.rename("progress"))
