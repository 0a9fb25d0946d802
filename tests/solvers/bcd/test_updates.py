"""Inner solvers, step rules and the size of an update, step for step and at the default damping."""

import re
from dataclasses import dataclass
from itertools import islice, product

import numpy as np
import pytest
import scipy.sparse
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from examples.box import Box
from examples.my_armijo import MyArmijo
from examples.my_gradient import MyGradient
from examples.my_scalar import MyScalar
from harness.solvers import BCD, METRICS, SAMPLINGS, Problem, run
from harness.solvers.bcd import design, epoch
from harness.solvers.bcd.assembly import Assembly
from harness.solvers.inner.solvers import INNER_SOLVERS
from tests.solvers.bcd.reference import Method
from tests.solvers.reference import (
    LAYOUTS,
    PROPER_PENALTIES,
    SMOOTH_LOSSES,
    Reference,
    make,
    points,
    state_after,
)

shares_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
SIZES = 1, 2, "all"


def tall(loss="squared_hinge", penalty="group", layout="sparse", **options):
    """With enough rows that no Hessian block is singular, but for the empty columns."""
    return make(loss, penalty, layout, **{"n_rows": 60, "C": 0.5} | options)


def cyclic(metric="variable", t=3, **keys):
    return BCD(metric, t, "cyclic", **keys)


@pytest.fixture
def by_products(monkeypatch):
    """Chooses the form of H, whatever it costs."""

    def choose(wanted):
        monkeypatch.setattr(design, "ALWAYS_FORMED", 0)
        monkeypatch.setattr(design, "_products_cost_less", lambda *_: wanted)

    return choose


def assert_follows(solver, problem, epochs=3):
    assert solver.skip_reason(problem) is None
    expected = Method(problem, solver).cyclic(epochs)
    assert expected[-1].any()
    assert_allclose(points(solver, problem, epochs), expected, atol=1e-7)


