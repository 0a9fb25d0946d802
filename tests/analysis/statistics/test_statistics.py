from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from harness import analysis
from harness.analysis import AnalysisError, AnalysisWarning, cost_to_reach, curves, speedup
from tests.analysis.build import FISTA, NONCONVEX, PEER, RCD, falling, flat, run

NEVER = [1, 0.5, 0.4, 0.3]


def seeds(epochs, **keys):
    """Runs that converge after these numbers of epochs; None for one that does not."""
    return [run(falling(n) if n else NEVER, seed=seed, **keys) for seed, n in enumerate(epochs)]


def test_curves_carry_stopped_runs_forward():
    paths = [[1, 1e-7], [1, 0.4, 0.2], [1, 0.8, 0.6, 0.5]]
    curve = curves(flat(*(run(path, seed=i) for i, path in enumerate(paths)))).squeeze()
    assert curve.epoch.values.tolist() == [0, 1, 2, 3]
    assert_allclose(curve.progress, [1, 0.4, 0.2, 0.2])
    assert_allclose(curve.upper, [1, 0.6, 0.4, 0.35])
    assert_allclose(curve.lower, [1, 0.2, 0.1, 0.1], atol=1e-7)
    assert_array_equal(curve.running, [3, 3, 2, 1])


def test_curves_against_time_use_only_what_was_recorded_by_then():
    path = [1, 0.5, 0.25]
    times = [[0.5, 1, 2], [0.5, 2, 4], [0.5, 3, 6]]
    runs = flat(*(run(path, times=own, seed=seed) for seed, own in enumerate(times)))
    curve = curves(runs, "time", at=[0, 1.9, 2, 3.9, 4, 99], band=(0, 1)).squeeze()
    assert_allclose(curve.progress, [1, 1, 0.5, 0.5, 0.25, 0.25])
    assert_allclose(curve.lower, [1, 0.5, 0.25, 0.25, 0.25, 0.25])
    assert_allclose(curves(runs, "work", at=[39, 40, 80]).progress.squeeze(), [1, 0.5, 0.25])

    both = curves(flat(run(pace=1), run(C=2.0, pace=1000)), "time")
    assert_allclose(both.time.isel(point=[0, 1, -1]), [[0, 1, 2], [0, 1000, 2000]])
    assert_allclose(both.progress.isel(point=-1), 1e-7)


def test_a_last_point_between_recorded_epochs_counts():
    runs = flat(run(falling(103), pace=2))
    assert cost_to_reach(runs, against="epoch").cost.item() == 103
    assert cost_to_reach(runs, against="time").cost.item() == 206
    assert cost_to_reach(runs, against="work").cost.item() == 40 * 103
    assert_allclose(curves(runs).progress.sel(epoch=106), 1e-7)


def test_cost_counts_runs_that_never_arrive():
    runs = flat(
        *seeds([2, 4, None], t=1),
        *seeds([2, None, None], t=2),
        *seeds([2, 4], t=3),
        run(t=3, seed=2, status="failed"),
        run([1, np.nan], t=3, seed=3, status="diverged"),
        run(**FISTA, status="skipped"),
    )
    cost = cost_to_reach(runs, against="epoch").squeeze()
    assert_array_equal(cost.cost, [4, np.inf, np.inf, np.nan])
    assert_array_equal(cost.at_least, [4, 3, 1.5, np.nan])
    assert_array_equal(cost.reached, [2, 1, 2, 0])
    assert_array_equal(cost.runs, [3, 3, 4, 0])
    assert curves(runs).progress.sel(algorithm="VM-3", epoch=4) == np.inf


def test_cost_at_other_tolerances():
    runs = flat(run([1, 1e-2, 0.5, 1e-4, 1e-7]))
    assert cost_to_reach(runs, 0.02).cost.item() == 1
    assert cost_to_reach(runs, 1e-3).cost.item() == 3
    with pytest.warns(AnalysisWarning, match="1 run stopped at a looser tolerance"):
        assert cost_to_reach(runs, 1e-9).cost.item() == np.inf
    with pytest.raises(AnalysisError, match="positive"):
        cost_to_reach(runs, 0)
    with pytest.raises(AnalysisError, match="epoch, time or work"):
        cost_to_reach(runs, against="epochs")


def test_no_tolerance_is_reached_below_the_certificate():
    runs = flat(run([1, 1e-5, 1e-7], f_star_gap=1e-4, f_star_certified=0))
    with pytest.warns(AnalysisWarning, match="not certified"):
        assert cost_to_reach(runs).tol.item() == 1e-4
    with pytest.warns(AnalysisWarning) as caught:
        assert cost_to_reach(runs, 1e-6).cost.item() == np.inf
    assert "does not support a tolerance of 1e-06" in str(caught[-1].message)


def test_problems_are_never_pooled():
    changes = [{}, {"C": 1.0000001}, {"dataset": "z"}, {"block_size": 3}, NONCONVEX]
    changes += [{"C_ratio": 1.0}, {"penalty": "elastic_net", "l1_ratio": 0.5}]
    cost = cost_to_reach(flat(*(run(pace=i + 1, seed=i, **c) for i, c in enumerate(changes))))
    assert cost.cost.squeeze().to_series().to_dict() == {
        "toy, squared + l1, C=1": 2,
        "toy, squared + l1, C=1.0000001": 4,
        "z, squared + l1, C=1": 6,
        "toy, squared + l1, block_size=3, C=1": 8,
        "toy, biweight + l1, C=1": 10,
        "toy, squared + l1, C_ratio=1": 12,
        "toy, squared + elastic_net, l1_ratio=0.5, C=1": 14,
    }


