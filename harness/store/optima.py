"""All the policy for F*: which one is reused, what runs aim at, and what a lower objective means.

A worker only finds F*, and reports a run's objective if it is below the bar that it was given.
"""

import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..files import write_file
from ..machine import cache_folder
from ..planning.specs import Cells, ProblemSpec, Run
from ..solvers import NEED_MINIMISER
from .reading import Reader
from .records import REFERENCE_COLUMNS, Goal, Outcome, Reference, Solution

CERTIFIED_GAP = 1e-10
CONTRADICTED = "contradicted"  # the limit of an F* whose lower bound a run has gone below
_ROUNDING = 1e-12  # relative, in an accurate objective and in a lower bound together
# With these limits no lower bound can follow F* closely, so runs aim at the best value found.
_BEST_IS_TARGET = ("rounding", "no conjugate", CONTRADICTED)
_ADVICE = {
    "time": "force=true with a larger f_star_seconds tries again.",
    "rounding": "Rounding is the limit, so more time would not help; scaling the data may "
    "(dataset.scale). Runs aim at the lowest objective found.",
    "no conjugate": "Its loss or penalty has no conjugate, so nothing bounds F* from below. "
    "Runs aim at the lowest objective found.",
    CONTRADICTED: "A run has gone below its certified bound. force=true computes it again.",
}


class Optima:
    """The references of the problems of some runs, as a sweep comes to know them.

    `amend` sets cells in all the rows of a problem. `warn` is told of a problem whose F* is not
    certified, with the limit and the end of a sentence about it.
    """

    def __init__(
        self,
        store: Reader,
        runs: Sequence[Run],
        force: bool,
        amend: Callable[[str, Cells], None],
        warn: Callable[[ProblemSpec, str, str], None],
    ) -> None:
        self.known: dict[str, Reference] = {}  # by problem id
        self.has_lowered_any = False
        self._amend, self._warn, self._stored = amend, warn, stored_references(store)
        self._with_minimiser = {run.problem.id for run in runs if _needs_minimiser(run)}
        for problem in {run.problem.id: run.problem for run in runs}.values():
            stored, known = self._stored.get(problem.id), _recall(problem)
            if stored and stored.f_star_certified:  # its other runs used this one
                known = stored._replace(minimiser=known and known.minimiser)
            elif stored and not force and (not known or stored.f_star_limit == CONTRADICTED):
                known = stored
            if known and not self.needs_minimiser(problem):
                self._adopt(problem, known._replace(minimiser=None))
            elif known and known.minimiser:
                self._adopt(problem, known)

    def needs_minimiser(self, problem: ProblemSpec) -> bool:
        return problem.id in self._with_minimiser

    def goal(self, problem: ProblemSpec) -> Goal:
        known = self.known[problem.id]
        lower = known.f_star_lower_bound
        was_certified = known.f_star_certified or known.f_star_limit == CONTRADICTED
        bar = lower if was_certified else known.f_star
        if known.f_star_certified or known.f_star_limit in _BEST_IS_TARGET:
            return Goal(known.C, known.f_star, bar, known.minimiser)
        return Goal(known.C, lower if lower > 0 else None, bar, None)  # F* may be far too high

    def found(self, problem: ProblemSpec, reference: Reference) -> None:
        stored = self._stored.get(problem.id)
        if stored and stored.f_star < reference.f_star and not reference.f_star_certified:
            reference = _improved(reference, stored.f_star, contradicted=False)
        _remember(problem, reference)
        self._adopt(problem, reference)

    def judge(self, problem: ProblemSpec, outcome: Outcome) -> Outcome:
        """Learn from a run's lowest objective. One below a lower bound makes the run fail."""
        if (objective := outcome.lowest_objective) is None:
            return outcome
        known = self.known[problem.id]
        lower = known.f_star_lower_bound
        is_impossible = objective < lower - _ROUNDING * abs(lower)
        if objective < known.f_star and (is_impossible or not known.f_star_certified):
            known = _improved(known, objective, contradicted=is_impossible)
            _remember(problem, known)
            self._adopt(problem, known)
        if not is_impossible:
            return outcome
        message = (
            f"its objective, {objective!r}, is below {lower!r}, which was certified as a lower "
            "bound on F*. Trust no result on this problem. If its loss or penalty is your own, "
            "check its conjugate; otherwise please report this as a fault of bcd-harness."
        )
        return outcome._replace(result=replace(outcome.result, status="failed", message=message))

    def _adopt(self, problem: ProblemSpec, reference: Reference) -> None:
        """All the runs of a problem have one F*, so rows that hold another are put right."""
        earlier = self.known.get(problem.id) or self._stored.get(problem.id)
        self.known[problem.id] = reference
        if earlier and str(earlier.cells) != str(reference.cells):  # as text, where NaN is NaN
            self._amend(problem.id, reference.cells)
            self.has_lowered_any |= reference.f_star < earlier.f_star
        if problem.convex and not reference.f_star_certified:
            gap, limit = reference.f_star_gap, reference.f_star_limit
            size = f": its relative duality gap is {gap:.1e}" if math.isfinite(gap) else ""
            self._warn(problem, limit, f"{size}. {_ADVICE.get(limit, '')}")


