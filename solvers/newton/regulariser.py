"""The penalty term of F as Newton's method sees it: smooth on a face, with kinks at its edges."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, Mask, read_only
from ..numerics.jit import kernel
from ..numerics.parts import provides
from ..problem.objective import Objective
from ..terms.evaluation import apply_prox
from ..terms.partition import ListedBlocks
from ..terms.penalty import Penalty

_PROBE = 1e-6  # the relative length of a finite difference
_MOST_PROBES = 32  # coordinates this far apart in a block are moved together
_PROJECTING_STEP = 1e-200  # with so short a step, a prox only enforces the constraints


class Norms(NamedTuple):
    """psi = l1 |x|_1 + l2 |x|_2 + ridge |x|^2 / 2, on its domain."""

    l1: float
    l2: float
    ridge: float


class Face(NamedTuple):
    """The variables in which the penalty is smooth at a point, and its derivatives in them.

    On each block its Hessian is across * I + (along - across) * unit unit^T.
    """

    variables: Integers
    starts: Integers  # of the blocks, among these variables
    slopes: Floats
    across: Floats
    along: Floats
    unit: Floats
    kinked: Mask  # whether the face ends where the variable, or its whole block, reaches zero

    def bend(self, v: Floats) -> Floats:
        """The Hessian times v."""
        if len(self.starts) == len(v):
            return self.along * v
        lengths = spread(np.add.reduceat(self.unit * v, self.starts), self.starts, len(v))
        return self.across * v + (self.along - self.across) * self.unit * lengths

    def diagonal(self) -> Floats:
        return np.maximum(self.across + (self.along - self.across) * self.unit**2, 0.0)

    def reordered(self, order: Integers) -> "Face":
        """For blocks of one variable."""
        derivatives = self.slopes[order], self.across[order], self.along[order], self.unit[order]
        return Face(self.variables[order], self.starts, *derivatives, self.kinked[order])


def sizes_of(starts: Integers) -> Integers:
    """np.diff, whose own overhead would be felt on small problems."""
    return starts[1:] - starts[:-1]


def spread(values: Floats, starts: Integers, length: int) -> Floats:
    """Each block's value, for each of its coordinates."""
    if len(values) == length:
        return values
    sizes = length - starts
    sizes[:-1] -= sizes[1:]
    return values.repeat(sizes)


def flat_face(variables: Integers) -> Face:
    """A face on which the penalty is constant."""
    n = len(variables)
    zeros = np.zeros(n)
    return Face(variables, np.arange(n), zeros, zeros, zeros, np.ones(n), np.zeros(n, bool))


