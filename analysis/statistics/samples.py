"""Runs as statistical samples: one per problem, method and seed, each with its whole path."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..runs.grid import to_runs
from ..runs.measures import carried_forward, error_floor, final_value, relative_error
from ..runs.names import counted, method_name, problem_name
from ..runs.old_keys import (
    PROBLEM_KEYS,
    AnalysisError,
    AnalysisWarning,
    group_numbers,
    method_keys,
    one_per_trajectory,
    read_keys,
)
from ..runs.versions import code_caveats, current_runs
from .caveats import CAVEAT_COLUMNS, certificate_caveats, timing_caveats

Against = Literal["epoch", "time", "work"]
Floats = NDArray[np.float64]
Cell = tuple[int, int]  # a problem's number, and a method's
DEFAULT_TOL = 1e-6
_LOOSEST_DEFAULT_TOL = 1e-2
_COLUMNS = ("tol", "epochs", "counts_epochs", "f_star", "lipschitz_ratio", "lipschitz_work")


class Samples:
    """Every statistic starts here, so none can pool problems, versions or repeats of one run."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.runs = one_per_trajectory(current_runs(to_runs(dataset)))
        self.frame = frame = read_keys(self.runs, *CAVEAT_COLUMNS, *_COLUMNS)
        if frame.empty:
            raise AnalysisError("there are no runs yet")
        frame["problem"] = group_numbers(frame, PROBLEM_KEYS)
        frame["method"] = group_numbers(frame, method_keys(frame))
        self.problem_keys = _first_rows(frame, "problem")
        self.method_keys = _first_rows(frame, "method")
        self.problems = [problem_name(keys) for keys in self.problem_keys]
        self.methods = [method_name(keys) for keys in self.method_keys]

        # A skipped method does not apply; a failed run is a sample that got nowhere.
        tried = frame[frame.status != "skipped"]
        found = tried.groupby(["problem", "method"]).indices
        positions = tried.index.to_numpy()
        self.cells: dict[Cell, NDArray[np.intp]] = {
            (int(problem), int(method)): positions[rows]
            for (problem, method), rows in sorted(found.items())
        }
        self._positions: dict[str, Floats] = {}

    @cached_property
    def errors(self) -> Floats:
        """Progress at each recorded epoch and then at the last point, carried forward."""
        f_star, gap, convex = (
            self.frame[name].to_numpy()[:, None] for name in ("f_star", "f_star_gap", "convex")
        )
        objective = self._path("objective")
        with np.errstate(invalid="ignore"):  # a failed run is inf throughout
            errors = relative_error(objective, f_star, gap, start=objective[:, :1])
        if not convex.all():
            errors = np.where(convex, errors, self._path("stationarity"))
        return np.where(np.isnan(errors), np.inf, errors)

    def positions(self, against: Against) -> Floats:
        """The epochs, seconds or work spent at each point of `errors`; NaN where unknown."""
        if against not in get_args(Against):
            raise AnalysisError(f"against must be epoch, time or work, not {against!r}")
        if against not in self._positions:
            if against == "epoch":
                known = (self.frame.counts_epochs == 1) & self.frame.seconds.notna()
                last = self.frame.epochs.where(known).to_numpy()[:, None]
                spent = np.minimum(np.append(self.runs.epoch.values, np.inf), last)
            else:
                spent = self._path(against)
            self._positions[against] = spent
        return self._positions[against]

    def measured_cells(self, against: Against) -> dict[Cell, NDArray[np.intp]]:
        """The cells whose method reports this cost: a peer has neither epochs nor work."""
        unknown = np.isnan(self.positions(against)[:, -1]) & self.frame.seconds.notna().to_numpy()
        if against != "time":
            unknown |= self.frame.counts_epochs.to_numpy() == 0
        return {cell: rows for cell, rows in self.cells.items() if not unknown[rows].any()}

    def tolerances(self, tol: float | None) -> Floats:
        """Each problem's target. By default the tightest one that all its runs were aiming for."""
        if tol is not None and not 0 < tol < np.inf:
            raise AnalysisError(f"tol must be positive, not {tol}")
        if tol is not None:
            return np.full(len(self.problems), float(tol))
        by_problem = self.frame.groupby("problem")
        asked = by_problem.tol.max().replace(0.0, DEFAULT_TOL).to_numpy()
        floor = error_floor(by_problem.f_star_gap.max().to_numpy())
        return np.asarray(np.maximum(asked, np.minimum(floor, _LOOSEST_DEFAULT_TOL)))

    def caveats(self, tol: float | None = None, timed: bool = True) -> list[str]:
        frame = self.frame
        found = code_caveats(frame, self.runs) + certificate_caveats(frame)
        found += timing_caveats(frame) if timed else []
        if tol is None:
            return found
        stopped = (frame.status == "converged") & (self.errors.min(axis=1) > tol)
        if count := (stopped & (frame.tol > tol)).sum():
            found.append(
                f"{counted(count, 'run')} stopped at a looser tolerance than {tol:g}, "
                "and count as not reaching it."
            )
        if count := frame.problem[error_floor(frame.f_star_gap) > tol].nunique():
            found.append(
                f"F*'s certificate does not support a tolerance of {tol:g} on "
                f"{counted(count, 'problem')}, where no run counts as reaching it."
            )
        return found

    def warn(self, against: Against, tol: float | None = None) -> None:
        for caveat in self.caveats(tol, timed=against == "time"):
            warnings.warn(caveat, AnalysisWarning, stacklevel=3)

    def dataset(self, cells: Mapping[Cell, Mapping[str, Any]], **fills: Any) -> xr.Dataset:
        """Each cell's statistics, by problem and algorithm; `fills` where there is none."""
        shape = (len(self.problems), len(self.methods))
        arrays = {name: np.full(shape, fill) for name, fill in fills.items()}
        for cell, statistics in cells.items():
            for name, values in arrays.items():
                values[cell] = statistics[name]
        variables = {name: (("problem", "algorithm"), values) for name, values in arrays.items()}
        return xr.Dataset(variables, self.coords())

    def coords(self) -> dict[str, Any]:
        datasets = [keys["dataset"] for keys in self.problem_keys]
        # Not "method": that is an argument of xarray's sel().
        return {
            "problem": self.problems,
            "algorithm": self.methods,
            "dataset": ("problem", datasets),
        }

    def _path(self, trace: str) -> Floats:
        return np.column_stack([carried_forward(self.runs, trace), final_value(self.runs, trace)])


def _first_rows(frame: Any, number: str) -> list[dict[str, Any]]:
    return list(frame.drop_duplicates(number).sort_values(number).to_dict("records"))


def quantile(values: Floats, q: float) -> Any:
    """NumPy's linear quantile along the first axis, except that infinite values are welcome."""
    ranked = np.sort(values, axis=0)
    place = q * (len(ranked) - 1)
    below, weight = int(place), place % 1
    return (1 - weight) * ranked[below] + weight * ranked[below + 1] if weight else ranked[below]
