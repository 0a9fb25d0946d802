"""Which rows some columns touch, and how many blocks meet in a row."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods
from ..terms.partition import Partition
from .columns import Layout
from .dense import Dense
from .sparse import Sparse


@compiled_methods
class AllRows(NamedTuple):
    rows: Integers

    def collect(self, columns: Integers, d: Floats | None) -> int:
        return len(self.rows)


@compiled_methods
class TouchedRows(NamedTuple):
    A: Sparse
    rows: Integers  # with room for one more than there are
    is_listed: Integers  # all 0 between calls

    def collect(self, columns: Integers, d: Floats | None) -> int:
        """Put first in `rows` those that the columns touch, but for columns at which d is 0.

        Returns their number. Where that would be most of them, it is quicker to take all.
        """
        A, rows, is_listed = self
        entries = count = 0
        for j in range(len(columns)):
            if d is None or d[j] != 0.0:
                entries += A.entries(columns[j], columns[j] + 1)
        if entries >= len(is_listed):
            for r in range(len(is_listed)):
                rows[r] = r
            return len(is_listed)
        for j in range(len(columns)):
            if d is None or d[j] != 0.0:
                start, stop = A.span(columns[j])
                for p in range(start, stop):
                    rows[unsigned(count)] = r = A.indices[p]  # kept only if new: there is no branch
                    count += 1 - int(is_listed[r])
                    is_listed[r] = 1
        for k in range(count):
            is_listed[rows[k]] = 0
        return count


RowList = AllRows | TouchedRows


def make_row_list(A: Layout, n_rows: int) -> RowList:
    if isinstance(A, Dense):
        return AllRows(np.arange(n_rows, dtype=np.uint64))
    return make_touched_rows(A, n_rows)


def make_touched_rows(A: Sparse, n_rows: int) -> TouchedRows:
    return TouchedRows(A, np.empty(n_rows + 1, A.indices.dtype), np.zeros(n_rows, np.int8))


@compiled_methods
class DenseOverlap(NamedTuple):
    def most_in_a_row(self, blocks: Integers, work: Integers) -> int:
        return len(blocks)


@compiled_methods
class SparseOverlap(NamedTuple):
    A: Sparse
    partition: Partition
    # For each row: the latest visit to it, and how many blocks of that call had met there.
    rows: Integers
    visits: Integers  # one counter of the blocks that have been visited, in all calls

    def most_in_a_row(self, blocks: Integers, work: Integers) -> int:
        """The most of these blocks that have entries in one row. It costs a pass over them."""
        A, rows, earlier, most = self.A, self.rows, self.visits[0], 1
        for m in range(len(blocks)):
            visit, (first, last) = earlier + m + 1, self.partition.span(blocks[m])
            for p in range(A.span(first)[0], A.span(last - 1)[1]):
                r = A.indices[p]
                met = rows[r, 1] * (rows[r, 0] > earlier) + (rows[r, 0] != visit)
                rows[r, 0], rows[r, 1], most = visit, met, max(most, met)
            work[0] += A.entries(first, last)
        self.visits[0] += len(blocks)
        return most


Overlap = DenseOverlap | SparseOverlap


def make_overlap(A: Layout, n_rows: int, partition: Partition) -> Overlap:
    if isinstance(A, Dense):
        return DenseOverlap()
    return SparseOverlap(A, partition, np.zeros((n_rows, 2), np.int64), np.zeros(1, np.int64))
