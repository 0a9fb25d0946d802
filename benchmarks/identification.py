"""When each sampling finds the sparsity pattern, on the problem of Lee and Wright's Figure 4.

    python -m benchmarks.identification [--data FOLDER] [--only NAME ...]

A nonconvex problem has no one minimiser. So each run is made twice with one seed, and the second
time `support_error` is scored against the point at which the first ended.
"""

import argparse
from pathlib import Path

import numpy as np

from harness.solvers import BCD, Problem, make_measure, run

from . import data

_EPOCHS = 2, 5, 10, 20, 50
_SEEDS = 5


def outcome(problem: Problem, solver: BCD) -> list[float]:
    """The errors at `_EPOCHS`, the epoch from which there is none, and the epoch of 1e-6."""
    end = run(solver, problem, tol=1e-12, max_epochs=3000)
    measures = {"error": make_measure("support_error", problem, minimiser=end.x)}
    trace = run(
        solver, problem, tol=0, max_epochs=max(end.epochs, *_EPOCHS), measures=measures
    ).trace
    epoch, wrong = trace["epoch"], trace["error"]
    settled = epoch[min(np.flatnonzero(wrong)[-1] + 1, len(epoch) - 1)]
    return [*wrong[list(_EPOCHS)], settled, epoch[np.argmax(trace["stationarity"] <= 1e-6)]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="a folder with the files")
    parser.add_argument("--only", nargs="+", default=["w8a"], metavar="NAME")
    options = parser.parse_args()
    header = ["data", "sampling", *(f"epoch {k}" for k in _EPOCHS), "none from", "1e-6 at"]
    print(f"| {' | '.join(header)} |\n|---|---|{'--:|' * (len(header) - 2)}")
    for name in options.only:
        problem = Problem(*data.load(name, options.data, classification=False), "biweight", "group")
        for sampling in "uniform", "lipschitz":
            solvers = (BCD("fixed", sampling=sampling, seed=seed) for seed in range(_SEEDS))
            found = [outcome(problem, solver) for solver in solvers]
            cells = " | ".join(f"{value:,.0f}" for value in np.median(found, axis=0))
            print(f"| {name} | {sampling} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
