"""A lock on a shared file system, which a holder that dies does not keep."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout


@contextmanager
def held(path: Path, lease_seconds: float, *, wait: bool) -> Iterator[Callable[[], bool]]:
    """The system's lock or, on a file system that has none, a lease that its holder keeps renewing.

    Unless it may `wait`, it raises Timeout if the holder lives. With a lease, that takes
    `lease_seconds` to tell. A holder that is suspended can lose its lease, so what is yielded says
    whether the lock is still held.
    """
    is_held: Callable[[], bool] = partial(bool, True)
    with ExitStack() as holding:
        try:
            lock = FileLock(path, blocking=wait, thread_local=False, fallback_to_soft=False)
            holding.enter_context(lock)
        except Timeout:
            raise
        except (OSError, NotImplementedError):
            lease = SoftFileLease(
                f"{path}.lease",
                lease_duration=lease_seconds,
                timeout=-1 if wait else 1.2 * lease_seconds + 1.0,
                thread_local=False,
            )
            is_held = partial(_is_ours, holding.enter_context(lease))
        yield is_held


def _is_ours(lease: SoftFileLease) -> bool:
    """Reads the lease's file, since the lease itself notices a loss only at its next renewal."""
    with suppress(FileNotFoundError):
        return str(lease.token) in Path(lease.lock_file).read_text()
    return False
