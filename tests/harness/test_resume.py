"""Nothing finished is lost or done twice, and nothing stale is served."""

import numpy as np
import pytest
import xarray as xr

import harness
from harness.cluster import dispatch
from harness.worker.messages import FindOptimum
from tests.harness.processes import stored

ROWS = "1 1:1 2:{}\n-1 1:-1 3:2\n1 2:1 3:-1\n-1 1:1 2:2\n"


@pytest.fixture
def probe(sweep, tmp_path):
    """Sweeps the probe; returns the grid's runs, and the seeds that were computed."""

    def run(*overrides):
        started = tmp_path / "started"
        started.write_text("")
        runs = sweep("solver=probe", f"solver.notes={tmp_path}", "max_epochs=2", *overrides)
        return runs.load(), sorted(map(int, started.read_text().split()))

    return run


def test_the_same_command_computes_and_writes_nothing(probe, store, no_cluster):
    first, started = probe("seed=range(3)")
    assert started == [0, 1, 2]
    written = {file: file.stat().st_mtime_ns for file in store.rglob("*")}
    no_cluster()
    again, started = probe("seed=range(3)")
    assert started == []
    xr.testing.assert_identical(first, again)
    assert {file: file.stat().st_mtime_ns for file in store.rglob("*")} == written


def test_a_wider_grid_computes_only_what_is_new(probe, store, capsys):
    probe("seed=0,1")
    capsys.readouterr()
    assert probe("seed=range(5)", "dry_run=true")[1] == []
    listing = capsys.readouterr().out
    assert "Would run: 3" in listing and "Already there: 2" in listing and "seed=4" in listing
    runs, started = probe("seed=range(5)")
    assert started == [2, 3, 4] and runs.seed.values.tolist() == [0, 1, 2, 3, 4]
    assert stored(store).sizes["run"] == 5


def test_force_replaces_rows(probe, store):
    first, _ = probe("seed=0,1")
    _, started = probe("seed=1", "force=true")
    runs = stored(store).load().sortby("seed")
    assert started == [1]
    assert (runs.finished_at > first.finished_at).values.tolist() == [False, True]


def test_a_failed_run_is_tried_again_and_leaves_no_duplicate(probe, store, capsys):
    runs, _ = probe("seed=0,1", "solver.fault=raise_once")
    assert runs.status.values.tolist() == ["failed", "max_epochs"]
    assert runs.error[0].item().startswith("RuntimeError: [bold]boom[/bold] (probe.py, line")
    assert "[bold]boom[/bold]" in capsys.readouterr().err
    runs, started = probe("seed=0,1", "solver.fault=raise_once")
    assert started == [0] and runs.error.values.tolist() == ["", ""]
    assert stored(store).status.values.tolist() == ["max_epochs"] * 2


def test_a_forced_rerun_that_fails_keeps_the_earlier_result(probe, tmp_path):
    (tmp_path / "struck").touch()
    first, _ = probe("solver.fault=raise_once")
    (tmp_path / "struck").unlink()
    again, started = probe("solver.fault=raise_once", "force=true")
    assert started == [0] and first.status == "max_epochs"
    xr.testing.assert_equal(first, again)


def test_diverging_and_running_out_of_time(probe):
    assert probe("solver.fault=diverge")[0].status == "diverged"
    run = probe("solver.pause=0.02", "max_seconds=0.1", "max_epochs=99")[0].isel(run=0)
    assert run.status == "max_seconds"
    assert run.time[run.epochs - 1] < 0.1 <= run.seconds


def test_f_star_is_computed_once_for_a_problem(sweep, monkeypatch, tmp_path):
    asked, submit = [], dispatch.Pool.submit

    def noting(pool, call, ticket):
        asked.append(isinstance(call, FindOptimum) and call.earlier is None)
        return submit(pool, call, ticket)

    def count(*overrides, cache):
        monkeypatch.setattr("harness.store.certificates.cache_folder", lambda: tmp_path / cache)
        asked.clear()
        sweep("max_epochs=1", *overrides)
        return sum(asked)

    monkeypatch.setattr(dispatch.Pool, "submit", noting)
    assert count("C=1,2", "seed=0,1", cache="one") == 2
    assert count("C=1,2,3", "seed=2", cache="another") == 1
    assert count("C=1,2", f"store={tmp_path / 'new.zarr'}", cache="one") == 0


def test_edited_data_is_computed_afresh_and_never_pooled(sweep, store, tmp_path):
    file = tmp_path / "mine.svm"
    results = []
    for value in (3, 4, 3):
        file.write_text(ROWS.format(value))
        results.append(sweep("dataset=file", f"dataset.path={file}").f_star.item())
        if len(results) > 1:
            with pytest.warns(UserWarning):
                assert harness.load(store).f_star.values.ravel().tolist() == results[-1:]
    assert results[0] == results[2] != results[1]
    assert stored(store).dataset.values.tolist() == ["mine.svm"] * 2


def test_changed_solver_code_is_another_run(sweep, monkeypatch, capsys):
    sweep("max_epochs=1")
    monkeypatch.setattr("harness.solvers.code_digest", lambda *_, **__: "edited")
    sweep("max_epochs=1", "dry_run=true")
    assert "Would run: 1" in capsys.readouterr().out


def test_namesakes_stay_apart_and_keep_their_labels(sweep, store, tmp_path):
    def labels(*folders):
        paths = ",".join(f"'{tmp_path / folder / 'train.svm'}'" for folder in folders)
        return sweep("dataset=file", f"dataset.path={paths}").dataset.values.tolist()

    for value, folder in enumerate(["a", "b é", "c", "d"], 1):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "train.svm").write_text(ROWS.format(value))
    assert labels("a") == ["train.svm"]
    assert labels("b é") == ["b é/train.svm"]
    assert labels("c", "d", "a") == ["c/train.svm", "d/train.svm", "train.svm"]
    (tmp_path / "a").rename(tmp_path / "moved")
    (tmp_path / "c").rename(tmp_path / "a")
    assert labels("a", "moved") == ["c/train.svm", "train.svm"]
    assert stored(store).sizes["run"] == 4


def test_one_name_for_unlike_data_gives_two_labels(sweep):
    runs = sweep("dataset=digits,breast_cancer", "dataset.name=mine", "max_epochs=1")
    assert runs.dataset.values.tolist() == ["mine", f"mine ({runs.data_digest.item(1)[:8]})"]


def test_converged_runs_are_reused_when_a_limit_is_raised(sweep, store, capsys, no_cluster):
    first = sweep("tol=1e-1,1e-9", "max_epochs=20").load()
    assert first.status.values.tolist() == ["converged", "max_epochs"]
    capsys.readouterr()
    raised = sweep("tol=1e-1,1e-9", "max_epochs=30").load()
    assert "1 to compute. 1 had converged" in capsys.readouterr().err
    assert (raised.finished_at == first.finished_at).values.tolist() == [True, False]
    assert raised.max_epochs.values.tolist() == [30, 30] and raised.epochs[1] == 30
    np.testing.assert_array_equal(raised.time[0], first.time[0])
    assert sweep("tol=1e-1", f"max_epochs={first.epochs.item(0) - 1}").status == "max_epochs"
    no_cluster()
    assert sweep("tol=1e-1", "max_seconds=1e6").max_seconds == 1e6
