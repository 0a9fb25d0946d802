"""form=dual: the same solvers on the Lagrange dual."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from examples.log_cosh import LogCosh
from examples.subset_greedy import SubsetGreedy
from harness.solvers import (
    APPROX,
    BCD,
    FISTA,
    LOSSES,
    METRICS,
    SAMPLINGS,
    PartError,
    Problem,
    Sampling,
    Solver,
    alias_table,
    run,
    run_path,
    try_parts,
)
from harness.solvers.dual.ascent import Ascent
from harness.solvers.dual.loss_conjugates import AnyConjugate, conjugate_of
from harness.solvers.dual.problem import DualProblem
from harness.solvers.numerics.randomness import make_random
from harness.solvers.working_set import WorkingSet
from tests.solvers import reference
from tests.solvers.reference import points, soft, state_after

from .cases import KINKED, SMOOTH, NonnegativeRidge, arrays, make, optimum, slope_limits

pytestmark = pytest.mark.usefixtures("interpreted")
SDCA = BCD("scalar", sampling="permutation", form="dual")


def plain_sdca(problem, orders):
    """Prox-SDCA of Shalev-Shwartz and Zhang. Returns x and the entries read, after each order."""
    (A, b, c, v), name = arrays(problem), problem.loss_name
    l1, u, x, work = problem.penalty_part.l1_ratio, np.zeros(len(b)), 0 * v, 0
    for order in orders:
        for r in order:
            z, square, old = A[r] @ x, A[r] ** 2 @ (1 / v) / (1 - l1), u[r]
            if square and name in KINKED:
                u[r] = np.clip(
                    old + (z - b[r]) / square, *c[r] * np.array(slope_limits(name, b[r]))
                )
            elif square:

                def mismatch(new, r=r, z=z, square=square, old=old):
                    return new - c[r] * reference.LOSSES[name][1](z - square * (new - old), b[r])

                u[r] = brentq(mismatch, old - 9, old + 9, xtol=1e-15) if c[r] else 0
            x = soft(-A.T @ u, l1 * v) / ((1 - l1) * v)
            work += np.count_nonzero(A[r]) * (1 + (abs(u[r] - old) > 1e-12))
        yield x, work


def importance_orders(problem, seed, epochs):
    """Drawn with p_r in proportion to |a_r|^2, in the norm of the penalty's weights."""
    A, _, _, v = arrays(problem)
    squares, random = A**2 @ (1 / v), make_random(seed)
    table = alias_table(squares / squares.max())
    for epoch in range(epochs):
        random.start_stream(epoch)
        yield [table.draw(random) for _ in A]


@pytest.mark.parametrize("loss", SMOOTH + KINKED)
@pytest.mark.parametrize(
    ("l1_ratio", "layout", "weighted"),
    [(0.0, "sparse", False), (0.0, "dense", True), (0.3, "sparse", True), (0.3, "dense", False)],
)
def test_steps_equal_plain_sdca_with_importance_sampling(loss, l1_ratio, layout, weighted):
    problem = make(loss, l1_ratio, layout, weighted)
    expected = [x for x, _ in plain_sdca(problem, importance_orders(problem, 3, 3))]
    found = points(BCD("scalar", sampling="lipschitz", seed=3, form="dual"), problem, 3)
    assert expected[-1].any() and not found[0].any()
    assert_allclose(found[1:], expected, atol=1e-12)


def test_work_counts_a_row_for_its_prediction_and_again_if_it_moves():
    problem = make("hinge")
    *_, (_, work) = plain_sdca(problem, [range(12)] * 2)
    assert state_after(BCD("scalar", sampling="cyclic", form="dual"), problem, 2).work == work


@pytest.mark.parametrize(("loss", "l1_ratio"), [("logistic", 0.0), ("hinge", 0.3)])
def test_a_plain_pass_of_the_working_set_is_one_of_sdca(loss, l1_ratio):
    problem = make(loss, l1_ratio, weighted=bool(l1_ratio))
    ascent = Ascent(DualProblem(problem), 1)
    ascent.take_pass()
    assert_allclose(ascent.x, next(plain_sdca(problem, [ascent.active]))[0], atol=1e-12)


def assert_reaches_optimum(solver, problem, tol=1e-6):
    f_star = optimum(problem)
    result = run(solver, problem, tol=tol, f_star=f_star, max_epochs=3000)
    assert result.status == "converged" and result.x.any(), result
    assert result.final_objective >= f_star * (1 - 1e-9)


