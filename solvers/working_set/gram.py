"""Forms a model's Gram matrix, after which a sweep no longer depends on the number of rows."""

from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy import uint64

from ..matrix.dense import Dense
from ..matrix.sparse import Sparse
from ..numerics.arrays import Floats, Integers, read_only
from ..numerics.jit import kernel
from .hessian import Hessian

_TILE = 2048  # rows at a time, so that dense columns are multiplied in cache
_SIDE, _LANES = 3, 4  # nine running sums and their factors fit in sixteen vector registers


def gram_matrix(hessian: Hessian, known: Floats | None = None) -> Floats:
    """H. `known` is its top left corner, if that is at hand."""
    B, columns = hessian.matrix, hessian.columns
    H, start = np.zeros((len(columns), len(columns))), 0 if known is None else len(known)
    if isinstance(B, Dense):
        hessian.work[0] += _dense_gram(B, columns, start, H)
    else:
        lengths = np.zeros(hessian.image_length, np.uint64)
        room = _count_by_row(B, columns, lengths)
        rows = np.repeat(lengths.cumsum() - lengths, 2).reshape(-1, 2)
        entries = np.empty(room, np.uint32), np.empty(room)
        hessian.work[0] += 2 * room + _sparse_gram(B, columns, start, rows, *entries, H)
    if known is not None:
        H[:start, :start] = known
    return H


def as_hessian(H: Floats, work: Integers) -> Hessian:
    return Hessian(Dense(read_only(H)), np.arange(len(H)), len(H), True, work)


class GramCache:
    """Without weights, the products that an earlier model needed are still good."""

    def __init__(self, most_columns: int) -> None:
        self._most_columns = most_columns
        self._columns: Integers = np.empty(0, np.int64)
        self._gram: Floats | None = None

    def share_known(self, columns: Integers) -> float:
        return 0.0 if self._gram is None else 1.0 - len(self._missing(columns)) / len(columns)

    def of(self, plain: Hessian) -> Floats:
        columns = plain.columns
        new = columns if self._gram is None else self._missing(columns)
        if self._gram is None or len(self._columns) + len(new) > self._most_columns:
            self._columns, self._gram = columns, gram_matrix(plain)
            return self._gram
        if len(new):
            self._columns = np.concatenate((self._columns, new))
            self._gram = gram_matrix(plain._replace(columns=self._columns), self._gram)
        order = np.argsort(self._columns)
        places = order[np.searchsorted(self._columns, columns, sorter=order)]
        return self._gram.take(places, axis=0).take(places, axis=1)

    def _missing(self, columns: Integers) -> Integers:
        known = np.sort(self._columns)
        missing: Integers = columns[known.take(known.searchsorted(columns), mode="clip") != columns]
        return missing


def count_pairs(hessian: Hessian) -> float:
    """The pairs of entries that share a row: the products that forming H takes."""
    B, lengths = hessian.matrix, np.zeros(hessian.image_length, np.uint64)
    if isinstance(B, Dense):
        lengths[:] = len(hessian.columns)
    else:
        hessian.work[0] += _count_by_row(B, hessian.columns, lengths)
    return 0.5 * float((lengths * lengths).sum())


@kernel
def _count_by_row(B: Sparse, columns: Integers, lengths: Integers) -> int:
    total = 0
    for j in columns:
        total += B.entries(j, j + 1)
        first, stop = B.span(j)
        for p in range(first, stop):
            lengths[B.indices[p]] += uint64(1)
    return total


@kernel
def _sparse_gram(
    B: Sparse,
    columns: Integers,
    start: int,
    rows: Integers,
    variables: Integers,
    values: Floats,
    H: Floats,
) -> int:
    """Each entry joins a copy of B stored by rows, and meets the entries of its row so far.

    `rows` holds where each row of that copy starts, and where it ends so far.
    """
    work = uint64(0)
    for j in range(len(columns)):
        first, stop = B.span(columns[j])
        products = H[j]
        for p in range(first, stop):
            r, value = B.indices[p], B.data[p]
            end = rows[r, 1] + uint64(1)
            variables[rows[r, 1]], values[rows[r, 1]], rows[r, 1] = j, value, end
            if j >= start:
                work += end - rows[r, 0]
                for q in range(rows[r, 0], end):
                    products[variables[q]] += value * values[q]
        for k in range(j):
            H[k, j] = products[k]
    return np.int64(work)  # type: ignore[return-value]


@kernel
def _dense_gram(B: Dense, columns: Integers, start: int, H: Floats) -> int:
    n, n_rows, work = len(columns), B.columns.shape[1], 0
    whole = n_rows - n_rows % _LANES
    for top in range(0, whole, _TILE):
        bottom = min(top + _TILE, whole)
        for j in range(start, n, _SIDE):
            for k in range(0, min(j + _SIDE, n), _SIDE):
                sums = _cross_products(B.columns, columns, j, k, top, bottom)
                work += 2 * _SIDE * (bottom - top)
                for a in range(min(_SIDE, n - j)):
                    for b in range(min(_SIDE, n - k)):
                        H[j + a, k + b] += sums[_SIDE * a + b]
    for j in range(start, n):
        for k in range(j + 1):
            for r in range(whole, n_rows):
                H[j, k] += B.columns[columns[j], r] * B.columns[columns[k], r]
            H[k, j] = H[j, k]
    return work


def _emit_cross_products(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Nine dot products at once, in registers. Unlike BLAS, it rounds alike on every machine."""
    matrix, columns = (
        context.make_array(signature.args[i])(context, builder, args[i]) for i in (0, 1)
    )
    j, k, top, bottom = args[2:]
    index, vector = j.type, ir.VectorType(ir.DoubleType(), _LANES)
    n_rows, last = builder.extract_value(matrix.shape, 1), builder.sub(columns.nitems, index(1))

    def column(first: Any, offset: int) -> Any:
        place = builder.add(first, index(offset))
        place = builder.select(builder.icmp_signed("<", place, last), place, last)
        number = builder.load(builder.gep(columns.data, [place]))
        return builder.gep(matrix.data, [builder.mul(number, n_rows)])

    def load(start: Any, r: Any) -> Any:
        return builder.load(builder.bitcast(builder.gep(start, [r]), vector.as_pointer()), align=1)

    left, right = ([column(first, offset) for offset in range(_SIDE)] for first in (j, k))
    sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(_SIDE**2)]
    with cgutils.for_range_slice(builder, top, bottom, index(_LANES)) as (r, _):
        us, vs = [load(u, r) for u in left], [load(v, r) for v in right]
        for total, (u, v) in zip(sums, product(us, vs), strict=True):
            builder.store(builder.fadd(builder.load(total), builder.fmul(u, v)), total)
    lanes = [ir.IntType(32)(lane) for lane in range(_LANES)]
    totals = [
        reduce(builder.fadd, (builder.extract_element(builder.load(total), i) for i in lanes))
        for total in sums
    ]
    return context.make_tuple(builder, signature.return_type, totals)


def _type_cross_products(
    _: Any, matrix: Any, columns: Any, j: Any, k: Any, top: Any, bottom: Any
) -> Any:
    result = types.UniTuple(types.float64, _SIDE**2)  # type: ignore[attr-defined]
    return result(matrix, columns, *[types.intp] * 4), _emit_cross_products


# Of matrix[columns[j:j+3], top:bottom] with the same from k. Past the end, the last column repeats.
_cross_products: Callable[..., tuple[float, ...]] = intrinsic(_type_cross_products)
