"""A user's own loss, penalty, sampling rule or metric."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

import harness
from examples.box import Box
from examples.log_cosh import LogCosh
from examples.my_scalar import MyScalar
from examples.my_uniform import MyUniform
from harness import Loss, Metric, PartError, Penalty, Sampling, check_part
from harness.solvers import BCD, LOSSES, PENALTIES, Problem
from harness.solvers.working_set.optimum import find_optimum
from tests.solvers.reference import Reference, data, make, points

A, B = data(n_rows=60)


class Bare(Loss):
    """The least that a loss can be."""

    def value(self, z, b):
        return math.sqrt(1 + (z - b) ** 2) - 1

    def derivative(self, z, b):
        return (z - b) / math.sqrt(1 + (z - b) ** 2)

    def curvature(self, z, b):
        return (1 + (z - b) ** 2) ** -1.5


@pytest.mark.parametrize("part", [*LOSSES.values(), *PENALTIES.values()])
def test_the_built_in_terms_pass_the_check(interpreted, part):
    check_part(part())


def test_the_examples_twins_take_the_very_same_steps():
    expected = points(BCD("scalar", seed=3), make(), 5)
    assert_array_equal(points(BCD(MyScalar(), sampling=MyUniform(), seed=3), make(), 5), expected)


@pytest.mark.parametrize("solver", ["bcd", "fista", "working_set"])
def test_log_cosh_in_a_box_agrees_with_scipy(solver):
    def objective(x):
        return np.log(np.cosh(A @ x - 3 * B)).sum(), A.T @ np.tanh(A @ x - 3 * B)

    found = scipy.optimize.minimize(
        objective, np.zeros(13), jac=True, bounds=[(-0.3, 0.3)] * 13, tol=1e-15
    )
    assert abs(found.x).max() == 0.3
    optimum = find_optimum(Problem(A, 3 * B, LogCosh(), Box(0.3)))
    assert optimum.certified and optimum.f_star == pytest.approx(found.fun, rel=1e-10)
    result = harness.solve(A, 3 * B, loss=LogCosh(), penalty=Box(0.3), solver=solver, tol=1e-8)
    assert result.status == "converged" and result.final_objective == pytest.approx(found.fun)


def test_a_value_and_two_derivatives_are_enough():
    keys = {"loss": Bare(), "penalty": "l1"}
    optimum = find_optimum(Problem(A, B, **keys))
    result = harness.solve(A, B, **keys, tol=1e-11, f_star=optimum.f_star)
    assert optimum.certified and result.status == "converged"
    assert "max_curvature" in harness.solve(A, B, **keys, metric="scalar").message


class Logging(Sampling):
    def setup(self, problem):
        type(self).log = self.rows = np.zeros((problem.n_blocks, 3))

    def draw(self, k, random):
        return k

    def observe(self, update):
        self.rows[update.block] = update.decrease, update.gradient_norm, float(update.work)


def test_a_rule_sees_each_updates_outcome():
    solver, problem = BCD(t=3, sampling=Logging()), make()
    state = list(zip(range(2), solver.iterate(problem), strict=False))[-1][1]
    reference, x = Reference(problem), np.zeros(13)
    for i, (decrease, norm, _) in enumerate(Logging.log):
        assert norm == pytest.approx(np.linalg.norm(reference.gradient(x)[reference.blocks[i]]))
        x, before = reference.update(x, i, BCD(t=3))[0], x
        assert decrease == pytest.approx(reference.F(before) - reference.F(x))
    assert Logging.log[:, 2].sum() == state.work


class Doubling(Metric):
    """Stiffer at each visit to a block."""

    line_search = False

    def setup(self, problem):
        self.constants = problem.block_lipschitz()

    def scalar(self, block):
        return self.constants[block.i]

    def observe(self, block, update):
        self.constants[block.i] *= 2.0


def test_a_metric_keeps_state_for_each_block_and_each_run_has_its_own():
    problem = make("squared", "nonnegative", block_size=13)
    reference, expected = Reference(problem), [np.zeros(13)]
    for _ in range(4):
        expected.append(reference.update(expected[-1], 0, BCD("scalar"))[0])
        reference.L *= 2
    solver = BCD(Doubling())
    for _ in range(2):
        assert_allclose(points(solver, problem, 4), expected, atol=1e-12)


class WrongSlope(Bare):
    def derivative(self, z, b):
        return z - b


class Absolute(Bare):
    def value(self, z, b):
        return abs(z - b)

    def derivative(self, z, b):
        return math.copysign(1.0, z - b)

    def curvature(self, z, b):
        return 0.0


class Untypable(Bare):
    def curvature(self, z, b):
        return (1 + scipy.special.xlogy(0, 1) + (z - b) ** 2) ** -1.5


class Capped(Penalty):
    def value(self, x):
        return np.minimum(np.abs(x), 1.0).sum()

    def prox(self, v, step):
        pass


class WrongProx(Penalty):
    def value(self, x):
        return np.abs(x).sum()

    def prox(self, v, step):
        v[:] = v / (1 + step)


class OffByOne(MyUniform):
    def draw(self, k, random):
        return k + 1


class Counting(MyUniform):
    def setup(self, problem):
        self.count = 0

    def draw(self, k, random):
        self.count += 1
        return k


@dataclass
class Constant(Metric):
    corner: float = 1.0

    def matrix(self, block, H):
        H[:] = np.eye(len(H))
        H[0, 0] = self.corner


@pytest.mark.parametrize(
    ("part", "complaint"),
    [
        (Loss(), "must define value and derivative and curvature"),
        (WrongSlope(), "derivative is .* finite differences give"),
        (Absolute(), "derivative jumps"),
        (Untypable(), r"(?s)does not compile.*test_parts.py, line \d+: return \(1 \+ scipy"),
        (Capped(), "not convex.*Set convex = False"),
        (WrongProx(), "does not minimise"),
        (OffByOne(), "from 0 to n_blocks - 1"),
        (Counting(), r"(?s)keep state in an array.*line \d+: self.count \+= 1"),
        (Constant(-1.0), "not positive definite"),
        (MyScalar(0.01), "too small for its step to descend"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_check_names_each_fault_in_a_few_lines(part, complaint):
    with pytest.raises(PartError, match=complaint) as caught:
        check_part(part)
    assert len(str(caught.value).splitlines()) <= 2


@pytest.mark.slow
def test_a_part_may_use_numpys_temporary_arrays():
    assert harness.solve(A, B, metric=Constant(2.0), max_epochs=5000).status == "converged"
