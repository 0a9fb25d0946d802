"""Computes a lane's runs from their records, an epoch at a time, and makes outcomes of them."""

import math
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from .. import datasets, solvers
from ..machine import cache_folder
from ..planning import instances
from ..planning.specs import Lane, ProblemSpec, Run
from ..solvers import Problem, Result
from ..solvers.newton.linearisation import accurate_objective
from ..solvers.running.attempt import Pausable, Rules
from ..solvers.running.repeats import as_one_timing
from ..solvers.running.runner import Progress, checked_rules, follow_run, follow_warm_path
from ..store.records import Floats, Goal, Outcome, Solution
from .failures import failure
from .messages import Compute
from .pacing import SECOND_LOOK, Laps
from .watching import LaneWatcher, hard_limit

_PROBLEMS_KEPT = 4
_LAPPED = ("converged", "max_epochs", "stalled")  # the statuses after which a run may go more laps
_MOST_UNCLOCKED = 3.0  # seconds that laps may spend off the clock, as in starting an interpreter
_problems: dict[str, Problem] = {}


def problem_at(spec: ProblemSpec, C: float) -> Problem:
    """Opening a problem reads all its data, so a few are kept."""
    problem = _problems.pop(spec.whole_id, None) or instances.open_problem(spec, C)
    _problems[spec.whole_id] = problem
    if len(_problems) > _PROBLEMS_KEPT:
        del _problems[next(iter(_problems))]
    return problem if problem.C == C else problem.with_C(C)


def forget_problems() -> None:
    _problems.clear()


class LaneWork:
    """`events` yields the solver's seconds after each epoch, and each run's outcome at its end.

    It yields None after warming up and between laps. It ends after a run that fails.
    """

    def __init__(
        self, runs: Lane, position: int, call: Compute, laps: Laps, watcher: LaneWatcher
    ) -> None:
        self.runs, self.position, self.watcher = runs, position, watcher
        self._call, self._laps = call, laps
        self._goals = [call.goals[run.problem.id] for run in runs]
        self._notes: list[str] = []

    def events(self, has_rivals: bool) -> Generator[float | Outcome | None, None, None]:
        end = self.position + len(self.runs)
        try:
            self.watcher.begin(self.position, self.runs[0])
            self._pose()
            if has_rivals:  # they all warm up first, and so start together
                with closing(self._follow()) as progress:
                    next(progress)
                yield None
            with closing(self._follow()) as progress:
                for run, problem, goal in zip(self.runs, self._problems, self._goals, strict=True):
                    result = yield from self._next_result(progress, run, goal.bar)
                    outcome = self._outcome(run, problem, result)
                    if result.status in _LAPPED and (count := self._laps.count([result])) > 1:
                        result = yield from self._with_more_laps(outcome.result, count)
                        outcome = outcome._replace(result=result, finished_at=time.time())
                    yield outcome
                    self.position += 1
        except (Exception, SystemExit) as error:
            self.watcher.end()
            if self.position < end:
                yield failure(error)

    def _pose(self) -> None:
        runs, goals = self.runs, self._goals
        problems = [problem_at(run.problem, goal.C) for run, goal in zip(runs, goals, strict=True)]
        self._rules = [self._rules_of(*each) for each in zip(runs, problems, goals, strict=True)]
        if (start := self._call.starts.get(runs[0].id)) is not None:
            problems[0] = problems[0].starting_at(_point(problems[0], runs[0], start))
        self._problems = problems
        self.watcher.warming_up()
        parts, method = instances.make_parts(runs[0].method), runs[0].method.arguments
        solvers.try_parts(problems[0], *parts, method=method, setup_seconds=hard_limit(runs[0]))

    def _follow(self) -> Progress:
        """Each lap has a new solver, or one that keeps its set-up would pay for it only once."""
        watcher, first = self.watcher, self.runs[0]
        solver = self._solver = instances.make_solver(first.method)
        if first.warm_start:
            resumed = first.id in self._call.starts
            yield from follow_warm_path(solver, self._problems, self._rules, watcher, resumed)
        else:
            for problem, rules in zip(self._problems, self._rules, strict=True):
                yield from follow_run(solver, problem, rules, watcher)

    def _next_result(
        self, progress: Iterator[float | Result], run: Run, bar: float = -math.inf
    ) -> Pausable[Result]:
        self.watcher.begin(self.position, run, bar)
        while not isinstance(event := next(progress), Result):
            yield event
        self.watcher.end()
        return event

    def _with_more_laps(self, first: Result, count: int) -> Generator[float | None, None, Result]:
        laps, unclocked = [first], 0.0
        while laps[-1].status in _LAPPED and len(laps) < count and unclocked < _MOST_UNCLOCKED:
            yield None
            with closing(self._follow()) as progress:
                laps.append((yield from self._next_result(progress, self.runs[0])))
            unclocked += self.watcher.seconds - laps[-1].seconds
            if len(laps) == SECOND_LOOK:
                count = self._laps.count(laps)
        return as_one_timing(laps)

    def _rules_of(self, run: Run, problem: Problem, goal: Goal) -> Rules:
        measures = {}
        for spec in run.measuring.measures:
            measure = instances.make_measure(spec)
            try:
                measures[spec.name] = (
                    _built_in(measure, run, problem, goal) if isinstance(measure, str) else measure
                )
            except solvers.NotApplicable as error:
                self._notes.append(f"{error}, so some runs have NaN for it.")
                measures[spec.name] = lambda problem, x: math.nan
        return checked_rules(*run.stopping, goal.target, measures)

    def _outcome(self, run: Run, problem: Problem, result: Result) -> Outcome:
        has_x = (self._call.save_x or run.warm_start) and result.status != "skipped"
        version, lowest = self._solver.version(), self.watcher.lowest
        package = getattr(self._solver, "package", run.method.name)
        return Outcome(
            replace(result, x=np.empty(0)),
            time.time(),
            versions=f"; {package} {version}" if version else "",
            solution=Solution.of(result.x, result.intercept) if has_x else None,
            measures=run.measuring.marks,
            notes=tuple(self._notes),
            # The trace's objective has rounding errors, which could pass for a value below F*.
            lowest_objective=None if lowest is None else accurate_objective(problem, lowest),
        )


def _built_in(name: str, run: Run, problem: Problem, goal: Goal) -> solvers.Measure:
    test = None
    if name in solvers.NEED_TEST:
        test = datasets.open_test(cache_folder(), run.problem.data, *run.problem.needs)
    minimiser = _point(problem, run, goal.minimiser) if goal.minimiser else None
    return solvers.make_measure(name, problem, test, minimiser)


def _point(problem: Problem, run: Run, solution: Solution) -> Floats:
    size = run.problem.data.n_features * run.problem.n_outputs
    return problem.join(solution.dense(size), solution.intercept)
