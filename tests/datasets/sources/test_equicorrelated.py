import numpy as np
import pytest
from scipy.linalg import solve_triangular

from harness.datasets import DataError


@pytest.mark.parametrize(("n", "c"), [(2, 0.5), (7, 0.0), (30, 0.99)])
def test_the_hessian_and_the_optimum_are_as_stated(desk, n, c):
    A, b = desk.arrays(desk.prepare(kind="equicorrelated", n_features=n, correlation=c))
    np.testing.assert_allclose(A.T @ A, np.where(np.eye(n), 1, c), atol=1e-15)
    np.testing.assert_allclose([b @ b, *np.linalg.lstsq(A, b)[1]], [2, 1])


def test_cyclic_order_goes_at_its_worst_rate_from_the_start(desk):
    A, b = desk.arrays(desk.prepare(kind="equicorrelated", n_features=40))
    H, error = A.T @ A, np.linalg.lstsq(A, b)[0]
    epoch = -solve_triangular(np.tril(H), np.triu(H, 1), lower=True)  # Gauss-Seidel
    worst = np.abs(np.linalg.eigvals(epoch)).max() ** 1000
    later = np.linalg.matrix_power(epoch, 500) @ error
    assert 0.9 < (later @ H @ later) / (error @ H @ error) / worst < 1.1


def test_one_column_is_refused(desk):
    with pytest.raises(DataError, match=r"equicorrelated\(n_features=1\): .* 2 or more"):
        desk.prepare(kind="equicorrelated", n_features=1)
