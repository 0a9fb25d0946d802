"""Merges stores and drops rows. The new store is built aside, and then replaces the old."""

import ctypes
import os
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import files
from ..analysis.runs.history import joined
from ..errors import StoreError
from . import certificates
from .columns import COEFFICIENTS, COLUMNS, FLOAT, TEXT, Column
from .optima import disputed_problems, stored_optima
from .reading import Reader
from .records import Row
from .store import Store, beside_store, clear_leftovers
from .uniting import united

_ROWS_AT_ONCE = 4096
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # from Linux's headers


class _Copy(NamedTuple):
    """One store's row of a run."""

    store: Reader
    number: int


def merge(sources: Sequence[Path], target: Path) -> int:
    """Put the sources' runs in the target, with any that it holds. Returns its number of rows."""
    output = Store(target)
    stores = {store.path: store for store in (*map(_existing, sources), output)}
    with ExitStack() as locks:
        for store in stores.values():
            if store is output or os.access(store.path.parent, os.W_OK):  # else none can write it
                locks.enter_context(store.locked())
        filled = sorted((store for store in stores.values() if store.dtypes), key=_last_finished)
        runs = _copies_in(filled)
        _rewrite(output, filled, runs)
    return len(runs)


def merge_shared_runs(sources: Sequence[Path], target: Path) -> None:
    """Make a new store of only the runs whose copies differ. It takes no lock on the sources.

    It makes none if a source is laid out in another way, as after xarray has saved it.
    """
    try:
        stores = [Reader(path) for path in sources]
    except StoreError:
        return
    _fill(Store(target), stores, [copies for copies in _copies_in(stores) if len(copies) > 1])


def _copies_in(stores: Sequence[Reader]) -> list[list[_Copy]]:
    """Each run's copies in these stores. Identical copies count as one."""
    runs = defaultdict[str, dict[object, _Copy]](dict)
    for store in stores:
        names = "run_id", "status", "finished_at", "repeats", "measures"
        has_x = (store.read("x_start") >= 0).tolist()
        rows = zip(*(store.read(name).tolist() for name in names), has_x, strict=True)
        for number, (run_id, *content) in enumerate(rows):
            runs[run_id][str(content)] = _Copy(store, number)
    return [list(copies.values()) for copies in runs.values()]


def drop(path: Path, run_ids: Collection[str]) -> int:
    """Remove these runs, and their coefficients. Returns how many the store held."""
    store, unwanted = _existing(path), set(run_ids)
    with store.locked():
        kept = [[_Copy(store, row)] for run_id, row in store.rows.items() if run_id not in unwanted]
        if removed := len(store) - len(kept):
            _rewrite(store, [store], kept)
    return removed


def _existing(path: Path) -> Store:
    store = Store(path)
    if not store.dtypes and not beside_store(store.path, "old").exists():
        raise StoreError(f"There is no store at {path}.")
    return store


def _last_finished(store: Store) -> float:
    return float(np.nanmax(store.read("finished_at"), initial=0.0))


def _rewrite(target: Store, stores: Sequence[Reader], runs: Sequence[Sequence[_Copy]]) -> None:
    aside, old = beside_store(target.path, "new"), beside_store(target.path, "old")
    with target.explaining_failure():
        try:
            _fill(new := Store(aside), stores, runs)
            _copy_certificates(new, stores)
            target.check_lock()
            if not target.path.exists():
                aside.rename(target.path)
            elif not _exchange(aside, target.path):
                target.path.rename(old)  # if nothing follows, the next writer puts it back
                aside.rename(target.path)
            files.sync_folders([target.path.parent])
        finally:
            clear_leftovers(target.path)


def _fill(new: Store, stores: Sequence[Reader], runs: Sequence[Sequence[_Copy]]) -> None:
    """Write these runs into a new store. Where the stores' attributes differ, the last wins."""
    with new.locked():
        for store in stores:
            new.attributes = joined(new.attributes, store.attributes)
        new.declare(_all_columns(stores), max((store.read("epoch") for store in stores), key=len))
        for start in range(0, len(runs), _ROWS_AT_ONCE):
            new.save(_read(runs[start : start + _ROWS_AT_ONCE]))
        if len(stores) > 1:  # the runs of a problem must share one F*
            best, disputed = stored_optima(new), disputed_problems(new)
            new.save([], {key: best[key].cells for key in best.keys() - disputed})


def _all_columns(stores: Sequence[Reader]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for store in stores:
        columns |= {k: c for k, c in store.columns.items() if c.dtype == TEXT or k not in columns}
        columns |= {k: columns[k]._replace(flag=0) for k, c in store.columns.items() if c.flag == 0}
    for name, column in list(columns.items()):  # text in one store, and numbers in another
        if column.dtype == TEXT and any(store.dtypes.get(name) == FLOAT for store in stores):
            columns |= {name: column._replace(dtype=FLOAT), f"{name}_text": column}
    return columns | COLUMNS | (COEFFICIENTS if "x_index" in columns else {})


def _read(runs: Sequence[Sequence[_Copy]]) -> list[Row]:
    wanted = defaultdict[Reader, list[_Copy]](list)
    for copy in chain.from_iterable(runs):
        wanted[copy.store].append(copy)
    rows: dict[_Copy, Row] = {}
    for store, copies in wanted.items():
        rows.update(zip(copies, store.read_rows([copy.number for copy in copies]), strict=True))
    return [united([rows[x] for x in own]) if len(own) > 1 else rows[own[0]] for own in runs]


def _copy_certificates(new: Reader, stores: Sequence[Reader]) -> None:
    for problem_id in set(new.read("problem_id").tolist()):
        places = (certificates.in_store(store.path, problem_id) for store in reversed(stores))
        if kept := certificates.best_of(places):
            certificates.keep(new.path, problem_id, kept)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, if the system and the file system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if os.name == "posix" else None
    if swap is None:
        return False
    return not swap(_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other), _RENAME_EXCHANGE)
