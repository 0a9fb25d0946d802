"""What each heuristic of the working-set solver earns, and where the solver's time goes.

    python -m benchmarks.ablation [--suite main paths ridge hard digits] [--data FOLDER] [--phases]

Each heuristic is switched off in turn, for one run on each problem of `time_to_optimum`. The
largest of so many noisy ratios means little, so the most promising problems are then timed again,
with new seeds. It exits with status 1 if a heuristic saves less than 5% on each of those.
"""

import argparse
import math
import sys
import time
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

from harness.solvers import CERTIFIED_GAP, Problem, Result, run_path
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.descent import Descent
from harness.solvers.working_set.heuristics import Heuristics
from harness.solvers.working_set.phases import Phases

from . import data
from .suites import SUITES, Case
from .time_to_optimum import TOLERANCE, optima, pose

# Some heuristics are for the last digits of hard cases, where they decide whether F* is certified.
DIGITS = [
    Case("mushrooms", "squared_hinge", "l1", 1e3),
    Case("w8a", "squared_hinge", "group", 100.0),
    Case("golub", "squared_hinge", "l1", 1e3),
    Case("golub", "logistic", "group", 1e4),
    Case("cpusmall_scale", "huber", "l1", 1.0),
    Case("wide", "huber", "l1", 1.0),
    Case("wide", "squared", "group", 10.0),
    Case("awkward/prices.npz", "squared", "l1", 100.0),
    Case("awkward/seconds.npz", "squared", "group", 1.0),
    Case("awkward/signs.npz", "squared", "nonnegative", 1.0),
]
WORTHWHILE, GIVEN_UP = 1.05, 5.0  # times the seconds with all the heuristics
FINALISTS = 3
NEVER = 10**9
OFF: dict[str, dict[str, Any]] = {
    "extrapolation along a path": {"extrapolates": False},
    "fitting the intercept first": {"most_intercept_steps": 0},
    "dual ascent for ridge": {"ascends_dual": False},
    "screening": {"most_watched": 0.0},
    "admitting blocks that nearly move": {"candidate_within": 1.0},
    "a limit on the working set's size": {"least_room": NEVER},
    "continuation in C": {"first_divisor": 0.0},
    "the Gram matrix": {"most_gram_columns": 0},
    "taking all blocks once most are wanted": {"nearly_all": 2.0},
    "always keeping a small Gram matrix": {"small_gram": 0},
    "pricing a singular Gram matrix higher": {"singular_surcharge": 0.0},
    "dropping a Gram matrix of mostly unused columns": {"free_clutter": NEVER},
    "letting the Gram matrix's row weights lag": {"curvature_lag": 0.0},
    "sampling rows for a dense Gram matrix": {"sampled_rows": math.inf},
    "a Gram matrix in single precision": {"worth_single_precision": math.inf},
    "remembering the columns' norms and means": {"remembers_columns": False},
    "momentum between passes": {"has_momentum": False},
    "noticing that progress has slowed": {"crawl": NEVER},
    "trusting the passes' own stop on an exact model": {"trusts_passes": False},
    "updating the Cholesky factor": {"updates_per_factor": 0.0},
    "pinning variables that would cross zero": {"most_pinned": 0},
    "damping the Newton steps": {"first_damping": 0.0},
    "taking a change of loss as one difference": {"least_by_difference": math.inf},
    "deferring conjugate gradients": {"defers_gradient_steps": False},
    "lengthening a good step": {"most_stretches": 0},
    "adding curvature to nearly straight rows": {"nearly_straight": 0.0},
    "polishing a slow descent": {"polish_after": NEVER},
}
SAME_STEPS = ("taking a change of loss as one difference",)  # only their cost differs
# These also earn certificates, on degenerate problems.
FOR_CERTIFICATES = "adding curvature to nearly straight rows", "polishing a slow descent"


