import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.preprocessing import MaxAbsScaler, StandardScaler

from harness import datasets
from harness.datasets import DataError

PETS = "y,size,colour,w\n1,2.5,red,1\n0,3,blue,2\n1,4,red,0\n0,1,green,1\n"


def held_out(desk, ref, classification=False):
    A, b = datasets.open_test(desk.cache, ref, classification)
    return sparse.csc_array(A).toarray(), b


def random_data(density):
    rng = np.random.default_rng(0)
    A = (3 + rng.standard_normal((40, 6))) * (rng.random((40, 6)) < density)
    A[:, 2] = 0
    return sparse.csr_array(A) if density < 1 else A, np.arange(40.0)


@pytest.mark.parametrize("density", [0.3, 1])
def test_a_share_is_a_seeded_partition_of_the_rows(desk, density):
    A, b = random_data(density)
    ref, again, other = (desk.prepare(lambda: (A, b), test=0.25, test_seed=s) for s in (0, 0, 1))
    assert ref.digest == again.digest != other.digest
    assert (ref.n_rows, ref.n_test_rows) == (30, 10)
    rows, labels = map(np.concatenate, zip(desk.arrays(ref), held_out(desk, ref), strict=True))
    assert np.array_equal(rows[np.argsort(labels)], sparse.csc_array(A).toarray())


@pytest.mark.parametrize(
    ("scale", "density", "scaler", "stays_sparse"),
    [
        ("standard", 1, StandardScaler(), False),
        ("standard", 0.3, StandardScaler(with_mean=False), True),
        ("standard_dense", 0.3, StandardScaler(), False),
        ("max_abs", 0.3, MaxAbsScaler(), True),
    ],
)
def test_scaling_is_learnt_from_the_training_rows(desk, scale, density, scaler, stays_sparse):
    raw, ref = (
        desk.prepare(lambda: random_data(density), test=0.25, scale=s) for s in (None, scale)
    )
    scaler.fit(desk.arrays(raw)[0])
    for part in (desk.arrays, lambda ref: held_out(desk, ref)):
        assert part(ref)[0] == pytest.approx(scaler.transform(part(raw)[0]), abs=1e-13)
    assert ref.dense != stays_sparse
    assert any("not centred" in line for line in desk.said) == (scale == "standard" and density < 1)


def test_standard_scaling_survives_offsets_and_constants(desk):
    A = np.column_stack([1e12 + np.array([-1.0, 1, -1, 1]), np.full(4, 0.1), [1e200, -1e200] * 2])
    scaled, _ = desk.arrays(desk.prepare(lambda: (A, [1, 2, 3, 4]), scale="standard"))
    assert scaled.tolist() == [[-1, 0, 1], [1, 0, -1]] * 2


@pytest.mark.parametrize("categorical", ["auto", "colour", 2, ["colour"]])
def test_categories_become_named_indicators_in_one_group(desk, any_piece_length, categorical):
    ref = desk.read(PETS, categorical=categorical, weight_column="w")
    expected = pd.get_dummies(pd.read_csv(desk.write(PETS))[["size", "colour"]], prefix_sep="=")
    assert desk.arrays(ref)[0].tolist() == expected.to_numpy(float).tolist()
    assert list(datasets.feature_names(desk.cache, ref)) == list(expected)
    groups = datasets.groups_of(desk.cache, ref, "dataset")
    weights = datasets.sample_weights_of(desk.cache, ref, "dataset")
    assert datasets.open_array(desk.cache, groups).tolist() == [0, 1, 1, 1]
    assert datasets.open_array(desk.cache, weights).tolist() == [1, 2, 0, 1]


def test_a_table_of_text_alone(desk):
    ref = desk.read("p,x,s\ne,x,y\ne,b,s\np,x,y\n", categorical="all")
    assert desk.arrays(ref)[0].tolist() == [[0, 1, 1, 0], [0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1]]


def test_refusals_in_a_table_say_what_to_do(desk):
    assert "dataset.categorical=colour" in desk.refusal(PETS)
    assert "'$2.5', which is not a number" in desk.refusal(
        "y,a\n1,$2.5\n0,$3\n", categorical="auto"
    )
    message = desk.refusal(PETS + "1,2,red,-1\n", categorical="auto", weight_column="w")
    assert message.startswith(", line 6: ") and "a weight cannot be negative" in message


def test_categories_are_learnt_from_the_training_rows(desk):
    second = desk.write("colour,w,size,y\nmauve,1,7,1\ngreen,1,8,0\n")
    ref = desk.read(PETS, categorical="auto", weight_column="w", test=str(second))
    A, b = held_out(desk, ref, classification=True)
    assert (A.tolist(), b.tolist()) == ([[7, 0, 0, 0], [8, 0, 1, 0]], [1, -1])
    assert any("in 1 of the test rows" in line for line in desk.said)

    unique = "y,name\n" + "".join(f"{i},n{i}\n" for i in range(10))
    ref = desk.read(unique, categorical="auto", test=0.3)
    assert ref.n_features == 7 and not held_out(desk, ref)[0].any()


def test_a_test_file_takes_the_training_labels_and_width(desk):
    ref = desk.read("2 1:1 3:1\n4 2:1\n", test=str(desk.write("4 1:5\n")))
    A, b = held_out(desk, ref, classification=True)
    assert (A.tolist(), b.tolist()) == ([[5, 0, 0]], [1])
    ref = desk.read("y,a\nham,1\nspam,2\n", test=str(desk.write("y,a\nspam,3\n")))
    assert held_out(desk, ref, classification=True)[1].tolist() == [1]
    ref = desk.read("y,a\na,1\nb,2\nc,3\n", positive="c", test=str(desk.write("y,a\nc,3\nb,1\n")))
    assert held_out(desk, ref, classification=True)[1].tolist() == [1, -1]


@pytest.mark.parametrize(
    ("training", "test", "cause"),
    [
        ("1 1:1\n0 2:1\n", "1 3:1\n", "3 columns of features, but the training data has 2"),
        ("y,a,b\n1,1,2\n0,3,4\n", "y,a\n1,1\n", "1 columns .* has 2; it lacks b"),
        ("y,a,b\n1,1,2\n0,3,4\n", "y,a,c\n1,1,2\n", "lacks b; it adds c"),
        ("y,a\nu,1\nv,3\n", "y,a\nw,1\n", "the label w, but the training labels are u, v"),
        ("y,a\n1,1\n0,3\n", "y,a\n2,1\n", "the label 2, but the training labels are 0 and 1"),
        ("y,a\n1,1\n0,3\n", "y,a\n1,1\n1,\n", "line 3"),
    ],
)
def test_a_test_file_that_does_not_fit_is_refused_by_name(desk, training, test, cause):
    path = desk.write(test, "second")
    with pytest.raises(DataError, match=f"second.*{cause}"):
        datasets.targets(desk.cache, desk.read(training, test=str(path)), True)


@pytest.mark.parametrize(("share", "cause"), [(0.01, "for testing"), (0.99, "for training")])
def test_a_share_must_leave_rows_on_both_sides(desk, share, cause):
    assert cause in desk.refusal("1 1:1\n0 2:1\n", test=share)