_METHODS = [
    *(BCD(metric, form="dual") for metric in METRICS if metric != "lbfgs"),
    *(BCD("scalar", sampling=rule, form="dual") for rule in (*SAMPLINGS, SubsetGreedy())),
    *(
        BCD(inner=inner, blocks_per_update=4, form="dual")
        for inner in ("sparsa", "gradient", "accelerated", "coordinate")
    ),
    *(BCD(own, blocks_per_update="all", form="dual") for own in ("variable", "lbfgs", "fixed")),
    BCD("scalar", blocks_per_update=3, form="dual"),
    BCD(eta=0.1, blocks_per_update=3, form="dual"),
    BCD(step_rule="nonmonotone", anderson=3, form="dual"),
]


@pytest.mark.parametrize(
    ("solver", "loss", "l1_ratio", "layout"),
    list(zip(_METHODS, cycle(SMOOTH + KINKED), cycle([0, 0.3, 0]), cycle(["sparse", "dense"]))),
    ids=str,
)
def test_every_part_of_bcd_reaches_the_primal_optimum(solver, loss, l1_ratio, layout):
    assert_reaches_optimum(solver, make(loss, l1_ratio, layout, weighted=layout == "dense"))


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", *KINKED])
@pytest.mark.parametrize(
    ("solver", "shape"),
    [
        (APPROX(restart=True, form="dual"), (0.3, "sparse", True)),
        (APPROX(restart=True, form="dual"), (0.0, "dense")),
        (FISTA(restart=True, form="dual"), (0.0, "sparse")),
        (FISTA(True, True, form="dual"), (0.3, "dense", True)),
    ],
)
def test_the_accelerated_methods_reach_the_primal_optimum(solver, shape, loss):
    assert_reaches_optimum(solver, make(loss, *shape))


@pytest.mark.parametrize(
    "solver", [SDCA, BCD(form="dual"), APPROX(0, True, form="dual"), FISTA(True, form="dual")]
)
def test_several_outputs(solver):
    assert_reaches_optimum(solver, make("hinge", 0.3, weighted=True, outputs=2), 1e-5)
    assert_reaches_optimum(solver, make("logistic", layout="dense", outputs=3, C=0.1), 1e-5)


@pytest.mark.parametrize("solver", [SDCA, BCD(form="dual"), APPROX(0, True, form="dual")])
def test_a_users_loss_without_a_conjugate_and_a_users_penalty(solver):
    assert_reaches_optimum(solver, make(LogCosh(), penalty=NonnegativeRidge(), weighted=True))


@pytest.mark.parametrize("name", ["squared", "squared_hinge", "huber"])
def test_the_formulas_agree_with_the_search(name):
    loss = LOSSES[name]()
    formula, search = conjugate_of(loss), AnyConjugate(loss)
    for u, z, b in np.random.default_rng(0).normal(size=(30, 3)) * 3:
        b = np.sign(b) if loss.classification else b
        new = formula.step(u, z, 0.7, b, 2.0, 0.0)[0]
        assert new == pytest.approx(search.step(u, z, 0.7, b, 2.0, 0.0)[0], abs=1e-12)
        assert formula.at(u, b, 2.0) == pytest.approx(2 * loss.conjugate(u / 2, b))
        assert formula.weighted_loss(z, b, 2.0) == pytest.approx(2 * loss.value(z, b))


@pytest.mark.parametrize("u", [0.0, 0.3, -1.9, 1.999999, 2.1])
def test_a_conjugate_that_the_loss_does_not_give(u):
    s = u / 2
    exact = s * 0.4 + s * np.arctanh(s) + np.log1p(-s * s) / 2 if abs(s) < 1 else np.inf
    assert DualProblem(make(LogCosh())).penalty.at(u, 0.4, 2.0) == pytest.approx(2 * exact)


def test_a_path_carries_the_dual_point():
    problems = [make("hinge", 0.3).with_C(C) for C in (0.1, 0.2, 0.2001, 0.15)]
    keys = {"f_stars": [optimum(problem) for problem in problems], "tol": 1e-6}
    warm, cold = (run_path(SDCA, problems, warm_start=own, **keys) for own in (True, False))
    assert {result.status for result in warm + cold} == {"converged"}
    assert [result.start for result in warm] == ["zero", "warm", "warm", "warm"]
    assert warm[2].epochs < cold[2].epochs


