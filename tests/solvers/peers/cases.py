import itertools
import os

import numpy as np
import pytest
import scipy.sparse

from harness.solvers import Problem
from harness.solvers.peers import Blitz

LOSSES = ("squared", "squared_hinge", "logistic", "huber", "poisson")
PENALTIES = ("l1", "elastic_net", "l2", "group", "sparse_group", "nonnegative")
N_ROWS, GROUPS = 40, [0, 1, 0, 2, 1, 3, 0, 3]  # group 2 is an empty column
WEIGHTS = {"sample_weights": np.arange(N_ROWS) % 4 / 2, "penalty_weights": [0.5, 2.0, 1.0, 3.0]}
EXTRAS = {
    "plain": {},
    "intercept": {"intercept": True},
    "sample weights": {"sample_weights": WEIGHTS["sample_weights"]},
    "intercept, sample weights": {"intercept": True, "sample_weights": WEIGHTS["sample_weights"]},
    "penalty weights": {"penalty_weights": WEIGHTS["penalty_weights"]},
    "a free block": {"penalty_weights": [0.5, 0.0, 1.0, 3.0], "intercept": True},
    "everything": {"intercept": True, **WEIGHTS},
}
CASES = list(itertools.product(LOSSES, PENALTIES, EXTRAS))


def make_problem(loss, penalty, extras="plain", sparse=False, C=0.7):
    rng = np.random.default_rng(0)
    A = (0.3 + rng.standard_normal((N_ROWS, 8))) * (rng.random((N_ROWS, 8)) < 0.6)
    A[:, 3] = A[5] = 0.0
    b = A @ [1, -0.7, 0.5, 0, 0, 0.1, 0.8, 0] + 0.5 + rng.standard_normal(N_ROWS)
    if loss != "squared" and loss != "huber":
        b = np.round(np.exp(b / 2)) if loss == "poisson" else np.sign(b)
    return Problem(
        *(scipy.sparse.csc_array(A) if sparse else A, b, loss),
        penalty="elastic_net" if penalty == "l2" else penalty,
        C=C,
        l1_ratio=0.0 if penalty == "l2" else 0.3,
        huber_delta=0.8,
        groups=GROUPS,
        **EXTRAS[extras],
    )


def python_with_rivals():
    if not (python := os.environ.get("HARNESS_TEST_PYTHON")):
        pytest.skip("HARNESS_TEST_PYTHON is not set: see `make peers`")
    return python


def make(peer, **keys):
    """The peer. One that HARNESS_TEST_PYTHON should have, and lacks, fails the test."""
    if peer.in_peers_extra:
        pytest.importorskip(peer.__name__.lower())
        return peer(**keys)
    try:
        return peer(python=python_with_rivals(), **keys)
    except ValueError as error:
        if peer is Blitz and "does not have it" in str(error):
            pytest.skip("Blitz has no usable release, so `make peers` leaves it out")
        raise
