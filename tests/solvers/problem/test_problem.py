import numpy as np
import pytest
import scipy.sparse
from numba import typeof
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_svmlight_file

from harness.solvers import BCD, Problem, run, sampling_theory
from harness.solvers.problem.lipschitz import block_grams, lipschitz
from tests.solvers.reference import (
    LAYOUTS,
    PROPER_PENALTIES,
    SMOOTH_LOSSES,
    Reference,
    data,
    make,
    points,
)

A, B = data()


@pytest.mark.parametrize("loss", SMOOTH_LOSSES)
@pytest.mark.parametrize("penalty", PROPER_PENALTIES)
@pytest.mark.parametrize("layout", ["sparse", "dense"])
def test_objective_gradient_and_prox(interpreted, loss, penalty, layout):
    problem = make(loss, penalty, layout)
    x, reference = np.linspace(0, 0.5, 13), Reference(problem)
    assert problem.objective(x) == pytest.approx(reference.F(x), rel=1e-13)
    slopes = [(problem.smooth(x + h) - problem.smooth(x - h)) / 2e-6 for h in 1e-6 * np.eye(13)]
    assert_allclose(problem.gradient(x), slopes, atol=1e-6)
    v = np.sin(np.arange(13.0))
    assert_allclose(problem.prox(v, 0.7), reference.full_prox(v, 0.7), atol=1e-15)
    assert_array_equal(v, np.sin(np.arange(13.0)))


@pytest.mark.parametrize("loss", SMOOTH_LOSSES)
@pytest.mark.parametrize("penalty", ["l1", "group", "elastic_net"])
def test_smallest_C_is_where_zero_stops_being_optimal(interpreted, loss, penalty):
    C = make(loss, penalty).smallest_C()
    solver = BCD(sampling="cyclic")
    assert not points(solver, make(loss, penalty, C=0.999 * C), 2).any()
    assert points(solver, make(loss, penalty, C=1.001 * C), 1).any()


def test_smallest_C_at_its_extremes(interpreted):
    assert Problem(np.eye(2), [1, -1], "squared", "nonnegative").smallest_C() == 0
    assert Problem(np.eye(2), [1, -1], "squared", "elastic_net", l1_ratio=0).smallest_C() == 0
    assert Problem(np.eye(2), [-1, -1], "squared", "nonnegative").smallest_C() == np.inf
    assert Problem(np.eye(2), [0, 0], "squared", "l1").smallest_C() == np.inf


@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize("block_size", [1, 2, 5, 40, 128, 129, 10**6])
def test_lipschitz_constants(layout, block_size):
    problem = make(layout=layout, block_size=block_size, n_rows=600, n_features=301, density=0.1)
    reference = Reference(problem)
    assert_allclose(problem.block_lipschitz(), reference.L, rtol=1e-10)
    assert problem.lipschitz() == pytest.approx(reference.lipschitz(), rel=1e-10)