def test_a_start_near_the_optimum_stays_near_it():
    problem = make("logistic", C=3.0)
    near = run(SDCA, problem, f_star=(f_star := optimum(problem)), tol=1e-9)
    warm = run(SDCA, problem.starting_at(near.x), tol=0, max_epochs=1)
    assert warm.start == "warm"
    assert warm.final_objective / f_star - 1 < 1e-6 < near.trace["objective"][1] / f_star - 1


@pytest.mark.parametrize("solver", [SDCA, APPROX(form="dual"), FISTA(form="dual")])
@pytest.mark.parametrize(
    ("loss", "keys", "words"),
    [
        ("squared", {"penalty": "l1"}, "strongly convex.*penalty=elastic_net"),
        ("hinge", {"l1_ratio": 1.0}, "strongly convex.*l1_ratio below 1"),
        ("squared", {"penalty": "none"}, "strongly convex"),
        ("hinge", {"intercept": True}, "an intercept has none: use intercept=false"),
        ("squared", {"penalty_weights": np.arange(10.0)}, "penalty_weights above 0"),
        ("biweight", {}, "biweight is not convex"),
        ("multinomial", {}, "joins a row's outputs"),
    ],
)
def test_without_a_dual_the_run_is_skipped_with_the_cause(solver, loss, keys, words):
    result = run(solver, make(loss, **keys))
    assert result.status == "skipped"
    with pytest.raises(ValueError, match=f"^form=dual needs.*{words}"):
        raise ValueError(result.message)


class Released(Solver):
    def iterate(self, problem):
        yield problem.start()


@pytest.mark.parametrize("solver", [BCD(), APPROX(), FISTA(), Released()])
def test_a_method_that_needs_a_gradient_skips_a_kink(solver):
    for result in run_path(solver, [make("hinge"), make("quantile")]):
        assert result.status == "skipped" and "solver=working_set, or form=dual" in result.message
    assert run(WorkingSet(), make("hinge", intercept=True)).message.endswith("column to the data")


def test_a_subclass_keeps_its_own_field_and_its_own_iterate_is_not_passed_over():
    @dataclass
    class OwnField(BCD):
        form: str = "dual"

    class OwnIterate(BCD):
        def iterate(self, problem):
            yield problem.start()

    problem = make("squared")
    assert_allclose(points(OwnField(), problem, 2), points(BCD(), problem, 2))
    assert "own iterate" in run(OwnIterate(form="dual"), problem).message


def test_a_users_rule_is_tried_on_the_blocks_that_it_will_draw():
    class Short(Sampling):
        def setup(self, problem):
            self.order = np.arange(10)

        def draw(self, k, random):
            return self.order[k]

    try_parts(make("squared"), Short())
    with pytest.raises(PartError, match="12 blocks"):
        try_parts(make("squared"), Short(), method={"form": "dual"})


def test_the_rows_are_copied_on_the_clock_and_anew_for_each_run(monkeypatch):
    problem, copies = Problem(*reference.data(), "hinge", "elastic_net"), []
    copy = DualProblem.data.func
    monkeypatch.setattr(DualProblem.data, "func", lambda own: copies.append(1) or copy(own))
    assert SDCA.skip_reason(problem) is None and not copies
    points(SDCA, problem, 2), points(SDCA, problem, 2)
    assert len(copies) == 2


@pytest.mark.parametrize("outputs", [1, 2])
@pytest.mark.parametrize("metric", ["variable", "fixed"])
def test_one_update_for_all_the_sparse_rows(metric, outputs):
    solver = BCD(metric, blocks_per_update="all", form="dual")
    assert_reaches_optimum(solver, make("squared_hinge", outputs=outputs))


class LargestGap(Sampling):
    def choose(self, k, random, oracle):
        return np.argmax(np.array([oracle.gap(i) for i in range(12)]))


def test_an_empty_row_keeps_no_gap():
    assert_reaches_optimum(BCD("scalar", sampling=LargestGap(), form="dual"), make("squared"))


def test_ridge_is_warmed_up_apart():
    assert make("hinge", 0.0).kernel_key() != make("hinge", 0.5).kernel_key()
