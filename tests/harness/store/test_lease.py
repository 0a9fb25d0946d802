"""The store's lock, on a file system without flock."""

import subprocess
import sys

import pytest

from harness.errors import StoreError
from harness.store.store import Store
from tests.datasets.storage.test_locks import HOLDER, without_flock  # noqa: F401
from tests.harness.store.test_store import row, write

pytestmark = pytest.mark.usefixtures("without_flock")


@pytest.fixture
def marker(tmp_path, monkeypatch):
    monkeypatch.setattr("harness.store.store.LEASE_SECONDS", 0.5)
    return tmp_path / ".store.lock.lease"


def test_a_writer_killed_on_another_node_does_not_block(tmp_path, marker):
    subprocess.run([sys.executable, "-c", HOLDER, marker], check=True)
    write(tmp_path / "store", [row(0)])
    assert len(Store(tmp_path / "store")) == 1


def test_a_living_writer_is_respected_and_one_that_lost_its_lease_stops(tmp_path, marker):
    write(tmp_path / "store")
    with (store := Store(tmp_path / "store")).locked():
        with pytest.raises(StoreError, match="Another sweep is writing"):
            write(tmp_path / "store")
        store.save([row(0)])
        marker.unlink()
        with pytest.raises(StoreError, match="taken over"):
            store.save([row(1)])
    assert len(Store(tmp_path / "store")) == 1
