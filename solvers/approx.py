"""APPROX (Fercoq and Richtarik): accelerated proximal block-coordinate descent, for a convex F.

This is their Algorithm 2, one uniformly drawn block at a time. It keeps z and u, with the iterate
at theta^2 u + z, so that an update touches one block of each and no whole vector.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from .bcd.samplings import Uniform
from .bcd.schedule import Schedule, Scheduler
from .dual.form import EitherForm
from .keys import check_keys, restart_key, seed_key
from .matrix.blocks import Smooth
from .matrix.columns import block_entries
from .matrix.dense import Dense
from .matrix.kronecker import Kronecker, add_run
from .matrix.sparse import Sparse
from .numerics.arrays import Floats, unsigned
from .numerics.jit import compiled_methods, inlined, kernel
from .numerics.lanes import dot
from .numerics.randomness import make_random
from .numerics.vectors import any_nonzero, fill, weigh
from .problem.convexity import why_not_convex
from .problem.lipschitz import why_no_constants
from .problem.problem import Problem
from .running.solver import Iterate
from .terms.partition import Partition
from .terms.penalty import PROJECTING_STEP, Penalty

_SHORTEST_PERIOD = 8  # epochs between restarts
_U, _Z, _B, _WEIGHT = range(4)  # rows of `kept`: A u, A z, the targets, and C times the weights


@dataclass
class APPROX(EitherForm):
    """An epoch is as many updates as there are blocks.

    With `restart` the momentum is dropped after 1, 2, 1, 4, 1, 2, 1, 8... periods, which converges
    linearly without knowing the problem's growth (Fercoq and Qu).
    """

    seed: int = seed_key()
    restart: bool = restart_key()

    def __post_init__(self) -> None:
        check_keys(self)

    def _why_not(self, problem: Problem) -> str | None:
        if reason := why_not_convex("APPROX", problem):
            return reason
        return (reason := why_no_constants(problem)) and f"solver=approx: {reason}"

    def _iterate(self, problem: Problem) -> Iterator[Iterate]:
        (sampling := Uniform()).setup(problem)
        scheduler = Scheduler(sampling, problem.n_blocks, make_random(self.seed))
        x, epochs, work = problem.start(), count(), 0
        Ax, rows = problem.predictions(x), _make_rows(problem)
        vectors = _Vectors(*np.empty((2, len(x))), *np.empty((4, problem.block_size)))
        terms = _Terms(problem.smooth_term, problem.penalty, problem.partition)
        constants = problem.block_lipschitz()
        yield Iterate(x, Ax, 0)

        for cycle in count(1):
            vectors.u[:], vectors.z[:], rows.kept[_U], rows.kept[_Z] = 0.0, x, 0.0, Ax
            theta = 1.0 / problem.n_blocks
            for _ in range(_SHORTEST_PERIOD * (cycle & -cycle)) if self.restart else count():
                scheduler.start(next(epochs), x)
                theta, share, read = _epoch(
                    scheduler.schedule, terms, constants, rows, vectors, theta
                )
                # The iterate is a mean of feasible points, but rounding can put it just outside.
                x = problem.prox(share * vectors.u + vectors.z, PROJECTING_STEP)
                Ax, work = share * rows.kept[_U] + rows.kept[_Z], work + read
                yield Iterate(x, Ax, work)
            Ax = problem.predictions(x)


class _Terms(NamedTuple):
    smooth: Smooth
    penalty: Penalty
    partition: Partition


class _Vectors(NamedTuple):
    """APPROX's two sequences, and scratch space for one block."""

    u: Floats
    z: Floats
    gradient: Floats  # this and the rest have the width of a block
    step: Floats
    in_u: Floats  # the block's changes in u and in z
    in_z: Floats


@compiled_methods
class _DenseRows(NamedTuple):
    """A u and A z, in `kept`, with the methods that read and update them."""

    A: Dense
    kept: Floats
    slopes: Floats

    def gradient(self, smooth: Smooth, share: float, first: int, g: Floats) -> None:
        """The partial gradient at share * u + z."""
        (_, loss, C, b, weights), Au, Az = smooth, self.kept[_U], self.kept[_Z]
        for r in range(len(b)):
            self.slopes[r] = weigh(weights, r, C * loss.derivative(share * Au[r] + Az[r], b[r]))
        for j in range(len(g)):
            g[j] = self.A.dot_column(first + j, self.slopes)

    def move(self, first: int, in_u: Floats, in_z: Floats) -> int:
        return _move_by_columns(self, first, in_u, in_z)

    def move_column(self, j: int, in_u: float, in_z: float) -> None:
        column, Au, Az = self.A.columns[j], self.kept[_U], self.kept[_Z]
        for r in range(len(column)):
            Au[r] += in_u * column[r]
            Az[r] += in_z * column[r]


