"""How the commands open a store, and write a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import StoreError
from ..store.store import Store, beside_store


def existing_store(path: Path) -> Store:
    store = Store(path)
    if not store.dtypes and beside_store(store.path, "old").exists():
        with store.locked():  # puts back a store whose rewriting was cut short
            pass
    if not store.dtypes:
        raise StoreError(f"There is no store at {path}.")
    return store


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """The path keeps what it had, until the new content is complete and on the disk."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
