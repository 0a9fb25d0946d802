"""Writes a file whole or not at all, and tells whether one has changed."""

import errno
import os
import re
import shutil
import socket
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import cache_from_source
from pathlib import Path
from typing import BinaryIO

import psutil

_HOST = f"{zlib.crc32(os.fsencode(socket.gethostname())):08x}"
_WRITER = re.compile(r"\.(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9})-[0-9a-f]{8}\.partial$")
_ABANDONED_SECONDS = 24 * 3600


@contextmanager
def whole_file(path: Path, *, flush: bool = True, locked: bool = False) -> Iterator[BinaryIO]:
    """The path keeps what it had until the new content is complete, and with `flush` on the disk.

    `locked` says that no other process writes it. The partial file then has a fixed name, so that
    the next write clears away what a kill has left.
    """
    partial = path.with_name(f".{path.name}.partial") if locked else partial_for(path)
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


def partial_for(path: Path) -> Path:
    """A hidden temporary name beside `path`, which says what host and process is writing it."""
    return path.with_name(f".{path.name}.{_HOST}-{os.getpid()}-{os.urandom(4).hex()}.partial")


def clear_abandoned(folder: Path) -> None:
    """Remove temporary files whose writer has died on this host, or that are over a day old."""
    for path in folder.glob(".*.partial"):
        if (writer := _WRITER.search(path.name)) is None:
            continue
        with suppress(OSError):
            is_old = time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
            if is_old or (writer["host"] == _HOST and not psutil.pid_exists(int(writer["pid"]))):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def write_file(path: Path, content: bytes, *, flush: bool = True, locked: bool = False) -> None:
    with whole_file(path, flush=flush, locked=locked) as file:
        file.write(content)


def changed_since(path: str | Path, moment: float) -> bool:
    """Whether the file has been written, replaced or removed since that `time.time()`."""
    try:
        status = Path(path).stat()
    except NotADirectoryError:  # a module in a zip file
        return changed_since(Path(path).parent, moment)
    except OSError:
        return True
    return status.st_ctime >= moment  # an installer may set the time of modification, but not this


def file_stamp(path: Path) -> tuple[int, int, int]:
    """Changes when the file is written, or replaced by another."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def drop_bytecode(source: str | Path) -> None:
    """Python checks bytecode by size and whole seconds, so it can outlive a quick edit."""
    with suppress(OSError):
        Path(cache_from_source(str(source))).unlink()


def imported_files() -> dict[str, str]:
    """The file of each imported module. Reading `__dict__` avoids triggering lazy modules."""
    found = {}
    for name, module in list(sys.modules.items()):
        with suppress(AttributeError):
            file = object.__getattribute__(module, "__dict__").get("__file__")
            if isinstance(file, str) and os.path.isabs(file):  # noqa: PTH117 (there are thousands)
                found[name] = file
    return found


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
