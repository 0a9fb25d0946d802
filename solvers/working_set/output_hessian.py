"""The Hessian of a quadratic model with several outputs: B^T D B, for the samples' Hessians D."""

from typing import NamedTuple

import numpy as np

from ..matrix.kronecker import Kronecker, add_run
from ..matrix.products import add_columns, correlate, count_entries
from ..matrix.row_hessians import HessianForm, times_hessians
from ..numerics.arrays import Floats, Integers, signed, unsigned
from ..numerics.jit import compiled_methods, kernel
from ..numerics.lanes import dot
from ..numerics.vectors import any_nonzero, fill


@compiled_methods
class OutputHessian(NamedTuple):
    """It has the methods of a `Hessian`, and reads a feature once for all its variables.

    A step's image is Bd, followed by each sample's `mean` of it.
    """

    matrix: Kronecker
    columns: Integers  # the matrix's column for each of the model's variables; they rise
    form: HessianForm
    is_unit: bool  # whether D is the identity
    n_rows: int  # of the matrix
    length: int  # of an image, less its last entry, which stays 0
    step: Floats  # of one feature
    work: Integers
    is_gram: bool = False

    def add(self, j: int, step: float, image: Floats) -> None:
        A, K, means = self.matrix, self.matrix.n_outputs, image[self.n_rows :]
        (start, stop), k = A.A.span(self.columns[j] // K), self.columns[j] % K
        self.work[0] += signed(stop - start)
        for p in range(start, stop):
            r = A.sample(start, p)
            image[unsigned(r * K + k)] += step * A.A.data[p]
            if self.form.has_mean():
                means[unsigned(r)] += step * A.A.data[p] * self.form.share(r, k)

    def product(self, j: int, image: Floats) -> float:
        A, K, means, total = self.matrix, self.matrix.n_outputs, image[self.n_rows :], 0.0
        (start, stop), k = A.A.span(self.columns[j] // K), self.columns[j] % K
        self.work[0] += signed(stop - start)
        for p in range(start, stop):
            r = A.sample(start, p)
            total += A.A.data[p] * self.form.entry(r, k, image[r * K :], means[unsigned(r)])
        return total

    def move(self, first: int, size: int, old: Floats, new: Floats, image: Floats) -> None:
        K, j = self.matrix.n_outputs, 0
        while j < size:
            if self.starts_feature(first + j, size - j):
                for k in range(K):
                    self.step[k] = new[j + k] - old[j + k]
                if any_nonzero(self.step):
                    self.add_feature(self.columns[first + j] // K, image)
                j += K
            else:
                if new[j] != old[j]:
                    self.add(first + j, new[j] - old[j], image)
                j += 1

    def block_product(self, first: int, size: int, image: Floats, out: Floats) -> None:
        K, j = self.matrix.n_outputs, 0
        while j < size:
            if self.starts_feature(first + j, size - j):
                self.feature_product(self.columns[first + j] // K, image, out[j : j + K])
                j += K
            else:
                out[j] = self.product(first + j, image)
                j += 1

    def starts_feature(self, j: int, left: int) -> bool:
        """Whether variable j is the first of a whole feature's, among the `left` from it on."""
        K, columns = self.matrix.n_outputs, self.columns
        return bool(left >= K and columns[j] % K == 0 and columns[j + K - 1] == columns[j] + K - 1)

    def add_feature(self, f: int, image: Floats) -> None:
        """Move it by `step`."""
        A, K, means = self.matrix, self.matrix.n_outputs, image[self.n_rows :]
        start, stop = A.A.span(f)
        self.work[0] += signed(stop - start)
        for p in range(start, stop):
            r = A.sample(start, p)
            add_run(A.A.data[p], self.step, 0, image, r * K, K)
            if self.form.has_mean():
                means[unsigned(r)] += A.A.data[p] * self.form.mean(r, self.step)

    def feature_product(self, f: int, image: Floats, out: Floats) -> None:
        A, K, means = self.matrix, self.matrix.n_outputs, image[self.n_rows :]
        start, stop = A.A.span(f)
        self.work[0] += signed(stop - start)
        if self.is_unit:
            A.dot_feature(f, image, out)
        else:
            fill(out, 0.0)
            for p in range(start, stop):
                r = A.sample(start, p)
                self.form.add_product(r, A.A.data[p], image[r * K :], means[unsigned(r)], out)

    def square(self, x: Floats, y: Floats, image: Floats) -> float:
        K, total = self.matrix.n_outputs, 0.0
        if self.is_unit:
            total = dot(image[: self.n_rows], image)
        else:
            for r in range(self.n_rows // K):
                fill(self.step, 0.0)
                self.form.add_product(r, 1.0, image[r * K :], image[self.n_rows + r], self.step)
                total += dot(self.step, image[r * K :])
        return total

    # Kernels do not call the other methods, whose images lack the means.

    def image_of(self, variables: Integers, steps: Floats) -> Floats:
        image = np.zeros(self.length + 1)
        columns, Bd = self.columns[variables], image[: self.n_rows]
        self.work[0] += add_columns(self.matrix, columns, steps, Bd)
        return image

    def products(self, variables: Integers, image: Floats) -> Floats:
        columns = self.columns[variables]
        self.work[0] += count_entries(self.matrix, columns).sum()
        curved = image if self.is_unit else times_hessians(self.form, image)
        return correlate(self.matrix, columns, curved)

    def times(self, variables: Integers, v: Floats) -> Floats:
        return self.products(variables, self.image_of(variables, v))


@kernel
def fill_diagonal(hessian: OutputHessian, starts: Integers, sizes: Floats, out: Floats) -> None:
    """H's diagonal, for blocks of one variable. For the others, a diagonal that bounds the block.

    That is Gershgorin's bound over its features. `sizes` has a 0 for each sample.
    """
    A, K, form = hessian.matrix, hessian.matrix.n_outputs, hessian.form
    fill(out, 0.0)
    for i in range(len(starts) - 1):
        first, last = starts[i], starts[i + 1]
        if last - first == 1:
            (start, stop), k = A.A.span(hessian.columns[first] // K), hessian.columns[first] % K
            fill(hessian.step, 0.0)
            hessian.step[k] = 1.0
            for p in range(start, stop):
                r = A.sample(start, p)
                out[first] += A.A.data[p] ** 2 * form.entry(r, k, hessian.step, form.share(r, k))
            hessian.work[0] += signed(stop - start)
            continue
        for stage in range(3):  # sum the sizes in each sample, use them, and clear them
            for j in range(first, last, K):
                start, stop = A.A.span(hessian.columns[j] // K)
                for p in range(start, stop):
                    r, size = A.sample(start, p), abs(A.A.data[p])
                    if stage == 1:
                        form.add_bound(r, size * sizes[r], out[j:])
                    else:
                        sizes[r] = sizes[r] + size if stage == 0 else 0.0
                hessian.work[0] += signed(stop - start)
