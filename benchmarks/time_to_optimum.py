"""Seconds from x = 0 to (F - F*)/F* = 1e-6: the working-set solver beside its rivals.

    python -m benchmarks.time_to_optimum [--suite SUITE] [--python PYTHON]

First each peer's settings and tolerance are searched for the quickest call that solves the problem,
or every point of the path, by our objective. Then the best peer and our solver take turns, on one
thread. It exits with status 1 if a target is missed.
"""

import argparse
import contextlib
import json
import math
import sys
import timeit
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import TypedDict

import numpy as np
from threadpoolctl import threadpool_limits

from harness.solvers import LOSSES, Floats, Problem, run_path
from harness.solvers.numerics.arrays import DataMatrix
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.optimum import find_optimum

from . import data
from .rivals import Call, Rivals, Setting
from .search import SECONDS_ALLOWED, search
from .suites import MEAN_TARGETS, PATH_END, PATH_POINTS, SUITES, Case

TOLERANCE = 1e-6


class Record(TypedDict, total=False):
    f_stars: list[float]
    finalists: list[Setting]  # of the search
    rival: str  # the quickest of them
    ours: float
    theirs: float
    one_pass: float  # the seconds of A.T @ v, where v has a column for each output


def load(case: Case, folder: Path | None) -> tuple[DataMatrix, Floats]:
    loss = LOSSES[case.loss]
    return data.load(case.data, folder, loss.classification or loss.multiclass)


def pose(case: Case, folder: Path | None) -> list[Problem]:
    A, b = load(case, folder)
    penalty, l1_ratio = ("elastic_net", 0.0) if case.penalty == "l2" else (case.penalty, 0.5)
    problem = Problem(
        *(A, b, case.loss, penalty, None, case.C or 1.0, l1_ratio),
        intercept=case.intercept,
        one_vs_rest=case.data in data.CLASSES,
    )
    if case.C is not None:
        return [problem]
    path = [PATH_END ** (k / PATH_POINTS) for k in range(1, PATH_POINTS + 1)]
    first = problem.smallest_C()
    return [problem.with_C(first * ratio) for ratio in (path if case.is_path else [case.C_ratio])]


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


def excess(problems: list[Problem], f_stars: list[float], points: list[Floats]) -> float:
    """The error of the last point that is not solved, over the error allowed; else 0."""
    for problem, f_star, x in reversed(list(zip(problems, f_stars, points, strict=True))):
        error = (problem.objective(x) / f_star - 1) / TOLERANCE
        if not error <= 1:
            return math.inf if math.isnan(error) else error
    return 0.0


def our_seconds(problems: list[Problem], f_stars: list[float], seed: int) -> float:
    results = run_path(WorkingSet(seed), problems, tol=TOLERANCE, f_stars=f_stars)
    return sum(own.seconds if own.status == "converged" else math.inf for own in results)


def pass_seconds(case: Case, folder: Path | None, n_outputs: int) -> float:
    A, _ = load(case, folder)
    transposed, v = A.T, np.ones((A.shape[0], n_outputs)).squeeze()
    return median(timeit.repeat(lambda: transposed @ v, number=1, repeat=15))


def quickest(rivals: Rivals, finalists: list[Setting]) -> Setting | None:
    """The search's own times are too rough to choose among its finalists."""

    def seconds(setting: Setting) -> float:
        with rivals.opened(setting) as call:
            count = 7 if setting.seconds < 0.1 else 2
            return min(call(setting.tolerance, math.inf).seconds for _ in range(count))

    return min(finalists, key=seconds) if len(finalists) > 1 else next(iter(finalists), None)


