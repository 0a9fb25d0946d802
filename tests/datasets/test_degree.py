import numpy as np
import pytest
from scipy import sparse
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

import harness
from harness import datasets
from harness.datasets import DataError
from tests.datasets.sources.test_named import configured
from tests.datasets.test_derivation import held_out, random_data


@pytest.mark.parametrize("degree", [2, 3, 5])
@pytest.mark.parametrize("density", [0.3, 1])
def test_the_monomials_are_scikit_learns(desk, density, degree):
    raw, ref = (
        desk.prepare(lambda: random_data(density), test=0.25, degree=d) for d in (1, degree)
    )
    assert ref.dense == (density == 1)
    for part in (desk.arrays, lambda ref: held_out(desk, ref)):
        expected = PolynomialFeatures(degree).fit_transform(part(raw)[0])
        np.testing.assert_allclose(part(ref)[0], expected, rtol=1e-14)
        assert np.array_equal(part(ref)[1], part(raw)[1])


def test_degree_1_changes_nothing_and_another_shows_in_the_label(desk):
    plain, one, two = (
        desk.prepare(kind="bundled", loader="iris", **given)
        for given in ({}, {"degree": 1}, {"degree": 2})
    )
    assert plain == one and (two.label, two.n_features) == ("iris(degree=2)", 15)


def test_the_monomials_are_scaled_and_the_constant_is_kept(desk):
    A, b = random_data(1)
    monomials = PolynomialFeatures(2).fit_transform(np.delete(A, 2, axis=1))
    standard, unit = (
        desk.arrays(desk.prepare(lambda: (np.delete(A, 2, axis=1), b), degree=2, scale=scale))[0]
        for scale in ("standard", "columns")
    )
    assert (standard[:, 0] == 1).all()
    assert standard[:, 1:] == pytest.approx(StandardScaler().fit_transform(monomials[:, 1:]))
    assert unit == pytest.approx(monomials / np.linalg.norm(monomials, axis=0))


def test_sparse_monomials_stay_sparse_when_scaled(desk):
    ref = desk.prepare(lambda: random_data(0.3), degree=2, scale="standard")
    monomials = PolynomialFeatures(2).fit_transform(random_data(0.3)[0].toarray())
    assert not ref.dense
    expected = StandardScaler(with_mean=False).fit_transform(monomials)
    assert desk.arrays(ref)[0] == pytest.approx(expected)


def test_names_groups_and_weights_follow_the_monomials(desk):
    table = "y,size,colour,w\n1,2,red,1\n0,3,blue,2\n1,4,red,3\n"
    ref = desk.read(table, label_column="y", categorical="colour", weight_column="w", degree=2)
    names = ["size", "colour=blue", "colour=red"]
    expected = PolynomialFeatures(2).fit(np.eye(3)).get_feature_names_out(names)
    assert datasets.feature_names(desk.cache, ref) == tuple(x.replace(" ", "*") for x in expected)
    assert desk.arrays(ref)[0][1].tolist() == [1, 3, 1, 0, 9, 3, 0, 1, 0, 0]
    groups = datasets.open_array(desk.cache, datasets.groups_of(desk.cache, ref, "dataset"))
    assert groups.tolist() == [0, 1, 2, 2, 1, 3, 3, 2, 2, 2]
    weights = datasets.sample_weights_of(desk.cache, ref, "dataset")
    assert datasets.open_array(desk.cache, weights).tolist() == [1, 2, 3]


def test_a_function_that_takes_a_degree_gets_it(desk):
    def powers(degree=1):
        return np.vander([1.0, 2, 3], degree), [1, 2, 3]

    assert desk.prepare(powers, degree=3).n_features == 3


@pytest.mark.parametrize(
    ("A", "degree", "cause"),
    [
        (np.eye(3), 0, "dataset.degree must be a whole number from 1"),
        (np.eye(3), 2.5, "dataset.degree must be a whole number from 1"),
        (np.ones((3, 1000)), 100, "degree=100 on 1,000 features gives more columns than the limit"),
        (np.ones((10**5, 20)), 10, "degree=10 on 20 features gives 30,045,015 columns: .* memory"),
        (np.full((3, 2), 1e200), 2, "degree=2 on 2 features gives values too large"),
        (1e200 * sparse.eye_array(9), 2, "degree=2 on 9 features gives values too large"),
    ],
)
def test_a_degree_that_cannot_be_had_is_refused(desk, A, degree, cause):
    with pytest.raises(DataError, match=cause):
        desk.prepare(lambda: (A, np.arange(A.shape[0])), degree=degree)


@pytest.mark.parametrize(
    ("name", "columns", "optima"),
    [
        ("mpg_scale", 3432, ("1668.9883", "890.33282")),
        pytest.param("housing_scale", 77_520, ("2774.9255", "920.27024"), marks=pytest.mark.slow),
        pytest.param("bodyfat_scale", 116_280, ("0.292456", "0.03031"), marks=pytest.mark.slow),
    ],
)
def test_the_ill_conditioned_lassos_have_their_known_optima(
    desk, shared_data, monkeypatch, name, columns, optima
):
    monkeypatch.setenv("HARNESS_DATA", str(shared_data))
    ref = desk.prepare(**configured(name) | {"degree": 7})
    assert (ref.label, ref.n_features) == (f"{name}(degree=7)", columns)
    keys = {"loss": "squared", "penalty": "l1", "solver": "working_set", "tol": 1e-9}
    for ratio, expected in zip((1e3, 1e4), optima, strict=True):
        result = harness.solve(*desk.arrays(ref), C_ratio=ratio, **keys)
        digits = len(expected.partition(".")[2])
        assert f"{result.final_objective / result.C:.{digits}f}" == expected
