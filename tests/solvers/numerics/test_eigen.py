import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness.solvers.numerics.eigen import top_eigenvalue

EIGENVALUES = st.sampled_from([0.0, 1.0, 1.0 + 1e-9, -1.0, 1e-12, -3.0]) | st.floats(-5, 5)


@given(
    st.lists(EIGENVALUES, min_size=1, max_size=9),
    st.integers(0, 99),
    st.sampled_from([1e-40, 1, 1e40]),
)
def test_both_ends_of_a_known_spectrum(spectrum, seed, scale):
    n = len(spectrum)
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0] if seed else np.eye(n)
    H = scale * (basis * spectrum) @ basis.T
    error = 1e-13 * scale * max(np.abs(spectrum)) + 1e-290
    space = np.empty((n + 3, n))
    assert top_eigenvalue(H, n, 1.0, space) == pytest.approx(
        scale * max(spectrum), rel=0, abs=error
    )
    assert -top_eigenvalue(H, n, -1.0, space) == pytest.approx(
        scale * min(spectrum), rel=0, abs=error
    )
