import dataclasses
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
import scipy.sparse

from harness.solvers import LOSSES, PENALTIES, Problem, run
from harness.solvers.peers import Adelie, Celer, Cyanure, Liblinear, Skglm, Sklearn
from tests.solvers.numerics.copies import copy_solvers
from tests.solvers.peers import cases
from tests.solvers.peers.cases import make
from tests.solvers.working_set.cases import make_data, make_problem, scipy_optimum


@pytest.mark.parametrize(
    ("peer", "loss", "penalty", "sparse"),
    [
        (Sklearn, "squared", "l1", False),
        (Celer, "squared", "group", True),
        (Liblinear, "logistic", "l1", True),
        pytest.param(Skglm, "squared", "l1", False, marks=pytest.mark.slow),  # it compiles anew
    ],
)
def test_converges_and_leaves_the_data_alone(peer, loss, penalty, sparse):
    problem = make_problem(loss, penalty, sparse)
    values = problem.A.data if sparse else problem.A
    values.flags.writeable = False
    f_star = scipy_optimum(problem)
    result = run(make(peer), problem, tol=1e-8, f_star=f_star)
    assert result.status == "converged"
    assert result.final_objective == pytest.approx(f_star, rel=1e-8)


@pytest.mark.slow
def test_skglm_takes_an_empty_group():
    A, b = make_data(n_features=15, classification=False)
    A[:, 5:10] = 0
    problem = Problem(A, b, "squared", "group")
    assert run(make(Skglm), problem, f_star=scipy_optimum(problem)).status == "converged"


@pytest.mark.parametrize(
    ("peer", "loss", "penalty", "warm"),
    [
        (Sklearn, "squared", "l1", True),
        (Sklearn, "logistic", "l2", True),
        (Celer, "squared", "l1", True),
        (Liblinear, "logistic", "l2", True),
        (Liblinear, "logistic", "l1", False),
    ],
)
def test_each_point_of_a_path_starts_at_the_one_before(interpreted, peer, loss, penalty, warm):
    problem = cases.make_problem(loss, penalty, "intercept")
    points = make(peer).follow_path([problem, problem.with_C(1.001 * problem.C)])
    first = [step.x for step in islice(next(points), 30)]
    start, roughest = (step.x for step in islice(next(points), 2))
    assert not first[0].any()
    assert np.array_equal(start, first[-1] * warm)
    # The loosest restart of the second point is only this good if the library was given the start.
    assert np.allclose(roughest, first[-1], atol=5e-3) == warm


@pytest.mark.parametrize("peer", [Sklearn, Liblinear])
@pytest.mark.parametrize("first_label", [-1.0, 1.0])
def test_the_first_label_does_not_flip_the_sign(peer, first_label):
    A, b = make_data()
    b[0] = first_label
    problem = Problem(A, b, "squared_hinge", "l1")
    assert run(make(peer), problem, f_star=scipy_optimum(problem)).status == "converged"


@pytest.mark.parametrize("peer", [Sklearn, Celer, Liblinear])
@pytest.mark.parametrize("C", [1e-9, 0.5])
def test_ends_when_it_can_get_no_further(peer, C):
    problem = make_problem("logistic", "l1", C=C)
    result = run(make(peer), problem, tol=0)
    assert result.status == "stalled" and result.epochs < 60
    assert result.final_objective == pytest.approx(scipy_optimum(problem), rel=1e-10)


def test_liblinear_ends_at_its_iteration_limit():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((40, 1)) + 1e-3 * rng.standard_normal((40, 6))
    problem = Problem(A, np.sign(A[:, 0] - A[:, 1]), "squared_hinge", "l1", C=1e4)
    peer = make(Liblinear)
    assert run(peer, problem, tol=0).epochs < len(list(peer.tolerances())) / 2


