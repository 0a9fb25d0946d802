"""The compiled kernels: against NumPy, under bounds checks, and on another processor."""

import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numba.core.dispatcher import Dispatcher
from numpy.testing import assert_allclose, assert_array_equal

import harness.solvers
from examples.box import Box
from examples.log_cosh import LogCosh
from examples.my_armijo import MyArmijo
from examples.my_gradient import MyGradient
from examples.my_scalar import MyScalar
from examples.my_uniform import MyUniform
from examples.row_huber import RowHuber
from harness.solvers import APPROX, BCD, FISTA, METRICS, Problem, check_part, kernel_folder, run
from harness.solvers.bcd.metrics import METRICS as METRIC_CLASSES
from harness.solvers.certificate.checker import vanishes
from harness.solvers.working_set import WorkingSet
from harness.solvers.working_set.kinked import rehearse
from harness.solvers.working_set.optimum import find_optimum

from .outputs import make_outputs
from .reference import Reference, data, make, points

ROOT = Path(__file__).resolve().parents[2]
PAPERS_METRICS = METRICS[:4]
LATER_METRICS = [
    pytest.param(BCD(own, 5, "cyclic"), marks=pytest.mark.slow) for own in METRICS[4:6]
]


def assert_follows_reference(solver, problem, epochs=3):
    reference = Reference(problem)
    expected = reference.fista(epochs) if solver == FISTA() else reference.cyclic(solver, epochs)
    assert expected[-1].any()
    assert_allclose(points(solver, problem, epochs), expected, atol=1e-7, rtol=1e-5)


@pytest.mark.parametrize(
    "solver", [*(BCD(own, 5, "cyclic") for own in PAPERS_METRICS), *LATER_METRICS, FISTA()], ids=str
)
@pytest.mark.parametrize("layout", ["sparse", "dense"])
@pytest.mark.parametrize(("block_size", "n_features"), [(1, 200), (5, 83), (150, 320), (999, 40)])
def test_any_block_size(solver, layout, block_size, n_features):
    shape = {"n_rows": 600, "n_features": n_features, "density": 0.1}
    assert_follows_reference(solver, make(layout=layout, block_size=block_size, **shape))


def test_64_bit_indices_with_the_added_loss_and_penalty():
    problem = make("logistic", "elastic_net", "sparse64")
    assert problem.matrix.indptr.dtype == np.int64
    assert_follows_reference(BCD(t=4, sampling="cyclic"), problem)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "penalty", "layout", "metric", "general"),
    [
        ("squared", "l1", "sparse64", "fixed", False),
        ("biweight", "nonnegative", "dense", "diagonal", True),
        ("logistic", "sparse_group", "dense", "variable", True),
        ("huber", "elastic_net", "sparse", "short_step", False),
        ("poisson", "group", "sparse", "quasi_newton", True),
    ],
)
def test_each_loss_and_penalty_compiles_and_agrees(loss, penalty, layout, metric, general):
    """Every combination is tested as plain Python; compiling them all would take an hour."""
    problem = make(loss, penalty, layout, general=general)
    for solver in BCD(metric, 4, "cyclic", damping=1e-2), FISTA():
        if solver.skip_reason(problem) is None:
            assert_follows_reference(solver, problem)


# cost_aware is left out: a dense block has other costs.
@pytest.mark.parametrize(
    ("metric", "sampling"),
    [
        *product(PAPERS_METRICS, ["uniform", "lipschitz", "power", "cyclic", "permutation"]),
        *(
            pytest.param("variable", rule, marks=pytest.mark.slow)
            for rule in ("greedy", "adaptive")
        ),
    ],
)
def test_sparse_equals_dense(metric, sampling):
    solver = BCD(metric, 4, sampling, seed=5)
    sparse, dense = (
        points(solver, make(layout=layout, n_rows=90, n_features=70), 5)
        for layout in ("sparse", "dense")
    )
    assert_allclose(sparse, dense, atol=1e-8)


@pytest.mark.parametrize(
    "solver", [BCD(), BCD("scalar", sampling="power"), FISTA(True, True)], ids=str
)
def test_values_do_not_depend_on_alignment_or_on_earlier_runs(solver):
    A, b = data(n_rows=101, n_features=23)
    traces = []
    for offset in range(8):
        shifted = np.empty(A.size + offset)[offset:].reshape(A.shape, order="F")
        shifted[:] = A
        traces.append(run(solver, Problem(shifted, b), tol=0, max_epochs=20).trace["objective"])
        run(BCD(seed=offset), make(), tol=0, max_epochs=offset)
    assert_array_equal(traces, [traces[0]] * 8)


