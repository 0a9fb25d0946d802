"""What the workers hand to the store: optima, outcomes, and the rows made of them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..planning.specs import Cell, Cells
from ..solvers import CERTIFIED_GAP, Result

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


@dataclass(eq=False)
class Solution:
    """The nonzeros of x, in the user's column order. With K outputs, x[j, k] is at j K + k."""

    index: Integers
    value: Floats
    intercept: float | Floats = 0.0
    names: list[str] = field(default_factory=list)  # of those columns, if they have any

    @classmethod
    def of(cls, coefficients: Floats, intercept: float | Floats) -> "Solution":
        index = np.flatnonzero(coefficients)
        return cls(index, coefficients.ravel()[index], intercept)

    def dense(self, size: int) -> Floats:
        coefficients = np.zeros(size)
        coefficients[self.index] = self.value
        return coefficients


def intercept_cells(intercept: float | Floats) -> dict[str, Cell]:
    """One intercept is a number. Those of several outputs are a text."""
    if np.ndim(intercept) == 0:
        return {"final_intercept": float(intercept), "output_intercepts": ""}
    text = " ".join(map(repr, np.asarray(intercept).tolist()))
    return {"final_intercept": None, "output_intercepts": text}


def intercept_in(cells: Cells, absent: float) -> float | Floats:
    if text := cells.get("output_intercepts"):
        return np.array(str(text).split(), np.float64)
    return absent if (value := cells.get("final_intercept")) is None else float(value)


class OptimumRecord(NamedTuple):
    """A problem's F*, with the constants that are computed beside it, once, before its runs.

    Each field is a column of the store, except the two points, which go into a certificate's file.
    """

    C: float = math.nan
    f_star: float = math.nan
    f_star_gap: float = math.nan
    f_star_certified: bool = False
    f_star_lower_bound: float = math.nan
    f_star_limit: str = ""
    lipschitz_ratio: float = math.nan
    lipschitz_work: float = math.nan
    lipschitz_max: float = math.nan
    lipschitz_avg: float = math.nan
    lipschitz_min: float = math.nan
    epoch_draws: float = math.nan
    stationarity_unit: float = math.nan
    minimiser_norm: float = math.nan
    minimiser: Solution | None = None  # the primal point
    dual: Floats | None = None  # the dual one, unless it is too large to keep

    @property
    def cells(self) -> dict[str, Cell]:
        return {name: getattr(self, name) for name in OPTIMUM_COLUMNS}

    def has_f_star(self, value: float) -> bool:
        """Whether F* is this value, to within what two valid certificates may differ by."""
        return math.isclose(self.f_star, value, rel_tol=2 * CERTIFIED_GAP)


OPTIMUM_COLUMNS = OptimumRecord._fields[:-2]
SAME_C = 1e-9  # relative; a `C_ratio` need not give the same last digits everywhere


class Goal(NamedTuple):
    """What a worker needs to know of a problem's F* to score and stop its runs."""

    C: float
    target: float | None  # what a run must come within `tol` of; None: go by the duality gap
    bar: float  # a worker reports any objective below this, which lowers or contradicts F*
    minimiser: Solution | None


class Timing(NamedTuple):
    """One timing of a run. Each list has its seconds at some epochs, and then at its end."""

    heat: str
    time: list[float]
    cpu_time: list[float]


class Outcome(NamedTuple):
    """How one execution of a run ended. Its x is in `solution`, if it is kept at all."""

    result: Result
    finished_at: float
    host: str = ""
    cpu_model: str = ""
    versions: str = ""  # on the worker, only an outside package's
    traceback: str = ""
    solution: Solution | None = None
    measures: tuple[str, ...] = ()  # NAME or NAME@DIGEST, for each that was asked for
    notes: tuple[str, ...] = ()  # messages for the user, each shown once in a sweep
    lowest_objective: float | None = None  # its own, if that is below its goal's bar
    timings: tuple[Timing, ...] = ()
    precision: float | None = None  # the sweep's `precision`, if it had one


@dataclass(slots=True)
class Row:
    """A run as the store holds it. A column that it lacks is blank."""

    cells: dict[str, Cell]
    traces: dict[str, Floats] = field(default_factory=dict)
    solution: Solution | None = None

    @property
    def run_id(self) -> str:
        return str(self.cells["run_id"])
