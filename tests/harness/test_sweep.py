"""What a sweep stores."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from sklearn.datasets import load_digits

import harness
from tests.harness.processes import PYTHON_NOISE, environment, run_command, stored

PLAIN_XARRAY = """
import sys, xarray
sys.modules["harness"] = None
runs = xarray.open_zarr(sys.argv[1]).load()
print(runs.sizes["run"], runs.attrs["format_version"])
"""


@pytest.fixture(scope="module")
def digits():
    A, labels = load_digits(return_X_y=True)
    return A / 16, np.where(labels >= 5, 1.0, -1.0)


def test_the_first_command(tmp_path, store, digits):
    status, output = run_command(tmp_path, "-m", "sampling=uniform,lipschitz")
    assert status == 0, output
    assert "2/2" in output and "VM-10" in output
    assert "python -m harness.analysis results/sweep.zarr" in output
    assert not PYTHON_NOISE.search(output)
    assert [path.name for path in tmp_path.iterdir()] == ["results"]
    plain = [sys.executable, "-W", "error", "-c", PLAIN_XARRAY, store]
    assert subprocess.check_output(plain, text=True, cwd=tmp_path).split() == ["2", "3"]

    runs = stored(store).load()
    assert json.loads(runs.attrs["commands"]) == ["python -m harness -m sampling=uniform,lipschitz"]
    for run in (runs.isel(run=i) for i in range(2)):
        assert (run.dataset, run.status, run.error, run.block_size) == (
            "digits",
            "converged",
            "",
            5,
        )
        assert run.f_star_gap <= 1e-10 and run.f_star_certified
        assert 0 <= run.final_objective / run.f_star - 1 <= 1e-6
        assert run.objective[0] == len(digits[1])
        assert 0 < run.setup_seconds < run.seconds and run.cpu_seconds > 0
        assert run.host != "" and run.cpu_model != "" and "numba" in run.versions.item()
        for name in ("objective", "time", "stationarity", "nonzeros", "work"):
            np.testing.assert_array_equal(run[name].notnull(), run.epoch <= run.epochs)
        alone = harness.solve(*digits, sampling=run.sampling.item(), f_star=run.f_star.item())
        np.testing.assert_array_equal(run.objective.dropna("epoch"), alone.trace["objective"])

    # Without -m it is the same run, so there is nothing to do.
    status, output = run_command(tmp_path, "sampling=lipschitz")
    assert status == 0 and "1 already in the store, 0 to compute" in output and "VM-10" in output


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import harness\nprint('script started')\n"
        "print(harness.sweep(['max_epochs=2']).status.values)\nprint(__file__)\n"
    )
    output = subprocess.check_output(
        [sys.executable, script], cwd=tmp_path, env=environment(), text=True, timeout=280
    )
    assert output.count("script started") == 1 and "['max_epochs']" in output


def test_ignored_keys_are_blank_and_what_does_not_apply_is_skipped(sweep):
    runs = sweep("solver=bcd,fista", "metric=scalar", "loss=biweight", "seed=3", "max_epochs=2")
    rcd, fista = runs.isel(run=0), runs.isel(run=1)
    assert (rcd.status, rcd.metric, rcd.t, rcd.seed) == ("max_epochs", "scalar", -1, 3)
    assert rcd.f_star.isnull() and rcd.stationarity[0] == 1
    assert (fista.status, fista.metric, fista.seed) == ("skipped", "", -1)
    assert "convex" in fista.error.item() and fista.objective.isnull().all()


def test_saved_coefficients_give_the_stored_objective(sweep, digits):
    sweep("max_epochs=3", "seed=0,1")
    runs = sweep("max_epochs=3", "seed=0,1", "save_x=true").load()
    assert runs.sizes["run"] == 2
    A, b = digits
    for run in (runs.isel(run=i) for i in range(2)):
        own = slice(run.x_start.item(), (run.x_start + run.x_count).item())
        x = np.zeros(64)
        x[run.x_index[own]] = run.x_value[own]
        penalty = sum(np.linalg.norm(x[i : i + 5]) for i in range(0, 64, 5))
        objective = (np.maximum(1 - b * (A @ x), 0) ** 2).sum() + penalty
        assert run.final_objective.item() == pytest.approx(objective, rel=1e-12)


def test_c_as_a_multiple_of_the_smallest(sweep, digits):
    runs = sweep("C_ratio=0.99,1.01", "tol=0", "max_epochs=20")
    A, b = digits
    gradient = 2 * A.T @ b
    smallest = 1 / max(np.linalg.norm(gradient[i : i + 5]) for i in range(0, 64, 5))
    np.testing.assert_allclose(runs.C, [0.99 * smallest, 1.01 * smallest], rtol=1e-12)
    assert (runs.final_nonzeros > 0).values.tolist() == [False, True]


def test_c_ratio_is_skipped_where_every_c_has_a_solution(sweep):
    run = sweep("C_ratio=2", "penalty=nonnegative").isel(run=0)
    assert run.status == "skipped" and "every C" in run.error.item()


def test_real_data_reaches_its_certified_optimum(sweep, shared_data):
    with (shared_data / "optima.csv").open() as file:
        optima = {(r["file"], r["penalty"]): float(r["f_star"]) for r in csv.DictReader(file)}
    run = sweep("dataset=file", f"dataset.path='{shared_data / 'heart_scale'}'").isel(run=0)
    assert run.f_star.item() == pytest.approx(optima["heart_scale", "group"], rel=1e-9)
    assert (run.dataset, run.status, run.n_rows) == ("heart_scale", "converged", 270)


def test_solve_takes_the_configs_keys(digits):
    result = harness.solve(*digits, solver="fista", restart=True, C_ratio=np.float64(0.5))
    assert result.status == "converged" and not result.x.any()
    with pytest.raises(harness.HarnessError, match="Did you mean metric"):
        harness.solve(*digits, metrc="fixed")
    with pytest.raises(ValueError, match="Valid choices: adelie, approx, bcd"):
        harness.solve(*digits, solver="newton")
    with pytest.raises(ValueError, match="C must be"):
        harness.solve(*digits, C=0)
