"""All the policy for F*: which one is reused, what runs aim at, and what a lower objective means.

A worker only checks or finds F*, and reports a run's objective if it is below its `Goal.bar`.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..planning.specs import Cells, ProblemSpec, Run
from ..solvers import NEED_MINIMISER
from . import certificates
from .reading import Reader
from .records import OPTIMUM_COLUMNS, SAME_C, Goal, OptimumRecord, Outcome

CONTRADICTED = "contradicted"  # the limit of an F* whose lower bound a run has gone below
_NO_CONJUGATE = "no conjugate"
_ROUNDING = 1e-12  # relative, in an accurate objective and in a lower bound together
_NEAR_GAP = 1e-6  # below this gap, measures may use an uncertified point as the minimiser
_CHANGED = (
    "The store's earlier runs of {} had another C or F*, so these keys then meant another problem. "
    "Do not compare them with the new ones: run them again, or drop them."
)
_ADVICE = {
    "time": "force=true with a larger f_star_seconds tries again.",
    "rounding": "The search came to rest, so more time would not help; scaling the data or the "
    "weights may (dataset.scale). A run converges only within tol of a lower bound.",
    _NO_CONJUGATE: "Its loss or penalty has no conjugate, so nothing bounds F* from below. "
    "Runs aim at the lowest objective found.",
    CONTRADICTED: "A run has gone below its certified bound. force=true computes it again.",
}


class Optima:
    """The optima of the problems of some runs, as a sweep comes to know them.

    `known` has those that a worker has checked in this sweep, by problem id, and is added to.
    `amend` sets cells in all the rows of a problem. `warn` is given a problem, the kind of its
    trouble, and a message with {} in place of its name.
    """

    def __init__(
        self,
        store: Reader,
        runs: Sequence[Run],
        force: bool,
        known: dict[str, OptimumRecord],
        amend: Callable[[str, Cells], None],
        warn: Callable[[ProblemSpec, str, str], None],
    ) -> None:
        self.known, self.has_changed_any = known, False
        self._store, self._force, self._amend, self._warn = store.path, force, amend, warn
        self._stored, self._offered = stored_optima(store), dict[str, OptimumRecord]()
        self._with_minimiser = {run.problem.id for run in runs if _needs_minimiser(run)}
        for problem in {run.problem.id: run.problem for run in runs}.values():
            stored, checked = self._stored.get(problem.id), known.get(problem.id)
            if stored and stored.f_star_limit == CONTRADICTED and not force:
                self._adopt(problem, stored)
            elif problem.id in self._with_minimiser and not (checked and checked.minimiser):
                known.pop(problem.id, None)

    def needs_search(self, problem: ProblemSpec) -> bool:
        return problem.convex and not any(path.exists() for path in self._places(problem))

    def earlier(self, problem: ProblemSpec) -> OptimumRecord | None:
        """A known F* for a worker to check, before it searches for a new one."""
        kept = certificates.best_of(self._places(problem))
        if kept is None or (self._force and not kept.f_star_certified):
            return self._stored.get(problem.id)  # it has no points, but its runs had this C
        self._offered[problem.id] = kept._replace(minimiser=None, dual=None)
        return kept

    def goal(self, problem: ProblemSpec) -> Goal:
        """An F* that is not certified may be far too high, so runs aim at its lower bound."""
        known = self.known[problem.id]
        lower, limit = known.f_star_lower_bound, known.f_star_limit
        bar = lower if known.f_star_certified or limit == CONTRADICTED else known.f_star
        if known.f_star_certified or limit == _NO_CONJUGATE:
            return Goal(known.C, known.f_star, bar, known.minimiser)
        target = lower if lower > 0 and limit != CONTRADICTED else None
        return Goal(known.C, target, bar, known.minimiser if known.f_star_gap < _NEAR_GAP else None)

    def found(self, problem: ProblemSpec, record: OptimumRecord) -> None:
        """Take in a worker's F*, reconcile it with the stored one, and keep its certificate."""
        offered, stored = self._offered.pop(problem.id, None), self._stored.get(problem.id)
        self._keep(problem, record, is_new=offered is None or _differ(offered, record))
        minimiser = record.minimiser if problem.id in self._with_minimiser else None
        record = record._replace(minimiser=minimiser, dual=None)
        is_other_C = stored and not math.isclose(stored.C, record.C, rel_tol=SAME_C)
        if is_other_C or (offered and _contradict(offered, record)):
            if self._stored.pop(problem.id, None):  # its rows are left as they are
                self._warn(problem, "changed", _CHANGED)
        elif stored and _has_found_lower(stored, record):
            record = _improved(record, stored.f_star, contradicted=False)
        self._adopt(problem, record)

    def judge(self, problem: ProblemSpec, outcome: Outcome) -> Outcome:
        """Learn from a run's lowest objective. One below a lower bound makes the run fail."""
        if (objective := outcome.lowest_objective) is None:
            return outcome
        known = self.known[problem.id]
        lower = known.f_star_lower_bound
        is_impossible = objective < lower - _ROUNDING * abs(lower)
        if objective < known.f_star and (is_impossible or not known.f_star_certified):
            self._adopt(problem, _improved(known, objective, contradicted=is_impossible))
        if not is_impossible:
            return outcome
        for path in self._places(problem):
            with suppress(OSError):
                path.unlink()
        message = (
            f"its objective, {objective!r}, is below {lower!r}, which was certified as a lower "
            "bound on F*. Trust no result on this problem. If its loss or penalty is your own, "
            "check its conjugate; otherwise please report this as a fault of bcd-harness."
        )
        return outcome._replace(result=replace(outcome.result, status="failed", message=message))

    def _adopt(self, problem: ProblemSpec, record: OptimumRecord) -> None:
        """All the runs of a problem have one F*, so rows that hold another are put right."""
        earlier = self.known.get(problem.id) or self._stored.get(problem.id)
        self.known[problem.id] = record
        if earlier and _differ(earlier, record):
            self._amend(problem.id, record.cells)
            self.has_changed_any = True
        if problem.convex and not record.f_star_certified:
            gap, limit = record.f_star_gap, record.f_star_limit
            size = f": its relative duality gap is {gap:.1e}" if math.isfinite(gap) else ""
            advice = _ADVICE.get(limit, "")
            self._warn(problem, limit, f"F* is not certified for {{}}{size}. {advice}")

    def _places(self, problem: ProblemSpec) -> tuple[Path, Path]:
        return certificates.in_store(self._store, problem.id), certificates.in_cache(problem.id)

    def _keep(self, problem: ProblemSpec, record: OptimumRecord, is_new: bool) -> None:
        """Write the certificate into the store, and into the cache for other stores.

        A failure to write is harmless, since the points can be found again.
        """
        if record.minimiser is None:
            return
        in_cache = certificates.in_cache(problem.id)
        with suppress(OSError):
            certificates.keep(self._store, problem.id, record)
        with suppress(OSError):
            if record.f_star_certified and (is_new or not in_cache.exists()):
                certificates.write(in_cache, record)


