"""The matrix of a problem with K outputs: A (x) I, of which only A is stored.

Its column j K + k holds A's column j, in the rows r K + k. So an entry of A meets K neighbouring
numbers of a vector, and is read once for all of them. A's columns and rows are called features and
samples here, to tell them from its own.
"""

from typing import NamedTuple

from ..numerics.arrays import Floats, Integers, signed, unsigned
from ..numerics.jit import compiled_methods, inlined
from ..numerics.quads import four_from, gather, scatter
from ..numerics.vectors import any_nonzero, fill
from .sparse import Sparse, row_of

_ONE, _FOUR = unsigned(1), unsigned(4)


@inlined
def add_run(scale: float, source: Floats, at: int, target: Floats, to: int, length: int) -> None:
    """target[to:][:length] += scale * source[at:][:length].

    It is vectorised by hand, since LLVM's own vector loops pay only on longer runs.
    """
    at, to, length, k = unsigned(at), unsigned(to), unsigned(length), unsigned(0)
    while k + _FOUR <= length:
        places = four_from(to + k)
        scatter(target, places, gather(target, places) + scale * gather(source, four_from(at + k)))
        k += _FOUR
    while k < length:
        target[to + k] += scale * source[at + k]
        k += _ONE


@inlined
def _add_four_runs(
    scales: Floats, source: Floats, runs: tuple[int, ...], target: Floats, length: int
) -> None:
    """`add_run` to the target's start, for the four runs with these numbers."""
    a, b, c, d = scales[0], scales[1], scales[2], scales[3]
    p, q = unsigned(runs[0] * length), unsigned(runs[1] * length)
    r, s = unsigned(runs[2] * length), unsigned(runs[3] * length)
    length, k = unsigned(length), unsigned(0)
    while k + _FOUR <= length:
        left = a * gather(source, four_from(p + k)) + b * gather(source, four_from(q + k))
        right = c * gather(source, four_from(r + k)) + d * gather(source, four_from(s + k))
        scatter(target, four_from(k), gather(target, four_from(k)) + (left + right))
        k += _FOUR
    while k < length:
        left, right = a * source[p + k] + b * source[q + k], c * source[r + k] + d * source[s + k]
        target[k] += left + right
        k += _ONE


@compiled_methods
class Kronecker(NamedTuple):
    """A (x) I, with the methods of `Sparse` and `Dense`, and some that work on whole features."""

    A: Sparse  # dense data lists no indices, so that one kernel serves both layouts
    n_outputs: int

    def sample(self, start: int, p: int) -> int:
        """The sample of entry p, in the feature whose entries begin at `start`."""
        return signed(row_of(self.A.indices, start, p))

    def as_table(self) -> Floats | None:
        """Dense data, with a row for each feature. It is not compiled."""
        is_dense = len(self.A.data) and not len(self.A.indices)
        return self.A.data.reshape(len(self.A.indptr) - 1, -1) if is_dense else None

    def entries(self, first: int, last: int) -> int:
        return self.A.entries(first // self.n_outputs, -(-last // self.n_outputs))

    def dot_feature(self, f: int, v: Floats, out: Floats) -> None:
        (start, stop), K = self.A.span(f), self.n_outputs
        fill(out[:K], 0.0)
        p = start
        while p + _FOUR <= stop:  # four entries to each load and store of `out`
            a, b, c, d = four_from(p)
            samples = self.sample(start, a), self.sample(start, b)
            samples_after = self.sample(start, c), self.sample(start, d)
            _add_four_runs(self.A.data[p:], v, samples + samples_after, out, K)
            p += _FOUR
        while p < stop:
            add_run(self.A.data[p], v, self.sample(start, p) * K, out, 0, K)
            p += _ONE

    def add_feature(self, f: int, d: Floats, out: Floats) -> int:
        """Returns the entries read, which are none if the first K entries of d are 0."""
        (start, stop), K = self.A.span(f), self.n_outputs
        if not any_nonzero(d[:K]):
            return 0
        for p in range(start, stop):
            add_run(self.A.data[p], d, 0, out, self.sample(start, p) * K, K)
        return self.A.entries(f, f + 1)

    def dot_block(self, first: int, v: Floats, out: Floats) -> None:
        K, feature = self.n_outputs, first // self.n_outputs
        for j in range(0, len(out), K):
            self.dot_feature(feature, v, out[j:])
            feature += 1

    def add_block(self, first: int, d: Floats, out: Floats) -> int:
        K, feature, read = self.n_outputs, first // self.n_outputs, 0
        for j in range(0, len(d), K):
            read += self.add_feature(feature, d[j:], out)
            feature += 1
        return read

    def dot_column(self, j: int, v: Floats) -> float:
        (start, stop), K, total = self.A.span(j // self.n_outputs), self.n_outputs, 0.0
        output = j % K
        for p in range(start, stop):
            total += self.A.data[p] * v[unsigned(self.sample(start, p) * K + output)]
        return total

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        (start, stop), K = self.A.span(j // self.n_outputs), self.n_outputs
        output = j % K
        for p in range(start, stop):
            out[unsigned(self.sample(start, p) * K + output)] += scale * self.A.data[p]

    def weighted_squared_norm(self, j: int, weights: Floats) -> float:
        (start, stop), K, total = self.A.span(j // self.n_outputs), self.n_outputs, 0.0
        output = j % K
        for p in range(start, stop):
            total += weights[unsigned(self.sample(start, p) * K + output)] * self.A.data[p] ** 2
        return total

    def squared_norm(self, j: int) -> float:
        return self.A.squared_norm(j // self.n_outputs)

    def starts_feature(self, columns: Integers, j: int) -> bool:
        """Whether the K columns from place j on are one whole feature, in order."""
        K = self.n_outputs
        is_whole = j + K <= len(columns) and columns[j] % K == 0
        for k in range(1, K if is_whole else 0):
            is_whole &= columns[j + k] == columns[j] + k
        return bool(is_whole)

    def dot_listed(self, columns: Integers, v: Floats, out: Floats) -> int:
        """out = the listed columns' products with v. Returns the entries read, as does the next."""
        j = read = 0
        while j < len(columns):
            read += self.entries(columns[j], columns[j] + 1)
            if self.starts_feature(columns, j):
                self.dot_feature(columns[j] // self.n_outputs, v, out[j:])
                j += self.n_outputs
            else:
                out[j] = self.dot_column(columns[j], v)
                j += 1
        return read

    def add_listed(self, columns: Integers, d: Floats, out: Floats) -> int:
        j = read = 0
        while j < len(columns):
            if self.starts_feature(columns, j):
                read += self.add_feature(columns[j] // self.n_outputs, d[j:], out)
                j += self.n_outputs
                continue
            if d[j] != 0.0:
                self.add_column(columns[j], d[j], out)
                read += self.entries(columns[j], columns[j] + 1)
            j += 1
        return read

    def prefetch_pointers(self, first: int, last: int) -> None:
        self.A.prefetch_pointers(first // self.n_outputs, last // self.n_outputs)

    def prefetch_entries(self, first: int, last: int) -> None:
        self.A.prefetch_entries(first // self.n_outputs, -(-last // self.n_outputs))
