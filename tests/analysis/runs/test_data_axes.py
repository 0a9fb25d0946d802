"""Swept dataset.* options are axes and coordinates, and the labels work as they did."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from harness import analysis
from harness.analysis import to_grid
from tests.analysis.build import flat, run, write

SIZES = (10, 20, 160, 200, 1000)  # 200 is the default, which a label does not state


def label(name, **options):
    defaults = {"n_features": 200, "scale": "none"}
    stated = [f"{key}={own}" for key, own in options.items() if own != defaults[key]]
    return name + f"({', '.join(stated)})" * bool(stated)


def swept(sizes=SIZES, scales=("none",), more=()):
    """A run takes 2n seconds, and one more if its data is scaled."""
    rows = [
        run(
            dataset=label("synthetic", n_features=n, scale=scale),
            dataset_n_features=float(n),
            dataset_scale=scale,
            pace=n + (scale != "none") / 2,
            seed=seed,
        )
        for n in reversed(sizes)
        for scale in scales
        for seed in (0, 1)
    ]
    return flat(*rows, *more)


def lines_of(trace):
    return trace.plot.line(x="epoch", hue="dataset", ax=Figure().add_subplot())


def test_a_swept_option_is_an_axis_in_the_order_of_its_numbers(tmp_path):
    store = write(tmp_path / "s.zarr", swept())
    grid = analysis.load(store)
    assert grid.seconds.dims == ("dataset_n_features", "seed")
    assert grid.seconds.median("seed").to_series().to_dict() == {n: 2 * n for n in SIZES}
    assert grid.dataset.values.tolist() == [label("synthetic", n_features=n) for n in SIZES]
    assert analysis.load(store, dataset_n_features=20).seconds.values.tolist() == [40, 40]
    assert analysis.load(store, dataset="synthetic").seconds.values.tolist() == [400, 400]


@pytest.mark.parametrize("is_combined", [False, True])
@pytest.mark.parametrize(
    ("option", "default", "other"),
    [("missing", "refuse", "drop"), ("degree", 1, 2.0), ("n_outputs", 1, 3.0)],
)
def test_a_run_from_before_an_option_had_its_default(tmp_path, option, default, other, is_combined):
    name, common = f"dataset_{option}", {"dataset_scale": "none", "dataset_outliers": 0.0}
    old = run(dataset="synthetic", pace=1, **common)
    new = run(dataset=f"synthetic({option}={other})", pace=2, **common, **{name: other})
    parts = [flat(old), flat(new)] if is_combined else [flat(old, new)]
    stores = [write(tmp_path / f"{k}.zarr", part) for k, part in enumerate(parts)]
    seconds = analysis.load(*stores).seconds.median("seed")
    assert seconds.to_series().to_dict() == {default: 2, other: 4}
    assert analysis.open_runs(*stores, **{name: default}).seconds.values.tolist() == [2]


def test_a_data_set_to_which_a_later_option_does_not_apply_keeps_its_blank(tmp_path):
    made = run(dataset="synthetic", dataset_outliers=0.0, dataset_n_outputs=3.0)
    runs = analysis.open_runs(write(tmp_path / "s.zarr", flat(run(dataset="wine"), made)))
    np.testing.assert_array_equal(runs.dataset_n_outputs, [np.nan, 3])


def test_statistics_have_the_options_as_coordinates():
    cost = analysis.cost_to_reach(swept(scales=("none", "rows")))
    assert cost.dataset_n_features.values.tolist() == np.repeat(SIZES, 2).tolist()
    assert cost.cost.groupby("dataset_scale").min().values.ravel().tolist() == [20, 21]
    assert analysis.cost_to_reach(swept([10])).dataset_n_features.item() == 10


def test_the_folds_of_a_data_set_stay_together():
    cells = [(n, fold) for n in (20.0, 100.0) for fold in (1.0, 2.0)]
    rows = [
        run(dataset=f"toy(n_rows={n:g}, fold={fold:g})", dataset_n_rows=n, dataset_fold=fold)
        for n, fold in cells
    ]
    cost = analysis.cost_to_reach(flat(*rows))
    assert list(zip(cost.dataset_n_rows.values, cost.dataset_fold.values, strict=True)) == cells


def test_labels_are_ordered_by_their_numbers_in_a_store_without_the_options():
    labels = [f"synthetic(noise={x})" for x in ("1e-05", "0.05", "0.5", "2", "10")]
    runs = flat(*(run(dataset=own) for own in sorted(labels)))
    assert to_grid(runs).indexes["dataset"].tolist() == labels
    assert analysis.cost_to_reach(runs).dataset.values.tolist() == labels


@pytest.mark.parametrize("scales", [("none",), ("none", "rows")])
def test_labels_work_as_if_they_were_the_axis(scales):
    runs = swept((10, 20, 160), scales)
    grid = to_grid(runs)
    plain = to_grid(runs.drop_vars(["dataset_n_features", "dataset_scale"]))
    assert "dataset" in plain.dims
    assert "dataset" not in grid.dims
    labels = list(plain.dataset.values)
    assert sorted(grid.dataset.values) == sorted(labels)
    one, two = "synthetic(n_features=20)", ["synthetic(n_features=160)", "synthetic(n_features=10)"]
    for use in [
        lambda g: g.sel(dataset=one).objective,
        lambda g: g.sel({"dataset": one, "seed": 1}, drop=True).seconds,
        lambda g: g.sel(dataset=two).seconds,
        lambda g: g.seconds.loc[{"dataset": one}],
        lambda g: np.log(g.seconds).median("seed").sel(dataset=one),
        lambda g: analysis.progress(g).sel(dataset=one),
        lambda g: g.seconds.sel(dataset=g.dataset[0]),
        lambda g: g.seconds.isel(dataset=0),
        lambda g: g.seconds.fillna(0).to_dataset().sel(dataset=one).seconds,
        lambda g: (g.sizes["dataset"], g.seconds.sizes["dataset"], len(g.dataset)),
        lambda g: sorted(line.get_ydata()[1] for line in lines_of(g.time.sel(seed=0))),
        lambda g: g.seconds.mean("dataset"),
        lambda g: g[["seconds"]].max(["dataset", "seed"]).seconds,
        lambda g: g.seconds.idxmax("dataset"),
        lambda g: g.seconds.groupby("dataset").mean(...).sel(dataset=two),
        lambda g: g.seconds.where(g.dataset == one, drop=True),
        lambda g: (g.seconds / g.seconds.sel(dataset=two)).sel(dataset=two),
        lambda g: analysis.to_runs(g.sel(dataset=one)).seconds,
    ]:
        np.testing.assert_array_equal(use(grid), use(plain))
    with pytest.raises(KeyError, match="no run has dataset='iris'"):
        grid.sel(dataset="iris")


def test_one_data_set_and_one_rule_have_only_their_own_axes():
    iris = {"dataset": "iris", "dataset_scale": "none"}
    more = [run(**iris, C=C, sampling="lazy", sampling_lag=1.0, pace=C) for C in (2.0, 3.0)]
    more += [run(**iris, C=2.0, sampling="lazy", sampling_lag=4.0, pace=7)]
    more += [run(**iris, C=2.0, sampling="power", sampling_power=p) for p in (0.5, 2.0)]
    runs = swept((10, 20), more=more)
    runs.sampling_lag.attrs["role"] = "method"
    grid = to_grid(runs)
    lazy = grid.sel(dataset="iris", sampling="lazy").seconds
    assert lazy.dims == ("C", "sampling_lag", "seed")
    assert lazy.sel(C=2, seed=0).values.tolist() == [4, 14]
    for key in ("dataset", "dataset_name"):
        uniform = grid.seconds.sel({key: "synthetic"}).sel(sampling="uniform")
        assert uniform.dims == ("dataset_n_features", "seed")
        assert uniform.sel(C=1).values.tolist() == [[20, 20], [40, 40]]
    assert grid.dataset.values.tolist() == [
        "iris",
        "synthetic(n_features=10)",
        "synthetic(n_features=20)",
    ]
