"""The cost of an epoch, in units of one product A.T @ v.

    python -m benchmarks.epoch_cost [--data FOLDER] [--only PART ...]

C is 1 and sampling is uniform, unless a method's name says otherwise. The unit is SciPy's product
for sparse data and BLAS gemv for dense data, on the same memory-mapped matrix and one thread. It is
timed between the epochs, so that both meet the same machine. Without the folder, generated text
stands in for the files. With K outputs, v has K columns. It exits with status 1 if a target is
missed.
"""

import argparse
import re
import sys
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median
from time import perf_counter
from typing import NamedTuple

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from examples.log_cosh import LogCosh
from examples.my_armijo import MyArmijo
from examples.my_gradient import MyGradient
from examples.my_scalar import MyScalar
from examples.my_uniform import MyUniform
from harness.solvers import APPROX, BCD, FISTA, Loss, Problem, Solver, warm_up
from harness.solvers.matrix.blocks import make_blocks

from . import data

VM, RCD = BCD(), BCD("scalar")
PAPER: dict[str, Solver] = {"VM-10": VM, "FM": BCD("fixed"), "RCD": RCD, "FISTA": FISTA()}
OTHERS: dict[str, Solver] = {
    "Diagonal-10": BCD("diagonal"),
    "BFGS-10": BCD("quasi_newton"),
    "VM eta=0.1": BCD(eta=0.1),
    "RCD adaptive": BCD("scalar", sampling="adaptive"),
    "RCD anderson=5": BCD("scalar", anderson=5),
    "APPROX": APPROX(),
}
TWINS: dict[str, tuple[Solver, dict[str, Solver]]] = {  # built-in methods, and the examples' copies
    "RCD": (
        RCD,
        {"my_uniform": BCD("scalar", sampling=MyUniform()), "my_scalar": BCD(metric=MyScalar())},
    ),
    "inner=gradient": (BCD(inner="gradient"), {"my_gradient": BCD(inner=MyGradient())}),
    "VM-10": (VM, {"my_armijo": BCD(step_rule=MyArmijo())}),
}
UPDATES: dict[str, Solver] = {
    **{f"VM-10, {size}": BCD(blocks_per_update=size) for size in (1, 2, 16, "all")},
    **{f"RCD, {size}": BCD("scalar", blocks_per_update=size) for size in (1, 16)},
    "L-BFGS-10, all": BCD("lbfgs", blocks_per_update="all"),
}
_TWIN_TARGET = 1.15
_STAND_INS = {"imdb_tfidf": "zipf_words", "ng20_bigram": "zipf_bigrams"}


class Table(NamedTuple):
    names: tuple[str, ...]
    loss: str | Loss
    penalty: str
    methods: dict[str, Solver]
    targets: dict[str, float]  # for the geometric means
    over: str = ""  # a method whose epoch is the unit, in place of the product


def tables(part: str) -> Iterator[Table]:
    texts = "w8a", "imdb_tfidf", "ng20_bigram"
    if part == "hinge":
        targets = {"VM-10": 4.0, "FM": 2.5, "RCD": 2.5, "FISTA": 2.2}
        yield Table(texts, "squared_hinge", "group", PAPER, targets)
        yield Table(("dense_large", "dense_small"), "squared_hinge", "group", PAPER, {"RCD": 3.0})
    elif part == "smooth":
        for loss in "logistic", "poisson", LogCosh():
            for penalty in "group", "l1":
                methods: dict[str, Solver] = {"VM-10": VM} | (
                    {} if loss == "poisson" else {"RCD": RCD}
                )
                targets = {"VM-10": 8.0, "RCD": 4.0} if loss == "logistic" else {}
                yield Table((*texts[:2], "dense"), loss, penalty, methods, targets)
    elif part == "twins":
        for (ours, (solver, twins)), name in product(TWINS.items(), texts[:2]):
            targets = dict.fromkeys(twins, _TWIN_TARGET)
            yield Table((name,), "squared_hinge", "group", {ours: solver, **twins}, targets, ours)
    elif part == "updates":
        yield Table(texts, "squared_hinge", "group", UPDATES, {})
    elif part == "outputs":
        for name, most in ("squared", 3.0), ("multinomial", 8.0):
            several: dict[str, Solver] = {"RCD": RCD, "VM-10": VM, "FISTA": FISTA()}
            for sets in ("news20_classes", "tasks_sparse"), ("fashion_5000", "tasks_tall"):
                yield Table(sets, name, "group", several, {"RCD": most})
    else:
        yield Table(texts[:2], "squared_hinge", "group", OTHERS, {})