class Trial:
    """One problem, or one path."""

    def __init__(self, problems: list[Problem], f_stars: list[float], tol: float) -> None:
        self._problems, self._f_stars, self._tol = problems, f_stars, tol
        self.usual = self.results(Heuristics(), 0, None)
        self._limit = GIVEN_UP * _seconds(self.usual)

    def results(self, heuristics: Heuristics, seed: int, limit: float | None) -> list[Result]:
        solver = type(
            "Ablated",
            (WorkingSet,),
            {"heuristics": heuristics, "__module__": WorkingSet.__module__},
        )
        limits: dict[str, Any] = {"tol": self._tol, "max_seconds": limit}
        return run_path(solver(seed), self._problems, f_stars=self._f_stars, **limits)

    def first_slowdown(self, heuristics: Heuristics, changes_steps: bool) -> float | None:
        """From one run. None if the steps should differ where it matters, and do not."""
        results = self.results(heuristics, 0, self._limit)
        if changes_steps and _footprint(results) == _footprint(self.usual):
            return None
        return min(_seconds(results) / _seconds(self.usual), GIVEN_UP)

    def slowdown(self, heuristics: Heuristics, seconds: float) -> float:
        """The median ratio of CPU times, over as many other seeds as fit, and three at least."""
        ratios: list[float] = []
        end = time.perf_counter() + seconds
        while len(ratios) < 3 or time.perf_counter() < end:
            without = _seconds(self.results(heuristics, 1 + len(ratios), self._limit))
            usual = _seconds(self.results(Heuristics(), 1 + len(ratios), None))
            ratios.append(min(without / usual, GIVEN_UP))
        return median(ratios)

    def phases(self) -> Phases:
        descent = Descent(self._problems[0], 0, Heuristics())
        for k, (problem, result) in enumerate(zip(self._problems, self.usual, strict=True)):
            steps = descent.run(problem, len(self._problems) - 1 - k)
            for _ in range(result.epochs + 1):
                next(steps)
        return descent.phases


def _seconds(results: list[Result]) -> float:
    return sum(own.cpu_seconds if own.status == "converged" else math.inf for own in results)


def _footprint(results: list[Result]) -> list[tuple[float, float]]:
    return [(own.final_work, own.final_objective) for own in results]


def best_case(name: str, trials: dict[Case, Trial], seconds: float) -> tuple[float, Case | None]:
    """The greatest slowdown without this heuristic that a second timing confirms, and where."""
    heuristics, first = replace(Heuristics(), **OFF[name]), {}
    for case, trial in trials.items():
        is_twin = case.intercept and case._replace(intercept=False) in trials
        if is_twin and "intercept" not in name:
            continue
        if ratio := trial.first_slowdown(heuristics, name not in SAME_STEPS):
            first[case] = ratio
            if ratio == GIVEN_UP:
                break
    promising = sorted(first, key=first.__getitem__, reverse=True)[:FINALISTS]
    confirmed: dict[Case | None, float] = {None: 1.0}
    for case in promising:
        if max(confirmed.values()) < 2.0:
            confirmed[case] = trials[case].slowdown(heuristics, seconds)
    best = max(confirmed, key=confirmed.__getitem__)
    return confirmed[best], best


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, suites = parser.add_argument, SUITES | {"digits": DIGITS}
    add(
        "--suite",
        nargs="+",
        choices=list(suites),
        default=["main", "paths", "ridge", "hard", "digits"],
    )
    add("--data", type=Path, help="a folder with the files; without it, named sets are downloaded")
    add("--only", nargs="+", default=[""], metavar="TEXT", help="cases whose names hold any TEXT")
    add("--off", nargs="+", default=[""], metavar="TEXT", help="heuristics, likewise")
    add("--seconds", type=float, default=1.0, help="for each second timing")
    add("--phases", action="store_true", help="only print the phases' milliseconds and counts")
    options = parser.parse_args()
    cases = [case for suite in options.suite for case in suites[suite]]
    trials, is_met = {}, True
    with threadpool_limits(1):
        for case in (case for case in cases if any(text in str(case) for text in options.only)):
            try:
                tol = CERTIFIED_GAP if case in DIGITS else TOLERANCE
                trials[case] = Trial(problems := pose(case, options.data), optima(problems), tol)
            except data.Missing as error:
                print(f"{case} is left out: {error}", file=sys.stderr)
        if options.phases:
            for case, trial in trials.items():
                phases = trial.phases()._asdict().items()
                print(case, *(f"{key} {1e3 * own.seconds:.1f}/{own.count}" for key, own in phases))
            return 0
        print("| without | times as long | on |\n|---|--:|---|")
        for name in (name for name in OFF if any(text in name for text in options.off)):
            ratio, where = best_case(name, trials, options.seconds)
            print(f"| {name} | {ratio:.2f} | {where or ''} |", flush=True)
            is_met &= ratio >= WORTHWHILE or name in FOR_CERTIFICATES
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
