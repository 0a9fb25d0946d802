"""The experiments' grids, expanded without touching any data."""

import pytest

from harness.config.composer import Composer
from harness.config.grid import expand

BOTH = ("uniform", "lipschitz")
RCD = {("scalar", None, sampling) for sampling in BOTH}
FM = {("fixed", 10, sampling) for sampling in BOTH}
PAPER = {
    "sampling": (
        ("squared", "l1"),
        [("cpusmall_scale", 0.001), ("covtype", 0.001), ("epsilon", 0.2)],
        RCD | {("short_step", None, sampling) for sampling in BOTH},
    ),
    "variable_metric": (
        ("squared_hinge", "group"),
        [("w8a", 1), ("real_sim", 1), ("news20", 1), ("rcv1_test", 1)],
        {("variable", t, "uniform") for t in (5, 10, 20)} | FM | RCD | {"fista"},
    ),
    "nonconvex_l1": (
        ("biweight", "l1"),
        [("cpusmall_scale", 0.001), ("cpusmall_scale", 1), ("covtype", 0.001)],
        RCD,
    ),
    "nonconvex_group": (
        ("biweight", "group"),
        [("w8a", 1), ("real_sim", 1), ("news20", 1)],
        {("variable", 10, "uniform")} | FM,
    ),
}


def contents(*overrides):
    found = set()
    for point in expand(Composer.create(), overrides):
        config, solver = point.config, point.solver
        t = config["t"] if config["metric"] in ("variable", "fixed") else None
        method = (config["metric"], t, config["sampling"]) if solver == "bcd" else solver
        found.add(((config["loss"], config["penalty"]), point.dataset, config["C"], method))
    return found


@pytest.mark.parametrize("name", PAPER)
def test_an_experiment_has_the_papers_methods_data_and_weights(name):
    problem, data, methods = PAPER[name]
    expected = {(problem, label, C, method) for label, C in data for method in methods}
    assert contents(f"+experiment={name}") == expected


@pytest.mark.parametrize("name", PAPER)
def test_an_experiment_can_be_pointed_at_other_data(name):
    problem, _, methods = PAPER[name]
    found = contents(f"+experiment={name}", "dataset=digits", "C=3")
    assert found == {(problem, "digits", 3, method) for method in methods}


@pytest.mark.parametrize(
    ("name", "methods"),
    [
        ("inexactness", 9),
        ("modification", 6),
        ("sampling_rules", 7),
        ("inner_solvers", 24),
        ("update_size", 8),
    ],
)
def test_each_further_question_has_a_grid_of_methods_on_three_sets(name, methods):
    points = list(expand(Composer.create(), [f"+experiment={name}", "seed=0"]))
    assert len(points) == 3 * methods and len({point.dataset for point in points}) == 3


def test_the_experiments_on_order_and_on_classes_need_no_download():
    orders = {("scalar", None, order) for order in ("cyclic", "uniform", "permutation")}
    expected = {(("squared", "none"), "equicorrelated", 1, method) for method in orders}
    assert contents("+experiment=cyclic_order") == expected
    found = contents("+experiment=multiclass")
    assert {row[:2] for row in found} == {
        (("multinomial", "group"), data) for data in ("digits", "synthetic")
    }
    assert len(found) == 2 * 4


def test_the_quick_experiment_has_all_three_studies_and_needs_no_download():
    found = contents("+experiment=quick")
    assert {problem[0] for problem, *_ in found} == {"squared", "squared_hinge", "biweight"}
    assert {data for _, data, *_ in found} <= {"digits", "synthetic"}


def test_the_experiment_on_duals_has_each_method_in_both_forms():
    points = list(expand(Composer.create(), ["+experiment=duals", "seed=0"]))
    forms = [point.config["form"] for point in points]
    assert forms.count("primal") == forms.count("dual") == 9 * 3
