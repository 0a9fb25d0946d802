"""Names and coefficients of problems with several outputs."""

import numpy as np
import pytest

from harness import analysis
from tests.analysis.build import RCD, flat, path, run, write

SEVERAL = {"n_outputs": 3, "output_names": '["a", "b", "c"]', "penalty": "group"}


def declared(runs, **keys):
    for name, (role, default) in keys.items():
        runs[name].attrs = {"role": role, "default": default}
    return runs


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        (SEVERAL, "squared + group"),
        (SEVERAL | {"block_size": 5}, "squared + group, block_size=5"),
        ({"penalty": "group", "block_size": 1}, "squared + group, block_size=1"),
        (SEVERAL | {"loss": "logistic", "one_vs_rest": 1}, "logistic + group, one_vs_rest"),
        ({"penalty": "none"}, "squared without penalty"),
    ],
)
def test_names_of_problems(keys, name):
    runs = declared(flat(run(**{"one_vs_rest": 0} | keys)), one_vs_rest=("problem", 0))
    assert analysis.cost_to_reach(runs).problem.item() == f"toy, {name}, C=1"


def test_a_dual_method_is_named_and_not_held_to_the_primals_theory():
    rows = [
        run(**RCD, form=form, sampling=sampling)
        for form in ("primal", "dual")
        for sampling in ("uniform", "lipschitz")
    ]
    runs = declared(flat(*rows), form=("method", "primal"))
    names = {*analysis.cost_to_reach(runs).algorithm.values}
    assert names == {"RCD", "RCD Lipschitz", "RCD dual", "RCD dual Lipschitz"}
    assert analysis.sampling_gain(runs).algorithm.values.tolist() == ["RCD"]


def test_coefficients_have_a_dimension_of_outputs(tmp_path):
    rows = path([2, 2], **SEVERAL, intercept=1)
    rows[0] |= {"x_start": 0, "x_count": 1, "output_intercepts": "1 2 3"}
    rows[1] |= {"x_start": 1, "x_count": 2, "output_intercepts": "4 5 6"}
    saved = {"x_index": ("coefficient", [5, 3, 10]), "x_value": ("coefficient", [0.5, 7, 8])}
    several = write(tmp_path / "several.zarr", flat(*rows).assign(saved))
    runs = analysis.open_runs(write(tmp_path / "old.zarr", flat(run(dataset="old"))), several)
    assert runs.n_outputs.values.tolist() == [1, 3, 3]
    x = analysis.coefficients(runs.isel(run=[2]))
    assert x.values.tolist() == [[0, 0, 0], [7, 0, 0], [0, 0, 0], [0, 8, 0]]
    assert x.intercept.sel(output="b") == 5
    along = analysis.coefficient_path(runs.isel(run=[2, 1]))
    assert along.feature.values.tolist() == [1, 3]
    np.testing.assert_array_equal(along.sel(feature=1), [[0, 0, 0.5], [7, 0, 0]])
    assert along.intercept.sel(output="c").values.tolist() == [3, 6]
