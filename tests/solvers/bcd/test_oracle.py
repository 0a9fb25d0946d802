"""What a sampling rule can ask, and how its draws become the distinct blocks of an update."""

from collections import Counter
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.stats import chisquare

import harness
from examples.box import Box
from examples.my_uniform import MyUniform
from examples.subset_greedy import SubsetGreedy
from harness import Penalty, Sampling
from harness.solvers import BCD, Problem, run, uncounted_reads
from harness.solvers.bcd.draws import SingleDraws, make_draws
from harness.solvers.bcd.oracle import make_oracle
from harness.solvers.bcd.samplings import SAMPLINGS
from harness.solvers.bcd.schedule import Scheduler
from harness.solvers.matrix.blocks import make_blocks
from harness.solvers.numerics.randomness import make_random
from tests.solvers.bcd.reference import Method
from tests.solvers.reference import (
    PROPER_PENALTIES,
    Reference,
    data,
    make,
    points,
    state_after,
)


def oracle_at(problem, x):
    smooth, rows = make_blocks(problem.smooth_term, problem.block_starts, problem.A @ x, False)
    return make_oracle(problem, x, rows.Ax, smooth, SingleDraws(problem.n_blocks))


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("penalty", PROPER_PENALTIES)
def test_the_answers_and_what_they_cost(interpreted, penalty, general):
    problem = make("logistic", penalty, general=general)
    reference = Reference(problem)
    oracle = oracle_at(problem, x := reference.fista(2)[-1])
    g, found = reference.gradient(x), np.empty(problem.block_size)
    for i, block in enumerate(reference.blocks):
        oracle.gradient(i, found)
        assert_allclose(found[: len(x[block])], g[block], atol=1e-12)
        oracle.proximal_step(i, 7.0, found)
        y = reference.prox(i, x[block] - g[block] / 7, 1 / 7)
        assert_allclose(found[: len(y)], y - x[block], atol=1e-12)
        expected = -reference.Q(i, x[block], g[block], 7 * np.eye(len(y)), y)
        assert oracle.decrease(i, 7.0) == pytest.approx(expected, abs=1e-12)
    assert oracle.work[0] == 3 * problem.A.nnz


@pytest.mark.parametrize("penalty", ["l1", "group", "elastic_net", "sparse_group"])
def test_the_gaps_bound_the_error_and_vanish_with_it(interpreted, penalty):
    problem = make("logistic", penalty)
    reference = Reference(problem)
    trail = reference.fista(3000, True)
    totals = [sum(map(oracle_at(problem, x).gap, range(5))) for x in trail[[0, 3, 30, -1]]]
    for total, x in zip(totals, trail[[0, 3, 30]], strict=False):
        assert reference.F(x) - reference.F(trail[-1]) <= total < np.inf
    assert totals[-1] < 1e-9