@compiled_methods
class _SparseRows(NamedTuple):
    """As `_DenseRows`, with all of a row's numbers in one cache line.

    The rows of a block are first copied into contiguous arrays, so that the loss is vectorised.
    """

    A: Sparse
    kept: Floats
    slopes: Floats
    targets: Floats
    weights: Floats

    def gradient(self, smooth: Smooth, share: float, first: int, g: Floats) -> None:
        A, kept, slopes, targets, weights = self
        base, end = A.span(first)[0], A.span(first + len(g) - 1)[1]
        for p in range(base, end):
            r = A.indices[p]
            slopes[p - base] = share * kept[_U, r] + kept[_Z, r]
            targets[p - base], weights[p - base] = kept[_B, r], kept[_WEIGHT, r]
        for slot in range(end - base):
            slopes[slot] = weigh(weights, slot, smooth.loss.derivative(slopes[slot], targets[slot]))
        for j in range(len(g)):
            start, stop = A.span(first + j)
            g[j] = dot(A.data[start:stop], slopes[start - base :])

    def move(self, first: int, in_u: Floats, in_z: Floats) -> int:
        return _move_by_columns(self, first, in_u, in_z)

    def move_column(self, j: int, in_u: float, in_z: float) -> None:
        A, (start, stop) = self.A, self.A.span(j)
        for p in range(start, stop):
            self.kept[_U, A.indices[p]] += in_u * A.data[p]
            self.kept[_Z, A.indices[p]] += in_z * A.data[p]


@inlined
def _move_by_columns(rows: _DenseRows | _SparseRows, first: int, in_u: Floats, in_z: Floats) -> int:
    read = 0
    for j in range(len(in_z)):
        if in_z[j] != 0.0:
            rows.move_column(first + j, in_u[j], in_z[j])
            read += rows.A.entries(first + j, first + j + 1)
    return read


@compiled_methods
class _OutputRows(NamedTuple):
    """The same for several outputs."""

    A: Kronecker
    kept: Floats
    z: Floats  # one sample's predictions
    slopes: Floats  # and its slopes

    def gradient(self, smooth: Smooth, share: float, first: int, g: Floats) -> None:
        (A, kept, z, slopes), K = self, len(self.z)
        fill(g, 0.0)
        for j in range(0, len(g), K):
            start, stop = A.A.span((first + j) // K)
            for p in range(start, stop):
                top = A.sample(start, p) * K
                for k in range(K):
                    z[k] = share * kept[_U, unsigned(top + k)] + kept[_Z, unsigned(top + k)]
                c = weigh(smooth.weights, top, smooth.C)
                if c:
                    smooth.loss.each_derivative(z, smooth.b[top:], None, c, slopes)
                    add_run(A.A.data[p], slopes, 0, g, j, K)

    def move(self, first: int, in_u: Floats, in_z: Floats) -> int:
        A, Au, Az, K, read = self.A, self.kept[_U], self.kept[_Z], len(self.z), 0
        for j in range(0, len(in_z), K):
            if any_nonzero(in_z[j : j + K]):
                start, stop = A.A.span((first + j) // K)
                for p in range(start, stop):
                    add_run(A.A.data[p], in_u, j, Au, A.sample(start, p) * K, K)
                    add_run(A.A.data[p], in_z, j, Az, A.sample(start, p) * K, K)
                read += A.entries(first + j, first + j + K)
        return read


_Rows = _DenseRows | _SparseRows | _OutputRows


def _make_rows(problem: Problem) -> _Rows:
    A, weights = problem.matrix, problem.row_weights
    if isinstance(A, Kronecker):
        return _OutputRows(A, np.empty((2, problem.n_rows)), *np.empty((2, problem.n_outputs)))
    if isinstance(A, Dense):
        return _DenseRows(A, np.empty((2, problem.n_rows)), np.empty(problem.n_rows))
    kept = np.empty((4, problem.n_rows), order="F")
    kept[_B], kept[_WEIGHT] = problem.b, problem.C * (1.0 if weights is None else weights)
    return _SparseRows(A, kept, *np.empty((3, block_entries(A, problem.block_starts).max())))


@kernel
def _epoch(
    schedule: Schedule,
    terms: _Terms,
    constants: Floats,
    rows: _Rows,
    vectors: _Vectors,
    theta: float,
) -> tuple[float, float, int]:
    """Returns the next theta, the last theta^2, and the entries read."""
    (smooth, penalty, partition), u = terms, vectors.u
    n, share, work = partition.n_blocks, 0.0, 0
    for k in range(n):
        i = schedule.block(k, smooth.A, partition)
        first, last = partition.span(i)
        z, g, y = (
            vectors.z[first:last],
            vectors.gradient[: last - first],
            vectors.step[: last - first],
        )
        share, curvature = theta * theta, n * theta * constants[unsigned(i)]
        rows.gradient(smooth, share, first, g)
        work += smooth.A.entries(first, last)
        if curvature > 0.0:
            length = 1.0 / curvature
            for j in range(len(z)):
                y[j] = z[j] - length * g[j]
            partition.term(penalty, i).prox(y, length)
        else:  # f does not depend on the block, and psi is least at 0
            fill(y, 0.0)
        in_u, in_z = vectors.in_u[: len(z)], vectors.in_z[: len(z)]
        for j in range(len(z)):
            in_z[j] = y[j] - z[j]
            in_u[j] = in_z[j] * (n * theta - 1.0) / share if in_z[j] else 0.0
            z[j], u[first + j] = y[j], u[first + j] + in_u[j]
        work += rows.move(first, in_u, in_z)
        theta *= 0.5 * (math.sqrt(share + 4.0) - theta)
    return theta, share, work
