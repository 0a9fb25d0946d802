"""Problems with several outputs, under the methods of the paper."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from harness.solvers import APPROX, BCD, FISTA, SAMPLINGS, Problem, Solver, run, warm_up
from harness.solvers.bcd import design
from harness.solvers.inner.solvers import INNER_SOLVERS
from harness.solvers.numerics.parts import compiled
from harness.solvers.running.measures import make_measure
from harness.solvers.terms.joint import Multinomial

from .bcd.reference import Method
from .outputs import Softmax, make_outputs, plain, written_out
from .reference import LAYOUTS, data, points, state_after

METRICS = "variable", "fixed", "scalar", "short_step", "diagonal", "quasi_newton"
CYCLIC = [
    *(BCD(metric, 3, "cyclic", damping=1e-2) for metric in METRICS),
    *(BCD(m, 3, "cyclic", damping=1e-2, blocks_per_update=2) for m in ("variable", "diagonal")),
    *(BCD(m, 3, "cyclic", damping=1e-2, blocks_per_update="all") for m in ("variable", "lbfgs")),
    *(BCD(t=3, sampling="cyclic", damping=1e-2, inner=name) for name in list(INNER_SOLVERS)[1:]),
    BCD(sampling="cyclic", damping=1e-2, eta=0.3, step_rule="nonmonotone"),
]
KINDS = [("group", "sparse", False), ("l1", "dense", True), ("sparse_group", "sparse", True)]


@pytest.mark.parametrize(
    "solver",
    [
        *CYCLIC,
        *(BCD("scalar", sampling=name) for name in SAMPLINGS if name != "cost_aware"),
        BCD("scalar", anderson=2),
        BCD("fixed", blocks_per_update=3),
        FISTA(),
        FISTA(True, True),
        APPROX(),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("loss", "kind"), list(zip(["squared", "logistic", "huber"], KINDS, strict=True))
)
def test_outputs_take_the_steps_of_the_problem_written_out(interpreted, solver, loss, kind):
    penalty, layout, general = kind
    problem = make_outputs(loss, penalty, layout, general=general, n_rows=20)
    expected = points(solver, written_out(problem), 3)
    assert expected[-1].any()
    assert_allclose(points(solver, problem, 3), expected, atol=1e-7)


@pytest.mark.parametrize("solver", CYCLIC, ids=str)
@pytest.mark.parametrize(("penalty", "layout", "general"), KINDS)
def test_the_multinomial_step_for_step(interpreted, solver, penalty, layout, general):
    problem = make_outputs("multinomial", penalty, layout, general=general, n_rows=20)
    expected = Softmax(problem, solver).cyclic(2)
    assert expected[-1].any()
    assert_allclose(points(solver, problem, 2), expected, atol=1e-7)


@pytest.mark.parametrize("inner", ["sparsa", "coordinate"])
@pytest.mark.parametrize("metric", ["variable", "fixed"])
@pytest.mark.parametrize(("penalty", "layout", "general"), KINDS[:2])
def test_the_multinomial_by_products(
    interpreted, monkeypatch, inner, metric, penalty, layout, general
):
    monkeypatch.setattr(design, "_products_cost_less", lambda *_: True)
    problem = make_outputs("multinomial", penalty, layout, general=general, n_rows=20)
    solver = BCD(metric, 3, "cyclic", damping=1e-2, inner=inner, blocks_per_update="all")
    assert_allclose(points(solver, problem, 2), Softmax(problem, solver).cyclic(2), atol=1e-7)


@pytest.mark.parametrize("K", [4, 5, pytest.param(11, marks=pytest.mark.slow)])
def test_the_problem_s_functions_are_those_of_one_vector(interpreted, K):
    for loss, (penalty, layout, general) in zip(["multinomial", "poisson"], KINDS, strict=False):
        problem = make_outputs(loss, penalty, layout, general=general, K=K)
        own, x = plain(problem), np.random.default_rng(0).normal(0, 0.1, problem.n_features)
        assert problem.objective(x) == pytest.approx(own.F(x), rel=1e-13)
        assert_allclose(problem.gradient(x), own.gradient(x), atol=1e-11)
        assert_allclose(problem.prox(x, 0.1), own.full_prox(x, 0.1), atol=1e-15)
        assert_array_equal(problem.A.toarray(), own.A)
        assert_array_equal(problem.join(*problem.split(x)), x)
        if loss == "multinomial":
            assert_allclose(problem.block_lipschitz(), own.L, rtol=1e-9)


@pytest.mark.parametrize("K", [4, 7])
@pytest.mark.parametrize("loss", ["squared", "squared_hinge"])
def test_a_cheap_loss_is_taken_four_outputs_at_a_time(interpreted, loss, K):
    problem, solver = make_outputs(loss, "group", K=K, n_rows=20), BCD("scalar", sampling="cyclic")
    assert_allclose(points(solver, problem, 2), plain(problem).cyclic(solver, 2), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("loss", ["squared", "multinomial"])
def test_compiled_steps_with_outputs_that_fill_no_vector(loss):
    for K, layout in (2, "sparse"), (7, "dense"), (13, "sparse"):
        problem, solver = make_outputs(loss, "group", layout, K=K, n_rows=90), CYCLIC[0]
        own = (
            Softmax(problem, solver) if problem.loss.joint else Method(written_out(problem), solver)
        )
        assert_allclose(points(solver, problem, 3), own.cyclic(3), atol=1e-7)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_one_column_of_targets_is_the_problem_with_one_output(interpreted, layout):
    A, b = data()
    flat, column = (Problem(LAYOUTS[layout](A), own, block_size=3) for own in (b, b[:, None]))
    assert column.kernel_key() == flat.kernel_key()
    assert_array_equal(points(BCD(), column, 3), points(BCD(), flat, 3))


def test_the_data_is_stored_once_and_read_once_for_all_outputs(interpreted):
    A, _ = data(density=1.0)
    A, b = scipy.sparse.csc_array(A), np.random.default_rng(0).normal(size=(25, 6))
    problem = Problem(A, b, "squared", "group", C=1e3)
    assert np.shares_memory(problem.matrix.A.data, A.data)
    solver = BCD("scalar", sampling="cyclic")
    work = [state_after(solver, problem, epochs).work for epochs in (1, 2)]
    assert work[1] - work[0] == 2 * A.nnz  # for the gradient, and for the step
    assert run(solver, problem, max_epochs=1).x.shape == (13, 6) and problem.reads_of_A == [0]


def test_a_solver_that_reads_A_finds_it_written_out(interpreted, monkeypatch):
    class Reader(Solver):
        def iterate(self, problem):
            yield np.zeros(problem.A.shape[1])

    for _ in range(2):  # the second problem needs no rehearsal
        problem = make_outputs("squared", "l1")
        later = problem.with_C(2.0)
        warm_up(Reader(), problem)
        with monkeypatch.context() as patch:
            patch.delattr(scipy.sparse, "kron")
            assert later.A.shape == (120, 30)


@pytest.mark.parametrize("spread", [1.0, 40.0])
@pytest.mark.parametrize("length", [1e-13, 1e-4, 0.5, 30.0, 900.0])
def test_the_softmax_keeps_its_digits(interpreted, spread, length):
    generator, K, n = np.random.default_rng(0), 5, 120  # more rows than one tile holds
    z, dz = generator.normal(size=(2, n, K)) * np.reshape([spread, length], (2, 1, 1))
    labels = np.where(np.arange(n) % 2, z.argmax(axis=1), generator.integers(K, size=n))
    b, loss = np.eye(K)[labels].ravel(), compiled(Multinomial().for_outputs(K))
    values, changes = np.empty((2, n * K))
    loss.each_value(z.ravel(), b, None, values)
    loss.each_change(z.ravel(), dz.ravel(), b, None, 1.0, changes)

    def exact(row, label):
        return sum((entry - row[label]).exp() for entry in row).ln()

    with localcontext(prec=130):
        for r, label in enumerate(labels):
            start = [Decimal(entry) for entry in z[r]]
            end = [entry + Decimal(step) for entry, step in zip(start, dz[r], strict=True)]
            before, after = exact(start, label), exact(end, label)
            assert values[r * K] == pytest.approx(float(before), rel=1e-13, abs=0)
            assert changes[r * K] == pytest.approx(float(after - before), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("b", "loss", "cause"),
    [
        ([[1, 2], [3], [4, 5]], "squared", "ragged"),
        ([0, 1, 2], "logistic", "one_vs_rest=true, or loss=multinomial"),
        ([1, 1, 1], "multinomial", "at least two classes"),
        (np.eye(3), "multinomial", "one class for each row"),
        (np.arange(10**6), "multinomial", "1,000,000 classes"),
    ],
)
def test_bad_targets_are_refused_with_the_cause(b, loss, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(np.ones((len(b), 2)), b, loss)


def test_a_shift_of_all_the_intercepts_is_no_distance():
    problem = Problem(np.eye(3), np.arange(3), "multinomial", intercept=True)
    distance = make_measure("distance", problem, minimiser=np.zeros(12))
    assert distance(problem, problem.join(np.zeros((3, 3)), 5.0)) == 0
    assert distance(problem, problem.join(np.ones((3, 3)), np.array([7.0, 5, 3]))) == pytest.approx(
        17**0.5
    )
