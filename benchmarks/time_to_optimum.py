"""Seconds from x = 0 to (F - F*)/F* = 1e-6: the working-set solver beside its rivals.

    python -m benchmarks.time_to_optimum [--suite main|other|groups] [--adelie PYTHON]

First each peer's settings and tolerance are searched for the quickest call that solves the
problem, by our objective. Then the two best peers and our solver take turns, on one thread. The
`groups` suite has no peers, so the rival there is our own VM-10.
"""

import argparse
import contextlib
import functools
import json
import math
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from harness import datasets
from harness.solvers import BCD, Problem, Solver, run
from harness.solvers.numerics.arrays import Floats
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.optimum import find_optimum

from .rivals import Setting, loosest_tolerance, settings_to_try, timed_fit

TOLERANCE = 1e-6
_SECONDS_ALLOWED = 30.0  # for one call of a rival
_SLOWEST_KEPT = 2.0  # times the best peer so far

DATA: dict[str, dict[str, Any]] = {
    "cpusmall_scale": {"path": "cpusmall_scale"},
    "w8a": {"path": "w8a"},
    "imdb_tfidf": {"path": "imdb_tfidf.svm.gz"},
    "ng20_bigram": {"path": "ng20_bigram.svm.gz"},
    "a1a": {"path": "a1a"},
    "mushrooms": {"path": "mushrooms"},
    "golub": {"path": "golub_leukemia.svm.gz"},
    "news20_multiclass": {"path": "news20_multiclass.bz2", "positive": list(range(11, 21))},
    "synthetic_tall": {"n_rows": 10_000, "n_features": 300, "correlation": 0.7},
    "synthetic_wide": {"n_rows": 500, "n_features": 5000, "correlation": 0.5, "support": 0.02},
    "synthetic_sparse": {"n_rows": 20_000, "n_features": 20_000, "density": 0.002, "spread": 10.0},
}


class Case(NamedTuple):
    data: str
    loss: str
    penalty: str
    C: float

    def __str__(self) -> str:
        return f"{self.data}, {self.loss}, {self.penalty}, C={self.C:g}"


_TEXTS = "imdb_tfidf", "ng20_bigram"
SUITES = {
    "main": [
        Case("cpusmall_scale", "squared", "l1", 0.001),
        Case("w8a", "squared", "l1", 0.1),
        *(Case(data, "squared", penalty, 1.0) for penalty in ("l1", "group") for data in _TEXTS),
        *(Case(data, "squared_hinge", "l1", 1.0) for data in ("w8a", *_TEXTS)),
    ],
    "other": [
        Case("cpusmall_scale", "squared", "l1", 0.01),
        Case("w8a", "squared", "l1", 1.0),
        Case("w8a", "squared_hinge", "l1", 0.1),
        Case("w8a", "logistic", "l1", 1.0),
        Case("imdb_tfidf", "squared", "l1", 0.1),
        Case("imdb_tfidf", "squared", "l1", 4.0),
        Case("imdb_tfidf", "squared_hinge", "l1", 0.1),
        Case("imdb_tfidf", "logistic", "l1", 4.0),
        Case("a1a", "squared", "l1", 1.0),
        Case("a1a", "squared_hinge", "l1", 1.0),
        Case("mushrooms", "squared", "group", 0.1),
        Case("mushrooms", "squared_hinge", "l1", 1.0),
        Case("golub", "squared", "l1", 1.0),
        Case("golub", "squared", "group", 1.0),
        Case("news20_multiclass", "squared", "l1", 0.1),
        Case("news20_multiclass", "squared_hinge", "l1", 0.1),
        Case("synthetic_tall", "squared", "l1", 0.1),
        Case("synthetic_tall", "logistic", "l1", 0.1),
        Case("synthetic_wide", "squared", "l1", 0.1),
        Case("synthetic_sparse", "squared", "elastic_net", 0.1),
    ],
    "groups": [
        Case(data, "squared_hinge", "group", 1.0) for data in ("a1a", "mushrooms", "w8a", *_TEXTS)
    ],
}


def load(case: Case, folder: Path, cache: Path) -> Problem:
    options = {"kind": "synthetic"} | DATA[case.data]
    if "path" in options:
        options |= {"kind": "file", "path": str(folder / options["path"])}
    reference = datasets.prepare(options, cache, say=lambda _: None)
    A, _ = datasets.open_data(cache, reference.digest)
    b, _ = datasets.targets(cache, reference, classification=case.loss != "squared")
    return Problem(A, b, case.loss, case.penalty, C=case.C)


def search(
    problem: Problem, solved: Callable[[Floats], bool], adelie: Path | None
) -> list[Setting]:
    """The best settings of the two quickest peers."""
    best: dict[str, Setting] = {}
    for setting in settings_to_try(problem, with_adelie=adelie is not None):
        limits = [_SLOWEST_KEPT * other.seconds for other in best.values()]
        limits.append(best.get(setting.peer, setting).seconds * 1.5)
        with timed_fit(setting, problem, adelie) as fit:
            found = loosest_tolerance(setting, fit, solved, min(_SECONDS_ALLOWED, *limits))
        print(f"  {found}", file=sys.stderr, flush=True)
        if found.seconds < best.get(found.peer, setting).seconds:
            best[found.peer] = found
    return sorted(best.values(), key=lambda setting: setting.seconds)[:2]


