import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from harness import analysis
from harness.analysis import AnalysisError, leaderboard, load, to_grid
from harness.analysis.runs.selection import select
from tests.analysis.build import FISTA, NONCONVEX, RCD, SAGA, falling, flat, run, write


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    rows = [run(t=t, seed=seed, pace=t + seed**2) for t in (5, 10) for seed in range(3)]
    rows += [run(**RCD, seed=seed, pace=100 + seed) for seed in range(2)]
    return write(tmp_path_factory.mktemp("grid") / "s.zarr", flat(*rows, run(**FISTA, pace=50)))


def test_keys_that_vary_are_dimensions(store):
    grid = load(store)
    assert grid.objective.dims == ("solver", "metric", "t", "seed", "epoch")
    median = grid.sel(metric="variable", t=10).median("seed")
    assert median.seconds.to_series().to_dict() == {"bcd": 22, "fista": 100}
    assert median.time.sel(solver="bcd", epoch=1) == 11


def test_a_run_is_repeated_along_the_axes_it_ignores(store):
    grid = load(store)
    assert (grid.seconds.sel(solver="fista") == 100).all()
    scalar = grid.sel(solver="bcd", metric="scalar")
    np.testing.assert_array_equal(scalar.seconds, [[200, 202, np.nan]] * 2)
    assert scalar.status.sel(t=5).values.tolist() == ["converged", "converged", ""]
    assert analysis.to_runs(scalar).seed.values.tolist() == [0, 1]
    assert analysis.cost_to_reach(grid).runs.values.tolist() == [[3, 3, 2, 1]]


def test_a_key_that_was_not_swept_can_still_be_named(tmp_path):
    grid = to_grid(flat(run(), run(sampling="lipschitz", pace=2)))
    assert grid.sel(metric="variable", t=10, C=1).median("seed").seconds.values.tolist() == [2, 4]
    with pytest.raises(KeyError, match="no run has t=5"):
        grid.sel(t=5)
    by_sampling = [grid.seconds.sel(sampling=name) for name in ("uniform", "lipschitz")]
    assert by_sampling[1] / by_sampling[0] == 2
    assert xr.concat(by_sampling, "sampling").sizes == {"sampling": 2, "seed": 1}


def test_selecting_while_loading_is_like_sel(store):
    five, ten = (load(store, solver="bcd", metric="variable", t=t).seconds for t in (5, 10))
    assert (ten - five).values.tolist() == [10, 10, 10]
    assert load(store, seed=1, solver="bcd", metric="scalar").seconds.item() == 202


def test_stopped_and_failed_runs_stay_in_a_median_over_seeds():
    runs = flat(
        run([1, 1e-7], seed=0),
        run([1, 0.5, 1e-7], seed=1),
        run([1, 0.9, 0.8, 0.7], seed=2),
        run([1, 0.6, 0.2, 0.1], seed=3),
        run(status="failed", seed=4),
    )
    median = analysis.progress(to_grid(runs)).median("seed")
    np.testing.assert_allclose(median.sel(epoch=[0, 1, 2, 3, 1000]), [1, 0.6, 0.2, 0.1, 0.1])


def test_of_runs_that_differ_only_in_stopping_the_longest_is_the_sample():
    runs = flat(run([1, 1e-3, 1e-7]), run([1, 1e-3], tol=1e-2), run(status="failed", tol=0.0))
    assert to_grid(runs).epochs.values.tolist() == [2]
    assert analysis.cost_to_reach(runs).runs.item() == 1


def test_a_key_that_follows_another_adds_no_axis():
    rows = [
        run(dataset=dataset, C=C, penalty=penalty, block_size=size)
        for dataset, C in [("a", 0.2), ("b", 0.001)]
        for penalty, size in [("l1", 1), ("group", 5)]
    ]
    grid = to_grid(flat(*rows))
    assert grid.seconds.dims == ("dataset", "penalty", "seed")
    assert grid.C.values.tolist() == [0.2, 0.001]
    assert grid.block_size.sel(penalty="group") == 5


def test_c_ratio_is_the_axis_when_it_sets_c():
    rows = [run(dataset=d, C_ratio=r, C=r * c) for d, c in [("a", 1), ("b", 3)] for r in (2.0, 5.0)]
    assert to_grid(flat(*rows)).C.sel(seed=0).values.tolist() == [[2, 5], [6, 15]]
    mixed = to_grid(flat(*rows, run(dataset="a", C=2.0)))
    assert analysis.to_runs(mixed).sizes["run"] == 5


