"""How long a researcher waits between an edit and its curve, and for the other everyday commands.

    python -m benchmarks.loop [--rounds 5] [--only TEXT ...]

Each wait is set beside the time to import the dependencies, which is measured just before it.
It exits with status 1 if a target is missed.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

IMPORTS = "import distributed, hydra, numba, scipy.sparse, xarray, zarr"
IMPORT_SECONDS = 1.7  # on the machine for which the targets are stated
GRID = [
    *("dataset=synthetic", "dataset.n_features=2000", "dataset.support=0.01"),
    *("dataset.correlation=0.9", "loss=squared", "penalty=l1", "C_ratio=10", "metric=scalar"),
    *("sampling=uniform,lazy", "seed=range(5)"),
]
SWEEP = ["-m", "harness", "--config-dir", ".", "-m", *GRID]
RULE = """
import numpy as np

from harness import Sampling


class Lazy(Sampling):
    def setup(self, problem):
        self.idle = np.zeros(problem.n_blocks, dtype=bool)

    def draw(self, k, random):
        i = random.integer(len(self.idle))
        while self.idle[i] and random.uniform() < {skip}:
            i = random.integer(len(self.idle))
        return i

    def observe(self, update):
        self.idle[update.block] = update.step_size == 0
"""
NOTEBOOK = f"""
import contextlib, io, sys
import harness
from harness import analysis

for _ in sys.stdin:
    with contextlib.redirect_stdout(io.StringIO()):
        runs = harness.sweep({GRID}, ".")
    assert (runs.status == "converged").all()
    analysis.save_figure(analysis.plot_curves(runs), "curves.png")
    print("Done", flush=True)
"""
Action = Callable[[], object]
Actions = Generator[Action, None, None]  # one for each round, after any preparation


class Desk:
    """A folder with a user's sampling rule, and a cache of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._edits = folder, count()
        # An installed package has its bytecode.
        self._environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        self._environment["HARNESS_CACHE"] = str(folder / "cache")
        (folder / "sampling").mkdir()
        (folder / "sampling" / "lazy.yaml").write_text("_target_: lazy.Lazy")
        self.edit()

    def edit(self) -> None:
        """No two versions are alike, so each must be compiled."""
        (self.folder / "lazy.py").write_text(RULE.format(skip=0.9 - next(self._edits) / 1000))

    @contextmanager
    def started(self, *arguments: str, **variables: str) -> Iterator[subprocess.Popen[str]]:
        with subprocess.Popen(
            [sys.executable, *arguments],
            cwd=self.folder,
            env=self._environment | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                process.send_signal(signal.SIGTERM)
                process.communicate()

    def run(self, *arguments: str, **variables: str) -> None:
        with self.started(*arguments, **variables) as process:
            assert process.stdout is not None
            output = process.stdout.read()
            if process.wait():
                raise SystemExit(output)


def until_done(process: subprocess.Popen[str], wanted: str = "") -> None:
    assert process.stdout is not None
    output = ""
    while not (line := process.stdout.readline()).startswith("Done"):
        output += line
        if not line or line.startswith(("Error", "Failed")):
            raise SystemExit(output)
    if wanted not in output:
        raise SystemExit(f"It did not say {wanted!r}:\n{output}")


def under_watch(desk: Desk) -> Actions:
    def turn() -> None:
        desk.edit()
        until_done(process, "5 to compute")

    with desk.started(*SWEEP, "watch=true") as process:
        until_done(process)
        while True:
            yield turn


def in_a_notebook(desk: Desk) -> Actions:
    def turn() -> None:
        desk.edit()
        print(file=process.stdin, flush=True)
        until_done(process, "to compute")

    with desk.started("-c", NOTEBOOK) as process:
        turn()
        while True:
            yield turn


def by_a_new_command(desk: Desk) -> Actions:
    desk.run(*SWEEP)
    while True:
        desk.edit()
        yield partial(desk.run, *SWEEP)


def a_figure(desk: Desk) -> Actions:
    desk.run(*SWEEP, "store=small.zarr")
    draw = partial(desk.run, "-m", "harness.analysis", "small.zarr", "--figure", "curves.pdf")
    draw()  # Matplotlib lists the machine's fonts once
    while True:
        yield draw


def the_help(desk: Desk) -> Actions:
    while True:
        yield partial(desk.run, "-m", "harness", "--help")


def a_first_sweep(desk: Desk) -> Actions:
    for number in count():
        sweep = ["-m", "harness", "-m", "sampling=uniform,lipschitz", f"store=first{number}.zarr"]
        yield partial(desk.run, *sweep, HARNESS_CACHE=str(desk.folder / f"empty{number}"))


WAITS = {  # and their targets, in seconds
    "an edit to the new report, under watch": (under_watch, 5.0),
    "an edit to a figure, through another harness.sweep": (in_a_notebook, 4.0),
    "an edit to the new runs, through a new command": (by_a_new_command, 6.5),
    "a figure and the report from a small store": (a_figure, 2.5),
    "--help": (the_help, 1.0),
    "the README's first sweep, with an empty cache": (a_first_sweep, 15.0),
}


def seconds_of(action: Action) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--rounds", type=int, default=5)
    add("--only", nargs="+", default=[""], metavar="TEXT", help="waits whose names hold any TEXT")
    options, is_met = parser.parse_args(), True
    print("| wait | seconds | imports, s | times the imports | target |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(Path(folder))
        desk.run("-m", "harness", "dry_run=true")  # writes the bytecode
        for title, (prepare, target) in WAITS.items():
            if not any(text in title for text in options.only):
                continue
            units, waits = [], []
            with closing(prepare(desk)) as actions:
                for _, action in zip(range(options.rounds), actions, strict=False):
                    units.append(seconds_of(partial(desk.run, "-c", IMPORTS)))
                    waits.append(seconds_of(action))
            ratio = median(wait / unit for wait, unit in zip(waits, units, strict=True))
            is_met &= ratio <= (allowed := target / IMPORT_SECONDS)
            shown = f"{ratio:.2f}" if ratio <= allowed else f"**{ratio:.2f}**"
            cells = [title, f"{median(waits):.2f}", f"{median(units):.2f}", shown, f"{allowed:.2f}"]
            print("|", " | ".join(cells), "|", flush=True)
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
