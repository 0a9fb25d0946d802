import numpy as np
import pytest

from harness.analysis import AnalysisError
from harness.analysis.runs.selection import matching
from tests.analysis.build import FISTA, flat, run

MINE = {**FISTA, "solver": "mine"}
RUNS = flat(
    run(t=5, dataset="a,b"),
    run(t=10, seed=3, C=0.3),
    run(**FISTA | {"restart": 1}),
    run(**MINE, solver_step=0.1),
    run(**MINE, solver_step=1.0),
    run(**MINE, solver_step_text="auto"),
)


@pytest.mark.parametrize(
    ("terms", "lenient", "strict"),
    [
        ("solver=fista", [2], [2]),
        ("solver!=fista,mine", [0, 1], [0, 1]),
        ("solver.step=1e-1", [0, 1, 2, 3], [3]),
        ("solver_step=1,auto", [0, 1, 2, 4, 5], [4, 5]),
        ("solver.step!=0.1", [0, 1, 2, 4, 5], [4, 5]),
        ("solver.step=null", [0, 1, 2], [0, 1, 2]),
        ("t!=5 solver!=mine", [1, 2], [1]),
        ("restart=true", [0, 1, 2], [2]),
        ("dataset=a,b", [0], [0]),
        ("seed=range(0,4,3) solver=bcd", [0, 1], [0, 1]),
        ("C=range(0.3,0.35,0.1)", [1], [1]),
    ],
)
def test_terms_choose_runs_and_strict_ones_spare_runs_that_ignore_the_key(terms, lenient, strict):
    assert np.flatnonzero(matching(RUNS, terms.split())).tolist() == lenient
    assert np.flatnonzero(matching(RUNS, terms.split(), strict=True)).tolist() == strict


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("step=1", "did you mean solver.step"),
        ("solver!=fsita", "no run has solver='fsita'; there are: 'bcd', 'fista', 'mine'"),
        ("t=ten", "t takes numbers"),
        ("t=range(0,5,0)", "not a range"),
        ("t", "KEY=VALUE or KEY!=VALUE"),
    ],
)
def test_a_mistaken_term_is_named(term, cause):
    with pytest.raises(AnalysisError, match=cause):
        matching(RUNS, [term])
