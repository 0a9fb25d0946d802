import numpy as np
import pytest

from harness import datasets


@pytest.fixture
def make(desk):
    return lambda **options: desk.arrays(desk.prepare(kind="synthetic", **options))


def test_the_seed_fixes_the_data(desk):
    first = desk.prepare(kind="synthetic", density=0.1)
    desk.cache = desk.folder / "another cache"
    assert desk.prepare(kind="synthetic", density=0.1) == first
    assert desk.prepare(kind="synthetic", density=0.1, seed=1).digest != first.digest


@pytest.mark.parametrize("density", [1.0, 0.2])
def test_size_density_correlation_and_spread(make, density):
    A, _ = make(n_rows=5000, n_features=43, density=density, correlation=0.7, spread=30)
    assert A.shape == (5000, 43)
    assert np.mean(A != 0) == pytest.approx(density, rel=0.03)
    for lag in (1, 2):
        assert np.diag(np.corrcoef(A.T), lag).mean() == pytest.approx(0.7**lag, abs=0.02)
    norms = np.linalg.norm(A, axis=0)
    assert norms.max() / norms.min() == pytest.approx(30)


def test_spread_sweeps_the_lipschitz_ratio(make):
    for spread in (1, 3, 10):
        blocks = np.split(make(spread=spread)[0], 40, axis=1)
        constants = [np.linalg.norm(block, 2) ** 2 for block in blocks]
        power_law = np.arange(1, 41) ** (-2 * np.log(spread) / np.log(40))
        assert max(constants) / np.mean(constants) == pytest.approx(1 / power_law.mean(), rel=0.1)


def test_least_squares_recovers_whole_planted_groups(make):
    A, b = make(n_features=40, group_size=4, support=0.3, noise=0, task="regression")
    active = np.abs(np.linalg.lstsq(A, b)[0]).reshape(10, 4) > 1e-10
    assert sorted(active.sum(axis=1)) == [0] * 7 + [4] * 3


@pytest.mark.parametrize("task", ["classification", "regression"])
def test_outliers_change_that_share_of_labels_and_nothing_else(make, task):
    (A, b), (same, spoilt) = make(task=task), make(task=task, outliers=0.05)
    assert np.array_equal(A, same)
    assert np.sum(b != spoilt) == 50


def test_extremes(make):
    A, b = make(n_rows=2, n_features=1, density=1e-9, spread=5, support=1e-9)
    assert np.count_nonzero(A) == 1
    assert set(b) <= {-1, 1}
    with pytest.raises(datasets.DataError, match="memory"):
        make(n_rows=10**9, n_features=10**7)
