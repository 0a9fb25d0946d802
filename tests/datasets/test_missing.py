import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.impute import SimpleImputer

from harness import datasets
from tests.datasets.readers.test_formats import mat, parquet, written, xlsx

NAN = np.nan
A = np.array([[1, 0], [NAN, 0], [5, 6], [100, 100], [0, NAN]])
B = np.array([1, 0, 0, NAN, 1])
FRAME = pd.DataFrame({"class": B, "p": A[:, 0], "q": A[:, 1]})
HEADER = "@relation t\n" + "".join(f"@attribute {name} real\n" for name in FRAME) + "@data\n"
EXPECTED = {
    "drop": ([[1, 0], [5, 6]], [1, 0]),
    "mean": ([[1, 0], [2, 0], [5, 6], [0, 2]], [1, 0, 0, 1]),
}
FILES = {
    "csv": lambda: FRAME.to_csv(index=False),
    "full stops": lambda: FRAME.to_csv(index=False, na_rep="."),
    "libsvm": lambda: "1 1:1\n0 1:nan\n0 1:5 2:6\nnan 1:100 2:100\n1 2:nan\n",
    "arff": lambda: HEADER + FRAME.to_csv(index=False, header=False, na_rep="?"),
    "npz": lambda: written(np.savez, A=A, b=B),
    "mat": lambda: mat(A=sparse.csc_array(A), b=B),
    "parquet": lambda: parquet(FRAME.convert_dtypes()),
    "xlsx": lambda: xlsx(FRAME, index=False),
}


@pytest.mark.parametrize("name", FILES)
def test_gaps_in_every_format(desk, name):
    content = FILES[name]()
    for missing, expected in EXPECTED.items():
        assert desk.lists(content, missing=missing) == expected
    assert "dataset.missing" in desk.refusal(content)
    assert any("1 of 5 rows have no label" in line for line in desk.said)


def test_gaps_in_arrays_and_functions(desk):
    given = (FRAME[["p", "q"]].convert_dtypes(), B)
    saved = str(datasets.save_arrays(given, "mine", desk.cache))
    for options in ({"kind": "arrays", "saved_arrays": saved}, {"function": lambda: given}):
        for missing, expected in EXPECTED.items():
            matrix, b = desk.arrays(desk.prepare(**options, missing=missing))
            assert (matrix.tolist(), b.tolist()) == expected
        with pytest.raises(datasets.DataError, match="must be finite"):
            desk.prepare(**options)


@pytest.mark.parametrize("form", [np.array, sparse.csc_array])
@pytest.mark.parametrize("split", [{"test": 0.3}, {"folds": 3}])
def test_the_mean_is_that_of_the_training_rows(desk, form, split):
    rng = np.random.default_rng(0)
    full = rng.choice([0, 0, 0, 0, NAN, 1, 2.5, 70], size=(30, 4))
    ref = desk.prepare(lambda: (form(full), np.arange(30)), missing="mean", **split)
    for part in ref.folds or [ref]:
        parts = [datasets.open_data(desk.cache, digest) for digest in part.digests]
        imputer = SimpleImputer().fit(full[parts[0][1].astype(int)])
        for matrix, rows in parts:
            expected = imputer.transform(full[rows.astype(int)])
            np.testing.assert_allclose(sparse.csc_array(matrix).toarray(), expected, rtol=1e-14)


def test_a_test_file_is_filled_from_the_training_file(desk):
    test = desk.write("y,p\n1,\n0,90\n,3\n")
    ref = desk.read("y,p\n1,2\n0,4\n", missing="mean", test=str(test))
    assert datasets.open_data(desk.cache, ref.test)[0].tolist() == [[3], [90]]


def test_dropped_rows_take_their_class_category_and_weight_along(desk):
    content = "y,p,hue\na,,pink\nb,1,red\nc,2,blue\nc,3,?\n"
    ref = desk.read(content, missing="drop", categorical="hue")
    assert (ref.classes, desk.arrays(ref)[1].tolist()) == (("b", "c"), [-1, 1])
    assert datasets.feature_names(desk.cache, ref) == ("p", "hue=blue", "hue=red")
    weights = datasets.sample_weights_of(desk.cache, ref, str(desk.write("5\n6\n7\n8\n")))
    assert datasets.open_array(desk.cache, weights).tolist() == [6, 7]


def test_gaps_among_categories_are_one_category_however_they_are_written(desk):
    ref = desk.read("y,hue\n1,red\n0,NA\n1,?\n0,\n", missing="mean", categorical="hue")
    assert ref.n_features == 2


def test_what_is_not_a_gap(desk):
    assert "not allowed" in desk.refusal("y,p\n1,inf\n0,1\n", missing="mean")
    assert "cut off" in desk.refusal("y,p,q\n1,2,3\n0,1,4\n0,1\n", missing="mean")
    assert desk.read("y,p\n.,1\nnoun,2\n", missing="drop").classes == (".", "noun")
    assert "The feature q lacks 2" in desk.refusal("y,p,q\n1,2,\n0,1,\n", missing="drop")


def test_a_column_of_mostly_full_stops_is_not_text(desk):
    content = "y,p\n0,.\n1,.\n1,0.5\n0,.\n"
    assert "dataset.missing" in desk.refusal(content, categorical="auto")


@pytest.mark.parametrize(
    "content",
    [
        "kind,hue,size\ncat,red,\ndog,blue,2\ncat,red,4\n",
        "size,hue,kind\n,red,cat\n2,blue,dog\n4,red,cat\n",
    ],
)
def test_a_first_row_whose_only_number_is_missing_is_not_the_header(desk, content):
    ref = desk.read(content, label_column=0, categorical="auto", missing="mean")
    assert "hue=red" in datasets.feature_names(desk.cache, ref)
    assert any("header on line 1, data from line 2" in line for line in desk.said)
