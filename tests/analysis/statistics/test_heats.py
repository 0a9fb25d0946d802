"""Verdicts on simulated timings, whose truth is known."""

import json
from itertools import product

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from harness import analysis
from harness.analysis import AnalysisWarning, speedup
from harness.analysis.statistics.endings import open_comparisons
from tests.analysis.build import falling, flat, path, run, timed

pytestmark = pytest.mark.filterwarnings("error::harness.analysis.AnalysisWarning")
PROBLEMS = np.arange(1.0, 301.0)


def holds(found, truth):
    return float(((found.lower <= truth) & (truth <= found.upper)).mean())


def share(found, *verdicts):
    return np.isin(found.verdict, verdicts).mean()


def test_the_interval_is_students_on_the_ratios_within_each_heat():
    slow, fast = [1.10, 2.31, 0.54, 1.12], [1.0, 2.0, 0.5, 1.0]
    runs = flat(timed("abcd", slow, t=1), timed("abcd", fast, t=2))
    found = speedup(runs, "VM-1").sel(algorithm="VM-2").squeeze()
    logs = np.log(slow) - np.log(fast)
    half = np.hypot(stats.t.ppf(0.975, 3) * stats.sem(logs), 0.01)
    assert_allclose(
        [found.lower, found.speedup, found.upper], np.exp(logs.mean() + half * np.arange(-1, 2))
    )
    assert (found.verdict, found.tie, found.needs) == ("faster", False, "")
    assert speedup(runs, "VM-2").verdict.values.tolist() == [["slower", "equal"]]


@pytest.mark.parametrize("tails", [3, 100])
def test_three_heats_find_ten_per_cent_however_the_machine_drifts(tails):
    generator, rows = np.random.default_rng(0), []
    for C in PROBLEMS:
        drift = np.exp(0.3 * generator.normal(size=3))
        for t, cost in (1, 1.1), (2, 1.1), (3, 1.0):
            noise = np.exp(0.01 * generator.standard_t(tails, 3))
            rows.append(timed("abc", cost * drift * noise, C=C, t=t))
    found = speedup(flat(*rows), "VM-1")
    copy, faster = found.sel(algorithm="VM-2"), found.sel(algorithm="VM-3")
    assert share(copy, "faster", "slower") <= 0.05 and share(copy, "equal") > 0.3
    assert share(faster, "faster") >= 0.85 and holds(faster, 1.1) >= 0.95


def test_a_noisy_clock_gives_undecided_and_says_what_it_needs():
    generator = np.random.default_rng(1)
    rows = [
        timed("abc", np.exp(0.2 * generator.normal(size=3)), C=C, t=t)
        for C, t in product(PROBLEMS, (1, 2))
    ]
    found = speedup(flat(*rows), "VM-1").sel(algorithm="VM-2")
    assert holds(found, 1.0) >= 0.93 and share(found, "undecided") > 0.9
    assert set(found.needs.values) == {"", "more timings"}


@pytest.mark.parametrize(("luck_in_common", "least_found"), [(0.0, 0.0), (0.995, 0.85)])
def test_seeds_are_paired(luck_in_common, least_found):
    generator, rows = np.random.default_rng(2), []
    for C, seed in product(PROBLEMS[:150], range(5)):
        common, drift = generator.normal(), np.exp(0.3 * generator.normal())
        for t, pace in (1, 1.15), (2, 1.0):
            luck = luck_in_common * common + np.sqrt(1 - luck_in_common**2) * generator.normal()
            epochs = round(50 * np.exp(0.2 * luck))
            rows.append(timed([seed], [pace * drift * epochs], epochs=epochs, C=C, t=t, seed=seed))
    found = speedup(flat(*rows), "VM-1").sel(algorithm="VM-2")
    assert holds(found, 1.15) >= 0.93 and share(found, "faster") >= least_found
    assert set(found.needs.values) <= {"", "more seeds"}


def test_one_seed_decides_only_between_methods_that_take_the_same_steps():
    def verdict(epochs):
        rows = [timed("abc", [1.1] * 3, epochs=50, t=1, seed=0)]
        rows += [timed("abc", [1.0] * 3, epochs=epochs, t=2, seed=0)]
        found = speedup(flat(*rows), "VM-1").sel(algorithm="VM-2")
        return found.verdict.item(), found.needs.item()

    assert verdict(50) == ("faster", "") and verdict(45) == ("undecided", "more seeds")


