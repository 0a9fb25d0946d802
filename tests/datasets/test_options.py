"""Options common to every kind, labels in the results, and the YAML files."""

from importlib.resources import files

import numpy as np
import pytest
from omegaconf import OmegaConf
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.preprocessing import maxabs_scale, normalize

from harness import datasets

THREE = "1 1:1\n2 1:2\n3 1:3\n"
FOLDER = files("harness.conf") / "dataset"


def configured(name):
    node = OmegaConf.create((FOLDER / f"{name}.yaml").read_text())
    (schema,) = node.pop("defaults")[0].values()
    return OmegaConf.to_container(OmegaConf.merge(datasets.SCHEMAS[schema], node))


def test_every_yaml_file_is_valid():
    names = {path.name.removesuffix(".yaml") for path in FOLDER.iterdir()}
    assert names >= {
        "cpusmall_scale",
        "covtype",
        "epsilon",
        "w8a",
        "real_sim",
        "news20",
        "rcv1_test",
    }
    for name in names - {"file"}:
        datasets.check(configured(name))


def test_digits(desk):
    A, b = desk.arrays(desk.prepare(**configured("digits")))
    pixels, digit = load_digits(return_X_y=True)
    assert np.array_equal(A, pixels / 16)
    assert np.array_equal(b, np.where(digit >= 5, 1, -1))
    _, b = desk.arrays(desk.prepare(**{**configured("digits"), "positive": 3}))
    assert np.array_equal(b > 0, digit == 3)


@pytest.mark.parametrize(
    ("name", "shape", "labels"),
    [
        ("breast_cancer", (569, 30), 2),
        ("iris", (150, 4), 2),
        ("wine", (178, 13), 2),
        ("diabetes", (442, 10), 214),
    ],
)
def test_other_bundled_sets(desk, name, shape, labels):
    ref = desk.prepare(**configured(name))
    A, b = desk.arrays(ref)
    assert (ref.label, A.shape, len(set(b))) == (name, shape, labels)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "file"}, "needs the file's path"),
        ({"kind": "file", "path": "no such file"}, "no such file does not exist"),
        ({"kind": "file", "path": "."}, "is a folder"),
        ({"kind": "file", "path": __file__, "n_features": 10**9}, "from 1 to 100,000,000"),
        ({"kind": "synthetic", "scale": "col"}, "one of none, columns, rows, max_abs"),
        ({"kind": "synthetic", "density": 0}, "dataset.density must be above 0"),
        ({"kind": "synthetic", "noise": float("nan")}, "dataset.noise"),
        ({"kind": "synthetic", "positive": []}, "dataset.positive"),
        ({"kind": "synthetic", "rows": 5}, "not an option .* n_rows"),
        ({"kind": "named", "url": "w8a", "shape": [1, 1]}, "dataset.url"),
        ({"_target_": "mine.load", "scale": "col"}, "dataset.scale"),
        ({}, "needs a _target_"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(datasets.DataError, match=cause):
        datasets.check(options)


def test_the_larger_of_two_labels_is_positive(desk):
    ref = desk.read("2 1:1\n0.5 1:2\n")
    b, mapping = datasets.targets(desk.cache, ref, classification=True)
    assert (b.tolist(), mapping) == ([1, -1], "0.5 -> -1, 2 -> +1")
    b, mapping = datasets.targets(desk.cache, ref, classification=False)
    assert (b.tolist(), mapping) == ([2, 0.5], "")


def test_other_than_two_classes_are_refused_with_advice(desk):
    with pytest.raises(datasets.DataError, match=r"3 different labels \(1, 2, 3\).*positive=1"):
        datasets.targets(desk.cache, desk.read(THREE), classification=True)
    with pytest.raises(datasets.DataError, match="every row has the label 1"):
        datasets.targets(desk.cache, desk.read("1 1:1\n1 1:2\n"), classification=True)
    with pytest.raises(datasets.DataError, match=r"dataset\.positive=a"):
        datasets.targets(desk.cache, desk.read("a,1\nb,2\nc,3\n"), classification=True)
    assert "names 4, which no row has" in desk.refusal(THREE, positive=[1, 4])
    assert "names spam, which no row has" in desk.refusal(THREE, positive="spam")
    assert "every class" in desk.refusal(THREE, positive=[1, 2, 3])


@pytest.mark.parametrize(
    ("content", "positive", "expected", "mapping"),
    [
        (THREE, 3, [-1, -1, 1], "{1, 2} -> -1, 3 -> +1"),
        (THREE, "3.0", [-1, -1, 1], "{1, 2} -> -1, 3 -> +1"),
        (THREE, [1, 2], [1, 1, -1], "3 -> -1, {1, 2} -> +1"),
        ("spam,1\nham,2\neggs,3\n", "ham", [-1, 1, -1], "{eggs, spam} -> -1, ham -> +1"),
        ("TRUE,1\nFALSE,2\n", False, [-1, 1], "TRUE -> -1, FALSE -> +1"),
    ],
)
def test_positive_classes(desk, content, positive, expected, mapping):
    b, text = datasets.targets(desk.cache, desk.read(content, positive=positive), True)
    assert (b.tolist(), text) == (expected, mapping)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("size", [1.0, 1e200, 1e-200])
def test_scaling_agrees_with_scikit_learn(desk, monkeypatch, form, size):
    monkeypatch.setattr("harness.datasets.arrays.normalising.CHUNK_ENTRIES", 7)
    A = sparse.random_array((12, 9), density=0.4, random_state=0).toarray() * (-1) ** np.arange(9)
    A[3], A[:, [0, 4]] = 0, 0
    expected = {"rows": normalize(A), "columns": normalize(A, axis=0), "max_abs": maxabs_scale(A)}
    for scale, matrix in expected.items():
        ref = desk.prepare(lambda: (form(A * size), np.ones(12)), scale=scale)
        assert ref.dense == (form is np.asarray)
        np.testing.assert_allclose(desk.arrays(ref)[0], matrix, rtol=1e-14)


def test_labels_show_the_options_that_change_the_data(desk):
    assert desk.prepare(kind="synthetic", spread=1).label == "synthetic"
    assert desk.prepare(kind="synthetic", spread=10.0).label == "synthetic(spread=10)"
    ref = desk.read(THREE, name="mine", zero_based=True, scale="rows", positive=[2.0, 1])
    assert ref.label == "mine(zero_based=true, scale=rows, positive=[1,2])"


def test_files_with_one_name_stay_apart(desk):
    refs = []
    for folder, content in (("été 1", THREE), ("数据 2", THREE + THREE)):
        (desk.folder / folder).mkdir()
        path = desk.write(content, f"{folder}/my data.svm")
        refs.append(desk.prepare(kind="file", path=str(path)))
        assert (refs[-1].label, refs[-1].source) == ("my data.svm", str(path.resolve()))
    assert refs[0].digest != refs[1].digest
