"""Several outputs, losses with a corner and no penalty, against plain NumPy and SciPy."""

import csv
import functools
import itertools

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import minimize
from scipy.special import expit, softmax
from sklearn.datasets import load_svmlight_file

from harness.solvers import Problem, run
from harness.solvers.peers import (
    Adelie,
    Benchopt,
    Blitz,
    Celer,
    Cyanure,
    Glmnet,
    Liblinear,
    Skglm,
    Sklearn,
)
from harness.solvers.peers.outside import gram
from tests.solvers.peers import batch
from tests.solvers.peers.cases import make
from tests.solvers.peers.test_optima import answers_of, faults_among

N_ROWS, N_FEATURES, K, C, L1_RATIO, QUANTILE = 60, 6, 3, 0.7, 0.3, 0.8
LOSSES = ("squared", "squared_hinge", "logistic", "multinomial", "poisson", "hinge", "quantile")
PENALTIES = ("l1", "elastic_net", "l2", "group", "sparse_group", "nonnegative", "none")
ROW_WEIGHTS, FEATURE_WEIGHTS = (1 + np.arange(N_ROWS) % 4) / 2, np.array([0.5, 2, 1, 3, 1, 0.2])
EXTRAS = {
    "plain": {},
    "intercept": {"intercept": True},
    "sample weights": {"sample_weights": ROW_WEIGHTS},
    "intercept, sample weights": {"intercept": True, "sample_weights": ROW_WEIGHTS},
    "penalty weights": {"penalty_weights": FEATURE_WEIGHTS},
    "wide blocks": {"intercept": True, "block_size": 2},
}
CASES = [
    (loss, penalty, extras)
    for loss, penalty, extras in itertools.product(LOSSES, PENALTIES, EXTRAS)
    if (loss not in ("hinge", "quantile") or penalty == "l2")
    and (extras != "wide blocks" or "group" in penalty)
]


def make_data(loss):
    """A with an empty row and column, the b to pose, and that b with a column for each output."""
    rng = np.random.default_rng(0)
    A = (0.3 + rng.standard_normal((N_ROWS, N_FEATURES))) * (rng.random((N_ROWS, N_FEATURES)) < 0.7)
    A[:, 3] = A[5] = 0.0
    truth = rng.standard_normal((N_FEATURES, K)) * np.array([[1], [0], [1], [1], [0.1], [0.5]])
    B = A @ truth + [0.5, 0, -0.5] + 2 * rng.standard_normal((N_ROWS, K))
    if loss in ("squared", "quantile", "poisson"):
        B = np.round(np.exp(B / 4)) if loss == "poisson" else B
        return A, B, B
    if loss == "hinge":  # with longer rows, LIBLINEAR's limit of 300 passes would stop it short
        A *= 0.4
    marks = np.eye(K)[B.argmax(axis=1)]
    return A, 10.0 + 3 * B.argmax(axis=1), marks if loss == "multinomial" else 2 * marks - 1


def make_problem(loss, penalty, extras="plain", sparse=False):
    A, b, _ = make_data(loss)
    return Problem(
        *(scipy.sparse.csc_array(A) if sparse else A, b, loss),
        penalty="elastic_net" if penalty == "l2" else penalty,
        C=C,
        l1_ratio=0.0 if penalty == "l2" else L1_RATIO,
        one_vs_rest=True,
        quantile=QUANTILE,
        **EXTRAS[extras],
    )


def slopes(loss, Z, B):
    match loss:
        case "squared":
            return Z - B
        case "squared_hinge":
            return -2 * B * np.maximum(1 - B * Z, 0)
        case "logistic":
            return -B * expit(-B * Z)
        case "multinomial":
            return softmax(Z, axis=1) - B
        case "poisson":
            return np.exp(Z) - B