def test_a_mixture_of_machines_widens_no_interval_and_picks_no_winner():
    def found(speeds):
        noise = np.exp(0.01 * np.random.default_rng(3).normal(size=(2, 4)))
        rows = [
            timed("abcd", noise[t - 1] * speeds, t=t, cpu_model=f"Model {t * speeds[1]}")
            for t in (1, 2)
        ]
        return speedup(flat(*rows), "VM-1").sel(algorithm="VM-2")[["lower", "upper", "verdict"]]

    alike, mixed = found(np.ones(4)), found(np.array([1, 3, 3, 1]))
    assert_allclose([mixed.lower, mixed.upper], [alike.lower, alike.upper])
    assert mixed.verdict == "equal"

    apart = flat(timed("abc", [1.0] * 3, t=1), timed("def", [3.0] * 3, t=2, cpu_model="Model B"))
    with pytest.warns(AnalysisWarning, match="Mixed machines"):
        assert speedup(apart, "VM-1").verdict.sel(algorithm="VM-2") == "undecided"


def test_an_anchor_ties_a_later_method_to_all_the_stored_ones():
    generator, rows = np.random.default_rng(4), []

    def seconds(cost, speeds):
        return cost * np.array(speeds) * np.exp(0.01 * generator.normal(size=len(speeds)))

    for C in PROBLEMS[:100]:  # the later sweep's machine is three times as slow
        rows.append(timed("abcdef", seconds(1.0, [1, 1, 1, 3, 3, 3]), C=C, t=1))
        rows.append(timed("abc", seconds(2.0, [1, 1, 1]), C=C, t=2))
        rows.append(timed("def", seconds(1.6, [3, 3, 3]), C=C, t=3))
    runs = flat(*rows)
    found = speedup(runs, "VM-2").sel(algorithm="VM-3")
    assert share(found, "faster") == 1 and holds(found, 1.25) >= 0.95
    costs = analysis.cost_to_reach(runs).cost.median("problem")
    assert_allclose(costs / costs[0], [1, 2, 1.6], rtol=0.01)
    ends = analysis.curves(runs.isel(run=[0, 1, 2]), "time", at=[1.8 * costs[0]]).running
    assert ends.values.ravel().tolist() == [0, 1, 0]


def test_a_looser_tolerance_has_the_noise_of_its_own_epochs():
    def row(t, early):
        splits = json.dumps({"epoch": [1, 4], "time": [[own, 0.4] for own in early]})
        return timed("abc", [1.0] * 3, epochs=10, t=t, splits=splits)

    runs = flat(row(1, [0.1] * 3), row(2, [0.08, 0.1, 0.13]))
    verdicts = [speedup(runs, "VM-1", tol).verdict.item(1) for tol in (None, 1e-2, 0.3)]
    assert verdicts == ["equal", "equal", "undecided"]


@pytest.mark.parametrize("tol", [None, 0.3])
def test_a_ratio_rests_on_the_timings_whatever_average_of_them_the_row_shows(tol):
    def row(t, heats, speeds):
        splits = json.dumps({"epoch": [1], "time": [[0.1 * own] for own in speeds]})
        return timed(heats, speeds, epochs=10, t=t, splits=splits)

    runs = flat(row(1, "abcde", [1, 1, 2, 2, 2]), row(2, "abc", [1, 1, 2]))
    drift = xr.DataArray([1.3, 1.0], dims="run")
    runs = runs.assign({name: runs[name] * drift for name in ("time", "seconds", "cpu_seconds")})
    assert speedup(runs, "VM-1", tol).speedup.item(1) == pytest.approx(1)


def test_a_path_is_compared_by_its_totals_in_each_heat():
    rows = [
        timed(
            "abc", cost * np.array([1, 2, 3]) * C, t=t, C=C, path=2, path_id="p", path_index=int(C)
        )
        for (t, cost), C in product([(1, 1.1), (2, 1.0)], (1.0, 2.0))
    ]
    board = analysis.leaderboard(flat(*rows))
    assert board.verdict.values.tolist() == ["fastest", "slower"]
    assert_allclose(board.lag, [1, 1.1])


BUSY = [
    timed("abc", [3.0, 1.2, 2.0], [1.1] * 3, t=1),
    timed("abc", [1.5, 4.0, 2.5], [1.0] * 3, t=2),
]


def with_cpu_trace(runs):
    return runs.assign(cpu_time=runs.time * runs.cpu_seconds / runs.seconds)


def test_on_a_busy_machine_the_verdict_rests_on_cpu_time_and_says_so(tmp_path):
    runs = with_cpu_trace(flat(*BUSY))
    with pytest.warns(AnalysisWarning, match="busy. Verdicts rest on CPU time"):
        found = speedup(runs, "VM-1").sel(algorithm="VM-2").squeeze()
        text = analysis.save_table(runs, tmp_path / "t.tex", "comparison").read_text()
        wall, cpu = (analysis.cost_to_reach(runs, against=own).cost for own in ("time", "cpu"))
    assert (found.verdict, found.against) == ("faster", "cpu") and "CPU seconds" in text
    assert_allclose(cpu, [[1.1, 1.0]])
    assert wall[0, 0] < wall[0, 1]


