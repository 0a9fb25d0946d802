import bz2
import hashlib
import lzma
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from harness import datasets
from tests.datasets.test_options import configured

CONTENT = b"1 1:0.5 3:2\n-1 2:1\n"
SHA256 = hashlib.sha256(CONTENT).hexdigest()
CUT_OFF = object()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        replies = self.server.replies.get(self.path, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if isinstance(reply, int):
            self.send_error(reply)
            return
        self.send_response(200)
        self.send_header("Content-Length", len(CONTENT if reply is CUT_OFF else reply))
        self.end_headers()
        self.wfile.write(CONTENT[:-1] if reply is CUT_OFF else reply)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr("harness.datasets.sources.download.RETRY_PAUSES", (0, 0))
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.asked = {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.005,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(desk, server):
    def fetch(file="tiny", **options):
        options = {"name": "tiny", "shape": [2, 3], "sha256": SHA256, **options}
        return desk.prepare(kind="named", url=f"{server.url}/{file}", **options)

    return fetch


def test_a_set_is_downloaded_once_with_progress(desk, server, fetch, monkeypatch):
    monkeypatch.setattr("harness.datasets.sources.download.PROGRESS_SECONDS", 0)
    server.replies["/tiny"] = [CONTENT]
    ref = fetch()
    assert desk.arrays(ref)[0].tolist() == [[0.5, 0, 2], [0, 1, 0]]
    assert desk.said[:2] == [f"Downloading {server.url}/tiny", "tiny: 0.0 of 0.0 MB"]
    shutil.rmtree(desk.cache / "data" / ref.digest)  # the download is enough
    assert fetch() == ref
    shutil.rmtree(desk.cache / "downloads")  # and so are the converted arrays
    assert fetch() == ref
    assert server.asked == ["/tiny"]


def test_passing_faults_are_retried(server, fetch):
    server.replies["/tiny"] = [503, CUT_OFF, CONTENT]
    assert fetch().nnz == 3
    assert len(server.asked) == 3


def test_the_other_ending_is_tried(server, fetch):
    server.replies["/tiny.xz"] = [lzma.compress(CONTENT)]
    assert fetch("tiny.bz2").nnz == 3
    assert server.asked == ["/tiny.bz2", "/tiny.xz"]


@pytest.mark.parametrize(
    ("reply", "sha256", "cause", "requests"),
    [
        (404, None, "HTTP 404", 1),
        (403, None, "HTTP 403", 1),
        (500, None, "HTTP 500", 3),
        (CUT_OFF, None, "broke off", 3),
        (b"<html><body>Please log in</body></html>", None, "web page", 1),
        (b"", None, "empty", 1),
        (bz2.compress(CONTENT)[:-5], None, "cut off", 1),
        (CONTENT[:12], None, "1 rows and 3 columns, not the 2 and 3", 1),
        (CONTENT.replace(b"5", b"6"), SHA256, "SHA-256", 1),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_broken_download_is_never_cached(desk, server, fetch, reply, sha256, cause, requests):
    server.replies["/tiny"] = [reply]
    with pytest.raises(datasets.DataError, match=cause):
        fetch(sha256=sha256)
    assert len(server.asked) == requests
    assert {path.parent.name for path in desk.cache.rglob("*") if path.is_file()} <= {"locks"}
    server.replies["/tiny"] = [CONTENT]
    assert fetch(sha256=sha256).nnz == 3


def test_offline_the_message_says_what_to_put_where(desk, server, fetch):
    server.shutdown()
    server.server_close()
    with pytest.raises(datasets.DataError, match="HARNESS_DATA") as caught:
        fetch()
    place = desk.cache / "downloads" / "tiny"
    assert f"{server.url}/tiny" in str(caught.value)
    assert str(place) in str(caught.value)
    place.parent.mkdir()
    place.write_bytes(CONTENT)
    assert fetch().nnz == 3


def test_a_damaged_download_is_fetched_again(desk, server, fetch):
    server.replies["/tiny"] = [CONTENT]
    ref = fetch()
    shutil.rmtree(desk.cache / "data")
    (desk.cache / "downloads" / "tiny").write_bytes(CONTENT[:5])
    assert fetch() == ref
    assert (desk.cache / "downloads" / "tiny").read_bytes() == CONTENT


def test_harness_data_comes_first_and_is_checked(desk, server, fetch, monkeypatch):
    server.replies["/tiny.bz2"] = [bz2.compress(CONTENT)]
    fetch("tiny.bz2", sha256=None)
    monkeypatch.setenv("HARNESS_DATA", str(desk.folder))
    path = desk.write(CONTENT.replace(b"5", b"6"), "tiny")  # unpacked, and different
    assert desk.arrays(fetch("tiny.bz2", sha256=None))[0][0, 0] == 0.6
    with pytest.raises(datasets.DataError, match=f"{path}: its SHA-256"):
        fetch("tiny.bz2")
    assert len(server.asked) == 1


@pytest.mark.parametrize("name", ["cpusmall_scale", "w8a", "heart_scale", "a1a", "mushrooms"])
def test_real_sets_match_their_yaml(desk, server, shared_data, monkeypatch, name):
    monkeypatch.setenv("HARNESS_DATA", str(shared_data))
    options = configured(name)
    options["url"] = f"{server.url}/{options['url'].rpartition('/')[2]}"
    ref = desk.prepare(**options)
    assert options["sha256"] == hashlib.sha256((shared_data / name).read_bytes()).hexdigest()
    assert (ref.label, [ref.n_rows, ref.n_features], server.asked) == (name, options["shape"], [])


def test_mushrooms_groups_are_its_attributes(desk, shared_data, monkeypatch):
    monkeypatch.setenv("HARNESS_DATA", str(shared_data))
    ref = desk.prepare(**configured("mushrooms"))
    groups = datasets.open_array(desk.cache, datasets.groups_of(desk.cache, ref, "dataset"))
    A, _ = desk.arrays(ref)
    # Only one division into consecutive columns gives every row a single 1 in each group.
    assert groups.max() == 20 and set(A.ravel()) == {0, 1}
    assert all((A[:, groups == group].sum(axis=1) == 1).all() for group in range(21))
