"""Writes a file whole or not at all. Readers, and a crash, see the old content or the new."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def whole_file(path: Path, *, flush: bool = True, locked: bool = False) -> Iterator[BinaryIO]:
    """The path keeps what it had until the new content is complete, and with `flush` on the disk.

    `locked` says that no other process writes it. The partial file then has a fixed name, so that
    the next write clears away what a kill has left.
    """
    writer = "" if locked else f".{os.urandom(8).hex()}"
    partial = path.with_name(f".{path.name}{writer}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            if flush:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def write_file(path: Path, content: bytes, *, flush: bool = True, locked: bool = False) -> None:
    with whole_file(path, flush=flush, locked=locked) as file:
        file.write(content)


def sync_folders(folders: Iterable[Path]) -> None:
    """A new name survives a power cut only once its folder is on the disk."""
    for folder in folders if os.name == "posix" else ():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
                raise
        finally:
            os.close(descriptor)