def test_a_solver_that_sleeps_is_no_sign_of_a_busy_machine():
    sleeper = timed("abc", [2.0] * 3, [0.1] * 3, t=1, idle_seconds=1.9)
    found = speedup(with_cpu_trace(flat(sleeper, timed("abc", [1.0] * 3, t=2))), "VM-1")
    assert (found.verdict.item(1), found.against.item()) == ("faster", "time")


def test_a_rival_that_stopped_sooner_than_the_leader_is_not_beaten():
    def found(pace, **keys):
        runs = flat(run(falling(50), t=1), run([1, 0.5, 0.4], pace, t=2, **keys))
        own = speedup(runs, "VM-2").sel(algorithm="VM-1")
        return own.verdict.item(), own.needs.item(), analysis.leaderboard(runs).verdict.item(0)

    assert found(1.0) == ("undecided", "higher limits", "undecided")
    assert found(500.0) == found(1.0, status="stalled") == ("faster", "", "fastest")


def test_a_run_that_hung_has_spent_its_limit():
    hung = run([1, 0.5], 1e-4, t=2, status="max_seconds", max_seconds=9.0)
    runs = flat(run(pace=0.01, t=1, max_seconds=9.0), hung)
    assert speedup(runs, "VM-1").verdict.item(1) == "slower"
    assert analysis.cost_to_reach(runs).at_least.item(1) == 9


def test_seeds_that_diverge_call_for_more_seeds_and_not_for_higher_limits():
    rows = [run(t=1, seed=0), run(t=1, seed=1), run(t=2, seed=0)]
    runs = flat(*rows, run([1, np.nan], t=2, seed=1, status="diverged"))
    assert speedup(runs, "VM-1").needs.item(1) == "more seeds"
    assert analysis.leaderboard(runs).needs.item(1) == "more seeds"


def test_an_unfinished_path_is_no_sample_beside_a_finished_one():
    runs = flat(*path([2, 3, 4], seed=0), *path([2], seed=1))
    assert analysis.leaderboard(runs).cost.item() == pytest.approx(9)


@pytest.mark.parametrize("scale", [1e-5, 1.0])
def test_on_one_problem_the_leaderboard_has_the_interval_of_the_speed_up(scale):
    seconds = scale * np.array([[1.0, 1.1, 0.9], [2.0, 2.9, 2.1]])
    runs = flat(*(timed("abc", seconds[t - 1], t=t) for t in (1, 2)))
    board, found = analysis.leaderboard(runs).isel(algorithm=1), speedup(runs, "VM-2").squeeze()
    assert_allclose([board.lag_lower, board.lag_upper], [found.lower[0], found.upper[0]])


def test_no_interval_of_the_leaderboard_starts_at_zero():
    board = analysis.leaderboard(flat(run(pace=1e-5, t=1), run(pace=2e-5, t=2)))
    assert (board.cost_lower > board.cost / 3).all()


@pytest.mark.parametrize(("truth", "least_found"), [(1.0, 0.0), (1.03, 0.9)])
def test_intervals_hold_their_level_though_precision_chooses_when_to_stop(truth, least_found):
    generator = np.random.default_rng(5)
    noise = {C: np.exp(0.03 * generator.normal(size=(2, 512))) for C in PROBLEMS[:200]}
    counts = dict.fromkeys(noise, 4)
    while True:
        rows = [
            timed(range(n), cost * noise[C][t - 1, :n], C=C, t=t, sought_precision=0.02)
            for C, n in counts.items()
            for t, cost in ((1, truth), (2, 1.0))
        ]
        if not (questions := open_comparisons(runs := flat(*rows), 0.02)):
            break
        for question in questions:
            assert not question.needs_seeds
            counts[runs.C.item(question.first[0])] *= 2
    found = speedup(runs, "VM-1").sel(algorithm="VM-2")
    assert holds(found, truth) >= 0.95 and share(found, "faster") >= least_found
    assert not share(found, "undecided") and len(set(counts.values())) > 2


def test_two_files_of_benchopt_are_not_mixed_software():
    rows = [
        run(solver="benchopt", solver_path=name, versions=f"numpy 2; benchopt 1.10, file {name}")
        for name in "ab"
    ]
    assert analysis.cost_to_reach(flat(*rows)).sizes["algorithm"] == 2
