"""The steps of each method, for every loss and penalty. Kernels run here as plain Python."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from harness.solvers import BCD, FISTA, METRICS, SAMPLINGS, Problem, run
from harness.solvers.bcd import epoch, line
from harness.solvers.bcd.modifications import MODIFICATIONS
from harness.solvers.numerics.arrays import NEGLIGIBLE
from tests.solvers.reference import (
    LAYOUTS,
    PROPER_PENALTIES,
    SMOOTH_LOSSES,
    Reference,
    make,
    points,
    state_after,
)

pytestmark = pytest.mark.usefixtures("interpreted")
shares_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
BLOCK_METRICS = [name for name in METRICS if name != "lbfgs"]
CONVEX = [name for name, loss in SMOOTH_LOSSES.items() if loss.convex and name != "poisson"]


def assert_follows_the_reference(solver, *kind, **options):
    if reason := solver.skip_reason(make(*kind, **options)):
        assert kind[0] == "poisson" and "Lipschitz" in reason
        return
    expected = Reference(make(*kind, **options)).cyclic(solver, 4)
    assert expected[-1].any()
    for layout in ("sparse", "dense"):
        assert_allclose(points(solver, make(*kind, layout, **options), 4), expected, atol=1e-8)


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("metric", BLOCK_METRICS)
@pytest.mark.parametrize("loss", SMOOTH_LOSSES)
@pytest.mark.parametrize("penalty", PROPER_PENALTIES)
def test_bcd_follows_the_paper_step_for_step(metric, loss, penalty, general):
    # Where H is singular, a damping of 1e-10 would magnify its last digit into the step.
    damping = 1e-2 if loss in ("biweight", "huber") or general else 1e-10
    solver = BCD(metric, 4, "cyclic", damping=damping)
    assert_follows_the_reference(solver, loss, penalty, general=general)


@pytest.mark.parametrize("metric", ["variable", "diagonal"])
@pytest.mark.parametrize("penalty", ["l1", "group"])
def test_each_modification_of_an_indefinite_block(metric, penalty):
    ends = set()
    for name in MODIFICATIONS:
        solver = BCD(metric, 4, "cyclic", damping=1e-2, modification=name)
        assert_follows_the_reference(solver, "biweight", penalty)
        ends.add(points(solver, make("biweight", penalty), 2).round(6).tobytes())
    assert len(ends) == len(MODIFICATIONS)


@pytest.mark.parametrize("metric", ["variable", "fixed", "diagonal", "quasi_newton"])
@pytest.mark.parametrize("eta", [0.5, 1e-3])
def test_the_eta_criterion_step_for_step(metric, eta):
    solver, problem = BCD(metric, sampling="cyclic", eta=eta), make("logistic", n_features=6)
    problem = Problem(problem.A[:, [0, 2, 3, 4, 5]], problem.b, "logistic", "group", 3, 2.0)
    assert_allclose(points(solver, problem, 4), Reference(problem).cyclic(solver, 4), atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_a_subproblem_is_solved_to_eta_and_a_smaller_eta_takes_more_iterations(seed):
    # With one block and the squared loss, Q is F itself.
    problem, counts = make("squared", block_size=6, n_features=6, seed=seed), []
    reference, zero = Reference(problem), np.zeros(6)
    H, g = reference.hessian(zero, slice(None), 1e-10), reference.gradient(zero)
    best = reference.F(reference.sparsa(0, zero, g, H, 2000)) - reference.F(zero)
    for eta in 0.5, 1e-2, 1e-6:
        state = state_after(BCD(eta=eta), problem, 1)
        assert reference.F(state.x) - reference.F(zero) - best <= -eta * best
        counts.append(state.inner_iterations)
    assert counts == sorted(counts) and counts[0] < counts[-1] < 1000


@pytest.mark.parametrize("loss", ["squared", "biweight"])
def test_anderson_combines_the_epochs_iterates_and_keeps_only_a_better_point(loss):
    solver, problem = BCD("scalar", sampling="cyclic", anderson=3), make(loss, C=20.0)
    reference, expected, kept = Reference(problem), [np.zeros(13)], []
    for count in range(1, 16):
        expected.append(reference.epoch(expected[-1], range(5), solver))
        if count % 3 == 0:
            U = np.diff(expected[-4:], axis=0)
            c = np.linalg.solve(U @ U.T, np.ones(3))
            candidate = c / c.sum() @ expected[-3:]
            kept.append(reference.F(candidate) < reference.F(expected[-1]))
            expected[-1] = candidate if kept[-1] else expected[-1]
    assert any(kept) and (loss == "squared" or not all(kept))
    assert_allclose(points(solver, problem, 15), expected, atol=1e-5)


@pytest.mark.parametrize("general", [False, True])
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("loss", CONVEX)
@pytest.mark.parametrize("penalty", PROPER_PENALTIES)
def test_fista_follows_beck_and_teboulle(restart, loss, penalty, general):
    expected = Reference(make(loss, penalty, general=general)).fista(60, restart)
    for layout in ("sparse", "dense"):
        problem = make(loss, penalty, layout, general=general)
        assert_allclose(points(FISTA(restart), problem, 60), expected, atol=1e-6)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_line_search_constants_and_counters(layout):
    solver = BCD(t=3, sampling="cyclic", beta=0.7, gamma=0.6, damping=0.3)
    problem = make("biweight", "group", layout, C=5.0)
    reference, x, sizes = Reference(problem), np.zeros(13), []
    for i in 3 * list(range(5)):
        following, alpha = reference.update(x, i, solver)
        sizes += [alpha] if (following != x).any() else []
        x = following
    state = state_after(solver, problem, 3)
    assert_allclose(state.x, x, atol=1e-9)
    assert state.mean_step == pytest.approx(np.mean(sizes))
    assert state.backtracks == round(np.log(sizes).sum() / np.log(0.7)) > 0


@pytest.mark.parametrize(
    ("solver", "passes"),
    [
        (BCD("scalar", 1, "cyclic"), 2),
        (BCD("fixed", 1, "cyclic"), 2),
        (BCD("variable", 1, "cyclic"), 3),
        (FISTA(), 2),
    ],
)
@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_work_counts_the_passes_over_a_block(solver, passes, layout):
    A = LAYOUTS[layout](np.random.default_rng(0).normal(size=(10, 7)))
    b = np.resize([1, -1], 10)
    assert state_after(solver, Problem(A, b, C=100), 2).work == 2 * passes * 70
    assert state_after(solver, Problem(A, b, C=1e-9), 2).work == 2 * 70  # x = 0 stays


problems = st.builds(
    make,
    loss=st.sampled_from(list(SMOOTH_LOSSES)),
    penalty=st.sampled_from(list(PROPER_PENALTIES)),
    layout=st.sampled_from(list(LAYOUTS)),
    block_size=st.integers(1, 14),
    C=st.sampled_from([0.05, 1.0, 300.0]),
    n_rows=st.integers(1, 14),
    n_features=st.integers(1, 12),
    density=st.sampled_from([0.15, 0.5, 1.0]),
    seed=st.integers(0, 999),
)


def each_update(solver, problem, updates):
    """Returns the block, x before, and x and Ax after, with the backtracks, for each update."""
    seen, outcome = [], epoch._outcome

    def spy(block, step, *others):
        x = block.x.base.copy()
        kept = getattr(block.smooth, "rows", None)
        Ax = block.smooth.Ax.copy() if kept is None else kept[::2].copy()
        if not seen or seen[-1][-1] is not step:
            seen.append((block.i, x, Ax, step))
        return outcome(block, step, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(epoch, "_outcome", spy)
        points(solver, problem, -(-updates // problem.n_blocks))
    befores = [np.zeros(problem.n_features), *(x for _, x, *_ in seen)]
    return [
        (i, before, SimpleNamespace(x=x, Ax=Ax, backtracks=step.backtracks))
        for (i, x, Ax, step), before in zip(seen, befores, strict=False)
    ]


@settings(shares_fixtures, max_examples=150)
@given(
    problems,
    st.sampled_from(BLOCK_METRICS),
    st.sampled_from(list(SAMPLINGS)),
    st.sampled_from([1, 2, 10]),
)
def test_every_update_descends_and_keeps_Ax(problem, metric, sampling, t):
    reference, solver = Reference(problem), BCD(metric, t, sampling)
    assume(not solver.skip_reason(problem))
    for i, x, state in each_update(solver, problem, 12):
        assert reference.F(state.x) <= reference.F(x) * (1 + 1e-9) + 1e-12
        assert not np.delete(state.x - x, reference.blocks[i]).any()
        assert not state.x[~reference.A.any(axis=0)].any()
        error = 1e-12 * (1 + np.abs(x).sum() + np.abs(state.x).sum())
        assert_allclose(state.Ax, reference.A @ state.x, atol=max(error, 1e-7))


@settings(shares_fixtures, max_examples=50)
@given(
    problems,
    st.sampled_from([0.3, 0.9]),
    st.sampled_from([1e-4, 0.8]),
    st.sampled_from([0.05, 2.0]),
)
def test_steps_obey_lemma_1(problem, beta, gamma, damping):
    solver = BCD(t=3, beta=beta, gamma=gamma, damping=damping)
    reference = Reference(problem)
    for i, x, state in each_update(solver, problem, 8):
        alpha = beta**state.backtracks
        if np.abs(state.x - x).max() < 1e-7:
            continue
        block = reference.blocks[i]
        H, g = reference.hessian(x, block, damping), reference.gradient(x)[block]
        y = x[block] + (state.x - x)[block] / alpha
        y[np.abs(y) < 1e-12] = 0
        best = reference.Q(i, x[block], g, H, reference.sparsa(i, x[block], g, H, 100))
        eta = max(1 - reference.Q(i, x[block], g, H, y) / best, 0)
        assert eta < 1
        bound = (
            2 * beta * (1 - gamma) * np.linalg.eigvalsh(H)[0] / (reference.L[i] * (1 + eta**0.5))
        )
        assert alpha >= min(1, bound)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_backtracking_copes_when_no_row_is_active(layout):
    # The second block takes the first one's only row beyond the margin, so that H = 1e-10 I
    # sends the first straight to zero, which is too far.
    problem = Problem(LAYOUTS[layout]([[1.0, 0.1], [0.0, 1.0]]), [1, 1], penalty="l1", C=50)
    solver, reference = BCD(sampling="cyclic"), Reference(problem)
    expected = reference.cyclic(solver, 6)
    assert expected[1, 0] > 0 and reference.hessian(expected[1], slice(0, 1), 1e-10) == 1e-10
    assert_allclose(points(solver, problem, 6), expected, atol=1e-9)
    assert state_after(solver, problem, 2).backtracks > 0


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_a_huge_first_step_is_cut_back(layout):
    # At r = 1 the biweight bends downwards, so H = 1e-10 and d is about 1e10.
    problem = Problem(LAYOUTS[layout]([[1.0]]), [1.0], "biweight", "l1", C=10)
    state = state_after(BCD(), problem, 1)
    assert 25 < state.backtracks < 45
    assert problem.objective(state.x) < problem.objective([0])
    assert_allclose(state.Ax, state.x, rtol=1e-15)


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_a_search_that_gives_up_leaves_Ax_as_it_was(layout, monkeypatch):
    monkeypatch.setattr(line, "SHORTEST_STEP", 0.3)
    state = state_after(BCD(sampling="cyclic", gamma=0.999), make("squared", layout=layout), 2)
    assert state.backtracks > 0
    assert not state.x.any() and not state.Ax.any()


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_exact_curvature_never_backtracks_even_at_the_optimum(layout):
    state = state_after(BCD(), make("squared", "l1", layout, block_size=1, n_features=6), 300)
    assert (state.backtracks, state.mean_step) == (0, 1)


def test_armijo_does_not_drown_in_a_large_objective():
    A = np.vstack([np.random.default_rng(0).normal(size=(8, 4)), np.zeros(4)])
    problem = Problem(A, [*range(8), 1e9], "squared", "group", 2)  # F is 5e17, its ulp 64
    x = state_after(BCD(sampling="cyclic"), problem, 150).x
    assert_allclose(problem.prox(x - problem.gradient(x), 1.0), x, atol=1e-11)


def test_short_steps_end_at_zero_not_in_denormals():
    # Column 0 enters first and is then crowded out: it halves at each epoch.
    A = np.array([[1.0, 1.0], [1.0, 0.0]])
    problem = Problem(A, [3.0, 0.0], "squared", "l1", C=2.0)
    trail = points(BCD("short_step", sampling="cyclic"), problem, 1200)[:, 0]
    assert trail[1] > 0.1 and trail[-1] == 0
    assert NEGLIGIBLE <= trail[trail > 0].min() < 1e-140


@pytest.mark.parametrize(
    "solver", [*(BCD(m, sampling="lipschitz") for m in BLOCK_METRICS), FISTA(), FISTA(True, True)]
)
@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_nothing_moves_when_zero_is_optimal(solver, layout):
    empty = Problem(LAYOUTS[layout](np.zeros((3, 7))), [1, -1, 1])
    for problem in (make(layout=layout, C=1e-4), empty):
        assert not points(solver, problem, 3).any()
        result = run(solver, problem)
        assert (result.status, result.epochs, result.final_stationarity) == ("converged", 0, 0)
