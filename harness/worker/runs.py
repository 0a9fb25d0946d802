"""Computes runs from their records, and makes outcomes of the results."""

import math
import time
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from .. import datasets, solvers
from ..machine import cache_folder, describe_machine
from ..planning import assembly
from ..planning.specs import ProblemSpec, Run
from ..solvers import Problem, Result, Solver
from ..solvers.problem.duality import accurate_objective
from ..solvers.running.attempt import Rules
from ..solvers.running.runner import checked_rules, run_once, run_warm_path
from ..store.records import Floats, Outcome, Reference, Solution
from ..store.rows import measure_marks
from .messages import Compute
from .watching import BoardWatcher

_PROBLEMS_KEPT = 4
_ROUNDING = 1e-12  # relative, in an accurate objective and in a lower bound together
_problems: dict[str, Problem] = {}


def problem_at(spec: ProblemSpec, C: float | None) -> Problem:
    """With no C, the keys give it. Opening a problem reads all its data, so a few are kept."""
    if C is None:
        return assembly.open_problem(spec)
    name = spec.path.id if spec.path else spec.id
    problem = _problems.pop(name) if name in _problems else assembly.open_problem(spec, C)
    _problems[name] = problem
    if len(_problems) > _PROBLEMS_KEPT:
        del _problems[next(iter(_problems))]
    return problem if problem.C == C else problem.with_C(C)


def compute_sequence(
    runs: Sequence[Run], call: Compute, watcher: BoardWatcher
) -> Generator[Outcome, None, None]:
    """The outcomes of a single run, or of the points of a warm path."""
    solver = assembly.make_solver(runs[0].method)
    references = [call.references[run.problem.id] for run in runs]
    problems = [problem_at(r.problem, known.C) for r, known in zip(runs, references, strict=True)]
    notes: list[str] = []
    rules = [_rules(*each, notes) for each in zip(runs, problems, references, strict=True)]
    if (start := call.starts.get(runs[0].id)) is not None:
        problems[0] = problems[0].starting_at(_point(problems[0], runs[0], start))
    if runs[0].warm_start:
        results = run_warm_path(solver, problems, rules, watcher, resumed=start is not None)
    else:
        results = (run_once(solver, problems[0], rules[0], watcher) for _ in runs)
    with closing(results):
        for run, problem, reference, result in zip(
            runs, problems, references, results, strict=True
        ):
            outcome = _outcome(run, result, solver, keeps_x=call.save_x or bool(run.warm_start))
            if watcher.lowest is not None:
                # Plain sums can be far off, so this is computed again.
                outcome = _held_against(
                    reference, outcome, accurate_objective(problem, watcher.lowest)
                )
            yield outcome._replace(notes=tuple(notes))


def here(outcome: Outcome) -> Outcome:
    host, cpu_model, versions = describe_machine(solvers.source_digest())
    return outcome._replace(host=host, cpu_model=cpu_model, versions=versions)


def _rules(run: Run, problem: Problem, reference: Reference, notes: list[str]) -> Rules:
    measures = {}
    for spec in run.measuring.measures:
        measure = assembly.make_measure(spec)
        try:
            measures[spec.name] = (
                _built_in(measure, run, problem, reference) if isinstance(measure, str) else measure
            )
        except solvers.NotApplicable as error:
            notes.append(f"{error}, so some runs have NaN for it.")
            measures[spec.name] = lambda problem, x: math.nan
    return checked_rules(*run.stopping, reference.target, measures)


def _built_in(name: str, run: Run, problem: Problem, reference: Reference) -> solvers.Measure:
    test = minimiser = None
    if name in solvers.NEED_TEST:
        test = datasets.open_test(
            cache_folder(), run.problem.data, problem.loss_part.classification
        )
    if reference.minimiser and reference.is_settled:
        minimiser = _point(problem, run, reference.minimiser)
    return solvers.make_measure(name, problem, test, minimiser)


def _point(problem: Problem, run: Run, solution: Solution) -> Floats:
    return problem.join(solution.dense(run.problem.data.n_features), solution.intercept)


def _outcome(run: Run, result: Result, solver: Solver, keeps_x: bool) -> Outcome:
    has_x = keeps_x and result.status != "skipped"
    outcome = here(
        Outcome(
            replace(result, x=np.empty(0)),
            time.time(),
            solution=Solution.of(result.x, result.intercept) if has_x else None,
            measures=measure_marks(run),
        )
    )
    if version := solver.version():
        package = getattr(solver, "package", run.method.name)
        return outcome._replace(versions=f"{outcome.versions}; {package} {version}")
    return outcome


def _held_against(reference: Reference, outcome: Outcome, objective: float) -> Outcome:
    lower = reference.f_star_lower_bound
    if objective < lower - _ROUNDING * abs(lower):
        message = (
            f"its objective, {objective!r}, is below {lower!r}, which was certified as a lower "
            "bound on F*. Trust no result on this problem. If its loss or penalty is your own, "
            "check its conjugate; otherwise please report this as a fault of bcd-harness."
        )
        failed = replace(outcome.result, status="failed", message=message)
        return outcome._replace(result=failed, lower_objective=objective)
    if objective < reference.f_star and not reference.f_star_certified:
        return outcome._replace(lower_objective=objective)
    return outcome
