"""Whether the harness finds differences of a known size, and invents none.

python -m benchmarks.fairness [--only repeats precision] [--pairs N] [--seconds S ...]
"""

import argparse
import contextlib
import io
import itertools
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import harness
from harness import analysis

KNOWN = Path(__file__).with_name("known")
ENGINES = ("compiled", "numpy")
# By a run's seconds. Longer runs get data that is larger than a core's caches, as they would have.
SIZES = {0.001: (400, 50), 0.01: (3_000, 200), 0.1: (25_000, 1_000), 1.0: (25_000, 4_000)}
# Streams through memory, in bursts, so that it takes both time and cache from its neighbours.
OTHER_WORK = """
import random, time, numpy
x = numpy.ones(2**22)
while True:
    end = time.monotonic() + random.expovariate(2)
    while time.monotonic() < end:
        x *= 1.0
    time.sleep(random.expovariate(10))
"""


class Trial(NamedTuple):
    """Comparisons of solvers whose true ratio of costs is known."""

    truth: float
    verdicts: np.typing.NDArray[np.object_]
    ratio: harness.Floats
    lower: harness.Floats
    upper: harness.Floats

    def share(self, *verdicts: str) -> float:
        return float(np.isin(self.verdicts, verdicts).mean())

    @property
    def holds(self) -> np.typing.NDArray[np.bool_]:
        return (self.lower <= self.truth) & (self.truth <= self.upper)


@contextlib.contextmanager
def machine(is_busy: bool) -> Iterator[None]:
    others = [subprocess.Popen([sys.executable, "-c", OTHER_WORK]) for _ in range(2 * is_busy)]
    try:
        yield
    finally:
        for process in others:
            process.kill()
            process.wait()


def sweep(*overrides: str) -> xr.Dataset:
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):
        return harness.sweep([f"store={folder}/sweep.zarr", *overrides], KNOWN).load()


def grid(engine: str, seconds: float, steps: int) -> list[str]:
    """A solver whose run of this many steps takes about these seconds."""
    rows, features = SIZES[seconds]
    data = ["dataset=synthetic", f"dataset.n_rows={rows}", f"dataset.n_features={features}"]
    keys = [*data, "dataset.density=0.02", "solver=known", f"solver.engine={engine}"]
    probe = sweep(*keys, "C_ratio=0.5", "solver.passes=4", "repeats=5").seconds.item() / 80
    return [*keys, f"solver.passes={max(round(seconds / steps / probe), 1)}"]


def compare(runs: xr.Dataset, slower: dict[str, int], faster: dict[str, int]) -> Trial:
    names = analysis.cost_to_reach(runs).algorithm

    def name(keys: dict[str, int]) -> str:
        is_it = (names.solver_steps == keys["steps"]) & (names.solver_copy == keys["copy"])
        return str(names[is_it].item())

    found = analysis.speedup(runs, name(slower)).sel(algorithm=name(faster))
    parts = (found[part].values for part in ("verdict", "speedup", "lower", "upper"))
    return Trial(slower["steps"] / faster["steps"], *parts)


def joined(trials: list[Trial]) -> Trial:
    parts = list(zip(*trials, strict=True))[1:]
    return Trial(trials[0].truth, *map(np.concatenate, parts))


def repeats(pairs: int, lengths: list[float]) -> None:
    """Each problem has two solvers of 20 steps and two of 22: two true gains, and two ties."""
    print(
        "| machine | solver | seconds | 10% found | false winners | equal | intervals hold |",
        end="",
    )
    print(" nine ties in ten within |\n|---|---|--:|--:|--:|--:|--:|--:|")
    for is_busy, engine, seconds in itertools.product((False, True), ENGINES, lengths):
        keys, sweeps = grid(engine, seconds, 20), []
        with machine(is_busy):
            # Ten problems at a time, since a larger grid gives its short runs fewer laps.
            for _ in range(max(pairs // (20 if seconds < 1 else 40), 1)):
                problems = "C_ratio=range(0.1,0.6,0.05)"
                methods = "solver.steps=20,22", "solver.copy=0,1"
                sweeps.append(sweep(*keys, problems, *methods, "repeats=3"))
        gains, ties = (
            joined([compare(runs, *sides) for runs in sweeps for sides in comparisons])
            for comparisons in (
                [({"steps": 22, "copy": k}, {"steps": 20, "copy": k}) for k in (0, 1)],
                [({"steps": k, "copy": 0}, {"steps": k, "copy": 1}) for k in (20, 22)],
            )
        )
        shares = (
            *(gains.share("faster"), ties.share("faster", "slower"), ties.share("equal")),
            np.concatenate([gains.holds, ties.holds]).mean(),
        )
        apart = np.expm1(np.quantile(abs(np.log(ties.ratio)), 0.9))
        cells = ["busy" if is_busy else "idle", engine, f"{np.median(sweeps[0].seconds):.2g}"]
        cells += [*(f"{share:.0%}" for share in shares), f"{apart:.1%}"]
        print("|", " | ".join(cells), "|", flush=True)
    print("Targets: 90% found, at most 5% false winners, and 95% of intervals hold the truth.")


def precision(pairs: int) -> None:
    """A sweep is one problem, with runs of 0.1 s: two solvers of 100 steps and two of 103."""
    print("| machine | solver | 3% found | false winners | intervals hold | longest sweep, s |")
    print("|---|---|--:|--:|--:|--:|")
    for is_busy, engine in itertools.product((False, True), ENGINES):
        keys, gains, ties, longest = grid(engine, 0.1, 100), [], [], 0.0
        keys += ["C_ratio=0.5", "precision=0.02", "precision_seconds=45"]
        with machine(is_busy):
            for _ in range(max(pairs // 4, 1)):
                began = time.monotonic()
                runs = sweep(*keys, "solver.steps=100,103", "solver.copy=0,1")
                longest = max(longest, time.monotonic() - began)
                gains += [
                    compare(runs, {"steps": 103, "copy": k}, {"steps": 100, "copy": k})
                    for k in (0, 1)
                ]
                ties += [
                    compare(runs, {"steps": k, "copy": 0}, {"steps": k, "copy": 1})
                    for k in (100, 103)
                ]
        gain, tie = joined(gains), joined(ties)
        holds = np.concatenate([gain.holds, tie.holds]).mean()
        shares = gain.share("faster"), tie.share("faster", "slower"), holds
        cells = ["busy" if is_busy else "idle", engine, *(f"{share:.0%}" for share in shares)]
        print("|", " | ".join([*cells, f"{longest:.0f}"]), "|", flush=True)
    print("Targets: 90% found within a minute, and at most 5% false winners.")


def main() -> None:
    parts = ["repeats", "precision"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--seconds", nargs="+", type=float, choices=SIZES, default=list(SIZES), help="for repeats"
    )
    parser.add_argument(
        "--pairs", type=int, default=20, help="of each kind in a row; precision has half"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", analysis.AnalysisWarning)
    if "repeats" in arguments.only:
        repeats(arguments.pairs, arguments.seconds)
    if "precision" in arguments.only:
        precision(arguments.pairs)


if __name__ == "__main__":
    main()
