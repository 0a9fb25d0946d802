"""Figures and tables that go into a paper untouched."""

import colorsys
import re
import shutil
import subprocess
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from harness import analysis
from harness.analysis.__main__ import main
from harness.analysis.output.drawing import _thin_ticks
from tests.analysis.build import FISTA, RCD, falling, flat, path, run, tuned_saga, write
from tests.analysis.output.stores import with_measure

AWKWARD = r"my_50% & $x^{ #1 \b"
ARTICLE = r"""\documentclass[twocolumn]{article}
\usepackage[margin=0.8in,columnsep=0.3in]{geometry}
\usepackage{booktabs,pgf}
\begin{document}
\begin{figure}\input{f.pgf}\end{figure}
\begin{table}\small\input{c.tex}\end{table}
\begin{table*}\small\input{l.tex}\end{table*}
\begin{table*}\small\input{r.tex}\end{table*}
Text.
\end{document}
"""


def test_methods_in_one_figure_never_look_alike_and_a_sweep_is_shades_of_one_colour():
    steps = [f"saga step={step}" for step in (1, 0.03, 1e-05, 0.3, 10)]
    names = [
        *steps,
        *(f"mine{k}" for k in range(30)),
        "VM-10",
        "RCD",
        "RCD Lipschitz",
        "RCD greedy",
    ]
    looks = analysis.styles(names)
    assert len({tuple(sorted(look.items())) for look in looks.values()}) == len(names)
    assert looks["RCD Lipschitz"] == analysis.style("RCD Lipschitz")
    rising = sorted(steps, key=lambda name: float(name.partition("=")[2]))
    hue, light, _ = np.transpose([colorsys.rgb_to_hls(*to_rgb(looks[n]["color"])) for n in rising])
    assert np.ptp(hue) < 0.02 and (np.diff(light) < -0.1).all()
    few = analysis.styles([f"mine{k}" for k in range(10)])
    assert len({look["color"] for look in few.values()}) == 10


@pytest.mark.parametrize(("width", "inches"), [("column", 3.25), ("page", 6.75), (5, 5)])
def test_a_figure_has_its_width_and_its_legend_fits(width, inches):
    methods = [FISTA | {"solver": f"a rather long name for method {k}"} for k in range(7)]
    figure = analysis.plot_curves(flat(*(run(**keys) for keys in methods)), width=width)
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert figure.get_figwidth() == inches and 0 <= box.x0 < box.x1 <= figure.bbox.x1
    assert box.y1 <= min(axes.get_tightbbox().y0 for axes in figure.axes)


def test_twelve_problems_fit_on_a_page():
    runs = flat(*(run(C=1.0 + k, t=t) for k, t in product(range(12), (5, 10))))
    figure = analysis.plot_curves(runs, width="page")
    assert len(figure.axes) == 24 and figure.get_figheight() < 9.5
    assert analysis.plot_curves(runs).get_figheight() < 17


def test_methods_are_renamed_and_ordered_and_keep_their_styles():
    runs = flat(run(), run(**RCD), run(**FISTA))
    legend = analysis.plot_curves(runs, rename={"RCD": "Ours"}, order=["FISTA", "Ours"]).legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["FISTA", "Ours", "VM-10"]
    assert legend.legend_handles[1].get_color() == analysis.style("RCD")["color"]


def test_a_diverging_run_leaves_the_axis_and_a_run_of_one_epoch_is_seen():
    runs = flat(run(falling(9)), run(np.geomspace(1, 1e200, 9), **RCD), run([1, 1e-9], **FISTA))
    axes = analysis.plot_curves(runs, "time").axes[0]
    low, high = axes.get_ylim()
    assert 1e-11 < low < 1e-9 and 1 < high < 100
    assert any(list(own.get_xdata()) == [1, 1] for own in axes.lines)


def test_the_comparison_is_bold_only_where_it_is_decided(tmp_path):
    paces = {(1.0, 5): 1e-5, (1.0, 10): 1.1e-5, (1.0, 20): 900, (2.0, 5): 700, (2.0, 10): 1}
    rows = [run(pace=pace, C=C, t=t) for (C, t), pace in paces.items()]
    runs = flat(*rows, run([1, 0.5], pace=3000, C=2.0, t=20))
    lines = analysis.save_table(runs, tmp_path / "t.tex", "comparison").read_text().splitlines()
    assert lines[2:9] == [
        r"method & C=1 & C=2 \\",
        r"\midrule",
        r"VM-5 & $2{\times}10^{-5}$? & $1{,}400$ \\",
        r"VM-10 & $2.2{\times}10^{-5}$? & {\bfseries\boldmath $2$} \\",
        r"VM-20 & $1{,}800$ & ${>}3{,}000$ \\",
        r"\bottomrule",
        r"\multicolumn{3}{@{}l}{\footnotesize ? undecided; needs more timings} \\",
    ]


