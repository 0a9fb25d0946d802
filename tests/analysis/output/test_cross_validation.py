import io

from rich.console import Console

from harness import analysis
from tests.analysis.build import FISTA, flat
from tests.analysis.output.browser import opened
from tests.analysis.output.test_in_browser import look_at, tooltip
from tests.analysis.statistics.test_cross_validation import grid

CHOICE = (
    "The best C is 10, with a mean test_loss of 0.4 ± 0.12 over 3 folds. "
    "The smallest C within that standard error is 1. 5 values of C took part."
)


def test_the_summary_names_the_choice():
    console = Console(file=io.StringIO(), width=200)
    analysis.print_summary(flat(*grid({(1, 1000.0): {"status": "failed"}})), console)
    assert CHOICE in (text := console.file.getvalue()) and "C = 1000 is left out" in text


def test_the_report_marks_the_choice_and_shows_one_fold(tmp_path):
    rows = grid(name="<b>toy") + grid(name="<b>toy", **FISTA)
    page = analysis.save_report(flat(*rows), tmp_path / "folds.html")
    with opened(page, tmp_path / "profile") as tab:
        assert tab.texts("#which-C ~ section h3")[0] == "<b>toy(folds=3), squared + l1"
        assert CHOICE in tab.texts(".headline")
        titles = tab.texts(".problem h3")
        assert len(titles) == 5 and all("fold=1" in title for title in titles)
        (warning,) = tab.texts("main .warning")
        assert "not independent" in warning
        look_at(tab, "#which-C ~ section .chart")
        assert tooltip(tab, 10, 0.4)[1:] == [
            "test_loss: 0.4 at C = 10",
            "± one standard error: 0.285 to 0.515",
            "chosen",
        ]


def test_the_report_says_why_there_is_no_choice(tmp_path):
    page = analysis.save_report(flat(*grid(status="failed")), tmp_path / "failed.html")
    assert "so none is chosen" in page.read_text("utf-8")
