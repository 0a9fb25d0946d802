import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from harness import datasets
from harness.datasets import DataError

A = np.arange(12.0).reshape(4, 3)


def in_a_sweep(desk, A, b, classification, counts=False):
    ref = desk.prepare(lambda: (A, b))
    return datasets.targets(desk.cache, ref, classification, counts)[0].tolist()


def given_to_solve(desk, A, b, classification, counts=False):
    return datasets.checked_arrays(A, b, classification, counts)[1].tolist()


@pytest.fixture(params=[in_a_sweep, given_to_solve])
def targets(request, desk):
    return lambda *arguments: request.param(desk, *arguments)


@pytest.mark.parametrize(
    ("b", "classification", "expected"),
    [
        (["Yes", "no", "no", "Yes"], True, [1, -1, -1, 1]),
        (["Yes", "no", "no", "Yes"], False, [1, -1, -1, 1]),
        (pd.Series(["b", "a", "a", "b"], dtype="category"), True, [1, -1, -1, 1]),
        (np.array([10, 9, 9, 10], dtype=object), True, [1, -1, -1, 1]),
        (np.array([1.5, 2, 3, 4], dtype=object), False, [1.5, 2, 3, 4]),
        (np.ma.array([1, 0, 0, 1], mask=False), True, [1, -1, -1, 1]),
        ([[True], [False], [False], [True]], True, [1, -1, -1, 1]),
    ],
)
def test_solve_and_a_sweep_read_labels_alike(targets, b, classification, expected):
    assert targets(A, b, classification) == expected


@pytest.mark.parametrize(
    ("matrix", "b", "cause"),
    [
        (np.ma.masked_equal(A, 4), [1, 0, 0, 1], "masked values in the matrix"),
        (list(np.ma.masked_equal(A, 4)), [1, 0, 0, 1], "masked values in the matrix"),
        (A, np.ma.masked_equal([1, 0, 2, 1], 2), "masked values in the labels"),
        (A, ["a", None, "b", "a"], r"label \[1\] is None"),
        (A, ["a", np.nan, "b", "a"], r"label \[1\] is 'nan'"),
        (A, pd.Series(["a", "b", None, "a"]), r"label \[2\]"),
        (A, pd.Series([1, 0, None, 1], dtype="Int64"), r"label \[2\]"),
        (A, [1, 0, None, 1], r"label \[2\]"),
        (A, [1, 0, 1], "each of the 4 rows needs one label"),
        (A, [1, 2, 3, 1], "3 different labels"),
        (np.where(A == 4, np.nan, A), [1, 0, 0, 1], r"entry \[1, 1\] is nan"),
    ],
)
def test_solve_and_a_sweep_refuse_alike(targets, matrix, b, cause):
    with pytest.raises(DataError, match=cause):
        targets(matrix, b, True)


def test_negative_counts_are_refused(targets):
    assert targets(A, [0, 2, 1, 0], False, True) == [0, 2, 1, 0]
    with pytest.raises(DataError, match="the label -2 is negative"):
        targets(A, [0, -2, 1, 0], False, True)


def test_negative_counts_name_their_file(desk):
    good, bad = desk.write("1 1:1\n2 1:2\n"), desk.write("1 1:1\n-2 1:2\n")
    for options in ({"path": str(bad)}, {"path": str(good), "test": str(bad)}):
        with pytest.raises(DataError, match=f"{bad.name}: this loss needs counts"):
            datasets.targets(desk.cache, desk.prepare(kind="file", **options), False, True)


def test_groups_and_weights_are_known_by_their_content(desk):
    ref = desk.prepare(lambda: (A, [1, 0, 0, 1]))
    contents = "x\ny\nx\n", "7,3,7", "0\n0\n1\n"
    same, alike, other = (datasets.groups_of(desk.cache, ref, str(desk.write(c))) for c in contents)
    assert same.digest == alike.digest != other.digest
    assert datasets.open_array(desk.cache, same).tolist() == [0, 1, 0]
    path = desk.write("1\n2\n3\n4\n")
    before = datasets.sample_weights_of(desk.cache, ref, str(path))
    path.write_text("1\n2\n3\n5\n")
    assert datasets.sample_weights_of(desk.cache, ref, str(path)).label != before.label


