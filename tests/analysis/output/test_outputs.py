import csv
import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from harness import analysis
from harness.analysis import AnalysisError
from harness.analysis.__main__ import main
from tests.analysis.build import FISTA, NONCONVEX, PEER, RCD, falling, flat, run, write
from tests.analysis.output.browser import FLAGS

DATA = r"=1+1 <b>&amp;</script> $x_{ 50% | *a* \b"
SOLVER = "_<i>my</i> $ %{x} $"


@pytest.fixture(scope="module")
def runs():
    rows = [run(falling(4 + seed), seed=seed) for seed in range(3)]
    rows += [run(falling(20), seed=seed, **RCD) for seed in range(3)]
    rows += [run(falling(10), seed=seed, **RCD, sampling="lipschitz", pace=4) for seed in range(3)]
    rows += [run(**PEER, pace=0.5), run([1, 0.5, 0.25], **FISTA | {"solver": SOLVER})]
    rows += [run(**NONCONVEX, dataset=DATA), run(**NONCONVEX, dataset=DATA, t=5, status="failed")]
    rows[-1]["error"] = "ValueError: <img src=x>"
    rows += [run(**NONCONVEX | FISTA, dataset=DATA, status="skipped", error="needs a convex loss")]
    return flat(*rows, commands=["python -m harness -m 'seed=range(3)'"])


@pytest.fixture(scope="module")
def store(runs, tmp_path_factory):
    return write(tmp_path_factory.mktemp("outputs") / "sweep.zarr", runs)


def charts(path):
    found = re.findall(r'type="application/json">(.*?)</script>', path.read_text("utf-8"))
    return list(map(json.loads, found))


