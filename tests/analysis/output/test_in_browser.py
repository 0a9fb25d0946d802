"""The report as a reader uses it: with a mouse, with a finger, and with Back."""

import pytest

from harness import analysis
from tests.analysis.build import flat
from tests.analysis.output.browser import opened
from tests.analysis.output.stores import saved_path, sweep_of_t

TUNING, CURVES = "#tuning ~ section .chart", ".problem .chart"


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    with pytest.warns(analysis.AnalysisWarning, match="edge"):
        tuned = analysis.best(flat(*sweep_of_t()), "t")
    analysis.save_report(tuned, folder / "tuned.html")
    analysis.save_report(saved_path(first_feature=1), folder / "path.html")
    (folder / "other.html").write_text("<p>Another page</p>")
    return folder


@pytest.fixture(scope="module")
def browser(pages):
    with opened(pages / "other.html", pages / "profile") as tab:
        yield tab


@pytest.fixture
def visit(browser, pages):
    def visit(name, width=1280):
        browser.go(pages / "other.html")
        browser.resize(width, 800)
        browser.go(pages / f"{name}.html")
        return browser

    return visit


def look_at(tab, query, place=0):
    """Makes that chart the page's `box`."""
    tab.value(f"var box = [...document.querySelectorAll({query!r})].at({place})")
    tab.value("box.scrollIntoView({block: 'center'})")
    tab.wait_for("box.data")


def centre(tab, element):
    box = f"{element}.getBoundingClientRect()"
    return tab.value(f"(({{x, y, width, height}}) => [x + width / 2, y + height / 2])({box})")


def tooltip(tab, x, y):
    """With the mouse on this point of the first panel."""
    place = f"""(({{xaxis, yaxis}}, {{left, top}}) =>
        [left + xaxis._offset + xaxis.d2p({x}), top + yaxis._offset + yaxis.d2p({y})]
    )(box._fullLayout, box.getBoundingClientRect())"""
    tab.value("Plotly.Fx.unhover(box)")
    tab.point_at(*tab.value(place))
    tab.wait_for("box.querySelector('.hovertext')")
    return tab.value("[...box.querySelectorAll('.hovertext .line')].map((e) => e.textContent)")


def tick_labels(tab, axis):
    return tab.value(f"[...box.querySelectorAll('.{axis}tick text')].map((e) => e.textContent)")


def choose_tolerance(tab, value):
    tab.value(f"var tol = document.querySelector('[data-shows=tol]'); tol.value = {value!r}")
    tab.value("tol.dispatchEvent(new Event('change'))")


def test_the_tuning_chart_gives_values_intervals_the_choice_and_the_baseline(visit):
    look_at(tab := visit("tuned"), TUNING)
    assert tick_labels(tab, "x") == ["2", "5", "10"]
    name, cost, interval, remark = tooltip(tab, 2, 10.2)
    assert (name, cost, remark) == ("VM", "seconds: 10.2 at t = 10", "chosen")
    lower, upper = map(float, interval.removeprefix("95% interval: ").split(" to "))
    assert 5 < lower < 10 and 10.4 < upper < 20
    assert tooltip(tab, 1, 50) == ["RCD", "seconds: 50 whatever t is"]
    rings = (
        "box.data.filter((t) => t.marker?.symbol === 'circle-open').map((t) => [t.name, t.x[0]])"
    )
    assert dict(tab.value(rings)) == {"VM": 2, "VM Lipschitz": 0, "FM": 2, "FM Lipschitz": 0}
    assert tab.value("box.querySelectorAll('.errorbar path').length") == 12


