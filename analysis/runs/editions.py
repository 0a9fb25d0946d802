"""Reads a store lazily, for as long as its rows keep their numbers.

A sweep only adds to a store. `drop` and `merge` replace it by another *edition*, in which the same
row may be another run.
"""

import json
from pathlib import Path

import xarray as xr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest
from zarr.storage import LocalStore

from ...files import file_stamp
from .attributes import MISSING_TEXT, as_given
from .errors import AnalysisError
from .published import FoundStore, RemoteStore
from .views import Dataset


def open_edition(place: FoundStore) -> xr.Dataset:
    """Of any format, with text as Python's strings and attributes as lists and mappings."""
    is_here = isinstance(place, Path)
    store = _Edition(Path(place)) if is_here else RemoteStore.from_url(str(place), read_only=True)
    raw = xr.open_zarr(store, chunks=None, consolidated=True, decode_cf=False)
    for data in raw.variables.values():
        data.attrs = as_given(data.attrs) | (MISSING_TEXT if data.dtype.kind == "T" else {})
    runs = xr.decode_cf(raw)
    return Dataset(runs.data_vars, runs.coords, as_given(runs.attrs))


class _Edition(LocalStore):
    def __init__(self, root: Path) -> None:
        super().__init__(root, read_only=True)
        self._stamp = file_stamp(self.root / "zarr.json")
        self._edition = self._read_edition()

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        self._check()  # afterwards, so that the edition cannot change in between
        return content

    def _check(self) -> None:
        try:
            stamp = file_stamp(self.root / "zarr.json")
            if stamp == self._stamp or self._read_edition() == self._edition:
                self._stamp = stamp
                return
        except FileNotFoundError:
            pass
        raise AnalysisError(
            f"{self.root} has been rewritten or removed since it was opened, as by drop or merge, "
            "so its rows are no longer these runs: open it again"
        )

    def _read_edition(self) -> object:
        return json.loads((self.root / "zarr.json").read_bytes())["attributes"].get("edition")
