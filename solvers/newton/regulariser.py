"""The penalty term of F as Newton's method sees it: smooth on a face, with kinks at its edges."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Floats, Integers, read_only
from ..numerics.jit import kernel
from ..numerics.parts import provides
from ..numerics.vectors import fill, short_dot
from ..problem.objective import Objective
from ..terms.evaluation import apply_prox
from ..terms.partition import ListedBlocks
from ..terms.penalty import PROJECTING_STEP, Penalty
from .face import (
    Face,
    FullFace,
    Norms,
    face_by_differences,
    face_of_norms,
    make_full_face,
    sizes_of,
    spread,
)


class Regulariser(NamedTuple):
    """sum_i v_i psi(x_i), in the smallest blocks that it allows."""

    penalty: Penalty  # compiled
    blocks: ListedBlocks
    norms: Norms | None  # a user's penalty need not have that form
    has_kinks: bool  # at zero
    kinks_singly: bool  # whether each variable has a kink of its own, as under the 1-norm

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
        norms = Norms(*map(float, part.norm_weights())) if provides(part, "norm_weights") else None
        is_ridge = norms is not None and norms.l1 == norms.l2 == 0.0 < norms.ridge
        blocks = _listed(starts.astype(np.int64, copy=False), weights)
        has_kinks, kinks_singly = norms is not None and not is_ridge, bool(norms and norms.l1)
        return cls(problem.penalty, blocks, norms, has_kinks, kinks_singly)

    @property
    def has_threshold(self) -> bool:
        """Whether a block stays at zero for as long as its gradient is small."""
        return self.norms is not None and self.norms.l1 + self.norms.l2 > 0.0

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
        """The sum of the values in each block."""
        if len(values) == self.blocks.n_blocks:
            return values
        return np.add.reduceat(values, self.blocks.starts[:-1])

    def variables_of(self, chosen: Integers) -> Integers:
        return chosen if self.blocks.n_blocks == self.n_variables else self.restricted(chosen)[0]

    def restricted(self, chosen: Integers) -> tuple[Integers, "Regulariser"]:
        """The variables of the chosen blocks, and the regulariser of those alone."""
        starts, variables = self.blocks.starts[: len(chosen) + 1], chosen
        if self.blocks.n_blocks < self.n_variables:
            starts = np.empty(len(chosen) + 1, np.int64)
            variables = np.empty(_sum_sizes(self.blocks.starts, chosen, starts), np.int64)
            _list_variables(self.blocks.starts, chosen, variables)
            starts = read_only(starts)
        blocks = ListedBlocks(len(chosen), starts, read_only(self.blocks.weights[chosen]))
        return variables, Regulariser(
            self.penalty, blocks, self.norms, self.has_kinks, self.kinks_singly
        )

    def prox(self, v: Floats, steps: Floats | float) -> Floats:
        """With one step for all blocks, or one for each."""
        result = v.copy()
        scaled = _listed(self.blocks.starts, self.blocks.weights * steps)
        apply_prox(self.penalty, result, 1.0, scaled)
        return result

    def project(self, v: Floats) -> Floats:
        """The nearest point that keeps the constraints."""
        return self.prox(v, PROJECTING_STEP)

    def edges(self, face: Face) -> Integers:
        """Where the runs of the face's variables start that reach a kink together."""
        return np.arange(len(face.variables)) if self.kinks_singly else face.starts

    def face(self, y: Floats, gradient: Floats, curvatures: Floats) -> Face:
        """The face at y. The smooth term's derivatives there serve if only the prox is known."""
        self.describe_face(y, gradient, curvatures, full := make_full_face(len(y)))
        return self.compact(full)

    def describe_face(self, y: Floats, gradient: Floats, curvatures: Floats, out: FullFace) -> None:
        if self.norms is None:
            face_by_differences(self.penalty, self.blocks, y, gradient, curvatures, out)
        else:
            face_of_norms(
                *self.norms, self.has_kinks, self.blocks.starts, self.blocks.weights, y, out
            )

    def compact(self, full: FullFace) -> Face:
        variables = np.flatnonzero(full.holds)
        starts: Integers = np.arange(len(variables))
        if self.norms is not None and self.norms.l2 and self.blocks.n_blocks < self.n_variables:
            owners = self.blocks.starts.searchsorted(variables, side="right")
            starts = np.flatnonzero(sizes_of(np.concatenate(([0], owners))))
        derivatives = (own[variables] for own in (full.slopes, full.across, full.along, full.unit))
        slopes, across, along, unit = derivatives
        return Face(variables, starts, slopes, across, along, unit, full.kinked[variables])


def _listed(starts: Integers, weights: Floats) -> ListedBlocks:
    return ListedBlocks(len(weights), read_only(starts), read_only(weights))


@kernel
def _sum_sizes(starts: Integers, chosen: Integers, new_starts: Integers) -> int:
    total = new_starts[0] = 0
    for k in range(len(chosen)):
        total += starts[chosen[k] + 1] - starts[chosen[k]]
        new_starts[k + 1] = total
    return total


@kernel
def _list_variables(starts: Integers, chosen: Integers, variables: Integers) -> None:
    count = 0
    for i in chosen:
        for j in range(starts[i], starts[i + 1]):
            variables[count] = j
            count += 1


@kernel
def stop_at_edges(regulariser: Regulariser, y: Floats, end: Floats) -> None:
    """Hold a step's end back where it would break a constraint, or pass a kink on leaving y."""
    blocks = regulariser.blocks
    for i in range(blocks.n_blocks):
        first, last = blocks.span(i)
        if not regulariser.has_kinks:
            blocks.term(regulariser.penalty, i).prox(end[first:last], PROJECTING_STEP)
        elif blocks.weight(i) > 0.0:
            width = 1 if regulariser.kinks_singly else last - first
            while first < last:
                if short_dot(y[first : first + width], end[first:]) <= 0.0:
                    fill(end[first : first + width], 0.0)
                first += width


@kernel
def linear_change(regulariser: Regulariser, x: Floats, gradient: Floats, y: Floats) -> float:
    """g.(y - x) + psi(y) - psi(x). The terms cancel block by block, so the sum stays accurate."""
    penalty, blocks, total = regulariser.penalty, regulariser.blocks, 0.0
    for i in range(blocks.n_blocks):
        first, last = (i, i + 1) if penalty.separable else blocks.span(i)
        change = blocks.term(penalty, i).change(x[first:last], y[first:last])
        for j in range(first, last):
            change += gradient[j] * (y[j] - x[j])
        total += change
    return total
