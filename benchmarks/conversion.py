"""Time and memory of converting large LIBSVM files, beside scikit-learn's load_svmlight_file.

    python -m benchmarks.conversion generate FOLDER
    python -m benchmarks.conversion measure FOLDER

The files take 2.2 GB. Every measurement is made in a fresh process. The targets, for the two
full-size files, are at most 1.5 times scikit-learn's time, and a peak of at most 2.5 times the
arrays' memory.
"""

import argparse
import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from harness import datasets


class Shape(NamedTuple):
    n_rows: int
    n_features: int
    per_row: int


SHAPES = {
    "sparse_tenth": Shape(67_739, 47_236, 74),
    "sparse": Shape(677_399, 47_236, 74),  # like rcv1_test
    "dense_tenth": Shape(4_000, 2_000, 2_000),
    "dense": Shape(40_000, 2_000, 2_000),  # a tenth of epsilon
}


class Measured(NamedTuple):
    seconds: float
    peak_bytes: int


def generate(path: Path, shape: Shape) -> None:
    """Rows of unit norm, labelled by a noisy linear rule. Sparse columns follow Zipf's law."""
    rng = np.random.default_rng(0)
    weights = rng.standard_normal(shape.n_features) * (rng.random(shape.n_features) < 0.1)
    columns = np.arange(shape.n_features)
    popularity = np.cumsum(rng.permutation(1 / (columns + 10)))
    line = "%+d" + " %d:%.6g" * shape.per_row + "\n"
    with path.open("w") as file:
        for _ in range(shape.n_rows):
            if shape.per_row < shape.n_features:
                draws = popularity.searchsorted(rng.random(2 * shape.per_row) * popularity[-1])
                columns = np.sort(list(dict.fromkeys(draws.tolist()))[: shape.per_row])
            values = rng.standard_normal(shape.per_row)
            values /= np.linalg.norm(values)
            label = np.copysign(1, values @ weights[columns] + 0.05 * rng.standard_normal())
            file.write(line % (label, *np.column_stack([columns + 1, values]).ravel().tolist()))


def _ours(path: Path, cache: Path) -> None:
    ref = datasets.prepare({"kind": "file", "path": str(path)}, cache, say=lambda _: None)
    datasets.open_data(cache, ref.digest)


def _theirs(path: Path, cache: Path) -> None:
    from sklearn.datasets import load_svmlight_file

    load_svmlight_file(path)


def _timed(load: Callable[[Path, Path], None], path: Path, cache: Path) -> Measured:
    start = time.perf_counter()
    load(path, cache)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measured(seconds, peak * (1 if sys.platform == "darwin" else 1024))


def _in_fresh_process(load: Callable[[Path, Path], None], path: Path, cache: Path) -> Measured:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, load, path, cache).result()


def measure(path: Path, repeats: int) -> float:
    """Print a row of the table, and return the seconds of a conversion."""
    rounds = []
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        cache = Path(folder) / "cache"
        for _ in range(repeats):
            shutil.rmtree(cache, ignore_errors=True)
            rounds.append([_in_fresh_process(f, path, cache) for f in (_ours, _ours, _theirs)])
        final = sum(file.stat().st_size for file in cache.rglob("*") if file.is_file())
    first, second, theirs = (median(r[i].seconds for r in rounds) for i in range(3))
    peak, their_peak = (max(r[i].peak_bytes for r in rounds) for i in (0, 2))
    print(
        f"| {path.stem} | {path.stat().st_size / 1e6:,.0f} | {final / 1e6:,.0f} | {first:.1f} "
        f"| {theirs:.1f} | {first / theirs:.2f} | {peak / final:.2f} | {their_peak / final:.2f} "
        f"| {1e3 * second:.0f} |",
        flush=True,
    )
    return first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("step", choices=["generate", "measure"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=list(SHAPES), default=list(SHAPES))
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    paths = {name: arguments.folder / f"{name}.svm" for name in arguments.only}
    if arguments.step == "generate":
        arguments.folder.mkdir(parents=True, exist_ok=True)
        for name, path in paths.items():
            generate(path, SHAPES[name])
        return
    print(
        "| file | text, MB | arrays, MB | conversion, s | scikit-learn, s | ratio "
        "| peak / arrays | scikit-learn's peak / arrays | second load, ms |\n" + "|---" * 9 + "|"
    )
    seconds = {name: measure(path, arguments.repeats) for name, path in paths.items()}
    for name in seconds:
        if tenth := seconds.get(f"{name}_tenth"):
            print(f"{name}: ten times the rows took {seconds[name] / tenth:.1f} times as long")


if __name__ == "__main__":
    main()
