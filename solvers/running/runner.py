"""Runs a solver on a problem, or along a path of problems."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeAlias

import numpy as np

from .. import defaults
from ..errors import NotApplicable
from ..keys import COUNT, INDEX, NOT_NEGATIVE, POSITIVE, Key, key, keys_of
from ..problem.problem import Problem
from .attempt import Attempt, Pausable, Rules, RunWatcher
from .family import Family
from .measures import MEASURES, Measure
from .repeats import is_worth_repeating, median_of
from .result import Result, TracePoint
from .scoring import ScoringMemory
from .solver import Solver, Yielded, why_skipped
from .warming import warm_up

# The seconds of each epoch, after which the work may be set aside, and each Result as it comes.
Progress: TypeAlias = Generator[float | Result, None, None]

_MAX_RESTARTS = 2  # past that, a solver that compiles in every run has that time subtracted


@dataclass
class RunKeys:
    """The keys of a run that belong to no one solver."""

    tol: float = key(
        1e-6, "stop at this relative error; 0 runs to a limit", NOT_NEGATIVE, role="stopping"
    )
    max_epochs: int = key(1000, "stop after this many epochs", INDEX, role="stopping")
    max_seconds: float | None = key(
        None, "stop after this many seconds of the solver's own time", POSITIVE, role="stopping"
    )
    repeats: int = key(1, "time each run this often, and keep the median", COUNT, role="measuring")
    measures: list[str] = key(
        [], f"further traces; {', '.join(MEASURES)}, or your_file.your_function", role="measuring"
    )


_KEYS = keys_of(RunKeys)
_F_STAR = Key("f_star", float | None, None, "", NOT_NEGATIVE, "stopping", for_any_solver=False)


def run(
    solver: Solver,
    problem: Problem,
    *,
    tol: float = RunKeys.tol,
    max_epochs: int = RunKeys.max_epochs,
    max_seconds: float | None = None,
    f_star: float | None = None,
    on_epoch: Callable[[], None] | None = None,
    repeats: int = RunKeys.repeats,
    measures: Mapping[str, Measure] | None = None,
) -> Result:
    """Run until progress reaches `tol`, or to a limit; tol=0 always runs to a limit.

    Progress is (F - f_star) / f_star for a convex problem, or the relative duality gap if no
    `f_star` is given. For a nonconvex one it is the least |G_k|^2 / |G_0|^2 so far.
    `on_epoch` is called after each epoch, and each of `measures` at each recorded one, off the
    clock. With `repeats`, the times are medians.
    """
    rules = checked_rules(tol, max_epochs, max_seconds, f_star, measures)
    return _repeated(lambda: follow_run(solver, problem, rules, RunWatcher(), on_epoch), repeats)[0]


def run_path(
    solver: Solver,
    problems: Sequence[Problem],
    *,
    warm_start: bool = defaults.WARM_START,
    tol: float = RunKeys.tol,
    max_epochs: int = RunKeys.max_epochs,
    max_seconds: float | None = None,
    f_stars: Sequence[float | None] | None = None,
    repeats: int = RunKeys.repeats,
    measures: Sequence[Mapping[str, Measure] | None] | None = None,
) -> list[Result]:
    """`run` on each of some problems that differ in C alone, each from the solution before it.

    The limits apply to each problem. `f_stars` and `measures` have an entry for each.
    """
    absent = [None] * len(problems)
    rules = [
        checked_rules(tol, max_epochs, max_seconds, f_star, own)
        for _, f_star, own in zip(problems, f_stars or absent, measures or absent, strict=True)
    ]

    def once() -> Progress:
        if warm_start:
            yield from follow_warm_path(solver, problems, rules, RunWatcher())
        else:
            for problem, own in zip(problems, rules, strict=True):
                yield from follow_run(solver, problem, own, RunWatcher())

    return _repeated(once, repeats)


def checked_rules(
    tol: float,
    max_epochs: int,
    max_seconds: float | None,
    f_star: float | None,
    measures: Mapping[str, Measure] | None,
) -> Rules:
    _KEYS["tol"].check(tol)
    _KEYS["max_epochs"].check(max_epochs)
    if max_seconds not in (0, math.inf):  # these have a meaning, though a config refuses them
        _KEYS["max_seconds"].check(max_seconds)
    if f_star is not None and math.isnan(f_star):
        f_star = None
    _F_STAR.check(f_star)
    if taken := set(measures or ()) & set(TracePoint._fields):
        raise ValueError(f"a measure cannot be called {taken.pop()}: every run has that trace")
    seconds = math.inf if max_seconds is None else max_seconds
    return Rules(tol, max_epochs, seconds, f_star, measures or {})


def follow_run(
    solver: Solver,
    problem: Problem,
    rules: Rules,
    watcher: RunWatcher,
    on_epoch: Callable[[], None] | None = None,
) -> Progress:
    yield (yield from _run_once(solver, problem, rules, watcher, on_epoch))


def _run_once(
    solver: Solver,
    problem: Problem,
    rules: Rules,
    watcher: RunWatcher,
    on_epoch: Callable[[], None] | None = None,
    *,
    continues_path: bool = False,
    memory: ScoringMemory | None = None,
) -> Pausable[Result]:
    if (reason := why_skipped(solver, problem)) is not None:
        return _skipped(problem, reason)
    restarts = 0
    try:
        watcher.warming_up()
        warm_up(solver, problem)
        yield 0.0
        while True:
            attempt = Attempt(solver, problem, rules, watcher, on_epoch, continues_path, memory)
            with closing(_steps_of(solver, problem)) as steps:
                if result := (yield from attempt.follow(steps, restarts < _MAX_RESTARTS)):
                    return result
            restarts += 1
    except NotApplicable as error:
        return _skipped(problem, str(error))


def follow_warm_path(
    solver: Solver,
    problems: Sequence[Problem],
    rules: Sequence[Rules],
    watcher: RunWatcher,
    resumed: bool = False,
) -> Progress:
    """A result for each problem in turn. The first begins at its own `start()`."""
    start, memory = problems[0].start(), ScoringMemory(problems[0])
    points = None  # what the solver's `follow_path` yields, for as long as the path is unbroken
    with ExitStack() as unbroken:
        for k, (problem, own) in enumerate(zip(problems, rules, strict=True)):
            is_warm = (k > 0 or resumed) and starts_warm(solver)
            if is_warm:
                problem = problem.continuing_from(start)
            if not solver.carries_state() or why_skipped(solver, problem) is not None:
                result = yield from _run_once(
                    solver, problem, own, watcher, continues_path=is_warm, memory=memory
                )
            else:
                if points is None:
                    rest = [problem, *problems[k + 1 :]]
                    points = unbroken.enter_context(closing(_points_of(solver, rest)))
                attempt = Attempt(solver, problem, own, watcher, None, is_warm, memory)
                result = yield from _next_point(points, attempt)
            if result.status in ("skipped", "diverged"):
                points = None
                unbroken.close()
            else:
                start = problem.join(result.x, result.intercept)
            yield result


def _next_point(points: Iterator[Iterator[Yielded]], attempt: Attempt) -> Pausable[Result]:
    try:
        attempt.watcher.warming_up()
        warm_up(attempt.solver, attempt.problem, path=True)
        yield 0.0
        # Chained, so that the clock also runs while the solver moves on to this point.
        result = yield from attempt.follow(
            chain.from_iterable(islice(points, 1)), may_restart=False
        )
    except NotApplicable as error:
        return _skipped(attempt.problem, str(error))
    assert result is not None
    return result


def starts_warm(solver: Solver) -> bool:
    """Whether a point of a path depends on the one before."""
    return solver.warm_starts or solver.carries_state()


def _steps_of(solver: Solver, problem: Problem) -> Generator[Yielded, None, None]:
    """Defers the call of `iterate` to the first timed step, since it may do work itself."""
    yield from solver.iterate(problem)


def _points_of(
    solver: Solver, problems: Sequence[Problem]
) -> Generator[Iterator[Yielded], None, None]:
    yield from solver.follow_path(problems)


def _repeated(follow: Callable[[], Progress], repeats: int) -> list[Result]:
    def once() -> list[Result]:
        return [event for event in follow() if isinstance(event, Result)]

    _KEYS["repeats"].check(repeats)
    Family.note_strangers()
    rounds = [once()]
    while len(rounds) < repeats and any(map(is_worth_repeating, rounds[0])):
        rounds.append(once())
    return [
        median_of(timed) if (timed := list(filter(is_worth_repeating, results))) else results[0]
        for results in zip(*rounds, strict=True)
    ]


def _skipped(problem: Problem, reason: str) -> Result:
    return Result(problem.split(np.zeros(problem.n_features))[0], "skipped", reason, C=problem.C)
