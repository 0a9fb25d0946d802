"""The exponent along a key, on runs whose costs the tests choose."""

import warnings

import numpy as np
import pytest
from scipy.stats import linregress, t

from harness import analysis
from harness.analysis import AnalysisError, AnalysisWarning
from tests.analysis.build import FISTA, RCD, falling, flat, run, timed

SIZES = (10, 20, 40, 80)


def of_sizes(*rows):
    runs = flat(*rows)
    for name in "dataset_n_features", "dataset_noise":
        runs[name].attrs["role"] = "data"
    return runs


def sized(n, seconds, noise=0.1, errors=None, **keys):
    data = {"dataset_n_features": float(n), "dataset_noise": noise, "data_digest": f"{n} {noise}"}
    label = f"synthetic(n_features={n}{', noise=1' * (noise == 1)})"
    return run(errors or falling(50), seconds / 50, dataset=label, n_features=n, **data | keys)


def test_each_family_of_problems_has_its_own_exponent():
    powers = {0.1: 2.0, 1: 0.5}
    rows = [sized(n, 3 * n**p, noise, **FISTA) for n in SIZES for noise, p in powers.items()]
    found = analysis.scaling(of_sizes(*rows), "dataset.n_features").sel(algorithm="FISTA")
    assert found.dataset_n_features.values.tolist() == list(SIZES)
    for data, p in ("synthetic", 2.0), ("synthetic(noise=1)", 0.5):
        own = found.sel(problem=f"{data}, squared + l1, C=1")
        assert own.exponent == pytest.approx(p)
        np.testing.assert_allclose(own.cost, 3 * np.array(SIZES) ** p)
    with pytest.raises(AnalysisError, match="several problems have the same n_features"):
        analysis.scaling(of_sizes(*rows), "n_features")


def test_a_cost_that_is_no_power_has_the_interval_of_least_squares():
    epochs = [5, 6, 40, 45]
    rows = [sized(n, 1, errors=falling(e), **FISTA) for n, e in zip(SIZES, epochs, strict=True)]
    found = analysis.scaling(of_sizes(*rows), "n_features", against="epoch").squeeze()
    fit = linregress(np.log(SIZES), np.log(epochs))
    assert found.exponent == pytest.approx(fit.slope)
    assert found.exponent_upper == pytest.approx(fit.slope + t.ppf(0.975, 2) * fit.stderr)


@pytest.mark.parametrize("sizes", [(10, 80), SIZES])
def test_the_interval_holds_the_true_exponent_and_excludes_one_that_is_a_third_off(sizes):
    random, families = np.random.default_rng(0), 100
    rows = [
        sized(n, n**1.5 * np.exp(random.normal(0, 0.15)), seed=seed, C=C + 1.0, **RCD)
        for n in sizes
        for seed in range(5)
        for C in range(families)
    ]
    found = analysis.scaling(of_sizes(*rows), "dataset.n_features")

    def share_holding(p):
        return float(((found.exponent_lower < p) & (p < found.exponent_upper)).mean())

    assert share_holding(1.5) >= 0.9 and share_holding(2.0) <= 0.05
    truth = found.dataset_n_features**1.5
    assert 0.9 <= float(((found.lower < truth) & (truth < found.upper)).mean()) < 1


def test_along_a_key_of_the_method_another_is_a_level_baseline():
    rows = [run(falling(64 // inner), t=inner) for inner in (1, 2, 4)]
    runs = flat(*rows, run([1, 0.5], t=8), run(falling(9), **FISTA))
    with pytest.warns(AnalysisWarning, match="not reached by VM at t=8"):
        found = analysis.scaling(runs, "t", against="epoch").squeeze("problem")
        figure = analysis.plot_scaling(runs, "t", "epoch", rename={"VM": "Ours"})
    assert found.cost.values.tolist() == [[64, 32, 16, np.inf], [9] * 4]
    assert found.exponent.sel(algorithm="VM") == pytest.approx(-1)
    assert np.isnan(found.exponent.sel(algorithm="FISTA"))
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["Ours", "FISTA"]
    (remark,) = figure.axes[0].get_legend().get_texts()
    assert remark.get_text().startswith("exponent -1.00 ± ")


@pytest.mark.parametrize(
    ("along", "complaint"),
    [("metric", "not a number"), ("t", "no runs differ in t"), ("seed", "is no key"), ("x", "'x'")],
)
def test_a_key_that_will_not_do_is_explained(along, complaint):
    with pytest.raises(AnalysisError, match=complaint):
        analysis.scaling(flat(run(C=1.0), run(C=2.0)), along)


def test_a_curve_keeps_to_one_clock_and_unlike_processors_are_named():
    rows = [
        timed(["h"], [n * (2 if n == 20 else 1)], [n], epochs=50, C=float(n), **FISTA)
        for n in SIZES
    ]
    runs = flat(*rows)
    runs["cpu_time"] = runs.time * runs.cpu_seconds / runs.seconds
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(busy|other work)")
        found = analysis.scaling(runs, "C").squeeze()
        assert found.against == "cpu" and found.cost.values == pytest.approx(SIZES)
        runs["cpu_model"] = "run", np.array(["A", "A", "A", "B"], object)
        with pytest.warns(AnalysisWarning, match=r"unlike processors \(A and B\)"):
            analysis.scaling(runs, "C")


def test_folds_are_not_set_in_a_row_by_their_sizes():
    rows = [
        run(falling(n), dataset=f"d{n}(folds=2, fold={k})", n_rows=n + k, dataset_fold=k, **FISTA)
        for n in (100, 1000)
        for k in (1.0, 2.0)
    ]
    found = analysis.scaling(flat(*rows), "n_rows", against="epoch")
    assert found.exponent.values.ravel() == pytest.approx([1, 1], abs=0.05)
