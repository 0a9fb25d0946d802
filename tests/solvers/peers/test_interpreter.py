"""solver.python, with a stand-in for celer in an environment that has no harness."""

import os
import subprocess
import sys
import sysconfig
import time
import venv
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy

from harness.solvers import run
from harness.solvers.peers import Adelie, Blitz, Celer, Cyanure, Glmnet, Sklearn
from tests.solvers.peers import cases
from tests.solvers.working_set.cases import make_problem, scipy_optimum

LIBRARY = """
import importlib.util, os, re, subprocess, sys, time
import numpy as np

assert not importlib.util.find_spec("harness")
time.sleep(1)  # a slow start-up
print("noise on the standard output")

def celer_path(X, y, alphas, tol, **_):
    action = os.environ.get("ACTION") if len(y) > 100 else None
    if action == "hang":
        helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        with open(os.environ["PIDS"] + ".new", "w") as file:
            print(os.getpid(), helper.pid, file=file)
        os.rename(file.name, os.environ["PIDS"])
        re.fullmatch("(a+)+b", "a" * 99)  # it holds the GIL
    if action == "crash":
        print("last words", file=sys.stderr, flush=True)
        os.kill(os.getpid(), 9)
    if action == "raise":
        raise KeyError("mine")
    return alphas, np.full((X.shape[1], len(alphas)), tol), None
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("an environment")
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    for module in (np, scipy):
        for path in Path(module.__file__).parents[1].glob(f"{module.__name__}*"):
            (packages / path.name).symlink_to(path)
    files = {
        "celer.py": LIBRARY,
        "celer-9.9.dist-info/METADATA": "Name: celer\nVersion: 9.9\n",
        "sklearn/__init__.py": "config_context = lambda **_: memoryview(b'')  # any context",
        "sklearn/exceptions.py": "class ConvergenceWarning(Warning): pass",
    }
    for name, text in files.items():
        (packages / name).parent.mkdir(exist_ok=True)
        (packages / name).write_text(text)
    return str(folder / "bin" / "python")


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_it_runs_there_with_its_start_up_off_the_clock(python):
    peer, before = Celer(python=python), psutil.Process().children()
    assert peer.version() == "9.9"
    start = time.perf_counter()
    result = run(peer, make_problem("squared", "l1", sparse=True), tol=0, max_epochs=4)
    assert time.perf_counter() - start - result.seconds > 1
    assert result.x == pytest.approx(0.1) and 0 < result.setup_seconds <= result.seconds
    assert psutil.Process().children() == before


@pytest.mark.parametrize(
    ("action", "message"),
    [("crash", "ended with SIGKILL.*last words"), ("raise", "KeyError: 'mine'")],
)
def test_a_failure_there_is_told_here(python, monkeypatch, action, message):
    monkeypatch.setenv("ACTION", action)
    with pytest.raises(RuntimeError, match=message):
        list(Celer(python=python).iterate(make_problem("squared", "l1")))


@pytest.mark.slow
def test_nothing_outlives_a_harness_that_is_killed(python, tmp_path):
    script = (
        "import sys; from harness.solvers.peers import Celer\n"
        "from tests.solvers.working_set.cases import make_problem\n"
        "list(Celer(python=sys.argv[1]).iterate(make_problem('squared', 'l1')))"
    )
    pids = tmp_path / "pids"
    settings = os.environ | {"ACTION": "hang", "PIDS": str(pids)}
    root = Path(__file__).parents[3]
    with subprocess.Popen([sys.executable, "-c", script, python], env=settings, cwd=root) as parent:
        try:
            eventually(pids.exists)
            family = [process.pid for process in psutil.Process(parent.pid).children(True)]
        finally:
            parent.kill()
    assert set(map(int, pids.read_text().split())) == set(family)
    eventually(lambda: all(map(is_gone, family)))


def test_a_wrong_interpreter_is_refused_at_once(python, tmp_path):
    with pytest.raises(ValueError, match="is not a program on this machine"):
        Celer(python=str(tmp_path / "nothing"))
    with pytest.raises(ValueError, match=r"try .*bin.python"):
        Celer(python=str(Path(python).parents[1]))
    with pytest.raises(ValueError, match=r"needs the package scikit-learn: .* does not have it"):
        Sklearn(python=python)


@pytest.mark.slow
@pytest.mark.parametrize("peer", [Adelie, Blitz, Cyanure, Glmnet])
def test_the_real_libraries_converge_there(peer):
    problem = make_problem("logistic", "l1", sparse=True)
    assert run(cases.make(peer), problem, f_star=scipy_optimum(problem)).status == "converged"
