"""What a computing process does for each kind of call: kernels, references and runs."""

import math
import pickle
import time
from collections.abc import Iterator
from contextlib import suppress

from .. import solvers
from ..planning.assembly import make_solver
from ..solvers.working_set.optimum import find_optimum
from ..solvers.working_set.solver import WorkingSet
from ..store.records import Outcome, Reference, Solution
from .data import holds
from .failures import failure
from .messages import (
    BATCH_SECONDS,
    Call,
    Compile,
    Compute,
    FindReference,
    Finished,
    Lacking,
    Reply,
    ended,
    in_sequences,
    problems_in,
)
from .runs import compute_sequence, here, problem_at
from .watching import BoardWatcher


def serve(pickled: bytes, watcher: BoardWatcher) -> Iterator[Reply]:
    try:
        call: Call = pickle.loads(pickled)
        needs = dict.fromkeys(digest for spec in problems_in(call) for digest in spec.digests)
        if lacking := next((digest for digest in needs if not holds(digest)), ""):
            yield Lacking(lacking)
        elif isinstance(call, Compile):
            _compile(call, watcher)
        elif isinstance(call, FindReference):
            yield _find_reference(call)
        else:
            yield from _compute(call, watcher)
    except Exception as error:
        yield here(failure(error))
    finally:
        watcher.end()


def _compile(call: Compile, watcher: BoardWatcher) -> None:
    """Errors are left for the runs to report."""
    for spec in call.optima:
        with suppress(Exception):
            solvers.warm_up(WorkingSet(), problem_at(spec, 1.0))
    for position, run in enumerate(call.runs):
        if run.method.code.digest or ".peers." in run.method.code.target:
            continue  # what they compile is not ours to cache
        with suppress(Exception):
            solver, problem = make_solver(run.method), problem_at(run.problem, 1.0)
            watcher.begin(position, run)
            watcher.warming_up()
            solvers.warm_up(solver, problem)
        watcher.end()


def _find_reference(call: FindReference) -> Reference | Outcome:
    """The problem's reference; failing that, the outcome that all its runs share."""
    try:
        problem = problem_at(call.problem, None)
        ratio = work = math.nan
        with suppress(solvers.NotApplicable):  # its loss has no Lipschitz constant
            ratio, work = solvers.sampling_theory(problem)
        reference = Reference(problem.C, lipschitz_ratio=float(ratio), lipschitz_work=float(work))
        if not problem.convex:
            return reference
        optimum = find_optimum(problem, call.max_seconds)
        return reference._replace(
            f_star=float(optimum.f_star),
            f_star_gap=float(optimum.gap),
            f_star_certified=bool(optimum.certified),
            f_star_lower_bound=float(optimum.lower_bound),
            f_star_limit=optimum.limit,
            minimiser=Solution.of(*problem.split(optimum.x)) if call.with_minimiser else None,
        )
    except solvers.NotApplicable as error:
        return here(ended("skipped", str(error)))
    except Exception as error:
        return here(failure(error, "while computing F*: "))


def _compute(call: Compute, watcher: BoardWatcher) -> Iterator[Finished]:
    """The driver sends again whatever is left without a reply."""
    start, position = time.perf_counter(), 0
    for sequence in in_sequences(call.runs):
        outcomes = compute_sequence(sequence, call, watcher)
        for offset, run in enumerate(sequence):
            began = time.perf_counter()
            watcher.begin(position + offset, run, call.references[run.problem.id].bar)
            try:
                outcome = next(outcomes)
            except (Exception, SystemExit) as error:
                outcome = here(failure(error))
            watcher.end()
            yield Finished(run.id, outcome, time.perf_counter() - began)
            if outcome.result.status == "failed":
                break
        outcomes.close()
        position += len(sequence)
        if time.perf_counter() - start > BATCH_SECONDS:
            return
