"""Users' solvers that hang, fail or look at their surroundings."""

import os
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

import harness
from harness.planning.specs import Stopping
from harness.store.progress import read_progress
from harness.worker.board import BOARD_BYTES, Board, State
from harness.worker.watching import LaneWatcher, show_compilation
from tests.harness.processes import MINE, Cluster, wait_for


@pytest.mark.slow
def test_a_hung_run_is_shown_named_and_ended_and_the_rest_go_on(sweep, store, capsys, monkeypatch):
    monkeypatch.setattr("harness.bookkeeping.SILENT_SECONDS", 0.4)
    grid = ("solver=probe", "solver.fault=hang", "seed=range(4)", "max_epochs=5", "max_seconds=1")
    grid += ("repeats=2", "save_x=true")
    with ThreadPoolExecutor(1) as background:
        running = background.submit(sweep, *grid)
        going = wait_for(
            lambda: (now := read_progress(store)) and [x for x in now.going if x.epoch == 1]
        )
        runs = running.result().load()
    assert "seed=0" in going[0].name and going[0].error > 0 and read_progress(store) is None
    assert runs.status.values.tolist() == ["max_seconds"] + ["max_epochs"] * 3
    hung = runs.isel(run=0)
    assert (hung.epochs, hung.objective.count(), hung.final_objective) == (1, 2, hung.objective[1])
    assert "within 2.1 s of max_seconds" in hung.error.item()
    said = capsys.readouterr().err
    assert "No iterate for" in said and "Out of time: " in said
    sweep(*grid)
    assert "0 to compute" in capsys.readouterr().err


def test_the_deadline_spares_compilation_and_covers_warming_up(tmp_path, monkeypatch):
    class Run:
        stopping = Stopping(0, 9, 10.0)
        code = type("Code", (), {"digest": "mine", "target": "mine.Solver"})
        method = type("Method", (), {"arguments": {}, "code": code})

    def overdue_after(seconds):
        now[0] += seconds
        return board.state.is_overdue()

    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    with (tmp_path / "board").open("wb") as file:
        file.truncate(BOARD_BYTES)
    board = Board(tmp_path / "board")
    board.head.write(State())
    watcher = LaneWatcher(board, 0)
    watcher.begin(0, Run)
    watcher.warming_up()
    assert not overdue_after(19) and overdue_after(2)
    watcher.resuming(charged=4.0)  # which leaves 6 s, and 3 s of grace
    show_compilation(board, True)
    assert not overdue_after(500)
    show_compilation(board, False)
    assert not overdue_after(8.5) and overdue_after(1)
    watcher.paused(1, 0.0)
    assert not overdue_after(500)


def test_a_failure_keeps_its_traceback_and_points_at_the_users_code(sweep, capsys):
    runs = sweep("solver=probe", "solver.fault=raise,shape").load()
    raised, shape = runs.traceback.values
    assert "in iterate" in raised and 'raise RuntimeError("[bold]boom' in raised
    assert "attempt.py" not in raised and raised in capsys.readouterr().err
    assert "must have shape (64,); got (3,) (probe.py, line" in runs.error.item(1)
    assert "yield x[:3]" in shape


SURROUNDINGS = """
    import ctypes, os, resource
    from dataclasses import dataclass
    import numpy as np
    from harness import Iterate, Solver

    @dataclass
    class Looks(Solver):
        def version(self):
            return os.environ.get("PEER_VERSION", "1.9")

        def warm_up(self, problem):
            pass

        def iterate(self, problem):
            ctypes.PyDLL(None).sleep(int(os.environ.get("HOLD_GIL", 0)))
            while True:
                before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
                sum(np.ones(50_000) * k for k in range(50))
                faults = resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before
                yield Iterate(np.zeros(problem.n_features), work=faults)
"""


@pytest.mark.slow
def test_a_workers_own_settings_and_versions(tmp_path, store):
    """The worker has the allocator setting of Dask's nannies, and its run holds the GIL."""
    (tmp_path / "solver").mkdir()
    (tmp_path / "solver" / "looks.yaml").write_text("_target_: looks.Looks")
    (tmp_path / "looks.py").write_text(textwrap.dedent(SURROUNDINGS))
    with closing(Cluster(tmp_path, DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL="3s")) as cluster:
        cluster.add_worker("only", MALLOC_TRIM_THRESHOLD_=65536, PEER_VERSION="1.6", HOLD_GIL=9)
        grid = [f"store={store}", *cluster.overrides, "solver=looks", "max_epochs=3"]
        run = harness.sweep(grid, tmp_path).isel(run=0)
    assert run.status == "max_epochs" and run.versions.item().endswith("; looks 1.6")
    assert run.final_work < 100  # page faults; 5,000 or more if the memory goes back each time


def test_a_local_sweep_leaves_the_environment_as_it_was(store):
    before = dict(os.environ)
    assert harness.sweep([f"store={store}", "solver=probe", "max_epochs=1"], MINE).epochs == 1
    assert dict(os.environ) == before
