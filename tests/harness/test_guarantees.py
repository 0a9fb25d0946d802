"""The paper's guarantees, against real runs and constants that NumPy works out."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import harness
from harness import analysis
from harness.analysis.__main__ import main

A = np.random.default_rng(0).standard_normal((40, 12)) * np.geomspace(0.3, 3, 12)
A[:, 1:] += 0.9 * A[:, :-1]
B = A @ np.linspace(-1, 1, 12) / 10
SCALES = (0.01, 1.0)  # the constants lie below 1, and above it


@pytest.fixture(scope="module")
def store(tmp_path_factory, shared_cluster):
    path = tmp_path_factory.mktemp("guarantees") / "sweep.zarr"
    grid = ["metric=scalar,short_step", "sampling=uniform,lipschitz,cyclic", "seed=range(8)"]
    grid += ["loss=squared,biweight", "penalty=l1", "C=10", "tol=0", "max_epochs=60"]
    data = {f"times_{scale}": (scale * A, B) for scale in SCALES}
    harness.sweep([*grid, f"store={path}", *shared_cluster.overrides], dataset=data)
    return path


def test_mean_curves_stay_under_the_guarantees(store):
    found = analysis.bound(analysis.open_runs(store))
    assert set(found.algorithm.values) == {
        "RCD",
        "RCD Lipschitz",
        "RCD-short",
        "RCD-short Lipschitz",
    }
    assert (found.stationarity <= found.stationarity_bound).all()
    convex = found.isel(problem=found.loss == "squared")
    assert convex.suboptimality_bound.isel(epoch=-1).sel(algorithm="RCD").notnull().all()
    assert not (convex.suboptimality > convex.suboptimality_bound).any()
    assert found.suboptimality_bound.isel(problem=found.loss == "biweight").isnull().all()
    assert "R0 is estimated" in found.estimated and "stands in for F*" in found.estimated


@pytest.mark.parametrize("scale", SCALES)
def test_the_guarantees_are_the_papers_formulas(store, scale):
    runs = analysis.open_runs(store, dataset=f"times_{scale}", loss="squared")
    X, C, N, epoch = scale * A, 10, 12, 50
    L = C * (X**2).sum(axis=0)
    x = Lasso(1 / (C * len(B)), fit_intercept=False, tol=1e-14, max_iter=10**6).fit(X, B).coef_
    f_star, start = C / 2 * ((X @ x - B) ** 2).sum() + np.abs(x).sum(), C / 2 * B @ B
    G_0 = np.maximum(np.abs(C * X.T @ B) - 1, 0)
    stored = runs.isel(run=0)
    constants = [float(stored[f"lipschitz_{name}"]) for name in ("max", "avg", "min")]
    assert constants == pytest.approx([L.max(), L.mean(), L.min()])

    found = analysis.bound(runs).squeeze("problem")
    for name, constant, least in ("RCD", L.max(), L.max()), ("RCD Lipschitz", L.mean(), L.min()):
        own = found.sel(algorithm=name)
        expected = 2 * N * constant * (start - f_star) / (N * epoch + 1) / min(least, 1)
        assert own.stationarity_bound.sel(epoch=epoch) == pytest.approx(expected / (G_0 @ G_0))
        first = int(own.suboptimality_bound.notnull().argmax("epoch"))
        assert own.suboptimality[first] * f_star < least * (x @ x)
        expected = 2 * N * constant * (x @ x) / (2 * N + N * (epoch - first)) / f_star
        assert own.suboptimality_bound.sel(epoch=epoch) == pytest.approx(expected, rel=1e-4)


def test_the_figure_has_a_line_for_each_guarantee_and_says_what_is_estimated(store):
    runs = analysis.open_runs(store, dataset="times_1.0", loss="squared", metric="scalar")
    plain, figure = (analysis.plot_curves(runs, "epoch", bound=flag) for flag in (False, True))
    assert len(figure.axes[0].lines) == len(plain.axes[0].lines) + 2
    assert "R0 is estimated" in figure.get_suptitle().replace("\n", " ")


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["-s", "sampling=cyclic"], "The guarantees cover metric=scalar"),
        (["--against", "time"], "include epoch"),
    ],
)
def test_a_guarantee_that_cannot_be_drawn_is_explained(store, tmp_path, capsys, flags, complaint):
    assert main([str(store), "--bound", "--figure", str(tmp_path / "f.png"), *flags]) == 1
    assert complaint in " ".join(capsys.readouterr().err.split())
