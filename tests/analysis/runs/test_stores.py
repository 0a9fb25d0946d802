import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from harness import analysis
from harness.analysis import AnalysisError, AnalysisWarning, open_runs
from tests.analysis.build import FISTA, flat, run, write


def test_importing_loads_no_heavy_library():
    code = "import sys, harness.analysis; print({'scipy', 'matplotlib', 'plotly'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_what_is_not_a_store_is_refused_by_name(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "zarr.json").write_text("{")
    write(tmp_path / "other.zarr", xr.Dataset({"rain": ("day", [1.0])}))
    write(tmp_path / "newer.zarr", xr.Dataset(attrs={"format_version": 4}))
    for name, cause in [
        ("absent", "there is no store"),
        ("notes.txt", "not a store"),
        ("broken", "not a readable store"),
        ("other.zarr", "not one of bcd-harness"),
        ("newer.zarr", "format_version 4"),
    ]:
        with pytest.raises(AnalysisError, match=cause) as caught:
            open_runs(tmp_path / name)
        assert name in str(caught.value)


def test_selection_keeps_runs_that_ignore_the_key(tmp_path):
    store = write(tmp_path / "s.zarr", flat(run(t=5), run(t=10), run(t=20), run(**FISTA)))
    assert open_runs(store, t=[5, 20]).t.values.tolist() == [5, 20, -1]
    assert open_runs(store, t=5, solver="bcd").t.values.tolist() == [5]
    with pytest.raises(AnalysisError, match="no run has t=7; there are: 5, 10, 20"):
        open_runs(store, t=7)
    with pytest.raises(AnalysisError, match=r"cannot select by 'metrik'.*metric"):
        open_runs(store, metrik="fixed")


def test_stores_combine_with_other_epochs_columns_and_coefficients(tmp_path):
    def with_x(runs, index, value):
        return runs.assign(x_index=("coefficient", index), x_value=("coefficient", value))

    first = flat(run(x_start=0, x_count=2), run(seed=1, status="failed"), commands=["a"])
    long_run = run(np.geomspace(1, 1e-3, 1200), solver="mine", solver_k=2.0, x_start=0, x_count=1)
    second = flat(long_run, run(seed=1), last_epoch=2000, commands=["b"])
    third = flat(run(solver="mine", solver_k="auto"), commands=["a"])
    runs = open_runs(
        write(tmp_path / "a.zarr", with_x(first, [0, 3], [1.5, -2.0])),
        write(tmp_path / "b.zarr", with_x(second, [1], [7.0])),
        write(tmp_path / "c.zarr", third),
    )
    assert runs.status.values.tolist() == ["converged", "max_epochs", "converged", "converged"]
    assert runs.solver_k.values.tolist() == ["", "2", "", "auto"]
    assert runs.commands == ["a", "b"]
    np.testing.assert_array_equal(runs.time.sel(epoch=1122), [np.nan, 1122, np.nan, np.nan])
    assert analysis.coefficients(runs.isel(run=0)).values.tolist() == [1.5, 0, 0, -2]
    grid = analysis.to_grid(runs)
    x = analysis.coefficients(grid.sel(solver="mine", solver_k="2", seed=0))
    assert x.values.tolist() == [0, 7, 0, 0]
    with pytest.raises(AnalysisError, match="save_x=true"):
        analysis.coefficients(runs.isel(run=2))
    with pytest.raises(AnalysisError, match="select one run"):
        analysis.coefficients(runs)


@pytest.mark.parametrize(
    ("digest", "kind", "key", "label"),
    [("data_digest", "data", "dataset", "toy"), ("code_digest", "code", "solver", "bcd")],
)
def test_old_results_are_set_aside_or_told_apart(tmp_path, digest, kind, key, label):
    rows = [
        run(pace=1, finished_at=1.0, **{digest: "11111111aa"}),
        run(pace=5, finished_at=2.0, seed=1, **{digest: "22222222bb"}),
    ]
    # What was last asked for wins, as when an edit is undone; otherwise the latest does.
    store = write(tmp_path / "s.zarr", flat(*rows, current={kind: {label: "11111111aa"}}))
    with pytest.warns(AnalysisWarning, match=f"Set aside 1 run .*{label}@22222222"):
        assert open_runs(store).seconds.values.tolist() == [2]
    with pytest.warns(AnalysisWarning, match=f"{label}@11111111"):
        assert analysis.cost_to_reach(flat(*rows)).cost.item() == 10

    both = open_runs(store, keep_old=True)
    assert both[key].values.tolist() == [label, f"{label}@22222222"]
    assert analysis.cost_to_reach(both).cost.values.ravel().tolist() == [2, 10]


def test_old_code_on_other_problems_stays_but_is_never_pooled_with_new(capsys):
    runs = flat(
        run(C=1.0, code_digest="old"),
        run(C=2.0, code_digest="old"),
        run(C=3.0, code_digest="new"),
        current={"code": {"bcd": "new"}},
    )
    with pytest.warns(AnalysisWarning, match="bcd@old. made 2 of these runs"):
        profile = analysis.performance_profile(runs)
    assert profile.attempted.to_series().to_dict() == {"VM-10@old": 2, "VM-10": 1}
    with pytest.warns(AnalysisWarning, match="Earlier solver code"):
        assert analysis.to_grid(runs).C.values.tolist() == [1, 2, 3]
    with pytest.warns(AnalysisWarning, match="bcd@old. made 1 of these runs"):
        analysis.cost_to_reach(runs.isel(run=[0]), against="epoch")
    analysis.print_summary(runs)
    assert "Earlier solver code (bcd@old)" in capsys.readouterr().out
