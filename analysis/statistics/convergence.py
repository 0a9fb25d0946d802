"""Progress against epochs, time or work: the median over seeds, and a band around it."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..runs.errors import AnalysisError
from ..runs.frames import Floats, Indices
from ..runs.grid_cells import MAX_VALUES
from .caveats import warn
from .costs import Costs
from .quantiles import quantile
from .samples import Against, Samples
from .trials import trials_of

QUARTILES = (0.25, 0.75)
_GRID_POINTS = 200


class Curve(NamedTuple):
    at: Floats
    progress: Floats
    lower: Floats
    upper: Floats
    running: Indices


def curves(
    runs: xr.Dataset,
    against: Against = "epoch",
    *,
    at: ArrayLike | None = None,
    band: tuple[float, float] = QUARTILES,
    measure: str | None = None,
) -> xr.Dataset:
    """Median `progress` over seeds, between the quantiles `lower` and `upper`.

    At each point a run counts with the last value that it had recorded by then, so one that has
    stopped is carried forward; `running` says how many have not. The points are `at`, if given;
    otherwise the recorded epochs, or for time and work a geometric grid for each problem. With
    `measure`, such as "test_error", the median is of that trace and has its name.
    """
    if not 0 <= band[0] <= band[1] <= 1:
        raise AnalysisError(f"band must be two rising quantiles between 0 and 1, not {band}")
    samples = Samples(runs)
    spent = samples.positions(against)
    samples.values(measure)
    warn(samples, against)
    if at is None and against == "epoch":
        recorded, last = samples.runs.epoch.values, samples.frame.epochs.max()
        at = recorded[: np.searchsorted(recorded, last) + 1]
        at = at if at[-1] >= last else np.append(at, last)

    if at is None:
        by_problem = samples.frame.groupby("problem").indices
        grids = np.array([_grid(spent[by_problem[p]]) for p in sorted(by_problem)])
        points = xr.Variable(("problem", "point"), grids)
    else:
        points = xr.Variable(against, np.atleast_1d(at))
        grids = np.tile(points.values, (len(samples.problems), 1))

    shape = (len(samples.problems), len(samples.methods), grids.shape[1])
    if np.prod(shape) > MAX_VALUES:
        raise AnalysisError(f"{shape[0]:,} problems by {shape[1]:,} methods: select some first")
    arrays = {name: np.full(shape, np.nan) for name in Curve._fields[1:]}
    for cell, rows in samples.measured_cells(against).items():
        if len(rows := _scored(samples, rows, measure)):
            curve = _curve(samples, rows, against, measure, grids[cell[0]], band)
            for name, values in arrays.items():
                values[cell] = getattr(curve, name)
    dims = ("problem", "algorithm", points.dims[-1])
    variables = {name: (dims, values) for name, values in arrays.items()}
    result = xr.Dataset(variables, {**samples.coords(), against: points})
    return result.rename(progress=measure) if measure else result


def error_within(runs: xr.Dataset, budget: float, against: Against = "time") -> xr.Dataset:
    """Per problem and method, the median over seeds of the least `error` reached within `budget`.

    `lower` and `upper` are the quartiles. `stopped` counts the runs that had met their own
    tolerance by then, and would have gone further if allowed.
    """
    samples = Samples(runs)
    found = errors_within(samples, budget, against)
    warn(samples, against)
    variables = {
        "error": found.error,
        "lower": found.quantile("error", 0.25),
        "upper": found.quantile("error", 0.75),
        "stopped": found.reached,
    }
    return samples.dataset(found.problem, found.method, variables).assign_coords(budget=budget)


def errors_within(samples: Samples, budget: float, against: Against) -> Costs:
    """Costs whose `error` is the least within the budget.

    `reached` counts the runs that converged within it.
    """
    if not 0 < budget < np.inf:
        raise AnalysisError(f"budget must be positive, not {budget}")
    trials, spent = trials_of(samples, None, against, as_asked=True), samples.positions(against)
    affordable = spent <= budget
    affordable[:, 0] |= samples.frame.start.to_numpy() != "own"  # the start point is free
    errors = np.min(samples.errors, axis=1, where=affordable, initial=np.inf)
    stopped = (samples.frame.status == "converged").to_numpy() & affordable[:, -1]
    cost = np.where(stopped, spent[:, -1], np.inf)
    return Costs(trials.assign(error=errors[trials.index], cost=cost[trials.index]), timed=False)


def drawn_curve(
    samples: Samples, rows: Indices, against: Against, measure: str | None = None, most: int = 200
) -> Curve:
    """One method's curve for drawing: where the median seed recorded a point, until all stop.

    Its first point is the start. It is empty if the median run failed, or lacks the measure.
    """
    rows = _scored(samples, rows, measure)
    spent = np.sort(samples.positions(against)[rows], axis=1)
    spent = spent[np.isfinite(spent).all(axis=1)]
    if not len(spent):
        return Curve(np.empty(0), np.empty(0), np.empty(0), np.empty(0), np.empty(0, np.intp))
    typical, slowest = quantile(spent, 0.5), spent.max(axis=0)
    at = np.unique(np.append(typical, slowest[slowest > typical[-1]]))
    curve = _curve(samples, rows, against, measure, at, QUARTILES)
    kept = np.flatnonzero(np.isfinite(curve.progress))
    if len(kept) > most:
        last_solid = kept[2 * curve.running[kept] >= len(rows)][-1:]
        # Half evenly, half geometrically: the first epochs matter on a log axis.
        even, early = np.linspace(1, len(kept), most // 2), np.geomspace(1, len(kept), most // 2)
        kept = np.union1d(kept[np.round([even, early]).astype(int) - 1], last_solid)
    return Curve._make(values[kept] for values in curve)


def _scored(samples: Samples, rows: Indices, measure: str | None) -> Indices:
    return rows if measure is None else rows[~np.isnan(samples.values(measure)[rows, 0])]


def _grid(spent: Floats) -> Floats:
    """Zero, then geometric steps from the least positive cost to the greatest."""
    positive = spent[spent > 0]
    if not len(positive):
        return np.zeros(_GRID_POINTS)
    return np.append(0.0, np.geomspace(positive.min(), positive.max(), _GRID_POINTS - 1))


def _curve(
    samples: Samples,
    rows: Indices,
    against: Against,
    measure: str | None,
    at: Floats,
    band: tuple[float, float],
) -> Curve:
    spent, traces = samples.positions(against)[rows], samples.values(measure)[rows]
    is_peer = not samples.frame.counts_epochs.iat[rows[0]]
    values = np.empty((len(rows), len(at)))
    for value, costs, trace, errors in zip(
        values, spent, traces, samples.errors[rows], strict=True
    ):
        order = np.argsort(costs, kind="stable")
        seen = order
        if is_peer:  # it is restarted for each point, so take its best restart by then
            is_record = errors[order] == np.minimum.accumulate(errors[order])
            seen = order[np.maximum.accumulate(np.arange(len(order)) * is_record)]
        value[:] = np.append(trace[0], trace[seen])[np.searchsorted(costs[order], at, side="right")]
    running = (np.fmax.reduce(spent, axis=1)[:, None] >= at).sum(axis=0)
    median, lower, upper = (quantile(values, q) for q in (0.5, *band))
    return Curve(at, median, lower, upper, running)
