"""Merging stores, and dropping rows."""

import errno
from pathlib import Path

import numpy as np
import pytest

from harness.errors import StoreError
from harness.store import rewriting
from harness.store.columns import COEFFICIENTS, FLOAT, TEXT, Column
from harness.store.records import Solution
from harness.store.store import Store
from tests.harness.store.test_store import Crash, read, row, write, writes_until


def solution(*values):
    return Solution(np.arange(len(values)), np.array(values, float))


def test_merge_keeps_the_best_copy_of_each_run_and_one_f_star(tmp_path):
    loose = {"problem_id": "p", "f_star": 2.0, "f_star_lower_bound": 0.0, "f_star_certified": 0}
    tight = loose | {"f_star": 1.0, "f_star_certified": 1}
    write(
        tmp_path / "a",
        [row(0, finished_at=1.0, solver_step=0.5, **loose), row(1, finished_at=1.0, error="a")],
        columns={"solver_step": Column(FLOAT, "")},
    )
    rows = [
        row(1, "failed", finished_at=2.0),
        row(2, epochs=170, x=solution(7), solver_step="auto", **tight),
    ]
    write(
        tmp_path / "b",
        rows,
        columns={"solver_step": Column(TEXT, "")} | COEFFICIENTS,
        max_epochs=10**4,
    )
    assert rewriting.merge([tmp_path / "a", tmp_path / "b"], tmp_path / "c") == 3
    runs = read(tmp_path / "c")
    assert runs.error.values.tolist() == ["", "a", ""]
    np.testing.assert_array_equal(runs.f_star, [1, np.nan, 1])
    np.testing.assert_array_equal(runs.solver_step, [0.5, np.nan, np.nan])
    assert runs.solver_step_text.values.tolist() == ["", "", "auto"]
    assert runs.objective.count("epoch").values.tolist() == [3, 3, 170]
    assert (runs.x_start.values.tolist(), runs.x_value.values.tolist()) == ([-1, -1, 0], [7])
    with pytest.raises(StoreError, match="no store at"):
        rewriting.merge([tmp_path / "a", tmp_path / "typo"], tmp_path / "c")


@pytest.fixture
def path(tmp_path):
    rows = [row(0, x=solution(1, 2)), row(1, x=solution(3)), row(2)]
    write(tmp_path / "store", rows, columns=COEFFICIENTS)
    return tmp_path / "store"


def test_drop_removes_rows_and_their_coefficients_or_nothing(path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(Crash):
        writes_until(patch, 120, Crash)
        rewriting.drop(path, ["run 0"])
    assert len(Store(path)) == 3
    assert rewriting.drop(path, ["run 0", "no such run"]) == 1
    runs = read(path)
    assert (runs.seed.values.tolist(), runs.x_value.values.tolist()) == ([1, 2], [3])
    assert [file.name for file in path.parent.iterdir() if file.is_dir()] == ["store"]


def test_without_an_atomic_swap_the_next_writer_puts_the_store_back(path, monkeypatch):
    rename = Path.rename

    def crashing(source, target):
        if source.name == ".store.new":
            raise Crash
        return rename(source, target)

    monkeypatch.setattr(rewriting, "_exchange", lambda *_: False)
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(Path, "rename", crashing)
        rewriting.drop(path, ["run 0"])
    assert not path.exists()
    assert rewriting.drop(path, ["run 1"]) == 1
    assert Store(path).read("seed").tolist() == [0, 2]


@pytest.mark.parametrize("writes", [3, 120])
def test_a_failed_merge_leaves_nothing_behind(path, monkeypatch, writes):
    writes_until(monkeypatch, writes, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(StoreError, match="No space"):
        rewriting.merge([path], path.with_name("all"))
    assert {file.name for file in path.parent.iterdir()} == {"store", ".store.lock", ".all.lock"}


def test_the_next_writer_clears_away_a_killed_merge(path):
    for name in ".store.new", "..store.new.partial", ".store.old":
        (path.with_name(name) / "status").mkdir(parents=True)
    write(path)
    assert {file.name for file in path.parent.iterdir()} == {"store", ".store.lock"}


def test_a_copy_that_converged_to_a_wrong_optimum_is_not_brought_back(tmp_path):
    for name, f_star, epochs in ("wrong", 24.0, 1), ("right", 3.0, 9):
        cells = {"f_star": f_star, "final_objective": f_star, "f_star_certified": 1, "tol": 1e-6}
        copy = row(0, epochs=epochs, finished_at=float(epochs), seconds=float(epochs), **cells)
        copy.cells["epochs"] = epochs - 1
        write(tmp_path / name, [copy])
    rewriting.merge([tmp_path / "wrong"], tmp_path / "right")
    run = read(tmp_path / "right").isel(run=0)
    assert (run.final_objective, run.seconds, run.objective.count()) == (3, 9, 9)
