"""The Cholesky factor of a model's Hessian on a face, and Newton steps that stop at its edge."""

import numpy as np
from scipy.linalg import blas, lapack

from ..matrix.dense import Dense
from ..newton.regulariser import Face
from ..numerics.arrays import Floats, Integers, Mask
from ..numerics.jit import helper, kernel
from ..numerics.lanes import dot

_RIDGES = 1e-11, 1e-8, 1e-5, 1e-2  # relative to the diagonal; columns may be linearly dependent
_MOST_PINNED = 256  # variables that one factorisation may send to zero


class Factor:
    """Where the penalty has no curvature, the next factor keeps the rows that it shares with this.

    So the variables that are least likely to leave come first.
    """

    def __init__(self) -> None:
        self._lower = np.empty((0, 0))
        self._variables: Integers = np.empty(0, np.int64)

    def forget(self) -> None:
        """The Gram matrix has changed."""
        self._variables = self._variables[:0]

    def update(self, gram: Dense, scale: float, face: Face, sizes: Floats) -> Face | None:
        """Factorise gram + (the face's Hessian) / scale. Returns the face in the factor's order."""
        kept, reusable = 0, not (face.across.any() or face.along.any())
        if reusable and len(face.starts) == len(face.variables):
            places = np.full(len(sizes), -1)
            places[face.variables] = np.arange(len(face.variables))
            shared = places[self._variables]
            kept = int(np.append(shared, -1).argmin())
            places[self._variables[:kept]] = -1
            others = places[places >= 0]
            others = others[np.argsort(-sizes[face.variables[others]], kind="stable")]
            face = face.reordered(np.concatenate((shared[:kept], others)))
        for ridge in _RIDGES:
            if self._extend(gram, scale, face, kept, ridge):
                self._variables = face.variables[: len(face.variables) * reusable]
                return face
            kept = 0
        self.forget()
        return None

    def _extend(self, gram: Dense, scale: float, face: Face, kept: int, ridge: float) -> bool:
        """LAPACK sees each array transposed, and so works on an upper triangle."""
        n = len(face.variables)
        if kept == n == len(self._lower):
            return True
        lower = np.empty((n, n))
        lower[:kept, :kept] = self._lower[:kept, :kept]
        _gather(gram, 1.0 / scale, ridge, face, kept, lower)
        self._lower, corner = lower, lower[kept:, kept:]
        if kept == n:
            return True
        if kept:
            border = blas.dtrsm(1.0, lower[:kept, :kept].T, lower[kept:, :kept].T, trans_a=1)
            lower[kept:, :kept] = border.T
            corner = blas.dsyrk(-1.0, border, 1.0, corner.T, trans=1).T
        upper, failure = lapack.dpotrf(corner.T, overwrite_a=1, clean=0)
        if kept:
            lower[kept:, kept:] = upper.T
        return not failure

    def steps(
        self, right: Floats, y: Floats, starts: Integers, kinked: Mask
    ) -> tuple[Floats, Floats]:
        """The Newton step, and the end of one that pins at zero the blocks that would cross it."""
        step = right.copy()
        _solve(self._lower, step)
        end, room = y + step, min(len(y), _MOST_PINNED)
        pins, pinned = np.empty((room, len(y))), np.empty(room, np.int64)
        _pin_at_zero(self._lower, np.append(starts, len(y)), kinked, y.copy(), end, pins, pinned)
        return step, end


@kernel
def _gather(gram: Dense, share: float, ridge: float, face: Face, kept: int, lower: Floats) -> None:
    variables, unit, block = face.variables, face.unit, 0
    for j in range(kept, len(variables)):
        row, products = lower[j], gram.columns[variables[j]]
        for k in range(j + 1):
            row[k] = products[np.uint64(variables[k])]
        while block + 1 < len(face.starts) and face.starts[block + 1] <= j:
            block += 1
        row[j] = (row[j] + share * face.across[j]) * (1.0 + ridge) + 1e-150
        for k in range(face.starts[block], j + 1):
            row[k] += share * (face.along[j] - face.across[j]) * unit[j] * unit[k]


@kernel
def _solve(lower: Floats, v: Floats) -> None:
    for j in range(len(v)):
        v[j] = (v[j] - dot(lower[j][:j], v)) / lower[j, j]
    for j in range(len(v) - 1, -1, -1):
        v[j] /= lower[j, j]
        _subtract(v[j], lower[j], v[:j])


@helper
def _subtract(multiple: float, v: Floats, out: Floats) -> None:
    for j in range(len(out)):
        out[j] -= multiple * v[j]


@kernel
def _pin_at_zero(
    lower: Floats,
    starts: Integers,
    kinked: Mask,
    y: Floats,
    end: Floats,
    pins: Floats,
    pinned: Integers,
) -> None:
    """Follow a Newton step from y to `end`, and correct `end` on the way.

    A block that the step would carry through zero is pinned there, and the step is aimed anew at
    the minimum over the others. That takes two triangular solves, and no new factor.
    """
    count = 0
    while True:
        fraction, blocked = 1.0, -1
        for i in range(len(starts) - 1):
            square = alignment = 0.0
            for j in range(starts[i], starts[i + 1]):
                square, alignment = square + y[j] * y[j], alignment + y[j] * end[j]
            if kinked[starts[i]] and 0.0 < square < fraction * (square - alignment):
                fraction, blocked = square / (square - alignment), i
        if blocked < 0:
            return
        for j in range(len(y)):
            y[j] += fraction * (end[j] - y[j])
        for j in range(starts[blocked], starts[blocked + 1]):
            y[j] = 0.0
            if count == len(pins):
                continue
            # How all the variables respond when j is forced to move and earlier pins hold.
            response = pins[count]
            for k in range(len(y)):
                response[k] = k == j
            _solve(lower, response)
            for k in range(count):
                _subtract(response[pinned[k]] / pins[k, pinned[k]], pins[k], response)
                response[pinned[k]] = 0.0
            _subtract(end[j] / response[j], response, end)
            end[j], pinned[count] = 0.0, j
            count += 1
        if count == len(pins):
            for j in range(len(y)):
                end[j] = y[j]
            return
