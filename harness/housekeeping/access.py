"""How the commands open a store, and write a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import StoreError
from ..files import clear_abandoned, whole_file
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
def exported_file(path: Path) -> Iterator[BinaryIO]:
    try:
        clear_abandoned(path.parent)
        with whole_file(path) as file:
            yield file
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error}") from error