@pytest.mark.parametrize("table", ["comparison", "ranking", "leaderboard"])
def test_a_much_slower_method_is_never_bold_however_wide_its_interval(tmp_path, table):
    epochs = {5: (2, 6), 10: (90, 30)}
    runs = flat(*(run(falling(n), t=t, seed=k) for t in epochs for k, n in enumerate(epochs[t])))
    assert analysis.speedup(runs, "VM-10").tie.all()
    text = analysis.save_table(runs, tmp_path / "t.md", table).read_text()
    assert "**" not in text and "undecided" in text and "more seeds" in text
    assert " to " not in text


def test_tables_and_a_figure_compile_in_a_two_column_article(tmp_path):
    pdflatex = shutil.which("pdflatex") or pytest.skip("pdflatex is not installed")
    store = write(tmp_path / "s.zarr", tuned_saga({1.0: 0.1, 2.0: 0.3}, seeds=3, dataset=AWKWARD))
    files = {"figure": "f.pgf", "comparison": "c.tex", "leaderboard": "l.tex", "table": "r.tex"}
    options = [f"--{flag}={tmp_path / name}" for flag, name in files.items()]
    options += ["--best=solver.step", "--width=column", "--rename", "saga", AWKWARD]
    assert main([str(store), *options]) == 0
    (tmp_path / "paper.tex").write_text(ARTICLE)
    command = [pdflatex, "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0 and "Overfull \\hbox" not in done.stdout, done.stdout


def test_tuning_is_drawn_against_the_parameter_and_explained(tmp_path):
    runs = analysis.best(tuned_saga({1.0: 0.1}, seeds=4), "solver.step")
    (axes,) = analysis.plot_tuning(runs).axes
    x, y = axes.lines[0].get_data()
    assert (axes.get_xlabel(), list(x), x[np.nanargmin(y)]) == (
        "solver.step",
        [0.03, 0.1, 0.3, 1],
        0.1,
    )
    page = analysis.save_report(runs, tmp_path / "r.html").read_text("utf-8")
    assert "saga has the best of 4 settings of solver.step" in page and "step=0.1" in page


def test_settings_that_are_close_each_get_a_tick():
    rows = [run(falling(10 * t), t=t) for t in (1, 3)]
    with pytest.warns(analysis.AnalysisWarning, match="edge"):
        (axes,) = analysis.plot_tuning(analysis.best(flat(*rows), "t")).axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "3"]


def test_a_logarithmic_axis_has_enough_labels_to_give_its_scale():
    axes = Figure().add_subplot(xscale="log")
    for low, span in product(np.geomspace(1e-3, 1e-2, 12), np.geomspace(1.1, 1e4, 40)):
        axes.set_xlim(low, low * span)
        _thin_ticks(axes, log_x=True, log_y=False)
        ticks = axes.xaxis.get_majorticklocs()
        assert 2 <= ((low <= ticks) & (ticks <= low * span)).sum() <= 6, (low, span)


def test_a_path_has_one_section_and_is_drawn_against_C(tmp_path, capsys):
    runs = flat(*path([2, 3, 4]), *path([20, 30, 40], **RCD))
    page = analysis.save_report(runs, tmp_path / "r.html").read_text("utf-8")
    assert page.count('class="problem"') == 1
    seconds, nonzeros = analysis.plot_path(runs).axes
    np.testing.assert_allclose(seconds.lines[1].get_data(), [[1, 2, 4], [20, 30, 40]])
    assert nonzeros.get_ylabel() == "nonzeros"
    analysis.print_summary(runs)
    assert re.search(r"RCD +3/3 +90 +90", capsys.readouterr().out)


def test_select_takes_a_solvers_parameter_and_negation(tmp_path, capsys):
    store = write(tmp_path / "s.zarr", tuned_saga({1.0: 0.1}, seeds=1))
    assert main([str(store), "-s", "solver.step=0.1,1", "-s", "solver!=fista"]) == 0
    names = re.findall(r"^ (\S.*?) +\d/1", capsys.readouterr().out, re.MULTILINE)
    assert names == ["saga step=0.1", "saga step=1"]


def test_the_ranking_has_each_measures_median_at_the_end(tmp_path):
    rows = [*(run(seed=seed) for seed in range(3)), run(falling(9), **FISTA)]
    runs = with_measure(flat(*rows), "test_error", [0.1, 0.7, 0.2, 0.4])
    table = pd.read_csv(analysis.save_table(runs, tmp_path / "t.csv"), index_col="method")
    assert table.final_test_error.to_dict() == {"VM-10": 0.2, "FISTA": 0.4}
    assert "| test_error |" in analysis.save_table(runs, tmp_path / "t.md").read_text()


def test_one_select_takes_several_terms_and_an_unknown_cost_is_refused(tmp_path, capsys):
    store = str(write(tmp_path / "s.zarr", flat(run(t=5), run(t=20), run(t=5, C=2.0))))
    assert main([store, "-s", "t=5", "C=2"]) == 0
    shown = capsys.readouterr().out
    assert "C=2" in shown and "C=1" not in shown and "VM-20" not in shown
    assert main([store, "--against", "epochs"]) == 1
    assert "not 'epochs'" in " ".join(capsys.readouterr().err.split())
