"""python -m harness.store, on stores that real sweeps made."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import zarr

import harness
from harness import analysis
from harness.housekeeping.cli import main
from tests.harness.processes import ROOT, stored


@pytest.fixture
def command(capsys):
    def run(*words):
        capsys.readouterr()
        status = main(list(map(str, words)))
        return status, "".join(capsys.readouterr())

    return run


def test_merge_status_drop_and_export(sweep, store, tmp_path, command):
    other, merged, table = tmp_path / "other.zarr", tmp_path / "all.zarr", tmp_path / "runs.csv"
    sweep("solver=bcd,fista", "max_epochs=3")
    sweep("t=5,10", "max_epochs=3", f"store={other}")
    assert command("merge", store, other, "-o", merged) == (0, f"{merged} holds 3 runs.\n")
    status, said = command("status", merged)
    assert status == 0 and "3 runs" in said and "max_epochs" in said

    assert "Would remove 1 of 3 runs" in command("drop", merged, "-s", "t=5")[1]
    assert stored(merged).sizes["run"] == 3
    assert command("drop", merged, "-s", "t=7", "--yes")[0] == 2
    assert command("drop", merged, "-s", "t=5", "--yes")[0] == 0
    assert sorted(stored(merged).run_id.values) == sorted(stored(store).run_id.values)

    assert command("export", merged, "-o", table, "-s", "solver!=bcd")[0] == 0
    (row,) = pd.read_csv(table, converters={"final_objective": float}).itertuples()
    runs = stored(store).load()
    assert (row.solver, row.final_objective) == (
        "fista",
        runs.final_objective[runs.solver == "fista"],
    )


def test_a_colleague_reruns_a_bundle_without_the_authors_files(
    sweep, store, tmp_path, command, shared_cluster
):
    mine = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    (data := mine / "rows.svm").write_text("1 1:1 2:3\n-1 1:2\n1 2:1\n")
    (weights := mine / "weights.txt").write_text("1\n2\n3\n")
    grid = ["dataset=file", f"dataset.path={data}", f"sample_weights={weights}", "max_epochs=5"]
    sweep(*grid, "solver=heavy_ball", "solver.momentum=0.1,0.5", config_dir=mine)
    assert command("export", store, "-o", tmp_path / "study.zip")[0] == 0
    shutil.rmtree(mine)

    theirs = tmp_path / "theirs"
    status, said = command("rerun", tmp_path / "study.zip", *shared_cluster.overrides, "-o", theirs)
    assert status == 0, said
    original, again = (
        stored(path).load().sortby("solver_momentum") for path in (store, theirs / "results.zarr")
    )
    assert again.run_id.values.tolist() == original.run_id.values.tolist()
    assert again.final_objective.values.tolist() == original.final_objective.values.tolist()


def test_a_dry_rerun_lists_the_bundle_and_executes_none_of_it(sweep, store, tmp_path, command):
    mine, mark = shutil.copytree(ROOT / "examples", tmp_path / "mine"), tmp_path / "imported"
    with (mine / "heavy_ball.py").open("a") as file:
        file.write(f"open({str(mark)!r}, 'w').close()\n")
    sweep("solver=heavy_ball", "max_epochs=1", config_dir=mine)
    command("export", store, "-o", tmp_path / "study.zip")
    mark.unlink()
    for word in "dry_run=true", "++dry_run=True":
        status, said = command("rerun", tmp_path / "study.zip", word, "-o", tmp_path / "theirs")
        assert status == 0 and "solver=heavy_ball max_epochs=1" in said and "heavy_ball.py" in said
    assert command("verify", store)[0] == 0  # which needs no solver
    assert not mark.exists() and not (tmp_path / "theirs").exists()


def test_verify_confirms_a_store_and_finds_a_wrong_optimum(sweep, store, tmp_path, command):
    sweep("C=1,2", "max_epochs=0")
    command("merge", store, "-o", copy := tmp_path / "copy.zarr")
    assert len(list(copy.glob("certificates/*.npz"))) == 2
    assert command("verify", copy) == (0, "2 of 2 certified values of F* confirmed.\n")
    zarr.open_array(copy / "f_star")[0] *= 1 + 1e-8
    for _ in "with its points", "and without":
        status, said = command("verify", copy)
        assert status == 1 and said.count("WRONG") == 1 and "1 of 2" in said
        shutil.rmtree(copy / "certificates", ignore_errors=True)


def test_copies_of_a_run_are_united_however_often(sweep, store, tmp_path, command):
    other, later = tmp_path / "other.zarr", tmp_path / "later.zarr"
    first = sweep("max_epochs=3", "repeats=3", "save_x=true").load()
    shutil.copytree(store, later)
    sweep("max_epochs=3", "repeats=4", f"store={later}")  # three of its timings are the first's
    last = sweep("max_epochs=3", "measures=[duality_gap]", f"store={other}").load()

    def assert_whole(runs):
        timings = np.array(runs.timings.item().split(), float)
        assert runs.repeats == len(set(timings)) == len(set(runs.heats.item().split())) == 5
        assert runs.seconds.item() == pytest.approx(np.median(timings))
        np.testing.assert_array_equal(runs.duality_gap, last.duality_gap)
        np.testing.assert_array_equal(analysis.coefficients(runs), analysis.coefficients(first))

    assert_whole(analysis.open_runs(store, other, later))
    for _ in range(2):
        assert command("merge", other, later, "-o", store)[0] == 0
        assert_whole(analysis.open_runs(store))
    assert_whole(analysis.open_runs(other, store))


def test_an_open_grid_is_right_or_refuses(sweep, store, command):
    returned = sweep("t=1,2", "max_epochs=3")
    right = harness.load(store).objective.sel(t=2).values
    grids = harness.load(store), harness.load(store)
    sweep("t=3", "max_epochs=3")
    np.testing.assert_array_equal(grids[0].objective.sel(t=2), right)
    assert command("drop", store, "-s", "t=1", "--yes")[0] == 0
    for stale in grids[1], returned:
        with pytest.raises(analysis.AnalysisError, match="open it again"):
            stale.objective.load()
    np.testing.assert_array_equal(harness.load(store).objective.sel(t=2), right)


def test_an_export_clears_away_that_of_a_killed_one_but_not_of_a_living_one(
    sweep, store, tmp_path, command
):
    writer = (
        "import sys, pathlib; from harness.files import whole_file\n"
        "with whole_file(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    sweep("max_epochs=0")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", writer, tmp_path / "a.zip"], **pipes) as process:
        process.stdout.readline()
        command("export", store, "-o", tmp_path / "b.csv")
        assert len(list(tmp_path.glob(".*"))) == 1
        process.kill()
    command("export", store, "-o", tmp_path / "b.csv")
    assert not list(tmp_path.glob(".*"))
