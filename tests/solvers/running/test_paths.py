from dataclasses import dataclass, field

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from harness import solve
from harness.solvers import BCD, NotApplicable, Solver, run, run_path
from tests.solvers.reference import make


@pytest.fixture
def problems():
    problem = make()
    return [problem.with_C(C) for C in np.geomspace(problem.smallest_C(), 1.0, 4)[1:]]


class Counting(Solver):
    """Adds 1 to x at each epoch."""

    def warm_up(self, problem):
        pass

    def iterate(self, problem):
        x = problem.start() if self.warm_starts else np.zeros(problem.n_features)
        while True:
            yield x
            x = x + 1


class Warm(Counting):
    warm_starts = True


@dataclass
class Carrying(Counting):
    now: type
    skips: float = 0.0
    closed: list = field(default_factory=list)

    def follow_path(self, problems):
        x = problems[0].start()

        def point(problem):
            if self.skips == problem.C:
                raise NotApplicable("not here")
            while True:
                yield x
                self.now.seconds += 1
                np.add(x, 1, out=x)

        try:
            self.now.seconds += 100
            for problem in problems:
                self.now.seconds += 10
                yield point(problem)
        finally:
            self.closed.append(len(problems))


def test_the_values_of_a_path(interpreted):
    results = solve([[1.0]], [2.0], loss="squared", penalty="l1", C=8.0, path=4)  # from C = 0.5
    assert_allclose([result.C for result in results], [1, 2, 4, 8], rtol=1e-15)
    assert_allclose([result.x[0] for result in results], 2 - 1 / np.array([1, 2, 4, 8]))


@pytest.mark.parametrize(
    ("solver", "warm_start", "ends", "starts"),
    [
        (Warm(), True, [2, 4, 6], ["zero", "warm", "warm"]),
        (Warm(), False, [2, 2, 2], ["zero"] * 3),
        (Counting(), True, [2, 2, 2], ["zero"] * 3),
    ],
)
def test_each_point_starts_where_the_last_ended(problems, solver, warm_start, ends, starts):
    results = run_path(solver, problems, warm_start=warm_start, max_epochs=2)
    assert [result.x[0] for result in results] == ends
    assert [result.start for result in results] == starts


def test_each_point_is_charged_for_its_own_time(problems, now):
    solver = Carrying(now)
    results = run_path(solver, problems, max_epochs=2)
    assert [(r.setup_seconds, r.seconds) for r in results] == [(110, 112), (10, 12), (10, 12)]
    assert [result.x[0] for result in results] == [2, 4, 6]
    assert solver.closed[-1] == 3


def test_a_path_goes_on_after_a_point_that_is_skipped(problems, now):
    results = run_path(Carrying(now, skips=problems[1].C), problems, max_epochs=2)
    assert [result.status for result in results] == ["max_epochs", "skipped", "max_epochs"]
    assert (results[1].message, results[2].x[0], results[2].start) == ("not here", 4, "warm")


def test_warm_and_cold_starts_reach_the_same_optima_by_the_same_standard(problems):
    warm = run_path(BCD(), problems, tol=1e-9)
    cold = [run(BCD(), problem, tol=1e-9) for problem in problems]
    assert_allclose([r.final_objective for r in warm], [r.final_objective for r in cold], rtol=2e-9)
    assert warm[2].trace["objective"][0] == problems[2].objective(warm[1].x)
    assert warm[2].trace["stationarity"][0] < cold[2].trace["stationarity"][0] == 1
    assert_array_equal(warm[0].x, cold[0].x)
