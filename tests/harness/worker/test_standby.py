"""Local workers that wait for a Python caller's next sweep."""

import subprocess
import sys

import pytest

import harness
from harness.planning.sources import find_code
from harness.planning.user_code import WorkerImports
from harness.worker import standby
from tests.harness.processes import environment, is_gone, wait_for

SOLVER = """
import importlib, os
from pathlib import Path

import numpy as np
from harness import Solver

AT_IMPORT = float(Path("number.txt").read_text())


class Telling(Solver):
    def warm_up(self, problem):
        pass

    def iterate(self, problem):
        x = np.zeros(problem.n_features)
        yield x
        library = importlib.import_module("some_library")  # no digest covers it
        x[:4] = os.getpid(), AT_IMPORT, library.VERSION, float(os.environ["SOME_SETTING"])
        yield x
"""
GRID = ["solver=telling", "max_epochs=1", "save_x=true", "force=true", "cluster.workers=1"]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    (tmp_path / "solver").mkdir()
    (tmp_path / "solver" / "telling.yaml").write_text("_target_: telling.Telling")
    (tmp_path / "telling.py").write_text(SOLVER)
    (tmp_path / "number.txt").write_text("1")
    (tmp_path / "site-packages").mkdir()
    (tmp_path / "site-packages" / "some_library.py").write_text("VERSION = 1")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    monkeypatch.setenv("SOME_SETTING", "1")
    monkeypatch.chdir(tmp_path)
    standby.dismiss()
    return tmp_path


def test_a_worker_is_kept_until_it_is_stale_or_has_idled(desk, monkeypatch):
    def told():
        pid, *values = harness.sweep(GRID, desk).x_value.values[-4:]
        return int(pid), values

    first, values = told()
    assert values == [1, 1, 1]
    (desk / "number.txt").write_text("2")
    assert told() == (first, [2, 1, 1])

    (desk / "site-packages" / "some_library.py").write_text("VERSION = 30")
    second, values = told()
    assert values == [2, 30, 1] and is_gone(first)

    monkeypatch.setenv("SOME_SETTING", "4")
    monkeypatch.setattr("harness.sweeping.IDLE_SECONDS", 0.1)
    third, values = told()
    assert values == [2, 30, 4] and is_gone(second)
    wait_for(lambda: is_gone(third), 10)


@pytest.mark.parametrize("end", ["", "os.kill(os.getpid(), 9)"])
def test_workers_end_with_the_caller(desk, end):
    script = f"""
import os, sys, harness, psutil
sys.path.append("site-packages")
harness.sweep({GRID}, ".")
print(*(child.pid for child in psutil.Process().children()), flush=True)
{end}
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=environment(),
        capture_output=True,
        text=True,
        timeout=150,
    )
    worker = int(done.stdout.splitlines()[-1])
    wait_for(lambda: is_gone(worker), 10)


@pytest.mark.parametrize(
    ("line", "can_forget"),
    [("", True), ("import their_package", False), ("from numba.extending import overload", False)],
)
def test_code_that_would_outlive_its_module_is_not_taken_for_forgotten(desk, line, can_forget):
    (desk / "mine").mkdir()
    (desk / "mine" / "rule.py").write_text(f"VALUE = 1\ndef lazily():\n    {line or 'pass'}")
    (desk / "their_package").mkdir()
    (desk / "their_package" / "__init__.py").touch()
    imports = WorkerImports()
    assert imports.load(find_code("rule.VALUE", "solver", [desk / "mine"], [desk])) == 1
    assert imports.forget() == can_forget and "rule" not in sys.modules
