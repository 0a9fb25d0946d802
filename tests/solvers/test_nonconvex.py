"""A user's penalty that is not convex."""

import math

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import harness
from examples.minimax_concave import MCP
from examples.my_armijo import MyArmijo
from examples.my_gradient import MyGradient
from examples.subset_greedy import SubsetGreedy
from harness import PartError, Penalty, Problem, check_part
from harness.solvers import APPROX, BCD, FISTA, NotApplicable, make_measure, run, run_path
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.optimum import find_optimum

from .bcd.test_oracle import oracle_at
from .reference import LAYOUTS, Reference, data, make, points

SMALL = {"n_rows": 16, "n_features": 11}


def mcp(x, gamma):
    return np.where(abs(x) < gamma, abs(x) - x**2 / (2 * gamma), gamma / 2)


def mcp_prox(v, step, gamma):
    """The best of the points at which the derivative can vanish or jump."""
    between = np.sign(v) * np.clip((abs(v) - step) / (1 - step / gamma), 0, gamma)
    rivals = np.array([0 * v, v, between])
    return np.choose(np.argmin(step * mcp(rivals, gamma) + (rivals - v) ** 2 / 2, axis=0), rivals)


def violation(problem, x, gamma):
    """The distance from -gradient to MCP's subdifferential, which takes no step."""
    reference = Reference(problem)
    g, v = reference.gradient(x), reference.v.repeat(np.diff(problem.block_starts))
    slope = v * np.sign(x) * np.maximum(1 - abs(x) / gamma, 0)
    return np.where(x == 0, np.maximum(abs(g) - v, 0), abs(g + slope)).max()


class Count(Penalty):
    """The number of nonzeros. No part of a step to zero gains anything from it."""

    convex = False

    def value(self, x):
        return float(np.count_nonzero(x))

    def prox(self, v, step):
        v[v * v <= 2 * step] = 0.0


class OneOfEach(Penalty):
    """A block may have one nonzero, so a point between two that are allowed need not be."""

    convex = False

    def value(self, x):
        return 0.0 if np.count_nonzero(x) <= 1 else math.inf

    def change(self, x, y):
        return 0.0

    def prox(self, v, step):
        v[np.arange(len(v)) != np.argmax(np.abs(v))] = 0.0


@pytest.mark.parametrize("step", [0.2, 2.9, 3.0, 3.1, 40.0])
def test_the_prox_of_mcp_is_the_best_point_of_a_grid(step):
    grid, v = np.linspace(-15, 15, 6001)[:, None], np.linspace(-14, 14, 57) + 0.013
    MCP().prox(y := v.copy(), step)
    least = (step * mcp(grid, 3) + (grid - v) ** 2 / 2).min(axis=0)
    assert (step * mcp(y, 3) + (y - v) ** 2 / 2 <= least + 1e-12).all()
    assert MCP().value(v) == pytest.approx(mcp(v, 3).sum())


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("metric", ["scalar", "variable"])
def test_a_block_leaves_zero_although_its_gradient_is_small(interpreted, metric, size):
    """With a flat loss, the far side of MCP's rise is lower."""
    A, b = scipy.sparse.diags_array([0.1, 0.1, 1.0]), np.array([5.0, 1.0, 9.0])
    problem = Problem(A, b, "squared", MCP())
    assert abs(problem.gradient(np.zeros(3))[0]) < 1
    solver = BCD(metric, sampling="cyclic", blocks_per_update=size, damping=1e-14)
    assert_allclose(points(solver, problem, 1)[-1], [50, 0, 9])


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("C", [0.1, 2.0])
def test_rcd_takes_numpys_steps(interpreted, layout, C):
    problem = make("logistic", MCP(0.4), layout, C=10 * C)
    reference, expected = Reference(problem), [x := np.zeros(13)]
    for _ in range(5):
        x = x.copy()
        for block, L in zip(reference.blocks, reference.L, strict=True):
            x[block] = L and mcp_prox(x[block] - reference.gradient(x)[block] / L, 1 / L, 0.4)
        expected.append(x)
    assert x.any()
    assert_allclose(points(BCD("scalar", sampling="cyclic"), problem, 5), expected, atol=1e-12)