def measure(
    problem: Problem, f_star: float, peers: list[Setting], arguments: argparse.Namespace
) -> dict[str, float]:
    """Median seconds of each contender. Ours get a new seed at each repeat."""

    def ours(make: Callable[..., Solver], seed: int) -> float:
        limits: dict[str, Any] = {"max_epochs": 10**6, "max_seconds": _SECONDS_ALLOWED}
        result = run(make(seed=seed), problem, tol=TOLERANCE, f_star=f_star, **limits)
        return result.seconds if result.status == "converged" else math.inf

    def theirs(fit: Any, tolerance: float, _: int) -> float:
        return float(fit(tolerance, math.inf)[1])

    with contextlib.ExitStack() as stack:
        contenders = {"working_set": functools.partial(ours, WorkingSet)}
        for setting in peers:
            fit = stack.enter_context(timed_fit(setting, problem, arguments.adelie))
            contenders[setting.peer] = functools.partial(theirs, fit, setting.tolerance)
        if arguments.suite == "groups":
            contenders["VM-10"] = functools.partial(ours, BCD)
        times: dict[str, list[float]] = {name: [] for name in contenders}
        for repeat in range(5 * arguments.repeats):
            if repeat >= arguments.repeats and sum(map(sum, times.values())) > 1.0:
                break  # only quick problems get extra repeats
            for name, contender in contenders.items():
                times[name].append(contender(repeat))
    return {name: median(seconds) for name, seconds in times.items()}


def examine(case: Case, record: dict[str, Any], arguments: argparse.Namespace) -> None:
    """Add to the case's record whatever it lacks."""
    problem = load(case, arguments.data, arguments.cache)
    if "f_star" not in record:
        optimum = find_optimum(problem)
        if not optimum.certified:
            raise SystemExit(f"{case}: F* is not certified: {optimum}")
        record["f_star"] = optimum.f_star
    enough = record["f_star"] * (1 + TOLERANCE)
    if "peers" not in record:
        record["peers"] = search(
            problem, lambda x: problem.objective(x) <= enough, arguments.adelie
        )
    if not arguments.search_only:
        peers = [Setting(*setting) for setting in record["peers"]]
        record["seconds"] = measure(problem, record["f_star"], peers, arguments)


def print_table(times: dict[Case, dict[str, float]]) -> None:
    print("| problem | working_set, ms | fastest rival, ms | next, ms | speed-up |")
    print("|---|---|---|---|---|")
    ratios = []
    for case, seconds in times.items():
        ours = seconds["working_set"]
        rivals = sorted((time, name) for name, time in seconds.items() if name != "working_set")
        cells = [
            f"{name} {'over ' * (time == math.inf)}{_milliseconds(min(time, _SECONDS_ALLOWED))}"
            for time, name in rivals
        ]
        first, second = [*cells, "", ""][:2]
        ratios.append(min([_SECONDS_ALLOWED, *(time for time, _ in rivals)]) / ours)
        print(f"| {case} | {_milliseconds(ours)} | {first} | {second} | {ratios[-1]:.1f} |")
    if ratios and min(ratios) > 0:
        print(f"\nGeometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.2f}.")


def _milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.0f}" if seconds >= 0.01 else f"{1e3 * seconds:.2g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--suite", choices=list(SUITES), default="main")
    add("--data", type=Path, default=os.environ.get("HARNESS_DATA"), help="the files' folder")
    add("--adelie", type=Path, metavar="PYTHON", help="an interpreter that has adelie")
    add("--only", nargs="+", default=[""], metavar="TEXT", help="cases whose names hold any TEXT")
    add("--repeats", type=int, default=3)
    add("--record", type=Path, help="a JSON file that keeps settings and times between commands")
    add("--search-only", action="store_true", help="find the peers' settings, and time nothing")
    add("--cache", type=Path, help="where to keep the parsed data (default: a temporary folder)")
    arguments = parser.parse_args()
    if arguments.data is None:
        parser.error("give --data, or set HARNESS_DATA")
    kept = arguments.record and arguments.record.exists()
    records = json.loads(arguments.record.read_text()) if kept else {}
    cases = SUITES[arguments.suite]
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        arguments.cache = arguments.cache or Path(folder)
        for case in cases:
            if any(text in str(case) for text in arguments.only):
                print(case, file=sys.stderr, flush=True)
                examine(case, records.setdefault(str(case), {}), arguments)
                if arguments.record:
                    arguments.record.write_text(json.dumps(records, indent=1))
    timed = [case for case in cases if "seconds" in records.get(str(case), ())]
    print_table({case: records[str(case)]["seconds"] for case in timed})


if __name__ == "__main__":
    main()
