from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csc_array
from scipy.stats import chisquare

from harness.solvers import APPROX, BCD, Problem, alias_table
from harness.solvers.bcd.samplings import SAMPLINGS
from harness.solvers.bcd.schedule import Scheduler
from harness.solvers.numerics.parts import chosen
from harness.solvers.numerics.randomness import make_random
from tests.solvers.reference import Reference, make, points

CONSTANTS = np.array([5.0, 0.0, 0.07, 1.0, 0.0, 2.3, 11.0])
ENTRIES = np.array([1, 1, 4, 2, 1, 1, 3])


def draws(sampling, epochs, constants=CONSTANTS, seed=0, power=0.5):
    """On a problem whose blocks have these L_i."""
    entries = np.resize(ENTRIES, len(constants))
    A = csc_array((np.arange(4)[:, None] < entries) * np.sqrt(constants / entries))
    problem = Problem(A, np.ones(4), "squared", "l1")
    rule = chosen(sampling, SAMPLINGS, {"sampling_power": power})
    rule.setup(problem)
    scheduler, x = Scheduler(rule, len(constants), make_random(seed)), problem.start()
    return np.array([scheduler.start(k, x) or scheduler.order.copy() for k in range(epochs)])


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
        ("cost_aware", CONSTANTS, 1, CONSTANTS / ENTRIES),
        ("adaptive", CONSTANTS, 1, np.ones(7)),
    ],
)
def test_frequencies(sampling, constants, power, weights):
    counts = np.bincount(draws(sampling, 50_000, constants, power=power).ravel(), minlength=7)
    drawn = weights > 0
    assert not counts[~drawn].any()
    assert chisquare(counts[drawn], counts.sum() * weights[drawn] / weights.sum()).pvalue > 1e-3


@given(st.lists(st.sampled_from([0.0, 0.1, 1.0]) | st.floats(1e-12, 1e6), min_size=1).filter(any))
def test_the_alias_table_holds_exactly_the_probabilities(weights):
    weights, n = np.array(weights), len(weights)
    kept, alias = alias_table(weights).rows.T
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


def test_an_unknown_rule_is_an_error():
    with pytest.raises(ValueError, match="sampling must be one of uniform"):
        BCD(sampling="unifrom")


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("loss", ["squared_hinge", "logistic"])
def test_greedy_takes_the_block_with_the_longest_step(interpreted, loss, general, layout):
    solver, problem = BCD("scalar", sampling="greedy"), make(loss, layout=layout, general=general)
    reference, trail = Reference(problem), [np.zeros(problem.n_features)]
    for _ in range(4 * problem.n_blocks):
        ends = [reference.update(trail[-1], i, solver)[0] for i in range(problem.n_blocks)]
        trail.append(ends[np.argmax(reference.L * ((ends - trail[-1]) ** 2).sum(axis=1))])
    assert_allclose(points(solver, problem, 4), trail[:: problem.n_blocks], atol=1e-9)


def test_greedy_is_charged_for_the_gradients_that_it_keeps(interpreted):
    problem = make("squared", layout="dense")
    states = list(islice(BCD("scalar", sampling="greedy").iterate(problem), 2))
    assert states[1].work > problem.n_blocks * problem.A.size


def test_adaptive_draws_follow_each_blocks_recent_decrease(interpreted):
    solver, problem = BCD(t=3, sampling="adaptive", seed=4), make("squared")
    reference, random, recent = Reference(problem), make_random(4), np.zeros(5)
    expected = [x := np.zeros(13)]
    for epoch in range(8):
        chances = np.sqrt(recent) / (np.sqrt(recent).sum() or 1) / 2 + 1 / 10
        table = alias_table(chances)
        random.start_stream(epoch)
        for i in [table.draw(random) for _ in range(5)]:
            x, before = reference.update(x, i, solver)[0], x
            recent[i] = (recent[i] + reference.F(before) - reference.F(x)) / 2
        expected.append(x)
    assert_allclose(points(solver, problem, 8), expected, atol=1e-8)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("kind", [("squared_hinge", "group"), ("logistic", "nonnegative")])
def test_approx_follows_fercoq_and_richtariks_first_algorithm(interpreted, kind, general, layout):
    problem = make(*kind, layout, general=general)
    reference, random, n = Reference(problem), make_random(3), problem.n_blocks
    expected, theta = [x := np.zeros(problem.n_features)], 1 / n
    z = x.copy()
    for epoch in range(6):
        random.start_stream(epoch)
        for i in [random.integer(n) for _ in range(n)]:
            y, block, old_z = (1 - theta) * x + theta * z, reference.blocks[i], z.copy()
            if reference.L[i]:
                step = 1 / (n * theta * reference.L[i])
                z[block] = reference.prox(i, z[block] - step * reference.gradient(y)[block], step)
            x = y + n * theta * (z - old_z)
            theta = (np.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
        expected.append(x)
    assert x.any()
    assert_allclose(points(APPROX(seed=3), problem, 6), expected, atol=1e-9)
