"""`watch=true`, as a real command whose files are edited."""

import os
import signal
import time

import psutil
import pytest

from harness.file_changes import FileChanges
from tests.harness.processes import (
    PYTHON_NOISE,
    is_gone,
    kill_tree,
    start_command,
    stored,
    wait_for,
)

SOLVER = """
import time
from dataclasses import dataclass

import numpy as np
from harness import Solver

from shared import LEVEL


@dataclass
class Mine(Solver):
    scale: float = 1.0

    def warm_up(self, problem):
        pass

    def iterate(self, problem):
        yield np.zeros(problem.n_features)
        while True:
            {line}
            yield np.full(problem.n_features, LEVEL * self.scale)
"""


class Watched:
    def __init__(self, folder, *arguments):
        self.folder = folder
        (folder / "tmp").mkdir()
        self.process = start_command(
            folder, "--config-dir", "mine", "-m", "watch=true", *arguments, TMPDIR=folder / "tmp"
        )

    def until(self, text="Watching for edits"):
        output = ""
        while text not in output:
            line = self.process.stdout.readline()
            assert line, output
            output += line
        return output

    def save(self, name, text, until="Watching for edits"):
        (self.folder / "mine" / name).write_text(text)
        return self.until(until)

    def workers(self):
        return {child.pid for child in psutil.Process(self.process.pid).children()}

    def news(self):
        return (self.folder / "results" / "sweep.watch-news.js").read_text()


@pytest.fixture
def watch(tmp_path):
    (tmp_path / "mine" / "solver").mkdir(parents=True)
    (tmp_path / "mine" / "solver" / "mine.yaml").write_text("_target_: my_solver.Mine")
    (tmp_path / "mine" / "shared.py").write_text("LEVEL = 0.5")
    (tmp_path / "mine" / "my_solver.py").write_text("class Mine(:")
    grid = ["solver=mine,fista", "max_epochs=2", "save_x=true", "force=true", "cluster.workers=1"]
    watched = Watched(tmp_path, *grid)
    yield watched
    kill_tree(watched.process)


@pytest.mark.slow
def test_a_watch_follows_edits_and_mistakes_and_leaves_nothing(watch, store, tmp_path):
    def latest_x():
        runs = stored(store).load()
        assert runs.solver.values[-1] == "mine"
        return runs.x_value.values[-1]

    assert "SyntaxError" in watch.until() and "SyntaxError" in watch.news()
    assert "2 to compute" in watch.save("my_solver.py", SOLVER.format(line="pass"))
    workers, first_news = watch.workers(), watch.news()
    assert "SyntaxError" not in first_news

    # Only what an edit changes, although the command says force=true.
    assert "1 to compute" in watch.save("shared.py", "LEVEL = 0.25")
    assert latest_x() == 0.25 and watch.news() != first_news
    assert "0 to compute" in watch.save("shared.py", "LEVEL = 0.25  # a comment")
    assert "1 to compute" in watch.save("solver/mine.yaml", "_target_: my_solver.Mine\nscale: 3")
    assert latest_x() == 0.75

    assert "Error: " in watch.save("solver/mine.yaml", "_target_: [")
    watch.save("solver/mine.yaml", "_target_: my_solver.Mine")
    assert "ZeroDivisionError" in watch.save("my_solver.py", SOLVER.format(line="1 / 0"))
    assert "ZeroDivisionError" in watch.news()
    assert watch.workers() == workers

    endless = SOLVER.format(line="open('stuck', 'w'); time.sleep(1000)")
    watch.save("my_solver.py", endless, until="1 to compute")
    wait_for((tmp_path / "stuck").exists)
    output = watch.save("my_solver.py", SOLVER.format(line="self.scale = 8"))
    assert "An edit has come" in output and latest_x() == 2

    workers |= watch.workers()
    os.killpg(watch.process.pid, signal.SIGINT)
    output = watch.process.communicate(timeout=60)[0]
    assert watch.process.returncode == 130 and not PYTHON_NOISE.search(output)
    assert all(map(is_gone, workers))
    assert sorted(x.name for x in store.parent.glob("[!.]*")) == ["sweep.html", "sweep.zarr"]
    assert not [x for x in (tmp_path / "tmp").rglob("*") if x.is_file() and x.stat().st_size]
    assert "watch" not in stored(store).attrs["commands"]


def test_edits_sees_each_way_to_save_and_nothing_else(tmp_path):
    file, later, old = (tmp_path / name for name in ("rule.py", "later.py", "old.py"))
    file.write_text("x = 1")
    old.write_text("x = 1")
    time.sleep(0.05)
    files = [file]
    edits = FileChanges(lambda: files)
    files += [later, old]  # as the sweep finds out what it reads
    assert edits.changed() == []

    (tmp_path / "swap").write_text("x = 1  # by way of another file")
    (tmp_path / "swap").replace(file)
    assert edits.wait() == [file] and edits.changed_in_meaning() == []
    later.write_text("")
    old.unlink()
    assert edits.changed_in_meaning() == [later, old]

    edits.forget()
    assert edits.changed() == []
    files.append(unread := tmp_path / "unread.py")
    unread.write_text("saved after it was read, and before it was listed")
    assert edits.changed() == [unread]
