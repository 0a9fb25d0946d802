"""This checkout's methods against those of an earlier commit: their bits, and their cost an epoch.

    python -m benchmarks.regression COMMIT [--data FOLDER]

Each version has a process of its own. They share one core, and take turns at every epoch, so that
both meet the same machine. Each round starts new processes, because the place of code and data in
memory can alone move a time. It exits with status 1 if any bits differ, or if a method's geometric
mean over the data sets is more than 5% slower.
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from collections import defaultdict
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from statistics import geometric_mean, median

_ROOT = Path(__file__).resolve().parents[1]
_MOST = 1.05
METHODS = {  # as the child evaluates them
    "VM-10": ("BCD()", "squared_hinge"),
    "FM": ("BCD('fixed')", "squared_hinge"),
    "RCD": ("BCD('scalar')", "squared_hinge"),
    "BFGS-10": ("BCD('quasi_newton')", "squared_hinge"),
    "VM-10, logistic": ("BCD()", "logistic"),
    "FISTA": ("FISTA()", "squared_hinge"),
}
# It uses only what every version has. A line starts a run, and an empty one goes on with it.
_CHILD = """
import hashlib, os, sys, time
from pathlib import Path
from benchmarks import data
from harness.solvers import BCD, FISTA, Problem, warm_up

folder = Path(sys.argv[1]) if sys.argv[1] else None
for line in sys.stdin:
    if line.strip():
        name, method, loss = eval(line)
        solver, problem = eval(method), Problem(*data.load(name, folder, True), loss, "group")
        warm_up(solver, problem)
        steps = solver.iterate(problem)
    if hasattr(os, "sched_setaffinity") and not line.strip():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    start = time.thread_time()
    state = next(steps)
    print(time.thread_time() - start, hashlib.sha256(state.x).hexdigest(), flush=True)
"""


def start_child(checkout: Path, folder: Path | None) -> subprocess.Popen[str]:
    command = [sys.executable, "-c", _CHILD, str(folder.resolve()) if folder else ""]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, cwd=checkout, env=environment, stdin=pipe, stdout=pipe, text=True
    )


def send(child: subprocess.Popen[str], line: str) -> None:
    print(line, file=child.stdin, flush=True)


def receive(child: subprocess.Popen[str]) -> tuple[float, str]:
    assert child.stdout is not None
    seconds, bits = child.stdout.readline().split()
    return float(seconds), bits


def race(children: list[subprocess.Popen[str]], run: str, epochs: int) -> tuple[float, bool]:
    """The median over the epochs of the second child's time over the first's; and if they agree."""
    for child in children:
        send(child, run)
    agree, ratios = len({receive(child)[1] for child in children}) == 1, []
    for epoch in range(epochs):
        found = {}
        for k in (0, 1) if epoch % 2 else (1, 0):
            send(children[k], "")
            found[k] = receive(children[k])
        ratios.append(found[1][0] / found[0][0])
        agree &= found[0][1] == found[1][1]
    return median(ratios), agree


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("--data", type=Path, help="a folder with w8a and the two text files")
    parser.add_argument("--epochs", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    names = ["w8a", "imdb_tfidf", "ng20_bigram"] if options.data else ["zipf_words"]
    names.append("dense_small")
    ratios: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    differing = set()
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=_ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        for _ in range(options.rounds):
            with ExitStack() as stack:
                checkouts = Path(earlier), _ROOT
                children = [stack.enter_context(start_child(x, options.data)) for x in checkouts]
                for name in names:
                    for method, own in METHODS.items():
                        ratio, agree = race(children, repr((name, *own)), options.epochs)
                        ratios[method, name].append(ratio)
                        differing |= set() if agree else {f"{method} on {name}"}
    print(f"| now over {options.commit} | {' | '.join(names)} | geometric mean |")
    print(f"|---|{'--:|' * (len(names) + 1)}")
    slower = []
    for method in METHODS:
        row = [median(ratios[method, name]) for name in names]
        print(f"| {method} | {' | '.join(f'{x:.2f}' for x in [*row, geometric_mean(row)])} |")
        slower += [method] * (geometric_mean(row) > _MOST)
    print(f"\nOther bits: {', '.join(sorted(differing)) or 'none'}")
    print(f"Slower: {', '.join(slower) or 'none'}")
    return int(bool(differing or slower))


if __name__ == "__main__":
    sys.exit(main())
