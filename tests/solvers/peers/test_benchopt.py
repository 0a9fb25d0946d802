import importlib.util
from pathlib import Path

import numpy as np
import pytest

from harness.solvers import Problem, run
from harness.solvers.peers import Benchopt
from harness.solvers.working_set.optimum import find_optimum
from tests.solvers.peers.cases import make_problem

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("benchopt"), reason="needs benchopt")

ISTA = Path(__file__).parent / "benchmark" / "solvers" / "ista.py"
LASSO = """
import numpy as np
from benchopt import BaseSolver, safe_import_context
{top}

class Solver(BaseSolver):
    name = "mine"
    sampling_strategy = "run_once"

    def set_objective(self, X, y, lmbd, fit_intercept):
        self.n = X.shape[1]
        {set_up}

    def run(self, _):
        pass

    def get_result(self):
        return dict(beta=np.zeros(self.n))
"""
slow = pytest.mark.slow  # each run starts an interpreter, which imports benchopt


def write(folder, top="", set_up=""):
    (folder / "solvers").mkdir(exist_ok=True)
    (folder / "solvers" / "mine.py").write_text(LASSO.format(top=top, set_up=set_up))
    return folder / "solvers" / "mine.py"


@pytest.mark.parametrize(
    ("strategy", "case"),
    [
        ("iteration", ("squared", "l1", "intercept")),
        ("callback", ("squared", "elastic_net")),
        pytest.param("tolerance", ("logistic", "l1"), marks=slow),
        pytest.param("run_once", ("squared", "nonnegative"), marks=slow),
    ],
)
def test_each_strategy_and_benchmark_reaches_the_optimum(interpreted, strategy, case):
    problem = make_problem(*case)
    solver = Benchopt(ISTA, strategy=strategy, pause=0.2)
    result = run(solver, problem, tol=1e-8, f_star=find_optimum(problem).f_star)
    assert result.status == "converged"
    assert (result.epochs == 1) == (strategy == "run_once")
    assert result.seconds >= result.setup_seconds >= 0.2  # set_objective is on the clock


@slow
def test_the_two_logistic_benchmarks_are_told_apart(interpreted, tmp_path):
    path = write(tmp_path)
    path.write_text(ISTA.read_text().replace("l1_ratio=1", "l1_ratio=0"))
    (tmp_path / "objective.py").write_text('class Objective:\n    name = "L2 Logistic Regression"')
    problem = make_problem("logistic", "l2")
    assert run(Benchopt(path), problem, f_star=find_optimum(problem).f_star).status == "converged"
    assert "is for the logreg_l2 benchmark" in Benchopt(path).skip_reason(
        make_problem("logistic", "l1")
    )


@slow
def test_compilation_is_off_the_clock(interpreted, tmp_path):
    # Numba holds its lock for as long as the compilation takes, in every call of set_objective.
    top = "import time\nfrom numba.core.compiler_lock import global_compiler_lock as compiling"
    path = write(tmp_path, top, "with compiling: time.sleep(1 * (len(y) > 30))")
    assert run(Benchopt(path), make_problem("squared", "l1"), f_star=1.0).seconds < 1


def test_parameters_that_are_not_set_become_axes():
    def free(**given):
        expanded = Benchopt(ISTA, **given).expanded_arguments()
        return [{key: one[key] for key in one if key != "source"} for one in expanded]

    assert free(strategy="callback") == [{"step": 1.0, "pause": 0}, {"step": 0.5, "pause": 0}]
    assert free(step=0.1) == [{"strategy": "iteration", "pause": 0}]
    with pytest.raises(ValueError, match=r"no parameter stpe\. It has: strategy, step, pause"):
        free(stpe=1)


@slow
def test_skips_have_reasons(interpreted, tmp_path):
    wide = Problem(np.eye(2, 3), [1, 2], "squared", "l1")
    for path, problem, reason in (
        (ISTA, wide, "ista needs more rows than columns"),
        (
            write(tmp_path),
            make_problem("logistic", "l1"),
            "not the arguments of benchopt's logreg_l1",
        ),
        (ISTA, make_problem("squared", "group"), "no supported benchopt benchmark"),
        (ISTA, make_problem("squared", "l1", "sample weights"), "no weights"),
        (ISTA, make_problem("logistic", "l1", "intercept"), "no intercept"),
    ):
        result = run(Benchopt(path), problem, f_star=1.0)
        assert result.status == "skipped" and reason in result.message


def test_the_files_code_is_part_of_its_version(tmp_path):
    plain, commented, edited = (
        Benchopt(write(tmp_path, top)).version() for top in ("", "# a", "a = 1")
    )
    assert plain == commented != edited
    assert f"numpy {np.__version__}" in plain


def test_a_file_that_cannot_run_is_refused_with_the_cause(tmp_path):
    with pytest.raises(ValueError, match=r"solver\.path=solvers/cd\.py"):
        Benchopt()
    with pytest.raises(ValueError, match="No such file"):
        Benchopt(tmp_path / "absent.py")
    with pytest.raises(ValueError, match="not valid Python"):
        Benchopt(write(tmp_path, "def"))
    path = write(tmp_path, "with safe_import_context() as context:\n    import an_absent_package")
    with pytest.raises(ValueError, match="No module named 'an_absent_package'"):
        Benchopt(path).expanded_arguments()
