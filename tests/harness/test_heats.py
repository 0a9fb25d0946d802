"""Rivals in a sweep: they are timed together, and one's fate is not the others'."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

import harness
from harness import analysis
from harness.analysis.statistics.caveats import timing_caveats
from harness.analysis.statistics.endings import Endings
from harness.store import rewriting
from tests.harness.plans import edit
from tests.harness.processes import MINE, ROOT, Cluster, count_stored, stored, wait_for


def heats(runs):
    return [set(text.split()) for text in runs.heats.values.tolist()]


def test_rivals_share_their_heats_and_each_timing_is_kept(sweep):
    runs = sweep("t=1,2", "seed=0,1", "max_epochs=9", "repeats=2").load().sortby(["seed", "t"])
    first, second, third, fourth = heats(runs)
    assert first == second and third == fourth and len(first | third) == 4
    for run in (runs.isel(run=i) for i in range(4)):
        cpu = list(map(float, run.cpu_timings.item().split()))
        assert np.median(cpu) == pytest.approx(run.cpu_seconds.item(), rel=0.5)
        assert run.cpu_time[9] == run.cpu_seconds and run.peak_memory > 1797 * 8


def test_a_later_method_is_timed_beside_a_stored_one_that_is_not_in_its_grid(sweep, store, capsys):
    before = sweep("t=1,2", "seed=0,1", "max_epochs=9", "save_x=true", "measures=[duality_gap]")
    before = before.load()
    assert sweep("t=3", "seed=0,1", "max_epochs=9").sizes["run"] == 2
    assert "it times 2 again" in capsys.readouterr().err
    runs = stored(store).load().sortby("seed")
    anchors = runs.isel(run=runs.repeats == 2)
    assert len(set(anchors.t.values)) == 1 and anchors.seed.values.tolist() == [0, 1]
    for anchor, new in zip(heats(anchors), heats(runs.isel(run=runs.t == 3)), strict=True):
        assert new < anchor
    assert (anchors.x_count > 0).all() and anchors.duality_gap.count() == 20
    assert set(before.final_objective.values) < set(runs.final_objective.values)


def test_a_row_that_is_timed_again_shows_the_median_of_each_clock(sweep):
    for repeats in (4, 5):
        run = sweep("max_epochs=9", f"repeats={repeats}").load().squeeze()
    for total, each in ("seconds", "timings"), ("cpu_seconds", "cpu_timings"):
        timings = np.array(run[each].item().split(), dtype=float)
        assert len(timings) == 5 and run[total] == pytest.approx(np.median(timings), rel=1e-9)


def test_an_edited_method_is_timed_beside_its_earlier_version(sweep, store, tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    old = sweep("solver=heavy_ball", "max_epochs=5", config_dir=folder).final_objective.item()
    edit(folder / "heavy_ball.py", "step = 1 /", "step = 0.5 /")
    sweep("solver=heavy_ball", "max_epochs=5", config_dir=folder)
    runs = stored(store).load()
    assert heats(runs)[1] < heats(runs)[0]
    assert runs.final_objective[0] == old != runs.final_objective[1]


@pytest.mark.parametrize(("fault", "status"), [("hang", "max_seconds"), ("crash", "failed")])
def test_a_rival_that_hangs_or_crashes_costs_only_its_own_run(sweep, fault, status):
    grid = (f"solver.fault={fault},none,head_start", "solver.pause=0.03", "max_seconds=0.5")
    runs = sweep("solver=probe", *grid, "max_epochs=4").load()
    assert runs.status.values.tolist() == [status, "max_epochs", "max_epochs"]
    assert heats(runs)[1] == heats(runs)[2] and len(set(runs.host.values)) == 1
    assert not any("Mixed" in text for text in timing_caveats(Endings(runs).frame))


def test_a_path_resumes_beside_a_rival_that_has_finished_its_own(sweep, store):
    grid = ("C_ratio=3", "path=3", "t=1,2", "max_epochs=3")
    before = sweep(*grid).load()
    rewriting.drop(store, before.run_id.values[-1:].tolist())
    after = sweep(*grid).load()
    assert after.repeats.values.tolist() == [2, 2, 2, 1, 1, 1]
    np.testing.assert_allclose(after.final_objective, before.final_objective, rtol=1e-9)


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("two"))) as cluster:
        cluster.add_worker("first")
        cluster.add_worker("second")
        yield cluster.overrides


@pytest.mark.slow
def test_a_long_heat_is_shared_out_and_a_short_one_is_not(two_workers, store):
    grid = [f"store={store}", *two_workers, "solver=probe", "solver.faulty_seed=1,2,3,4", "tol=0"]
    grid += ["solver.pause=0.02"]
    assert len(set(harness.sweep([*grid, "max_epochs=10"], MINE).heats.values)) == 1
    long = harness.sweep([*grid, "max_epochs=80", "C=2"], MINE)
    assert np.unique(long.heats.values, return_counts=True)[1].tolist() == [2, 2]
    assert (long.epochs == 80).all()


def test_rivals_leave_a_solver_that_is_stuck(two_workers, store, tmp_path, monkeypatch):
    monkeypatch.setattr("harness.cluster.spreading._STUCK_AT_START_SECONDS", 0.5)
    (tmp_path / "hold").touch()
    grid = ["solver=probe", "solver.fault=held,none,head_start", f"solver.notes={tmp_path}"]
    grid += [f"store={store}", *two_workers, "solver.pause=0.03", "max_epochs=4"]
    with ThreadPoolExecutor(1) as background:
        running = background.submit(harness.sweep, grid, MINE)
        try:
            wait_for(lambda: count_stored(store) == 2, 60)
        finally:
            (tmp_path / "hold").unlink()
        assert running.result().repeats.values.tolist() == [1, 1, 1]


@pytest.mark.slow
def test_precision_adds_seeds_only_where_they_are_needed_and_resumes(
    sweep, store, no_cluster, capsys
):
    grid = ("metric=variable,scalar", "solver=bcd,fista", "C=0.01", "tol=1e-2", "precision=0.5")
    runs = sweep(*grid).load()
    assert (runs.sought_precision == 0.5).all() and runs.sizes["run"] == count_stored(store)
    seeds = runs.seed.values[runs.metric == "variable"]
    assert len(seeds) >= 4 and sorted(seeds) == list(range(len(seeds)))
    assert (runs.solver == "fista").sum() == 1
    for baseline in ("VM-10", "RCD"):
        assert "undecided" not in analysis.speedup(runs, baseline, margin=0.5).verdict
    plain = sweep("C=0.01", "tol=1e-2", "seed=3")
    assert plain.run_id.item() in runs.run_id.values
    (fista,) = heats(runs.isel(run=runs.solver == "fista"))
    assert all(own & fista for own in heats(runs))
    assert sweep(*grid, "max_epochs=2000").sizes["run"] >= 9  # its runs are all reused
    no_cluster()
    assert sweep(*grid).sizes["run"] == runs.sizes["run"]


def test_precision_stops_when_its_time_is_up(sweep, capsys):
    runs = sweep("t=9,10", "C=0.01", "tol=1e-2", "precision=0.01", "precision_seconds=0.001")
    assert runs.sizes["run"] == 2
    assert "1 comparison is still open" in capsys.readouterr().err