def is_overtaken(final_objective: float, f_star: float, tol: float) -> bool:
    """Whether a run that converged did so to an F* that has since been lowered."""
    allowed = (1.001 * tol + _ROUNDING) * abs(final_objective)
    return bool(f_star) and final_objective - f_star > allowed


def stored_references(store: Reader) -> dict[str, Reference]:
    """By problem id. Where rows differ, a certified one wins, and then the lowest."""
    columns = {name: store.read(name) for name in REFERENCE_COLUMNS}
    nonconvex = (store.read("convex") == 0) & np.isfinite(columns["lipschitz_ratio"])
    # Format 1 has no lower bounds. Its certificates could be false, so they are not reused.
    usable = np.flatnonzero(~np.isnan(columns["f_star_lower_bound"]) | nonconvex)
    order = usable[np.lexsort((-columns["f_star"][usable], columns["f_star_certified"][usable]))]
    rows = dict(zip(store.read("problem_id")[order].tolist(), order, strict=True))
    cells = zip(*(column[list(rows.values())].tolist() for column in columns.values()), strict=True)
    return {problem_id: Reference(*values) for problem_id, values in zip(rows, cells, strict=True)}


def _needs_minimiser(run: Run) -> bool:
    return run.problem.convex and any(x.name in NEED_MINIMISER for x in run.measuring.measures)


def _improved(known: Reference, objective: float, *, contradicted: bool) -> Reference:
    """What is known once a run has found this lower objective."""
    if contradicted or known.f_star_limit == CONTRADICTED:
        return known._replace(
            f_star=objective, f_star_gap=math.nan, f_star_certified=False, f_star_limit=CONTRADICTED
        )
    gap = abs((objective - known.f_star_lower_bound) / objective) if objective else math.inf
    certified = gap <= CERTIFIED_GAP
    limit = "" if certified else known.f_star_limit
    return known._replace(
        f_star=objective, f_star_gap=gap, f_star_certified=certified, f_star_limit=limit
    )


def _recall(problem: ProblemSpec) -> Reference | None:
    with suppress(OSError, ValueError, TypeError, KeyError):
        cells = json.loads(_path(problem).read_bytes())
        if (x := cells.pop("minimiser")) is not None:
            x = Solution(np.array(x[0], np.int64), np.array(x[1], np.float64), x[2])
        return Reference(**cells, minimiser=x)
    return None


def _remember(problem: ProblemSpec, reference: Reference) -> None:
    """Keep a certified F* for other stores, and for a sweep killed before its first run ends."""
    with suppress(OSError):  # it can be computed again
        if reference.f_star_certified:
            x = reference.minimiser
            minimiser = x and (x.index.tolist(), x.value.tolist(), x.intercept)
            content = json.dumps({**reference.cells, "minimiser": minimiser})
            write_file(_path(problem), content.encode(), flush=False)
        elif reference.f_star_limit == CONTRADICTED:
            _path(problem).unlink()


def _path(problem: ProblemSpec) -> Path:
    return cache_folder() / "optima" / f"{problem.id}.json"
