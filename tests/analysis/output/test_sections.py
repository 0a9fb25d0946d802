"""What the report's sections, and the figures and tables of the same panels, say."""

import html
import re
import shlex
from itertools import combinations, product

import numpy as np
import pytest

from harness import analysis
from harness.analysis import AnalysisError, AnalysisWarning
from harness.analysis.__main__ import main
from harness.analysis.output.paths import best_point
from harness.analysis.statistics.samples import Samples
from tests.analysis.build import FISTA, NONCONVEX, PEER, RCD, falling, flat, path, run, write
from tests.analysis.output.stores import saved_path, sweep_of_t, with_measure
from tests.analysis.output.test_edits import history_of, lazy
from tests.analysis.output.test_outputs import charts

LIPSCHITZ = {"sampling": "lipschitz"}
MEASURES = ("test_loss", "test_error", "duality_gap", "distance", "support_error", "my_own")


def body(runs, folder, **options):
    page = analysis.save_report(runs, folder / "r.html", **options).read_text("utf-8")
    return html.unescape(page[page.index("<body>") : page.index("</main>")])


@pytest.fixture(scope="module")
def tuned():
    with pytest.warns(AnalysisWarning, match="edge"):
        return analysis.best(flat(*sweep_of_t()), "t")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::harness.analysis.AnalysisWarning")
@pytest.mark.parametrize(
    ("value", "best"), [(0.25, []), (0.25, ["--best=t"]), (0.0, []), (np.inf, []), (np.nan, [])]
)
def test_every_measure_goes_with_every_kind_of_section(tmp_path, value, best):
    rows = [*lazy("p", dataset="edited"), *lazy("q", 8, dataset="edited")]
    for keys in {}, {"t": 5}, LIPSCHITZ, LIPSCHITZ | {"t": 5}, PEER:
        own = keys | {"code_digest": "q"}
        rows += [*path([2, 3, 4], dataset="on a path", **own), run(**own), run(**own, **NONCONVEX)]
    rows += [run(status="failed", **FISTA), run([0], C=9.0), run([1, 0.5], **RCD)]
    runs = flat(*({"path": -1, "path_index": -1} | row for row in rows), **history_of(*"pq"))
    for name in MEASURES:
        runs = with_measure(runs, name, value)
    assert main([str(write(tmp_path / "s.zarr", runs)), *best]) == 0

    found = re.findall(r'<h2 id="(\w+)"', (tmp_path / "s.html").read_text("utf-8"))
    assert {"verdict", "budget", "theory", "mishaps", "tuning" if best else "edits"} < set(found)
    drawn = {(p["kind"], p["y_label"]) for chart in charts(tmp_path / "s.html") for p in chart}
    if np.isfinite(value):
        assert set(product(("curves", "points"), MEASURES)) < drawn


def test_the_section_on_an_edit_states_its_tolerance(tmp_path):
    store = write(tmp_path / "s.zarr", flat(*lazy("p"), *lazy("q", 8), **history_of(*"pq")))
    with pytest.warns(AnalysisWarning, match="Set aside"):
        edits = body(analysis.open_runs(store), tmp_path, tol=0.01).split("<h2")[1]
    assert "your edit help" in edits and "tolerance of 0.01, whatever the control says" in edits


def test_tuned_samplings_are_compared_at_one_setting(tuned, tmp_path):
    """Each at its own best, uniform at t=10 and Lipschitz at t=2, the gain would be 10/15."""
    gains = analysis.sampling_gain(tuned).epoch_gain.squeeze().to_series().to_dict()
    assert gains == {"VM": 0.5, "FM": 0.5}
    table = analysis.save_table(tuned, tmp_path / "t.md", "theory").read_text()
    assert re.search(r"\| VM \| 1e-06 \| 3 \| 0.5 \|.* t=10 \|", table)
    only_vm = tuned.isel(run=tuned.metric.values == "variable")
    assert analysis.sampling_gain(only_vm).algorithm.values.tolist() == ["VM"]
    assert not analysis.sampling_gain(tuned.copy().drop_encoding()).sizes["algorithm"]


def test_methods_at_an_edge_share_one_warning():
    with pytest.warns(AnalysisWarning) as caught:
        analysis.best(flat(*sweep_of_t()), "t")
    (warning,) = caught
    assert "of VM, VM Lipschitz, FM and FM Lipschitz is at the edge" in str(warning.message)


def test_the_tuning_figure_has_intervals_choices_and_the_untuned(tuned):
    (axes,) = analysis.plot_tuning(tuned).axes
    lines = {own.get_label(): own.get_ydata() for own in axes.lines}
    assert list(lines["RCD"]) == [50] * 3 and "FISTA" not in lines  # which never got there
    bars, ring = axes.collections[:2]
    ends = np.array(bars.get_segments())[:, :, 1]
    assert (ends[:, 0] < lines["VM"]).all() and (lines["VM"] < ends[:, 1]).all()
    np.testing.assert_allclose(ring.get_offsets(), [[2, 10.2]])


