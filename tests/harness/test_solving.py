"""What solve() and a sweep say of input that they would once have taken in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest

import harness
from harness.datasets import DataError, checked_split

RNG = np.random.default_rng(0)
A = pd.DataFrame(RNG.normal(size=(20, 3)), RNG.permutation(20) + 100, ["dose", "age", "bmi"])
B = A.dose + A.age - 0.5 * A.bmi
WEIGHTS = pd.Series([1.0, 100.0, 3.0], A.columns)
ROWS = pd.Series(1.0 + np.arange(20), A.index)
GROUPS = pd.Series(["drug", "body", "body"], A.columns)


def solve(b=B, **keys):
    keys = {"loss": "squared", "penalty": "l1", "max_epochs": 3, "tol": 0} | keys
    return harness.solve(A, b, **keys).final_objective


@pytest.mark.parametrize(
    ("key", "values", "others"),
    [
        ("penalty_weights", WEIGHTS, {}),
        ("penalty_weights", pd.Series([1.0, 30.0], ["drug", "body"]), {"groups": GROUPS}),
        ("groups", GROUPS, {"penalty": "group"}),
        ("sample_weights", ROWS, {}),
        ("b", B, {}),
        ("x0", WEIGHTS, {}),
    ],
)
def test_a_series_goes_by_its_index(key, values, others):
    right = solve(**{key: values.to_numpy()}, **others)
    assert solve(**{key: values}, **others) == right == solve(**{key: values[::-1]}, **others)
    assert solve(**{key: values.to_numpy()[::-1]}, **others) != right


@pytest.mark.parametrize(
    "keys",
    [
        {"penalty_weights": WEIGHTS.rename({"age": "years"})},
        {"penalty_weights": WEIGHTS[:2], "block_size": 2},
        {"groups": GROUPS.rename(str.upper)},
        {"sample_weights": ROWS.rename(lambda row: row + 1)},
    ],
)
def test_an_index_that_cannot_be_matched_is_refused(keys):
    with pytest.raises(DataError, match=r"index.*to_numpy"):
        solve(**keys)


@pytest.mark.parametrize(
    "text",
    [
        "feature,weight\nage,100\nbmi,3\ndose,1\n",
        "id,feature,weight\n1,age,100\n2,bmi,3\n3,dose,1\n",
        "feature,id,w\nage,1,100\nbmi,2,3\ndose,3,1\n",
        "age,first,100\nbmi,second,3\ndose,third,1\n",
        "age 100\nbmi 3\ndose 1\n",
        "age,bmi,dose\n100,3,1\n",
    ],
)
def test_names_in_a_file_of_penalty_weights_are_matched_or_refused(tmp_path, text):
    (file := tmp_path / "weights.csv").write_text(text)
    assert solve(penalty_weights=str(file)) == solve(penalty_weights=[1, 100, 3])
    with pytest.raises(DataError, match="names that the blocks have"):
        harness.solve(A.to_numpy(), B, loss="squared", penalty="l1", penalty_weights=str(file))
    file.write_text(text.replace("age", "years"))
    with pytest.raises(DataError, match="no line for the block age"):
        solve(penalty_weights=str(file))


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"huber_delta": 2}, "huber_delta"),
        ({"l1_ratio": 0.1}, "l1_ratio"),
        ({"C": 2, "C_ratio": 3}, "C=2"),
        ({"groups": [0, 0, 1], "block_size": 2}, "block_size"),
        ({"solver": "fista", "t": 3}, "t=3"),
        ({"sampling_power": 1}, "sampling_power"),
        ({"restart": True}, "restart"),
        ({"warm_start": False}, "warm_start"),
        ({"test": (A, B)}, "test"),
    ],
)
def test_a_key_that_does_not_apply_is_named(keys, named):
    with pytest.warns(UserWarning, match=f"{named}.* no effect") as caught:
        solve(**keys)
    assert len(caught) == 1 and caught[0].filename == __file__


def test_keys_that_apply_pass_in_silence():
    with warnings.catch_warnings(action="error"):
        assert solve(t=3, seed=2, C=2, intercept=True, test=0.2, measures=["test_loss"]) > 0


def test_a_split_that_leaves_one_class_is_refused():
    held_out = np.random.default_rng(0).permutation(20) < 10
    assert set(checked_split(A, held_out.astype(int), 0.5, True)[1]) == {-1, 1}
    with pytest.raises(DataError, match="only one class"):
        harness.solve(A[:10], np.ones(10), test=(A[10:], -np.ones(10)))


def test_a_column_far_from_centred_is_named_with_the_remedy(sweep, tmp_path, capsys):
    table = A.assign(year=2000.0 + np.arange(20), one=1.0)
    with pytest.warns(UserWarning, match="'year' has a mean of 2010.*Subtract"):
        harness.solve(table, B, loss="squared", penalty="l1", intercept=True, max_epochs=1)
    table.assign(y=B).to_csv(tmp_path / "years.csv", index=False)
    grid = ["dataset=file", f"dataset.path={tmp_path}/years.csv", "dataset.label_column=y"]
    grid += ["loss=squared", "penalty=l1", "intercept=true", "max_epochs=1"]
    for more, is_said in ([], True), (["dataset.scale=standard"], False):
        sweep(*grid, *more)
        assert ("'year'" in (said := capsys.readouterr().err)) == is_said
        assert ("dataset.scale=standard," in said) == is_said


@pytest.mark.parametrize(
    ("file", "keys", "C", "f_star"),
    [
        (
            "row_total.npz",
            "dataset.scale=standard C_ratio=10 intercept=true",
            0.3583346013,
            1.9675834483,
        ),
        ("named_weights.csv", "penalty_weights={}/named_weights_w.csv", 1.0, 8.0263040845),
    ],
)
def test_the_known_values_of_degenerate_files(sweep, shared_data, file, keys, C, f_star):
    folder = shared_data / "degenerate"
    grid = ["dataset=file", f"dataset.path={folder / file}", "loss=squared", "penalty=l1"]
    run = sweep(*grid, *keys.format(folder).split(), "max_epochs=1")
    assert (run.C.item(), run.f_star.item()) == pytest.approx((C, f_star), rel=1e-9)


def test_the_points_of_paths_count_towards_the_limit(sweep, no_cluster):
    no_cluster()
    with pytest.raises(harness.HarnessError, match="1,001,000 points"):
        sweep("path=1000", "seed=range(1001)")


def test_numbers_as_group_labels_are_matched_unless_they_may_only_count(tmp_path):
    right, file = solve(groups=[1, 0, 0], penalty_weights=[1, 30]), tmp_path / "weights.csv"
    assert solve(groups=[1, 0, 0], penalty_weights=pd.Series([30, 1], np.array([0, 1]))) == right
    file.write_text("group,weight\n3.0,30\n7.0,1\n")
    assert solve(groups=[7, 3, 3], penalty_weights=str(file)) == right
    pd.Series([30, 1]).to_csv(file)
    for weights in pd.Series([30, 1]), str(file):
        with pytest.raises(DataError, match="may only count"):
            solve(groups=[1, 0, 0], penalty_weights=weights)


def test_labels_are_followed_wherever_pandas_and_xarray_keep_them():
    for weights in WEIGHTS[::-1].to_frame().T, WEIGHTS[::-1].to_xarray():
        assert solve(penalty_weights=weights) == solve(penalty_weights=[1, 100, 3])
    as_stored = pd.Series([2.0, 0.0, 1.0], ["dose", "1", "bmi"]).to_xarray()
    assert solve(x0=as_stored) == solve(x0=[2.0, 0.0, 1.0])


def test_numbers_that_miss_the_labels_are_not_taken_for_a_count(tmp_path):
    groups, file = [30, 10, 20], tmp_path / "weights.csv"
    right = solve(groups=groups, penalty_weights=[3, 1, 100])
    for text in "group,weight\n10,1\n20,100\n30,3\n", "10,20,30\n1,100,3\n":
        file.write_text(text)
        assert solve(groups=groups, penalty_weights=str(file)) == right
    file.write_text("group,weight\n10,1\n20,100\n40,3\n")
    with pytest.raises(DataError, match="no line for the block 30"):
        solve(groups=groups, penalty_weights=str(file))
    with pytest.raises(DataError, match="each of the blocks once, such as 30"):
        solve(groups=groups, penalty_weights=pd.Series([1, 100, 3], [10, 20, 40]))
    file.write_text("0,1,2\n1,100,3\n")
    with pytest.raises(DataError, match="may only count"):
        solve(groups=[2, 0, 1], penalty_weights=str(file))


def test_names_of_columns_in_another_case_are_not_passed_over(tmp_path):
    (file := tmp_path / "groups.csv").write_text("feature,group\nAge,body\nBMI,body\nDose,drug\n")
    with pytest.raises(DataError, match="no line for the column dose"):
        solve(penalty="group", groups=str(file))
