"""Which entries of a sparse block share a row. Only those meet in its Hessian, or add up in A_i d.

An entry's slot is its position among the entries of its block.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods, inlined, kernel
from ..numerics.lanes import dot, prefetch
from ..numerics.vectors import fill
from .sparse import Sparse

# A link ties an entry to the one before it in its row and block. That entry's own link, if it has
# one, stands BACK places earlier in the table; otherwise BACK is 0. One table, in the width of A's
# indices, keeps a link in one cache line.
_SLOT, _COLUMN, _EARLIER_SLOT, _EARLIER_COLUMN, _BACK = range(5)
# Of the latest entry seen in a row: its position + 1, its column, and its link or -1.
_LATEST_END, _LATEST_COLUMN, _LATEST_LINK = range(3)
_BATCH = 512


@compiled_methods
class SharedRows(NamedTuple):
    """There are fewer links than entries, even when blocks are wide, and usually far fewer."""

    A: Sparse
    links: Integers
    starts: Integers  # block i has links starts[i] to starts[i + 1] - 1
    batch: Integers  # room for some link numbers

    def diagonal_entry(self, first: int, j: int, weighted: Floats) -> float:
        """Entry j of A_i^T D A_i, where `weighted` holds the entries of D A_i."""
        indptr = self.A.indptr
        start, stop = indptr[first + j], indptr[first + j + 1]
        return dot(weighted[start - indptr[first] :], self.A.data[start:stop])

    def diagonal(self, first: int, weighted: Floats, h: Floats) -> int:
        for j in range(len(h)):
            h[j] = self.diagonal_entry(first, j, weighted)
        return self.A.entries(first, first + len(h))

    def gram(self, i: int, first: int, weighted: Floats, H: Floats) -> int:
        """H = A_i^T D A_i. Returns the entries read."""
        for j in range(len(H)):
            fill(H[j], 0.0)
            H[j, j] = self.diagonal_entry(first, j, weighted)
        links, curved, data = self.links, self.batch, self.A.data[self.A.indptr[first] :]
        start, stop = unsigned(self.starts[i]), unsigned(self.starts[i + 1])
        while start < stop:
            # Rows without curvature add nothing. Listing the others needs no branch to mispredict.
            end, count = min(start + unsigned(len(curved)), stop), unsigned(0)
            for link in range(start, end):
                curved[count] = link
                count += unsigned(weighted[links[link, _SLOT]] != 0.0)
            for link in curved[:count]:
                column, weight, earlier = links[link, _COLUMN], weighted[links[link, _SLOT]], link
                while True:
                    other = data[links[earlier, _EARLIER_SLOT]]
                    H[column, links[earlier, _EARLIER_COLUMN]] += weight * other
                    if links[earlier, _BACK] == 0:
                        break
                    earlier -= links[earlier, _BACK]
            start = end
        for j in range(len(H)):
            for k in range(j):
                H[k, j] = H[j, k]
        return self.A.entries(first, first + len(H))

    def multiply(self, i: int, first: int, d: Floats, dz: Floats) -> None:
        """dz = A_i d, by slot. A row's sum stands in its last slot, and its others hold 0."""
        A, links, base = self.A, self.links, self.A.span(first)[0]
        for j in range(len(d)):
            start, stop = A.span(first + j)
            scale = d[j]
            for p in range(start, stop):
                dz[p - base] = scale * A.data[p]
        for link in range(unsigned(self.starts[i]), unsigned(self.starts[i + 1])):
            dz[links[link, _SLOT]] += dz[links[link, _EARLIER_SLOT]]
            dz[links[link, _EARLIER_SLOT]] = 0.0


@inlined
def prefetch_links(shared: SharedRows | None, i: int) -> None:
    if shared is not None:
        prefetch(shared.starts, i)


def find_shared_rows(A: Sparse, n_rows: int, block_starts: Integers, slots: int) -> SharedRows:
    n_blocks = len(block_starts) - 1
    done = n_blocks if n_blocks == len(A.indptr) - 1 else 0  # a single column shares no row
    starts = np.zeros(n_blocks + 1, np.int64)
    links = np.empty((0 if done else slots + len(A.data) // 4, 5), A.indices.dtype)
    latest = np.zeros((n_rows, 3), np.int64)
    while done < n_blocks:
        done = _link_blocks(A, block_starts, done, latest, links, starts)
        if done < n_blocks:
            links = np.concatenate((links, np.empty_like(links)))
    return SharedRows(A, links, starts, np.empty(_BATCH, np.uint64))


@kernel
def _link_blocks(
    A: Sparse, blocks: Integers, done: int, latest: Integers, links: Integers, starts: Integers
) -> int:
    """Link the blocks from `done` on, while the table has room. Returns how many are done."""
    count = starts[done]
    for i in range(done, len(starts) - 1):
        first, last = blocks[i], blocks[i + 1]
        if count + A.entries(first, last) > len(links):
            return i
        base = A.indptr[first]
        for j in range(last - first):
            start, stop = A.span(first + j)
            for p in range(start, stop):
                row, position, link = latest[A.indices[p]], np.int64(p), -1
                if row[_LATEST_END] > base:
                    link = count
                    links[link, _SLOT], links[link, _COLUMN] = position - base, j
                    links[link, _EARLIER_SLOT] = row[_LATEST_END] - 1 - base
                    links[link, _EARLIER_COLUMN] = row[_LATEST_COLUMN]
                    links[link, _BACK] = link - row[_LATEST_LINK] if row[_LATEST_LINK] >= 0 else 0
                    count += 1
                row[_LATEST_END], row[_LATEST_COLUMN] = position + 1, j
                row[_LATEST_LINK] = link
        starts[i + 1] = count
    return len(starts) - 1
