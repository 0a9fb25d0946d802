"""The Zarr store of results, whose only writer is the driver.

A commit writes chunks first, and the root's consolidated metadata last. Until then readers see the
earlier lengths, so a crash at any instant leaves the earlier rows whole. A row that is replaced in
place is first put in a journal, which the next writer replays.
"""

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from ..errors import StoreError
from . import chunks
from .columns import COEFFICIENTS, FORMAT_VERSION, TRACES, Column, Row, cells

_JOURNAL = "journal.json"


class Store:
    """Reads at any time. Writes only inside `locked`."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self._read_root()

    def _read_root(self) -> None:
        self._committed = _root_of(self.path)
        root = json.loads(self._committed or "{}")
        self.attributes: dict[str, Any] = root.get("attributes", {"format_version": FORMAT_VERSION})
        self._arrays = root.get("consolidated_metadata", {}).get("metadata", {})
        self._rows: dict[str, int] | None = None

    def __len__(self) -> int:
        return self._length("run_id")

    @property
    def dtypes(self) -> dict[str, str]:
        return {name: metadata["data_type"] for name, metadata in self._arrays.items()}

    @property
    def rows(self) -> dict[str, int]:
        """The row of each run_id."""
        if self._rows is None:
            self._rows = {run_id: row for row, run_id in enumerate(self.read("run_id").tolist())}
        return self._rows

    def read(self, name: str) -> NDArray[Any]:
        """A variable's committed values."""
        if not self._length(name):
            return np.empty(0)
        try:
            place = zarr.storage.StorePath(
                zarr.storage.LocalStore(self.path / name, read_only=True)
            )
            return np.asarray(zarr.Array.from_dict(place, self._arrays[name])[:])
        except (RuntimeError, ValueError, OSError) as error:
            raise StoreError(f"Cannot read {name} in {self.path}: {error}") from error

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The operating system holds the lock, so it goes with the process."""
        lock = FileLock(self.path.with_name(f".{self.path.name}.lock"), thread_local=False)
        with self._explaining_failure():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                raise StoreError(
                    f"Another sweep is writing to {self.path}. Wait for it, or choose another "
                    "store=...; stores can be combined when they are loaded."
                ) from None
        try:
            self._read_root()
            with self._explaining_failure():
                self._replay_journal()
            yield
        finally:
            lock.release()

    def declare(self, columns: Mapping[str, Column], epochs: NDArray[np.int64]) -> None:
        """Create or widen the store, in a commit of its own, and save its attributes."""
        with self._explaining_failure():
            folder = self.path
            if not self._committed:  # built aside, so that the path never holds half a store
                folder = self.path.with_name(f".{self.path.name}.partial")
                shutil.rmtree(folder, ignore_errors=True)
            for name, column in columns.items():
                if name not in self._arrays:
                    shutil.rmtree(folder / name, ignore_errors=True)  # never committed
                    (folder / name).mkdir(parents=True)
                    self._arrays[name] = chunks.new_metadata(column)
            if len(epochs) > self._length("epoch"):
                self._write("epoch", np.arange(len(epochs)), epochs, folder)
            self._commit(
                {"run": len(self), "epoch": max(len(epochs), self._length("epoch"))}, folder
            )
            if folder != self.path:
                if self.path.exists():
                    self.path.rmdir()
                folder.rename(self.path)

    def save(self, rows: Sequence[Row]) -> None:
        """Commit rows; one whose run_id is already here replaces that row."""
        with self._explaining_failure():
            placed, added = {}, dict[str, int]()
            for row in rows:
                number = self.rows.get(row["run_id"])
                if number is None:
                    number = added.setdefault(row["run_id"], len(self) + len(added))
                placed[number] = row
            self._save_coefficients(list(placed.values()))
            replaced = [(number, row) for number, row in placed.items() if number < len(self)]
            if replaced:
                journal = json.dumps(replaced, default=lambda array: array.tolist())
                chunks.write_file(self.path / _JOURNAL, journal.encode())
            self._write_runs(placed)
            self._commit({"run": len(self) + len(added)}, self.path)
            self.rows.update(added)
            (self.path / _JOURNAL).unlink(missing_ok=True)

    def _replay_journal(self) -> None:
        journal = self.path / _JOURNAL
        if journal.exists():
            self._write_runs(dict(json.loads(journal.read_bytes())))
            journal.unlink()

    def _save_coefficients(self, rows: list[Row]) -> None:
        """Committed ahead of the rows, which then never point past the end."""
        start = end = self._length("x_index")
        saved = [(row, row.pop("x")) for row in rows if "x" in row]
        for row, (indices, _) in saved:
            row["x_start"], row["x_count"] = end, len(indices)
            end += len(indices)
        if end > start:
            for part, name in enumerate(COEFFICIENTS):
                self._write(
                    name, np.arange(start, end), np.concatenate([x[part] for _, x in saved])
                )
            self._commit({"coefficient": end}, self.path)

    def _write_runs(self, placed: Mapping[int, Row]) -> None:
        numbers, rows, dtypes = np.array(list(placed)), list(placed.values()), self.dtypes
        traces = np.full((len(TRACES), len(rows), self._length("epoch")), np.nan)
        for position, row in enumerate(rows):
            if "trace" in row:
                traces[:, position, : len(row["trace"][0])] = row["trace"]
        for name, values in zip(TRACES, traces, strict=True):
            self._write(name, numbers, values)
        # Status goes last, so that a failed run counts as finished only when its row is whole.
        for name in sorted(self._arrays, key=lambda name: name == "status"):
            if self._arrays[name]["dimension_names"] == ["run"]:
                self._write(name, numbers, cells(rows, name, dtypes))

    def _write(self, name: str, rows: Any, values: Any, folder: Path | None = None) -> None:
        chunks.write_rows((folder or self.path) / name, self._arrays[name], rows, values)

    def _commit(self, lengths: Mapping[str, int], folder: Path) -> None:
        for name, metadata in self._arrays.items():
            sizes = zip(metadata["dimension_names"], metadata["shape"], strict=True)
            metadata["shape"] = [lengths.get(dimension, size) for dimension, size in sizes]
            # For readers that open one array alone.
            path, content = folder / name / "zarr.json", json.dumps(metadata).encode()
            if not path.exists() or path.read_bytes() != content:
                chunks.write_file(path, content, flush=False)
        consolidated = {"kind": "inline", "must_understand": False, "metadata": self._arrays}
        root = {"zarr_format": 3, "node_type": "group", "attributes": self.attributes}
        content = json.dumps(root | {"consolidated_metadata": consolidated}).encode()
        if content != self._committed:
            chunks.write_file(folder / "zarr.json", content)
            self._committed = content

    def _length(self, name: str) -> int:
        return int(self._arrays[name]["shape"][0]) if name in self._arrays else 0

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:  # the codecs raise RuntimeError on a damaged chunk
            raise StoreError(
                f"Cannot write to {self.path}: {getattr(error, 'strerror', None) or error}. "
                "Runs saved before now are safe; once this is fixed, the same command resumes."
            ) from error


def _root_of(path: Path) -> bytes:
    """The store's root metadata; empty if there is no store yet. Anything else is refused."""
    advice = "It is left as it is; choose another store=..."
    try:
        if not path.exists() or (path.is_dir() and not any(path.iterdir())):
            return b""
        content = (path / "zarr.json").read_bytes()
        root = json.loads(content)
        version = int(root["attributes"]["format_version"])
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{path} has format_version {version}, and this bcd-harness knows only up to "
                f"{FORMAT_VERSION}. Upgrade the package. {advice}"
            )
        arrays = root["consolidated_metadata"]["metadata"]
        if "run_id" in arrays and all(map(chunks.is_writable, arrays.values())):
            return content
    except PermissionError as error:
        raise StoreError(f"Cannot read {path}: {error.strerror}.") from error
    except (OSError, ValueError, KeyError, TypeError):
        pass
    raise StoreError(f"{path} is not a store that bcd-harness wrote. {advice}")
