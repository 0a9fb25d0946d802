"""Gauss-Southwell sampling: the block whose proximal gradient step is longest, in the norm of L_i.

Nutini et al. call it GSL-r. It needs the whole gradient, which is kept current through the rows
that each update touches. That upkeep is the price of the rule, and it is on the run's clock.
"""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import scipy.sparse

from ..matrix.blocks import Smooth
from ..matrix.columns import kernel_view
from ..matrix.kronecker import Kronecker
from ..matrix.sparse import Sparse
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import compiled_methods
from ..numerics.randomness import Random
from ..numerics.vectors import copy, fill, weigh
from ..problem.lipschitz import column_curvatures, why_no_constants
from ..problem.problem import Problem
from .block import Update
from .oracle import Oracle
from .sampling import Sampling

_TRIED = -1.0  # the score of a block that did not move, until its gradient changes
_DRAWN = -2.0  # and of one that is in the current update


@compiled_methods
class _Tournament(NamedTuple):
    """Finds the largest score in O(log n): a binary tree in which a node holds its larger child."""

    nodes: Floats

    def winner(self) -> int:
        nodes, node = self.nodes, 1
        while 2 * node < len(nodes):
            node = 2 * node + (nodes[2 * node + 1] > nodes[2 * node])
        return node - len(nodes) // 2

    def enter(self, i: int, score: float) -> None:
        nodes, node = self.nodes, len(self.nodes) // 2 + i
        while node > 0 and nodes[unsigned(node)] != score:
            nodes[unsigned(node)] = score
            score, node = max(score, nodes[unsigned(node ^ 1)]), node >> 1


@compiled_methods
class _IndexSet(NamedTuple):
    members: Integers  # the first `size[0]` of them; there is room for one more than can join
    is_member: Integers
    size: Integers

    def add(self, i: int) -> None:
        self.members[unsigned(self.size[0])] = i  # kept only if new: no branch to mispredict
        self.size[0] += 1 - self.is_member[unsigned(i)]
        self.is_member[unsigned(i)] = 1

    def clear(self) -> None:
        for i in self.members[: self.size[0]]:
            self.is_member[unsigned(i)] = 0
        self.size[0] = 0


def _index_set(n: int) -> _IndexSet:
    return _IndexSet(np.empty(n + 1, np.int64), np.zeros(n, np.int8), np.zeros(1, np.int64))


@compiled_methods
class _Gradient(NamedTuple):
    """The whole gradient of f, and what it is made of."""

    smooth: Smooth
    Ax: Floats
    slopes: Floats  # C w loss'(Ax)
    values: Floats
    work: Integers

    def slope(self, r: int) -> float:
        _, loss, C, b, weights = self.smooth
        return weigh(weights, r, C * loss.derivative(self.Ax[r], b[r]))

    def move(self, first: int, d: Floats) -> None:
        """Change Ax alone."""
        self.work[0] += self.smooth.A.add_block(first, d, self.Ax)

    def recompute(self) -> None:
        A, loss, C, b, weights = self.smooth
        loss.each_derivative(self.Ax, b, weights, C, self.slopes)
        A.dot_block(0, self.slopes, self.values)
        self.work[0] += A.entries(0, len(self.values))


@compiled_methods
class _DenseUpkeep(NamedTuple):
    """Keeps the gradient current on dense data, where any update changes all of it."""

    changed: _IndexSet  # blocks

    def follow(self, gradient: _Gradient, first: int, d: Floats) -> None:
        """Bring the gradient up to date with Ax, and note the blocks in which it changes."""
        gradient.recompute()
        for i in range(len(self.changed.is_member)):
            self.changed.add(i)


@compiled_methods
class _SparseUpkeep(NamedTuple):
    """Keeps the gradient current on sparse data, through the rows that an update touches."""

    columns: Sparse
    rows: Sparse  # the transpose
    block_of: Integers  # each column
    touched: _IndexSet  # rows
    changed: _IndexSet  # blocks

    def follow(self, gradient: _Gradient, first: int, d: Floats) -> None:
        columns, rows = self.columns, self.rows
        for j in range(len(d)):
            if d[j] != 0.0:
                start, stop = columns.span(first + j)
                for p in range(start, stop):
                    self.touched.add(columns.indices[p])
        self.changed.add(self.block_of[first])
        for r in self.touched.members[: self.touched.size[0]]:
            slope = gradient.slope(r)
            growth, gradient.slopes[r] = slope - gradient.slopes[r], slope
            if growth != 0.0:
                start, stop = rows.span(r)
                for p in range(start, stop):
                    gradient.values[rows.indices[p]] += growth * rows.data[p]
                    self.changed.add(self.block_of[rows.indices[p]])
                gradient.work[0] += rows.entries(r, r + 1)
        self.touched.clear()