def is_overtaken(final_objective: float, f_star: float, tol: float) -> bool:
    """Whether a run that converged did so to an F* that has since been lowered."""
    allowed = (1.001 * tol + _ROUNDING) * abs(final_objective)
    return bool(f_star) and final_objective - f_star > allowed


def stored_optima(store: Reader) -> dict[str, OptimumRecord]:
    """By problem id. Where rows differ, the latest certified one wins, or else the lowest."""
    columns = {name: store.read(name) for name in OPTIMUM_COLUMNS}
    nonconvex = (store.read("convex") == 0) & np.isfinite(columns["lipschitz_ratio"])
    # Format 1 has no lower bounds. Its certificates could be false, so they are not reused.
    usable = np.flatnonzero(~np.isnan(columns["f_star_lower_bound"]) | nonconvex)
    certified = columns["f_star_certified"]
    merit = np.where(certified == 1, store.read("finished_at"), -columns["f_star"])
    order = usable[np.lexsort((merit[usable], certified[usable]))]
    rows = dict(zip(store.read("problem_id")[order].tolist(), order, strict=True))
    cells = zip(*(column[list(rows.values())].tolist() for column in columns.values()), strict=True)
    return {
        problem_id: OptimumRecord(*values) for problem_id, values in zip(rows, cells, strict=True)
    }


def disputed_problems(store: Reader) -> set[str]:
    """The problems whose rows hold certified values of F* that disagree."""
    best, rows = stored_optima(store), np.flatnonzero(store.read("f_star_certified") == 1)
    claims = zip(
        *(store.read(name)[rows].tolist() for name in ("problem_id", "f_star")), strict=True
    )
    return {key for key, f_star in set(claims) if key in best and not best[key].has_f_star(f_star)}


def _differ(one: OptimumRecord, other: OptimumRecord) -> bool:
    pairs = zip(one.cells.values(), other.cells.values(), strict=True)
    return any(a != b and (a == a or b == b) for a, b in pairs)  # NaN is NaN


def _contradict(one: OptimumRecord, other: OptimumRecord) -> bool:
    return one.f_star_certified and other.f_star_certified and not one.has_f_star(other.f_star)


def _has_found_lower(stored: OptimumRecord, new: OptimumRecord) -> bool:
    """Whether an earlier run reached a lower objective than a search that is not certified."""
    is_attained = not (stored.f_star_certified or new.f_star_certified)
    return is_attained and new.f_star_lower_bound <= stored.f_star < new.f_star


def _needs_minimiser(run: Run) -> bool:
    return run.problem.convex and any(x.name in NEED_MINIMISER for x in run.measuring.measures)


def _improved(known: OptimumRecord, objective: float, *, contradicted: bool) -> OptimumRecord:
    """What is known once a run has found this lower objective. Only the checker certifies."""
    if contradicted or known.f_star_limit == CONTRADICTED:
        return known._replace(
            f_star=objective, f_star_gap=math.nan, f_star_certified=False, f_star_limit=CONTRADICTED
        )
    gap = abs((objective - known.f_star_lower_bound) / objective) if objective else math.inf
    return known._replace(f_star=objective, f_star_gap=gap)
