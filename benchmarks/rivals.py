"""The peers in `time_to_optimum`, and the search for each one's best settings."""

import contextlib
import math
import multiprocessing
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from harness.solvers import Problem
from harness.solvers.numerics.arrays import Floats
from harness.solvers.peers import Celer, Liblinear, Skglm, Sklearn

ADAPTERS: dict[str, Any] = {
    "LIBLINEAR": Liblinear,
    "scikit-learn": Sklearn,
    "skglm": Skglm,
    "celer": Celer,
}
_MOST_GRAM_COLUMNS = 5000
_LARGE = 10**6  # matrix entries
_BISECTIONS = 3

# Given a tolerance and the seconds allowed: x and the seconds taken, or None if time ran out.
# With a limit these are CPU seconds, so that a busy machine does not mislead the search.
TimedFit = Callable[[float, float], tuple[Floats, float] | None]


class Setting(NamedTuple):
    """A way to call a peer, and how long it took in the search."""

    peer: str
    options: dict[str, Any]
    tolerance: float = math.nan
    seconds: float = math.inf


def settings_to_try(problem: Problem, with_adelie: bool) -> Iterator[Setting]:
    squared, grouped = problem.loss_name == "squared", problem.penalty_name == "group"
    dense = not scipy.sparse.issparse(problem.A)
    gram = squared and not grouped and problem.n_features <= _MOST_GRAM_COLUMNS
    gram = gram and bool((abs(problem.A).sum(axis=0) > 0).all())  # skglm divides by their norms
    options: dict[str, list[dict[str, Any]]] = {
        "LIBLINEAR": [{}],
        "scikit-learn": [
            {"selection": selection, "gram": use_gram}
            for use_gram in ([True, False] if gram and dense else [False])
            for selection in (["random", "cyclic"] if squared else ["random"])
        ],
        "skglm": [{"p0": p0, "gram": False} for p0 in (1000, 100, 10)] + [{"gram": True}] * gram,
        "celer": [{"p0": p0} for p0 in (1000, 100)] + [{"prune": False}],
    }
    if grouped and problem.A.size > _LARGE:  # their set-up, not these options, then takes the time
        options |= {peer: options[peer][:1] for peer in ("skglm", "celer")}
    adelie = [Setting("adelie", {"steps": steps}) for steps in (5, 1) if with_adelie and squared]
    ours = [
        Setting(peer, variant)
        for peer, adapter in ADAPTERS.items()
        if adapter().skip_reason(problem) is None
        for variant in options[peer]
    ]
    yield from (
        adelie + ours if grouped else ours + adelie
    )  # likely winners first, to cut off others


@contextlib.contextmanager
def timed_fit(setting: Setting, problem: Problem, adelie: Path | None) -> Iterator[TimedFit]:
    """The peer, warmed up and with the data in its own format: neither is on its clock."""
    if setting.peer == "adelie":
        with _adelie(adelie, problem, setting.options["steps"]) as timed:
            yield timed
        return
    adapter = ADAPTERS[setting.peer]()
    adapter.fitter(problem.miniature(), **setting.options)(1e-8)
    fit = adapter.fitter(problem, **setting.options)

    def here(tolerance: float, clock: Callable[[], float]) -> tuple[Floats, float]:
        start = clock()
        x, _ = fit(tolerance)
        return x, clock() - start

    def within(tolerance: float, limit: float) -> tuple[Floats, float] | None:
        if limit == math.inf:
            return here(tolerance, time.perf_counter)
        context = multiprocessing.get_context("fork")  # compiled code cannot be interrupted
        receiver, sender = context.Pipe(duplex=False)

        def answer() -> None:
            signal.setitimer(signal.ITIMER_PROF, limit)  # its signal ends the process
            outcome = here(tolerance, time.thread_time)
            signal.setitimer(signal.ITIMER_PROF, 0)
            # A forked process starts cold, which a short call would feel.
            sender.send(here(tolerance, time.thread_time) if outcome[1] < 0.1 else outcome)

        child = context.Process(target=answer)
        child.start()
        sender.close()
        try:
            return receiver.recv()  # type: ignore[no-any-return]
        except EOFError:  # out of time, or an exception that the child has printed
            return None
        finally:
            child.join()

    yield within


@contextlib.contextmanager
def _adelie(python: Path | None, problem: Problem, steps: int) -> Iterator[TimedFit]:
    if python is None:
        raise SystemExit("these settings include adelie: give --adelie")
    A = problem.A
    sparse = scipy.sparse.issparse(A)
    arrays = {"data": A.data, "indices": A.indices, "indptr": A.indptr} if sparse else {"dense": A}
    arrays |= {"b": problem.b, "shape": A.shape, "C": problem.C, "block_size": problem.block_size}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "problem.npz"), **arrays)
        command = [str(python), "-I", str(Path(__file__).with_name("adelie_server.py")), folder]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1) as server:
            assert server.stdin and server.stdout
            requests, answers = server.stdin, server.stdout

            def within(tolerance: float, limit: float) -> tuple[Floats, float] | None:
                print(tolerance, steps, 0 if limit == math.inf else limit, file=requests)
                seconds = answers.readline()
                return (np.load(Path(folder, "x.npy")), float(seconds)) if seconds else None

            try:
                if not answers.readline():
                    raise SystemExit(f"{python} could not run adelie")
                yield within
            finally:
                server.kill()


def loosest_tolerance(
    setting: Setting, fit: TimedFit, is_solved: Callable[[Floats], bool], limit: float
) -> Setting:
    """Find, to an eighth of a decade, the loosest tolerance that solves the problem in time."""

    def attempt(exponent: float) -> Setting | None:
        outcome = fit(10**exponent, limit + 0.1)
        if outcome is None or outcome[1] > limit:
            raise TimeoutError
        solved = is_solved(outcome[0])
        return setting._replace(tolerance=10**exponent, seconds=outcome[1]) if solved else None

    best = setting
    with contextlib.suppress(TimeoutError):
        for tight in range(-2, -17, -1):
            if found := attempt(tight):
                best, exponent = found, float(tight)
                for k in range(0 if tight == -2 else 1, _BISECTIONS + 1):
                    if found := attempt(exponent + 0.5**k):
                        best, exponent = found, exponent + 0.5**k
                break
    return best
