"""Every built-in method, judged by the conformance check and by other libraries' solutions."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from sklearn.linear_model import ElasticNet, Lasso, LogisticRegression

from harness.solvers import APPROX, BCD, FISTA, METRICS, Iterate, Problem, Solver, check_solver, run
from harness.solvers.working_set import WorkingSet

from .reference import Reference, data, make, points

METHODS = [
    *(BCD(metric, 3, blocks_per_update="all" if metric == "lbfgs" else 1) for metric in METRICS),
    FISTA(),
    FISTA(restart=True, backtracking=True),
]
A, B = data(n_rows=20, n_features=6, density=0.8)


def name(solver):
    return getattr(solver, "metric", None) or repr(solver)


@pytest.mark.parametrize("solver", [*METHODS, APPROX(), WorkingSet()], ids=name)
def test_built_in_solvers_conform(interpreted, solver):
    check_solver(solver, ["squared_hinge"], ["group"])


@pytest.mark.slow
@pytest.mark.parametrize("solver", [*METHODS, WorkingSet()], ids=name)
def test_built_in_solvers_conform_on_every_problem(interpreted, solver):
    check_solver(solver)


def bounded_logistic():
    def value(x):
        return np.logaddexp(0, -B * (A @ x)).sum()

    return scipy.optimize.minimize(value, np.zeros(6), bounds=[(0, None)] * 6, tol=1e-15).x


def logistic(l1_ratio):
    model = LogisticRegression(
        C=2,
        l1_ratio=l1_ratio,
        solver="saga",
        fit_intercept=False,
        tol=1e-12,
        max_iter=10**5,
        random_state=0,
    )
    return model.fit(A, B).coef_[0]


SOLUTIONS = {
    ("squared", "l1", 1): lambda: Lasso(1 / 40, fit_intercept=False, tol=1e-14).fit(A, B).coef_,
    ("squared", "elastic_net", 0.3): lambda: (
        ElasticNet(1 / 40, l1_ratio=0.3, fit_intercept=False, tol=1e-14).fit(A, B).coef_
    ),
    ("squared", "nonnegative", 1): lambda: scipy.optimize.nnls(A, B)[0],
    ("logistic", "l1", 1): lambda: logistic(1.0),
    ("logistic", "elastic_net", 0.3): lambda: logistic(0.3),
    ("logistic", "nonnegative", 1): bounded_logistic,
}


@pytest.mark.parametrize("solver", METHODS, ids=name)
@pytest.mark.parametrize("case", SOLUTIONS, ids=str)
def test_solutions_match_scikit_learn_and_scipy(interpreted, solver, case):
    problem = Problem(A, B, *case[:2], block_size=2, C=2, l1_ratio=case[2])
    expected = SOLUTIONS[case]()
    f_star = problem.objective(expected)
    result = run(solver, problem, tol=1e-9, max_epochs=5000, f_star=f_star)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, expected, atol=2e-3)


def test_restart_and_backtracking_each_speed_fista_up():
    problem = make(n_rows=200, n_features=40, C=5.0)
    f_star = run(BCD(), problem, tol=1e-9, max_epochs=10_000).final_objective
    plain, restarted, adaptive, both = (
        run(FISTA(*flags), problem, f_star=f_star, max_epochs=50_000)
        for flags in ((False, False), (True, False), (False, True), (True, True))
    )
    assert {r.status for r in (plain, restarted, adaptive, both)} == {"converged"}
    assert both.epochs < min(restarted.epochs, adaptive.epochs)
    assert max(restarted.epochs, adaptive.epochs) < plain.epochs
    assert plain.backtracks == 0 < adaptive.backtracks
    assert plain.mean_step == pytest.approx(1 / Reference(problem).lipschitz(), rel=1e-5)
    assert adaptive.mean_step > plain.mean_step


def test_backtracking_fista_keeps_the_accelerated_bound():
    problem = make(n_rows=60, C=5.0)
    reference, trail = Reference(problem), points(FISTA(backtracking=True), problem, 3000)
    excess = np.array([reference.F(x) for x in trail[:200]]) - reference.F(trail[-1])
    # Doubling can overshoot L by a factor of 2.
    assert (
        excess <= 4 * reference.lipschitz() * trail[-1] @ trail[-1] / np.arange(1, 201) ** 2
    ).all()


@dataclass
class Faulty(Solver):
    fault: str = ""

    def skip_reason(self, problem):
        return "not today" if self.fault == "skips" else None

    def iterate(self, problem):
        x, step = np.zeros(problem.n_features), 1 / problem.lipschitz()
        if self.fault == "writes":
            (problem.A.data if scipy.sparse.issparse(problem.A) else problem.A)[0] += 1
        if self.fault == "random":
            step *= np.random.default_rng().uniform(0.5, 1)
        step *= {"uphill": -1, "idle": 0, "nan": np.nan}.get(self.fault, 1)
        while self.fault != "silent":
            if self.fault != "late":
                yield {"short": x[1:], "stale": Iterate(x, 0 * problem.b)}.get(self.fault, x)
            x = problem.prox(x - step * problem.gradient(x), abs(step))
            if self.fault == "late":
                yield x
            if self.fault == "raises":
                raise KeyError("oops")


def test_a_sound_solver_of_ones_own_conforms():
    check_solver(Faulty(), ["squared_hinge"], ["group"])


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ("skips", "skips every problem"),
        ("writes", "changed problem.A"),
        ("random", "two runs differ"),
        ("uphill", "took F from"),
        ("idle", "took F from"),
        ("nan", "not finite"),
        ("silent", "must yield x = 0"),
        ("late", "must be 0"),
        ("short", "must have shape"),
        ("stale", "Ax is not A @ x"),
        ("raises", "loss=squared_hinge, penalty=group and sparse data: it raised KeyError"),
        (["a"], "must be a number, a string or None"),
    ],
)
def test_the_check_names_each_fault(fault, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_solver(Faulty(fault), ["squared_hinge"], ["group"])
