import warnings

import numpy as np
import pytest

from harness import analysis
from harness.analysis import AnalysisError, AnalysisWarning
from tests.analysis.build import FISTA, flat, run

CS = (0.1, 1.0, 10.0, 100.0, 1000.0)
MEANS = (0.9, 0.45, 0.4, 0.6, 0.8)
SHIFTS = (-0.2, 0.0, 0.2)  # of the folds; their standard error is 0.2 / sqrt(3)
SHORT = {"errors": (1, 0.5)}


def fold(number, C, score, name="toy", **keys):
    data = {"dataset": f"{name}(folds=3, fold={number})", "data_digest": f"{name}{number}"}
    return run(C=C, final_test_loss=score, dataset_folds=3.0, dataset_fold=number, **data, **keys)


def grid(changes=None, means=MEANS, **keys):
    """`changes` has further keys for some (fold, C), or None to leave that run out."""
    return [
        fold(number, C, **{"score": mean + shift} | keys | own)
        for number, shift in enumerate(SHIFTS, 1)
        for C, mean in zip(CS, means, strict=True)
        if (own := (changes or {}).get((number, C), {})) is not None
    ]


def quietly(rows):
    with warnings.catch_warnings(action="error"):
        return analysis.cross_validation(flat(*rows))


def warned(rows, cause):
    with pytest.warns(AnalysisWarning) as caught:
        found = analysis.cross_validation(flat(*rows))
    assert any(cause in str(warning.message) for warning in caught)
    return found


def test_the_curve_and_both_choices():
    found = quietly(grid())
    assert (found.best_C, found.one_se_C) == (10, 1)
    assert found.mean_score.values == pytest.approx(MEANS)
    assert found.standard_error.values == pytest.approx([0.2 / np.sqrt(3)] * 5)
    assert found.score.sel(dataset_fold=3, C=1.0) == pytest.approx(0.65)
    assert found.problem == "toy(folds=3), squared + l1"


def test_of_equals_the_smallest_C_is_chosen():
    assert quietly(grid(means=(0.9, 0.4, 0.4, 0.4, 0.8))).best_C == 1


def test_machines_may_differ_in_the_last_digits_of_C():
    rows = [*grid({(2, 10.0): None}), fold(2, 10.0 * (1 + 1e-13), 0.4)]
    assert quietly(rows).best_C == 10


@pytest.mark.parametrize("change", [None, {"status": "failed"}, {"status": "diverged"}])
def test_a_C_gains_nothing_by_lacking_its_hardest_fold(change):
    found = warned(grid({(3, 1.0): change}), "C = 1 is left out: some fold failed")
    assert found.best_C == 10 and np.isnan(found.mean_score.sel(C=1.0))


def test_an_unfinished_run_does_not_choose():
    rows = grid({(1, 1000.0): SHORT | {"score": -5.0}})
    assert warned(rows, "C = 1000 is left out, though the score is lower").best_C == 10
    assert warned(grid(**SHORT), "rests on unfinished runs").best_C == 10


def test_the_most_accurate_of_the_methods_and_seeds_stands_for_a_fold():
    others = grid(means=MEANS[::-1], **FISTA, **SHORT)
    others += grid(means=MEANS[::-1], seed=1, errors=(1, 9e-7))
    assert quietly(others + grid()).mean_score.values == pytest.approx(MEANS)


def test_a_lost_fold_is_dropped_and_with_none_there_is_no_choice():
    lost = {(2, C): {"status": "failed"} for C in CS}
    assert warned(grid(lost), "2 of the 3 folds").best_C == 10
    assert np.isnan(warned(grid(status="failed"), "none is chosen").best_C)
    alone = warned(grid()[:5], "1 of the 3 folds")
    assert alone.best_C == 10 and np.isnan(alone.one_se_C)


def test_a_choice_at_an_end_is_doubted():
    assert warned(grid(means=(5, 4, 3, 2, 1)), "the largest").best_C == 1000


def test_problems_are_kept_apart():
    other = grid(means=(0.9, 0.8, 0.7, 0.1, 0.8), name="other")
    found = quietly([*grid(), *other[1:5], *other[6:10], *other[11:], run()])
    assert found.best_C.to_series().to_dict() == {
        "other(folds=3), squared + l1": 100,
        "toy(folds=3), squared + l1": 10,
    }
    assert found.converged.dtype == bool


def test_refusals():
    with pytest.raises(AnalysisError, match=r"dataset\.folds=5"):
        analysis.cross_validation(flat(run()))
    with pytest.raises(AnalysisError, match="no run has the measure 'auc'"):
        analysis.cross_validation(flat(*grid()), "auc")


def test_the_leaderboard_says_that_folds_are_not_independent():
    runs = flat(*grid(), *grid(**FISTA))
    with pytest.warns(AnalysisWarning, match="15 of the problems are on folds of 1 data set"):
        analysis.leaderboard(runs, against="epoch")
    with warnings.catch_warnings(action="error"):
        analysis.leaderboard(runs.isel(run=runs.dataset_fold == 1), against="epoch")
