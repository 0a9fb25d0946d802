"""Cross-validation from the sweep to the choice of C."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import harness
from harness import analysis, datasets
from harness.config.grid import expand
from harness.errors import ConfigError
from harness.machine import cache_folder
from harness.planning.instances import open_problem
from harness.planning.plan import Plan
from tests.harness.plans import built_in_composer, planned, write

RNG = np.random.default_rng(1)
A = RNG.normal(size=(90, 12)) * np.geomspace(1, 30, 12)
B = (A[:, 0] + A[:, 1] / 2 + RNG.normal(size=90) > 0.5).astype(int)
PETS = "y,size,colour\n" + "".join(
    f"{i % 2},{i * i % 7},{'green' if i == 0 else ('red', 'blue', 'tan')[i % 3]}\n"
    for i in range(12)
)


@pytest.fixture
def data(tmp_path):
    np.savez(tmp_path / "d.npz", A=A, b=B)
    return "dataset=file", f"dataset.path={tmp_path / 'd.npz'}"


def test_the_curve_is_that_of_scikit_learn_on_the_same_folds(sweep, data):
    keys = "loss=logistic", "penalty=l1", "C_ratio=100", "path=6", "tol=1e-12"
    runs = sweep(*data, "dataset.folds=3", "dataset.scale=standard", *keys)
    found = analysis.cross_validation(runs)

    Z = StandardScaler().fit_transform(A)
    smallest = 2 / np.abs(Z.T @ (2 * B - 1)).max()
    assert found.C.values == pytest.approx(smallest * np.geomspace(1, 100, 7)[1:])
    tested_by = np.zeros(len(B), int)
    for number, run in enumerate(planned(*data, "dataset.folds=3")):
        tested_by[datasets.open_array(cache_folder(), training_of(run)) == 0] = number
    model = LogisticRegression(l1_ratio=1, solver="liblinear", fit_intercept=False, tol=1e-9)
    search = GridSearchCV(
        make_pipeline(StandardScaler(), model.set_params(max_iter=10_000, random_state=0)),
        {"logisticregression__C": found.C.values},
        scoring="neg_log_loss",
        cv=PredefinedSplit(tested_by),
    ).fit(A, B)
    expected = search.cv_results_
    assert found.mean_score.values == pytest.approx(-expected["mean_test_score"], rel=1e-4)
    assert found.standard_error.values == pytest.approx(
        expected["std_test_score"] / np.sqrt(2), rel=1e-2
    )
    assert found.best_C == search.best_params_["logisticregression__C"]


@pytest.mark.filterwarnings("ignore::harness.analysis.AnalysisWarning")
def test_an_edit_of_one_row_supersedes_every_fold(sweep, store, data, tmp_path):
    keys = *data, "dataset.folds=3", "loss=logistic", "penalty=l1", "C_ratio=2,4"
    sweep(*keys)
    np.savez(tmp_path / "d.npz", A=np.vstack([2 * A[:1], A[1:]]), b=B)
    latest = analysis.cross_validation(sweep(*keys))
    assert (runs := analysis.open_runs(store)).sizes["run"] == 6
    assert analysis.cross_validation(runs).equals(latest)
    assert (both := analysis.open_runs(store, keep_old=True)).sizes["run"] == 12
    assert analysis.cross_validation(both).sizes["problem"] == 2


def training_of(run):
    return datasets.ArrayRef("", run.problem.data.extras.is_training)


def test_folds_take_C_from_all_the_rows_with_their_weights(data, tmp_path):
    np.savetxt(tmp_path / "w.txt", 1 + np.arange(90) % 5)
    keys = *data, "penalty=l1", "C_ratio=5", f"sample_weights={tmp_path / 'w.txt'}"
    (whole,), folds = planned(*keys), planned(*keys, "dataset.folds=3")
    assert [run.columns["dataset_fold"] for run in folds] == [1, 2, 3]
    for run in folds:
        assert open_problem(run.problem).C == open_problem(whole.problem).C
        assert run.columns["sample_weights"] == whole.columns["sample_weights"]
        assert set(whole.problem.digests) < set(run.problem.digests)  # for a remote worker


@pytest.mark.parametrize(
    ("groups", "weights", "kept_groups", "kept_weights"),
    [
        (None, "1 2 3 4 5", None, [1, 2, 4, 5]),
        ("a b c b d", "1 2 3 4", [0, 1, 1, 2], [1, 2, 4]),
    ],
)
def test_a_fold_that_lacks_a_category_takes_the_rest_of_a_file(
    tmp_path, groups, weights, kept_groups, kept_weights
):
    lists = {"g.txt": groups or "", "v.txt": weights}
    write(tmp_path, {"pets.csv": PETS} | {k: v.replace(" ", "\n") for k, v in lists.items()})
    keys = ["penalty=group", f"groups={tmp_path / 'g.txt'}"] if groups else ["penalty=l1"]
    data = "dataset=file", f"dataset.path={tmp_path / 'pets.csv'}", "dataset.categorical=colour"
    runs = planned(*data, "dataset.folds=3", f"penalty_weights={tmp_path / 'v.txt'}", *keys)
    (lacking,) = (run.problem for run in runs if run.problem.data.n_features == 4)  # no green
    for name, expected in ("groups", kept_groups), ("penalty_weights", kept_weights):
        ref = lacking.arguments.get(name)
        assert (ref and datasets.open_array(cache_folder(), ref).tolist()) == expected


def test_one_fold_alone_is_the_same_run(data):
    folds = planned(*data, "dataset.folds=3", "C_ratio=5")
    (second,) = planned(*data, "dataset.folds=3", "dataset.fold=2", "C_ratio=5")
    assert second.id == folds[1].id


def test_a_named_test_measure_is_the_only_one(data):
    run, *_ = planned(*data, "dataset.folds=3", "measures=[test_error]")
    assert [measure.name for measure in run.measuring.measures] == ["test_error"]


def test_numbered_classes_keep_their_proportions():
    for run in planned("dataset=iris", "loss=multinomial", "dataset.folds=5"):
        _, b = datasets.open_data(cache_folder(), run.problem.data.test)
        assert np.bincount(b.astype(int)).tolist() == [10, 10, 10]


def test_verify_also_finds_the_share_of_an_earlier_release(data):
    keys, composer = (*data, "dataset.test=0.5"), built_in_composer()
    (now,), (earlier,) = planned(*keys), planned(*keys, "dataset.stratify=false")
    plan = Plan(expand(composer, keys), composer.folders(), only_problems=True)
    posed = [spec.id for spec in plan.problems(lambda _: [], print)]
    assert posed == [now.problem.id, earlier.problem.id] and len(set(posed)) == 2


def test_a_function_keeps_its_own_arguments(tmp_path):
    source = "import numpy as np\ndef make({}):\n    return np.eye(6), np.arange(6) % 2\n"
    files = {"plain.py": source.format(""), "own.py": source.format("fold=0, stratify=0")}
    files |= {f"dataset/{name}.yaml": f"_target_: {name}.make" for name in ("plain", "own")}
    write(tmp_path, files)
    assert len(planned("dataset=plain", "+dataset.folds=3", config_dir=tmp_path)) == 3
    assert len(planned("dataset=own", "+dataset.fold=7", config_dir=tmp_path)) == 1
    with pytest.raises(ConfigError, match="which this function takes"):
        planned("dataset=own", "+dataset.folds=3", config_dir=tmp_path)


def test_solve_says_where_folds_are_taken():
    with pytest.raises(ConfigError, match=r"harness\.sweep"):
        harness.solve(A, B, folds=3)
