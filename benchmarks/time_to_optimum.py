"""Seconds from x = 0 to (F - F*)/F* = 1e-6: the working-set solver beside its rivals.

    python -m benchmarks.time_to_optimum [--suite main|files|ridge|paths] [--python PYTHON]

First each peer's settings and tolerance are searched for the quickest call that solves the problem,
or every point of the path, by our objective. Then the best peer and our solver take turns, on one
thread. It exits with status 1 if a target is missed.
"""

import argparse
import json
import math
import sys
from pathlib import Path
from statistics import geometric_mean, median
from typing import TypedDict

from threadpoolctl import threadpool_limits

from harness.solvers import LOSSES, Problem, run_path
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.optimum import find_optimum

from . import data, rivals
from .suites import PATH_END, PATH_POINTS, SUITES, TARGETS, Case

TOLERANCE = 1e-6


class Record(TypedDict, total=False):
    f_stars: list[float]
    peer: rivals.Setting | None  # the quickest
    ours: float
    theirs: float


def pose(case: Case, folder: Path | None) -> list[Problem]:
    A, b = data.load(case.data, folder, LOSSES[case.loss].classification)
    penalty, l1_ratio = ("elastic_net", 0.0) if case.penalty == "l2" else (case.penalty, 0.5)
    problem = Problem(
        A, b, case.loss, penalty, None, case.C or 1.0, l1_ratio, intercept=case.intercept
    )
    if case.C is not None:
        return [problem]
    first = problem.smallest_C()
    return [
        problem.with_C(first * PATH_END ** (k / PATH_POINTS)) for k in range(1, PATH_POINTS + 1)
    ]


def optima(problems: list[Problem]) -> list[float]:
    found, x = [], problems[0].start()
    for problem in problems:
        optimum = find_optimum(problem.starting_at(x))
        if not optimum.certified:
            raise SystemExit(
                f"F* is not certified at C={problem.C:g}: the gap is {optimum.gap:.1e}"
            )
        found.append(optimum.f_star)
        x = optimum.x
    return found


def our_seconds(problems: list[Problem], f_stars: list[float], seed: int) -> float:
    results = run_path(WorkingSet(seed), problems, tol=TOLERANCE, f_stars=f_stars)
    return sum(own.seconds if own.status == "converged" else math.inf for own in results)


def examine(case: Case, record: Record, options: argparse.Namespace) -> None:
    """Add to the case's record whatever it lacks, and time it anew."""
    problems = pose(case, options.data)
    f_stars = record["f_stars"] = record.get("f_stars") or optima(problems)
    if "peer" not in record:
        record["peer"] = rivals.search(
            problems,
            lambda k, x: problems[k].objective(x) <= f_stars[k] * (1 + TOLERANCE),
            options.python,
        )
    if options.search_only:
        return
    ours: list[float] = []
    theirs: list[float] = []
    setting = record["peer"] and rivals.Setting(*record["peer"])
    with rivals.timer(setting, problems, options.python) as their_seconds:
        # Only quick problems get extra repeats.
        while len(ours) < options.repeats * (5 if sum(ours) + sum(theirs) < 1.0 else 1):
            ours.append(our_seconds(problems, f_stars, seed=len(ours)))
            theirs.append(their_seconds())
    record["ours"], record["theirs"] = median(ours), median(theirs)


def print_table(records: dict[str, Record], targets: tuple[float, float]) -> bool:
    """Returns whether the targets are met. Where no peer solved a problem, it has no speed-up."""
    print("| problem | working_set, ms | fastest rival, ms | speed-up |\n|---|--:|---|--:|")
    ratios = []
    for name, record in records.items():
        rival = f"none within {rivals.SECONDS_ALLOWED:g} s | "
        if setting := record["peer"]:
            ratios.append(record["theirs"] / record["ours"])
            rival = f"{setting[0]} {_milliseconds(record['theirs'])} | {ratios[-1]:.1f}"
        print(f"| {name} | {_milliseconds(record['ours'])} | {rival} |")
    if not ratios or not min(ratios):
        return False
    mean, least = geometric_mean(ratios), min(ratios)
    print(
        f"\nGeometric mean {mean:.1f} (target {targets[0]:g}), least {least:.2f} ({targets[1]:g})."
    )
    return mean >= targets[0] and least >= targets[1]


def _milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.01 else f"{1e3 * seconds:.2g}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--suite", choices=list(SUITES), default="main")
    add("--data", type=Path, help="a folder with the files; without it, named sets are downloaded")
    add("--python", type=Path, help="an interpreter that has adelie, Cyanure and glmnet")
    add("--only", nargs="+", default=[""], metavar="TEXT", help="cases whose names hold any TEXT")
    add("--repeats", type=int, default=3)
    add("--record", type=Path, help="a JSON file that keeps settings and times between commands")
    add("--search-only", action="store_true", help="find the peers' settings, and time nothing")
    options = parser.parse_args()
    kept = options.record and options.record.exists()
    records: dict[str, Record] = json.loads(options.record.read_text()) if kept else {}
    cases = {str(case): case for case in SUITES[options.suite]}
    with threadpool_limits(1):
        for name, case in cases.items():
            if any(text in name for text in options.only):
                print(name, file=sys.stderr, flush=True)
                try:
                    examine(case, records.setdefault(name, {}), options)
                except data.Missing as error:
                    print(f"  left out: {error}", file=sys.stderr)
                if options.record:
                    options.record.write_text(json.dumps(records))
    timed = {name: records[name] for name in cases if "ours" in records.get(name, ())}
    return 0 if options.search_only or print_table(timed, TARGETS[options.suite]) else 1


if __name__ == "__main__":
    sys.exit(main())
