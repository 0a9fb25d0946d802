"""How far a run is from a solution. These work on flat datasets and on grids alike."""

from typing import Any

import numpy as np
import xarray as xr

ROUNDING = 1e-15  # a relative difference below this is noise in float64


def error_floor(f_star_gap: Any) -> Any:
    """The least relative error that F*'s certificate supports."""
    return np.fmax(f_star_gap, ROUNDING)


def relative_error(objective: Any, f_star: Any, f_star_gap: Any) -> Any:
    """(F - F*)/F*, raised to the certificate's floor. Where F* = 0 it is absolute."""
    scale = abs(f_star) + (f_star == 0)
    return np.maximum((objective - f_star) / scale, error_floor(f_star_gap))


def suboptimality(dataset: xr.Dataset) -> xr.DataArray:
    """(F - F*)/F* at each epoch, never below F*'s duality gap; NaN for a nonconvex problem."""
    error: xr.DataArray = relative_error(dataset.objective, dataset.f_star, dataset.f_star_gap)
    return error.rename("suboptimality").drop_attrs(deep=False)


def progress(dataset: xr.Dataset) -> xr.DataArray:
    """What `tol` applies to: suboptimality, or if nonconvex the least |G|^2/|G_0|^2 so far."""
    return (
        suboptimality(dataset).where(dataset.convex == 1, dataset.stationarity).rename("progress")
    )