class Regulariser(NamedTuple):
    """sum_i v_i psi(x_i), in the smallest blocks that it allows."""

    penalty: Penalty  # compiled
    blocks: ListedBlocks
    norms: Norms | None  # a user's penalty need not have that form
    has_kinks: bool  # at zero

    @classmethod
    def of(cls, problem: Objective) -> "Regulariser":
        part, starts, n = problem.penalty_part, problem.block_starts, problem.n_features
        weights = problem.block_weights
        if weights is None:
            weights = np.ones(n if part.separable else problem.n_blocks)
        elif problem.n_blocks < n:  # a block that has no penalty is separable too
            weights = spread(weights, starts[:-1], n)
            begins = np.append((weights == 0.0) | part.separable, True)
            begins[starts] = True
            starts = np.flatnonzero(begins)
            weights = weights[starts[:-1]]
        if len(starts) <= len(weights):
            starts = np.arange(n + 1)
        norms = Norms(*part.norm_weights()) if provides(part, "norm_weights") else None
        is_ridge = norms is not None and norms.l1 == norms.l2 == 0.0 < norms.ridge
        blocks = _listed(starts.astype(np.int64, copy=False), weights)
        return cls(problem.penalty, blocks, norms, norms is not None and not is_ridge)

    @property
    def n_variables(self) -> int:
        return int(self.blocks.starts[-1])

    def per_variable(self, values: Floats) -> Floats:
        return (
            values
            if len(values) == self.n_variables
            else values.repeat(sizes_of(self.blocks.starts))
        )

    def per_block(self, values: Floats) -> Floats:
        """Sums."""
        if len(values) == self.blocks.n_blocks:
            return values
        return np.add.reduceat(values, self.blocks.starts[:-1])

    def restricted(self, chosen: Integers) -> tuple[Integers, "Regulariser"]:
        """The variables of the chosen blocks, and the regulariser of those alone."""
        starts, variables = np.arange(len(chosen) + 1), chosen
        if self.blocks.n_blocks < self.n_variables:
            firsts = self.blocks.starts[chosen]
            sizes = self.blocks.starts[chosen + 1] - firsts
            sizes.cumsum(out=starts[1:])
            variables = np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(sizes)
        blocks = _listed(starts, self.blocks.weights[chosen])
        return variables, Regulariser(self.penalty, blocks, self.norms, self.has_kinks)

    def prox(self, v: Floats, steps: Floats | float) -> Floats:
        """With one step for all blocks, or one for each."""
        result = v.copy()
        scaled = _listed(self.blocks.starts, self.blocks.weights * steps)
        apply_prox(self.penalty, result, 1.0, scaled)
        return result

    def project(self, v: Floats) -> Floats:
        """The nearest point that keeps the constraints."""
        return self.prox(v, _PROJECTING_STEP)

    def stopped_at_edges(self, y: Floats, end: Floats) -> Floats:
        """A step's end, held back where it would break a constraint or pass a kink on leaving y."""
        if not self.has_kinks:
            return self.project(end) if self.norms is None else end
        assert self.norms is not None
        alignments, weights = y * end, self.blocks.weights
        if not self.norms.l1:
            alignments = self.per_variable(self.per_block(alignments))
        return np.where((alignments <= 0.0) & (self.per_variable(weights) > 0.0), 0.0, end)

    def edges(self, face: Face) -> Integers:
        """Where the runs of the face's variables start that reach a kink together."""
        each = self.norms is not None and self.norms.l1 > 0.0
        return np.arange(len(face.variables)) if each else face.starts

    def linear_change(self, x: Floats, gradient: Floats, y: Floats) -> float:
        return linear_change(self.penalty, self.blocks, x, gradient, y)

    def face(self, y: Floats, gradient: Floats, curvatures: Floats) -> Face:
        """The face at y. The smooth term's derivatives there serve if only the prox is known."""
        if self.norms is None:
            return self._face_by_differences(y, gradient, curvatures)
        (l1, l2, ridge), weights = self.norms, self.per_variable(self.blocks.weights)
        kinked = (weights > 0.0) & self.has_kinks
        if not l2 or self.blocks.n_blocks == len(y):
            variables = np.flatnonzero((y != 0.0) | ~kinked)
            y, weights = y[variables], weights[variables]
            slopes, along = weights * ((l1 + l2) * np.sign(y) + ridge * y), weights * ridge
            singles = np.arange(len(y))
            return Face(
                variables, singles, slopes, along, along, np.ones(len(y)), kinked[variables]
            )
        lengths = self.per_variable(np.sqrt(self.per_block(y * y)))
        variables = np.flatnonzero(((lengths > 0.0) & ((y != 0.0) | (not l1))) | ~kinked)
        owners = self.blocks.starts.searchsorted(variables, side="right")
        y, weights, kinked = y[variables], weights[variables], kinked[variables]
        lengths = np.where(kinked, lengths[variables], 1.0)
        unit, along = np.where(kinked, y / lengths, 1.0), weights * ridge
        slopes = weights * (l1 * np.sign(y) + l2 * unit) + along * y
        starts = np.flatnonzero(sizes_of(np.concatenate(([0], owners))))
        return Face(variables, starts, slopes, along + weights * l2 / lengths, along, unit, kinked)

    def _face_by_differences(self, y: Floats, gradient: Floats, curvatures: Floats) -> Face:
        """The prox's derivative is 0 at a kink, and 1 / (1 + step * curvature) elsewhere.

        Only the diagonal is taken, so steps are inexact for a penalty that is not separable.
        """
        totals = self.per_block(curvatures)
        steps = 1.0 / np.where(totals > 0.0, totals, 1.0)
        step = self.per_variable(steps)
        v = y - step * gradient
        image, derivatives = self.prox(v, steps), np.zeros(len(y))
        moved = v + np.copysign(_PROBE * np.abs(v) + 1e-100, v)
        starts = self.blocks.starts
        places = (np.arange(len(y)) - starts[:-1].repeat(np.diff(starts))) % _MOST_PROBES
        for place in range(places.max() + 1):
            probed = places == place
            rise = self.prox(np.where(probed, moved, v), steps) - image
            derivatives[probed] = (rise / (moved - v))[probed]
        variables = np.flatnonzero(derivatives > _PROBE)
        derivatives, step = derivatives[variables], step[variables]
        along = np.where(derivatives < 1.0 - 1e-8, (1.0 / derivatives - 1.0) / step, 0.0)
        slopes = (v - image)[variables] / step + along * (y - image)[variables]
        return flat_face(variables)._replace(slopes=slopes, across=along, along=along)


def _listed(starts: Integers, weights: Floats) -> ListedBlocks:
    return ListedBlocks(len(weights), read_only(starts), read_only(weights))


@kernel
def linear_change(
    penalty: Penalty, blocks: ListedBlocks, x: Floats, gradient: Floats, y: Floats
) -> float:
    """g.(y - x) + psi(y) - psi(x). The terms cancel block by block, so the sum stays accurate."""
    total = 0.0
    for i in range(blocks.n_blocks):
        first, last = (i, i + 1) if penalty.separable else blocks.span(i)
        change = blocks.term(penalty, i).change(x[first:last], y[first:last])
        for j in range(first, last):
            change += gradient[j] * (y[j] - x[j])
        total += change
    return total
