"""How long the caller of harness.solve waits, beside the seconds that its result reports.

    python -m benchmarks.whole_call [--data FOLDER] [--only TEXT ...]

The solver is working_set, and F* is not given. It exits with status 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import harness
from harness.solvers import LOSSES, Result

from . import data
from .time_to_optimum import milliseconds

FACTOR, MARGIN = 1.5, 0.002  # a call may take this many times what it reports, plus these seconds
CALLS: list[tuple[str, dict[str, object]]] = [
    ("w8a", {"loss": "squared", "penalty": "l1", "C": 0.1, "tol": 0.1}),
    ("w8a", {"loss": "squared", "penalty": "l1", "C": 0.1, "tol": 1e-6}),
    ("w8a", {"loss": "squared", "penalty": "l1", "C": 0.1, "tol": 1e-6, "intercept": True}),
    ("w8a", {"loss": "squared", "penalty": "l1", "C_ratio": 100, "path": 49, "tol": 1e-6}),
    ("w8a", {"loss": "logistic", "penalty": "l1", "C": 1.0, "tol": 1e-6}),
    ("tiny", {"loss": "squared", "penalty": "l1", "C": 1.0, "tol": 1e-6}),
    ("a1a", {"loss": "squared_hinge", "penalty": "group", "C": 1.0, "tol": 1e-6}),
    ("tall", {"loss": "squared", "penalty": "l1", "C": 0.1, "tol": 1e-6}),
    ("wide", {"loss": "squared", "penalty": "l1", "C": 0.1, "tol": 1e-6}),
]


def measure(name: str, keys: dict[str, object], options: argparse.Namespace) -> tuple[float, float]:
    """The median seconds reported, and waited for."""
    A, b = data.load(name, options.data, LOSSES[str(keys["loss"])].classification)
    solve: Callable[..., Result | list[Result]] = harness.solve
    reported, waited = [], []
    for _ in range(1 + options.repeats):  # the first call imports and compiles
        start = time.perf_counter()
        found = solve(A, b, solver="working_set", **keys)
        waited.append(time.perf_counter() - start)
        results = found if isinstance(found, list) else [found]
        if failed := [result.status for result in results if result.status != "converged"]:
            raise SystemExit(f"{name} with {keys} ended as {failed[0]}")
        reported.append(sum(result.seconds for result in results))
    return median(reported[1:]), median(waited[1:])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--data", type=Path, help="a folder with the files; without it, named sets are downloaded")
    add("--only", nargs="+", default=[""], metavar="TEXT", help="calls whose names hold any TEXT")
    add("--repeats", type=int, default=9)
    options, is_met = parser.parse_args(), True
    print("| call | reported, ms | whole call, ms | target, ms |\n|---|--:|--:|--:|")
    for name, keys in CALLS:
        title = ", ".join([name, *(f"{key}={value}" for key, value in keys.items())])
        if not any(text in title for text in options.only):
            continue
        try:
            reported, waited = measure(name, keys, options)
        except data.Missing as error:
            print(f"{title} is left out: {error}", file=sys.stderr)
            continue
        allowed = FACTOR * reported + MARGIN
        is_met &= waited <= allowed
        whole = milliseconds(waited) if waited <= allowed else f"**{milliseconds(waited)}**"
        print(f"| {title} | {milliseconds(reported)} | {whole} | {milliseconds(allowed)} |")
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
