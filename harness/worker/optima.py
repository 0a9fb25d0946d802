"""A problem's F*: an earlier one that the checker accepts again, or else a new one."""

import math
from contextlib import suppress

import numpy as np

from .. import solvers
from ..planning.instances import open_problem
from ..solvers import Problem
from ..solvers.certificate.checker import Certificate
from ..solvers.working_set.optimum import Optimum, find_optimum, recheck
from ..store.records import SAME_C, Floats, OptimumRecord, Solution
from .messages import FindOptimum

_MOST_DUAL_ENTRIES = 2**19  # kept for a problem, or for a whole path: 8 MB


def establish_optimum(call: FindOptimum) -> OptimumRecord:
    problem, earlier = open_problem(call.problem), call.earlier
    if earlier and math.isclose(problem.C, earlier.C, rel_tol=SAME_C):
        problem = problem.with_C(earlier.C)
    else:
        earlier = None
    if not problem.convex:
        return _without_optimum(problem)
    optimum = earlier and rechecked(problem, earlier)
    if earlier and optimum and optimum.certified >= earlier.f_star_certified:
        if math.isnan(earlier.epoch_draws):  # it was stored before records had these constants
            earlier = _with_constants(earlier, problem)._replace(minimiser_norm=_norm(optimum.x))
        if earlier.f_star_certified and earlier.has_f_star(optimum.f_star):
            return earlier
        if earlier.has_f_star(optimum.f_star):  # the same problem, so a search would end as before
            limit = "" if optimum.certified else earlier.f_star_limit
            return _with_optimum(earlier, optimum._replace(limit=limit))
    optimum = find_optimum(problem, call.max_seconds)
    record = _with_optimum(_without_optimum(problem), optimum)
    entries = problem.n_rows * (call.problem.path.length if call.problem.path else 1)
    return record._replace(
        minimiser=Solution.of(*problem.split(optimum.x)),
        dual=optimum.u if entries <= _MOST_DUAL_ENTRIES else None,
    )


def rechecked(problem: Problem, kept: OptimumRecord) -> Optimum | None:
    """What the kept points prove. None if there are none, or if they are of another shape."""
    if kept.minimiser is None or (kept.dual is not None and kept.dual.shape != (2, problem.n_rows)):
        return None
    try:
        size = problem.n_features - problem.intercept * problem.n_outputs
        x = problem.join(kept.minimiser.dense(size), kept.minimiser.intercept)
    except (IndexError, ValueError):
        return None
    return recheck(problem, Certificate(x, kept.dual))


def rehearse_proof(problem: Problem) -> None:
    """Compile what `establish_optimum` needs besides the search."""
    _without_optimum(tiny := problem.miniature())
    if tiny.convex:
        recheck(tiny, Certificate(tiny.prox(np.full(tiny.n_features, 0.01), 1e-3)))


def _without_optimum(problem: Problem) -> OptimumRecord:
    return _with_constants(OptimumRecord(problem.C), problem)


def _with_constants(record: OptimumRecord, problem: Problem) -> OptimumRecord:
    """Those in which the paper states its guarantees."""
    record = record._replace(epoch_draws=float(problem.n_blocks))
    with suppress(solvers.NotApplicable):  # its loss has no Lipschitz constant
        if (L := problem.block_lipschitz()).any():
            ratio, work = solvers.sampling_theory(problem, L)
            record = record._replace(
                lipschitz_ratio=float(ratio),
                lipschitz_work=float(work),
                lipschitz_max=float(L.max()),
                lipschitz_avg=float(L.mean()),
                lipschitz_min=float(L[L > 0].min()),
            )
        if problem.penalty.convex:
            G_0 = problem.prox(-problem.gradient(np.zeros(problem.n_features)), 1.0)
            record = record._replace(stationarity_unit=float(G_0 @ G_0))
    return record


def _norm(x: Floats) -> float:
    return float(np.linalg.norm(x))


def _with_optimum(record: OptimumRecord, optimum: Optimum) -> OptimumRecord:
    return record._replace(
        f_star=float(optimum.f_star),
        f_star_gap=float(optimum.gap),
        f_star_certified=bool(optimum.certified),
        f_star_lower_bound=float(optimum.lower_bound),
        f_star_limit=optimum.limit,
        minimiser_norm=_norm(optimum.x),
    )