@pytest.mark.parametrize(
    ("peer", "loss", "keys"),
    [
        (Sklearn, "squared", {}),
        (Liblinear, "squared_hinge", {}),
        pytest.param(Cyanure, "logistic", {"method": "catalyst-miso"}, marks=pytest.mark.slow),
    ],
)
def test_the_seed_fixes_the_trace(peer, loss, keys):
    problem = make_problem(loss, "l1")
    first, other, again = (
        run(make(peer, seed=seed, **keys), problem, tol=0, max_epochs=8).trace["objective"]
        for seed in (0, 1, 0)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_trace_is_fine():
    problem = make_problem("squared", "l1")
    f_star = scipy_optimum(problem)
    errors = run(Sklearn(), problem, tol=1e-8, f_star=f_star).trace["objective"] - f_star
    assert len(np.unique(errors)) >= 8


@dataclasses.dataclass
class MyLoss(LOSSES["squared"]):
    pass


@dataclasses.dataclass
class MyPenalty(PENALTIES["l1"]):
    pass


@pytest.mark.parametrize(
    ("peer", "changes", "reason"),
    [
        (Sklearn, {"penalty": "group"}, "no solver for the squared loss with the group penalty"),
        (Celer, {"loss": "biweight"}, "no solver for the biweight loss"),
        (Celer, {"penalty": "elastic_net", "l1_ratio": 0.0}, "with the l2 penalty"),
        (Celer, {"loss": "logistic", "intercept": True}, "logistic loss with an intercept"),
        (Sklearn, {"loss": "squared_hinge", "intercept": True}, "an unpenalised intercept"),
        (Sklearn, {"penalty_weights": np.arange(23)}, "no solver for penalty weights"),
        (Liblinear, {"loss": "logistic", "sample_weights": "balanced"}, "sample weights"),
        (Sklearn, {"loss": MyLoss()}, "a loss of your own"),
        (Sklearn, {"penalty": MyPenalty()}, "a penalty of your own"),
        (Skglm, {"loss": "logistic", "penalty": "group"}, "dense data only"),
        (Liblinear, {"loss": "logistic", "b": np.ones(120)}, "both classes"),
    ],
)
def test_skips_with_a_reason(peer, changes, reason):
    A, b = make_data()
    settings = {"b": b, "loss": "squared", "penalty": "l1"} | changes
    result = run(make(peer), Problem(scipy.sparse.csc_array(A), **settings))
    assert result.status == "skipped" and reason in result.message


def test_a_missing_package_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(Celer, "package", "a-package-that-is-not-installed")
    with pytest.raises(ValueError, match=r'solver=celer needs .* pip install "\.\[peers\]"'):
        Celer()


def test_its_version_is_the_packages():
    import sklearn

    assert Sklearn().version() == sklearn.__version__


def test_a_package_that_needs_its_own_environment_says_so(monkeypatch):
    monkeypatch.setattr(Adelie, "package", "a-package-that-is-not-installed")
    with pytest.raises(ValueError, match=r"solver\.python=ENV/bin/python"):
        Adelie()


def test_a_method_is_checked_and_never_ignored():
    with pytest.raises(ValueError, match=r"solver\.method must be one of random, "):
        Sklearn(method="newton")
    reason = Sklearn(method="saga").skip_reason(make_problem("squared", "l1", sparse=True))
    methods = "gram, gram_cyclic, gram_lars, random, cyclic"
    assert reason == f"scikit-learn solves this problem by {methods}, not by saga"
    assert Sklearn(3).settings() == {"seed": 3}


@pytest.mark.slow
def test_an_edit_to_one_peer_changes_its_digest_alone(tmp_path):
    copy_solvers(tmp_path)
    script = (
        "from copied.solvers import code_digest, peers\n"
        "print(*(code_digest(kind) for kind in (peers.Celer, peers.Skglm, peers.Sklearn)))"
    )

    def digests():
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split()

    before = digests()
    for name, edit in (
        ("celer", "Celer.X = 1"),
        ("outside/skglm", "X = 1"),
        ("sklearn", "# prose"),
    ):
        with (tmp_path / "copied/solvers/peers" / f"{name}.py").open("a") as file:
            print(edit, file=file)
    assert [old == new for old, new in zip(before, digests(), strict=True)] == [False, False, True]
