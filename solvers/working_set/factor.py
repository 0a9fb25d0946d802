"""The Cholesky factor of a model's Hessian on a face, kept up as variables come and go.

One that comes costs a triangular solve, and one that goes a sweep of Givens rotations (Gill, Golub,
Murray and Saunders 1974). Along a path, that makes a Newton step as cheap as a few passes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..newton.face import FullFace
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import helper, inlined
from ..numerics.lanes import dot
from ..numerics.lapack import factorise_upper
from ..terms.partition import ListedBlocks

# Of the diagonal, since columns may be linearly dependent. It grows until there is a factor.
LEAST_RIDGE, _RIDGE_GROWTH, _MOST_RIDGE = 1e-11, 1e3, 0.1
_ABSENT = -1


class Factor(NamedTuple):
    """R^T R = G + (the penalty's Hessian) / C. A variable that goes leaves a unit row."""

    R: Floats
    size: Integers  # one entry: the rows in use
    variables: Integers  # of each row
    places: Integers  # each variable's row
    added: Floats  # what the penalty added to each variable's diagonal, or NaN if it did more
    column: Floats  # scratch, by row


def empty_factor(n_variables: int) -> Factor:
    room = n_variables + n_variables // 8 + 8
    variables, places = np.full((2, room), _ABSENT)
    added, column = np.empty((2, room))
    return Factor(np.empty((room, room)), np.zeros(1, np.int64), variables, places, added, column)


def with_room_for(factor: Factor, n_variables: int) -> Factor:
    if n_variables <= len(factor.R):
        return factor
    larger, old, n = empty_factor(n_variables + n_variables // 4), len(factor.R), factor.size[0]
    larger.R[:n, :n], larger.size[0] = factor.R[:n, :n], n
    larger.variables[:old], larger.places[:old] = factor.variables, factor.places
    larger.added[:old] = factor.added
    return larger


def forget(factor: Factor) -> None:
    """Empty the factor, because the Gram matrix has changed."""
    factor.size[0], factor.places[:] = 0, _ABSENT


@helper
def update(
    factor: Factor, G: Floats, C: float, blocks: ListedBlocks, face: FullFace, most_changed: float
) -> bool:
    """Make the factor that of this face. Returns False if there is none.

    It is updated row by row, unless more than the share `most_changed` of the variables differ.
    Then it is computed anew.
    """
    n, held, changed = len(face.holds), 0, 0
    for j in range(n):
        held += face.holds[j]
        changed += not _is_current(factor, C, face, j)
        changed += n * (face.holds[j] and face.is_coupled(j))
    fits = factor.size[0] + changed <= min(len(factor.R), held + held // 4 + 8)
    if fits and changed <= most_changed * (held + 32):
        for j in range(n - 1, -1, -1):
            if factor.places[j] != _ABSENT and not _is_current(factor, C, face, j):
                remove(factor, j)
        for j in range(n):
            if fits and face.holds[j] and factor.places[j] == _ABSENT:
                fits = _append(factor, G, j, face.along[j] / C)
        if fits:
            return True
    ridge = LEAST_RIDGE
    while ridge < _MOST_RIDGE:
        _gather(factor, G, C, blocks, face, ridge)
        if factorise_upper(factor.R, factor.size[0]):
            return True
        ridge *= _RIDGE_GROWTH
    factor.size[0] = 0
    for j in range(n):
        factor.places[j] = _ABSENT
    return False


@inlined
def _is_current(factor: Factor, C: float, face: FullFace, j: int) -> bool:
    if factor.places[j] == _ABSENT:
        return not face.holds[j]
    return bool(face.holds[j] and factor.added[j] == face.along[j] / C)


@inlined
def _with_ridge(diagonal: float, ridge: float) -> float:
    return diagonal * (1.0 + ridge) + 1e-150


@helper
def _gather(
    factor: Factor, G: Floats, C: float, blocks: ListedBlocks, face: FullFace, ridge: float
) -> None:
    """Put the matrix itself in R's upper triangle."""
    variables, size = factor.variables, 0
    for j in range(len(face.holds)):
        factor.places[j], variables[size] = size if face.holds[j] else _ABSENT, j
        size += face.holds[j]
    factor.size[0] = size
    for i in range(blocks.n_blocks):
        first, last = blocks.span(i)
        for j in range(first, last):
            if not face.holds[j]:
                continue
            place, products = factor.places[j], G[j]
            row, later = factor.R[place, place:size], variables[place:size]
            for k in range(len(row)):
                row[k] = products[np.uint64(later[k])]
            row[0] = _with_ridge(row[0] + face.across[j] / C, ridge)
            factor.added[j] = math.nan if face.is_coupled(j) else face.along[j] / C
            radial = (face.along[j] - face.across[j]) / C * face.unit[j]
            for k in range(j, last):
                if face.holds[k]:
                    row[factor.places[k] - place] += radial * face.unit[k]


@helper
def _append(factor: Factor, G: Floats, j: int, added: float) -> bool:
    R, size = factor.R, factor.size[0]
    column = factor.column[:size]
    _arrange(factor, G[j], column)
    _solve_transposed(R, column)
    diagonal = _with_ridge(G[j, j] + added, LEAST_RIDGE)
    pivot = diagonal - dot(column, column)
    if not pivot > 0.5 * LEAST_RIDGE * diagonal:
        return False
    for k in range(size):
        R[k, size] = column[k]
    R[size, size], factor.size[0] = math.sqrt(pivot), size + 1
    factor.variables[size], factor.places[j], factor.added[j] = j, size, added
    return True


@helper
def remove(factor: Factor, j: int) -> None:
    """Rotate the variable's row into those below it."""
    R, size, place = factor.R, factor.size[0], factor.places[j]
    for k in range(place + 1, size):
        row, gone = R[k, k:size], R[place, k:size]
        if gone[0] != 0.0:
            length = math.sqrt(row[0] * row[0] + gone[0] * gone[0])
            cosine, sine = row[0] / length, gone[0] / length
            for m in range(len(row)):
                row[m], gone[m] = cosine * row[m] + sine * gone[m], cosine * gone[m] - sine * row[m]
            gone[0] = 0.0
    for k in range(place):
        R[k, place] = 0.0
    R[place, place], factor.variables[place], factor.places[j] = 1.0, _ABSENT, _ABSENT


@helper
def solve(factor: Factor, right: Floats, out: Floats) -> None:
    """out = (R^T R)^-1 right, and 0 for the variables that the factor lacks."""
    R, v = factor.R, factor.column[: factor.size[0]]
    _arrange(factor, right, v)
    _solve_transposed(R, v)
    for k in range(len(v) - 1, -1, -1):
        v[k] = (v[k] - dot(v[k + 1 :], R[k][k + 1 :])) / R[k, k]
    for j in range(len(out)):
        out[j] = 0.0 if factor.places[j] == _ABSENT else v[factor.places[j]]


@inlined
def _arrange(factor: Factor, by_variable: Floats, by_row: Floats) -> None:
    for k in range(len(by_row)):
        by_row[k] = 0.0 if factor.variables[k] == _ABSENT else by_variable[factor.variables[k]]


@helper
def _solve_transposed(R: Floats, v: Floats) -> None:
    for k in range(len(v)):
        v[k] = known = v[k] / R[k, k]
        row, rest = R[k][k + 1 :], v[k + 1 :]
        for m in range(len(rest) if known else 0):
            rest[m] -= known * row[m]
