"""The speed benchmarks' search, and the processes in which it calls the peers."""

import math

import numpy as np
import pytest

from benchmarks.rivals import Outcome, Rivals, Setting
from benchmarks.search import Bracket
from benchmarks.suites import Case
from benchmarks.time_to_optimum import print_table
from harness.solvers import Problem
from tests.solvers.working_set.cases import make_problem, scipy_optimum


@pytest.mark.parametrize("peer", ["celer", "adelie"])
@pytest.mark.parametrize("needed", [-0.6, -3.3, -7.9, -11.1])
def test_the_loosest_tolerance_is_found_though_a_tighter_one_takes_too_long(peer, needed):
    def call(tolerance, limit):
        if math.log10(tolerance) < min(needed, -4) - 1:
            raise TimeoutError
        return Outcome([tolerance], 1.0, 1.0)

    bracket = Bracket(Setting(peer, "any"), lambda points: 1e9 * (points[0] > 10**needed))
    bracket.find(call, 2.0)
    bracket.narrow(call, 2.0)
    assert needed - 1 / 8 <= math.log10(bracket.setting.tolerance) <= needed


def test_a_peer_that_never_solves_is_given_up():
    bracket = Bracket(Setting("celer", "pruned"), lambda _: 5.0)
    bracket.find(lambda *_: Outcome([], 1.0, 1.0), 2.0)
    assert not bracket.is_solved and bracket.setting.seconds == math.inf


@pytest.mark.slow
def test_a_call_is_ended_at_its_limit_and_the_next_is_answered(interpreted):
    pytest.importorskip("celer"), pytest.importorskip("skglm"), pytest.importorskip("liblinear")
    rng = np.random.default_rng(0)
    A = rng.standard_normal((300, 1)) + 1e-3 * rng.standard_normal((300, 3000))
    endless, easy = (
        Problem(A, A[:, 0] - A[:, 1], "squared", "l1", C=1e6),
        make_problem("squared", "l1"),
    )
    with Rivals(None) as rivals:
        rivals.pose([endless])
        with rivals.opened(Setting("scikit-learn", "cyclic")) as call, pytest.raises(TimeoutError):
            call(1e-15, 0.05)
        rivals.pose([easy])
        with rivals.opened(Setting("LIBLINEAR", "primal")) as call, pytest.raises(RuntimeError):
            call(1e-12, math.inf)  # it has no lasso
        with rivals.opened(Setting("scikit-learn", "gram")) as call:
            (x,) = call(1e-12, math.inf).points
    assert easy.objective(x) == pytest.approx(scipy_optimum(easy), rel=1e-9)


@pytest.mark.parametrize(("data", "is_met"), [("golub", True), ("w8a", False)])
def test_a_least_squares_path_of_tall_sparse_data_has_a_target_of_its_own(capsys, data, is_met):
    def record(theirs, rival="celer"):
        return {"ours": 1.0, "theirs": theirs, "rival": rival, "one_pass": 0.01}

    records = {
        Case(data, "squared", "l1"): record(1.6),
        Case("w8a", "logistic", "l1"): record(2.0),
        Case("w8a", "squared", "l1", 1.0): record(20.0, rival=""),
    }
    assert print_table(records, 3.0) == is_met
    said = capsys.readouterr().out
    assert "Geometric mean 4.00 (target 3), median 2.00, least 1.60" in said
    assert "| 1,000 | 100 | none within 20 s | over 20.00 |" in said
