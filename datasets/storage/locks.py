"""Locks in the cache, which a holder that dies does not keep."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLease

LEASE_SECONDS = 60.0


@contextmanager
def lock(cache: Path, name: str) -> Iterator[None]:
    """The system's lock or, on a file system that has none, a lease that its holder keeps renewing.

    A holder that is suspended can lose its lease. That only repeats work: entries are named by
    their content, and appear whole.
    """
    folder = cache / "data" / "locks"
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / name, fallback_to_soft=False))
        except (OSError, NotImplementedError):
            lease = SoftFileLease(folder / f"{name}.lease", lease_duration=LEASE_SECONDS)
            held.enter_context(lease)
        yield
