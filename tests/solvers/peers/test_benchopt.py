import importlib.util
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import harness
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
OBJECTIVE = """
from benchopt import BaseObjective
from benchopt.stopping_criterion import NoCriterion, SingleRunCriterion

class Objective(BaseObjective):
    {}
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


@slow
@pytest.mark.parametrize("warming", ["self.run(1)", "self.run_once()"])
def test_a_solve_that_warms_up_in_set_objective_is_off_the_clock(interpreted, tmp_path, warming):
    # The file's process gets a clock of its own, which only the file moves.
    top = "import time\nnow = [0.0]\ntime.perf_counter = lambda: now[0]"
    path = write(tmp_path, top, f"now[0] += 1; {warming}; now[0] += 2")
    path.write_text(path.read_text().replace("pass", "now[0] += 10"))
    result = run(Benchopt(path), make_problem("squared", "l1"), f_star=1.0)
    assert (result.setup_seconds, result.seconds) == (3, 13)


def echoing(folder, value, strategy=""):
    """A file whose every coefficient is `value`, in which `limit` is what run was given."""
    path = write(folder)
    text = path.read_text().replace('sampling_strategy = "run_once"', strategy)
    text = text.replace("run(self, _)", "run(self, limit)").replace("pass", f"self.v = {value}")
    path.write_text(text.replace("np.zeros(self.n)", "np.full(self.n, self.v)"))
    return path


def first_values(solver, count):
    return [
        step.x[0] for step in islice(solver.iterate(make_problem("squared", "l1")), 1, count + 1)
    ]


@pytest.mark.parametrize(
    ("declared", "own", "limits"),
    [
        ('sampling_strategy = "tolerance"', "", [1, 10**-0.25, 10**-0.5]),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                ('stopping_criterion = NoCriterion(strategy="tolerance")', "", [1, 0.5623, 0.3162]),
                ("stopping_criterion = SingleRunCriterion(7)", "", [7]),
                ('sampling_strategy = "tolerance"', 'sampling_strategy = "iteration"', [1, 2, 3]),
            ]
        ),
    ],
)
def test_the_objective_may_declare_the_strategy(tmp_path, declared, own, limits):
    path = echoing(tmp_path, "limit", own)
    before = Benchopt(path).version()
    (tmp_path / "objective.py").write_text(OBJECTIVE.format(declared))
    solver = Benchopt(path)
    assert solver.version() != before and tmp_path / "objective.py" in solver.source_files()
    (tmp_path / "objective.py").unlink()  # as on a worker that cannot see it
    assert first_values(solver, 3) == pytest.approx(limits, abs=1e-4)


@slow
def test_an_objective_that_is_needed_and_cannot_be_imported_is_named(tmp_path):
    (tmp_path / "objective.py").write_text("import an_absent_package\nsampling_strategy = 1")
    with pytest.raises(RuntimeError, match=r"strategy from .*objective\.py: No module named"):
        first_values(Benchopt(echoing(tmp_path, "limit")), 1)


@slow
def test_get_seed_follows_the_seed(tmp_path):
    path = echoing(tmp_path, "self.get_seed(use_repetition=True, use_dataset=True)")
    first, other, again = (first_values(Benchopt(path, seed=seed), 1) for seed in (0, 1, 0))
    assert first == again != other


def swept(folder, path, *overrides):
    keys = "solver=benchopt", f"solver.path={path}", "dataset=diabetes", "loss=squared"
    keys += "penalty=l1", "max_epochs=1", "save_x=true", "repeats=1", f"store={folder / 'store'}"
    return harness.sweep([*keys, *overrides]).load()


@slow
@pytest.mark.parametrize(
    ("value", "declaration", "count"),
    [
        ("self.get_seed()", "", 2),
        ("self.seed", "parameters = {'seed': [5, 6, 7]}", 3),
        ("1", "", 1),
    ],
)
def test_seeds_are_swept_if_the_file_draws_one_and_leave_its_parameter_alone(
    tmp_path, value, declaration, count
):
    runs = swept(tmp_path, echoing(tmp_path, value, declaration), "seed=0,1")
    assert runs.sizes["run"] == len(set(runs.final_objective.values.tolist())) == count


@slow
def test_a_slow_import_is_not_ended_by_max_seconds(tmp_path):
    runs = swept(tmp_path, write(tmp_path, "import time\ntime.sleep(3)"), "max_seconds=0.5")
    assert runs.epochs.item() == 1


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
