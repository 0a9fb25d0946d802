"""Merges stores and drops rows. The new store is built aside, and then replaces the old."""

import ctypes
import os
import shutil
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .. import files
from ..errors import StoreError
from .chunks import Json
from .columns import COEFFICIENTS, COLUMNS, FLOAT, TEXT, Column
from .optima import stored_references
from .store import Store, beside_store

_ROWS_AT_ONCE = 4096
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # from Linux's headers


def merge(sources: Sequence[Path], target: Path) -> int:
    """Put the sources' runs in the target, with any that it holds. Returns its number of rows.

    Of the copies of a run, one that did not fail wins, and then the one that finished last.
    """
    output = Store(target)
    stores = {store.path: store for store in (*map(_existing, sources), output)}
    with ExitStack() as locks:
        for store in stores.values():
            if store is output or os.access(store.path.parent, os.W_OK):  # else none can write it
                locks.enter_context(store.locked())
        ranked = sorted(
            (status != "failed", finished_at, run_id, path, number)
            for path, store in stores.items()
            for number, (run_id, status, finished_at) in enumerate(
                zip(
                    *(store.read(n).tolist() for n in ("run_id", "status", "finished_at")),
                    strict=True,
                )
            )
        )
        winners = {run_id: (path, number) for *_, run_id, path, number in ranked}
        kept = {
            store: sorted(number for home, number in winners.values() if home == path)
            for path, store in sorted(stores.items(), key=lambda item: _last_finished(item[1]))
            if store.dtypes
        }
        _rewrite(output, kept)
    return len(winners)


def drop(path: Path, run_ids: Collection[str]) -> int:
    """Remove these runs, and their coefficients. Returns how many the store held."""
    store, unwanted = _existing(path), set(run_ids)
    with store.locked():
        kept = [number for run_id, number in store.rows.items() if run_id not in unwanted]
        if removed := len(store) - len(kept):
            _rewrite(store, {store: kept})
    return removed


def _existing(path: Path) -> Store:
    store = Store(path)
    if not store.dtypes and not beside_store(store.path, "old").exists():
        raise StoreError(f"There is no store at {path}.")
    return store


def _last_finished(store: Store) -> float:
    return float(np.nanmax(store.read("finished_at"), initial=0.0))


def _rewrite(target: Store, kept: Mapping[Store, Sequence[int]]) -> None:
    """`kept` has the rows to take from each store. Of unlike attributes, the last wins."""
    aside, old = beside_store(target.path, "new"), beside_store(target.path, "old")
    with target.explaining_failure():
        for leftover in (aside, old):
            shutil.rmtree(leftover, ignore_errors=True)
        new = Store(aside)
        with new.locked():
            _fill(new, kept)
        beside_store(aside, "lock").unlink(missing_ok=True)
        if not target.path.exists():
            aside.rename(target.path)
        elif not _exchange(aside, target.path):
            target.path.rename(old)  # if nothing follows, the next writer puts it back
            aside.rename(target.path)
        files.sync_folders([target.path.parent])
        for leftover in (aside, old):
            shutil.rmtree(leftover, ignore_errors=True)


def _fill(new: Store, kept: Mapping[Store, Sequence[int]]) -> None:
    columns: dict[str, Column] = {}
    for store in kept:
        new.attributes = _united(new.attributes, store.attributes)
        columns |= {k: c for k, c in store.columns.items() if c.dtype == TEXT or k not in columns}
    for name, column in list(columns.items()):  # text in one store, and numbers in another
        if column.dtype == TEXT and any(store.dtypes.get(name) == FLOAT for store in kept):
            columns |= {name: column._replace(dtype=FLOAT), f"{name}_text": column}
    columns |= COLUMNS | (COEFFICIENTS if "x_index" in columns else {})
    new.declare(columns, max((store.read("epoch") for store in kept), key=len))
    for store, numbers in kept.items():
        for start in range(0, len(numbers), _ROWS_AT_ONCE):
            new.save(store.read_rows(numbers[start : start + _ROWS_AT_ONCE]))
    if len(kept) > 1:  # the runs of a problem must share one F*
        new.save([], {key: best.cells for key, best in stored_references(new).items()})


def _united(first: Json, second: Json) -> Json:
    united = dict(first)
    for name, value in second.items():
        earlier = united.get(name)
        if isinstance(earlier, list) and isinstance(value, list):
            value = earlier + [item for item in value if item not in earlier]
        elif isinstance(earlier, dict) and isinstance(value, dict):
            value = _united(earlier, value)
        united[name] = value
    return united


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, if the system and the file system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if os.name == "posix" else None
    if swap is None:
        return False
    return not swap(_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other), _RENAME_EXCHANGE)
