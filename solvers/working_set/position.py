"""Where a run is, and the steps by which it moves."""

from typing import NamedTuple

import numpy as np

from ..matrix.columns import multiply
from ..matrix.products import add_columns
from ..newton.regulariser import Regulariser, linear_change, stop_at_edges
from ..numerics.arrays import Floats, Integers
from ..problem.problem import Problem


class Subset(NamedTuple):
    """Some blocks. The intercept is never among them."""

    blocks: Integers
    columns: Integers
    regulariser: Regulariser  # of those alone

    @classmethod
    def of(cls, whole: Regulariser, blocks: Integers) -> "Subset":
        return cls(blocks, *whole.restricted(blocks))


class Expansion(NamedTuple):
    """The smooth term near x: its gradient is C `gradient`, and its Hessian C A^T `weights` A.

    For a joint loss, `weights` holds the samples' Hessians, as `row_hessians.form_of` takes them.
    """

    x: Floats
    gradient: Floats
    weights: Floats
    C: float
    is_partial: bool = False  # whether the gradient is stale on blocks that were screened out


class Step(NamedTuple):
    """A change of a subset's variables from `start` to `end`, and of the intercept by `shift`."""

    subset: Subset
    start: Floats
    end: Floats
    shift: float
    image: Floats | None  # the change in Ax, once that is known

    def linear_change(self, at: Expansion) -> float:
        """In F, if the loss were linear."""
        gradient = at.C * at.gradient[self.subset.columns]
        change = linear_change(self.subset.regulariser, self.start, gradient, self.end)
        return change + at.C * float(at.gradient[-1]) * self.shift if self.shift else change


class Position:
    """x, and what follows from it. That is computed only once it is asked for."""

    def __init__(self, problem: Problem, work: Integers) -> None:
        self.x = problem.start()
        self.Ax: Floats | None = None
        self._slopes: Floats | None = None
        self.moves = 0  # counts the changes of x, so that a cached gradient can be seen to be stale
        self._problem, self._work = problem, work

    def predictions(self) -> Floats:
        if self.Ax is None:
            self.Ax = np.empty(self._problem.n_rows)
            self._work[0] += multiply(self._problem.matrix, self.x, self.Ax)
        return self.Ax

    def slopes(self) -> Floats:
        """The rows' weighted derivatives, for C = 1."""
        if self._slopes is None:
            self._slopes = self.slopes_at(self.predictions())
        return self._slopes

    def slopes_at(self, Ax: Floats) -> Floats:
        return self._problem.slopes_at(Ax, 1.0)

    def image_of(self, step: Step) -> Floats:
        if step.image is not None:
            return step.image
        image = np.zeros(self._problem.n_rows) + step.shift
        self._add(step.subset, step.end - step.start, image)
        return image

    def stretched(self, step: Step, share: float) -> Step:
        """Longer by this share, where the penalty's edges allow."""
        further = step.end + share * (step.end - step.start)
        end, held_back = further.copy(), np.zeros(self._problem.n_rows)
        stop_at_edges(step.subset.regulariser, step.end, end)
        self._add(step.subset, end - further, held_back)
        image, shift = (1.0 + share) * self.image_of(step) + held_back, (1.0 + share) * step.shift
        if self._problem.intercept:  # it makes up for columns that are not centred
            mean = float(held_back.sum()) / len(held_back)
            image, shift = image - mean, shift - mean
        return Step(step.subset, step.start, end, shift, image)

    def take(self, step: Step) -> None:
        self.x[step.subset.columns] = step.end
        if step.shift:
            self.x[-1] += step.shift
        self.go_to(self.x, None if step.image is None or self.Ax is None else self.Ax + step.image)

    def go_to(self, x: Floats, Ax: Floats | None, slopes: Floats | None = None) -> None:
        self.x, self.Ax, self._slopes, self.moves = x, Ax, slopes, self.moves + 1

    def _add(self, subset: Subset, changes: Floats, image: Floats) -> None:
        self._work[0] += add_columns(self._problem.matrix, subset.columns, changes, image)
