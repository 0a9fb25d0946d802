"""The peers of the speed benchmarks, and the search for each one's best settings.

A single solve is a path of one point. A rival's clock covers one call of its library for the whole
path, with what that needs computed (centring, a Gram matrix), but not the copy into its format.
"""

import contextlib
import math
import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from harness.solvers import NotApplicable, Problem
from harness.solvers.numerics.arrays import Floats
from harness.solvers.peers import Adelie, Celer, Cyanure, Glmnet, Liblinear, Skglm, Sklearn
from harness.solvers.peers.interpreter import interpreter
from harness.solvers.peers.outside.task import Declined, Options, Task
from harness.solvers.peers.peer import Peer

# Likely winners come first, so that the search can cut the others off early.
ADAPTERS: dict[str, type[Peer]] = {
    "LIBLINEAR": Liblinear,
    "adelie": Adelie,
    "glmnet": Glmnet,
    "scikit-learn": Sklearn,
    "celer": Celer,
    "skglm": Skglm,
    "Cyanure": Cyanure,
}
_FIRST_WORKING_SETS = {
    ("celer", "pruned"): (1000, 100),
    ("skglm", "anderson"): (1000, 100, 10),
    ("skglm", "newton"): (1000, 100, 10),
}
SECONDS_ALLOWED = 20.0  # for one call
_LARGE = 10**6  # matrix entries
_BISECTIONS = 3
_LEEWAY = 1.3  # times the limit: a tolerance between two decades may yet come under it

# Given a tolerance and the seconds allowed: the points and the seconds taken, or TimeoutError.
# With a limit these are CPU seconds, so that a busy machine does not mislead the search.
_TimedFit = Callable[[float, float], tuple[list[Floats], float]]


class Setting(NamedTuple):
    """A way to call a peer, and how long it took in the search."""

    peer: str
    options: tuple[str, int | None]  # the method, and the size of its first working set
    tolerance: float = math.nan
    seconds: float = math.inf


def search(
    problems: Sequence[Problem], is_solved: Callable[[int, Floats], bool], python: Path | None
) -> Setting | None:
    """The quickest setting of any peer. `python` has the peers that this interpreter lacks."""
    best = None
    for setting in _settings_to_try(problems, python):
        try:
            with _timed_fit(setting, problems, python) as fit:
                limit = best.seconds if best else SECONDS_ALLOWED
                found = _loosest_tolerance(setting, fit, is_solved, limit)
        except (NotApplicable, Declined, RuntimeError) as error:
            print(f"  {setting.peer} {setting.options}: {error}", file=sys.stderr, flush=True)
            continue
        print(f"  {found}", file=sys.stderr, flush=True)
        best = found if found.seconds <= limit else best
    return best


@contextlib.contextmanager
def timer(
    setting: Setting | None, problems: Sequence[Problem], python: Path | None
) -> Iterator[Callable[[], float]]:
    """A function that solves all the problems once, and returns the seconds that it took."""
    if setting is None:
        yield lambda: math.inf
        return
    with _timed_fit(setting, problems, python) as fit:
        yield lambda: fit(setting.tolerance, math.inf)[1]


def _peer(name: str, python: Path | None) -> Peer:
    kind = ADAPTERS[name]
    return kind() if kind.in_peers_extra or python is None else kind(python=str(python))


def _settings_to_try(problems: Sequence[Problem], python: Path | None) -> Iterator[Setting]:
    for name in ADAPTERS:
        if python is None and not ADAPTERS[name].in_peers_extra:
            continue
        peer = _peer(name, python)
        if peer.skip_reason(problems[0]) is not None:
            continue
        task, _ = peer.pose(problems[0])
        settings = [
            Setting(name, (method, size))
            for method in peer.methods(task)
            for size in _FIRST_WORKING_SETS.get((name, method), [None])
            if method != "pathwise" or len(problems) == 1  # a path is its own approach
        ]
        # With many groups their set-up takes the time, whatever the options.
        slow = name in ("celer", "skglm") and task.penalty == "group" and task.A.size > _LARGE
        yield from settings[:1] if slow else settings


@contextlib.contextmanager
def _timed_fit(
    setting: Setting, problems: Sequence[Problem], python: Path | None
) -> Iterator[_TimedFit]:
    peer, path = _peer(setting.peer, python), [problem.C for problem in problems]
    method, size = setting.options
    task, options = peer.pose(problems[0])[0], Options(method, first_working_set=size)
    if peer.python is None:
        yield _fit_here(peer, task, options, path)
        return
    with interpreter(peer.python) as there:
        there.ask(peer.opening_request(task, options))

        def fit(tolerance: float, limit: float) -> tuple[list[Floats], float]:
            timeout = None if limit == math.inf else 1.5 * limit + 1  # by the wall clock
            points, spent = there.ask(("solve_afresh", (path, tolerance)), timeout)
            assert spent is not None
            return points, spent[limit < math.inf]

        yield fit


def _fit_here(peer: Peer, task: Task, options: Options, path: list[float]) -> _TimedFit:
    peer.calls.open_library(task.miniature(), options).rehearse()
    library = peer.calls.open_library(task, options)

    def timed(tolerance: float, clock: Callable[[], float]) -> tuple[list[Floats], float]:
        start = clock()
        return library.solve_afresh(path, tolerance), clock() - start

    def fit(tolerance: float, limit: float) -> tuple[list[Floats], float]:
        if limit == math.inf:
            return timed(tolerance, time.perf_counter)
        context = multiprocessing.get_context("fork")  # compiled code cannot be interrupted
        receiver, sender = context.Pipe(duplex=False)

        def answer() -> None:
            signal.setitimer(signal.ITIMER_PROF, limit)  # its signal ends the process
            outcome = timed(tolerance, time.thread_time)
            signal.setitimer(signal.ITIMER_PROF, 0)
            # A forked process starts cold, which a short call would feel.
            sender.send(timed(tolerance, time.thread_time) if outcome[1] < 0.1 else outcome)

        process = context.Process(target=answer)
        process.start()
        sender.close()
        try:
            points, seconds = receiver.recv()
        except EOFError:  # out of time, or an exception that the process has printed
            raise TimeoutError from None
        finally:
            process.join()
        return points, seconds

    return fit


def _loosest_tolerance(
    setting: Setting, fit: _TimedFit, is_solved: Callable[[int, Floats], bool], limit: float
) -> Setting:
    """Find, to an eighth of a decade, the loosest tolerance that solves every point in time."""

    def attempt(exponent: float) -> Setting | None:
        points, seconds = fit(10**exponent, _LEEWAY * limit + 0.1)
        if seconds > _LEEWAY * limit:
            raise TimeoutError
        solved = all(is_solved(k, points[k]) for k in reversed(range(len(points))))
        return setting._replace(tolerance=10**exponent, seconds=seconds) if solved else None

    best = setting
    with contextlib.suppress(TimeoutError):
        for tight in range(-2, -19, -1):
            if found := attempt(tight):
                best, exponent = found, float(tight)
                for k in range(0 if tight == -2 else 1, _BISECTIONS + 1):
                    if found := attempt(exponent + 0.5**k):
                        best, exponent = found, exponent + 0.5**k
                break
    return best
