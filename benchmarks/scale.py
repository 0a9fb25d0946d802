"""What the harness itself costs, beside stock Hydra and benchopt.

python -m benchmarks.scale HEART_SCALE [--benchopt EXECUTABLE] [--only PART ...]
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import xarray as xr

from .scale_peers import write_benchopt_benchmark, write_hydra_program


class Cost(NamedTuple):
    seconds: float
    driver_cpu_seconds: float
    driver_megabytes: float


def measure(folder: Path, *command: str | Path) -> Cost:
    """Run a command to its end, watching its own process and not its children."""
    cpu = memory = 0.0
    with (folder / "log").open("w+") as log:
        start = time.perf_counter()
        process = psutil.Popen(command, cwd=folder, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                cpu = sum(process.cpu_times()[:2])
                memory = max(memory, process.memory_info().rss / 1e6)
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(f"{command} failed:\n{log.read()}")
    return Cost(seconds, cpu, memory)


class Bench(NamedTuple):
    folder: Path
    data: Path
    benchopt: str | None

    def sweep(self, *overrides: str, fresh: bool = True) -> Cost:
        if fresh:
            shutil.rmtree(self.folder / "results", ignore_errors=True)
        return measure(self.folder, sys.executable, "-m", "harness", "-m", *overrides)

    def heart(self, runs: int, *overrides: str, fresh: bool = True) -> Cost:
        data = ("dataset=file", f"dataset.path='{self.data}'")
        grid = (f"seed=range({runs})", "tol=0", "max_epochs=10")
        cost = self.sweep(*data, *grid, *overrides, fresh=fresh)
        assert (self.results().status == "max_epochs").sum() == runs
        return cost

    def results(self) -> xr.Dataset:
        runs: xr.Dataset = xr.open_zarr(self.folder / "results/sweep.zarr", chunks=None)
        return runs

    def files(self) -> dict[Path, tuple[int, int]]:
        found = (path for path in (self.folder / "results").rglob("*") if path.is_file())
        return {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in found}


def marginal_ms(seconds_for: Callable[[int], float], few: int, many: int) -> float:
    """A peer's cost for one more run: its start-up is not held against it."""
    seconds_for(few)
    return 1e3 * (seconds_for(many) - seconds_for(few)) / (many - few)


def overhead(bench: Bench) -> None:
    ours = statistics.median(bench.heart(10_000).seconds for _ in range(3)) / 10
    print(f"10,000 runs, whole command: {ours:.2f} ms a run (target 1)")
    program = write_hydra_program(bench.folder)

    def hydra_seconds(jobs: int) -> float:
        return measure(bench.folder, sys.executable, program, "-m", f"seed=range({jobs})").seconds

    hydra = marginal_ms(hydra_seconds, 2, 102)
    print(f"stock Hydra, no-op job: {hydra:.1f} ms; ours is 1/{hydra / ours:.0f} (target 1/50)")
    if (executable := bench.benchopt) is None:
        print("benchopt: not measured; give --benchopt")
        return

    def benchopt_seconds(runs: int) -> float:
        benchmark = write_benchopt_benchmark(bench.folder, runs)
        flags = ("--no-plot", "--no-timeout", "--max-runs", "10", "--n-jobs", "2")
        return measure(bench.folder, executable, "run", benchmark, *flags).seconds

    peer = marginal_ms(benchopt_seconds, 4, 404)
    print(f"benchopt, no-op run, 2 jobs: {peer:.1f} ms; ours is 1/{peer / ours:.1f} (target 1/10)")


def growth(bench: Bench) -> None:
    small, large = bench.heart(10_000), bench.heart(100_000)
    before = bench.files()
    print(
        f"100,000 runs: {large.seconds / 100:.2f} ms a run, "
        f"{large.seconds / small.seconds / 10:.2f} times that at 10,000 (target 1.5)\n"
        f"  driver: {large.driver_megabytes:.0f} MB (target 1,000), "
        f"{large.driver_cpu_seconds / 100:.3f} ms of CPU a run; {len(before):,} files "
        "(target: far fewer than runs)"
    )
    more = bench.heart(100_010, fresh=False)
    changed = [
        size for path, (when, size) in bench.files().items() if before.get(path) != (when, size)
    ]
    print(
        f"ten more: {more.seconds:.1f} s; wrote {len(changed)} files, {sum(changed) / 1e6:.2f} MB "
        f"of {sum(size for _, size in before.values()) / 1e6:.0f} MB (target: no rewrite)"
    )


def workers(bench: Bench) -> None:
    """Runs of a fixed number of epochs: forty of about a second, and then four of ten seconds."""
    bench.sweep("tol=0", "max_epochs=300")
    epochs = int(300 / bench.results().seconds.item())
    grids = {
        "8 methods with 5 seeds": (f"max_epochs={epochs}", "t=range(6,14)", "seed=range(5)"),
        "one heat of 4 long runs": (f"max_epochs={10 * epochs}", "t=range(8,12)"),
    }
    for name, grid in grids.items():
        whole, ratios = [], []
        for count in (1, 2, 2, 1):  # in this order, a steady drift of the machine cancels
            whole.append(bench.sweep("tol=0", *grid, f"cluster.workers={count}").seconds)
            ratios.append(whole[-1] / float(bench.results().seconds.sum()))
        print(
            f"{name}: two workers are {(whole[0] + whole[3]) / (whole[1] + whole[2]):.2f} times as "
            f"fast for the whole command ({', '.join(f'{own:.0f}' for own in whole)} s), and "
            f"{(ratios[0] + ratios[3]) / (ratios[1] + ratios[2]):.2f} for each second of solving "
            "(target 1.7)"
        )


def throughput(bench: Bench) -> None:
    """Each C has an F* task of its own, so this counts tasks that cannot be batched."""

    def driver_seconds(tasks: int) -> float:
        values = f"C=range(1,{tasks + 1})"
        return bench.sweep(
            "dataset=iris", "loss=biweight", values, "max_epochs=0"
        ).driver_cpu_seconds

    print(f"driver and scheduler: {marginal_ms(driver_seconds, 10, 2010):.1f} ms of CPU a task")


def report(bench: Bench) -> None:
    """20 problems, 25 methods and 20 seeds, so that every section of the page is full."""
    grid = "C=range(0.1,2.1,0.1)", "t=range(1,26)", "seed=range(20)", "tol=0", "max_epochs=100"
    bench.sweep("dataset=file", f"dataset.path='{bench.data}'", *grid)
    cost = measure(bench.folder, sys.executable, "-m", "harness.analysis", "results/sweep.zarr")
    size = (bench.folder / "results/sweep.html").stat().st_size / 1e6
    print(f"a report of 10,000 runs: {cost.seconds:.1f} s, {size:.1f} MB (targets 10 and 10)")


PARTS = {part.__name__: part for part in (overhead, growth, workers, throughput, report)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heart_scale", type=Path, help="LIBSVM's heart_scale file")
    parser.add_argument("--benchopt", default=shutil.which("benchopt"), help="its executable")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.heart_scale.resolve(), arguments.benchopt)
        bench.heart(2)  # compiles
        for name in arguments.only:
            PARTS[name](bench)


if __name__ == "__main__":
    main()
