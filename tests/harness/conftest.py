from contextlib import closing

import pytest

import harness
from tests.harness.processes import MINE, Cluster


@pytest.fixture(scope="session")
def shared_cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.add_worker("only")
        yield cluster


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results" / "sweep.zarr"


@pytest.fixture
def sweep(shared_cluster, store):
    """harness.sweep into `store`, on a cluster that is already up."""

    def run(*overrides, config_dir=MINE):
        return harness.sweep([f"store={store}", *shared_cluster.overrides, *overrides], config_dir)

    return run


@pytest.fixture
def no_cluster(monkeypatch):
    """Call it, and any later attempt to reach a cluster fails the test."""
    return lambda: monkeypatch.setattr(
        "harness.sweeping.connect", lambda *_: pytest.fail("a cluster was started")
    )
