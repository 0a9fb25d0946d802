"""What a sweep does when F* is uncertain, or wrong."""

import numpy as np
import pytest

from harness.store import certificates
from harness.store.optima import Optima
from harness.store.records import OptimumRecord
from tests.harness.processes import stored


@pytest.fixture
def pretend(monkeypatch, tmp_path):
    """Changes each record of F* on its way from the worker."""
    found = Optima.found
    monkeypatch.setattr("harness.store.certificates.cache_folder", lambda: tmp_path)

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


@pytest.mark.parametrize("share", [0.0, 0.9])
def test_no_run_converges_against_the_wreck_of_a_search(sweep, pretend, share):
    pretend(lambda x: OptimumRecord(x.C, 1e3 * x.f_star, 1.0, False, share * x.f_star, "rounding"))
    assert sweep("max_epochs=5").status == "max_epochs"


def test_with_no_conjugate_runs_converge_to_the_best_found(sweep, capsys, pretend):
    pretend(
        lambda known: OptimumRecord(known.C, 1.05 * known.f_star, 1.0, False, 0.0, "no conjugate")
    )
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


@pytest.fixture
def forge(sweep, pretend, tmp_path):
    """Changes a problem's entry in the cache, and returns what a new store makes of it."""

    def sweep_after(change):
        true = sweep("max_epochs=0").f_star.item()
        (path,) = tmp_path.glob("optima/*")
        change(path, certificates.read(path))
        return true, sweep("max_epochs=0", f"store={tmp_path}/other.zarr")

    return sweep_after


@pytest.mark.parametrize(
    "change",
    [
        lambda path, kept: certificates.write(path, kept._replace(f_star=1.01 * kept.f_star)),
        lambda path, kept: certificates.write(path, kept._replace(dual=kept.dual[:, :5])),
        lambda path, kept: certificates.write(path, kept._replace(dual=2 * kept.dual, f_star=1.0)),
        lambda path, kept: path.write_bytes(path.read_bytes()[:-50]),
    ],
)
def test_the_cache_is_not_believed(forge, change):
    true, run = forge(change)
    assert run.f_star_certified == 1 and run.f_star.item() == pytest.approx(true, rel=1e-10)


def test_a_sound_certificate_spares_the_search(sweep, pretend, tmp_path):
    true = sweep("max_epochs=0").f_star.item()
    hasty = sweep("max_epochs=0", "f_star_seconds=1e-9", f"store={tmp_path}/other.zarr")
    assert (hasty.f_star_certified, hasty.f_star) == (1, true)


def test_rows_of_what_the_keys_once_meant_keep_their_own_optimum(sweep, store, pretend, capsys):
    def of_another_loss(known):
        halved = {name: getattr(known, name) / 2 for name in ("f_star", "f_star_lower_bound")}
        return known._replace(**halved, dual=known.dual / 2)

    pretend(of_another_loss)
    old = sweep("max_epochs=0").f_star.item()
    pretend(lambda known: known)
    assert sweep("max_epochs=1").f_star.item() == pytest.approx(2 * old, rel=1e-10)
    assert sweep("max_epochs=2").f_star.item() == pytest.approx(2 * old, rel=1e-10)
    assert stored(store).f_star.values[0] == old
    assert capsys.readouterr().err.count("meant another problem") == 1
