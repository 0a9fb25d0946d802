"""Versions of a user's code: their labels, their selection, and whether an edit helped."""

import html
import re

import pytest

from harness import analysis
from harness.analysis import AnalysisError, AnalysisWarning, open_runs
from harness.analysis.__main__ import main
from harness.analysis.output.edits import edit_lines
from harness.analysis.runs.history import History
from tests.analysis.build import FISTA, flat, timed, write

LAZY = "sampling=lazy"
SEEDS = range(5)


def history_of(*digests, part=LAZY, tags=None, upgraded=()):
    """Sweeps of these builds in turn. The first letter of each is the user's version."""
    history = History(stored := {})
    for when, digest in enumerate(digests):
        history.add_version(part, digest[0], when)
        ours = "new" if digest in upgraded else "old"
        history.add_build(digest, {part.partition("=")[0]: digest[0]}, ours, when, True)
    for tag, version in (tags or {}).items():
        history.add_tag(part, version, tag, 0)
    kind = "code" if part == LAZY else "problem"
    return {"code_history": stored, "current": {kind: {"name": digests[-1]}}}


def lazy(digest, epochs=10, seconds=1.0, heat="h", **keys):
    """Luck spreads the seeds threefold, so only a paired comparison can see a small change."""
    keys = {"sampling": "lazy", "code_digest": digest} | keys
    return [
        timed([heat], [seconds * (2 + seed)], epochs=epochs * (2 + seed), seed=seed, **keys)
        for seed in SEEDS
    ]


def report(store, **selection):
    with pytest.warns(AnalysisWarning, match="Set aside"):
        runs = open_runs(store, **selection)
    return analysis.save_report(runs, store.with_suffix(".html")).read_text("utf-8")


