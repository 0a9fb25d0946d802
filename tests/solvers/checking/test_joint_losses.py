"""A user's joint loss, and users' other code on problems with several outputs."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose

import harness
from examples.box import Box
from examples.heavy_ball import HeavyBall
from examples.log_cosh import LogCosh
from examples.minimax_concave import MCP
from examples.my_armijo import MyArmijo
from examples.my_gradient import MyGradient
from examples.my_scalar import MyScalar
from examples.my_uniform import MyUniform
from examples.row_huber import RowHuber
from examples.subset_greedy import SubsetGreedy
from harness import JointLoss, PartError, Problem, check_part
from harness.solvers import BCD, run, try_parts
from harness.solvers.checking import trial
from harness.solvers.terms.joint import Multinomial
from harness.solvers.working_set.optimum import find_optimum
from tests.solvers.reference import points

RNG = np.random.default_rng(0)
A = RNG.normal(size=(14, 4)) * (RNG.random((14, 4)) < 0.7)
B = A @ RNG.normal(size=(4, 3)) + RNG.normal(size=(14, 3))
RIDGE = {"penalty": "elastic_net", "l1_ratio": 0.0}


def ridge_solution(loss):
    def objective(x):
        return loss(A @ x.reshape(4, 3)) + x @ x / 2

    return scipy.optimize.minimize(objective, np.zeros(12), tol=1e-9).x.reshape(4, 3)


def row_huber(Z):
    return (np.sqrt(1 + ((Z - B) ** 2).sum(axis=1)) - 1).sum()


@pytest.mark.parametrize(
    "keys",
    [{}, {"metric": "scalar"}, {"blocks_per_update": "all"}, {"solver": "fista", "restart": True}],
    ids=str,
)
def test_the_example_agrees_with_scipy(interpreted, keys):
    result = harness.solve(A, B, loss=RowHuber(), **RIDGE, **keys, tol=0, max_epochs=60)
    assert_allclose(result.x, ridge_solution(row_huber), atol=1e-4)


def test_its_optimum_is_certified(interpreted):
    x, optimum = ridge_solution(row_huber), find_optimum(Problem(A, B, RowHuber(), **RIDGE))
    assert optimum.certified
    assert optimum.f_star == pytest.approx(row_huber(A @ x) + (x**2).sum() / 2, rel=1e-10)


class Scaled(RowHuber):
    def gradient(self, z, b, out):
        out[:] = z - b


class Diagonal(RowHuber):
    def hessian(self, z, b, H):
        RowHuber.hessian(self, z, b, H)
        H[:] = np.diag(np.diag(H))


class HalfFilled(RowHuber):
    def hessian(self, z, b, H):
        for k in range(len(z)):
            H[k, k] = 1.0


class Returning(RowHuber):
    def gradient(self, z, b, out):
        return z - b


class Overwriting(RowHuber):
    def gradient(self, z, b, out):
        z -= b
        out[:] = z / math.sqrt(1 + z @ z)


class Negative(RowHuber):
    def value(self, z, b):
        return RowHuber.value(self, z, b) - 1.0


class Bold(RowHuber):
    max_curvature = 0.5


class Linear(RowHuber):
    def change(self, z, dz, b):
        return (z - b) @ dz


class Cauchy(JointLoss):
    def value(self, z, b):
        return math.log1p((z - b) @ (z - b))

    def gradient(self, z, b, out):
        out[:] = 2 * (z - b) / (1 + (z - b) @ (z - b))

    def hessian(self, z, b, H):
        r, s = z - b, 1 + (z - b) @ (z - b)
        H[:] = 2 * np.eye(len(z)) / s - 4 * np.outer(r, r) / s**2


class Kinked(JointLoss):
    def value(self, z, b):
        return np.abs(z - b).sum()

    def gradient(self, z, b, out):
        out[:] = np.sign(z - b)

    def hessian(self, z, b, H):
        H[:] = 0.0


class Concordant(RowHuber):
    self_concordance = 3.0


@dataclass
class ByOutput(RowHuber):
    """It has room for five outputs."""

    n_outputs: int = 0
    shifts = np.zeros(5)

    def squared_distance(self, z, b):
        total = 0.0
        for k in range(len(z)):
            total += (z[k] - b[k] + self.shifts[k]) ** 2
        return total


@pytest.mark.parametrize(
    ("part", "complaint"),
    [
        (JointLoss(), "must define value and gradient and hessian"),
        (Scaled(), "gradient times .* finite differences give"),
        (Diagonal(), "hessian times .* finite differences give"),
        (HalfFilled(), "hessian must fill all"),
        (Returning(), "gradient must fill all .* return nothing"),
        (Overwriting(), "it changes z or b"),
        (Negative(), "must not be negative"),
        (Bold(), "exceeds max_curvature = 0.5|more than max_curvature allows"),
        (Linear(), "change is .* but value changes by"),
        (Cauchy(), "a joint loss must be convex"),
        (Kinked(), "gradient jumps"),
        (Concordant(), "self_concordance would have no effect"),
        (ByOutput(1), "n_outputs must be 2 or more"),
        (ByOutput(6), r"raised IndexError.*\n.*line \d+: total \+="),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_check_names_each_fault_in_a_few_lines(interpreted, part, complaint):
    with pytest.raises(PartError, match=complaint) as caught:
        check_part(part)
    assert len(str(caught.value).splitlines()) <= 2


class Wide(Multinomial):
    n_outputs = 40


@pytest.mark.parametrize("part", [RowHuber(), ByOutput(4), Wide()])
def test_sound_ones_pass(interpreted, part):
    check_part(part)


def test_the_number_of_outputs_must_be_the_one_declared(interpreted):
    with pytest.raises((ValueError, harness.HarnessError), match="is for 4 outputs, and b has 3"):
        harness.solve(A, B, loss=ByOutput(4))


class ShortRule(SubsetGreedy):
    def choose(self, k, random, oracle):
        oracle.gradient(k, np.empty(5))
        return k


class ShortMetric(MyScalar):
    room = np.zeros(5)

    def scalar(self, block):
        return 1.0 + self.room[len(block.x) - 1]


class ShortInner(MyGradient):
    def setup(self, problem, width):
        self.gradient, self.trial, self.Hs = np.empty((3, 5))


class ShortBox(Box):
    radii = np.ones(5)

    def prox(self, v, step):
        v[-1] = min(v[-1], self.radii[len(v) - 1])


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("part", [ByOutput(), ShortRule(), ShortMetric(), ShortInner(), ShortBox()])
def test_the_trial_uses_the_real_number_of_outputs(interpreted, monkeypatch, part, layout):
    monkeypatch.setattr(trial, "_passed", set())
    try_parts(Problem(layout(A), np.ones((14, 5)), "squared"), part)
    with pytest.raises(PartError, match=r"past the end .* has 6 outputs .*\n.*, line \d+"):
        try_parts(Problem(layout(A), np.ones((14, 6)), "squared"), part)


@pytest.mark.parametrize(
    ("penalty", "keys"),
    [
        (Box(0.4), {"metric": MyScalar(), "sampling": MyUniform()}),
        (MCP(), {"inner": MyGradient(), "step_rule": MyArmijo(), "sampling": SubsetGreedy(2)}),
    ],
)
def test_users_parts_take_the_steps_that_they_take_on_the_kronecker_product(
    interpreted, penalty, keys
):
    several = Problem(A, B, LogCosh(), penalty)
    flat = Problem(np.kron(A, np.eye(3)), B.ravel(), LogCosh(), penalty, 3)
    try_parts(several, LogCosh(), penalty, *keys.values())
    expected = points(BCD(**keys), flat, 3)
    assert expected.any()
    assert_allclose(points(BCD(**keys), several, 3), expected, atol=1e-10)


CLASSES = B.argmax(axis=1)


@pytest.mark.parametrize(
    ("loss", "b", "value"),
    [
        ("squared", B, lambda Z: ((Z - B) ** 2).sum() / 2),
        (RowHuber(), B, row_huber),
        (
            "multinomial",
            CLASSES,
            lambda Z: (np.log(np.exp(Z).sum(axis=1)) - Z[np.arange(14), CLASSES]).sum(),
        ),
    ],
)
def test_a_released_solver_needs_no_change(interpreted, loss, b, value):
    result = run(HeavyBall(), Problem(A, b, loss, **RIDGE), tol=0, max_epochs=80)
    assert_allclose(result.x, ridge_solution(value), atol=1e-4)


def test_check_solver_takes_a_loss_with_several_outputs(interpreted):
    harness.check_solver(HeavyBall(), ["multinomial"], ["group"])
