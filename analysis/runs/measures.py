"""How far a run is from a solution. These work on flat datasets and on grids alike."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .old_keys import column

ROUNDING = 1e-15  # a relative difference below this is noise in float64
FINALS = {
    "objective": "final_objective",
    "stationarity": "final_stationarity",
    "nonzeros": "final_nonzeros",
    "time": "seconds",
    "work": "final_work",
}


def final_value(runs: xr.Dataset, trace: str) -> NDArray[np.float64]:
    """Where each run's trace ended. One that failed or diverged is infinitely far off."""
    values = runs[FINALS[trace]].values
    if trace not in ("objective", "stationarity"):
        return values
    status = column(runs, "status")
    return np.where((status == "failed") | (status == "diverged"), np.inf, values)


def carried_forward(runs: xr.Dataset, trace: str) -> NDArray[np.float64]:
    """A trace of shape (run, epoch), holding its last value from the epoch at which it stopped."""
    stopped = runs.epoch.values >= runs.epochs.values[:, None]
    return np.where(stopped, final_value(runs, trace)[:, None], runs[trace].values)


def error_floor(f_star_gap: Any) -> Any:
    """The least relative error that F*'s certificate supports."""
    return np.fmax(f_star_gap, ROUNDING)


def relative_error(objective: Any, f_star: Any, f_star_gap: Any, start: Any) -> Any:
    """(F - F*)/F*, raised to the certificate's floor. Where F* = 0, the scale is `start`, F(0)."""
    scale = xr.where(f_star == 0, start + (start == 0), f_star)  # type: ignore[no-untyped-call]
    return np.maximum((objective - f_star) / scale, error_floor(f_star_gap))


def suboptimality(dataset: xr.Dataset) -> xr.DataArray:
    """(F - F*)/F* at each epoch, never below F*'s duality gap; NaN for a nonconvex problem."""
    objective = dataset.objective.compute()
    start = objective.sel(epoch=0, drop=True) if 0 in dataset.indexes.get("epoch", ()) else np.nan
    error: xr.DataArray = relative_error(objective, dataset.f_star, dataset.f_star_gap, start)
    return error.rename("suboptimality").drop_attrs(deep=False)


def progress(dataset: xr.Dataset) -> xr.DataArray:
    """What `tol` applies to: suboptimality, or if nonconvex the least |G|^2/|G_0|^2 so far."""
    return (
        suboptimality(dataset).where(dataset.convex == 1, dataset.stationarity).rename("progress")
    )
