"""Whether copies of one computation tie, and whether a sweep times a solver as solve() does.

python -m benchmarks.fairness [DATA_FILE] [--only ties|bias]
"""

import argparse
import contextlib
import io
import statistics
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import harness
from examples.heavy_ball import HeavyBall
from harness import analysis, datasets
from harness.machine import cache_folder

COPIES = 21
EXAMPLES = Path(__file__).parents[1] / "examples"
SYNTHETIC = (
    "dataset=synthetic",
    "dataset.n_rows=25000",
    "dataset.n_features=4000",
    "dataset.density=0.01",
)


class Mode(NamedTuple):
    sampling: str
    seeds: int
    workers: int
    repeats: int


MODES = (
    *(Mode("cyclic", 1, workers, repeats) for repeats in (1, 5) for workers in (1, 2)),
    *(Mode("permutation", 3, workers, 1) for workers in (1, 2)),
)


def sweep(*overrides: str) -> xr.Dataset:
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        return harness.sweep([f"store={folder}/sweep.zarr", *overrides], EXAMPLES).load()


def ties(data: tuple[str, ...]) -> None:
    """gamma differs in its fourth digit, which changes no step, so any winner is a false one."""
    gammas = ",".join(f"{1e-4 + copy * 1e-7:.3e}" for copy in range(COPIES))
    print("| sampling | seeds | workers | repeats | false winners | nine pairs in ten | worst |")
    print("|---|---|---|---|---|---|---|")
    for mode in MODES:
        runs = sweep(
            *(*data, "tol=1e-2", f"gamma={gammas}", f"sampling={mode.sampling}"),
            *(f"seed=range({mode.seeds})", f"repeats={mode.repeats}"),
            f"cluster.workers={mode.workers}",
        )
        if (
            len(set(runs.final_objective.values)) != mode.seeds
            or (runs.status != "converged").any()
        ):
            raise SystemExit("These are not copies of one converged computation; use other data.")
        names = analysis.cost_to_reach(runs).algorithm.values.tolist()
        against = [
            analysis.speedup(runs, name).sel(algorithm=names).isel(problem=0) for name in names
        ]
        pairs = np.triu_indices(COPIES, 1)
        winners = ~np.array([each.tie for each in against], dtype=bool)[pairs]
        apart = np.expm1(np.abs(np.log([each.speedup for each in against])))[pairs]
        figures = (winners.mean(), np.quantile(apart, 0.9), apart.max())
        print("|", " | ".join([*map(str, mode), *(f"{x:.1%}" for x in figures)]), "|", flush=True)
    print("Targets: at most 5% false winners; with 5 repeats on one worker, nine in ten within 5%.")


def bias(data: tuple[str, ...]) -> None:
    """Sweeps and solves alternate, so that both see the same minutes of the machine."""
    solvers = {"heavy_ball": HeavyBall(), "fista": "fista", "bcd": "bcd"}
    ratios: dict[str, list[float]] = {name: [] for name in solvers}
    for _ in range(3):
        grid = (f"solver={','.join(solvers)}", "tol=0", "max_epochs=10", "repeats=3")
        runs = sweep(*data, *grid, "cluster.workers=1")
        A, b = datasets.open_data(cache_folder(), runs.data_digest.item(0))
        A, b = A.copy(), b.copy()  # in memory, as a caller's own arrays are
        for seconds, (name, solver) in zip(runs.seconds.values, solvers.items(), strict=True):
            alone = harness.solve(A, b, solver=solver, tol=0, max_epochs=10, repeats=3)
            ratios[name].append(seconds / alone.seconds)
    print("| solver | its seconds in a sweep, over those in solve() |\n|---|---|")
    for name, values in ratios.items():
        print(f"| {name} | {statistics.median(values):.2f} |")


def main() -> None:
    parts = {"ties": ties, "bias": bias}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="two-class data; by default generated")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    data = ("dataset=file", f"dataset.path='{arguments.data}'") if arguments.data else SYNTHETIC
    warnings.simplefilter("ignore", analysis.AnalysisWarning)
    for name in [arguments.only] if arguments.only else parts:
        parts[name](data)


if __name__ == "__main__":
    main()
