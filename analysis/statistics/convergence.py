"""Progress against epochs, time or work: the median over seeds, and a band around it."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ..runs.grid import MAX_VALUES
from ..runs.measures import ROUNDING
from ..runs.old_keys import AnalysisError
from .samples import Against, Floats, Samples, quantile

QUARTILES = (0.25, 0.75)
_GRID_POINTS = 200


class Curve(NamedTuple):
    at: Floats
    progress: Floats
    lower: Floats
    upper: Floats
    running: NDArray[np.intp]


def curves(
    runs: xr.Dataset,
    against: Against = "epoch",
    *,
    at: ArrayLike | None = None,
    band: tuple[float, float] = QUARTILES,
) -> xr.Dataset:
    """Median `progress` over seeds, between the quantiles `lower` and `upper`.

    At each point a run counts with the last value that it had recorded by then, so one that has
    stopped is carried forward; `running` says how many have not. The points are `at`, if given;
    otherwise the recorded epochs, or for time and work a geometric grid for each problem.
    """
    if not 0 <= band[0] <= band[1] <= 1:
        raise AnalysisError(f"band must be two rising quantiles between 0 and 1, not {band}")
    samples = Samples(runs)
    spent = samples.positions(against)
    samples.warn(against)
    if at is None and against == "epoch":
        recorded, last = samples.runs.epoch.values, samples.frame.epochs.max()
        at = recorded[: np.searchsorted(recorded, last) + 1]
        at = at if at[-1] >= last else np.append(at, last)

    coords = samples.coords()
    if at is None:
        by_problem = samples.frame.groupby("problem").indices
        grids = np.array([_grid(spent[by_problem[p]]) for p in sorted(by_problem)])
        dimension, coords[against] = "point", (("problem", "point"), grids)
    else:
        dimension, coords[against] = against, np.atleast_1d(at)
        grids = np.tile(coords[against], (len(samples.problems), 1))

    shape = (len(samples.problems), len(samples.methods), grids.shape[1])
    if np.prod(shape) > MAX_VALUES:
        raise AnalysisError(f"{shape[0]:,} problems by {shape[1]:,} methods: select some first")
    arrays = {name: np.full(shape, np.nan) for name in Curve._fields[1:]}
    for cell, rows in samples.measured_cells(against).items():
        curve = _curve(samples, rows, against, grids[cell[0]], band)
        for name, values in arrays.items():
            values[cell] = getattr(curve, name)
    dims = ("problem", "algorithm", dimension)
    return xr.Dataset({name: (dims, values) for name, values in arrays.items()}, coords)


def line(samples: Samples, rows: NDArray[np.intp], against: Against, most: int = 200) -> Curve:
    """One method's curve for drawing: where the median seed recorded a point, until all stop.

    Its first point is x = 0. It is empty if the median run failed.
    """
    spent = np.sort(samples.positions(against)[rows], axis=1)
    spent = spent[np.isfinite(spent).all(axis=1)]
    at = np.empty(0)
    if len(spent):
        typical, slowest = quantile(spent, 0.5), spent.max(axis=0)
        at = np.unique(np.append(typical, slowest[slowest > typical[-1]]))
    curve = _curve(samples, rows, against, at, QUARTILES)
    kept = np.flatnonzero(np.isfinite(curve.progress))
    if len(kept) > most:
        last_solid = kept[2 * curve.running[kept] >= len(rows)][-1:]
        # Half evenly, half geometrically: the first epochs matter on a log axis.
        even, early = np.linspace(1, len(kept), most // 2), np.geomspace(1, len(kept), most // 2)
        kept = np.union1d(kept[np.round([even, early]).astype(int) - 1], last_solid)
    # G can be exactly 0, which a log axis cannot show.
    median, lower, upper = (np.maximum(values[kept], ROUNDING**2) for values in curve[1:4])
    return Curve(at[kept], median, lower, upper, curve.running[kept])


def _grid(spent: Floats) -> Floats:
    """Zero, then geometric steps from the least positive cost to the greatest."""
    positive = spent[spent > 0]
    if not len(positive):
        return np.zeros(_GRID_POINTS)
    return np.append(0.0, np.geomspace(positive.min(), positive.max(), _GRID_POINTS - 1))


def _curve(
    samples: Samples,
    rows: NDArray[np.intp],
    against: Against,
    at: Floats,
    band: tuple[float, float],
) -> Curve:
    spent, errors = samples.positions(against)[rows], samples.errors[rows]
    is_peer = not samples.frame.counts_epochs.iat[rows[0]]
    values = np.empty((len(rows), len(at)))
    for value, costs, path in zip(values, spent, errors, strict=True):
        # A peer is restarted for each point, so its times need not rise: take its best by then.
        order = np.argsort(costs, kind="stable")
        seen = np.minimum.accumulate(path[order]) if is_peer else path[order]
        value[:] = np.append(path[0], seen)[np.searchsorted(costs[order], at, side="right")]
    running = (np.fmax.reduce(spent, axis=1)[:, None] >= at).sum(axis=0)
    median, lower, upper = (quantile(values, q) for q in (0.5, *band))
    return Curve(at, median, lower, upper, running)
