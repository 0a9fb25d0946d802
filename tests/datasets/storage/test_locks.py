import errno
import os
import subprocess
import sys
import threading

import pytest

from harness.datasets.storage import locks

fcntl = pytest.importorskip("fcntl")

# A holder on another node: this one cannot tell whether its process lives.
HOLDER = """
import os, socket, sys
socket.gethostname = lambda: "another-node"
from filelock import SoftFileLease
lease = SoftFileLease(sys.argv[1], lease_duration=0.5)
lease.acquire()
os._exit(0)
"""


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def without_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def attempt(cache):
    entered = threading.Event()

    def enter():
        with locks.lock(cache, "x"):
            entered.set()

    threading.Thread(target=enter, daemon=True).start()
    return entered


def test_a_dead_holder_on_another_node_does_not_block(tmp_path, without_flock, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.5)
    marker = tmp_path / "data" / "locks" / "x.lease"
    marker.parent.mkdir(parents=True)
    subprocess.run([sys.executable, "-c", HOLDER, marker], check=True)
    assert "another-node" in marker.read_text()
    assert attempt(tmp_path).wait(60)


def test_a_living_holder_is_waited_for(tmp_path, without_flock):
    with locks.lock(tmp_path, "x"):
        assert (tmp_path / "data" / "locks" / "x.lease").exists()
        entered = attempt(tmp_path)
        assert not entered.wait(0.3)
    assert entered.wait(60)
