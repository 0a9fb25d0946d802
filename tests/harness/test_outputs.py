"""Several outputs, from a file or from arrays to the store and the report."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import logsumexp

import harness
from harness import analysis
from harness.housekeeping.cli import main
from harness.store import certificates
from tests.harness.processes import stored
from tests.harness.test_measuring import interrupt_after
from tests.solvers.conftest import interpreted  # noqa: F401

RNG = np.random.default_rng(0)
A = pd.DataFrame(RNG.standard_normal((40, 4)), columns=["u", "v", "w", "z"])
SCORES = A.to_numpy() @ (RNG.standard_normal((4, 3)) * [[1], [0], [2], [1]]) + [0.5, 0, -0.5]
TASKS = pd.DataFrame(SCORES + RNG.standard_normal((40, 3)), columns=["p", "q", "r"])
CODES = TASKS.to_numpy().argmax(axis=1)
CLASSES = ["ant", "Bee", "cat"]
PETS = np.array(CLASSES)[CODES]
GROUPS = np.array([0, 1, 0, 2])


def multinomial(x, intercept, C):
    z = A.to_numpy() @ x + intercept
    return C * (logsumexp(z, axis=1) - z[np.arange(40), CODES]).sum()


def grouped(x, groups=range(4)):
    return sum(np.linalg.norm(x[np.equal(groups, group)]) for group in set(groups))


@pytest.mark.usefixtures("interpreted")
class TestSolve:
    def test_text_classes_with_groups_weights_and_test_rows(self):
        result = harness.solve(
            *(A, PETS),
            **{"loss": "multinomial", "intercept": True, "groups": GROUPS, "max_epochs": 3},
            **{"sample_weights": np.full(40, 2.0), "measures": ["test_error"]},
            test=(A[CODES > 0], PETS[CODES > 0]),
        )
        x, intercept = result.x, result.intercept
        expected = multinomial(x, intercept, 2.0) + grouped(x, GROUPS)
        assert result.final_objective == pytest.approx(expected)
        wrong = (A.to_numpy() @ x + intercept).argmax(axis=1) != CODES
        assert result.final_measures["test_error"] == pytest.approx(wrong[CODES > 0].mean())

    def test_a_block_is_a_feature_and_its_weight_goes_by_name(self):
        weights = pd.Series({"z": 4.0, "u": 1.0, "v": 2.0, "w": 3.0})
        result = harness.solve(A, TASKS, loss="squared", penalty_weights=weights, max_epochs=2)
        loss = 0.5 * ((A.to_numpy() @ result.x - TASKS.to_numpy()) ** 2).sum()
        penalty = np.linalg.norm(result.x, axis=1) @ [1, 2, 3, 4]
        assert result.final_objective == pytest.approx(loss + penalty)

    def test_a_start_is_a_result_an_array_or_a_frame(self):
        keys = {"loss": "multinomial", "intercept": True, "groups": GROUPS, "max_epochs": 1}
        first = harness.solve(A, PETS, **keys)
        again = harness.solve(A, PETS, x0=first, **keys)
        assert again.trace["objective"][0] == pytest.approx(first.final_objective)
        expected = multinomial(first.x, 0.0, 1.0) + grouped(first.x, GROUPS)
        for x0 in first.x, pd.DataFrame(first.x, A.columns)[::-1]:
            start = harness.solve(A, PETS, x0=x0, **keys).trace["objective"][0]
            assert start == pytest.approx(expected)

    def test_notices(self):
        with pytest.warns(UserWarning, match="one_vs_rest=true does not apply"):
            harness.solve(A, TASKS, loss="squared", one_vs_rest=True, max_epochs=1)
        with pytest.warns(UserWarning, match="column 'w' has a mean"):
            far = A.assign(w=A.w + 1e4)
            harness.solve(far, TASKS, loss="squared", intercept=True, groups=GROUPS, max_epochs=1)


@pytest.fixture
def pets(tmp_path):
    A.assign(label=PETS).to_csv(tmp_path / "pets.csv", index=False)
    return "dataset=file", f"dataset.path={tmp_path / 'pets.csv'}", "loss=multinomial"


def objective_of(x, C):
    return multinomial(x.values, x.intercept.values, C) + grouped(x.values)


@pytest.mark.slow
def test_coefficients_and_certificates_survive_the_store(
    sweep, store, pets, tmp_path, shared_cluster, capsys
):
    grid = *pets, "intercept=true", "save_x=true"
    sweep(*grid, "C=0.5")
    sweep(*grid, "C=0.5", "repeats=2", "measures=[distance]")  # the row is read, and written anew
    sweep(*grid, "C=2", f"store={(other := tmp_path / 'other.zarr')}")
    merged, table, bundle = (tmp_path / name for name in ("all.zarr", "runs.csv", "study.zip"))
    for words in (
        ("merge", other, store, "-o", merged),
        ("verify", merged),
        ("export", merged, "-o", table),
        ("export", merged, "-o", bundle),
        ("rerun", bundle, "-o", tmp_path / "study", *shared_cluster.overrides),
    ):
        assert main(list(map(str, words))) == 0
    assert "2 of 2 certified" in capsys.readouterr().out
    for stores in [merged], [store, other], [tmp_path / "study" / "results.zarr"]:
        for C in 0.5, 2:
            run = analysis.open_runs(*stores, C=C)
            x = analysis.coefficients(run)
            assert x.output.values.tolist() == CLASSES and x.feature.values[2] == "w"
            assert objective_of(x, C) == pytest.approx(run.final_objective.item(), rel=1e-12)
    run = analysis.open_runs(merged, C=0.5).load()
    assert run.final_distance.item() < 0.05 and run.status.item() == "converged"
    kept = certificates.read(certificates.in_store(merged, run.problem_id.item())).minimiser
    x = kept.dense(12).reshape(4, 3)
    assert multinomial(x, kept.intercept, 0.5) + grouped(x) == pytest.approx(run.f_star.item())
    row = pd.read_csv(table).set_index("C").loc[0.5]
    assert row.n_outputs == 3 and row.output_intercepts == run.output_intercepts.item()


@pytest.mark.slow
def test_a_killed_path_resumes_from_its_stored_point(sweep, store, pets, monkeypatch):
    grid = *pets, "intercept=true", "C_ratio=20", "path=4"
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        interrupt_after(patch, 2)
        sweep(*grid)
    assert stored(store).sizes["run"] == 2
    runs = sweep(*grid).load().sortby("path_index")
    path = analysis.coefficient_path(runs)
    assert path.dims == ("C", "feature", "output")
    whole = path.reindex(feature=list(A.columns), fill_value=0.0)
    for point, C in enumerate(runs.C.values):
        assert objective_of(whole[point], C) == pytest.approx(runs.final_objective[point])
    assert runs.objective[2, 0] == pytest.approx(objective_of(whole[1], runs.C.values[2]))
    page = analysis.save_report(runs, store.with_suffix(".html")).read_text()
    assert "3 outputs" in page and "ant -&gt; 0, Bee -&gt; 1" in page


@pytest.mark.slow
def test_columns_of_labels_with_test_rows_are_what_solve_gives(sweep, tmp_path):
    A.join(TASKS).to_csv(tmp_path / "tasks.csv", index=False)
    data = f"dataset.path={tmp_path / 'tasks.csv'}", "dataset.label_column=[r,p]"
    keys = "loss=squared", "tol=0", "max_epochs=4", "save_x=true", "measures=[test_error]"
    run = sweep("dataset=file", *data, "dataset.ignore_columns=q", "dataset.test=0.25", *keys)
    result = harness.solve(
        A, TASKS[["r", "p"]], loss="squared", tol=0, max_epochs=4, test=0.25, measures="test_error"
    )
    x = analysis.coefficients(run)
    xr.testing.assert_allclose(x.sel(output="p"), x.isel(output=1).copy(data=result.x[:, 1]))
    assert run.final_test_error.item() == pytest.approx(result.final_measures["test_error"])