def test_a_peer_has_times_that_need_not_rise_and_no_epochs():
    runs = flat(run([1, 0.1, 1e-7, 1e-8], times=[0, 3, 5, 2], **PEER), run(**RCD))
    assert cost_to_reach(runs).cost.sel(algorithm="scikit-learn") == 2
    assert_allclose(curves(runs, "time", at=[1, 2, 4]).progress[0, 1], [1, 1e-8, 1e-8], rtol=1e-6)
    assert cost_to_reach(runs, against="epoch").cost.sel(algorithm="scikit-learn").isnull()
    assert curves(runs).progress.sel(algorithm="scikit-learn").isnull().all()
    assert analysis.performance_profile(runs, against="epoch").algorithm.values.tolist() == ["RCD"]
    with pytest.raises(AnalysisError, match="peer"):
        speedup(runs, "scikit-learn", against="epoch")


@pytest.mark.parametrize(("n_seeds", "repeats"), [(3, 1), (3, 5), (1, 5), (10, 1)])
def test_intervals_hold_their_level_and_still_see_a_real_gain(n_seeds, repeats):
    # t=1 and t=2 are equal, and t=3 is three times as fast. The clock's noise has heavy tails.
    generator, rows = np.random.default_rng(0), []
    for C, t, seed in product(range(1, 201), (1, 2, 3), range(n_seeds)):
        epochs = round(40 * np.exp(0.1 * generator.normal() * (n_seeds > 1)))
        timings = 0.05 * generator.standard_t(3, repeats)
        pace = np.exp(np.median(timings)) / (3 if t == 3 else 1)
        spread = timings.std(ddof=1) if repeats > 1 else np.nan
        keys = {"C": float(C), "t": t, "seed": seed if n_seeds > 1 else -1}
        rows.append(run(falling(epochs), pace, **keys, repeats=repeats, seconds_spread=spread))
    found = speedup(flat(*rows), "VM-1")
    equal, faster = found.sel(algorithm="VM-2"), found.sel(algorithm="VM-3")
    assert equal.tie.mean() >= 0.95
    assert ((faster.lower < 3) & (faster.upper > 3)).mean() >= 0.95
    assert (faster.lower > 1).mean() >= 0.95


def test_an_interval_in_epochs_is_students_for_two_seeds():
    runs = flat(*seeds([90, 100]), run(falling(45), **FISTA))
    found = speedup(runs, "VM-10", against="epoch").sel(algorithm="FISTA").squeeze()
    half = stats.t.ppf(0.975, 1) * stats.sem(np.log([90, 100]))
    assert_allclose([found.lower, found.upper], stats.gmean([90, 100]) / 45 * np.exp([-half, half]))


def test_speedup_when_a_side_fell_short_or_has_one_seed():
    runs = flat(*seeds([None, None], **RCD), *seeds([1, 1], t=1), *seeds([None, None], t=2))
    found = speedup(runs, "RCD").squeeze()
    assert_array_equal(found.speedup[:2], [np.inf, np.nan])
    assert_array_equal(found.bound[:2], [3, np.nan])
    assert speedup(runs, "VM-1").bound.sel(algorithm="RCD") == pytest.approx(1 / 3)

    runs = flat(run(falling(8), **FISTA), *seeds([2], t=1), *seeds([2, 2, 4], t=2))
    found = speedup(runs, "FISTA").squeeze()
    assert_array_equal(found.speedup, [4, 4, 1])
    assert (found.lower[:2] < 4).all() and (found.upper[:2] > 4).all()  # no timing is exact
    with pytest.raises(AnalysisError, match="there are: VM-1, VM-2, FISTA"):
        speedup(runs, "fista")


def test_performance_profile_of_a_worked_example():
    epochs = {1.0: (2, 4), 2.0: (9, 3), 3.0: (5, None), 4.0: (None, None)}
    rows = [row for C, (a, b) in epochs.items() for row in seeds([a], C=C) + seeds([b], C=C, **RCD)]
    profile = analysis.performance_profile(flat(*rows, run(falling(2), **FISTA)))
    assert profile.ratio.values.tolist() == [1, 2, 3]
    assert profile.values.tolist() == [[0.5, 0.5, 0.75], [0.25, 0.5, 0.5], [0.25, 0.25, 0.25]]
    assert profile.attempted.values.tolist() == [4, 4, 1]


def test_methods_tie_when_zero_is_already_optimal():
    runs = flat(run([0]), run([0], **RCD))
    assert analysis.performance_profile(runs).values.tolist() == [[1], [1]]
    assert speedup(runs, "RCD").speedup.values.tolist() == [[1, 1]]


def test_theory_stands_beside_measured_gains():
    runs = flat(*seeds([10, 12, 20], **RCD), *seeds([3, 4, 5], **RCD, sampling="lipschitz", pace=6))
    runs["final_work"] = runs.final_work.where(runs.sampling == "uniform", 5 * runs.final_work)
    found = analysis.sampling_gain(runs).sel(algorithm="RCD").squeeze()
    assert (found.lipschitz_ratio, found.lipschitz_work) == (3, 2)
    assert (found.epoch_gain, found.time_gain) == (3, 0.5)
    assert (found.work_per_epoch, found.time_per_epoch) == (5, 6)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"cpu_model": "Model B"}, "Mixed machines .Model A; Model B"),
        ({"host": "node2"}, "Mixed machines .2 hosts"),
        ({"versions": "numpy 3"}, "Mixed software .numpy 2, numpy 3"),
        ({"cpu_seconds": 0.9}, "Wall time is well above CPU time in 1 of 2 runs"),
    ],
)
def test_doubtful_times_get_a_warning_and_epochs_do_not(change, warning):
    runs = flat(run(), run(seed=1, **change))
    with pytest.warns(AnalysisWarning, match=warning):
        cost_to_reach(runs)
    assert cost_to_reach(runs, against="epoch").cost.item() == 2
