"""Repeats, measures and paths in a sweep."""

import numpy as np
import pytest
import xarray as xr
from sklearn.datasets import load_diabetes

from harness.bookkeeping import Bookkeeper
from tests.harness.processes import stored


@pytest.fixture
def noted(sweep, tmp_path):
    """Sweeps a solver that keeps notes; returns the runs, and what it started, in order."""

    def run(*overrides):
        (tmp_path / "started").write_text("")
        runs = sweep(f"solver.notes={tmp_path}", *overrides).load()
        return runs, list(map(float, (tmp_path / "started").read_text().split()))

    return run


def test_repeats_come_in_shuffled_rounds_and_stay_one_row(noted, store, tmp_path):
    grid = ("solver=probe", "seed=range(8)", "max_epochs=2", "save_x=true")
    runs, started = noted(*grid, "repeats=3")
    rounds = np.reshape(started, (3, 8))
    assert (np.sort(rounds) == np.arange(8)).all()
    assert len({*map(tuple, rounds), tuple(range(8))}) == 4
    assert noted(*grid, "repeats=3", f"store={tmp_path / 'twin.zarr'}")[1] == started
    assert stored(store).sizes["run"] == 8 and stored(store).sizes["coefficient"] == 8 * 64

    more, started = noted(*grid, "repeats=4")
    assert len(started) == 8 and (more.repeats == 4).all()
    for before, run in ((runs.isel(run=i), more.isel(run=i)) for i in range(8)):
        timings = list(map(float, run.timings.item().split()))
        assert run.timings.item().startswith(before.timings.item())
        assert run.seconds.item() == pytest.approx(np.median(timings)) == run.time[2].item()
        assert run.seconds_spread.item() == pytest.approx(np.log(timings).std(ddof=1))
    assert noted(*grid, "repeats=2")[1] == []


def interrupt_after(patch, count):
    """As if the driver were killed once that many executions had been reported to it."""
    finished, seen = Bookkeeper.finished, []

    def counting(self, *arguments):
        if len(seen) == count:
            raise SystemExit
        seen.append(finished(self, *arguments))

    patch.setattr(Bookkeeper, "finished", counting)


def test_a_kill_between_repeats_loses_no_timing(noted, store, monkeypatch):
    grid = ("solver=probe", "seed=0,1", "max_epochs=2", "repeats=3")
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        interrupt_after(patch, 3)
        noted(*grid)
    assert sorted(stored(store).repeats.values) == [1, 2]
    runs, started = noted(*grid)
    assert len(started) == 3 and runs.repeats.values.tolist() == [3, 3]


def test_measures_are_traced_and_added_to_the_same_row(sweep, store, capsys):
    problem = ("dataset.test=0.25", "tol=1e-9", "C=0.01")
    first = sweep(*problem, "measures=[test_error,descent.largest]").load().isel(run=0)
    run = (
        sweep(*problem, "measures=[duality_gap,distance,support_error,test_loss]")
        .load()
        .isel(run=0)
    )
    assert stored(store).sizes["run"] == 1 and (run.seconds, run.repeats) == (first.seconds, 1)
    for name in ("test_error", "largest", "duality_gap", "distance", "support_error", "test_loss"):
        assert run[name].attrs["role"] == "measure"
        np.testing.assert_array_equal(run[name].notnull(), run.objective.notnull())
    assert (run.test_loss[0], run.largest[0], run.support_error[0]) == (1, 0, run.final_nonzeros)
    assert run.final_test_error < 0.2 < run.test_error[0] and run.final_support_error == 0
    assert run.final_distance < 1e-3 * run.distance[0]
    assert not (run.duality_gap < 1 - run.f_star / run.objective - 1e-12).any()

    nonconvex = sweep("loss=biweight", "max_epochs=1", "measures=[distance]")
    assert nonconvex.status == "max_epochs" and nonconvex.distance.isnull().all()
    assert "distance needs a convex loss" in capsys.readouterr().err


PATH = ("dataset=diabetes", "loss=squared", "penalty=l1", "C_ratio=16", "path=4", "max_epochs=6")


def test_a_path_is_warm_started_and_resumes_where_it_was_cut(noted, store, tmp_path, monkeypatch):
    whole, started = noted(*PATH, "solver=descent", f"store={tmp_path / 'whole.zarr'}")
    assert started == whole.C.values.tolist() and whole.path_index.values.tolist() == [1, 2, 3, 4]
    np.testing.assert_allclose(whole.C / whole.C[0], [1, 2, 4, 8])
    assert whole.start.values.tolist() == ["zero", "warm", "warm", "warm"]
    assert whole.f_star_certified.all() and len(set(whole.f_star.values)) == 4
    assert set(whole.x_name.values) <= set(load_diabetes().feature_names) and "bmi" in whole.x_name

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        interrupt_after(patch, 2)
        noted(*PATH, "solver=descent")
    resumed, again = noted(*PATH, "solver=descent")
    assert again == started[2:]
    xr.testing.assert_equal(resumed[["objective", "start"]], whole[["objective", "start"]])


def test_a_path_goes_on_past_a_point_that_fails(noted, tmp_path):
    Cs = noted(*PATH, "solver=descent", "max_epochs=0")[1]
    (tmp_path / "refused").write_text(repr(Cs[1]))
    runs, _ = noted(*PATH, "solver=descent", "repeats=2")
    assert (runs.status == "failed").values.tolist() == [False, True, False, False]
    assert runs.repeats.values.tolist() == [2, 1, 2, 2] and runs.start[2] == "warm"
    (tmp_path / "refused").unlink()
    assert noted(*PATH, "solver=descent")[1] == [Cs[1]]


def test_a_solver_without_start_points_or_with_its_own_is_marked(sweep, capsys):
    runs = sweep(*PATH, "solver=probe", "solver.fault=none,head_start")
    assert runs.start.values.tolist() == ["zero"] * 4 + ["own"] * 4
    said = capsys.readouterr().err
    assert said.count("starts from zero on a path") == said.count("is not its start point") == 1