def test_after_back_the_page_shows_what_its_controls_say(visit, pages):
    look_at(tab := visit("tuned"), CURVES)
    choose_tolerance(tab, "0.01")
    tab.value("document.getElementById('log-x').click()")
    tab.value("addEventListener('unload', () => {})")  # so that the page is not kept in memory
    tab.go(pages / "other.html")
    tab.back()
    assert tab.value("typeof tol") == "undefined"
    tab.wait_for("document.querySelector('[data-shows=tol]').value === '0.01'")
    tab.wait_for("document.querySelector('[data-tol]:not([hidden])').dataset.tol === '0.01'")
    assert tab.texts(".problem h4")[0].startswith("Median cost to reach 0.01,")
    look_at(tab, CURVES)
    assert tab.value("box.layout.xaxis.type") == "linear"


def test_each_section_follows_the_tolerance_or_says_that_it_does_not(visit):
    choose_tolerance(tab := visit("tuned"), "0.01")
    sections = tab.value("""Object.fromEntries([...document.querySelectorAll("h2")].map((title) => {
      let [text, part] = ["", title];
      while ((part = part.nextElementSibling) && part.tagName !== "H2") {
        if (!part.hidden) text += part.innerText;
      }
      return [title.id, text];
    }))""")
    for name in "verdict", "theory":
        assert "At a tolerance of 0.01." in sections.pop(name)
    assert "to reach 0.01" in sections.pop("problems")
    del sections["provenance"]
    assert list(sections) == ["budget", "tuning", "mishaps"]
    assert all("of 1e-06, whatever the control says" in text for text in sections.values())


def test_zooming_keeps_the_axes_labels(visit):
    look_at(tab := visit("tuned"), CURVES)
    for _ in range(3):
        before = tab.value("box.layout.yaxis.range")
        x, y = centre(tab, "box.querySelector('.nsewdrag')")
        tab.drag((x - 40, y - 25), (x + 40, y + 25))
        tab.wait_for(f"box.layout.yaxis.range[0] > {before[0]}")
        tab.wait_for("box.querySelectorAll('.ytick text').length > 1")
        tab.wait_for("box.querySelectorAll('.xtick text').length > 1")
        for axis in "xy":
            assert len(set(labels := tick_labels(tab, axis))) == len(labels)
    assert tab.value("box.layout.yaxis2.range") == tab.value("box.layout.yaxis.range")


def test_on_a_phone_the_verdict_is_in_sight_charts_zoom_and_rows_keep_their_names(visit):
    tab = visit("tuned", width=390)
    assert centre(tab, "document.querySelector('.headline')")[1] < 400
    assert tab.texts("#caveats summary") == ["1 warning"] and not tab.texts("#caveats p")
    assert tab.value("document.documentElement.scrollWidth") == 390

    tab.value("document.querySelectorAll('.scroll').forEach((own) => { own.scrollLeft = 999; })")
    assert tab.value("document.querySelector('.problem .scroll').scrollLeft") > 200
    places = "[...document.querySelectorAll('td.method')].filter((e) => e.checkVisibility())"
    assert min(tab.value(f"{places}.map((e) => e.getBoundingClientRect().left)")) > 0

    look_at(tab, CURVES)
    span = "box.layout.xaxis.range[1] - box.layout.xaxis.range[0]"
    whole = tab.value(span)
    tab.touch(centre(tab, "box.querySelector('[data-title=Zoom]')"))
    tab.wait_for("box.layout.dragmode === 'zoom'")
    x, y = centre(tab, "box.querySelector('.nsewdrag')")
    tab.touch((x - 40, y - 30), (x, y), (x + 40, y + 30))
    tab.wait_for(f"{span} < {whole / 2} && box.layout.dragmode === false")  # it scrolls again


def test_a_paths_coefficients_have_their_own_legend_and_the_files_numbers(visit):
    look_at(tab := visit("path"), CURVES, -1)
    legend = tab.value("[...box.querySelectorAll('.legendtext')].map((e) => e.textContent)")
    assert legend == ["feature 3", "feature 2", "feature 1"]
    assert tooltip(tab, 2, 4) == ["feature 2", "coefficients: 4 at C = 2"]
    assert tab.texts(".choice") == ["The best C is 2, by test_error, which is 0.1 there."]
    assert tab.texts(".listing td") == ["feature 2", "4", "feature 1", "2"]
