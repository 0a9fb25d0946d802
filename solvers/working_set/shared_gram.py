"""A quadratic loss gives every output the same Hessian, so one Gram matrix G serves them all."""

from typing import NamedTuple

import numpy as np

from ..matrix.dense import Dense
from ..matrix.products import count_entries
from ..numerics.arrays import Floats, Integers, read_only
from ..numerics.jit import compiled_methods
from ..problem.objective import Objective
from . import costs
from .gram import Gram, make_gram
from .heuristics import Heuristics


@compiled_methods
class SharedHessian(NamedTuple):
    """It has the methods of a `Hessian`. A step's image is Hd, one output after another."""

    matrix: Dense  # G
    columns: Integers  # these two are for each of the model's variables: its column of G ...
    offsets: Integers  # ... and where its output starts in an image
    length: int  # of an image, less its last entry, which stays 0
    work: Integers
    is_gram: bool = True

    def add(self, j: int, step: float, image: Floats) -> None:
        n = len(self.matrix.columns)
        self.matrix.add_column(self.columns[j], step, image[self.offsets[j] : self.offsets[j] + n])
        self.work[0] += n

    def move(self, first: int, size: int, old: Floats, new: Floats, image: Floats) -> None:
        for j in range(size):
            if new[j] != old[j]:
                self.add(first + j, new[j] - old[j], image)

    def block_product(self, first: int, size: int, image: Floats, out: Floats) -> None:
        for j in range(size):
            out[j] = image[self.offsets[first + j] + self.columns[first + j]]

    def square(self, x: Floats, y: Floats, image: Floats) -> float:
        total = 0.0
        for j in range(len(x)):
            total += image[self.offsets[j] + self.columns[j]] * (y[j] - x[j])
        return total

    # Kernels do not call the other methods.

    def products(self, variables: Integers, image: Floats) -> Floats:
        return image.take(self.offsets[variables] + self.columns[variables])

    def times(self, variables: Integers, v: Floats) -> Floats:
        G, d = self.matrix.columns, np.zeros(self.length)
        d[self.offsets[variables] + self.columns[variables]] = v
        self.work[0] += G.size
        return self.products(variables, (d.reshape(-1, len(G)) @ G).ravel())

    def bounds(self, starts: Integers) -> Floats:
        """For each variable, Gershgorin's bound over its block's features."""
        G, features, sizes = self.matrix.columns, self.columns, np.diff(starts)
        first, last = features[starts[:-1]].repeat(sizes), features[starts[1:] - 1].repeat(sizes)
        sums = np.zeros(len(features))
        for others in first + np.arange((last - first).max() + 1)[:, None]:
            sums += np.where(others <= last, np.abs(G[features, np.minimum(others, last)]), 0.0)
        return sums


class SharedGram:
    """Grows with the features that models ask for.

    Args:
        one: The problem of one output.
        centred: Whether the features count less their means, but for the last, which is constant.
    """

    def __init__(
        self, one: Objective, weights: Floats, centred: bool, heuristics: Heuristics, work: Integers
    ) -> None:
        self._one, self._weights, self._centred = one, weights, centred
        self._heuristics, self._work = heuristics, work
        self._gram: Gram | None = None
        self._places = np.full(one.n_features, -1)  # of the features, in the Gram matrix

    def pays(self, features: Integers, n_outputs: int) -> bool:
        """Whether to form it costs less than it saves in the passes of a few models."""
        A, n, heuristics = self._one.matrix, len(features), self._heuristics
        entries = float(count_entries(A, features).sum())
        forming = costs.gram(A, n, entries, 0.5 * entries**2 / self._one.n_rows)
        forming *= 1.0 - float(np.mean(self._places[features] >= 0)) ** 2
        on_features = costs.pass_over_outputs(n_outputs, n * n_outputs, entries)
        saving = on_features - n_outputs * costs.pass_over_gram(n, n)
        passes = heuristics.first_expected_passes * heuristics.models_served
        return n <= heuristics.most_gram_columns and forming < passes * saving

    def hessian(
        self, features: Integers, columns: Integers, n_outputs: int, may_be_rough: bool
    ) -> SharedHessian:
        """`columns` numbers the variables as if there were no other features."""
        places = self._places_of(features, may_be_rough)
        assert self._gram is not None
        G = self._gram.products.take(places, axis=0).take(places, axis=1)
        if self._centred and features[-1] == self._one.n_features - 1:
            G[-1, -1] = self._weights.sum()
        own, outputs = np.divmod(columns, n_outputs)
        offsets, length = len(features) * outputs, len(features) * n_outputs
        return SharedHessian(Dense(read_only(G)), own, offsets, length, self._work)

    @property
    def is_rough(self) -> bool:
        return self._gram is not None and self._gram.is_rough

    def _places_of(self, features: Integers, may_be_rough: bool) -> Integers:
        new, gram, heuristics = features[self._places[features] < 0], self._gram, self._heuristics
        is_full = (
            gram is not None and len(gram.columns) + len(new) > 1.2 * heuristics.most_gram_columns
        )
        if gram is None or is_full or (gram.is_rough and not may_be_rough):
            gram = make_gram(self._one.matrix, self._weights, self._centred, self._work)
            self._gram, self._places[:], new = gram, -1, features
        if len(new):
            self._places[new] = len(gram.columns) + np.arange(len(new))
            products = self._one.n_rows * len(new) * (len(gram.columns) + len(new))
            gram.extend(new, single=may_be_rough and products >= heuristics.worth_single_precision)
        return self._places[features]