def test_a_users_parameters_are_axes_even_when_one_value_is_none():
    mine = {**FISTA, "solver": "mine"}
    runs = flat(run(**mine, solver_step=0.5), run(**mine, solver_step=np.nan, pace=3), run(pace=7))
    grid = to_grid(runs).seconds.squeeze()
    assert grid.sel(solver="mine").values.tolist() == [2, 6]
    assert grid.sel(solver="bcd", solver_step=np.nan) == 14
    assert analysis.cost_to_reach(runs).algorithm.values.tolist() == [
        "VM-10",
        "mine step=0.5",
        "mine",
    ]


def test_a_ragged_store_is_never_made_dense():
    rows = [run(C=1.0 + i, t=1 + i, seed=i, beta=i / 400, pace=i) for i in range(300)]
    runs = flat(*rows)
    tracemalloc.start()
    grid = to_grid(runs)
    seconds = grid.seconds.sel(C=8.0, t=8, seed=7).max().item()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (grid.seconds.size, seconds) == (300**4, 14)
    assert peak < 5e6
    with pytest.raises(AnalysisError, match="select first"):
        grid.objective.median("seed")


def _pick(size):
    position = st.integers(0, size - 1)
    return position | st.lists(position, min_size=1, max_size=4) | st.slices(size)


CELLS = [(C, t, seed) for C in range(2) for t in range(3) for seed in range(4) if C + t != seed]
RAGGED = to_grid(
    flat(*(run(C=c + 1.0, t=t + 1, seed=s, pace=100 * c + 10 * t + s) for c, t, s in CELLS))
)


@given(_pick(2), _pick(3), _pick(4), _pick(3))
def test_any_selection_agrees_with_a_dense_array(C, t, seed, epoch):
    dense = xr.DataArray(np.full((2, 3, 4, 3), np.nan), dims=("C", "t", "seed", "epoch"))
    for cell in CELLS:
        dense[cell] = np.dot(cell, [100, 10, 1]) * np.arange(3)
    picks = {"C": C, "t": t, "seed": seed, "epoch": epoch}
    np.testing.assert_array_equal(RAGGED.time.isel(epoch=slice(3)).isel(picks), dense.isel(picks))


def test_suboptimality_stops_at_the_certificate_and_nonconvex_runs_use_stationarity():
    runs = flat(
        run([1, 1e-3, -1e-9], f_star_gap=1e-8),
        run([1, 1e-3, 0], f_star_gap=0.0),
        run([1, 0.1, 0.5], **NONCONVEX),
        run([3, 1, 0], f_star=0.0),
    ).isel(epoch=slice(3))
    expected = [[1, 1e-3, 1e-8], [1, 1e-3, 1e-15], [1, 0.1, 0.1], [1, 0.5, 0.25]]
    np.testing.assert_allclose(analysis.progress(runs), expected)
    assert analysis.suboptimality(runs)[2].isnull().all()


def test_one_solver_has_only_its_own_axes_and_goes_to_netcdf(tmp_path):
    rows = [run(t=t) for t in (5, 10)]
    rows += [run(**SAGA | {"solver_step": step, "seed": 0}) for step in (0.1, 1.0, 3.0)]
    grid = analysis.load(write(tmp_path / "s.zarr", flat(*rows)))
    saga = grid.sel(solver="saga").median("seed")
    assert saga.objective.dims == ("solver_step", "epoch")
    assert len(saga.objective.plot.line(x="epoch", ax=Figure().add_subplot())) == 3
    assert grid.objective.sel(solver="bcd").dims == ("t", "seed", "epoch")
    grid.to_netcdf(tmp_path / "grid.nc")
    with xr.open_dataset(tmp_path / "grid.nc") as again:
        np.testing.assert_array_equal(again.objective, grid.objective)


def test_the_size_of_an_update_is_a_number_or_all():
    sizes = ["16", "all", "2", "1"]
    runs = flat(*(run(falling(3 + k), blocks_per_update=size) for k, size in enumerate(sizes)))
    runs.blocks_per_update.attrs.update(role="method", default="1")
    grid = to_grid(runs.assign(run_id=("run", sizes)))
    assert grid.blocks_per_update.values.tolist() == [1, 2, 16, "all"]
    assert grid.sel(blocks_per_update=16).epochs.item() == 3
    assert select(runs, {"blocks_per_update": [2, "all"]}).epochs.values.tolist() == [4, 5]
    names = leaderboard(runs).algorithm.values.tolist()
    assert names == ["VM-10 blocks=16", "VM-10 blocks=all", "VM-10 blocks=2", "VM-10"]  # by speed
