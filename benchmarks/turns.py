"""Whether taking turns changes the ratios between unlike methods, against whole runs.

python -m benchmarks.turns --data DATA [--seconds 120]
"""

import argparse
import math
import pickle
import random
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from harness.config.composer import Composer
from harness.config.grid import expand
from harness.planning.plan import Plan
from harness.planning.specs import Run
from harness.store.records import Goal
from harness.worker.board import BOARD_BYTES, Board, State
from harness.worker.calls import serve
from harness.worker.messages import Compute, Finished, Heat

EXAMPLES = Path(__file__).parents[1] / "examples"
METHODS = {
    "VM-10": "metric=variable",
    "RCD": "metric=scalar",
    "FISTA": "solver=fista",
    "heavy_ball": "solver=heavy_ball",
}
CASES = [("a1a", 0.002), ("a1a", 0.05), ("w8a", 0.02), ("w8a", 0.2), ("imdb_tfidf.svm.gz", 0.2)]


def planned(path: Path, method: str) -> Run:
    composer = Composer.create(EXAMPLES)
    overrides = ["dataset=file", f"dataset.path='{path}'", method, "tol=0", "max_epochs=10"]
    plan = Plan(expand(composer, overrides), composer.folders())
    return plan.runs(lambda column: [], lambda text: None)[0]


def timed(board: Board, runs: list[Run], laps_share: float) -> dict[str, float]:
    """The CPU seconds of each run of one heat, by the code that a worker runs."""
    goals = {run.problem.id: Goal(1.0, None, -math.inf, None) for run in runs}
    call = Compute([Heat([[run] for run in runs], laps_share)], goals, {}, save_x=False)
    return {
        runs[reply.position].id: reply.outcome.result.cpu_seconds
        for reply in serve(pickle.dumps(call), board)
        if isinstance(reply, Finished)
    }


def lasting(board: Board, run: Run, seconds: float) -> Run:
    for _ in range(3):
        epochs = run.stopping.max_epochs * seconds / timed(board, [run], 0.0)[run.id]
        run = run._replace(stopping=run.stopping._replace(max_epochs=max(round(epochs), 2)))
    return run


def shifts(board: Board, runs: list[Run], seconds: float) -> list[str]:
    """How much turns raise each method's cost relative to the first's, with a standard error."""
    found, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        order = random.sample(runs, len(runs))
        whole = {name: own for run in order for name, own in timed(board, [run], 0.0).items()}
        in_turns = timed(board, order, 1.0)
        logs = np.log([in_turns[run.id] / whole[run.id] for run in runs])
        found.append(logs[1:] - logs[0])
    lower, middle, upper = np.quantile(found, [0.25, 0.5, 0.75], axis=0)
    errors = 0.93 * (upper - lower) / math.sqrt(len(found))  # of a median, for normal noise
    return [f"{shift:+.1%} ± {error:.1%}" for shift, error in zip(middle, errors, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with the files")
    parser.add_argument("--seconds", type=float, default=120, help="for each row")
    arguments = parser.parse_args()
    print("| data | seconds a run |", " | ".join(list(METHODS)[1:]), "|\n|---|--:|--:|--:|--:|")
    with tempfile.NamedTemporaryFile() as file, threadpool_limits(1):
        file.truncate(BOARD_BYTES)
        board = Board(Path(file.name))
        board.head.write(State())
        for name, seconds in CASES:
            runs = [planned(arguments.data.resolve() / name, own) for own in METHODS.values()]
            runs = [lasting(board, run, seconds) for run in runs]
            cells = [
                name.partition(".")[0],
                f"{seconds:g}",
                *shifts(board, runs, arguments.seconds),
            ]
            print("|", " | ".join(cells), "|", flush=True)
    print("Each is against VM-10. Target: under 3%.")


if __name__ == "__main__":
    main()
