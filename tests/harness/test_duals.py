"""The key `form` and the losses with a kink, through `solve` and through a sweep."""

import numpy as np
import pytest
from sklearn.datasets import load_iris

import harness
from harness import analysis
from harness.errors import ConfigError
from tests.solvers.conftest import interpreted  # noqa: F401

RIDGE = {"penalty": "elastic_net", "l1_ratio": 0}
A, LABELS = (part[::5] for part in load_iris(return_X_y=True))
A = A - A.mean(axis=0)


@pytest.mark.usefixtures("interpreted")
class TestSolve:
    def test_one_against_the_rest_with_weights_and_test_rows(self):
        keys = {"loss": "hinge", "one_vs_rest": True, "sample_weights": "balanced", "C": 0.02}
        keys |= {"measures": ["test_error"], "test": (A, LABELS), "tol": 1e-4, **RIDGE}
        dual = harness.solve(A, LABELS, form="dual", metric="scalar", **keys)
        fastest = harness.solve(A, LABELS, solver="working_set", **keys)
        assert dual.status == fastest.status == "converged"
        assert dual.final_objective == pytest.approx(fastest.final_objective, rel=1e-4)
        assert dual.final_measures["test_error"] == np.mean((A @ dual.x).argmax(axis=1) != LABELS)

    @pytest.mark.parametrize("solver", ["working_set", "sklearn"])
    def test_a_solver_without_a_dual_form_is_skipped(self, solver):
        result = harness.solve(A, LABELS, solver=solver, form="dual", loss="squared", **RIDGE)
        assert result.status == "skipped" and f"solver={solver} with form=primal" in result.message

    def test_an_unknown_form(self):
        with pytest.raises(ConfigError, match="primal, dual"):
            harness.solve(A, LABELS, form="both")


@pytest.mark.slow
def test_both_forms_share_a_problem_and_its_optimum(sweep, store):
    sweep(
        *("dataset=breast_cancer", "dataset.scale=standard", "penalty=elastic_net", "l1_ratio=0"),
        *("loss=squared_hinge,hinge", "intercept=false,true", "C=0.01", "tol=1e-4"),
        *("solver=fista,working_set", "form=primal,dual"),
    )
    runs = analysis.open_runs(store)
    frame = runs[["loss", "intercept", "solver", "form", "status", "f_star"]].to_dataframe()
    solved = frame[frame.status == "converged"]
    assert len(frame) == 16 and set(frame.status) == {"converged", "skipped"}
    assert {tuple(row) for row in solved[solved.form == "dual"].to_numpy()[:, :3]} == {
        ("squared_hinge", 0, "fista"),
        ("hinge", 0, "fista"),
    }
    assert sorted(solved[solved.loss == "hinge"].solver) == ["fista", "working_set"]
    assert len(solved) == 7 and solved.f_star.nunique() == 3