@pytest.mark.parametrize(
    "matrix",
    [np.zeros((4, 6)), np.eye(6), np.ones((4, 6)), np.array([[1.0, -1.0]]), 1e-90 * A, 1e90 * A],
)
def test_lipschitz_constants_of_degenerate_matrices(matrix):
    problem = Problem(matrix, np.ones(len(matrix)))
    reference = Reference(problem)
    assert_allclose(problem.block_lipschitz(), reference.L, rtol=1e-12)
    assert_allclose(problem.lipschitz(), reference.lipschitz(), rtol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_fistas_constant_is_a_close_upper_bound_on_a_flat_spectrum(seed):
    problem = Problem(np.random.default_rng(seed).normal(size=(2000, 300)), np.ones(2000))
    ratio = lipschitz(problem, rough=True) / (2 * np.linalg.norm(problem.A, 2) ** 2)
    assert 1 < ratio <= 1.02 + 1e-12


@pytest.mark.parametrize("method", [Problem.lipschitz, Problem.block_lipschitz, block_grams])
def test_overflowing_constants_are_refused(method):
    with pytest.raises(ValueError, match="scale the data down"):
        method(Problem(1e200 * A, B))


def test_sampling_theory_by_hand():
    columns = scipy.sparse.csc_array(np.array([[1.0, 1, 0], [0, 1, 0], [0, 1, 0]]))
    # L is in proportion to 1, 3, 0 and so are the entries: 10/4 a draw, against 4/3.
    assert sampling_theory(Problem(columns, [1, -1, 1], block_size=1)) == pytest.approx(
        (2.25, 1.875)
    )
    assert np.isnan(sampling_theory(Problem(np.zeros((2, 2)), [1, -1]))).all()


def test_the_papers_two_facts_about_cpusmall(shared_data):
    X, y = load_svmlight_file(str(shared_data / "cpusmall_scale"))
    problem = Problem(X.toarray(), y, "squared", "l1", C=0.001)
    assert round(sampling_theory(problem)[0], 2) == 1.29
    result = run(BCD("scalar"), problem, tol=1e-9, max_epochs=20_000)
    assert (result.status, result.final_nonzeros, len(result.x)) == ("converged", 6, 12)


@pytest.mark.parametrize("labels", [(0, 1), (1, 2), (-7.5, -1), ("ham", "spam"), (False, True)])
def test_the_larger_label_is_positive(labels):
    assert_array_equal(Problem(A, np.where(B > 0, labels[1], labels[0])).b, B)


def test_regression_targets_are_left_alone():
    assert_array_equal(Problem(A, B + 2, "squared").b, B + 2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_memory_maps_are_not_copied_and_share_one_compiled_type(tmp_path, layout):
    def mapped(array):
        np.save(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.npy", array)
        return np.load(path, mmap_mode="r")

    plain = Problem(LAYOUTS[layout](A), B)
    if layout == "dense":
        problem = Problem(values := mapped(plain.A), mapped(B))
        assert np.shares_memory(problem.matrix.columns, values)
    else:
        parts = tuple(map(mapped, (plain.A.data, plain.A.indices, plain.A.indptr)))
        problem = Problem(scipy.sparse.csc_array(parts, shape=A.shape), mapped(B))
        assert all(map(np.shares_memory, problem.matrix[::-1], parts))
    assert typeof((problem.matrix, problem.b)) == typeof((plain.matrix, plain.b))
    assert problem.miniature().matrix[0].dtype == problem.matrix[0].dtype


def test_unsorted_and_repeated_entries_are_summed_in_a_copy():
    messy = scipy.sparse.csc_array(([1.0, 2.0, 4.0], [1, 0, 1], [0, 3]), shape=(2, 1))
    assert_array_equal(Problem(messy, [1, -1]).A.data, [2, 5])
    assert_array_equal(messy.data, [1, 2, 4])


@pytest.mark.parametrize(
    "convert", [scipy.sparse.csr_matrix, scipy.sparse.coo_array, np.ndarray.tolist, np.float32]
)
def test_other_inputs_are_converted(convert):
    assert_array_equal(Reference(Problem(convert(np.round(A)), B.tolist())).A, np.round(A))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": "square_hinge"}, "loss must be one of squared, squared_hinge"),
        ({"penalty": "l2"}, "penalty must be one of l1, group"),
        ({"C": 0}, "C must be"),
        ({"C": np.nan}, "C must be"),
        ({"C": "1"}, "C must be"),
        ({"block_size": 0}, "block_size must be"),
        ({"block_size": 2.5}, "block_size must be"),
        ({"penalty": "elastic_net", "l1_ratio": 1.5}, "l1_ratio must be"),
        ({"A": A[0]}, "A must be a matrix"),
        ({"A": A[:, :0]}, "at least one row and column"),
        ({"A": A * 1j}, "real numbers"),
        ({"A": np.where(A > 1, np.nan, A)}, "A holds NaN"),
        ({"A": scipy.sparse.csr_array(np.where(A > 1, np.inf, A))}, "A holds NaN or infinity"),
        ({"A": scipy.sparse.csc_array(([1.0], [99], [0, 1]), shape=(25, 1))}, "out of range"),
        ({"b": B[1:]}, "25 rows"),
        ({"b": B * np.inf}, "b holds NaN"),
        ({"b": np.arange(25)}, "two labels; b has 25"),
        ({"b": ["a"] * 25, "loss": "squared"}, "real numbers"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        Problem(**{"A": A, "b": B} | changes)


def test_a_point_of_the_wrong_length_never_reaches_a_kernel():
    with pytest.raises(ValueError, match=r"x must have shape \(13,\)"):
        make().objective(np.zeros(14))
