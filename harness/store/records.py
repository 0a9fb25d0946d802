"""What the workers hand to the store: references, outcomes, and the rows made of them."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..planning.specs import Cell
from ..solvers import Result

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

CERTIFIED_GAP = 1e-10
CONTRADICTED = "contradicted"  # the limit of an F* whose lower bound a run has gone below
# With these limits no lower bound can follow F* closely, so runs aim at the best value found.
_BEST_IS_TARGET = ("rounding", "no conjugate", CONTRADICTED)


@dataclass(eq=False)
class Solution:
    """The nonzeros of x, in the user's column order."""

    index: Integers
    value: Floats
    intercept: float = 0.0
    names: list[str] = field(default_factory=list)  # of those columns, if they have any

    @classmethod
    def of(cls, coefficients: Floats, intercept: float) -> "Solution":
        index = np.flatnonzero(coefficients)
        return cls(index, coefficients[index], intercept)

    def dense(self, n_features: int) -> Floats:
        coefficients = np.zeros(n_features)
        coefficients[self.index] = self.value
        return coefficients


class Reference(NamedTuple):
    """What is computed once for a problem, before its runs. All but `minimiser` are columns."""

    C: float = math.nan
    f_star: float = math.nan
    f_star_gap: float = math.nan
    f_star_certified: bool = False
    f_star_lower_bound: float = math.nan
    f_star_limit: str = ""
    lipschitz_ratio: float = math.nan
    lipschitz_work: float = math.nan
    minimiser: Solution | None = None  # only if a measure needs it

    @property
    def cells(self) -> dict[str, Cell]:
        return {name: getattr(self, name) for name in REFERENCE_COLUMNS}

    @property
    def is_settled(self) -> bool:
        """Whether more time could not improve it."""
        return bool(self.f_star_certified) or self.f_star_limit in _BEST_IS_TARGET

    @property
    def target(self) -> float | None:
        """What a run must come within `tol` of. An unfinished F* may be far too high."""
        if self.is_settled:
            return self.f_star
        return self.f_star_lower_bound if self.f_star_lower_bound > 0 else None

    @property
    def bar(self) -> float:
        """An objective below this is news."""
        was_certified = self.f_star_certified or self.f_star_limit == CONTRADICTED
        return self.f_star_lower_bound if was_certified else self.f_star

    def improved(self, objective: float, *, contradicted: bool) -> "Reference":
        """What is known once a run has found this lower objective."""
        if contradicted or self.f_star_limit == CONTRADICTED:
            return self._replace(
                f_star=objective,
                f_star_gap=math.nan,
                f_star_certified=False,
                f_star_limit=CONTRADICTED,
            )
        gap = abs((objective - self.f_star_lower_bound) / objective) if objective else math.inf
        certified = gap <= CERTIFIED_GAP
        limit = "" if certified else self.f_star_limit
        return self._replace(
            f_star=objective, f_star_gap=gap, f_star_certified=certified, f_star_limit=limit
        )


REFERENCE_COLUMNS = Reference._fields[:-1]


class Outcome(NamedTuple):
    """How one execution of a run ended. Its x is in `solution`, if it is kept at all."""

    result: Result
    finished_at: float
    host: str = ""
    cpu_model: str = ""
    versions: str = ""
    traceback: str = ""
    solution: Solution | None = None
    measures: tuple[str, ...] = ()  # NAME or NAME@DIGEST, for each that was asked for
    notes: tuple[str, ...] = ()  # for the user, once a sweep
    lower_objective: float | None = None  # its own, if that shows F* to be too high


@dataclass(slots=True)
class Row:
    """A run as the store holds it. A column that it lacks is blank."""

    cells: dict[str, Cell]
    traces: dict[str, Floats] = field(default_factory=dict)
    solution: Solution | None = None

    @property
    def run_id(self) -> str:
        return str(self.cells["run_id"])