def smooth_optimum(loss, penalty, extras):
    """The minimiser, by accelerated proximal gradient with restarts."""
    (A, _, B), keys = make_data(loss), EXTRAS[extras]
    A = np.column_stack([A, np.ones(N_ROWS)]) if keys.get("intercept") else A
    weights = C * keys.get("sample_weights", np.ones(N_ROWS))[:, None]
    step = 1 / ((8 if loss == "poisson" else 2) * np.linalg.norm(weights**0.5 * A, 2) ** 2)
    strengths = step * np.reshape(keys.get("penalty_weights", 1.0), (-1, 1))
    of_l1, of_group, of_ridge = {
        "l1": (1, 0, 0),
        "elastic_net": (L1_RATIO, 0, 1 - L1_RATIO),
        "l2": (0, 0, 1),
        "group": (0, 1, 0),
        "sparse_group": (L1_RATIO, 1 - L1_RATIO, 0),
    }.get(penalty, (0, 0, 0))
    X = Y = np.zeros((A.shape[1], K))
    age = 0
    for _ in range(20_000):
        new = Y - step * A.T @ (weights * slopes(loss, A @ Y, B))
        V = new[:N_FEATURES].reshape(-1, K * keys.get("block_size", 1))
        V -= np.clip(V, -strengths * of_l1, strengths * of_l1)
        norms = np.linalg.norm(V, axis=1, keepdims=True) + 1e-300
        V *= np.maximum(norms - strengths * of_group, 0) / norms / (1 + strengths * of_ridge)
        V *= (V > 0) | (penalty != "nonnegative")
        if np.abs(new - Y).max() < 1e-9:
            return new.ravel()
        age = 0 if np.vdot(Y - new, new - X) > 0 else age + 1
        X, Y = new, new + age / (age + 3) * (new - X)
    raise AssertionError("the reference did not converge")


def dual_optimum(loss, extras):
    """F* for the ridge penalty and a loss with a corner: its dual is a quadratic on a box."""
    A, _, B = make_data(loss)
    weights = C * EXTRAS[extras].get("sample_weights", np.ones(N_ROWS))[:, None]
    ridge = np.reshape(EXTRAS[extras].get("penalty_weights", 1.0), (-1, 1))
    ends = (np.minimum(B, 0), np.maximum(B, 0)) if loss == "hinge" else (QUANTILE - 1, QUANTILE)
    low, high = (np.broadcast_to(weights * end, B.shape).ravel() for end in ends)

    def negated_dual(u):
        X = A.T @ u.reshape(B.shape) / ridge
        return (ridge * X**2).sum() / 2 - u @ B.ravel(), (A @ X - B).ravel()

    settings = {"ftol": 0, "gtol": 1e-11, "maxcor": 50}
    bounds = np.column_stack([low, high])
    return -minimize(negated_dual, low * 0, jac=True, bounds=bounds, options=settings).fun


@functools.cache
def f_star(case):
    loss, penalty, extras = case
    if loss in ("hinge", "quantile"):
        return dual_optimum(loss, extras)
    return make_problem(loss, penalty, extras).objective(smooth_optimum(loss, penalty, extras))


def jobs_of(peer, cases):
    for case, sparse in itertools.product(cases, (False, True)):
        problem = make_problem(*case, sparse)
        if peer.skip_reason(problem) is None:
            task, options = peer.pose(problem)
            for method in peer.methods(task):
                start = 0.1 + np.arange(problem.n_features) % 4 / 50
                job = (
                    *(type(peer).__name__.lower(), tuple(task), (method, options.seed)),
                    *([C / 3, C], peer.tolerance_range[1] * 1000),
                    start if peer.takes_a_start(task, method) else None,
                )
                yield (case, sparse, method), job


def faults_of(peer, cases, folder):
    names, jobs = zip(*jobs_of(peer, cases), strict=True)
    faults = faults_among(names, answers_of(peer, jobs, folder), make_problem, f_star)
    return faults, {case[:2] for case, *_ in names}


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Sklearn, Celer, Liblinear, Skglm, Adelie, Glmnet, Cyanure, Blitz])
def test_every_method_minimises_our_objective(kind, tmp_path, interpreted):
    faults, solved = faults_of(make(kind), CASES, tmp_path)
    assert not faults, "\n".join(faults)
    apart = {
        (loss, one) for loss, own in kind.penalties.items() for one in own if "group" not in one
    }
    coupled = {(loss, one) for loss, own in kind.coupled_penalties.items() for one in own}
    assert solved == {pair for pair in apart | coupled if pair[0] in LOSSES}