METHODS = [
    *(BCD(metric) for metric in ("variable", "fixed", "diagonal", "quasi_newton")),
    *(BCD(inner=inner) for inner in ("gradient", "coordinate", MyGradient())),
    *(BCD(sampling=rule) for rule in ("greedy", "adaptive", SubsetGreedy(2))),
    *(BCD(metric, blocks_per_update=2) for metric in ("variable", "diagonal")),
    *(BCD(metric, blocks_per_update="all") for metric in ("variable", "lbfgs")),
    BCD("scalar", anderson=3),
    BCD(step_rule="nonmonotone"),
    BCD(step_rule=MyArmijo(0.7, 0.6)),
]


def changes(solver):
    plain = vars(BCD())
    return ",".join(
        f"{key}={value if isinstance(value, str | int) else type(value).__name__}"
        for key, value in vars(solver).items()
        if value != plain[key]
    )


@pytest.mark.parametrize("solver", METHODS, ids=changes)
def test_each_method_descends_to_a_stationary_point(interpreted, solver):
    """Gamma is so small that steps are longer, and the prox jumps."""
    A, b = data(**SMALL)
    problem = Problem(A, b, "squared", MCP(0.15), 3, 0.7)
    result = run(solver, problem, tol=1e-10, max_epochs=2000)
    assert result.status == "converged" and result.x.any()
    assert violation(problem, result.x, 0.15) < 1e-3
    assert solver.step_rule == "nonmonotone" or (np.diff(result.trace["objective"]) < 1e-13).all()


@pytest.mark.parametrize("loss", ["poisson", "biweight", "huber"])
def test_with_an_intercept_groups_and_weights(interpreted, loss):
    problem = make(loss, MCP(2.0), C=1.0, general=True, n_rows=60, n_features=6)
    result = run(BCD(), problem, tol=1e-10)
    assert result.status == "converged"
    assert violation(problem, problem.join(result.x, result.intercept), 2.0) < 1e-3


@pytest.mark.parametrize("penalty", [Count(), MCP(2.0)], ids=["count", "mcp"])
@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("rule", ["armijo", "nonmonotone", MyArmijo(0.5, 0.9)], ids=str)
def test_a_search_that_fails_on_its_line_takes_another(interpreted, rule, layout, penalty):
    """The loss is so flat at x = 7 that the model prefers 0. But F rises all the way there."""
    A = LAYOUTS[layout](np.ones((2, 1)))
    problem = Problem(A, [1, -1], "logistic", penalty, sample_weights=[20, 0.01])
    result = run(BCD(step_rule=rule), problem.starting_at([7.0]), tol=1e-18)
    assert result.status == "converged" and result.backtracks > 0 and result.mean_step < 1
    assert result.x[0] == pytest.approx(math.log(20 / 0.01))


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("size", [1, "all"])
def test_a_search_keeps_a_constraint_that_is_not_convex(interpreted, layout, size):
    problem = Problem(LAYOUTS[layout](np.eye(2)), [0, 5], "huber", OneOfEach(), 2)
    result = run(BCD(blocks_per_update=size), problem.starting_at([2.0, 0.0]), tol=1e-14)
    assert result.status == "converged"
    assert_allclose(result.x, [0, 5])


@pytest.mark.parametrize("inner", ["sparsa", "gradient", "coordinate"])
def test_without_a_search_no_update_raises_f(interpreted, inner):
    for seed in range(20):
        A, b = data(n_rows=6, n_features=5, density=1, seed=seed)
        problem = Problem(A, 3 * b, "squared", Count(), 5)
        trail = points(BCD("fixed", t=1 + seed % 3, inner=inner), problem, 4)
        assert (np.diff([problem.objective(x) for x in trail]) < 1e-12).all()


def test_stationarity_is_judged_by_a_step_no_longer_than_the_methods(interpreted):
    """At x = 0.5, F is least. A unit step would jump from there to 0."""
    result = run(BCD("scalar"), Problem(np.array([[10.0]]), [5.0], "squared", Count()))
    assert (result.status, result.epochs, result.x[0]) == ("converged", 1, pytest.approx(0.5))


@pytest.mark.parametrize("intercept", [False, True])
def test_a_path_starts_where_the_lassos_does(interpreted, intercept):
    A, b = data(**SMALL)
    problem = Problem(A, b, "squared", MCP(), intercept=intercept, C_ratio=4)
    smallest = 1 / abs(A.T @ (b - intercept * b.mean())).max()
    assert pytest.approx(smallest, rel=1e-12) == problem.C / 4
    problems = [problem.with_C(share * problem.smallest_C()) for share in (1, 1.1, 4)]
    results = run_path(BCD(sampling="cyclic"), problems, tol=1e-12)
    assert [result.status for result in results] == ["converged"] * 3
    assert abs(results[0].x).max() < 1e-6 < abs(results[1].x).max()
    for each, result in zip(problems, results, strict=True):
        assert violation(each, each.join(result.x, result.intercept), 3) < 1e-5