def test_csv_has_plain_numbers_and_no_formulas(runs, tmp_path):
    with analysis.save_table(runs, tmp_path / "t.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["problem"] == f"'{DATA}, biweight + l1, C=1"
    assert [(r["method"], r["epochs"], r["seconds"], r["speedup"]) for r in rows[2:]] == [
        ("scikit-learn", "", "1.0", "20.0"),
        ("VM-10", "5.0", "5.0", "4.0"),
        ("RCD", "20.0", "20.0", "1.0"),
        ("RCD Lipschitz", "10.0", "40.0", "0.5"),
        (SOLVER, "inf", "inf", "0.0"),
    ]


def test_markdown_and_latex_keep_labels_as_text(runs, tmp_path):
    markdown = analysis.save_table(runs, tmp_path / "t.md").read_text()
    assert r"| =1+1 \<b>\&amp;\</script> \$x\_{ 50% \| \*a\* \\b, biweight" in markdown
    assert "| VM-10 | 1e-06 | 3/3 | 5 | 5 | 1.0e-07 | 4 | " in markdown
    latex = analysis.save_table(runs, tmp_path / "t.tex", "theory").read_text()
    assert r"\&amp;\textless{}/script\textgreater{} \$x\_\{ 50\% \textbar{} {*}a{*}" in latex
    assert r"RCD & $3$ & $2$ & $2$ & $1$ & $4$ & $0.5$ \\" in latex


def test_figures_show_medians_in_each_methods_own_style(runs, tmp_path):
    figure = analysis.plot_curves(runs)
    by_epoch, by_time = ({own.get_label(): own for own in a.lines} for a in figure.axes[2:])
    assert "scikit-learn" in by_time and "scikit-learn" not in by_epoch
    x, y = by_time["RCD Lipschitz"].get_data()
    np.testing.assert_allclose([x, y], [4 * np.arange(1, 11), falling(10)[1:]], rtol=1e-6)

    alone = analysis.plot_profile(runs.isel(run=[6])).axes[0].lines[0]
    for drawn in (by_time["RCD Lipschitz"], alone):
        assert (drawn.get_color(), drawn.get_linestyle()) == ("#009E73", "--")
    assert SOLVER in [text.get_text() for text in figure.legends[0].get_texts()]
    # Were a label typeset as mathematics, drawing it would raise.
    assert analysis.save_figure(figure, tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")


def test_a_problem_solved_by_zero_is_said_to_be(tmp_path):
    runs = flat(run([0], **NONCONVEX))
    (text,) = analysis.plot_curves(runs, "time").axes[0].texts
    assert text.get_text() == "x = 0 already meets the tolerance"
    assert text.get_text() in analysis.save_report(runs, tmp_path / "r.html").read_text("utf-8")


def test_the_papers_methods_all_look_different():
    families = ["VM-5", "VM-10", "VM-20", "FM", "RCD", "RCD-short"]
    names = [*families, *(f"{name} Lipschitz" for name in families), "FISTA", "Working set"]
    looks = {(look["color"], look["linestyle"]) for look in map(analysis.style, names)}
    assert len(looks) == len(names)


def test_a_report_does_not_grow_with_the_sweep(tmp_path):
    one = flat(run(falling(300)))
    many = one.isel(run=np.zeros(10_000, dtype=int))
    number = np.arange(10_000)
    many = many.assign(C=("run", 1.0 + number // 100), t=("run", 1 + number // 4 % 25))
    path = analysis.save_report(many.assign(seed=("run", number % 4)), tmp_path / "many.html")
    assert (
        path.stat().st_size - analysis.save_report(one, tmp_path / "one.html").stat().st_size < 3e6
    )
    page = path.read_text("utf-8")
    assert "Only the first 30 problems" in page and "fastest 20 of 25 methods" in page


@pytest.mark.parametrize(
    "row", [run(status="failed"), run(status="skipped"), run([0]), run([1, np.inf]), run(**PEER)]
)
def test_a_report_is_written_whatever_became_of_the_runs(row, tmp_path):
    page = analysis.save_report(flat(row), tmp_path / "r.html").read_text("utf-8")
    assert f"1 {row['status']}</span>" in page


def test_the_command_prints_the_table_and_writes_beside_the_store(store, tmp_path, capsys):
    names = {"--figure": "f.pdf", "--profile": "p.svg", "--table": "t.tex", "--theory": "t.md"}
    options = [word for flag, name in names.items() for word in (flag, str(tmp_path / name))]
    assert main([str(store), "--against", "work", *options]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"RCD Lipschitz +3/3 +10 +40", printed)
    assert f"Wrote {store.with_suffix('.html')}" in printed
    assert b"/FontFile2" in (tmp_path / "f.pdf").read_bytes()
    assert "<svg" in (tmp_path / "p.svg").read_text("utf-8")
    assert "Lmax/Lavg" in (tmp_path / "t.md").read_text()


def test_the_command_selects_and_reranks(store, tmp_path, capsys):
    report = tmp_path / "r.html"
    selection = ["-s", "dataset=toy", "-s", "solver=bcd", "-s", "seed=0,1"]
    assert main([str(store), "-o", str(report), *selection, "--baseline", "RCD Lipschitz"]) == 0
    assert re.search(r"RCD +2/2 +20 +20 +2 +1\.\d+ to [23]\.\d+", capsys.readouterr().out)
    assert [own["name"] for own in charts(report)[0][1]["lines"]] == [
        "VM-10",
        "RCD",
        "RCD Lipschitz",
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--figure", "f.gif"], "must end in .pdf or .svg or .png"),
        (["-o", "data.svm"], "must end in .html"),
        (["-s", "t=ten"], "t takes numbers"),
        (["-s", "t"], "KEY=VALUE"),
        (["--baseline", "SGD"], "no method is named 'SGD'"),
        (["--tol", "0"], "tol must be positive"),
        (["--rename", "SGD", "x"], "no method is named 'SGD'"),
        (["--rename", "RCD", "VM-10"], "would both be named 'VM-10'"),
        (["--best", "C"], "only a method's setting can be tuned"),
        (["--tuning", "t.pdf"], "--best"),
        (["--path", "p.pdf"], "no run is on a path"),
        (["missing.zarr"], "there is no store at missing.zarr"),
    ],
)
def test_the_command_names_a_mistake(store, options, cause, capsys):
    assert main([str(store), *options]) == 1
    assert cause in capsys.readouterr().err


def test_a_figure_of_too_many_problems_is_refused():
    with pytest.raises(AnalysisError, match="not 30: select some"):
        analysis.plot_curves(flat(*(run(C=1.0 + i) for i in range(30))))


def test_a_report_has_no_section_with_nothing_to_show(runs, tmp_path):
    def headings(some):
        page = analysis.save_report(some, tmp_path / "r.html").read_text("utf-8")
        return re.findall(r'<h2 id="(\w+)"', page)

    assert headings(flat(run())) == ["problems", "provenance"]
    assert headings(runs) == ["verdict", "budget", "problems", "theory", "mishaps", "provenance"]


PROBE = """<script>(async () => {
  const box = document.querySelectorAll(".problem .chart")[1];
  const texts = (root, query) => [...root.querySelectorAll(query)]
    .filter((node) => !node.closest("[hidden]")).map((node) => node.textContent);
  const lines = () => box.querySelectorAll(".scatterlayer .trace").length;
  const pause = () => new Promise((resolve) => setTimeout(resolve, 1000));
  await pause();
  const found = {
    headings: texts(document, ".problem h3"), reasons: texts(document, "td.reason"),
    commands: texts(document, "pre"), legend: texts(box, ".legendtext"), lines: lines(),
    charts: document.querySelectorAll(".chart .main-svg .cartesianlayer").length,
    fetched: performance.getEntriesByType("resource").length,
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    stacked: box.layout.xaxis.domain[1] === 1,
  };
  const peer = box.data.findIndex((trace) => trace.name === "scikit-learn");
  Plotly.Fx.hover(box, [{ curveNumber: peer, pointNumber: 0 }], "x2y2");
  found.hover = texts(box, ".hovertext");
  for (const type of ["mousedown", "mouseup"]) {
    box.querySelector(".legendtoggle").dispatchEvent(new MouseEvent(type, { bubbles: true }));
  }
  await pause();
  const hidden = box.data.filter((trace) => trace.visible === "legendonly");
  found.hidden = [...new Set(hidden.map((trace) => trace.name))];
  found.linesAfter = lines();
  document.getElementById("log-x").click();
  found.linear = [box.layout.xaxis2.type, box.data[0].x[0], box.data[0].visible];
  const control = document.querySelector("[data-shows=tol]");
  found.targets = texts(document, ".problem h4");
  control.value = "0.01";
  control.dispatchEvent(new Event("change"));
  found.targets.push(...texts(document, ".problem h4"));
  found.headlines = texts(document, ".headline").length;
  document.documentElement.textContent = JSON.stringify(found);
})()</script>"""


@pytest.mark.parametrize("width", [1280, 390])
def test_the_report_works_in_a_browser(runs, tmp_path, width):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    report = analysis.save_report(runs, tmp_path / "report.html")
    narrowed = f"<style>html {{ width: {width}px }}</style>"  # a window has a least width
    page = report.read_text("utf-8").replace("</head>", narrowed + "</head>", 1)
    report.write_text(page + PROBE, "utf-8")
    flags = f"{FLAGS} dump-dom virtual-time-budget=10000 window-size={width + 20},900"
    command = [chromium, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/u"]
    dom = subprocess.run([*command, report.as_uri()], capture_output=True, timeout=120).stdout
    found = json.loads(html.unescape(re.search(r"<html[^>]*>(.*)</html>", dom.decode(), re.S)[1]))

    assert found["headings"] == [f"{DATA}, biweight + l1, C=1", "toy, squared + l1, C=1"]
    assert found["legend"] == ["VM-10", "RCD", "RCD Lipschitz", SOLVER, "scikit-learn"]
    assert found["reasons"] == [
        "ValueError: <img src=x>",
        "needs a convex loss",
        "it reached max_epochs=1000 before its tolerance",
    ]
    assert found["commands"][0].splitlines() == [
        "python -m harness -m 'seed=range(3)'",
        "# then, in Python: analysis.save_report(runs, 'report.html')",
    ]
    assert (found["charts"], found["fetched"], found["overflow"]) == (3, 0, 0)
    assert found["stacked"] == (width < 640)
    assert found["hover"] == ["scikit-learn1.00e-3 after 0.5 seconds1 of 1 still running"]
    assert found["hidden"] == ["VM-10"]
    assert found["linear"] == ["linear", 0, "legendonly"]
    assert 0 < found["linesAfter"] < found["lines"]
    assert [text.split()[4] for text in found["targets"]] == 2 * ["1e-06,"] + 2 * ["0.01,"]
    assert len({text.split()[-1] for text in found["targets"]}) == found["headlines"] == 1
