import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare

from harness.solvers.bcd.sampling import make_sampler
from harness.solvers.numerics.jit import kernel

CONSTANTS = np.array([5.0, 0.0, 0.07, 1.0, 0.0, 2.3, 11.0])


@kernel
def _draw(sampler, out):
    for epoch in range(len(out)):
        sampler.draw(epoch)
        for k in range(out.shape[1]):
            out[epoch, k] = sampler.order[k]


def draws(sampling, epochs, constants=CONSTANTS, seed=0, power=0.5):
    out = np.empty((epochs, len(constants)), dtype=int)
    _draw(make_sampler(sampling, len(constants), seed, constants, power), out)
    return out


@pytest.mark.parametrize(
    ("sampling", "constants", "power", "weights"),
    [
        ("uniform", CONSTANTS, 1, np.ones(7)),
        ("lipschitz", CONSTANTS, 0.5, CONSTANTS),
        ("lipschitz", np.full(7, 0.1), 1, np.ones(7)),
        ("lipschitz", np.zeros(7), 1, np.ones(7)),
        ("power", CONSTANTS, 0.5, np.sqrt(CONSTANTS)),
        ("power", CONSTANTS, 2, CONSTANTS**2),
        ("power", CONSTANTS, 0, 1.0 * (CONSTANTS > 0)),
    ],
)
def test_frequencies(sampling, constants, power, weights):
    counts = np.bincount(draws(sampling, 100_000, constants, power=power).ravel(), minlength=7)
    drawn = weights > 0
    assert not counts[~drawn].any()
    assert chisquare(counts[drawn], counts.sum() * weights[drawn] / weights.sum()).pvalue > 1e-3


@given(st.lists(st.sampled_from([0.0, 0.1, 1.0]) | st.floats(1e-12, 1e6), min_size=1).filter(any))
def test_the_alias_table_holds_exactly_the_probabilities(weights):
    weights, n = np.array(weights), len(weights)
    kept, alias = make_sampler("lipschitz", n, 0, weights).table.T
    kept = np.minimum(kept, 1)
    chances = (kept + np.bincount(alias.astype(int), 1 - kept, n)) / n
    assert_allclose(chances, weights / weights.sum(), rtol=1e-9, atol=1e-15)
    assert not chances[weights == 0].any()


def test_successive_draws_are_independent():
    blocks = draws("uniform", 20_000).ravel()
    for lag in (1, 7):
        assert chisquare(np.bincount(7 * blocks[:-lag] + blocks[lag:])).pvalue > 1e-3


def test_cyclic_is_in_order():
    assert_array_equal(draws("cyclic", 3), np.tile(np.arange(7), (3, 1)))


def test_every_permutation_is_equally_likely_from_the_first_epoch():
    over_seeds = np.array([draws("permutation", 1, np.ones(4), seed)[0] for seed in range(2400)])
    for orders in (draws("permutation", 24_000, np.ones(4)), over_seeds):
        assert (np.sort(orders) == np.arange(4)).all()
        counts = np.unique(orders, axis=0, return_counts=True)[1]
        assert len(counts) == 24 and chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("sampling", ["uniform", "lipschitz", "permutation"])
def test_seeds_give_unrelated_streams(sampling):
    assert_array_equal(draws(sampling, 50, seed=3), draws(sampling, 50, seed=3))
    first, second = draws(sampling, 500, seed=0), draws(sampling, 500, seed=1)
    for a, b in ((first, second), (first[1:], second[:-1]), (first[:-1], second[1:])):
        assert (a == b).mean() < 0.5