def test_the_smallest_c_is_where_the_measure_says_that_zero_ends(interpreted):
    problem = make("squared", Count(), **SMALL)
    below, above = (
        run(BCD(), problem.with_C(share * problem.smallest_C())) for share in (1, 1.001)
    )
    assert below.status == above.status == "converged"
    assert not below.x.any() and above.x.any()


def test_the_hessian_of_a_convex_loss_is_only_damped(interpreted):
    problem = make("logistic", MCP(), **SMALL)
    shifted, clipped = (
        points(BCD(damping=2.0, modification=m), problem, 2) for m in ("shift", "clip")
    )
    assert_array_equal(shifted, clipped)


@pytest.mark.parametrize(
    "solver",
    [FISTA(), APPROX(), WorkingSet(), BCD("short_step"), BCD(inner="accelerated"), BCD(eta=0.1)],
)
def test_what_rests_on_convexity_is_skipped_and_blames_the_penalty(interpreted, solver):
    result = run(solver, make("squared", MCP()))
    assert result.status == "skipped" and "MCP is not convex" in result.message


def test_there_is_no_gap_and_no_optimum(interpreted):
    problem = make("squared", MCP())
    assert BCD("scalar", eta=0.1, inner="accelerated").skip_reason(problem) is None  # both unused
    for ask in find_optimum, lambda problem: problem.duality_gap(np.zeros(13)):
        with pytest.raises(ValueError, match="the MCP penalty is not convex"):
            ask(problem)
    with pytest.raises(NotApplicable, match="distance needs a convex penalty"):
        make_measure("distance", problem)
    with pytest.raises(NotApplicable, match="the penalty is not convex"):
        oracle_at(problem, np.zeros(13)).gap(0)


class Undeclared(MCP):
    convex = True


class FirmOnly(MCP):
    """The textbook formula, which holds for steps below gamma."""

    def prox(self, v, step):
        firm = np.sign(v) * np.maximum(np.abs(v) - step, 0) / (1 - step / self.gamma)
        v[:] = np.where(np.abs(v) > self.gamma, v, firm)


class Local(MCP):
    """Always a local minimiser: it stays at 0 for as long as that is one."""

    def prox(self, v, step):
        stays = np.abs(v) <= step
        MCP.prox(self, v, step)
        v[stays] = 0.0


class Slanted(MCP):
    def prox(self, v, step):
        MCP.prox(self, v, step if step > 1 else 0.97 * step)


class WithNorm(MCP):
    def dual_norm(self, gradient):
        return np.abs(gradient).max()


@pytest.mark.parametrize(
    ("part", "complaint"),
    [
        (Undeclared(), "it is not convex: .* Set convex = False"),
        (Undeclared(100.0), "it is not convex: .* Set convex = False"),
        *((wrong(), "must give the global minimiser") for wrong in (FirmOnly, Local, Slanted)),
        (WithNorm(), "with convex = False, dual_norm would have no effect"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_check_names_the_fault(part, complaint):
    with pytest.raises(PartError, match=complaint):
        check_part(part)


@pytest.mark.parametrize("part", [MCP(), MCP(0.7), Count(), OneOfEach()])
def test_sound_ones_pass_the_check(interpreted, part):
    check_part(part)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [{}, {"metric": "scalar"}])
def test_compiled_it_agrees_with_skglm_where_there_is_one_stationary_point(solver):
    skglm = pytest.importorskip("skglm")
    A, b = data(n_rows=200, n_features=6, density=1)
    A, C, gamma = np.delete(A, 1, axis=1), 0.03, 3.0
    assert C * np.linalg.eigvalsh(A.T @ A)[0] > 1 / gamma  # so F is convex as a whole
    alpha = 1 / (C * len(b))
    theirs = skglm.MCPRegression(alpha, gamma / alpha, fit_intercept=False, tol=1e-13).fit(A, b)
    ours = harness.solve(A, b, loss="squared", penalty=MCP(gamma), C=C, tol=1e-20, **solver)
    assert ours.status == "converged" and 0 < ours.final_nonzeros < 5
    assert_allclose(ours.x, theirs.coef_, atol=1e-9)
