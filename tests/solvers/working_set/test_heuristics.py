"""The solver's shortcuts change its speed, and never its answer."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pytest
import scipy.sparse

from benchmarks.ablation import OFF
from harness.solvers import LOSSES, Loss, Problem, run
from harness.solvers.terms.loss import is_quadratic
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.descent import Descent
from harness.solvers.working_set.heuristics import Heuristics
from harness.solvers.working_set.screening import Screen
from tests.solvers.working_set.cases import (
    StraightInBetween,
    make_data,
    make_problem,
    scipy_optimum,
    smooth_part,
)


@dataclass
class MySquared(Loss):
    scale: float = 1.0

    def value(self, z, b):
        return self.scale * 0.5 * (z - b) * (z - b)

    def derivative(self, z, b):
        return self.scale * (z - b)

    def curvature(self, z, b):
        return self.scale


class Insensitive(MySquared):
    def curvature(self, z, b):
        return 1.0 if abs(z - b) > 1e-6 else 0.0


def test_a_quadratic_loss_is_known_by_its_curvature():
    assert [name for name, loss in LOSSES.items() if is_quadratic(loss())] == ["squared"]
    assert is_quadratic(MySquared(3.0))
    assert not is_quadratic(LOSSES["huber"](1e12)) and not is_quadratic(Insensitive())


def test_a_users_quadratic_loss_takes_the_route_of_ours(interpreted):
    A, b = make_data(60, 9, classification=False)

    def along_path(loss, share):
        last = Problem(A, b, loss, "l1", C=share)
        problems, states = [last.with_C(C * share) for C in (0.1, 0.2, 0.4)], []
        for steps in WorkingSet().follow_path(problems):
            _, state = islice(steps, 2)
            states.append(state._replace(x=state.x.copy()))
        return states

    for ours, theirs in zip(
        along_path("squared", 1.0), along_path(MySquared(4.0), 0.25), strict=True
    ):
        assert theirs.Ax is None and theirs.work == ours.work  # it has not read the data again
        np.testing.assert_allclose(theirs.x, ours.x, atol=1e-12)


def test_a_loss_that_passes_for_quadratic_and_is_not_still_reaches_its_optimum(interpreted):
    problem = Problem(np.ones((2, 1)), [0.0, 41.0], StraightInBetween(), "l1", C=3.0)
    assert is_quadratic(problem.loss_part)
    # For x from 1 to 5 the second row pulls with a slope of 5, so 3 (x - 5) + 1 = 0.
    assert run(WorkingSet(), problem, tol=1e-12).x == pytest.approx([14 / 3])


@pytest.fixture(scope="module")
def known():
    problems = [
        make_problem("squared", "l1", C=3.0, n_rows=20, n_features=150, density=1.0),
        make_problem("logistic", "l1", n_rows=400, n_features=12, density=1.0),
        make_problem("squared_hinge", "group", sparse=True),
    ]
    return [(problem, scipy_optimum(problem)) for problem in problems]


@pytest.mark.parametrize("name", OFF)
def test_it_reaches_the_optimum_without_any_one_heuristic(known, monkeypatch, name):
    eager = Heuristics(worth_sparing=0.0, worth_single_precision=0.0)  # as on large data
    monkeypatch.setattr(WorkingSet, "heuristics", replace(eager, **OFF[name]))
    for problem, f_star in known:
        assert run(WorkingSet(), problem, tol=1e-9, f_star=f_star).status == "converged"


@pytest.mark.parametrize("on_path", [False, True])
def test_a_partial_gradient_is_right_on_every_column_that_the_step_moves(monkeypatch, on_path):
    problem = make_problem("squared", "l1", C=30.0, n_rows=30, n_features=2000, density=1.0)
    problems = [problem.with_C(C) for C in np.geomspace(0.01, 1, 30)] if on_path else [problem]
    descent, look, partial = Descent(problems[0], 0, Heuristics(cheap_step=9.0)), Screen.look, []

    def checked(self, position, C, shortcuts, held):
        gradient, among = look(self, position, C, shortcuts, held)
        right = slice(None) if among is None else np.union1d(among, held)
        expected = smooth_part(problem, position.x)[1] / problem.C
        np.testing.assert_allclose(gradient[right], expected[right], atol=1e-8)
        partial.append(among is not None and not set(held) <= set(among))
        return gradient, among

    monkeypatch.setattr(Screen, "look", checked)
    for k, own in enumerate(problems):
        for _ in islice(descent.run(own, len(problems) - 1 - k), 3 if on_path else 15):
            pass
    assert any(partial)


def test_a_sample_of_rows_that_misses_a_rare_column_is_soon_given_up(monkeypatch):
    monkeypatch.setattr(WorkingSet, "heuristics", Heuristics(worth_sparing=0.0))
    A, b = make_data(3000, 12, density=1.0)
    A[3:, 4:8] = 0.0
    problem = Problem(A, b, "logistic", "l1", C=10.0)
    result = run(WorkingSet(), problem, tol=1e-9, f_star=scipy_optimum(problem), max_epochs=11)
    assert result.status == "converged" and result.backtracks > 0


def test_each_phase_is_counted_and_timed():
    A, b = make_data()
    problem = Problem(scipy.sparse.csc_array(A), b, "squared_hinge", "group")
    descent = Descent(problem, 0, Heuristics())
    iterations = sum(1 for _ in descent.run(problem)) - 1
    phases = descent.phases
    assert phases.screen.count == phases.select.count == phases.search.count
    assert phases.screen.count + phases.polish.count == iterations and phases.polish.count
    assert all((phase.seconds > 0) == (phase.count > 0) for phase in phases)
