"""What people write with xarray works on all that we hand them, and analysis takes the result."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import harness
from harness import analysis
from harness.analysis.runs.restoring import restored
from harness.store.columns import BY_RUN, COLUMNS
from harness.store.store import Store

FIXTURES = Path(__file__).parents[2] / "harness"


def unpacked(version, folder):
    shutil.unpack_archive(FIXTURES / f"format-{version}.zarr.tar.gz", folder)
    return next(folder.glob("*.zarr"))


def rewritten(path):
    """Brings a store to the present format, as a sweep does first."""
    store = Store(path)
    with store.locked():
        store.declare(COLUMNS, store.read("epoch"))
    return path


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return rewritten(unpacked(2, tmp_path_factory.mktemp("idioms")))


@pytest.fixture(scope="module", params=["ours", "ours, format 1", "plain"])
def runs(request, store, tmp_path_factory):
    if request.param == "plain":
        return xr.open_zarr(store).load()
    return analysis.open_runs(
        store if request.param == "ours" else unpacked(1, tmp_path_factory.mktemp("old"))
    )


def halves(runs):
    return runs.isel(run=slice(1)), runs.isel(run=slice(1, None))


def by_id(runs):
    return runs.assign_coords(run=runs.run_id.values)


# Each gives just the runs of bcd.
IDIOMS = {
    "drop": lambda r: r.where(r.solver == "bcd", drop=True),
    "mask": lambda r: r.where(r.solver == "bcd"),
    "callable": lambda r: r.where(lambda own: own.solver.isin(["bcd"]), drop=True),
    "dropna": lambda r: r.where(r.solver == "bcd").dropna("run", subset=["run_id"]),
    "groupby": lambda r: r.groupby("solver")["bcd"],
    "query": lambda r: r.query(run="solver == 'bcd'", engine="python"),
    "sortby": lambda r: r.sortby(["status", "seconds"]).where(lambda own: own.solver == "bcd"),
    "concat": lambda r: xr.concat(halves(r.isel(run=r.solver == "bcd")), "run", data_vars="all"),
    "merge": lambda r: xr.merge(
        halves(by_id(r.isel(run=r.solver == "bcd"))), join="outer", compat="no_conflicts"
    ),
    "reindex": lambda r: by_id(r).reindex(run=[*r.run_id.values[r.solver == "bcd"], "other"]),
    "fillna": lambda r: r.where(r.solver == "bcd").fillna({"status": "", "epochs": 0}),
    "pickle": lambda r: pickle.loads(pickle.dumps(r.isel(run=r.solver == "bcd"))),
}


@pytest.mark.parametrize("idiom", IDIOMS)
def test_analysis_takes_what_an_idiom_gives(runs, idiom):
    found, wanted = IDIOMS[idiom](runs), runs.isel(run=np.flatnonzero(runs.solver == "bcd"))
    assert 0 < wanted.sizes["run"] < runs.sizes["run"]
    assert set(found[["run_id", "t"]].to_dataframe().dropna().run_id) == set(wanted.run_id.values)
    xr.testing.assert_identical(
        *(analysis.error_within(own, 2, "epoch") for own in (found, wanted))
    )


def test_every_kind_of_analysis_takes_masked_runs(store, tmp_path, capsys):
    runs = xr.open_zarr(store).load()
    keep = (runs.path > 0) & (runs.solver == "bcd")
    masked, wanted = runs.where(keep), analysis.open_runs(store).where(keep, drop=True)
    assert (masked.epochs.dtype.kind, wanted.epochs.dtype.kind) == ("f", "i")
    for analyse in (analysis.coefficient_path, analysis.curves, analysis.cost_to_reach):
        xr.testing.assert_equal(analyse(masked), analyse(wanted))
    xr.testing.assert_equal(analysis.to_grid(masked).objective, analysis.to_grid(wanted).objective)
    tables = [analysis.print_summary(own) or capsys.readouterr().out for own in (masked, wanted)]
    assert tables[0] == tables[1] != ""
    page = analysis.save_report(masked, tmp_path / "report.html").read_text()
    assert "measures=[duality_gap]" in page


def test_masking_is_undone_for_every_column(store):
    runs = xr.open_zarr(store).load()
    again = restored(runs.where(runs.epochs >= 0))
    names = [name for name, column in COLUMNS.items() if column.dimensions == BY_RUN]
    assert {name: again[name].dtype for name in names} == {name: runs[name].dtype for name in names}
    with pytest.raises(analysis.AnalysisError, match="condition on whole runs"):
        analysis.cost_to_reach(runs.where(runs.epoch < 5))


def test_a_masked_grid_stands_for_the_runs_that_are_left(store):
    grid = harness.load(store, path=None)
    left = grid.where(grid.solver == "bcd", drop=True)
    assert set(analysis.to_runs(left).solver.values) == {"bcd"}
    xr.testing.assert_equal(pickle.loads(pickle.dumps(grid)).seconds, grid.seconds)


@pytest.mark.parametrize("version", [1, 2])
def test_plain_xarray_writes_netcdf_and_our_attributes_stay_as_they_were(version, tmp_path):
    path = unpacked(version, tmp_path)
    before = xr.open_zarr(path).load()
    ours = analysis.open_runs(rewritten(path))
    for name in ("commands", "current"):
        assert ours.attrs[name] == before.attrs[name]
    assert ours.C_ratio.attrs["default"] is None

    xr.open_zarr(path).to_netcdf(tmp_path / "runs.nc")
    again = xr.load_dataset(tmp_path / "runs.nc")
    xr.testing.assert_equal(again[list(before)], before)
    assert json.loads(again.attrs["commands"]) == before.attrs["commands"]
    xr.testing.assert_equal(*(analysis.error_within(own, 2, "epoch") for own in (again, ours)))