def test_a_function_or_npz_file_brings_groups_weights_and_names(desk):
    parts = {"A": A, "b": [1, 0, 0, 1], "groups": ["u", "v", "u"], "sample_weights": [1, 2, 0, 4]}
    parts["feature_names"] = ["p", "q", "r"]
    np.savez(desk.folder / "all.npz", **parts)
    saved = desk.prepare(kind="file", path=str(desk.folder / "all.npz"))
    for ref in (desk.prepare(lambda: parts), saved):
        groups = datasets.groups_of(desk.cache, ref, "dataset")
        weights = datasets.sample_weights_of(desk.cache, ref, "dataset")
        assert datasets.open_array(desk.cache, groups).tolist() == [0, 1, 0]
        assert datasets.open_array(desk.cache, weights).tolist() == [1, 2, 0, 4]
        assert datasets.feature_names(desk.cache, ref) == ("p", "q", "r")


def test_unusable_groups_in_an_npz_file_spoil_only_their_use(desk):
    np.savez(desk.folder / "folds.npz", A=A, b=[1, 0, 0, 1], groups=[0, 0, 1, 1])
    ref = desk.prepare(kind="file", path=str(desk.folder / "folds.npz"))
    with pytest.raises(DataError, match=r"folds.npz: groups=dataset, but .* 4 group labels"):
        datasets.groups_of(desk.cache, ref, "dataset")
    with pytest.raises(DataError, match=r"dataset\.weight_column"):
        datasets.sample_weights_of(desk.cache, ref, "dataset")


def test_weights_follow_their_rows_into_the_training_share(desk):
    rows = np.arange(1.0, 21)
    ref = desk.prepare(lambda: {"A": rows[:, None], "b": rows, "sample_weights": rows}, test=0.25)
    kept = desk.arrays(ref)[1].tolist()
    for value in ("dataset", str(desk.write("\n".join(map(str, rows))))):
        weights = datasets.sample_weights_of(desk.cache, ref, value)
        assert datasets.open_array(desk.cache, weights).tolist() == kept != rows.tolist()


@pytest.mark.parametrize("ones", [False, True])
@pytest.mark.parametrize("density", [0.3, 1])
def test_the_arranged_matrix_is_shared_and_in_block_order(desk, monkeypatch, density, ones):
    monkeypatch.setattr("harness.datasets.storage.arranged.CHUNK_ENTRIES", 7)
    ref = desk.prepare(kind="synthetic", n_rows=12, n_features=9, density=density)
    order = np.random.default_rng(0).permutation(9)
    arranged = datasets.open_arranged(desk.cache, ref.digest, order, ones)
    assert sparse.issparse(arranged) == (density < 1)
    assert not (arranged if density == 1 else arranged.data).flags.writeable
    expected = np.column_stack([desk.arrays(ref)[0][:, order], np.ones((12, int(ones)))])
    assert np.array_equal(sparse.csc_array(arranged).toarray(), expected)


def test_solve_holds_out_the_rows_that_a_sweep_does(desk):
    rows = np.arange(20.0)
    A, b = rows[:, None], np.where(rows % 3, "Yes", "no")
    ref = desk.prepare(lambda: (A, b), test=0.25)
    kept, _, held, is_training = datasets.checked_split(A, b, 0.25, True)
    assert np.array_equal(kept, desk.arrays(ref)[0]) and np.array_equal(kept, A[is_training])
    assert all(map(np.array_equal, held, datasets.open_test(desk.cache, ref, True)))


@pytest.mark.parametrize(("low", "high", "other"), [("no", "Yes", "maybe"), (2, 4, 3)])
def test_test_arrays_get_the_training_rows_mapping(low, high, other):
    b = [low, high, high, low]
    assert datasets.checked_split(A, b, (A[:1], [low]), True)[2][1].tolist() == [-1]
    with pytest.raises(DataError, match=f"test: .*the label {other}"):
        datasets.checked_split(A, b, (A[:1], [other]), True)
    with pytest.raises(DataError, match="test: it has 2 columns"):
        datasets.checked_split(A, b, (A[:1, :2], [low]), True)
