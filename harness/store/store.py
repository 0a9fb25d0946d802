"""The Zarr store of results, which has one writer at a time.

A commit writes chunks first, and the root's consolidated metadata last. Until then readers see the
earlier lengths, so a crash at any instant leaves the earlier rows whole. What is changed in place
is first put in a journal, which the next writer replays.
"""

import json
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from filelock import Timeout

from .. import files
from ..analysis.runs.attributes import FORMAT_VERSION, as_stored
from ..errors import StoreError
from ..locks import held
from ..planning.specs import Cell, Cells
from . import chunks, journal
from .columns import BY_EPOCH, BY_RUN, Column, as_text, cells
from .reading import Reader
from .records import SAME_C, Integers, Row

LEASE_SECONDS = 20.0  # without flock, a killed writer blocks the next for this long


def beside_store(path: Path, purpose: str) -> Path:
    """A hidden file or folder that belongs to the store, but must not be inside it."""
    return path.with_name(f".{path.name}.{purpose}")


def clear_leftovers(path: Path) -> None:
    """Remove what a rewrite that failed, or was killed, has left. Only the lock's holder may."""
    aside = beside_store(path, "new")
    folders = [aside, beside_store(aside, "partial"), beside_store(path, "partial")]
    for folder in folders + [beside_store(path, "old")] * path.exists():
        shutil.rmtree(folder, ignore_errors=True)
    for purpose in "lock", "lock.lease":
        beside_store(aside, purpose).unlink(missing_ok=True)


def _are_apart(one: Cell, other: Cell) -> bool:
    return isinstance(one, float) and isinstance(other, float) and abs(one - other) > SAME_C * one


