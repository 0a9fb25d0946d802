"""Newton steps on a quadratic model, over the variables in which the penalty is smooth."""

import math

import numpy as np

from ..newton.face import FullFace, make_full_face
from ..newton.regulariser import stop_at_edges
from ..newton.systems import conjugate_gradients
from ..numerics.arrays import Floats, Integers
from ..numerics.jit import helper, kernel, of_fixed_types
from ..numerics.vectors import copy, short_dot
from ..terms.partition import ListedBlocks
from . import factor as cholesky
from .factor import LEAST_RIDGE, Factor
from .heuristics import Heuristics
from .model import Model, Trial, model_value

_MOST_HALVINGS = 5
_LEAST_DAMPING = 1e-4


class Newton:
    """Adapts its damping and its effort to how the earlier steps of a run fared.

    A step moves the trial if Q falls. It is given Q there, and returns the new Q.
    """

    def __init__(self, heuristics: Heuristics) -> None:
        self._heuristics, self._damping = heuristics, 0.0
        self.most_gradient_steps = heuristics.least_gradient_steps
        self._solve, self._search = of_fixed_types(_solve_and_pin), of_fixed_types(_search_along)

    def step_by_factor(
        self, model: Model, trial: Trial, value: float, G: Floats, factor: Factor
    ) -> tuple[float, bool]:
        """On a Gram matrix. Also says whether the trial is now the least point of its face."""
        heuristics, regulariser, space = (
            self._heuristics,
            model.regulariser,
            np.empty((4, len(model.x) + 1)),
        )
        gradient, is_damped = model.gradient + model.C * trial.image[:-1], self._damping > 0.0
        face, step, end = self._face(model, trial.y, gradient), space[0, 1:], trial.y.copy()
        has_solved, is_quadratic = self._solve(
            *(factor, G, model.C, regulariser.blocks, regulariser.kinks_singly, face),
            *(
                heuristics.updates_per_factor,
                heuristics.most_pinned,
                gradient,
                step,
                space[1, 1:],
                end,
            ),
        )
        if not has_solved:
            return value, False
        candidate = Trial(space[2, 1:], space[3])
        value, halvings = self._search(model, trial, value, not is_quadratic, step, end, candidate)
        self._adapt_damping(halvings)
        return value, is_quadratic and not (is_damped or halvings)

    def step_by_gradients(
        self, model: Model, trial: Trial, value: float, is_thorough: bool
    ) -> float:
        hessian, n, heuristics = model.hessian, len(model.x), self._heuristics
        gradient = model.gradient + model.C * hessian.products(np.arange(n), trial.image)
        face = model.regulariser.compact(self._face(model, trial.y, gradient))
        variables, diagonal = face.variables, model.diagonal[face.variables]

        def multiply(v: Floats) -> Floats:
            smooth = model.C * hessian.times(variables, v)
            return smooth + face.hessian_times(v) + LEAST_RIDGE * diagonal * v

        right, step = -(gradient[variables] + face.slopes), np.zeros(n)
        tolerance = heuristics.gradient_tolerance ** (3 if is_thorough else 1)
        step[variables], has_converged = conjugate_gradients(
            multiply, diagonal + face.diagonal(), right, tolerance, self.most_gradient_steps
        )
        has_groups, candidate = (
            len(face.starts) < len(variables),
            Trial(np.empty(n), trial.image.copy()),
        )
        value, halvings = _search_along(
            model, trial, value, has_groups, step, trial.y + step, candidate
        )
        self._adapt_damping(halvings)
        if not (has_converged or halvings):
            self.most_gradient_steps = min(
                2 * self.most_gradient_steps, heuristics.most_gradient_steps
            )
        return value

    def _face(self, model: Model, y: Floats, gradient: Floats) -> FullFace:
        model.regulariser.describe_face(y, gradient, model.diagonal, face := make_full_face(len(y)))
        if self._damping:
            damp(face, self._damping, model.regulariser.blocks.starts, y, gradient)
        return face

    def _adapt_damping(self, halvings: int) -> None:
        if halvings:
            self._damping = min(max(10.0 * self._damping, self._heuristics.first_damping), 1.0)
        else:
            self._damping = 0.1 * self._damping if self._damping > _LEAST_DAMPING else 0.0


