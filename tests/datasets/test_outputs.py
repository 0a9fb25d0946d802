"""Targets with several columns, and many classes."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_diabetes, load_iris

from harness import datasets
from harness.datasets import DataError, Needs

A = np.arange(12.0).reshape(4, 3) ** 2
B = np.array([[1.5, 2], [3, 4], [5, 6], [7, -8]])
REAL, TWO = Needs(False), Needs(True)
CLASSES, REST = Needs(True, many="multiclass"), Needs(True, many="one_vs_rest")
TABLE = "u,p,v,q\n1,1.5,2,10\n2,3,5,20\n4,5,7,30\n"


def in_a_sweep(desk, A, b, needs):
    return datasets.targets(desk.cache, desk.prepare(lambda: (A, b)), *needs)[0]


def given_to_solve(desk, A, b, needs):
    return datasets.checked_arrays(A, b, *needs)[1]


@pytest.fixture(params=[in_a_sweep, given_to_solve])
def targets(request, desk):
    return lambda *arguments: request.param(desk, *arguments).tolist()


@pytest.mark.parametrize(
    ("b", "needs", "expected"),
    [
        (B, REAL, B.tolist()),
        (np.asfortranarray(B), REAL, B.tolist()),
        (pd.DataFrame(B), REAL, B.tolist()),
        (B > 3, TWO, [[-1, -1], [-1, 1], [1, 1], [1, -1]]),
        (sparse.csr_array(B > 3), REST, [[-1, -1], [-1, 1], [1, 1], [1, -1]]),
        (np.where(B > 3, "Yes", "no"), TWO, [[-1, -1], [-1, 1], [1, 1], [1, -1]]),
        ([10, -1, 9, 10], CLASSES, [2, 0, 1, 2]),
        (["b", "C", "a", "b"], CLASSES, [1, 2, 0, 1]),
        (["b", "C", "a", "b"], REST, [1, 2, 0, 1]),
        ([5, 3, 3, 5], CLASSES, [1, 0, 0, 1]),
        ([5, 3, 3, 5], REST, [1, -1, -1, 1]),
    ],
)
def test_solve_and_a_sweep_read_them_alike(targets, b, needs, expected):
    assert targets(A, b, needs) == expected


@pytest.mark.parametrize(
    ("b", "needs", "cause"),
    [
        ([[1, 2], [3, 4], [5], [6, 7]], REAL, "ragged: row 0 has 2 and row 2 has 1"),
        (pd.Series([[1], [2, 3], [4], [5]]), REAL, "ragged: row 0 has 1 and row 1 has 2"),
        (B.T, REAL, r"each of the 4 rows needs .* shape \(2, 4\)"),
        (B[:, :0], REAL, r"shape \(4, 0\)"),
        (B[:, :, None], REAL, r"shape \(4, 2, 1\)"),
        (np.where(B == 6, np.nan, B), REAL, r"label \[2, 1\] is nan"),
        (B, Needs(False, counts=True), "the label -8 is negative"),
        (B, TWO, "8 different labels .* two in all the columns"),
        (B > 3, CLASSES, "one class for each row, but the labels have 2 columns"),
        ([1, 1, 1, 1], CLASSES, "every row has the label 1"),
        ([1, 2, 3, 1], TWO, "loss=multinomial.*one_vs_rest=true.*dataset.positive=1"),
        (["a", "b", "c", "a"], TWO, "loss=multinomial.*one_vs_rest=true.*dataset.positive=a"),
        (["a", "b", "c", "a"], REAL, "3 different labels"),
    ],
)
def test_solve_and_a_sweep_refuse_them_alike(targets, b, needs, cause):
    with pytest.raises(DataError, match=cause):
        targets(A, b, needs)


@pytest.mark.parametrize("needs", [CLASSES, REST])
def test_what_cannot_be_classes_is_refused(targets, needs):
    with pytest.raises(DataError, match=r"214 different labels .* only one row.*loss=squared"):
        targets(*load_diabetes(return_X_y=True), needs)
    with pytest.raises(DataError, match="not all of them whole numbers"):
        targets(np.ones((300, 1)), np.arange(300) % 30 / 4, needs)
    with pytest.raises(DataError, match="1,000,000 outputs are past the limit"):
        targets(np.ones((10**6, 1)), np.arange(10**6), needs)
    assert max(targets(np.ones((300, 1)), np.arange(300) % 150, needs)) == 149


def test_coefficients_beyond_any_memory_are_refused():
    wide = sparse.csc_array(([1.0], ([0], [0])), shape=(200_000, 10**7))
    with pytest.raises(DataError, match=r"10,000,000 x 100,000 coefficients .* memory"):
        datasets.checked_arrays(wide, np.arange(200_000) // 2, *CLASSES)
    with pytest.raises(DataError, match=r"10,000,000 x 100,000 coefficients .* memory"):
        datasets.checked_arrays(wide[:2], np.zeros((2, 100_000)), *REAL)


@pytest.mark.parametrize("comment", ["", "# this takes the slow way\n"])
def test_a_table_has_several_columns_of_labels(desk, any_piece_length, comment):
    ref = desk.read(TABLE + comment, label_column=["q", 1])
    assert [part.tolist() for part in desk.arrays(ref)] == [
        [[1, 2], [2, 5], [4, 7]],
        [[10, 1.5], [20, 3], [30, 5]],
    ]
    assert datasets.outputs(desk.cache, ref) == ["q", "p"]
    assert datasets.feature_names(desk.cache, ref) == ("u", "v")
    assert "labels are in column 3 ('q'), column 1 ('p')" in desk.said[0]


def test_a_list_of_one_column_is_that_column(desk):
    assert desk.read(TABLE, label_column=["p"]).digest == desk.read(TABLE, label_column="p").digest


def test_faults_in_columns_of_labels_are_placed(desk):
    both = {"label_column": ["p", "q"]}
    assert "line 5: column 3 ('q') is empty" in desk.refusal(TABLE + "1,2,3,\n", **both)
    assert "line 5: expected 4 cells" in desk.refusal(TABLE + "1,2,3\n", **both)
    assert "column 1 twice" in desk.refusal(TABLE, label_column=["p", 1])
    assert "both the labels and the weights" in desk.refusal(TABLE, weight_column="q", **both)
    assert "('q') holds text, but" in desk.refusal("u,p,q\n1,2,a\n3,4,b\n", **both)


def test_outputs_are_named(desk):
    np.savez(desk.folder / "named.npz", A=A, b=B, output_names=["p", "q"])
    saved = desk.prepare(kind="file", path=str(desk.folder / "named.npz"))
    framed = desk.prepare(lambda: (A, pd.DataFrame(B, columns=["p", "q"])))
    listed = desk.prepare(lambda: {"A": A, "b": B, "output_names": ["p", "q"]})
    for ref in saved, framed, listed:
        assert datasets.outputs(desk.cache, ref) == ["p", "q"]
        assert np.array_equal(desk.arrays(ref)[1], B)
    assert datasets.outputs(desk.cache, desk.prepare(lambda: (A, B))) == [0, 1]
    pets = desk.read("dog,1\nCat,2\nant,3\ndog,4\n")
    assert datasets.outputs(desk.cache, pets, "multiclass") == ["ant", "Cat", "dog"]
    assert datasets.targets(desk.cache, pets, *CLASSES)[1] == "ant -> 0, Cat -> 1, dog -> 2"


def test_the_columns_follow_their_rows_through_a_split_scaling_and_arranging(desk):
    rows = np.arange(1.0, 21)
    matrix, b = np.column_stack([rows, rows**2]), np.outer(rows, [1, 10, 100])
    ref = desk.prepare(lambda: (matrix, b), test=0.25, scale="max_abs")
    kept, kept_b, held, is_training = datasets.checked_split(matrix, b, 0.25, *REAL)
    assert np.array_equal(desk.arrays(ref)[1], b[is_training])
    assert np.array_equal(kept_b, b[is_training]) and np.array_equal(held[1], b[~is_training])
    assert np.array_equal(datasets.open_test(desk.cache, ref, *REAL)[1], held[1])
    arranged = datasets.open_arranged(desk.cache, ref.digest, [1, 0], True)
    np.testing.assert_allclose(arranged[:, :2], (kept / kept.max(axis=0))[:, ::-1])


def test_a_second_file_or_pair_has_the_same_outputs(desk):
    second = str(desk.write("q,v,p,u\n7,1,8,2\n9,1,6,2\n"))
    ref = desk.read(TABLE, label_column=["p", "q"], test=second)
    assert datasets.open_test(desk.cache, ref, *REAL)[1].tolist() == [[8, 7], [6, 9]]
    b = pd.DataFrame(B, columns=["p", "q"])
    assert np.array_equal(datasets.checked_split(A, b, (A, b[["q", "p"]]), *REAL)[2][1], B)
    with pytest.raises(DataError, match="its labels are p, r, but the training data's are p, q"):
        datasets.checked_split(A, b, (A, b.rename(columns={"q": "r"})), *REAL)
    with pytest.raises(DataError, match=r"test: it has 1 label for each row, but .* has 2"):
        datasets.checked_split(A, B, (A, B[:, 0]), *REAL)


@pytest.mark.parametrize("needs", [CLASSES, REST])
@pytest.mark.parametrize("names", [(2, 4, 6, 5), ("a", "b", "c", "d")])
def test_test_rows_get_the_training_rows_codes(desk, needs, names):
    *known, other = names
    b = [*known, known[0]]
    assert datasets.checked_split(A, b, (A[:2], known[:0:-1]), *needs)[2][1].tolist() == [2, 1]
    with pytest.raises(DataError, match=f"test: .*the label {other}"):
        datasets.checked_split(A, b, (A[:1], [other]), *needs)

    def with_second_file(*labels):
        first, second = ("y,u\n" + "".join(f"{y},1\n" for y in own) for own in (b, labels))
        ref = desk.read(first, test=str(desk.write(second)))
        datasets.targets(desk.cache, ref, *needs)
        return datasets.open_test(desk.cache, ref, *needs)[1].tolist()

    assert with_second_file(*known[:0:-1]) == [2, 1]
    with pytest.raises(DataError, match=f"the label {other}"):
        with_second_file(known[0], other)


@pytest.mark.parametrize("needs", [CLASSES, REST])
@pytest.mark.parametrize("names", [(1, 2, 7), ("a", "b", "rare")])
def test_a_rare_class_stays_in_training_or_else_is_refused(desk, needs, names):
    matrix = np.ones((20, 1))
    is_training = datasets.checked_split(matrix, np.arange(20), 0.25, *REAL)[3]
    b = np.array(names)[np.where(np.arange(20) == is_training.argmin(), 2, np.arange(20) % 2)]
    cause = f"no training row has the label {names[2]}, .* smaller share"
    assert 2 in datasets.checked_split(matrix, b, 0.25, *needs)[1]
    unstratified = desk.prepare(lambda: (matrix, b), test=0.25, stratify=False)
    with pytest.raises(DataError, match=cause):
        datasets.targets(desk.cache, unstratified, *needs)


def test_a_bundled_set_can_keep_its_classes(desk):
    options = {"kind": "bundled", "loader": "iris"}
    ref = desk.prepare(**datasets.with_all_classes(options))
    assert ref.label == "iris(positive=none)"
    assert np.array_equal(desk.arrays(ref)[1], load_iris().target)
    for own in options | {"positive": 1}, options | {"loader": "diabetes"}, {"kind": "synthetic"}:
        assert datasets.with_all_classes(own) == own


@pytest.mark.parametrize("density", [1.0, 0.5])
def test_generated_tasks_share_their_support(desk, density):
    options = {"kind": "synthetic", "n_rows": 80, "n_features": 20, "density": density}
    options |= {"task": "regression", "noise": 0, "support": 0.5}
    matrix, b = desk.arrays(desk.prepare(**options, n_outputs=3))
    x = np.linalg.lstsq(matrix, b)[0]
    support = np.abs(x) > 1e-9
    assert support.sum(axis=0).tolist() == [10] * 3 and support.all(axis=1).sum() == 10
    assert np.linalg.matrix_rank(x) == 3
    assert np.array_equal(b[:, 0], desk.arrays(desk.prepare(**options))[1])
    options |= {"task": "multiclass", "n_outputs": 3}
    assert np.array_equal(desk.arrays(desk.prepare(**options))[1], b.argmax(axis=1))
    assert (desk.arrays(desk.prepare(**options, outliers=0.25))[1] != b.argmax(axis=1)).sum() == 20
    with pytest.raises(DataError, match=r"dataset\.n_outputs=10"):
        desk.prepare(kind="synthetic", task="multiclass")


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ({"kind": "synthetic"}, "9823cf4173ca6aa253e340d6f07ffc39"),
        (
            {"kind": "synthetic", "density": 0.1, "task": "regression", "outliers": 0.1},
            "cd9330053e50d994e56d2b6fc1750f40",
        ),
        (
            {"kind": "bundled", "loader": "digits", "stratify": False, "test": 0.2},
            "cc0077cf1332159dfd24c73bd4bc3b26",
        ),
    ],
)
def test_data_with_one_output_keeps_its_digest(desk, options, digest):
    assert desk.prepare(**options).digest == digest