def examine(
    case: Case,
    record: Record,
    rivals: Rivals,
    likely: Sequence[Setting],
    options: argparse.Namespace,
) -> None:
    """Add to the case's record whatever it lacks, and time it anew."""
    if options.search_only and "finalists" in record:
        return
    problems = pose(case, options.data)
    rivals.pose(problems)
    f_stars = record["f_stars"] = record.get("f_stars") or optima(problems)
    if "finalists" not in record:
        record["finalists"] = search(rivals, lambda x: excess(problems, f_stars, x), likely)
    if options.search_only:
        return
    ours: list[float] = []
    theirs: list[float] = []
    setting = quickest(rivals, _finalists(record))
    call: Call | None
    with rivals.opened(setting) if setting else contextlib.nullcontext() as call:
        # Only quick problems get extra repeats.
        while len(ours) < options.repeats * (5 if sum(ours) + sum(theirs) < 1.0 else 1):
            ours.append(our_seconds(problems, f_stars, seed=len(ours)))
            if setting and call:
                theirs.append(call(setting.tolerance, math.inf).seconds)
    record["rival"] = f"{setting.peer} ({setting.method})" if setting else ""
    record["ours"], record["theirs"] = median(ours), median(theirs or [SECONDS_ALLOWED])
    record["one_pass"] = pass_seconds(case, options.data, problems[0].n_outputs)


def _finalists(record: Record) -> list[Setting]:
    return [Setting(*fields) for fields in record.get("finalists", [])]  # JSON has made them lists


def print_table(records: dict[Case, Record], mean_target: float) -> bool:
    """Returns whether the targets are met. If no peer solved a problem, the limit stands in."""
    print("| problem | working_set, ms | passes | fastest rival, ms | speed-up |")
    print("|---|--:|--:|---|--:|")
    ratios = {case: record["theirs"] / record["ours"] for case, record in records.items()}
    for case, record in records.items():
        ours = f"{milliseconds(record['ours'])} | {record['ours'] / record['one_pass']:,.0f}"
        rival = f"{record['rival']} {milliseconds(record['theirs'])} | "
        if not record["rival"]:
            rival = f"none within {SECONDS_ALLOWED:g} s | over "
        print(f"| {case} | {ours} | {rival}{ratios[case]:.2f} |")
    if not ratios:
        return False
    values = list(ratios.values())
    mean = geometric_mean(values) if min(values) else 0.0
    print(
        f"\nGeometric mean {mean:.2f} (target {mean_target:g}), median {median(values):.2f}, "
        f"least {min(values):.2f}."
    )
    missed = [case for case in ratios if ratios[case] < case.target]
    for case in missed:
        print(f"Missed: {case}, with {ratios[case]:.2f} (target {case.target:g}).")
    return mean >= mean_target and not missed


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.01 else f"{1e3 * seconds:.2g}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--suite", choices=list(SUITES), default="main")
    add("--data", type=Path, help="a folder with the files; without it, named sets are downloaded")
    add("--python", type=Path, help="an interpreter that has adelie, Blitz, Cyanure and glmnet")
    add("--only", nargs="+", default=[""], metavar="TEXT", help="cases whose names hold any TEXT")
    add("--repeats", type=int, default=3)
    add("--record", type=Path, help="a JSON file that keeps settings and times between commands")
    add("--search-only", action="store_true", help="find the peers' settings, and time nothing")
    options = parser.parse_args()
    kept = options.record and options.record.exists()
    records: dict[str, Record] = json.loads(options.record.read_text()) if kept else {}
    cases = SUITES[options.suite]
    winners: dict[tuple[object, ...], list[Setting]] = {}  # of the latest case of each kind
    with threadpool_limits(1), Rivals(options.python) as rivals:
        for case in cases:
            if any(text in str(case) for text in options.only):
                print(case, file=sys.stderr, flush=True)
                record = records.setdefault(str(case), {})
                kind = case.data in data.EXPANDED or case.data, case.loss, case.penalty
                try:
                    examine(case, record, rivals, winners.get(kind, ()), options)
                except data.Missing as error:
                    print(f"  left out: {error}", file=sys.stderr)
                winners[kind] = _finalists(record)
                if options.record:
                    options.record.write_text(json.dumps(records))
    timed = {case: records[str(case)] for case in cases if "rival" in records.get(str(case), ())}
    return 0 if options.search_only or print_table(timed, MEAN_TARGETS[options.suite]) else 1


if __name__ == "__main__":
    sys.exit(main())