def lines(tmp_path, *rows, **attrs):
    store = write(tmp_path / "s.zarr", flat(*rows, **attrs))
    return "\n".join(edit_lines(store, {row["run_id"] for row in rows}))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Digests and tags sort against the order of time, and the last sweep went back to v2."""
    rows = [*lazy("z" * 20, 12), *lazy("y" * 20, 10), *lazy("x" * 20, 8), *lazy("w" * 20, 6)]
    tags = {"zeta": "z", "<b>alpha</b>": "w"}
    attrs = history_of(*(letter * 20 for letter in "zyxwy"), tags=tags)
    path = tmp_path_factory.mktemp("edits") / "s.zarr"
    return write(path, flat(*rows, timed(["h"], [1.0], **FISTA), **attrs))


def test_versions_are_numbered_and_listed_in_order_of_time(store):
    names = analysis.cost_to_reach(open_runs(store, keep_old=True)).algorithm.values.tolist()
    marks = ["zeta", "v3", "<b>alpha</b>"]
    assert names == ["VM-10 lazy", "FISTA", *(f"VM-10 lazy@{mark}" for mark in marks)]
    grid = analysis.load(store, keep_old=True)
    assert grid.solver.values.tolist() == ["bcd", "fista", *(f"bcd@{mark}" for mark in marks)]
    with pytest.warns(AnalysisWarning, match=r"15 runs .*\(sampling=lazy v1 \(zeta\), v3 and v4"):
        open_runs(store)


@pytest.mark.parametrize("name", ["zeta", "v1", "zzzzzzzz"])
def test_a_version_answers_to_its_tag_its_number_and_its_digest(store, name, tmp_path):
    chosen = open_runs(store, keep_old=True, solver=f"bcd@{name}")
    assert set(chosen.code_digest.values.tolist()) == {"z" * 20}
    runs, method = open_runs(store, keep_old=True), f"VM-10 lazy@{name}"
    gain = analysis.speedup(runs, method, against="epoch").speedup.sel(algorithm="VM-10 lazy")
    assert gain.item() == pytest.approx(1.2)
    table = analysis.save_table(runs, tmp_path / "t.md", rename={method: "Before"})
    assert "| Before |" in table.read_text()


def test_a_tag_chooses_a_version_beside_its_rivals(store, tmp_path, capsys):
    def epochs(**selection):
        costs = analysis.cost_to_reach(open_runs(store, **selection), against="epoch")
        return costs.cost.squeeze().to_series().to_dict()

    assert epochs(tag="zeta") == {"VM-10 lazy": 48, "FISTA": 2}
    assert epochs(tag=["v2", "v3"]) == {"VM-10 lazy": 40, "VM-10 lazy@v3": 32, "FISTA": 2}
    with pytest.raises(AnalysisError, match="no run has tag='v9'; there are: v1, v2, v3, v4, zeta"):
        open_runs(store, tag="v9")
    assert main([str(store), "-s", "tag=v3", "-o", str(tmp_path / "r.html")]) == 0
    assert re.search(r"VM-10 lazy +5/5 +32 ", capsys.readouterr().out)


def test_the_report_compares_with_the_version_that_was_left_last(store):
    page = report(store)
    assert page.index('id="edits"') < page.index('id="verdict"')
    control = re.search(r'v2, against <select data-shows="version-1">(.*?)</select>', page)[1]
    choices = list(map(html.unescape, re.findall("<option>([^<]*)</option>", control)))
    assert choices == ["v4 (<b>alpha</b>)", "v3", "v1 (zeta)"]
    assert re.findall(r"In epochs it is (\w+)", page) == ["slower", "slower", "faster"]
    assert 'id="edits"' not in report(store, solver="fista")


def test_time_is_compared_through_an_anchor(tmp_path):
    """The machine was four times slower for the new version, which is twice as fast."""
    anchor = timed(["a", "b"], [1.0, 4.0], **FISTA)
    rows = [*lazy("p", 10, 1.0, "a"), *lazy("q", 8, 2.0, "b"), anchor]
    said = lines(tmp_path, *rows, **history_of("p", "q"))
    assert "sampling=lazy: v2 against v1" in said
    assert "40 -> 32 epochs (faster: 1.25x" in said and "seconds (faster: 2x" in said


def test_time_is_not_compared_without_one(tmp_path):
    said = lines(tmp_path, *lazy("p", 10, 9.0, "a"), *lazy("q", 10, 1.0, "b"), **history_of(*"pq"))
    assert "In epochs it is equal." in said and "In time" not in said
    assert "seconds (not comparable)" in said and "No anchor ties" in said


def test_a_version_that_failed_is_passed_over(tmp_path):
    rows = [*lazy("p"), *lazy("q", status="failed"), *lazy("r", 8)]
    assert "v3 against v1" in lines(tmp_path, *rows, **history_of(*"pqr"))


def test_an_edit_that_breaks_the_method_is_no_gain(tmp_path):
    said = lines(tmp_path, *lazy("p"), *lazy("q", status="failed"), **history_of(*"pq"))
    assert "In epochs it is slower" in said and "faster" not in said


def test_an_edit_may_add_a_parameter(tmp_path):
    old = [*lazy("p", 10, solver_a=1.0), *lazy("p", 4, solver_a=2.0)]
    new = [*lazy("q", 5, solver_a=1.0, solver_b=7.0), *lazy("q", 8, solver_a=2.0, solver_b=7.0)]
    said = lines(tmp_path, *old, *new, **history_of(*"pq"))
    assert re.findall(r"b=7: (\d+ -> \d+) epochs", said) == ["40 -> 20", "16 -> 32"]


def test_an_upgrade_is_no_edit(tmp_path):
    attrs = history_of("p1", "p2", upgraded=["p2"])
    assert not lines(tmp_path, *lazy("p1"), *lazy("p2"), **attrs)
    with pytest.warns(AnalysisWarning, match=r"\(bcd@v1.p1 before an upgrade\)"):
        open_runs(tmp_path / "s.zarr")
    attrs = history_of("p1", "q2", upgraded=["q2"])
    said = lines(tmp_path / "both", *lazy("p1"), *lazy("q2"), **attrs)
    assert "v2 against v1" in said and "bcd-harness itself has changed" in said


def test_an_edited_loss_is_another_problem(tmp_path):
    keys = {"sampling": "uniform", "loss": "mine"}
    rows = [*lazy("c", 10, problem_digest="p", **keys), *lazy("c", 5, problem_digest="q", **keys)]
    said = lines(tmp_path, *rows, **history_of(*"pq", part="loss=mine"))
    assert "loss=mine: v2 against v1" in said and "40 -> 20 epochs (faster: 2x" in said
    assert "seconds (not comparable)" in said and "its own F*" in said
    runs = open_runs(tmp_path / "s.zarr", keep_old=True)
    assert set(runs.dataset.values.tolist()) == {"toy", "toy@mine.v1"}
    assert "VM-10@mine.v1" in report(tmp_path / "s.zarr")


def test_a_method_that_was_not_run_since_the_edit_is_said_to_be_behind():
    """Another solver uses the same part, so it has other digests, and is still current itself."""
    attrs = history_of("p1", "p2", "q1")
    attrs["current"]["code"]["other"] = "p2"
    runs = flat(*lazy("q1"), *lazy("p2", solver="approx"), **attrs)
    with pytest.warns(AnalysisWarning, match=r"code \(sampling=lazy v1\) made 5 of these runs"):
        names = analysis.leaderboard(runs).algorithm.values.tolist()
    assert sorted(name.partition("@")[2] for name in names) == ["", "v1"]


def test_an_earlier_releases_versions_keep_their_labels_in_order_of_finishing(tmp_path):
    rows = [row for when, name in enumerate("zyx") for row in lazy(name * 9, finished_at=when)]
    assert "xxxxxxxx against yyyyyyyy" in lines(tmp_path, *rows)
    grid = analysis.load(tmp_path / "s.zarr", keep_old=True)
    assert grid.solver.values.tolist() == ["bcd", "bcd@zzzzzzzz", "bcd@yyyyyyyy"]
