"""CPU time and memory, against what the solver itself knows that it used."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

from harness.solvers import Solver, run
from harness.solvers.running import clock
from harness.solvers.running.attempt import RunWatcher
from harness.solvers.running.runner import checked_rules, follow_run
from tests.solvers.reference import make

pytestmark = pytest.mark.usefixtures("only_solvers_start_processes")
linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
SPIN = """
import sys, time
for line in sys.stdin:
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    print(time.process_time(), flush=True)
"""


@dataclass
class Calling(Solver):
    """Calls a function for its set-up and for each epoch, and keeps what that returns."""

    work: object

    def warm_up(self, problem):
        pass

    def iterate(self, problem):
        kept = []
        while True:
            kept.append(self.work())
            yield np.zeros(problem.n_features)


@pytest.fixture
def no_stray_threads(monkeypatch):
    """A worker has no other threads, but pytest has."""
    monkeypatch.setattr(clock, "_JITTER", 0.01)


def spin(seconds=0.05):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def test_cpu_time_counts_a_solvers_threads():
    with ThreadPoolExecutor(2) as pool:
        result = run(Calling(lambda: list(pool.map(spin, [0.05] * 2))), make(), max_epochs=1)
    assert 0.2 <= result.cpu_seconds == result.trace["cpu_time"][-1]
    assert result.idle_seconds == 0


@linux
@pytest.mark.parametrize("stays", [False, True])
def test_cpu_time_counts_child_processes_whether_or_not_they_have_ended(stays):
    children, theirs = [], {}

    def ask():
        if not (stays and children):
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
            children.append(subprocess.Popen([sys.executable, "-c", SPIN], **pipes))
        children[-1].stdin.write(b"\n")
        theirs[children[-1].pid] = float(children[-1].stdout.readline())
        if not stays:
            children[-1].communicate()

    result = run(Calling(ask), make(), max_epochs=2)
    if stays:
        children[0].communicate()
    assert 0.15 <= sum(theirs.values()) <= result.cpu_seconds < 2 * sum(theirs.values())


@linux
def test_sleep_is_told_from_work(no_stray_threads):
    result = run(Calling(lambda: time.sleep(0.05)), make(), max_epochs=1)
    assert result.idle_seconds == pytest.approx(result.seconds - result.cpu_seconds)
    assert result.idle_seconds > 0.09 > result.cpu_seconds


class Worker(RunWatcher):
    owns_process = True


def follow(work, epochs):
    return follow_run(Calling(work), make(), checked_rules(0, epochs, None, None, None), Worker())


@linux
def test_peak_memory_is_each_solvers_own_though_they_take_turns(no_stray_threads):
    works = [lambda: np.ones(10**6), lambda: None, lambda: np.ones(10**7).sum()]
    *_, results = zip(*(follow(work, 2) for work in works), strict=True)
    held, lean, passing = (result.peak_memory for result in results)
    assert held == pytest.approx(3 * 8e6, rel=0.05) and lean < 1e5
    assert passing == pytest.approx(8e7, rel=0.05)


def test_a_solver_whose_threads_work_is_never_set_aside(no_stray_threads):
    assert len(list(follow(spin, 3))) == 6
    with ThreadPoolExecutor(1) as pool:
        assert len(list(follow(lambda: pool.submit(spin).result(), 3))) == 2


def test_a_wait_for_a_processor_uses_up_no_turn(now, monkeypatch):
    monkeypatch.setattr(clock.usage, "sleeps", lambda: 0)
    now.perf_counter = lambda: 3 * now.seconds

    def work():
        now.seconds += 1

    rules = checked_rules(0.0, 2, None, None, {})
    *turns, result = follow_run(Calling(work), make(), rules, RunWatcher())
    assert (sum(turns), result.seconds) == (3, 9)
