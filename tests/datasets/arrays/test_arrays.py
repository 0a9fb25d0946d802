"""Data that arrives as arrays: from an .npz file, or from a user's function."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from harness import datasets
from harness.datasets.arrays.normalising import standardised

A = np.array([[0.5, 0, 0], [0, 0, 0], [0, 2, -1]])
B = np.array([1.0, 0, 1])
CSR = {"format": "csr", "shape": (3, 3), "data": [0.5, 2, -1], "indptr": [0, 1, 1, 3], "y": B}


def npz(**arrays):
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize("names", [("A", "b"), ("X", "y"), ("data", "target"), ("arr_0", "arr_1")])
def test_dense_npz_stays_dense(desk, names):
    ref = desk.read(npz(**{names[0]: A.astype(">f4"), names[1]: B.astype(int)}))
    assert ref.dense
    assert [array.tolist() for array in desk.arrays(ref)] == [A.tolist(), B.tolist()]


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_sparse_npz_equals_the_libsvm_file(desk, form):
    sparse.save_npz(buffer := io.BytesIO(), sparse.coo_array(A).asformat(form))
    ref = desk.read(npz(**np.load(io.BytesIO(buffer.getvalue())), y=B))
    assert ref.digest == desk.read("1 1:0.5\n0\n1 2:2 3:-1\n").digest


def _claims_petabytes():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**8, 10**7)}
    with (
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive,
        archive.open("X.npy", "w") as file,
    ):
        np.lib.format.write_array_header_1_0(file, header)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npz(X=A, y=B)[:-30], "cut off"),
        (npz(X=A, y=B)[:50] + npz(X=A, y=B)[60:], "damaged"),
        (npz(X=A), "cannot tell the labels"),
        (npz(X=A, y=B[:2]), "3 rows needs one label"),
        (npz(X=A, y=np.eye(2, 3)), "3 rows needs one label"),
        (npz(X=A * 1j, y=B), "real numbers"),
        (npz(X=np.where(A == 2, np.nan, A), y=B), "entry [2, 1] is nan"),
        (npz(X=A, y=[1, np.inf, 0]), "label [1] is inf"),
        (npz(X=A[:0], y=B[:0]), "no rows"),
        (npz(**CSR, indices=[0, 1, 3]), "not valid"),
        (npz(**CSR, indices=[0, 1, -1]), "not valid"),
        (npz(**CSR, indices=[0, 1, 1.5]), "integers"),
        (npz(**CSR, indices=[0, 1, 1]), "repeated"),
        (npz(**{**CSR, "indptr": [0, 9, 0, 0]}, indices=[0, 1, 2]), "indptr decreases"),
        (npz(**{**CSR, "shape": (3, 10**12)}, indices=[0, 1, 2]), "past the limit"),
        (_claims_petabytes(), "past the limit of this machine's memory"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_npz_is_refused(desk, content, cause):
    assert cause in desk.refusal(content)


def test_nothing_is_unpickled(desk):
    marker = desk.folder / "unpickled"

    class Marks:
        def __reduce__(self):
            return marker.touch, ()

    assert "never loaded" in desk.refusal(npz(X=A, y=np.array([Marks()] * 3)))
    assert not marker.exists()


def test_a_function_gets_its_own_options_and_is_known_by_its_result(desk):
    factors = iter([1, 1, 2])

    def mine(rows=3, kind="any"):
        return pd.DataFrame(A[:rows] * next(factors)), pd.Series(["b", "a", "b"][:rows])

    first, same, edited = (desk.prepare(mine, rows=2, kind="any", positive="a") for _ in range(3))
    assert first == same
    assert first.digest != edited.digest
    assert first.label == "mine(rows=2, positive=a)"
    assert [array.tolist() for array in desk.arrays(first)] == [A[:2].tolist(), [-1, 1]]


def test_a_functions_sparse_matrix_is_tidied_in_a_copy(desk):
    untidy = sparse.csc_array(([1.0, 0, 2, 3], [2, 1, 0, 2], [0, 4, 4]), shape=(3, 2))
    ref = desk.prepare(lambda: (untidy, B), name="untidy")
    assert (ref.label, ref.nnz) == ("untidy", 2)
    assert desk.arrays(ref)[0].tolist() == [[2, 0], [0, 0], [4, 0]]
    assert untidy.indices.tolist() == [2, 1, 0, 2]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda: A, "must return a pair"),
        (lambda: (B, A), "two dimensions"),
        (lambda: 1 / 0, r"raised ZeroDivisionError at .*test_arrays.py, line \d+"),
        (lambda: ([[1], [1, 2]], [0, 1]), "cannot make an array"),
        (lambda: (np.ma.masked_equal(A, 2), B), "masked"),
        (lambda: (sparse.csr_array([[0, 0], [0, np.inf]]), [0, 1]), r"entry \[1, 1\] is inf"),
        (lambda: (A, ["a", None, "b"]), r"label \[1\] is None"),
    ],
)
def test_a_functions_faults_are_named(desk, function, cause):
    with pytest.raises(datasets.DataError, match=f"^mine: .*{cause}"):
        desk.prepare(function, name="mine")


@pytest.mark.parametrize("layout", [np.asfortranarray, sparse.csc_array])
def test_a_column_that_is_constant_to_within_rounding_is_not_scaled_up(layout):
    shares = np.random.default_rng(0).dirichlet(np.ones(50), 40)
    A = np.column_stack([shares.cumsum(axis=1)[:, -1], 1e12 + np.arange(40.0)])
    assert A[:, 0].std() > 0
    (scaled,) = standardised([layout(A)], np.array([True, True]))
    scaled = scaled.toarray() if sparse.issparse(scaled) else scaled
    assert not scaled[:, 0].any() and scaled[:, 1].std() == pytest.approx(1)