def rotating(*choices):
    """Every pair of the first two, with the rest taking turns."""
    pairs = enumerate(product(*choices[:2]))
    return [(*pair, *(own[(k + k // 3) % len(own)] for own in choices[2:])) for k, pair in pairs]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("inner", INNER_SOLVERS)
@pytest.mark.parametrize(
    ("loss", "penalty", "layout", "general"),
    rotating(
        list(SMOOTH_LOSSES), list(PROPER_PENALTIES), ["sparse", "dense"], [False, False, True]
    ),
)
def test_each_inner_solver_on_each_problem(
    interpreted, loss, penalty, layout, general, inner, size
):
    # `shift` leaves an eigenvalue of 1e-10, which would magnify H's last digit into the step.
    solver = cyclic(inner=inner, blocks_per_update=size, modification="absolute")
    assert_follows(solver, tall(loss, penalty, layout, general=general))


@pytest.mark.parametrize("size", [1, 2, 4, "all"])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    ("inner", "penalty", "layout", "general"),
    rotating(list(INNER_SOLVERS), ["group", "l1"], ["sparse", "dense"], [False, True]),
)
def test_each_metric_with_each_size(interpreted, inner, penalty, layout, general, metric, size):
    solver = cyclic(metric, inner=inner, blocks_per_update=size, lbfgs_memory=2)
    problem = tall("logistic", penalty, layout, general=general, density=0.2, C=3.0)
    is_refused = {"lbfgs": size != "all", "quasi_newton": size in (2, 4)}.get(metric)
    if is_refused:
        assert "blocks_per_update=" in run(solver, problem).message
    else:
        assert_follows(solver, problem, 5)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("inner", INNER_SOLVERS)
@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize(
    ("metric", "loss", "penalty", "general"),
    [
        ("variable", "squared_hinge", "l1", False),
        ("variable", "biweight", "group", True),
        ("fixed", "logistic", "sparse_group", True),
    ],
)
def test_products_take_the_steps_of_the_formed_matrix(
    interpreted, by_products, metric, loss, penalty, general, layout, inner, size
):
    solver = cyclic(metric, inner=inner, blocks_per_update=size, modification="gauss_newton")
    problem, works = tall(loss, penalty, layout, general=general, density=0.25), []
    for wanted in False, True:
        by_products(wanted)
        assert_follows(solver, problem)
        works.append(state_after(solver, problem, 3).work)
    assert works[1] > works[0] or (metric, size) == ("fixed", 2)  # which is block by block


@pytest.mark.parametrize("eta", [0.5, 1e-3])
@pytest.mark.parametrize("inner", INNER_SOLVERS)
@pytest.mark.parametrize(
    ("metric", "size"), [("variable", 1), ("variable", 2), ("diagonal", "all"), ("lbfgs", "all")]
)
def test_eta_applies_to_each_inner_solver(interpreted, metric, size, inner, eta):
    assert_follows(cyclic(metric, inner=inner, blocks_per_update=size, eta=eta), tall("logistic"))


@pytest.mark.parametrize("inner", INNER_SOLVERS)
@pytest.mark.parametrize("penalty", ["l1", "group"])
def test_each_reaches_the_eta_that_it_claims(interpreted, inner, penalty):
    # With all of x and the squared loss, Q is F itself.
    problem, counts = tall("squared", penalty), []
    reference = Reference(problem)
    start, least = reference.F(np.zeros(13)), reference.F(reference.fista(2000, True)[-1])
    for eta in 0.3, 1e-3, 1e-7:
        state = state_after(BCD(inner=inner, eta=eta, blocks_per_update="all"), problem, 1)
        assert reference.F(state.x) - least <= eta * (start - least)
        counts.append(state.inner_iterations)
    assert counts[0] < counts[1] < counts[2] < 1000


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "poisson"])
def test_the_nonmonotone_rule(interpreted, loss, layout, size):
    keys = {"blocks_per_update": size, "gamma": 0.7, "nonmonotone_memory": 3}
    problem, solver = tall(loss, layout=layout), cyclic(step_rule="nonmonotone", **keys)
    assert_follows(solver, problem, 4)
    lenient, strict = (state_after(own, problem, 4) for own in (solver, cyclic(**keys)))
    assert lenient.backtracks < strict.backtracks


def test_the_nonmonotone_rule_lets_F_rise_and_with_a_memory_of_one_is_armijos(interpreted):
    problem, keys = tall("logistic", C=50.0), {"t": 20, "blocks_per_update": "all"}
    solver = cyclic("lbfgs", step_rule="nonmonotone", lbfgs_memory=1, **keys)
    assert np.diff([problem.objective(x) for x in points(solver, problem, 25)]).max() > 1e-3
    solver.nonmonotone_memory = 1
    expected = points(cyclic("lbfgs", lbfgs_memory=1, **keys), problem, 25)
    assert_array_equal(points(solver, problem, 25), expected)


def test_all_of_x_gives_the_methods_that_go_by_other_names(interpreted):
    problem = tall("logistic", "group")
    reference, ista = Reference(problem), [np.zeros(13)]
    for _ in range(5):
        L = reference.lipschitz()
        ista.append(reference.full_prox(ista[-1] - reference.gradient(ista[-1]) / L, 1 / L))
    assert_allclose(points(BCD("scalar", blocks_per_update="all"), problem, 5), ista, atol=1e-10)
    # Proximal Newton converges quadratically.
    newton = points(BCD(t=300, blocks_per_update="all"), problem, 6)
    assert_allclose(newton[-1], reference.fista(3000, True)[-1], atol=1e-9)


problems = st.builds(
    make,
    loss=st.sampled_from(list(SMOOTH_LOSSES)),
    penalty=st.sampled_from(list(PROPER_PENALTIES)),
    layout=st.sampled_from(list(LAYOUTS)),
    block_size=st.integers(1, 5),
    C=st.sampled_from([0.05, 1.0, 300.0]),
    general=st.booleans(),
    n_rows=st.integers(1, 14),
    n_features=st.integers(1, 12),
    density=st.sampled_from([0.15, 0.5, 1.0]),
    seed=st.integers(0, 999),
)
solvers = st.builds(
    BCD,
    metric=st.sampled_from(METRICS),
    t=st.sampled_from([1, 2, 10]),
    sampling=st.sampled_from(SAMPLINGS),
    inner=st.sampled_from(list(INNER_SOLVERS)),
    blocks_per_update=st.sampled_from([1, 2, 3, 50, "all"]),
    anderson=st.sampled_from([0, 0, 2]),
    modification=st.sampled_from(["shift", "gauss_newton"]),
)


@settings(shares_fixtures, max_examples=300)
@given(problems, solvers, st.booleans())
def test_every_combination_descends_and_keeps_Ax(interpreted, by_products, problem, solver, wanted):
    by_products(wanted)
    assume(not solver.skip_reason(problem))
    reference, before = Reference(problem), np.inf
    for state in islice(solver.iterate(problem), 5):
        assert reference.F(state.x) <= before * (1 + 1e-9) + 1e-12
        before = reference.F(state.x)
        assert_allclose(state.Ax, reference.A @ state.x, atol=1e-7 * (1 + abs(state.x).sum()))


COMPILED = [
    (cyclic(inner="accelerated", blocks_per_update=2, step_rule="nonmonotone"), "logistic", False),
    (cyclic("lbfgs", inner="coordinate", blocks_per_update="all"), "squared_hinge", False),
]
MORE_COMPILED = [
    (cyclic(inner="coordinate", blocks_per_update="all"), "poisson", True),
    (cyclic("fixed", inner="gradient", blocks_per_update="all"), "squared", True),
    (cyclic("fixed", inner="accelerated", blocks_per_update=3, eta=0.1), "huber", False),
    (cyclic("short_step", blocks_per_update=2), "squared_hinge", False),
    (cyclic("diagonal", inner="gradient", blocks_per_update=2), "logistic", False),
]


@pytest.mark.parametrize(
    ("solver", "loss", "wanted", "layout", "general"),
    [
        *((*case, "sparse", False) for case in COMPILED),
        *(pytest.param(*case, "dense", True, marks=pytest.mark.slow) for case in COMPILED),
        *(pytest.param(*case, "sparse", True, marks=pytest.mark.slow) for case in MORE_COMPILED),
    ],
)
def test_compiled(by_products, solver, loss, wanted, layout, general):
    by_products(wanted)
    for shape in {}, {"n_rows": 700, "n_features": 40, "density": 0.05}:
        assert_follows(solver, tall(loss, "group", layout, general=general, **shape))


def test_the_examples_twins_take_the_very_same_steps(interpreted):
    problem, keys = tall("logistic"), {"seed": 3, "blocks_per_update": 2}
    for own in {"t": 4}, {"eta": 0.01}:
        expected = points(BCD(inner="gradient", gamma=0.7, **keys, **own), problem, 4)
        twin = BCD(inner=MyGradient(), step_rule=MyArmijo(gamma=0.7), **keys, **own)
        assert_array_equal(points(twin, problem, 4), expected)
    for size in 3, "all":
        expected = points(BCD("scalar", blocks_per_update=size), problem, 4)
        assert_array_equal(points(BCD(MyScalar(), blocks_per_update=size), problem, 4), expected)


def test_a_wide_matrix_is_formed_only_where_that_costs_less():
    def uses_products(A, **keys):
        problem = Problem(A, np.resize([1, -1], A.shape[0]), block_size=keys.pop("width", 5))
        solver = BCD(**keys)
        return solver._design_for(problem, solver._parts().metric).uses_products

    text = scipy.sparse.random_array((200, 30_000), density=0.002, rng=0)
    table = np.ones((2000, 20))
    assert uses_products(text, blocks_per_update="all") and uses_products(text, width=3000)
    assert uses_products(text, blocks_per_update=100)
    assert not uses_products(table, blocks_per_update="all")
    assert not uses_products(text, width=1000) and not uses_products(text, width=3000, eta=0.1)


@pytest.mark.parametrize(
    ("loss", "keys", "remedy"),
    [
        ("squared", {"eta": 0.1}, "t in place of eta"),
        ("biweight", {}, "modification=gauss_newton"),
        ("squared", {"metric": "quasi_newton"}, "smaller"),
        ("squared", {"metric": "lbfgs", "lbfgs_memory": 10_000}, "lbfgs_memory"),
        ("poisson", {"metric": "fixed"}, "Lipschitz"),
    ],
)
def test_what_would_not_fit_is_skipped_with_the_remedy(loss, keys, remedy):
    problem = Problem(scipy.sparse.eye_array(40_000), np.ones(40_000), loss)
    assert remedy in BCD(blocks_per_update="all", **keys).skip_reason(problem)


def test_many_blocks_that_would_not_fit_are_skipped_with_the_remedy():
    problem = Problem(scipy.sparse.eye_array(600_000), np.ones(600_000), "squared", "group", 1000)
    assert BCD("fixed").skip_reason(problem).endswith("use a smaller one, or metric=scalar")


class RoomForThree(Box):
    def prox(self, v, step):
        assert len(v) <= 3
        Box.prox(self, v, step)


def test_a_users_penalty_is_only_ever_given_one_block(interpreted):
    solver = BCD(blocks_per_update="all")
    own, expected = (points(solver, make(penalty=psi), 2) for psi in (RoomForThree(), Box()))
    assert_array_equal(own, expected)


@pytest.mark.parametrize("size", [0, -1, 1.5, "some", True, None])
def test_a_wrong_size_is_refused(size):
    with pytest.raises(ValueError, match="blocks_per_update must be a whole number from 1, or all"):
        BCD(blocks_per_update=size)


def test_keys_that_cannot_matter_are_left_out():
    assert not {"sampling", "seed"} & BCD(blocks_per_update="all").settings().keys()
    assert not {"inner", "step_rule", "t", "beta"} & BCD("scalar").settings().keys()
    assert not {"lbfgs_memory", "nonmonotone_memory"} & BCD().settings().keys()
    assert not {"beta", "gamma"} & BCD(step_rule=MyArmijo()).settings().keys()
    assert {"beta", "nonmonotone_memory"} <= BCD(step_rule="nonmonotone").settings().keys()


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("metric", ["variable", "quasi_newton", "scalar"])
def test_blocks_are_called_in_the_order_that_they_ask_for(interpreted, metric, size):
    calls, problem, solver = [], tall("logistic", C=5.0), BCD(metric, gamma=0.7)
    plan = design.design_for(problem, solver._parts().metric, size, 3, None)
    assembly = Assembly(problem, x := problem.start(), solver._parts(), plan, 0)

    class Recording:
        def __getattr__(self, name):
            calls.extend([name] * callable(member := getattr(assembly.smooth, name)))
            return member

    for number in range(3):
        assembly.scheduler.start(number, x)
        epoch.run_epoch(assembly.method, Recording(), assembly.space)
    step = "(move |ray (excess_bound |trial )*settle )?"
    update = f"(gradient |(gather_with_gradient |gradient gather )(hessian )*{step})"
    assert {"move", "settle"} & {*calls}
    assert re.fullmatch(f"{update}+", " ".join(calls) + " ")


def test_no_key_captures_a_field_of_a_subclass(interpreted):
    @dataclass
    class Mine(BCD):
        inner: int = 3
        step_rule: str = "bb"
        blocks_per_update: int = 2

    assert_array_equal(points(Mine(), tall(), 2), points(BCD(), tall(), 2))
    assert Mine("scalar").settings().items() >= {"inner": 3, "step_rule": "bb"}.items()