def test_the_command_that_a_report_gives_makes_that_report(tmp_path):
    store = write(tmp_path / "my sweep.zarr", flat(*sweep_of_t()))
    options = [
        "-s",
        "metric!=fixed",
        "--best=t",
        "--tol=1e-2",
        "--keep-old",
        "--rename",
        "VM",
        "a b",
    ]
    assert main([str(store), *options]) == 0
    page = store.with_suffix(".html").read_text("utf-8")
    store.with_suffix(".html").unlink()
    command = html.unescape(re.search(r"\n(python -m harness.analysis .*)</pre>", page)[1])
    assert main(shlex.split(command)[3:]) == 0
    assert store.with_suffix(".html").read_text("utf-8") == page


def test_a_run_that_fell_short_has_its_reason_beside_it(tmp_path):
    short = [1, 0.5, 0.1]
    late = run(short, status="max_seconds", max_seconds=1.5, **FISTA)
    runs = flat(run(), run(short, max_epochs=2, **RCD), late)
    page = body(runs, tmp_path)
    ranked = re.findall(r'method">(\w+)<.*stopped">([^<]*)', page)
    assert ranked[:2] == [("RCD", "max_epochs=2"), ("FISTA", "max_seconds=1.5")]
    assert "it reached max_epochs=2 before" in page and "it reached max_seconds=1.5 before" in page
    assert "stopped" not in body(runs, tmp_path, tol=0.2).split("<h4>")[1].split("</table>")[0]
    assert 'stopped">tol=1e-06' in body(runs, tmp_path, tol=1e-9)


@pytest.mark.parametrize(
    ("errors", "C", "is_at_edge"),
    [((0.3, 0.1, 0.2), 2, False), ((0.3, 0.1, 0.1), 2, False), ((0.3, np.nan, 0.1), 4, True)],
)
def test_a_paths_best_C_is_the_least_with_the_least_test_loss(errors, C, is_at_edge):
    runs = saved_path(errors).rename(test_error="test_loss", final_test_error="final_test_loss")
    choice = best_point(Samples(with_measure(runs, "test_error", 1.0)), 0)
    assert (choice.measure, choice.C, choice.is_at_edge) == ("test_loss", C, is_at_edge)


def test_a_path_says_what_it_lacks(tmp_path):
    assert "No C is named the best" in body(saved_path(()), tmp_path)
    unsaved = with_measure(flat(*path([2, 3, 4])), "test_loss", [3, 2, 1])
    page = body(unsaved, tmp_path)
    assert "The best C is 4, by test_loss" in page and "save_x=true to list" in page


@pytest.mark.parametrize(("first", "name"), [(1, "feature 3"), (0, "feature 2"), (-1, "x[2]")])
def test_features_are_numbered_as_their_file_counts_them(first, name):
    runs = saved_path(first_feature=first)
    assert analysis.plot_path(runs).axes[-1].texts[0].get_text().strip() == name
    assert analysis.coefficient_path(runs.isel(run=[0, 1, 2])).feature.values.tolist() == [0, 1, 2]


@pytest.mark.parametrize("metrics", [["RCD"], ["VM-10", "FM", "RCD"]])
def test_four_samplings_of_a_metric_differ_in_colour_line_and_marker(metrics):
    samplings = "", " Lipschitz", " cyclic", " permutation"
    looks = analysis.styles([metric + how for metric in metrics for how in samplings])
    for metric, (a, b) in product(metrics, combinations(samplings, 2)):
        assert not looks[metric + a].items() & looks[metric + b].items()
    assert all(looks[metric] == analysis.style(metric) for metric in metrics)


@pytest.fixture(scope="module")
def problems():
    names = "w8a(scale=max)", "rcv1(scale=max)"
    return flat(
        *(run(falling(t), dataset=d, C=C, t=t) for d, C, t in product(names, (1.0, 2.0), (5, 10)))
    )


@pytest.mark.parametrize(
    ("old", "title", "row"),
    [
        ("w8a", "Web, C=1", "Web(scale=max), squared + l1, C=1"),
        ("w8a(scale=max)", "Web, C=1", "Web, squared + l1, C=1"),
        ("w8a, C=1", "Web", "Web"),
        ("w8a(scale=max), squared + l1, C=1", "Web", "Web"),
    ],
)
def test_problems_are_renamed_in_figures_and_tables(problems, tmp_path, old, title, row):
    figure = analysis.plot_curves(problems, "epoch", rename={old: "Web"})
    assert {title, "rcv1, C=1"} < {axes.get_title() for axes in figure.axes}
    for table, name in ("comparison", title), ("ranking", row), ("theory", row):
        saved = analysis.save_table(problems, tmp_path / "t.csv", table, rename={old: "Web"})
        assert f'"{name}"' in saved.read_text()


def test_a_new_name_must_be_for_something_and_keep_problems_apart(problems):
    with pytest.raises(AnalysisError, match=r"no method is named 'w8'.*Nor is a problem: \[rcv1"):
        analysis.plot_curves(problems, rename={"w8": "Web"})
    with pytest.raises(AnalysisError, match="two problems would both be named"):
        analysis.plot_curves(problems, rename={"w8a": "rcv1"})
