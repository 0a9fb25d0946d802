"""What a sweep notes and says of the versions of a user's code."""

import shutil
from types import SimpleNamespace

import pandas as pd
import pytest

from harness import analysis
from harness.config.schema import SweepKeys
from harness.housekeeping.cli import main
from harness.versions import edit_summary, note_versions
from tests.harness.plans import edit, planned
from tests.harness.processes import ROOT

STEP, HALF, THIRD = "step = 1 /", "step = 0.5 /", "step = 0.3 /"
BALL = "solver=heavy_ball"


@pytest.fixture
def mine(tmp_path):
    return shutil.copytree(ROOT / "examples", tmp_path / "mine")


@pytest.fixture
def noted(mine):
    store = SimpleNamespace(attributes={})

    def note(*overrides, tag=None):
        return note_versions(store, planned(*overrides, config_dir=mine), SweepKeys(tag=tag))

    return note


def test_edits_are_numbered_and_tags_are_given_moved_and_added(noted, mine):
    file = mine / "heavy_ball.py"
    assert noted(BALL) == []
    assert noted(BALL, tag="a") == [f"tag=a names v1 of {BALL}."]
    edit(file, STEP, f"# a comment\n        {STEP}")
    assert noted(BALL, "solver.momentum=0.1", tag="a") == []
    edit(file, STEP, HALF)
    assert noted(BALL) == [f"{BALL} has changed: this is v2, after v1 (a)."]
    assert noted(BALL, tag="a") == [f"tag=a names v2 of {BALL}, and no longer v1."]
    assert noted(BALL, tag="b") == [f"tag=b names v2 of {BALL}."]
    edit(file, HALF, STEP)
    assert noted(BALL) == [f"{BALL} is back at v1, after v2 (b)."]
    edit(file, STEP, THIRD)
    assert noted(BALL) == [f"{BALL} has changed: this is v3, after v1."]


def test_only_the_part_that_changed_is_named(noted, mine):
    grid = "loss=log_cosh", "metric=my_scalar", "sampling=uniform,my_uniform"
    noted(*grid)
    for file, part in ("my_uniform", "sampling"), ("log_cosh", "loss"):
        with (mine / f"{file}.py").open("a") as source:
            source.write("\nEDITED = True\n")
        assert noted(*grid) == [f"{part}={file} has changed: this is v2, after v1."]


def test_an_upgrade_is_not_taken_for_an_edit(noted, monkeypatch):
    noted(BALL)
    monkeypatch.setattr("harness.versions.source_digest", lambda: "upgraded")
    monkeypatch.setattr("harness.solvers.code_digest", lambda *_, **__: "upgraded")
    assert noted(BALL) == ["bcd-harness itself has changed, so some stored runs are out of date."]


def test_a_tag_with_nothing_to_name_is_said_to_be(noted):
    assert "tag=a names nothing" in noted("solver=fista", tag="a")[0]


@pytest.mark.filterwarnings("ignore::harness.analysis.AnalysisWarning")
def test_versions_outlive_a_merge_a_drop_and_an_export(sweep, store, mine, tmp_path, capsys):
    other, merged, table = tmp_path / "other.zarr", tmp_path / "all.zarr", tmp_path / "runs.csv"
    grid = BALL, "max_epochs=5"
    assert edit_summary(store, sweep(*grid, "tag=1", config_dir=mine)) == []
    edit(mine / "heavy_ball.py", STEP, HALF)
    sweep(*grid, f"store={other}", config_dir=mine)
    edit(mine / "heavy_ball.py", HALF, THIRD)
    summary = edit_summary(store, sweep(*grid, config_dir=mine))
    assert summary[0] == f"Did your edit help? {BALL}: v2 against v1 (1)."
    assert "No anchor" not in str(summary)

    def labels(*stores):
        return sorted(analysis.open_runs(*stores, keep_old=True).solver.values.tolist())

    assert main(["merge", str(other), str(store), "-o", str(merged)]) == 0
    assert labels(merged) == labels(store, other) == ["heavy_ball", "heavy_ball@1", "heavy_ball@v2"]
    assert main(["drop", str(merged), "-s", "tag=1", "--yes"]) == 0
    assert main(["export", str(merged), "-o", str(table)]) == 0
    assert sorted(pd.read_csv(table).code_versions) == [f"{BALL} v2", f"{BALL} v3"]
    capsys.readouterr()
    assert main(["status", str(merged)]) == 0
    assert f"  {BALL} v2: 1 run\n  {BALL} v3: 1 run\n" in capsys.readouterr().out
