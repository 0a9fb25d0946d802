"""SHA-256 of files. That of a large file is remembered for as long as the file is untouched."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

ALWAYS_READ_BYTES = 2**22


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "surrogateescape")).hexdigest()[:32]


def checksum(path: Path, cache: Path) -> str:
    status = path.stat()
    # An edit can restore a file's size and mtime, but not its ctime. Windows has no such stamp.
    if status.st_size <= ALWAYS_READ_BYTES or os.name == "nt":
        return _read_checksum(path)
    stamp = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    memo = cache / "data" / "checksums" / text_digest(repr(stamp))
    with suppress(OSError, ValueError):
        remembered = bytes.fromhex(memo.read_text("ascii"))
        if len(remembered) == hashlib.sha256().digest_size:
            return remembered.hex()
    _wait_for_next_tick(status)
    result = _read_checksum(path)
    with suppress(OSError):  # without the memo, the next call is only slower
        memo.parent.mkdir(parents=True, exist_ok=True)
        memo.write_text(result, "ascii")
    return result


def _read_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _wait_for_next_tick(status: os.stat_result) -> None:
    """Two writes within one tick of the file system's clock leave the same ctime."""
    tick = 0.02 if status.st_ctime_ns % 10**9 else 2.0
    time.sleep(min(max(status.st_ctime + tick - time.time(), 0.0), tick))
