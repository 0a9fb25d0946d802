"""Repeats and measures."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import log_loss, mean_squared_error, zero_one_loss

from harness.solvers import NotApplicable, Problem, Solver, make_measure, run
from harness.solvers.running.repeats import median_of
from tests.solvers.reference import make


@dataclass
class Paced(Solver):
    """Each run takes the next list of seconds: for its set-up, and then for each epoch."""

    now: type
    paces: list

    def warm_up(self, problem):
        pass

    def iterate(self, problem):
        for seconds in self.paces.pop(0):
            self.now.seconds += seconds
            yield np.zeros(problem.n_features)


def test_repeats_keep_the_median_at_each_epoch_and_the_spread(now):
    result = run(Paced(now, [[1, 9], [5, 1], [2, 2]]), make(), max_epochs=1, repeats=3)
    assert (result.repeats, result.timings) == (3, (10, 6, 4))
    assert (result.seconds, result.cpu_seconds, result.setup_seconds) == (6, 6, 2)
    assert result.trace["time"].tolist() == [2, 6]
    assert result.seconds_spread == pytest.approx(np.log([10, 6, 4]).std(ddof=1))
    once = run(Paced(now, [[1, 9]]), make(), max_epochs=1)
    assert once.repeats == 1 and np.isnan(once.seconds_spread)


def test_a_median_stands_for_each_of_its_timings(now):
    solver = Paced(now, [[seconds, seconds] for seconds in (1, 2, 9, 8, 7)])
    first = run(solver, make(), max_epochs=1, repeats=3)
    merged = median_of([first, *(run(solver, make(), max_epochs=1) for _ in range(2))])
    assert (merged.repeats, merged.trace["time"].tolist()) == (5, [7, 14])


def test_the_median_of_cpu_time_does_not_follow_the_wall_clock(now):
    def timing(seconds, cpu_seconds):
        result = run(Paced(now, [[0, seconds]]), make(), max_epochs=1)
        trace = result.trace | {"cpu_time": np.array([0, cpu_seconds])}
        return replace(result, cpu_seconds=cpu_seconds, trace=trace)

    first = median_of([timing(9, 1.0), timing(3, 2.0), timing(4, 3.0)])
    merged = median_of([first, timing(5, 4.0), timing(6, 5.0)])
    assert (merged.seconds, merged.cpu_seconds, merged.trace["cpu_time"][1]) == (5, 3, 3)


def test_under_a_time_limit_the_repeat_of_median_pace_is_kept_whole(now):
    solver = Paced(now, [[pace] * 20 for pace in (1, 4, 2)])
    result = run(solver, make(), max_seconds=8, repeats=3)
    assert (result.status, result.trace["time"].tolist()) == ("max_seconds", [2, 4, 6, 8])
    assert result.seconds_spread == pytest.approx(np.log(2))


def test_measures_are_traced_off_the_clock_and_cannot_touch_the_solver(now):
    class Rising(Paced):
        def iterate(self, problem):
            x = np.zeros(problem.n_features)
            while True:
                yield x
                x += 1

    def first(problem, x):
        now.seconds += 100
        value, x[:] = x[0], -7
        return value

    result = run(Rising(now, []), make(), max_epochs=103, measures={"first": first})
    assert_array_equal(result.trace["first"], result.trace["epoch"])
    assert (result.final_measures, result.seconds) == ({"first": 103}, 0)
    with pytest.raises(ValueError, match="the measure pair must return a number"):
        run(Rising(now, []), make(), measures={"pair": lambda problem, x: x[:2]})
    with pytest.raises(ValueError, match="cannot be called time"):
        run(Rising(now, []), make(), measures={"time": first})


def test_the_built_in_measures_against_scikit_learn(interpreted):
    generator = np.random.default_rng(0)
    A, test, w = (
        generator.normal(size=(9, 4)),
        generator.normal(size=(30, 4)),
        np.array([1, 0, -2, 0.5]),
    )
    b, test_b = np.sign(A[:, 0]), np.sign(test[:, 0])
    z = test @ w + 0.3

    def measure(name, loss):
        problem = Problem(A, b, loss, intercept=True, groups=np.array([0, 1, 0, 1]))
        best = problem.join(np.array([1, 3, 0, 0.5]), 1.3)
        return make_measure(name, problem, (test, test_b), best)(problem, problem.join(w, 0.3))

    assert_allclose(measure("test_loss", "logistic"), log_loss(test_b, 1 / (1 + np.exp(-z))))
    assert_allclose(measure("test_error", "logistic"), zero_one_loss(test_b, np.sign(z)))
    assert_allclose(measure("test_error", "squared"), mean_squared_error(test_b, z))
    assert_allclose(measure("distance", "squared"), np.sqrt(9 + 4 + 1))
    assert measure("support_error", "squared") == 2
    for name in ("duality_gap", "distance", "support_error"):
        with pytest.raises(NotApplicable, match=f"{name} needs a convex loss"):
            make_measure(name, Problem(A, b, "biweight"))
    assert measure("support_error", "biweight") == 2  # against a point that the caller chose
