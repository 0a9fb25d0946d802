"""Stores in .zip files, and on a web server that the test starts on loopback."""

import shutil
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import xarray as xr
import zarr

import harness
from harness import analysis
from harness.analysis import AnalysisError
from harness.analysis.__main__ import main
from harness.store.store import Store

FIXTURES = Path(__file__).parents[2] / "harness"


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.server.failing and self.server.failing in self.path:
            return self.send_error(503)
        return super().do_GET()

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 128


@pytest.fixture
def site(tmp_path, monkeypatch):
    folder = tmp_path / "site"
    shutil.unpack_archive(FIXTURES / "format-2.zarr.tar.gz", folder)
    shutil.make_archive(folder / "outside.zarr", "zip", folder, "sweep.zarr")
    shutil.make_archive(folder / "inside", "zip", folder / "sweep.zarr")
    shutil.copy(folder / "inside.zip", folder / "content")
    monkeypatch.chdir(tmp_path)
    with Server(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.folder, server.asked, server.failing = folder, [], ""
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    "place",
    [
        *("{folder}/outside.zarr.zip", "{folder}/inside.zip", "file://{folder}/sweep.zarr"),
        *("{url}/sweep.zarr/", "{url}/outside.zarr.zip?download=1", "{url}/content"),
        "zip://sweep.zarr::{folder}/outside.zarr.zip",
    ],
)
def test_a_published_store_is_the_same_as_its_folder(site, place):
    place, folder = place.format(**vars(site)), site.folder / "sweep.zarr"
    xr.testing.assert_identical(analysis.open_runs(place).load(), analysis.open_runs(folder).load())


def test_a_trace_is_fetched_when_it_is_used_and_a_failure_is_no_blank(site):
    grid = harness.load(f"{site.url}/sweep.zarr", path=None)
    assert not any("/work/" in path for path in site.asked)
    assert grid.work.count() == harness.load(site.folder / "sweep.zarr", path=None).work.count() > 0
    site.failing = "/nonzeros/"
    with pytest.raises(AnalysisError, match=r"cannot read http://.*503"):
        grid.nonzeros.load()


def test_copies_of_a_run_are_merged_wherever_they_are(site, tmp_path):
    later = shutil.copytree(site.folder / "sweep.zarr", tmp_path / "later.zarr")
    zarr.open_array(later / "finished_at")[:] = Store(later).read("finished_at") + 1
    here = analysis.open_runs(site.folder / "sweep.zarr", later).load()
    xr.testing.assert_identical(analysis.open_runs(f"{site.url}/sweep.zarr", later).load(), here)


def test_a_failure_while_copies_are_merged_is_no_blank(site, tmp_path):
    later = shutil.copytree(site.folder / "sweep.zarr", tmp_path / "later.zarr")
    zarr.open_array(later / "finished_at")[:] = Store(later).read("finished_at") + 1
    site.failing = "/nonzeros/"
    with pytest.raises(AnalysisError, match=r"cannot read http://.*503"):
        analysis.open_runs(f"{site.url}/sweep.zarr", later)


def test_the_command_writes_its_report_here_and_keeps_no_secret(site):
    url = site.url.replace("//", "//me:hunter2@")
    assert main([f"{url}/outside.zarr.zip?token=hunter2"]) == 0
    page = Path("outside.html").read_text()
    assert f"{site.url}/outside.zarr.zip" in page and "hunter2" not in page


@pytest.mark.parametrize(
    ("place", "members", "complaint"),
    [
        ("{url}/absent.zarr", [], "there is no store at http"),
        ("{url}/sweep.zarr/status", [], "not one of bcd-harness|not a readable store"),
        ("{url}", [], "holds no zarr.json"),
        ("nonesuch://x/sweep.zarr", [], "cannot read nonesuch://x.*Protocol not known"),
        ("made.zip", ["bundle.json"], "is a bundle"),
        ("made.zip", ["a/zarr.json", "a/x/zarr.json", "b/zarr.json"], r"several stores \(a, b\)"),
        ("made.zip", ["notes.txt"], "made.zip is not a store"),
    ],
)
def test_what_is_no_store_is_explained(site, place, members, complaint):
    with zipfile.ZipFile("made.zip", "w") as archive:
        for name in members:
            archive.writestr(name, "{}")
    with pytest.raises(AnalysisError, match=complaint):
        analysis.open_runs(place.format(**vars(site)))
