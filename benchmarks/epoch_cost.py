"""The cost of an epoch of the paper's methods, in units of one product A.T @ v.

    python -m benchmarks.epoch_cost [--data FOLDER] [--only NAME ...]

The problem is the squared hinge with groups of 5 and C = 1, under uniform sampling. The unit is
SciPy's product for sparse data and BLAS gemv for dense data, on the same memory-mapped matrix and
one thread. It is timed between the epochs, so that both meet the same machine.
"""

import argparse
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any, NamedTuple

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from harness import datasets
from harness.solvers import BCD, FISTA, Problem, Solver, kernel_folder, warm_up
from harness.solvers.matrix.blocks import make_blocks

METHODS: dict[str, Solver] = {
    "VM-10": BCD("variable"),
    "FM": BCD("fixed"),
    "RCD": BCD("scalar"),
    "FISTA": FISTA(),
}
SPARSE_FILES = {
    "w8a": "w8a",
    "imdb_tfidf": "imdb_tfidf.svm.gz",
    "ng20_bigram": "ng20_bigram.svm.gz",
}
DENSE_SHAPES = {"dense_large": (40_000, 2_000), "dense_small": (5_000, 200)}
SPARSE_TARGETS = {"VM-10": 4.0, "FM": 2.5, "RCD": 2.5, "FISTA": 2.2}
DENSE_TARGETS = {"RCD": 3.0}


class Cost(NamedTuple):
    """The unit in seconds; a mean epoch and the set-up in units."""

    unit: float
    epoch: float
    setup: float


def load(name: str, folder: Path) -> Problem:
    options: dict[str, Any]
    if name in SPARSE_FILES:
        options = {"kind": "file", "path": str(folder / SPARSE_FILES[name])}
    else:
        n_rows, n_features = DENSE_SHAPES[name]
        options = {"kind": "synthetic", "n_rows": n_rows, "n_features": n_features, "scale": "rows"}
    cache = kernel_folder().parents[1]
    reference = datasets.prepare(options, cache, lambda text: print(text, file=sys.stderr))
    return Problem(*datasets.open_data(cache, reference.digest), "squared_hinge", "group", 5, 1.0)


def seconds(action: Callable[[], object]) -> float:
    start = perf_counter()
    action()
    return perf_counter() - start


def measure(solver: Solver, problem: Problem, epochs: int) -> Cost:
    """One run from x = 0."""
    transposed, v = problem.A.T, np.array(problem.b)
    steps = solver.iterate(problem)
    setup = seconds(steps.__next__)
    units, total = [], 0.0
    for epoch in range(epochs):
        total += seconds(steps.__next__)
        if epoch % 5 == 0:  # the second of two products, so that it too finds a warm cache
            units.append(min(seconds(lambda: transposed @ v) for _ in range(2)))
    unit = median(units)
    return Cost(unit, total / epochs / unit, setup / unit)


def compare(problem: Problem, epochs: int, repeats: int) -> dict[str, Cost]:
    """Medians over the repeats, in which the methods take turns."""
    for solver in METHODS.values():
        warm_up(solver, problem)
    rounds = [
        {name: measure(solver, problem, epochs) for name, solver in METHODS.items()}
        for _ in range(repeats)
    ]
    return {
        name: Cost(*map(median, zip(*(costs[name] for costs in rounds), strict=True)))
        for name in METHODS
    }


def vector_instructions() -> dict[str, int]:
    """Packed floating-point instructions (x86-64 or AArch64) in RCD's two dense operations."""
    problem = Problem(np.eye(2), [1, -1])
    blocks, _ = make_blocks(problem.matrix, problem.loss, problem.C, problem.b)
    operations: dict[str, Callable[[Any, Any], int]] = {
        "gradient": lambda blocks, g: blocks.gradient(0, g, None),
        "update": lambda blocks, d: blocks.move(0, d),
    }
    packed = re.compile(r"\bv?(?:add|mul)pd\b|\bf(?:add|mul)(?:\.2d|\s+v\d+\.2d)")
    counts = {}
    for name, function in operations.items():
        compiled = numba.njit(function, error_model="numpy", _nrt=False)  # cached code has no text
        compiled(blocks, np.zeros(2))
        counts[name] = len(packed.findall(compiled.inspect_asm(compiled.signatures[0])))
    return counts


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_table(
    names: list[str], targets: dict[str, float], folder: Path, epochs: int, repeats: int
) -> bool:
    """Returns whether the geometric means meet their targets."""
    print_row("data", "unit (ms)", *(f"{method} epoch (set-up)" for method in METHODS))
    print_row(*["---"] * (2 + len(METHODS)))
    table = []
    for name in names:
        costs = compare(load(name, folder), epochs, repeats)
        table.append(costs)
        unit = median(cost.unit for cost in costs.values())
        cells = (f"{cost.epoch:.2f} ({cost.setup:.1f})" for cost in costs.values())
        print_row(name, f"{1000 * unit:.3g}", *cells)
    means = {method: geometric_mean(costs[method].epoch for costs in table) for method in METHODS}
    print_row("geometric mean", "", *(f"{mean:.2f}" for mean in means.values()))
    print_row("target", "", *(str(targets.get(method, "")) for method in METHODS))
    missed = [method for method, target in targets.items() if means[method] > target]
    print(f"\nMissed: {', '.join(missed)}\n" if missed else "")
    return not missed


def main() -> int:
    choices = [*SPARSE_FILES, *DENSE_SHAPES]
    folder = os.environ.get("HARNESS_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=folder, help="the folder of the sparse sets")
    parser.add_argument("--only", nargs="+", choices=choices, default=choices)
    parser.add_argument("--epochs", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if min(options.epochs, options.repeats) < 1:
        parser.error("--epochs and --repeats must be at least 1")

    passed = True
    for group, targets in ((SPARSE_FILES, SPARSE_TARGETS), (DENSE_SHAPES, DENSE_TARGETS)):
        if names := [name for name in group if name in options.only]:
            try:
                with threadpool_limits(1):
                    met = print_table(names, targets, options.data, options.epochs, options.repeats)
            except datasets.DataError as error:
                parser.error(str(error))
            passed &= met
    if set(options.only) & set(DENSE_SHAPES):
        counts = vector_instructions()
        print("Vector instructions:", ", ".join(f"{n} in the {name}" for name, n in counts.items()))
        passed &= all(counts.values())
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
