"""What a block's Hessian and line search need besides the matrix, made once in the set-up."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..numerics.arrays import Floats, Integers
from ..numerics.jit import inlined, kernel
from .columns import Matrix, block_entries
from .sparse import Sparse

# A link ties an entry to the one before it in its row and block. That entry's own link, if it has
# one, stands BACK rows earlier in the table; otherwise BACK is 0.
SLOT, COLUMN, EARLIER_SLOT, EARLIER_COLUMN, BACK = range(5)
_TILE = 512


class Stage(NamedTuple):
    """Contiguous work space, with a slot for each entry of a sparse block or each dense row.

    The links say which entries of a sparse block share a row. There are fewer than entries, even
    when blocks are wide, and on sparse data far fewer.
    """

    values: Floats  # (3, slots): Ax, A_i d and b
    tile: Floats  # for a piece of a long sum, small enough for the first-level cache
    links: Integers  # (links, 5)
    link_starts: Integers  # block i has links link_starts[i] to link_starts[i + 1] - 1
    chosen_links: Integers  # room for a tile of link numbers


def make_stage(A: Matrix, n_rows: int, block_size: int) -> Stage:
    tile, chosen = np.empty(_TILE), np.empty(_TILE, np.uint64)
    if not isinstance(A, Sparse):
        no_links = np.empty((0, 5), np.uint32), np.empty(0, np.int64)
        return Stage(np.empty((3, n_rows)), tile, *no_links, chosen)
    entries = block_entries(A, block_size)
    slots, n_blocks = int(entries.max()), len(entries)
    starts = np.zeros(n_blocks + 1, np.int64)
    links = np.empty((slots + len(A.data) // 4 if block_size > 1 else 0, 5), A.indices.dtype)
    latest = np.zeros((n_rows, 3), np.int64)
    done = 0 if block_size > 1 else n_blocks
    while done < n_blocks:
        done = _link_blocks(A, block_size, done, latest, links, starts)
        if done < n_blocks:
            links = np.concatenate((links, np.empty_like(links)))
    return Stage(np.empty((3, slots)), tile, links, starts, chosen)


@kernel
def _link_blocks(
    A: Sparse, size: int, done: int, latest: Integers, links: Integers, starts: Integers
) -> int:
    """Link the blocks from `done` on, while the table has room. Returns how many are done.

    `latest` describes each row's latest entry: its position + 1, its column, and its link or -1.
    """
    count = starts[done]
    for i in range(done, len(starts) - 1):
        first, last = i * size, min((i + 1) * size, len(A.indptr) - 1)
        if count + A.entries(first, last) > len(links):
            return i
        base = A.indptr[first]
        for j in range(last - first):
            start, stop = A.span(first + j)
            for p in range(start, stop):
                r, position, link = A.indices[p], np.int64(p), -1
                if latest[r, 0] > base:
                    link = count
                    links[link, SLOT], links[link, COLUMN] = position - base, j
                    links[link, EARLIER_SLOT] = latest[r, 0] - 1 - base
                    links[link, EARLIER_COLUMN] = latest[r, 1]
                    links[link, BACK] = link - latest[r, 2] if latest[r, 2] >= 0 else 0
                    count += 1
                latest[r, 0], latest[r, 1], latest[r, 2] = position + 1, j, link
        starts[i + 1] = count
    return len(starts) - 1


@inlined
def add_shared_rows(stage: Stage, i: int, weighted: Floats, data: Floats, H: Floats) -> None:
    """Add to H's lower triangle the product of each two entries of block i that share a row."""
    links, curved = stage.links, stage.chosen_links
    start, stop = uint64(stage.link_starts[i]), uint64(stage.link_starts[i + 1])
    while start < stop:
        # Rows without curvature add nothing. Listing the others needs no branch to mispredict.
        end, count = min(start + uint64(len(curved)), stop), uint64(0)
        for link in range(start, end):
            curved[count] = link
            count += uint64(weighted[links[link, SLOT]] != 0.0)
        for link in curved[:count]:
            column, weight, earlier = links[link, COLUMN], weighted[links[link, SLOT]], link
            while True:
                other = data[links[earlier, EARLIER_SLOT]]
                H[column, links[earlier, EARLIER_COLUMN]] += weight * other
                if links[earlier, BACK] == 0:
                    break
                earlier -= links[earlier, BACK]
        start = end