class Store(Reader):
    """A store that can be written, inside `locked`."""

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer, after finishing any commit that was cut short.

        A process that dies releases the lock.
        """
        with ExitStack() as holding:
            with self.explaining_failure():
                self.path.parent.mkdir(parents=True, exist_ok=True)
                try:
                    lock = held(beside_store(self.path, "lock"), LEASE_SECONDS, wait=False)
                    self._is_held = holding.enter_context(lock)
                except Timeout:
                    raise StoreError(
                        f"Another sweep is writing to {self.path}. Wait for it, or choose another "
                        "store=...; stores can be combined when they are loaded."
                    ) from None
                self._recover()
            yield

    def _recover(self) -> None:
        """Finish, or clear away, what the last writer left undone."""
        self._unsynced: set[Path] = set()
        if not self.path.exists() and beside_store(self.path, "old").exists():
            beside_store(self.path, "old").rename(self.path)  # a rewrite was cut short
        clear_leftovers(self.path)
        self._read_root()
        if changes := journal.read(self.path):
            self._apply(changes)
            self._sync()
            journal.clear(self.path)

    def check_lock(self) -> None:
        if not self._is_held():
            raise StoreError(
                f"Another sweep has taken over {self.path}, because this one was suspended. Runs "
                "saved before now are safe; once the other has ended, the same command resumes."
            )

    def declare(self, columns: Mapping[str, Column], epochs: Integers) -> None:
        """Create, widen or migrate the store, in a commit of its own, and save its attributes."""
        self.check_lock()
        with self.explaining_failure():
            folder = self.path
            if not self._committed:  # built aside, so that the path never holds half a store
                folder = beside_store(self.path, "partial")
                shutil.rmtree(folder, ignore_errors=True)
                # Lets a lazy reader notice that a rewrite has renumbered the rows.
                self.attributes["edition"] = os.urandom(8).hex()
            stored = self.columns
            for name, column in (stored | dict(columns)).items():
                if name in stored:
                    self._arrays[name]["attributes"] |= column.after(stored[name]).attributes
                else:
                    self._add_column(name, column, folder)
            if len(epochs) > self._length("epoch"):
                self._add_epochs(epochs, folder)
            self.attributes["format_version"] = FORMAT_VERSION
            lengths = {
                "run": len(self),
                "epoch": max(len(epochs), self._length("epoch")),
                "coefficient": self._length("x_index"),
            }
            self._commit(lengths, folder)
            if folder != self.path:
                if self.path.exists():
                    self.path.rmdir()
                folder.rename(self.path)
                files.sync_folders([self.path.parent])

    def _add_column(self, name: str, column: Column, folder: Path) -> None:
        shutil.rmtree(folder / name, ignore_errors=True)  # never committed
        (folder / name).mkdir(parents=True)
        self._unsynced.add(folder)
        earlier = self._earlier_cells(name, column) if len(self) else []
        self._arrays[name] = chunks.new_metadata(column)
        if earlier:
            values = cells([Row({name: value}) for value in earlier], name, {name: column.dtype})
            self._write(name, np.arange(len(self)), values)

    def _add_epochs(self, epochs: Integers, folder: Path) -> None:
        self._write("epoch", np.arange(len(epochs)), epochs, folder)
        for name in self._names(BY_EPOCH):
            if self._length(name) and self._arrays[name]["fill_value"] != "NaN":  # in a copy
                traces = self.read(name)
                padding = ((0, 0), (0, len(epochs) - traces.shape[1]))
                self._write(
                    name, np.arange(len(self)), np.pad(traces, padding, constant_values=np.nan)
                )

    def save(self, rows: Sequence[Row], by_problem: Mapping[str, Cells] | None = None) -> None:
        """Commit rows; one whose run_id is already here replaces that row.

        `by_problem` has cells to set in every row of a problem, old or new, by its id.
        """
        self.check_lock()
        with self.explaining_failure():
            placed, added = {}, dict[str, int]()
            for row in rows:
                number = self.rows.get(row.run_id)
                if number is None:
                    number = added.setdefault(row.run_id, len(self) + len(added))
                placed[number] = row
            self._save_solutions(list(placed.values()))
            amended: dict[int, Cells] = {}
            if by_problem:
                amended = self._amended(placed, by_problem)
            changes = journal.Changes(placed, amended)
            journal.write(self.path, changes.before(len(self)))
            self._apply(changes)
            self._commit({"run": len(self) + len(added)}, self.path)
            self.rows.update(added)
            journal.clear(self.path)

    def _amended(self, placed: Mapping[int, Row], new: Mapping[str, Cells]) -> dict[int, Cells]:
        """The cells to set, by row number.

        A row with another C is left alone: its `C_ratio` meant another problem when it ran.
        """
        names = "problem_id", "C"
        problems = dict(enumerate(zip(*(self.read(name).tolist() for name in names), strict=True)))
        problems |= {number: tuple(map(row.cells.get, names)) for number, row in placed.items()}
        return {
            number: new[key]
            for number, (key, C) in problems.items()
            if key in new and not _are_apart(C, new[key].get("C"))
        }

    def _save_solutions(self, rows: Sequence[Row]) -> None:
        """Append the rows' coefficients.

        They are committed first, so no row points past the end.
        """
        start = end = self._length("x_index")
        fresh = []
        for row in rows:
            if (solution := row.solution) is not None:
                if solution not in self._x_starts:
                    self._x_starts[solution], end = end, end + len(solution.index)
                    fresh.append(solution)
                row.cells.update(x_start=self._x_starts[solution], x_count=len(solution.index))
        if end > start:
            places = np.arange(start, end)
            names = [as_text(name) for x in fresh for name in x.names or [""] * len(x.index)]
            self._write("x_index", places, np.concatenate([x.index for x in fresh]))
            self._write("x_value", places, np.concatenate([x.value for x in fresh]))
            self._write("x_name", places, names)
            self._commit({"coefficient": end}, self.path)

    def _apply(self, changes: journal.Changes) -> None:
        dtypes = self.dtypes
        numbers, rows = np.array(list(changes.rows), np.int64), list(changes.rows.values())
        for name in self._names(BY_EPOCH):
            traces = np.full((len(rows), self._length("epoch")), np.nan)
            for trace, row in zip(traces, rows, strict=True):
                if name in row.traces:
                    trace[: len(row.traces[name])] = row.traces[name]
            self._write(name, numbers, traces)
        # Status goes last, so that a failed run counts as finished only when its row is whole.
        for name in sorted(self._names(BY_RUN), key=lambda name: name == "status"):
            self._write(name, numbers, cells(rows, name, dtypes))
        numbers = np.array(list(changes.cells), np.int64)
        rows = [Row(dict(values)) for values in changes.cells.values()]
        for name in rows[0].cells if rows else ():
            self._write(name, numbers, cells(rows, name, dtypes))

    def _names(self, dimensions: tuple[str, ...]) -> list[str]:
        return [k for k, v in self._arrays.items() if tuple(v["dimension_names"]) == dimensions]

    def _write(self, name: str, rows: Integers, values: object, folder: Path | None = None) -> None:
        place = (folder or self.path) / name
        self._unsynced |= chunks.write_rows(place, self._arrays[name], rows, values)

    def _sync(self) -> None:
        files.sync_folders(self._unsynced)
        self._unsynced.clear()

    def _commit(self, lengths: Mapping[str, int], folder: Path) -> None:
        self._sync()
        for name, metadata in self._arrays.items():
            sizes = zip(metadata["dimension_names"], metadata["shape"], strict=True)
            metadata["shape"] = [lengths.get(dimension, size) for dimension, size in sizes]
            # For readers that open one array alone.
            path, content = folder / name / "zarr.json", json.dumps(metadata).encode()
            if not path.exists() or path.read_bytes() != content:
                files.write_file(path, content, flush=False, locked=True)
        consolidated = {"kind": "inline", "must_understand": False, "metadata": self._arrays}
        root = {"zarr_format": 3, "node_type": "group", "attributes": as_stored(self.attributes)}
        content = json.dumps(root | {"consolidated_metadata": consolidated}).encode()
        if content != self._committed:
            files.write_file(folder / "zarr.json", content, locked=True)
            files.sync_folders([folder])
            self._committed, self._group = content, None

    @contextmanager
    def explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:  # the codecs raise RuntimeError on a damaged chunk
            raise StoreError(
                f"Cannot write to {self.path}: {getattr(error, 'strerror', None) or error}. "
                "Runs saved before now are safe; once this is fixed, the same command resumes."
            ) from error