def seconds(action: Callable[[], object]) -> float:
    start = perf_counter()
    action()
    return perf_counter() - start


def epoch_cost(solver: Solver, problem: Problem, epochs: int) -> tuple[float, float]:
    """The mean epoch of one run from x = 0, and the unit, in seconds."""
    transposed, steps = problem.data.T, solver.iterate(problem)
    v = np.array(problem.b).reshape(problem.n_samples, -1).squeeze()
    next(steps)
    units, total = [], 0.0
    for epoch in range(epochs):
        total += seconds(steps.__next__)
        if epoch % 5 == 0:  # the second of two products, so that it too finds a warm cache
            units.append(min(seconds(lambda: transposed @ v) for _ in range(2)))
    return total / epochs, median(units)


def pose(table: Table, name: str, folder: Path | None) -> Problem:
    A, b = data.load(name, folder, classification=table.loss != "squared")
    if table.loss == "multinomial" and b.ndim > 1:
        b = b.argmax(axis=1)
    return Problem(A, b + 1 if table.loss == "poisson" else b, table.loss, table.penalty)


def costs(table: Table, name: str, options: argparse.Namespace) -> dict[str, float]:
    """Medians over the repeats, in which the methods take turns."""
    problem = pose(table, name, options.data)
    for solver in table.methods.values():
        warm_up(solver, problem)
    ratios: dict[str, list[float]] = {method: [] for method in table.methods}
    for _ in range(options.repeats * (3 if table.over else 1)):
        found = {m: epoch_cost(own, problem, options.epochs) for m, own in table.methods.items()}
        for method, (epoch, unit) in found.items():
            ratios[method].append(epoch / (found[table.over][0] if table.over else unit))
    return {method: median(own) for method, own in ratios.items()}


def print_table(table: Table, options: argparse.Namespace) -> bool:
    """Returns whether the targets are met."""

    def row(*cells: str) -> None:
        print(f"| {' | '.join(cells)} |", flush=True)

    loss = table.loss if isinstance(table.loss, str) else type(table.loss).__name__
    row(f"{loss}, {table.penalty}", *table.methods)
    row("---", *["--:"] * len(table.methods))
    found = []
    for name in table.names if options.data else (_STAND_INS.get(n, n) for n in table.names):
        if name in data.CLASSES and not options.data:
            continue
        found.append(costs(table, name, options))
        row(name, *(f"{cost:.2f}" for cost in found[-1].values()))
    means = {method: geometric_mean(own[method] for own in found) for method in table.methods}
    if len(found) > 1:
        row("geometric mean", *(f"{mean:.2f}" for mean in means.values()))
    missed = [f"{m} (at most {most:g})" for m, most in table.targets.items() if means[m] > most]
    print(f"\nMissed: {', '.join(missed)}\n" if missed else "")
    return not missed


def vector_instructions() -> dict[str, int]:
    """Packed floating-point instructions (x86-64 or AArch64) in RCD's two dense operations."""
    problem = Problem(np.eye(2), [1, -1])
    blocks, _ = make_blocks(problem.smooth_term, problem.block_starts, np.zeros(2), False)
    options = {"error_model": "numpy", "_nrt": False}  # not cached: cached code has no text
    operations = {
        "gradient": numba.njit(lambda blocks, g: blocks.gradient(0, g), **options),
        "update": numba.njit(lambda blocks, d: blocks.move(0, d), **options),
    }
    packed = re.compile(r"\bv?(?:add|mul)pd\b|\bf(?:add|mul)(?:\.2d|\s+v\d+\.2d)")
    counts = {}
    for name, compiled in operations.items():
        compiled(blocks, np.zeros(2))
        counts[name] = len(packed.findall(compiled.inspect_asm(compiled.signatures[0])))
    return counts


def main() -> int:
    parts = "hinge", "smooth", "twins", "methods", "updates", "outputs"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="a folder with w8a and the two text files")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--epochs", type=int, default=20)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if min(options.epochs, options.repeats) < 1:
        parser.error("--epochs and --repeats must be at least 1")
    try:
        with threadpool_limits(1):
            met = [print_table(table, options) for part in options.only for table in tables(part)]
    except data.Missing as error:
        parser.error(str(error))
    if "hinge" in options.only:
        counts = vector_instructions()
        print("Vector instructions:", ", ".join(f"{n} in the {name}" for name, n in counts.items()))
        met.append(all(counts.values()))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
