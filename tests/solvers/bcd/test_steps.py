"""The steps of each method, for every loss and penalty. Kernels run here as plain Python."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from harness.solvers import BCD, FISTA, LOSSES, METRICS, PENALTIES, SAMPLINGS, Problem, run
from harness.solvers.bcd import metrics
from harness.solvers.bcd.sampling import Sampler
from tests.solvers.reference import LAYOUTS, Reference, make, points, state_after

pytestmark = pytest.mark.usefixtures("interpreted")
shares_fixtures = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
CONVEX = [name for name, loss in LOSSES.items() if loss.convex]


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_bcd_follows_the_paper_step_for_step(metric, loss, penalty):
    # A shift to 1e-10 would magnify the last digit of an eigenvalue into the step.
    solver = BCD(metric, 4, "cyclic", damping=1e-2 if loss == "biweight" else 1e-10)
    expected = Reference(make(loss, penalty)).cyclic(solver, 4)
    assert expected[-1].any()
    for layout in ("sparse", "dense"):
        assert_allclose(points(solver, make(loss, penalty, layout), 4), expected, atol=1e-8)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("loss", CONVEX)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_fista_follows_beck_and_teboulle(restart, loss, penalty):
    expected = Reference(make(loss, penalty)).fista(60, restart)
    for layout in ("sparse", "dense"):
        assert_allclose(
            points(FISTA(restart), make(loss, penalty, layout), 60), expected, atol=1e-6
        )


@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_line_search_constants_and_counters(layout):
    solver = BCD(t=3, sampling="cyclic", beta=0.7, gamma=0.6, damping=0.3)
    problem = make("biweight", "group", layout, C=5.0)
    reference, x, steps = Reference(problem), np.zeros(13), []
    for i in 3 * list(range(5)):
        following, alpha = reference.update(x, i, solver)
        steps += [alpha] if (following != x).any() else []
        x = following
    state = state_after(solver, problem, 3)
    assert_allclose(state.x, x, atol=1e-9)
    assert state.mean_step == pytest.approx(np.mean(steps))
    assert state.backtracks == round(np.log(steps).sum() / np.log(0.7)) > 0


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
    loss=st.sampled_from(list(LOSSES)),
    penalty=st.sampled_from(list(PENALTIES)),
    layout=st.sampled_from(list(LAYOUTS)),
    block_size=st.integers(1, 14),
    C=st.sampled_from([0.05, 1.0, 300.0]),
    n_rows=st.integers(1, 14),
    n_features=st.integers(1, 12),
    density=st.sampled_from([0.15, 0.5, 1.0]),
    seed=st.integers(0, 999),
)


def each_update(solver, problem, updates):
    """Yields the block, x before, and the state after, for epochs of a single update."""
    draw = Sampler.draw

    def draw_one(sampler, epoch):
        whole = sampler._replace(order=np.arange(problem.n_blocks))
        draw(whole, epoch)
        sampler.order[0] = chosen[0] = whole.order[epoch % problem.n_blocks]

    chosen, new = [0], Sampler.__new__
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Sampler, "draw", draw_one)
        patch.setattr(Sampler, "__new__", lambda cls, *a: new(cls, *a[:2], a[2][:1], a[3]))
        steps = solver.iterate(problem)
        x = next(steps).x.copy()
        for _ in range(updates):
            state = next(steps)
            yield chosen[0], x, state
            x = state.x.copy()


@settings(shares_fixtures, max_examples=150)
@given(problems, st.sampled_from(METRICS), st.sampled_from(SAMPLINGS), st.sampled_from([1, 2, 10]))
def test_every_update_descends_and_keeps_Ax(problem, metric, sampling, t):
    reference = Reference(problem)
    for i, x, state in each_update(BCD(metric, t, sampling), problem, 12):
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
    reference, backtracks = Reference(problem), 0
    for i, x, state in each_update(solver, problem, 8):
        alpha, backtracks = beta ** (state.backtracks - backtracks), state.backtracks
        if np.abs(state.x - x).max() < 1e-7:
            continue
        block = reference.blocks[i]
        H, g = reference.hessian(x, block, damping), reference.gradient(x)[block]
        y = x[block] + (state.x - x)[block] / alpha
        y[np.abs(y) < 1e-12] = 0
        best = reference.Q(x[block], g, H, reference.sparsa(x[block], g, H, 100))
        eta = max(1 - reference.Q(x[block], g, H, y) / best, 0)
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
    monkeypatch.setattr(metrics, "_SHORTEST_STEP", 0.3)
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
    assert metrics.NEGLIGIBLE <= trail[trail > 0].min() < 1e-140


@pytest.mark.parametrize(
    "solver", [*(BCD(m, sampling="lipschitz") for m in METRICS), FISTA(), FISTA(True, True)]
)
@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_nothing_moves_when_zero_is_optimal(solver, layout):
    empty = Problem(LAYOUTS[layout](np.zeros((3, 7))), [1, -1, 1])
    for problem in (make(layout=layout, C=1e-4), empty):
        assert not points(solver, problem, 3).any()
        result = run(solver, problem)
        assert (result.status, result.epochs, result.final_stationarity) == ("converged", 0, 0)
