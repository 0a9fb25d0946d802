"""Stores of every format open and grow. The fixtures must never be written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import harness
from harness import analysis
from harness.analysis.runs.attributes import FORMAT_VERSION
from harness.housekeeping.run_table import read_table
from harness.solvers import recorded_epochs
from harness.store.columns import COLUMNS
from harness.store.optima import stored_optima
from harness.store.store import Store
from tests.harness.processes import stored
from tests.harness.store.test_store import Crash, writes_until

pytestmark = pytest.mark.filterwarnings("ignore:.*[sS]et aside")


def unpack(version, store):
    shutil.unpack_archive(Path(__file__).parents[1] / f"format-{version}.zarr.tar.gz", store.parent)
    return stored(store).load()


def assert_kept(before, after):
    kept = after.isel({name: slice(size) for name, size in before.sizes.items()})
    xr.testing.assert_equal(kept[list(before)], before)


def test_format_1_opens_and_grows_and_its_rows_have_the_defaults(sweep, store):
    before = unpack(1, store)
    assert sorted(before.status.values) == ["converged", "converged", "max_epochs", "skipped"]
    assert np.nanmax(before.f_star) == 575.850399548022
    assert harness.load(store).sel(loss="squared_hinge", solver="bcd").objective.count() > 0
    certified = before.problem_id.values[before.f_star_certified == 1]
    assert len(certified) and not set(certified) & set(stored_optima(Store(store)))

    sweep("seed=7", "max_epochs=2000", "save_x=true", "solver=bcd,fista")
    after = stored(store).load()
    assert (after.attrs["format_version"], after.sizes["run"]) == (3, 6)
    assert_kept(before, after)
    assert after.intercept.values.tolist() == [0] * 6 and after.repeats.values.tolist() == [1] * 6
    assert (after.start == "").values.tolist() == (after.status == "skipped").values.tolist()
    assert after.C.attrs["default"] == 1
    for runs in analysis.open_runs(store, keep_old=True), read_table(Store(store)):
        assert set(runs.dataset_missing.values) == {"refuse"}
        assert set(runs.dataset_degree.values) == {1}
    new_keys = [name for name in after if "default" in after[name].attrs and name not in before]
    for solver in ("bcd", "fista"):
        alike = after.isel(run=(after.solver == solver) & (after.loss == "squared_hinge"))
        assert alike.sizes["run"] > 1
        xr.testing.assert_equal(alike[new_keys].isel(run=0), alike[new_keys].isel(run=-1))


def test_format_2_opens_is_compared_and_grows(sweep, store, capsys):
    before = unpack(2, store)
    assert before.attrs["format_version"] == 2 and "heats" not in before
    single = analysis.open_runs(store, path=None)
    assert single.repeats.values.tolist() == [3] * 3
    np.testing.assert_allclose(
        analysis.cost_to_reach(single, against="cpu").cost.squeeze(),
        single.cpu_seconds.groupby(single.solver).median(),
    )
    found = analysis.speedup(single, "FISTA").sel(algorithm="VM-10").squeeze()
    assert 0 < found.lower < found.speedup < found.upper < np.inf

    sweep("max_epochs=3", "t=1,2", "repeats=2")
    assert "An earlier release of bcd-harness wrote this store" in "".join(capsys.readouterr())
    after = stored(store).load()
    assert (after.attrs["format_version"], after.sizes["run"]) == (3, 7)
    assert_kept(before, after)
    assert (after.heats == "").values.tolist() == [True] * 5 + [False] * 2
    assert analysis.save_report(after, store.with_suffix(".html")).exists()


def test_format_3_opens_with_its_versions_and_folds_and_grows(sweep, store):
    before = unpack(3, store)
    assert before.attrs["format_version"] == 3 and before.f_star[0] == 54.24750881166576
    own = analysis.open_runs(store, tag="first", solver="bcd", sampling="my_uniform", seed=0)
    assert own.repeats.item() == 2 and analysis.coefficients(own).any()
    folds = analysis.open_runs(store, solver="working_set")
    with pytest.warns(analysis.AnalysisWarning, match="largest"):
        assert analysis.cross_validation(folds).best_C == pytest.approx(0.55139, rel=1e-4)

    sweep("max_epochs=3")
    after = stored(store).load()
    assert after.sizes["run"] == 11
    assert_kept(before, after)


def test_the_present_format_has_a_fixture():
    assert (Path(__file__).parents[1] / f"format-{FORMAT_VERSION}.zarr.tar.gz").exists()


def migrate(path):
    store = Store(path)
    with store.locked():
        store.declare(COLUMNS, recorded_epochs(1000))


@pytest.mark.parametrize("writes", [0, 3, 40])
def test_a_migration_cut_short_leaves_format_1(store, monkeypatch, writes):
    before = unpack(1, store)
    with monkeypatch.context() as patch, pytest.raises(Crash):
        writes_until(patch, writes, Crash)
        migrate(store)
    xr.testing.assert_identical(stored(store).load(), before)
    migrate(store)
    assert Store(store).read("intercept").tolist() == [0] * 4


def test_a_journal_of_format_1_is_replayed(store):
    run_id = unpack(1, store).run_id.item(1)
    row = {"run_id": run_id, "status": "stalled", "trace": [[n, n + 0.5] for n in range(5)]}
    (store / "journal.json").write_text(json.dumps([[1, row]]))
    migrate(store)
    run = stored(store).isel(run=1)
    assert (run.status, run.time.dropna("epoch").values.tolist()) == ("stalled", [1, 1.5])
