"""Runs as statistical samples: one per problem, method and seed, each with its whole trace."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, wraps
from typing import Literal, TypeVar, cast, get_args

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.data_sets import data_sets, stated_options
from ..runs.errors import AnalysisError
from ..runs.frames import CellValue, Floats, Indices, Mask, Values, column, is_blank
from ..runs.grid import comparable_runs
from ..runs.keys import keys_of, label_for, measure_names, read_keys
from ..runs.measures import carried_forward, error_floor, final_value, relative_error
from ..runs.names import OLD_MARK, RunKeyValues, method_name, problem_parts
from ..runs.versions import outdated_code
from .clocks import TIMING_FACTS, heats_of, rests_on_cpu, shares_of
from .heats import levels_of, timings_of

Against = Literal["epoch", "time", "work", "cpu"]
CLOCKS = {"time": "time", "cpu": "cpu_time"}  # the costs that are seconds, with their traces
ProblemMethod = tuple[int, int]  # a problem's number, and a method's
Coordinates = dict[str, tuple[str, Values]]
Found = TypeVar("Found")
DEFAULT_TOL = 1e-6
_LOOSEST_DEFAULT_TOL = 1e-2


def read_facts(runs: xr.Dataset, *others: str) -> pd.DataFrame:
    """Each run's keys, and all else that statistics need apart from its traces."""
    names = [
        *("status", "tol", "max_seconds", "epochs", "counts_epochs", "seconds", "cpu_seconds"),
        *("host", "cpu_model", "versions", "code_digest", "final_work"),
        *("convex", "f_star", "f_star_gap", "f_star_certified"),
    ]
    optional: dict[str, CellValue] = {
        "start": "",
        "repeats": 1,
        "n_outputs": 1,
        "seconds_spread": np.nan,
        "f_star_limit": "",
    }
    optional |= {"solver_path": "", "solver_python": ""} | TIMING_FACTS
    frame = read_keys(runs, *names, *others, **optional)
    return frame.assign(own_C=column(runs, "C"))


