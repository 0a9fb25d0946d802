"""The hinge and quantile losses: their optima, certificates and gaps."""

import csv
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer, load_svmlight_file
from sklearn.metrics import hinge_loss, mean_pinball_loss

from harness.solvers import BCD, NotApplicable, Problem, make_measure, run, run_path
from harness.solvers.certificate.checker import Certificate, check
from harness.solvers.working_set import WorkingSet, kinked, multipliers
from harness.solvers.working_set.optimum import find_optimum, recheck

from .cases import KINKED, QUANTILE, NonnegativeRidge, arrays, make, optimum, slope_limits


@pytest.mark.parametrize("number", range(4))
def test_the_reference_optima(shared_data, number):
    with (shared_data / "wider_optima.csv").open() as file:
        row = [row for row in csv.DictReader(file) if row["loss"] in KINKED][number]
    A, b = load_svmlight_file(str(shared_data / row["file"]))
    keys = {"C": float(row["C"]), "l1_ratio": float(row["l1_ratio"]), "quantile": 0.9}
    found = find_optimum(Problem(A, b, row["loss"], row["penalty"], **keys))
    assert found.certified and found.f_star == pytest.approx(float(row["f_star"]), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("l1_ratio", [0.0, 0.5])
@pytest.mark.parametrize("C", [1e-4, 1.0, 1e6])
def test_raw_columns_and_separable_classes_are_certified(C, l1_ratio):
    A, b = load_breast_cancer(return_X_y=True)
    for rows in slice(None), slice(10, 30):
        problem = Problem(A[rows], b[rows], "hinge", "elastic_net", C=C, l1_ratio=l1_ratio)
        assert find_optimum(problem).certified


@pytest.mark.usefixtures("interpreted")
class TestInterpreted:
    def test_the_losses_are_scikit_learns(self):
        x = np.random.default_rng(0).normal(size=10)
        hinge, quantile = make("hinge", C=1 / 12), make("quantile", C=1 / 12)
        assert hinge.smooth(x) == pytest.approx(hinge_loss(hinge.b, hinge.A @ x))
        pinball = mean_pinball_loss(quantile.b, quantile.A @ x, alpha=QUANTILE)
        assert quantile.smooth(x) == pytest.approx(pinball)

    @pytest.mark.parametrize("loss", KINKED)
    @pytest.mark.parametrize("route", ["ascent", "by columns", "by rows", "gradients"])
    @pytest.mark.parametrize(
        "shape", [(0.0, "sparse"), (0.0, "dense", True), (0.4, "sparse", True, 2), (0.4, "dense")]
    )
    def test_each_route_ends_at_the_optimum(self, loss, route, shape, monkeypatch):
        monkeypatch.setattr(kinked, "_LEAST_EPOCH", 100)
        monkeypatch.setattr(kinked, "_NEWTON_STEPS", np.inf if route == "ascent" else 0.0)
        monkeypatch.setattr(multipliers, "_ALWAYS_BY_COLUMNS", 99 if route == "by columns" else 0)
        monkeypatch.setattr(multipliers, "_MOST_FACTORISED", 0 if route == "gradients" else 99)
        found = find_optimum(problem := make(loss, *shape))
        assert found.certified and found.f_star == pytest.approx(optimum(problem), rel=1e-9)
        assert found.x.any() and recheck(problem, Certificate(found.x, found.u)).certified
        assert not recheck(problem, Certificate(found.x)).certified

    def test_a_users_penalty(self):
        found = find_optimum(problem := make("hinge", penalty=NonnegativeRidge()))
        assert found.certified and found.f_star == pytest.approx(optimum(problem), rel=1e-9)

    def test_targets_that_are_all_zero(self):
        found = find_optimum(Problem(np.eye(3), np.zeros(3), "quantile", "elastic_net"))
        assert found.certified and found.f_star == 0

    @pytest.mark.parametrize("loss", KINKED)
    def test_the_bracket_holds_in_exact_arithmetic(self, loss):
        problem, generator = make(loss, weighted=True), np.random.default_rng(0)
        found, exactly = find_optimum(problem), np.vectorize(Fraction)
        A, b, c, v = map(exactly, arrays(problem))
        left, right = map(exactly, slope_limits(loss, problem.b))
        for size in 0, 1e-15, 1e-12, 1e-3:
            x = found.x + size * generator.normal(size=10)
            u = found.u * (1 - size * generator.random(12))
            lower, upper = check(problem, Certificate(x, u))
            r, image = A @ exactly(x) - b, A.T @ exactly(u[0])
            assert upper >= c @ np.maximum(left * r, right * r) + v @ exactly(x) ** 2 / 2
            assert 0 < lower <= -b @ exactly(u[0]) - (image**2 / v).sum() / 2

    @pytest.mark.parametrize("loss", KINKED)
    def test_a_dual_point_outside_its_box_proves_nothing(self, loss):
        found = find_optimum(problem := make(loss))
        assert check(problem, Certificate(found.x, found.u * (1 + 1e-13))).lower == 0

    @pytest.mark.parametrize("solver", [WorkingSet(), BCD("scalar", form="dual")])
    def test_without_f_star_a_run_stops_by_its_gap(self, solver, monkeypatch):
        monkeypatch.setattr(kinked, "_LEAST_EPOCH", 100)
        problems = [make("quantile", 0.3)]
        problems += [problems[0].with_C(1.5)]
        measures = [{"gap": make_measure("duality_gap", problem)} for problem in problems]
        results = run_path(solver, problems, tol=1e-4, measures=measures)
        for problem, result in zip(problems, results, strict=True):
            gaps = 1 - optimum(problem) / result.trace["objective"]
            assert result.status == "converged" and gaps[-1] <= 1e-4 < gaps[:-1].min()
            assert_allclose(result.trace["gap"], gaps, atol=1e-9)
            assert np.isnan(result.trace["stationarity"]).all()

    def test_the_smallest_C(self):
        assert not find_optimum(make("hinge", 0.5, weighted=True, C_ratio=0.999)).x.any()
        assert find_optimum(make("hinge", 0.5, weighted=True, C_ratio=1.001)).x.any()
        with pytest.raises(NotApplicable, match="every C"):
            make("hinge", C_ratio=2.0)
        with pytest.raises(NotApplicable, match="target is 0"):
            Problem(np.eye(3), [1.0, 0.0, 2.0], "quantile", "elastic_net", C_ratio=2.0)

    @pytest.mark.parametrize("keys", [{"penalty": "l1"}, {"intercept": True}])
    def test_without_a_dual_there_is_no_optimum(self, keys):
        problem = make("hinge", **keys)
        for call in find_optimum, Problem.smallest_C, lambda own: own.duality_gap(own.start()):
            with pytest.raises(NotApplicable, match="solved through the dual, which needs"):
                call(problem)
        assert run(WorkingSet(), problem).status == "skipped"
