"""F* on badly scaled least squares, against an active-set method in 80 digits."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import matrix, mp, mpf, norm

from harness.solvers import Problem, run
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.optimum import find_optimum


def raw_table(seed, powers, offset, oddity):
    generator = np.random.default_rng(seed)
    A = generator.normal(size=(30, len(powers)))
    b = A @ generator.normal(size=len(powers)) + generator.normal(size=30) + offset
    A[:, 0] += offset
    A *= 10.0 ** np.array(powers)
    if oddity:
        A[:, -1] = A[:, 1] if oddity == "duplicate" else 0.0
    return A, b


def exact_optimum(A, b, C, penalty):
    """The least F over the stationary points of all sign patterns."""
    A, b, best = np.vectorize(mpf)(A), matrix(b.tolist()), None
    gram, products = A.T @ A, A.T @ np.array(b.tolist())[:, 0]
    for signs in product((0, 1) if penalty == "nonnegative" else (-1, 0, 1), repeat=A.shape[1]):
        S, slopes = np.flatnonzero(signs), np.array(signs) * (penalty == "l1")
        x = np.zeros(A.shape[1], object)
        if len(S):
            try:
                right = matrix((products[S] - slopes[S] / mpf(C)).tolist())
                x[S] = list(mp.lu_solve(matrix(gram[np.ix_(S, S)].tolist()), right))
            except (ZeroDivisionError, TypeError):  # dependent columns
                continue
        if all(x * signs >= 0):
            value = C * (x @ gram @ x / 2 - x @ products + norm(b) ** 2 / 2) + x @ slopes
            best = value if best is None else min(best, value)
    return float(best)


def exact_group_optimum(A, b, C):
    """With one group, x = (A^T A + s I)^-1 A^T b at the s for which C s |x| = 1."""
    A, b = matrix(A.tolist()), matrix(b.tolist())
    (values, vectors), low, high = mp.eigsy(A.T * A), mpf(-200), mpf(200)
    turned = vectors.T * (A.T * b)
    for _ in range(200):
        s = mp.exp(middle := (low + high) / 2)
        x = matrix([t / (max(v, 0) + s) for t, v in zip(turned, values, strict=True)])
        low, high = (middle, high) if C * s * norm(x) < 1 else (low, middle)
    return float(C * norm(A * (vectors * x) - b) ** 2 / 2 + norm(x))


@pytest.mark.parametrize("penalty", ["l1", "nonnegative", "group"])
@settings(max_examples=60)
@given(
    seed=st.integers(0, 999),
    powers=st.lists(st.integers(-8, 12), min_size=4, max_size=4),
    offset=st.sampled_from([0.0, 0.0, 1e3, 1e6]),
    oddity=st.sampled_from(["", "duplicate", "empty"]),
    C=st.sampled_from([0.01, 1.0, 100.0]),
)
def test_a_certificate_is_true_and_as_tight_as_the_answer(penalty, C, **table):
    A, b = raw_table(**table)
    with mp.workdps(80):
        exact = (
            exact_group_optimum(A, b, C) if penalty == "group" else exact_optimum(A, b, C, penalty)
        )
    problem = Problem(A, b, "squared", penalty, C=C)
    optimum = find_optimum(problem, max_seconds=None)
    assert optimum.lower_bound <= exact * (1 + 1e-12)
    assert optimum.f_star == pytest.approx(exact, rel=1e-9)
    assert optimum.certified
    assert run(WorkingSet(), problem, f_star=exact).status == "converged"
