import numpy as np
import pytest
import scipy.sparse

from harness.solvers import Problem, run
from harness.solvers.peers import Celer, Liblinear, Skglm, Sklearn
from tests.solvers.working_set.cases import make_data, make_problem, scipy_optimum


def make(peer, **keys):
    try:
        return peer(**keys)
    except ValueError as error:
        pytest.skip(str(error))


def served(peer):
    for loss, penalties in peer.penalties.items():
        for penalty in penalties:
            for sparse in (False, True):
                if (peer, loss, penalty, sparse) == (Skglm, "logistic", "group", True):
                    continue
                # skglm compiles anew in every process, for seconds.
                quick = peer is not Skglm or (loss, penalty, sparse) == ("squared", "l1", False)
                yield pytest.param(
                    peer, loss, penalty, sparse, marks=() if quick else pytest.mark.slow
                )


@pytest.mark.parametrize(
    ("peer", "loss", "penalty", "sparse"),
    [case for peer in (Sklearn, Celer, Skglm, Liblinear) for case in served(peer)],
)
def test_minimises_our_objective(peer, loss, penalty, sparse):
    problem = make_problem(loss, penalty, sparse)
    values = problem.A.data if sparse else problem.A
    values.flags.writeable = False
    f_star = scipy_optimum(problem)
    result = run(make(peer), problem, tol=1e-8, f_star=f_star)
    assert result.status == "converged"
    assert result.final_objective == pytest.approx(f_star, rel=1e-8)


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


@pytest.mark.parametrize(("peer", "loss"), [(Sklearn, "squared"), (Liblinear, "squared_hinge")])
def test_the_seed_fixes_the_trace(peer, loss):
    problem = make_problem(loss, "l1")
    first, other, again = (
        run(make(peer, seed=seed), problem, tol=0, max_epochs=8).trace["objective"]
        for seed in (0, 1, 0)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_the_trace_is_fine():
    problem = make_problem("squared", "l1")
    f_star = scipy_optimum(problem)
    errors = run(Sklearn(), problem, tol=1e-8, f_star=f_star).trace["objective"] - f_star
    assert len(np.unique(errors)) >= 8


@pytest.mark.parametrize(
    ("peer", "changes", "reason"),
    [
        (Sklearn, {"penalty": "group"}, "no solver for the squared loss with the group penalty"),
        (Celer, {"loss": "biweight"}, "no solver for the biweight loss"),
        (Celer, {"penalty": "elastic_net", "l1_ratio": 0.0}, "l1_ratio > 0"),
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