@compiled_methods
class _OutputUpkeep(NamedTuple):
    """`_SparseUpkeep` for several outputs, by whole features and samples."""

    columns: Kronecker
    rows: Kronecker
    block_of: Integers
    touched: _IndexSet
    changed: _IndexSet
    growth: Floats  # of one sample's slopes

    def follow(self, gradient: _Gradient, first: int, d: Floats) -> None:
        (_, loss, C, b, weights), growth, K = gradient.smooth, self.growth, len(self.growth)
        A, rows = self.columns.A, self.rows.A
        for p in range(A.span(first // K)[0], A.span((first + len(d)) // K - 1)[1]):
            self.touched.add(A.indices[p])
        self.changed.add(self.block_of[first // K])
        for r in self.touched.members[: self.touched.size[0]]:
            z, slopes = gradient.Ax[r * K : (r + 1) * K], gradient.slopes[r * K :]
            loss.each_derivative(z, b[r * K :], None, weigh(weights, r * K, C), growth)
            for k in range(K):
                growth[k], slopes[k] = growth[k] - slopes[k], growth[k]
            gradient.work[0] += self.rows.add_feature(r, growth, gradient.values)
            start, stop = rows.span(r)
            for p in range(start, stop):
                self.changed.add(self.block_of[rows.indices[p]])
        self.touched.clear()


@dataclass
class Greedy(Sampling):
    randomised = False

    def setup(self, problem: Problem) -> None:
        n_blocks, starts, A = problem.n_blocks, problem.block_starts, problem.matrix
        self.penalty, self.partition = problem.penalty, problem.partition
        self.x, self.scratch = problem.start(), np.empty(problem.block_size)
        if why_no_constants(problem):
            guesses = column_curvatures(problem, problem.predictions(self.x))
            self.constants = np.add.reduceat(guesses, starts[:-1])
        else:
            self.constants = problem.block_lipschitz()
        Ax, slopes = np.empty((2, problem.n_rows))
        values, work = np.empty(problem.n_features), np.zeros(1, np.int64)
        self.gradient = _Gradient(problem.smooth_term, Ax, slopes, values, work)
        self.scores = _Tournament(np.full(2 << (n_blocks - 1).bit_length(), -np.inf))
        self.upkeep: _DenseUpkeep | _SparseUpkeep | _OutputUpkeep = _DenseUpkeep(
            _index_set(n_blocks)
        )
        if scipy.sparse.issparse(problem.data):
            K = problem.n_outputs
            rows = kernel_view(problem.data.tocsr().T, K)
            block_of = np.arange(n_blocks, dtype=np.uint32).repeat(np.diff(starts) // K)
            lists = block_of, _index_set(problem.n_samples), _index_set(n_blocks)
            if isinstance(A, Kronecker):
                self.upkeep = _OutputUpkeep(A, cast(Kronecker, rows), *lists, np.empty(K))
            else:
                self.upkeep = _SparseUpkeep(cast(Sparse, A), cast(Sparse, rows), *lists)

    def entries_read(self) -> int:
        return int(self.gradient.work[0])

    def start_epoch(self, epoch: int, x: Floats, random: Random) -> None:
        """Start afresh, so that rounding errors do not add up."""
        copy(x, self.x)
        fill(self.gradient.Ax, 0.0)
        self.gradient.move(0, x)
        self.gradient.recompute()
        for i in range(self.partition.n_blocks):
            self.scores.enter(i, self.score(i))

    def choose(self, k: int, random: Random, oracle: Oracle) -> int:
        while oracle.is_drawn(self.scores.winner()):
            self.scores.enter(self.scores.winner(), _DRAWN)
        return self.scores.winner()

    def observe(self, update: Update) -> None:
        if update.step_size == 0.0:
            self.scores.enter(update.block, _TRIED)
            return
        first = self.partition.span(update.block)[0]
        for j in range(len(update.d)):
            self.x[first + j] += update.d[j]
        self.gradient.move(first, update.d)
        self.upkeep.follow(self.gradient, first, update.d)
        changed = self.upkeep.changed
        for i in changed.members[: changed.size[0]]:
            self.scores.enter(i, self.score(i))
        changed.clear()

    def score(self, i: int) -> float:
        """L_i |d|^2, for the block's proximal gradient step d."""
        (first, last), L = self.partition.span(i), self.constants[i]
        if L == 0.0:
            return 0.0
        x, g, y = self.x[first:last], self.gradient.values[first:last], self.scratch[: last - first]
        length, square = 1.0 / L, 0.0
        for j in range(len(y)):
            y[j] = x[j] - length * g[j]
        self.partition.term(self.penalty, i).prox(y, length)
        for j in range(len(y)):
            square += (y[j] - x[j]) * (y[j] - x[j])
        return float(L * square)