class Samples:
    """Runs, numbered by problem and method.

    Every statistic starts here, so that none can mix problems, versions, or copies of one run. Each
    point of a path is a `problem`. A `whole` is an entire path, or a problem on none. A *cell* is
    one method on one problem, with all its seeds.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self.runs = comparable_runs(dataset)
        self.keys = keys = keys_of(self.runs)
        self.frame = frame = read_facts(self.runs, "lipschitz_ratio", "lipschitz_work")
        frame["problem"] = keys.groups(frame, [*keys.whole_path, "path_index"])
        frame["whole"] = keys.groups(frame, keys.whole_path)
        frame["method"] = keys.groups(frame, keys.method)
        self.problem_keys = self._records("problem", [*keys.problem, "path", "convex", "n_outputs"])
        self.method_keys = self._records("method", keys.method)
        self.problem_parts = [problem_parts(run, keys) for run in self.problem_keys]
        self.whole_parts = [
            problem_parts(run, keys, whole_path=True)
            for run in self._records("whole", [*keys.problem, "path", "n_outputs"])
        ]
        self.problems = [", ".join(parts) for parts in self.problem_parts]
        self.wholes = [", ".join(parts) for parts in self.whole_parts]
        self.methods = _distinct([method_name(run, keys) for run in self.method_keys])

        # A skipped method does not apply; a failed run is a sample that got nowhere.
        self.tried: Mask = (frame.status != "skipped").to_numpy()
        positions = np.flatnonzero(self.tried)
        found = frame[self.tried].groupby(["problem", "method"]).indices
        self.cells: dict[ProblemMethod, Indices] = {
            (int(problem), int(method)): positions[rows]
            for (problem, method), rows in sorted(found.items())
        }
        self._traces: dict[str, Floats] = {}
        self._measured: dict[str, Mask] = {}
        self.latest: dict[object, tuple[float | None, object]] = {}  # for `remembered`

    @cached_property
    def errors(self) -> Floats:
        """Progress at each recorded epoch and then at the last point, carried forward."""
        f_star, gap, convex = (
            self.frame[name].to_numpy()[:, None] for name in ("f_star", "f_star_gap", "convex")
        )
        objective = self._trace("objective")
        with np.errstate(invalid="ignore", over="ignore"):  # a failed run is inf throughout
            errors = relative_error(objective, f_star, gap, start=objective[:, :1])
        if not convex.all():
            errors = np.where(convex, errors, self._trace("stationarity"))
        return np.where(np.isnan(errors), np.inf, errors)

    def values(self, measure: str | None) -> Floats:
        """A measure at each point of `errors`, which is the one for None; NaN where not scored."""
        if measure is None:
            return self.errors
        known = [*measure_names(self.runs), "objective", "stationarity", "nonzeros"]
        if measure not in known:
            raise AnalysisError(
                f"no run has the measure {measure!r}; there are: {', '.join(known)}"
            )
        return self._trace(measure)

    @cached_property
    def rests_on_cpu(self) -> Mask:
        return rests_on_cpu(self.frame)

    @cached_property
    def outdated(self) -> Mask:
        return outdated_code(self.runs)

    def positions(self, against: Against) -> Floats:
        """`recorded`, with each problem's seconds brought to one speed of the machine."""
        spent, name = self.recorded(against), f"levelled {against}"
        if against in CLOCKS and name not in self._traces:
            frame, by_cpu = self.frame, np.full(len(self.frame), against == "cpu")
            shares = shares_of(frame, by_cpu)
            timings = timings_of(frame[["problem"]].assign(heats=heats_of(frame), shares=shares))
            self._traces[name] = spent * levels_of(timings, len(frame)).factor[:, None]
        return self._traces.get(name, spent)

    def recorded(self, against: Against) -> Floats:
        """The epochs, seconds or work spent at each point of `errors`; NaN where unknown."""
        if against not in get_args(Against):
            raise AnalysisError(f"against must be epoch, time or work, or cpu, not {against!r}")
        if against == "cpu" and "cpu_time" not in self._traces:
            # Before format 3 only the total was kept, so wall time shares that out.
            frame = self.frame
            share = (frame.cpu_seconds / frame.seconds.where(frame.seconds > 0)).fillna(1.0)
            spent = self._trace("time") * share.to_numpy()[:, None]
            if "cpu_time" in self.runs:
                spent = np.where(frame[["heats"]] != "", self._trace("cpu_time"), spent)
            self._traces["cpu_time"] = spent
        if against == "epoch" and against not in self._traces:
            known = (self.frame.counts_epochs == 1) & self.frame.seconds.notna()
            last = self.frame.epochs.where(known).to_numpy()[:, None]
            self._traces[against] = np.minimum(np.append(self.runs.epoch.values, np.inf), last)
        return self._trace(CLOCKS.get(against, against))

    def measured(self, against: Against) -> Mask:
        """The runs of the cells that report this cost: a peer has neither epochs nor work."""
        if against not in self._measured:
            unknown = np.isnan(self.recorded(against)[:, -1]) & self.frame.seconds.notna()
            if against not in CLOCKS:
                unknown |= self.frame.counts_epochs == 0
            self._measured[against] = self.tried & ~self.in_any_seed(unknown)
        return self._measured[against]

    def in_any_seed(self, found: pd.Series) -> Mask:
        """Whether something holds of any run of each run's method on its whole problem."""
        cell = self.frame.whole.to_numpy() * len(self.methods) + self.frame.method.to_numpy()
        return np.isin(cell, cell[found.to_numpy()])

    def measured_cells(self, against: Against) -> dict[ProblemMethod, Indices]:
        measured = self.measured(against)
        return {cell: rows for cell, rows in self.cells.items() if measured[rows[0]]}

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

    def method_number(self, name: str) -> int:
        stem, mark, version = name.partition(OLD_MARK)
        for number, own in enumerate(self.methods if mark and name not in self.methods else ()):
            # An earlier version answers to its tags, its number and its digest.
            solver = str(self.method_keys[number]["solver"])
            meant = label_for(self.runs, "solver", solver.partition(mark)[0] + mark + version)
            if own.partition(mark)[0] == stem and meant == solver:
                return number
        if name not in self.methods:
            listing = ", ".join(self.methods[:30]) + ", ..." * (len(self.methods) > 30)
            raise AnalysisError(f"no method is named {name!r}; there are: {listing}")
        return self.methods.index(name)

    def clocks(self, against: Against) -> Values:
        """For each problem, the cost that its comparisons rest on."""
        by_cpu = np.bincount(self.frame.problem, self.rests_on_cpu) > 0
        return np.where(by_cpu & (against == "time"), "cpu", against)

    def dataset(
        self, problem: Indices, method: Indices, variables: Mapping[str, Values]
    ) -> xr.Dataset:
        """Values for these cells, by problem and algorithm; elsewhere NaN, "", 0 or False."""
        result = xr.Dataset(coords=self.coords())
        for name, values in variables.items():
            fill = {"f": np.nan, "O": ""}.get(values.dtype.kind, 0)
            dense = np.full((len(self.problems), len(self.methods)), fill, dtype=values.dtype)
            dense[problem, method] = values
            result[name] = ("problem", "algorithm"), dense
        return result

    def coords(self) -> Coordinates:
        """The names of problems and methods, each with its keys and its data's options.

        C is the value that was used.
        """
        columns = {"problem": np.array(self.problems), **self._keys("problem", self.keys.problem)}
        columns["C"] = self.frame.groupby("problem").own_C.max().to_numpy()
        rows, labels = self._first_rows("problem"), self.frame.dataset.unique()
        table = data_sets(self.runs).loc[columns["dataset"]]
        columns |= {key: column(self.runs, key)[rows] for key in stated_options(self.runs, labels)}
        if len(table.columns) > 1:
            columns |= {key: table[key].to_numpy() for key in table.columns}
        return {name: ("problem", own) for name, own in columns.items()} | self.method_coords()

    def method_coords(self) -> Coordinates:
        # Not "method": that is an argument of xarray's sel().
        columns = {"algorithm": np.array(self.methods), **self._keys("method", self.keys.method)}
        return {name: ("algorithm", own) for name, own in columns.items()}

    def _keys(self, number: str, keys: Sequence[str]) -> dict[str, Values]:
        """Where only some of a group's runs state a key, theirs is its value."""
        groups, columns = self.frame[number].to_numpy(), {}
        for key in keys:
            values = self.frame[key].to_numpy()
            order = np.argsort(is_blank(values), kind="stable")
            columns[key] = values[order[np.unique(groups[order], return_index=True)[1]]]
        return {key: values for key, values in columns.items() if not is_blank(values).all()}

    def _first_rows(self, number: str) -> Indices:
        return np.unique(self.frame[number], return_index=True)[1]

    def _records(self, number: str, keys: Sequence[str]) -> list[RunKeyValues]:
        names = list(dict.fromkeys([*keys, "path_index"]))
        return list(self.frame[names].iloc[self._first_rows(number)].to_dict("records"))

    def _trace(self, name: str) -> Floats:
        if name not in self._traces:
            parts = [carried_forward(self.runs, name), final_value(self.runs, name)]
            self._traces[name] = np.column_stack(parts)
        return self._traces[name]


def remembered(
    find: Callable[[Samples, float | None, Against], Found],
) -> Callable[[Samples, float | None, Against], Found]:
    """Keeps the result at the latest tolerance, for which a report asks several times over."""

    @wraps(find)
    def recall(samples: Samples, tol: float | None, against: Against) -> Found:
        key = find, against
        if key not in samples.latest or samples.latest[key][0] != tol:
            samples.latest[key] = tol, find(samples, tol, against)
        return cast(Found, samples.latest[key][1])

    return recall


def _distinct(names: list[str]) -> list[str]:
    """Number the later of any namesakes, such as a user's solver and metric with one name."""
    seen: dict[str, int] = {}
    for place, name in enumerate(names):
        seen[name] = seen.get(name, 0) + 1
        names[place] = f"{name} ({seen[name]})" if seen[name] > 1 else name
    return names
