"""Looks a grid's cells up when they are read, so that a ragged grid costs nothing."""

import math

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .errors import AnalysisError
from .frames import Indices, Values, blank, column
from .measures import carried_forward, final_name

MAX_VALUES = 100_000_000  # in one read of one variable


class GridCells:
    """Finds the run in each cell, from the runs' positions: shape (runs, axes), -1 for "all"."""

    def __init__(self, positions: Indices, shape: list[int]) -> None:
        self.positions, self.shape = positions, tuple(shape)
        self.patterns, self.pattern_of = np.unique(positions >= 0, axis=0, return_inverse=True)

    def rows(self, picks: list[Indices]) -> Indices:
        """The run at each combination of `picks`, or -1."""
        distinct, repeats = zip(*(np.unique(p, return_inverse=True) for p in picks), strict=True)
        rows = np.full([len(pick) for pick in distinct], -1, dtype=np.intp)
        for number, used in enumerate(self.patterns):
            members, axes = np.flatnonzero(self.pattern_of == number), np.flatnonzero(used)
            for axis in axes:
                members = members[np.isin(self.positions[members, axis], distinct[axis])]
            places = [np.searchsorted(distinct[a], self.positions[members, a]) for a in axes]
            if len(members):
                target = np.moveaxis(rows, axes.tolist(), range(len(axes)))
                target[tuple(places)] = members.reshape(-1, *[1] * (rows.ndim - len(axes)))
        return rows[np.ix_(*repeats)]


class GridArray(BackendArray):
    """One variable of the flat dataset, seen through the grid."""

    def __init__(self, runs: xr.Dataset, name: str, cells: GridCells) -> None:
        self.runs, self.name, self.cells = runs, name, cells
        source = runs.variables[name]
        self.shape = (*cells.shape, *source.shape[1:])
        self.dtype = np.dtype(object if source.dtype.kind in "OTU" else float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Values:
        if not isinstance(key, indexing.VectorizedIndexer):
            return self._read(key.tuple)
        support = indexing.IndexingSupport.OUTER
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._read))

    def _read(self, key: tuple[int | slice | Indices, ...]) -> Values:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = [len(pick) for pick in picks if pick.ndim]
        if math.prod(shape) > MAX_VALUES:
            raise AnalysisError(
                f"this would fill {math.prod(shape):,} cells from {self.runs.sizes['run']:,} runs: "
                "select first, with sel() or load(store, key=value), or use open_runs()"
            )
        picks = [np.atleast_1d(pick) for pick in picks]
        n_axes = len(self.cells.shape)
        rows = self.cells.rows(picks[:n_axes])
        needed = np.unique(rows[rows >= 0])
        size = (len(needed) + 1, *map(len, picks[n_axes:]))
        values = np.full(size, blank(self.dtype), dtype=self.dtype)  # the last row is "no run"
        if len(needed):
            runs = self.runs.isel(run=needed)
            is_trace = len(picks) > n_axes and final_name(self.name) in runs
            read = carried_forward(runs, self.name) if is_trace else column(runs, self.name)
            values[:-1] = read[:, picks[-1]] if len(picks) > n_axes else read
        return values[np.where(rows >= 0, np.searchsorted(needed, rows), -1)].reshape(shape)
