"""What a sweep does when F* is uncertain, or wrong."""

import numpy as np
import pytest

from harness.store.optima import Optima
from harness.store.records import Reference
from tests.harness.processes import stored


@pytest.fixture
def pretend(monkeypatch, tmp_path):
    """Changes each reference on its way from the worker."""
    found = Optima.found
    monkeypatch.setattr("harness.store.optima.cache_folder", lambda: tmp_path)

    def install(change):
        monkeypatch.setattr(Optima, "found", lambda self, p, known: found(self, p, change(known)))

    return install


def test_runs_improve_an_unfinished_optimum_and_are_not_fooled_by_it(sweep, store, capsys, pretend):
    hasty = ("f_star_seconds=1e-9", "C=1.0625")
    run = sweep(*hasty, "max_epochs=5").load().isel(run=0)
    assert (run.f_star_certified, run.f_star_limit, run.status) == (0, "time", "max_epochs")
    assert run.f_star.item() == pytest.approx(run.final_objective.item(), rel=1e-13)
    assert "larger f_star_seconds" in capsys.readouterr().err
    longer = sweep(*hasty, "max_epochs=50").final_objective.item()
    runs = stored(store).load()
    assert runs.f_star.values.tolist() == pytest.approx([longer] * 2, rel=1e-13)
    np.testing.assert_allclose(runs.f_star * (1 - runs.f_star_gap), runs.f_star_lower_bound)
    sweep("C=1.0625", "max_epochs=50", "force=true")
    runs = stored(store).load()
    assert runs.f_star_certified.all() and runs.f_star[0] == runs.f_star[1] < longer


@pytest.mark.parametrize("limit", ["rounding", "no conjugate"])
def test_with_no_bound_runs_converge_to_the_best_found(sweep, capsys, pretend, limit):
    def too_high(known):
        return Reference(known.C, 1.05 * known.f_star, 1.0, False, 0.0, limit)

    pretend(too_high)
    runs = sweep("tol=0,1e-3", "max_epochs=200", "seed=0,1").load()
    assert runs.status.values.tolist() == ["max_epochs"] * 2 + ["converged"] * 2
    np.testing.assert_allclose(runs.f_star, runs.final_objective.values.min(), rtol=1e-13)
    assert (runs.final_objective / runs.f_star - 1 <= 1e-3).all()
    said = capsys.readouterr().err
    assert "lowest objective found" in said and "f_star_seconds" not in said


def test_a_run_below_a_certified_bound_is_a_loud_error(sweep, store, capsys, pretend, tmp_path):
    pretend(
        lambda known: known._replace(f_star=2 * known.f_star, f_star_lower_bound=2 * known.f_star)
    )
    assert sweep("max_epochs=0").f_star_certified == 1 and list(tmp_path.glob("optima/*"))
    run = sweep("max_epochs=30").isel(run=0)
    assert run.status == "failed" and run.objective.count() > 1
    assert "was certified as a lower bound" in capsys.readouterr().err
    runs = stored(store).load()
    assert runs.f_star_limit.values.tolist() == ["contradicted"] * 2
    assert not runs.f_star_certified.any() and not list(tmp_path.glob("optima/*"))
    assert sweep("max_epochs=30").status == "failed"
