import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parents[1]
MEMORY = "/dev/shm"

# Set before the package is imported. Tests leave the user's cache alone, and share their kernels.
os.environ["HARNESS_CACHE"] = str(ROOT / ".pytest_cache" / "harness")
os.environ.pop("HARNESS_DATA", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """A store syncs each of its many files. The quick tests write theirs in memory, where that is
    free, and the slow ones use the disk."""
    if config.option.markexpr == "not slow" and can_hold_the_tests_files(MEMORY):
        os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", MEMORY)


def can_hold_the_tests_files(folder):
    """In a container it is often small, and programs may not run from it."""
    if not os.access(folder, os.W_OK):
        return False
    disk = os.statvfs(folder)
    return disk.f_bavail * disk.f_frsize > 4e9 and not disk.f_flag & os.ST_NOEXEC


def pytest_collection_finish():
    """By now most libraries are imported. Searching them for cycles took a tenth of the time."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(item, nextitem):
    """A test that forbids warnings must not get those of an earlier file's garbage."""
    if nextitem and nextitem.path != item.path and nextitem.get_closest_marker("filterwarnings"):
        gc.collect()


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not (folder / "optima.csv").exists():
        pytest.skip("the real data sets are not in ../shared/data")
    return folder


@pytest.fixture
def only_solvers_start_processes():
    """For a test that plays a worker: the clusters of other tests are not its solvers' children."""
    from harness.solvers.running.family import Family

    Family.note_strangers()
