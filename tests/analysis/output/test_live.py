import shutil

import pytest
from plotly.offline import get_plotlyjs

from harness.analysis.__main__ import main
from harness.analysis.output.live import show_mistake, write_live_report
from tests.analysis.build import FISTA, RCD, falling, flat, run, write
from tests.analysis.output.browser import opened

MISTAKE = "my_rule.py, line 3: </script><b>bad</b> \udcff\nNameError"
HELPERS = """
var chart = () => [...document.querySelectorAll(".problem")]
  .find((own) => own.querySelector("h3").textContent.endsWith("C=2")).querySelector(".chart");
var names = (visible) => [...new Set(chart().data.filter((t) => t.visible === visible).map((t) => t.name))];
var seen = () => ({
  top: Math.round(chart().getBoundingClientRect().top), hidden: names("legendonly"),
  tol: document.querySelector("[data-tol]:not([hidden])").dataset.tol,
  scale: chart().layout.xaxis.type, zoom: chart().layout.xaxis.range,
});
"""  # noqa: E501


def fill(store, weights, methods):
    shutil.rmtree(store, ignore_errors=True)
    write(store, flat(*(run(falling(9), C=C, **own) for C in weights for own in methods)))


@pytest.mark.slow
def test_an_open_page_follows_the_watch_and_keeps_its_place(tmp_path):
    store = tmp_path / "results" / "a #1?.zarr"
    page = show_mistake(store, "before any run")
    banner = "document.getElementById('mistake')"
    with opened(page, tmp_path / "profile") as tab:
        assert tab.value(f"{banner}.innerText") == "before any run"
        fill(store, [2.0, 3.0, 4.0], [{}, RCD])
        write_live_report(store)
        tab.wait_for(f"{banner}.hidden && document.querySelector('.problem')")
        tab.value(HELPERS + "document.getElementById('log-x').click()")
        tab.value("var tol = document.querySelector('[data-shows=tol]'); tol.value = '0.01'")
        tab.value("tol.dispatchEvent(new Event('change'))")
        tab.value("scrollBy(0, chart().getBoundingClientRect().top - 100)")
        tab.wait_for("chart().data")
        tab.value("void Plotly.relayout(chart(), {'xaxis.range[0]': 2, 'xaxis.range[1]': 5})")
        tab.value("""for (const type of ["mousedown", "mouseup"]) chart()
            .querySelector(".legendtoggle").dispatchEvent(new MouseEvent(type, {bubbles: true}))""")
        tab.wait_for("views[keyOf(chart())].hidden.length")
        place = {"top": 100, "hidden": ["VM-10"], "tol": "0.01", "scale": "linear", "zoom": [2, 5]}
        assert tab.value("seen()") == place

        show_mistake(store, MISTAKE)
        tab.wait_for(f"!{banner}.hidden")
        assert tab.value(f"{banner}.textContent === {MISTAKE!r}")
        assert tab.value("seen()") == place

        fill(store, [1.0, 2.0, 3.0, 4.0], [{}, RCD, FISTA])  # with a new problem further up
        write_live_report(store)
        tab.wait_for(f"{banner}.hidden && names(true).includes('FISTA')")
        assert tab.value("seen()") == place

        write_live_report(store, watching=False)
        tab.wait_for("typeof live === 'undefined' && document.readyState === 'complete'")
        tab.value(HELPERS)
        assert tab.value("seen()") == place
        tab.value("chart().querySelector('[data-title=\"Reset axes\"]').click()")
        tab.wait_for("seen().zoom[1] > 8")


def test_the_end_of_a_watch_leaves_an_ordinary_report(tmp_path):
    store = tmp_path / "results" / "s.zarr"
    fill(store, [1.0], [{}, RCD])
    write_live_report(store, mistake=MISTAKE)
    page = write_live_report(store, watching=False)
    assert sorted(own.name for own in store.parent.iterdir()) == ["s.html", "s.zarr"]
    text = page.read_text("utf-8")
    page.unlink()
    assert main([str(store)]) == 0
    assert page.read_text("utf-8") == text
    assert get_plotlyjs() in text and "watch-news" not in text


def test_a_mistake_leaves_the_last_report_alone(tmp_path):
    store = tmp_path / "s.zarr"
    fill(store, [1.0], [{}])
    before = write_live_report(store).read_bytes()
    shutil.rmtree(store)
    assert show_mistake(store, "oops").read_bytes() == before