@pytest.mark.parametrize("kind", [Sklearn, Celer, Liblinear])
def test_minimises_our_objective(kind, tmp_path, interpreted):
    cases = [
        *itertools.product(["squared"], ("l1", "group", "l2"), ["intercept, sample weights"]),
        *itertools.product(("hinge", "quantile"), ["l2"], ("plain", "sample weights")),
        ("multinomial", "l2", "intercept"),
        ("squared_hinge", "l1", "plain"),
    ]
    assert not faults_of(make(kind), cases, tmp_path)[0]


@pytest.mark.parametrize(
    ("kind", "file", "loss", "penalty"),
    [
        (Sklearn, "outputs/tasks.npz", "squared", "group"),
        (Celer, "outputs/tasks.npz", "squared", "group"),
        (Sklearn, "heart_scale", "hinge", "elastic_net"),
        (Sklearn, "housing_scale", "quantile", "elastic_net"),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [
                (Skglm, "outputs/tasks.npz", "squared", "group"),
                (Skglm, "heart_scale", "hinge", "elastic_net"),
                (Adelie, "outputs/tasks.npz", "squared", "group"),
                (Adelie, "outputs/classes.npz", "multinomial", "group"),
                (Glmnet, "outputs/classes.npz", "multinomial", "group"),
                (Glmnet, "outputs/classes.npz", "multinomial", "l1"),
                (Cyanure, "outputs/classes.npz", "multinomial", "group"),
            ]
        ),
    ],
)
def test_a_run_reaches_the_listed_optimum(shared_data, interpreted, kind, file, loss, penalty):
    with (shared_data / "wider_optima.csv").open() as table:
        rows = {(row["file"], row["loss"], row["penalty"]): row for row in csv.DictReader(table)}
    row, path = rows[file, loss, penalty], shared_data / file
    A, b = (np.load(path)[key] for key in "Ab") if "npz" in file else load_svmlight_file(path)
    problem = Problem(
        *(A, b, loss, penalty, 1, float(row["C"]), float(row["l1_ratio"])),
        intercept=row["intercept"] == "true",
        one_vs_rest=True,
        quantile=0.9,
    )
    result = run(make(kind), problem, tol=1e-7, f_star=float(row["f_star"]))
    assert result.status == "converged"
    assert result.final_objective == pytest.approx(float(row["f_star"]), rel=1e-7)


def test_outputs_share_one_gram_matrix_which_every_solve_pays_for(monkeypatch):
    products = []
    product = gram._product
    monkeypatch.setattr(gram, "_product", lambda *given: products.append(1) or product(*given))
    library = Sklearn.calls.open_library(
        *Sklearn(method="gram").pose(make_problem("squared", "l1"))
    )
    for count in (1, 2):
        library.solve_afresh([C], 1e-3)
        assert len(products) == count


MULTI_LABEL = np.sign(make_data("squared")[1])


@pytest.mark.parametrize(
    ("kind", "changes", "reason"),
    [
        (Sklearn, {"block_size": 2}, "several features to a group"),
        (Celer, {"block_size": 2}, "several features to a group"),
        (Celer, {"A": scipy.sparse.csc_array(make_data("squared")[0])}, "on sparse data"),
        (Skglm, {"penalty_weights": FEATURE_WEIGHTS}, "several outputs with weights"),
        (Skglm, {"loss": "logistic", "b": MULTI_LABEL}, "group penalty on several outputs"),
        (Glmnet, {}, "squared loss with the group penalty on several outputs"),
        (Cyanure, {"loss": "logistic", "b": MULTI_LABEL}, "logistic loss with the group penalty"),
        (Sklearn, {"loss": "multinomial", "penalty": "l1", "b": MULTI_LABEL[:, 0]}, "two classes"),
        (Liblinear, {"loss": "logistic", "b": MULTI_LABEL ** [1, 2, 1]}, "for every output"),
        (Liblinear, {"loss": "hinge", "b": MULTI_LABEL, "penalty": "elastic_net"}, "intercept"),
    ],
)
def test_skips_with_a_reason(kind, changes, reason):
    A, b, _ = make_data("squared")
    keys = {"A": A, "b": b, "loss": "squared", "l1_ratio": 0.0, "intercept": True} | changes
    assert reason in make(kind).skip_reason(Problem(**keys))


def test_benchopt_skips_several_outputs():
    pytest.importorskip("benchopt")
    solver = Benchopt(batch.__file__.replace("batch.py", "benchmark/solvers/ista.py"))
    assert "several outputs" in solver.skip_reason(make_problem("squared", "l1"))
