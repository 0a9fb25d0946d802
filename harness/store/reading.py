"""A store as it was last committed. Reading needs no lock."""

import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import zarr

from ..analysis.runs.attributes import FLAG, FORMAT_VERSION, as_given
from ..errors import StoreError
from ..planning.specs import Cell
from . import chunks
from .chunks import Json, Values
from .columns import BY_EPOCH, BY_RUN, COEFFICIENTS, COLUMNS, FILLS, FLOAT, Column
from .migration import earlier_cells
from .records import Row, Solution, intercept_in


class Reader:
    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self._read_root()

    def _read_root(self) -> None:
        self._committed = _root_of(self.path)
        root = json.loads(self._committed or "{}")
        self.attributes: Json = as_given(root.get("attributes", {"format_version": FORMAT_VERSION}))
        self._arrays: dict[str, Json] = root.get("consolidated_metadata", {}).get("metadata", {})
        self._rows: dict[str, int] | None = None
        self._group: zarr.Group | None = None
        self._x_starts: WeakKeyDictionary[Solution, int] = WeakKeyDictionary()  # of those stored

    def __len__(self) -> int:
        return self._length("run_id")

    @property
    def dtypes(self) -> dict[str, str]:
        return {name: metadata["data_type"] for name, metadata in self._arrays.items()}

    @property
    def columns(self) -> dict[str, Column]:
        return {
            name: Column(
                metadata["data_type"],
                metadata["attributes"].get("description", ""),
                metadata["attributes"].get("role", ""),
                tuple(metadata["dimension_names"]),
                "default" in metadata["attributes"],
                as_given(metadata["attributes"]).get("default"),
                metadata["attributes"].get(FLAG),
            )
            for name, metadata in self._arrays.items()
        }

    @property
    def rows(self) -> dict[str, int]:
        """The row of each run_id."""
        if self._rows is None:
            self._rows = {run_id: row for row, run_id in enumerate(self.read("run_id").tolist())}
        return self._rows

    def read(self, name: str) -> Values:
        """A variable's committed values, also if the store's format is from before it."""
        if name in self._arrays or name not in COLUMNS:
            return self._read(name, slice(self._length(name)))
        blank = FILLS[COLUMNS[name].dtype]
        values = self._earlier_cells(name, COLUMNS[name]) or [None] * len(self)
        dtype = object if blank == "" else COLUMNS[name].dtype
        return np.array([blank if value is None else value for value in values], dtype)

    def read_rows(self, numbers: Sequence[int]) -> list[Row]:
        """Whole rows, less their blanks. Their solutions are read too."""
        if not numbers:
            return []
        rows, chosen, stored = [Row({}) for _ in numbers], np.array(numbers), self.columns
        for name, column in (COLUMNS | stored).items():
            if column.dimensions == BY_RUN:
                base = name.removesuffix("_text")
                base = base if base in stored and stored[base].dtype == FLOAT else name
                for row, value in zip(rows, self.read(name)[chosen].tolist(), strict=True):
                    if value != FILLS[column.dtype] and value == value:
                        row.cells[base] = value
        lengths = np.isfinite(self._read("time", chosen)).sum(axis=1)
        for name in (name for name in stored if stored[name].dimensions == BY_EPOCH):
            for row, trace, length in zip(rows, self._read(name, chosen), lengths, strict=True):
                row.traces[name] = trace[:length].copy()
        self._read_solutions([row for row in rows if "x_start" in row.cells])
        return rows

    def _read_solutions(self, rows: Sequence[Row]) -> None:
        spans = [(int(str(r.cells.pop("x_start"))), int(str(r.cells.pop("x_count")))) for r in rows]
        if not spans:
            return
        places = np.concatenate([np.arange(start, start + count) for start, count in spans])
        borders = np.cumsum([count for _, count in spans])[:-1]
        parts = (np.split(self._read(name, places), borders) for name in COEFFICIENTS)
        for row, (start, _), index, value, names in zip(rows, spans, *parts, strict=True):
            intercept = intercept_in(row.cells, 0.0)
            row.solution = Solution(index.astype(np.int64), value, intercept, names.tolist())
            self._x_starts[row.solution] = start

    def _read(self, name: str, rows: slice | Values) -> Values:
        if not self._length(name):
            return np.empty(0)
        try:
            if self._group is None:
                self._group = zarr.open_group(self.path, mode="r", use_consolidated=True)
            array = self._group[name]
            assert isinstance(array, zarr.Array)
            return np.asarray(array.oindex[rows])
        except (RuntimeError, ValueError, OSError) as error:
            raise StoreError(f"Cannot read {name} in {self.path}: {error}") from error

    def _earlier_cells(self, name: str, column: Column) -> list[Cell]:
        return earlier_cells(
            name, column, lambda other: self._read(other, slice(len(self))).tolist()
        )

    def _length(self, name: str) -> int:
        return int(self._arrays[name]["shape"][0]) if name in self._arrays else 0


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
    if zipfile.is_zipfile(path):
        raise StoreError(f"{path} is a .zip file. Only the analysis reads one: unpack it first.")
    raise StoreError(f"{path} is not a store that bcd-harness wrote. {advice}")