@kernel
def damp(face: FullFace, damping: float, starts: Integers, y: Floats, gradient: Floats) -> None:
    """Damping, from 0 to 1, stiffens blocks near a kink. At 1, the model bounds psi."""
    for i in range(len(starts) - 1):
        first, last = starts[i], starts[i + 1]
        length = math.sqrt(short_dot(y[first:last], y[first:]))
        slope = math.sqrt(short_dot(face.slopes[first:last], face.slopes[first:]))
        if last - first == 1:  # where psi is flat, as for x >= 0, Coleman and Li's scaling serves
            slope = max(slope, abs(gradient[first] + face.slopes[first]))
        for j in range(first, last if face.kinked[first] and length else first):
            face.along[j] += damping * slope / length
            if last - first == 1:
                face.across[j] = face.along[j]


@kernel
def _solve_and_pin(
    factor: Factor,
    G: Floats,
    C: float,
    blocks: ListedBlocks,
    kinks_singly: bool,
    face: FullFace,
    updates_per_factor: float,
    most_pinned: int,
    right: Floats,
    step: Floats,
    direction: Floats,
    end: Floats,
) -> tuple[bool, bool]:
    """Find the Newton `step`, given the smooth gradient in `right`, and move `end` along it.

    A block that it would carry through zero is pinned there, and the step is aimed anew at the
    minimum over the others. Returns whether there is a factor, and whether Q is quadratic here.
    """
    if not cholesky.update(factor, G, C, blocks, face, updates_per_factor):
        return False, False
    is_quadratic = True
    for j in range(len(end)):
        right[j] = (right[j] + face.slopes[j]) / -C
        is_quadratic &= not (face.holds[j] and face.is_coupled(j))
    for pinned in range(most_pinned + 1):
        cholesky.solve(factor, right, direction)
        if not pinned:
            copy(direction, step)
        fraction, first, last = _first_edge(blocks, kinks_singly, face, end, direction)
        for j in range(len(end)):
            end[j] += fraction * direction[j]
            right[j] *= 1.0 - fraction
        if first == last:
            break
        for j in range(first, last):
            for k in range(len(right)):  # a group only passes near zero, and jumps the rest
                right[k] += end[j] * G[j, k]
            end[j] = 0.0
            if face.holds[j]:
                cholesky.remove(factor, j)
    return True, is_quadratic


@helper
def _first_edge(
    blocks: ListedBlocks, kinks_singly: bool, face: FullFace, y: Floats, direction: Floats
) -> tuple[float, int, int]:
    """The fraction of the step at which some variables reach a kink, and their range, if any."""
    fraction, blocked, beyond = 1.0, 0, 0
    for i in range(blocks.n_blocks):
        first, last = blocks.span(i)
        width = 1 if kinks_singly else last - first
        while first < last and face.kinked[first]:
            square = inward = 0.0
            for j in range(first, first + width):
                square, inward = square + y[j] * y[j], inward - y[j] * direction[j]
            if 0.0 < square < fraction * inward:
                fraction, blocked, beyond = square / inward, first, first + width
            first += width
    return fraction, blocked, beyond


@kernel
def _search_along(
    model: Model,
    trial: Trial,
    value: float,
    has_groups: bool,
    step: Floats,
    end: Floats,
    candidate: Trial,
) -> tuple[float, int]:
    """Try `end`, and then ever shorter steps, until Q falls. Returns Q and the number of halvings.

    `end` stops a group at zero, which it may need to pass. So with groups, `step` is tried next.
    """
    y, halvings = trial.y, 0
    for attempt in range(_MOST_HALVINGS + 1 + has_groups):
        swings = has_groups and attempt > 0
        halvings = attempt - swings
        length = 1.0 / (1 << halvings)
        for j in range(len(y)):
            candidate.y[j] = y[j] + length * (step[j] if swings else end[j] - y[j])
        if not swings:
            stop_at_edges(model.regulariser, y, candidate.y)
        copy(trial.image, candidate.image)
        model.hessian.move(0, len(y), y, candidate.y, candidate.image)
        lower = model_value(model, candidate)
        if lower < value:
            copy(candidate.y, y)
            copy(candidate.image, trial.image)
            return lower, halvings
    return value, halvings
