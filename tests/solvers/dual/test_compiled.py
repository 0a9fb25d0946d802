"""Each kind of term of the dual compiles, and reaches the optimum that SciPy finds."""

import pytest

from examples.log_cosh import LogCosh
from examples.subset_greedy import SubsetGreedy
from harness.solvers import APPROX, BCD, FISTA, run
from harness.solvers.working_set import WorkingSet

from .cases import NonnegativeRidge, make, optimum


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "problem"),
    [
        (BCD(form="dual"), lambda: make("hinge", 0.3)),
        (BCD("scalar", sampling=SubsetGreedy(), form="dual"), lambda: make("logistic", outputs=2)),
        (BCD(blocks_per_update=3, form="dual"), lambda: make("huber", 0.0, "dense", True)),
        (APPROX(0, True, form="dual"), lambda: make(LogCosh(), penalty=NonnegativeRidge())),
        (FISTA(True, True, form="dual"), lambda: make("quantile", 0.3, "dense", True)),
        (WorkingSet(), lambda: make("hinge", penalty=NonnegativeRidge())),
    ],
)
def test_it_compiles_and_converges(solver, problem):
    f_star = optimum(problem())
    result = run(solver, problem(), tol=1e-7, f_star=f_star)
    assert result.status == "converged" and result.final_objective >= f_star * (1 - 1e-9)