def varied_runs():
    """Few compilations that between them reach every kernel, on shapes that end raggedly."""
    cases = [
        (BCD(sampling="permutation"), "biweight", "sparse"),
        (BCD(), "squared_hinge", "dense"),
        (BCD("fixed", sampling="lipschitz"), "squared_hinge", "sparse"),
        (BCD("short_step", sampling="power"), "squared_hinge", "dense"),
        (BCD(), "logistic", "sparse"),
        (FISTA(), "squared_hinge", "sparse"),
        (FISTA(True, True), "squared_hinge", "sparse"),
    ]
    shapes = [(1, 1, 1), (9, 13, 3), (9, 4, 7), (531, 71, 5), (40, 200, 1), (40, 140, 130)]
    results = []
    for solver, loss, layout in cases:
        for n_rows, n_features, size in shapes:
            problem = make(loss, "group", layout, size, n_rows=n_rows, n_features=n_features)
            results.append(points(solver, problem, 4).ravel())
    return np.concatenate(results)


def further_runs():
    """With the others they reach every kernel. Some use BLAS, so their bits may differ."""
    ragged = [(9, 13, 3), (131, 71, 5), (40, 200, 1), (60, 90, 40)]
    for loss, penalty, layout, general in [
        ("squared_hinge", "group", "sparse", False),
        ("logistic", "l1", "dense", True),
    ]:
        for n_rows, n_features, size in ragged:
            shape = {"n_rows": n_rows, "n_features": n_features}
            problem = make(loss, penalty, layout, size, general=general, **shape)
            assert run(WorkingSet(), problem, tol=1e-9).status == "converged"
            assert find_optimum(problem).certified and problem.smallest_C() > 0
            others = APPROX(), BCD("quasi_newton", sampling="greedy", anderson=2)
            for solver in () if general else (*others, BCD("diagonal", sampling="adaptive")):
                points(solver, problem, 4)
    for layout in np.asarray, scipy.sparse.csc_array:
        A, b = data(n_rows=9, n_features=70)
        ridge = Problem(layout(A), b, "squared", "elastic_net", l1_ratio=0)
        assert run(WorkingSet(), ridge).status == "converged"
    for l1_ratio in 0.0, 0.5:
        hinge = Problem(make().A, make().b, "hinge", "elastic_net", C=1e4, l1_ratio=l1_ratio)
        assert find_optimum(hinge).certified
        rehearse(hinge)  # it takes a step of Newton's method, which the passes may not have needed
    points(BCD("scalar", form="dual"), hinge, 4)
    boxed = Problem(*data(n_rows=31, n_features=13), "squared_hinge", Box(), 3)
    assert find_optimum(boxed).certified  # its faces come from differences of the prox
    for part in (
        Box(),
        LogCosh(),
        RowHuber(),
        MyUniform(),
        MyScalar(),
        MyGradient(),
        MyArmijo(),
        METRIC_CLASSES["diagonal"](),
        METRIC_CLASSES["variable"](),
    ):
        check_part(part)


def wider_runs():
    """Updates of several blocks, and problems with several outputs, that fill no vector."""
    for solver in BCD(blocks_per_update=3), BCD("lbfgs", blocks_per_update="all", lbfgs_memory=2):
        for shape in {"n_rows": 9, "n_features": 13}, {"n_rows": 131, "n_features": 71}:
            points(solver, make(**shape), 4)
    points(BCD(blocks_per_update="all"), make(n_rows=20, n_features=900), 3)
    for layout, K, n_rows in ("sparse", 3, 13), ("sparse", 7, 131), ("dense", 5, 41):
        problem = make_outputs("multinomial", "group", layout, K=K, n_rows=n_rows)
        assert run(WorkingSet(), problem, tol=1e-9).status == "converged"
        assert find_optimum(problem).certified
        points(BCD(), problem, 3)
    assert not vanishes(Problem(np.eye(3), np.arange(3), "multinomial", "none"), np.zeros(9))
    assert vanishes(Problem(np.eye(3), np.arange(3), "multinomial", "none"), 99 * np.eye(3).ravel())


def unreached_kernels():
    modules = pkgutil.walk_packages(harness.solvers.__path__, "harness.solvers.")
    return sorted(
        f"{module.name}.{name}"
        for module in modules
        if ".peers" not in module.name
        for name, value in vars(import_module(module.name)).items()
        if isinstance(value, Dispatcher)
        and value.__module__ == module.name
        and not (value.signatures or value._helper._pieces)  # as another kernel's helper
    )


@pytest.mark.slow
def test_every_kernel_passes_bounds_checks_and_another_processor_gives_the_same_bits(tmp_path):
    script = (
        "import sys, numba, numpy\n"
        "from tests.solvers.test_compiled import *\n"
        "numpy.save(sys.argv[1], varied_runs())\n"
        "further_runs()\n"
        "wider_runs()\n"
        "print(numba.config.BOUNDSCHECK, kernel_folder(), *unreached_kernels(), sep='\\n')"
    )
    # The generic processor has the narrowest vectors and no fused multiply-add.
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CPU_NAME": "generic"}
    environment["HARNESS_CACHE"] = str(tmp_path)  # a cached kernel would hide those that it calls
    command = [sys.executable, "-c", script, tmp_path / "x.npy"]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    checked, folder, *unreached = done.stdout.splitlines()
    assert checked == "1" and Path(folder).name != kernel_folder().name
    assert not unreached
    assert_array_equal(np.load(tmp_path / "x.npy"), varied_runs())
