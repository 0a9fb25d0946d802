"""python -m harness.store, on stores that real sweeps made."""

import shutil

import pandas as pd
import pytest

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