def test_the_lassos_gap_is_that_of_duenner_et_al(interpreted):
    problem = make("squared", "l1", block_size=1)
    reference = Reference(problem)
    x = reference.fista(2)[-1]
    g = reference.gradient(x)
    expected = abs(x) + reference.F(x) * np.maximum(abs(g) - 1, 0) + g * x
    assert (abs(g) > 1).any() and (abs(g) < 1).any()
    assert_allclose([oracle_at(problem, x).gap(i) for i in range(13)], expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore:overflow")  # in the random generator, on purpose
@pytest.mark.parametrize("size", [1, 2])
def test_subset_greedy_step_for_step_and_its_work(size):
    problem, random, expected = make(layout="dense"), make_random(2), [x := np.zeros(13)]
    method, asked = Method(problem, BCD("scalar", blocks_per_update=size)), []

    def promise(i):
        block, L = method.blocks[i], method.L[i] or 1
        g = method.gradient(x)[block]
        y = method.prox(i, x[block] - g / L, 1 / L)
        asked.append(problem.A[:, block].size)
        return round(-method.Q(i, x[block], g, L * np.eye(len(y)), y), 12)

    orders = []
    for epoch in range(3):
        random.start_stream(epoch)
        for first in range(0, 5, size):
            members = []
            while len(members) < min(size, 5 - first):
                promises = [(promise(i), i) for i in [random.integer(5) for _ in range(3)]]
                if free := [own for own in promises if own[1] not in members]:
                    members.append(max(free, key=lambda own: own[0])[1])
            x = method.advance(x, members)
            orders += members
        expected.append(x)
    solver = BCD("scalar", sampling=SubsetGreedy(3), seed=2, blocks_per_update=size)
    assert_allclose(points(solver, problem, 3), expected, atol=1e-10)
    replayed = BCD("scalar", sampling=Replay(tuple(orders)), blocks_per_update=size)
    assert state_after(solver, problem, 3).work == state_after(replayed, problem, 3).work + sum(
        asked
    )


@dataclass
class Replay(Sampling):
    order: tuple

    randomised = False

    def setup(self, problem):
        self.blocks, self.epoch = np.reshape(self.order, (-1, problem.n_blocks)), np.zeros(1, int)

    def start_epoch(self, epoch, x, random):
        self.epoch[0] = epoch % len(self.blocks)

    def draw(self, k, random):
        return self.blocks[self.epoch[0], k]


def unions(sampling, constants, size, epochs):
    A = scipy.sparse.diags_array(np.sqrt(constants))
    problem, n = Problem(A, np.ones(len(constants)), "squared", "l1"), len(constants)
    (rule := SAMPLINGS[sampling]()).setup(problem)
    scheduler = Scheduler(rule, n, make_random(0), make_draws(n, size, True))
    return [scheduler.start(k, problem.start()) or tuple(scheduler.order) for k in range(epochs)]


@pytest.mark.parametrize("sampling", ["uniform", "lipschitz"])
def test_an_update_samples_without_replacement(sampling):
    constants = np.array([1.0, 2.0, 3.0, 6.0])
    p = constants / 12 if sampling == "lipschitz" else np.full(4, 0.25)
    orders = unions(sampling, constants, 2, 10_000)
    counts = Counter(order[first : first + 2] for order in orders for first in (0, 2))
    pairs = list(permutations(range(4), 2))
    expected = [20_000 * p[i] * p[j] / (1 - p[i]) for i, j in pairs]
    assert set(counts) == set(pairs)
    assert chisquare([counts[pair] for pair in pairs], expected).pvalue > 1e-3


def test_blocks_that_the_rule_would_never_draw_fill_an_update():
    orders = unions("lipschitz", np.array([0.0, 1.0, 0.0, 0.0, 0.0]), 3, 300)
    assert all(order[0] == 1 and len({*order[:3]}) == 3 for order in orders)
    assert len({order[1:3] for order in orders}) == 12


def test_greedy_takes_the_blocks_with_the_longest_steps(interpreted):
    problem = make("squared", C=20.0, block_size=2, n_features=6)
    method, expected = Method(problem, BCD("scalar", blocks_per_update=2)), [x := np.zeros(6)]
    for _ in range(4):
        for size in 2, 1:
            steps = np.array([method.advance(x, [i]) - x for i in range(3)])
            x = method.advance(x, list(np.argsort(-method.L * (steps**2).sum(axis=1))[:size]))
        expected.append(x)
    solver = BCD("scalar", sampling="greedy", blocks_per_update=2)
    assert_allclose(points(solver, problem, 4), expected, atol=1e-10)


def test_greedy_takes_a_block_that_stayed_once_another_has_given_it_cause(interpreted):
    A = scipy.linalg.block_diag([[1.0, -1], [0, 1]], np.eye(2))
    problem = Problem(A, [10.0, 10, 0, 0], "squared", "l1")
    x = points(BCD("scalar", sampling="greedy", blocks_per_update=2), problem, 1)[-1]
    assert_allclose(x, [9, 2, 0, 0])  # the first update moved x[0] alone, and the second has w = 2


class Striding(Sampling):
    randomised = False

    def setup(self, problem):
        self.n_blocks = problem.n_blocks

    def draw(self, k, random):
        return 7 * k % self.n_blocks


def test_a_rule_is_not_skipped_for_what_it_draws_in_the_warm_up(interpreted):
    problem = make("squared", "l1", block_size=1)
    assert problem.miniature().n_blocks == 7
    assert run(BCD(sampling=Striding(), blocks_per_update=2), problem, max_epochs=2).epochs == 2


class Logging(MyUniform):
    def setup(self, problem):
        self.n_blocks, type(self).log = problem.n_blocks, []

    def observe(self, update):
        Logging.log.append(update._replace(d=update.d.copy()))


def test_a_rule_hears_of_each_block_of_an_update(interpreted):
    problem, x = make(), np.zeros(13)
    state = state_after(BCD(sampling=Logging(), blocks_per_update=3), problem, 2)
    assert len(Logging.log) == 10
    for update in Logging.log:
        x[3 * update.block :][: len(update.d)] += update.d
    assert_allclose(x, state.x, atol=1e-14)
    fall = problem.objective(np.zeros(13)) - problem.objective(x)
    assert sum(update.decrease for update in Logging.log) == pytest.approx(fall)


class Stubborn(Sampling):
    randomised = False

    def draw(self, k, random):
        return 0


class ByGap(Sampling):
    randomised = False

    def choose(self, k, random, oracle):
        return np.argmax(np.array([oracle.gap(i) for i in range(oracle.n_blocks)]))


class Bare(Penalty):
    value, prox, radius = Box.value, Box.prox, 1.0


def test_a_rule_that_cannot_serve_is_skipped_with_the_reason(interpreted):
    result = run(BCD(sampling=Stubborn(), blocks_per_update=2), make())
    assert result.status == "skipped" and "is_drawn" in result.message
    result = run(BCD(sampling=ByGap()), Problem(*data(), "squared", Bare()))
    assert result.status == "skipped" and "conjugate" in result.message
    assert run(BCD(sampling=ByGap()), make(), tol=1e-6).status == "converged"


class Reading(MyUniform):
    def setup(self, problem):
        self.n_blocks, self.rows = problem.n_blocks, scipy.sparse.csr_array(problem.A).data


class Counted(Reading):
    def entries_read(self):
        return 1


def test_a_rule_that_keeps_the_matrix_is_warned_of_its_work(interpreted):
    with pytest.warns(UserWarning, match="Reading keeps the data matrix, and `work` does not"):
        harness.solve(*data(), sampling=Reading(), max_epochs=1)
    for rule in Counted(), MyUniform(), SubsetGreedy(), *(own() for own in SAMPLINGS.values()):
        assert uncounted_reads(rule) is None


class WithItsOwnChoose(MyUniform):
    def choose(self, random):
        return random.integer(self.n_blocks)

    def draw(self, k, random):
        return self.choose(random)


def test_a_rule_with_draw_may_use_the_name_choose_as_it_likes(interpreted):
    harness.check_part(WithItsOwnChoose())
    assert_allclose(points(BCD(sampling=WithItsOwnChoose()), make(), 2), points(BCD(), make(), 2))
