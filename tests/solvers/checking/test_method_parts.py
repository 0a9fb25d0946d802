"""A user's own inner solver or step rule."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import harness
from examples.my_armijo import MyArmijo
from examples.my_gradient import MyGradient
from examples.subset_greedy import SubsetGreedy
from harness import InnerSolver, Metric, PartError, Sampling, StepRule, check_part
from harness.solvers import BCD, Problem, try_parts
from harness.solvers.bcd import design
from harness.solvers.bcd.step_rules import STEP_RULES
from harness.solvers.inner.solvers import INNER_SOLVERS
from tests.solvers.reference import Reference, data, make, points, state_after


@pytest.mark.parametrize("part", [*INNER_SOLVERS.values(), *STEP_RULES.values()])
def test_the_built_in_parts_pass_the_check(interpreted, part):
    check_part(part())


@pytest.mark.parametrize("part", [MyGradient(), MyArmijo(), SubsetGreedy()])
def test_the_examples_pass_the_check_compiled(part):
    check_part(part)


class Uphill(InnerSolver):
    def solve(self, Q, y):
        y += Q.g
        return 1


class IgnoresT(MyGradient):
    def solve(self, Q, y):
        return MyGradient.solve(self, Q._replace(t=10), y)


class IgnoresEta(InnerSolver):
    def solve(self, Q, y):
        gradient, length = np.empty(len(y)), 1 / (len(y) * Q.largest_diagonal)
        for _ in range(Q.t):
            Q.gradient(y, gradient)
            y -= length * gradient
            Q.psi.prox(y, length)
        return Q.t


class StopsEarly(InnerSolver):
    def solve(self, Q, y):
        y -= Q.g / (len(y) * Q.largest_diagonal)
        Q.psi.prox(y, 1 / (len(y) * Q.largest_diagonal))
        return 1


class Uncounted(StopsEarly):
    def solve(self, Q, y):
        StopsEarly.solve(self, Q, y)


class RoomForOneBlock(MyGradient):
    def setup(self, problem, width):
        MyGradient.setup(self, problem, problem.block_size)


class Uncut(MyGradient):
    def solve(self, Q, y):
        self.trial[: len(y)] = y - Q.g / (len(y) * Q.largest_diagonal)
        Q.psi.prox(self.trial, 1 / (len(y) * Q.largest_diagonal))
        y[:] = self.trial[: len(y)]
        return 1


class AsksForTheHessian(StepRule):
    def step_size(self, line):
        line.block.hessian(np.empty((len(line.y), len(line.y))), False)
        return 1.0


class LooksBack(StepRule):
    def step_size(self, line):
        return 1.0 if line.change(1.0) < line.change(-1.0) else 0.5


@dataclass
class Constant(StepRule):
    alpha: float = 1.0

    def step_size(self, line):
        return self.alpha


class Endless(Sampling):
    def choose(self, k, random, oracle):
        return int(oracle.decrease(oracle.n_blocks, 1.0))


@pytest.mark.parametrize(
    ("part", "complaint"),
    [
        (InnerSolver(), "an inner solver must define solve"),
        (Uphill(), "must fall below 0"),
        (IgnoresT(), "took 10 iterations, but Q.t is 1"),
        (IgnoresEta(), "ignores eta"),
        (StopsEarly(), "stops before y is eta-approximate"),
        (Uncounted(), "must return its iterations"),
        (RoomForOneBlock(), r"(?s)IndexError.*my_gradient.py, line"),
        (Uncut(), "reaches psi.prox is not as long as y"),
        (AsksForTheHessian(), "no attribute 'hessian'"),
        (LooksBack(), "tried a step that is negative"),
        (StepRule(), "a step rule must define step_size"),
        (Constant(0.0), "never takes a step"),
        (Constant(-1.0), "negative, infinite or NaN"),
        (Constant(math.nan), "negative, infinite or NaN"),
        (Endless(), "a block that does not exist"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_check_names_each_fault(interpreted, part, complaint):
    with pytest.raises(PartError, match=complaint) as caught:
        check_part(part)
    assert len(str(caught.value).splitlines()) <= 2


class RoomForTwenty(MyGradient):
    def setup(self, problem, width):
        MyGradient.setup(self, problem, 20)


class TwentyBlocks(StepRule):
    def setup(self, problem):
        self.last = np.ones(20)

    def step_size(self, line):
        return self.last[line.block.i]


@pytest.mark.parametrize(("part", "size"), [(RoomForTwenty(), 30), (TwentyBlocks(), 1)])
def test_an_index_that_only_the_real_problem_reaches(interpreted, part, size):
    check_part(part)
    with pytest.raises(PartError, match="indexes past the end"):
        try_parts(make(n_features=60, block_size=size), part)


class TwentyWide(MyArmijo):
    def setup(self, problem):
        self.d = np.empty(20)

    def step_size(self, line):
        for j in range(len(line.y)):
            self.d[j] = line.y[j] - line.block.x[j]
        return MyArmijo.step_size(self, line)


class TwentyDiagonal(Metric):
    def setup(self, problem):
        self.h = np.full(20, 50.0)

    def diagonal(self, block, h):
        for j in range(len(h)):
            h[j] = self.h[j]


@pytest.mark.parametrize(
    ("part", "fits", "overflows"),
    [(RoomForTwenty(), 6, 7), (TwentyWide(), 6, 7), (TwentyDiagonal(), 7, "all")]
    + [(part, 1, "all") for part in (RoomForTwenty(), TwentyWide())],
)
def test_an_index_that_only_a_wide_update_reaches(interpreted, part, fits, overflows):
    arrays, keys = data(n_features=60), {part.kind: part, "block_size": 3, "max_epochs": 1}
    assert harness.solve(*arrays, **keys, blocks_per_update=fits).epochs == 1
    with pytest.raises(PartError, match="indexes past the end"):
        harness.solve(*arrays, **keys, blocks_per_update=overflows)


class OneUpdateWide(TwentyWide):
    def setup(self, problem):
        self.d = np.empty(problem.block_size)


@pytest.mark.parametrize(("metric", "size"), [("variable", 3), ("diagonal", 3), ("lbfgs", "all")])
def test_a_step_rule_is_told_the_width_of_an_update(interpreted, metric, size):
    own = BCD(metric, step_rule=OneUpdateWide(), blocks_per_update=size)
    assert_allclose(points(own, make(), 2), points(BCD(metric, blocks_per_update=size), make(), 2))


class Timid(InnerSolver):
    def solve(self, Q, y):
        for _ in range(Q.t):
            Q.gradient(y, gradient := np.empty(len(y)))
            y -= 0.1 * gradient / Q.largest_diagonal
            Q.psi.prox(y, 0.1 / Q.largest_diagonal)
        return Q.t


def test_a_single_coefficient_is_solved_exactly_whatever_the_inner_solver(interpreted):
    problem, solver = make("squared", "l1", block_size=1), BCD(sampling="cyclic", inner=Timid())
    expected = Reference(problem).cyclic(BCD("scalar"), 2)
    assert_allclose(points(solver, problem, 2), expected, atol=1e-8)


class ByEntries(InnerSolver):
    """Forms H from its entries, and compares that with the other ways to see it."""

    def solve(self, Q, y):
        n, v, Hv = len(y), np.cos(np.arange(len(y))), np.empty(len(y))
        H = np.array([[Q.H.entry(j, k) for k in range(n)] for j in range(n)])
        Q.H.reset()
        for j in range(n):
            Q.H.add(j, v[j])
        Q.H.product(v, Hv)
        assert_allclose([Hv, [Q.H.row_times(j) for j in range(n)]], [H @ v] * 2, atol=1e-10)
        assert H.diagonal().max() == Q.largest_diagonal == max(map(Q.H.diagonal, range(n)))
        ByEntries.seen = H
        y -= Q.g / np.linalg.norm(H, 2)
        Q.psi.prox(y, 1 / np.linalg.norm(H, 2))
        return 1


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("by_products", [False, True])
@pytest.mark.parametrize("metric", ["variable", "fixed", "diagonal", "quasi_newton", "lbfgs"])
def test_entries_and_products_agree_in_every_form(
    interpreted, monkeypatch, metric, by_products, layout
):
    monkeypatch.setattr(design, "_products_cost_less", lambda *_: by_products)
    problem = make("logistic", layout=layout)
    trail = points(BCD(metric, inner=ByEntries(), blocks_per_update="all"), problem, 4)
    if metric == "variable":
        expected = Reference(problem).hessian(trail[-2], slice(None), 1e-10)
        assert_allclose(ByEntries.seen, expected, atol=1e-12)


class BestOfFour(StepRule):
    """It tries steps above 1, and returns one that was not its last."""

    def step_size(self, line):
        best, least = 0.0, 0.0
        for alpha in 1.0, 1.5, 3.0, 0.25:
            change = line.change(alpha)
            if change < least:
                best, least = alpha, change
        return best


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("loss", ["squared_hinge", "logistic"])
def test_a_rule_may_try_any_steps_in_any_order(interpreted, loss, layout, size):
    problem = make(loss, "nonnegative", layout)
    state = state_after(BCD(t=1, step_rule=BestOfFour(), blocks_per_update=size), problem, 6)
    assert state.mean_step > 1 and state.x.min() == 0
    assert_allclose(state.Ax, problem.A @ state.x, atol=1e-12)
    assert problem.objective(state.x) < problem.objective(np.zeros(13))


def test_a_step_that_overflows_is_not_taken(interpreted):
    problem = Problem(np.ones((1, 1)), [1e4], "poisson", "l1")
    state = state_after(BCD(step_rule=Constant()), problem, 2)
    assert not state.x.any() and not state.Ax.any()


def test_solve_takes_the_new_parts_and_says_when_one_is_idle(interpreted):
    keys = {"inner": MyGradient(), "step_rule": MyArmijo(), "blocks_per_update": 2}
    assert harness.solve(*data(), **keys, tol=1e-3).status == "converged"
    with pytest.warns(UserWarning, match="inner=coordinate does not apply to BCD with metric=scal"):
        harness.solve(*data(), metric="scalar", inner="coordinate", max_epochs=1)
    with pytest.warns(UserWarning, match="sampling=cyclic does not apply .*blocks_per_update=all"):
        harness.solve(*data(), sampling="cyclic", blocks_per_update="all", max_epochs=1)
    with pytest.raises(harness.HarnessError, match=r"instance of a harness\.StepRule"):
        harness.solve(*data(), step_rule=MyGradient())
