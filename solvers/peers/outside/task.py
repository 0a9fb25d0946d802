"""A problem as plain arrays, and the base of what solves it with a library."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Foreign: TypeAlias = Any  # an object of a library that has no types, SciPy's matrices included
_Made = TypeVar("_Made")

# Limits on one restart
MAX_PASSES = 100_000  # over the data
MAX_CLASSIFIER_PASSES = 10_000  # these stop on a tolerance that rounding can put out of reach
MAX_WORKING_SETS = 200


class Declined(Exception):
    """The library turns out not to serve this problem. The message says why."""


class PeerTask(NamedTuple):
    """A problem without its C. A has no column of ones, but an x ends with the intercept.

    With K outputs b has K columns, which for the multinomial loss mark each row's class. An x is
    then the rows of an n x K matrix, one after another. Blocks and weights count features and rows.
    """

    A: Foreign
    b: Floats
    loss: str
    penalty: str  # the simplest name that fits: "l2" is the elastic net with l1_ratio=0
    l1_ratio: float  # 1 for a penalty that has none
    huber_delta: float
    intercept: bool
    block_starts: NDArray[np.int64]  # and the end of the last block
    block_weights: Floats | None
    row_weights: Floats | None
    quantile: float
    shared: dict[str, Foreign] | None = None  # by tasks that differ only in b

    @property
    def n_rows(self) -> int:
        return int(self.A.shape[0])

    @property
    def n_features(self) -> int:
        return int(self.A.shape[1])

    @property
    def n_outputs(self) -> int:
        return self.b.size // self.n_rows

    @property
    def coupled(self) -> bool:
        """Whether there are several outputs that cannot be solved apart."""
        return self.n_outputs > 1 and (self.loss == "multinomial" or self.grouped)

    @property
    def grouped(self) -> bool:
        return self.penalty in ("group", "sparse_group")

    @property
    def has_wide_groups(self) -> bool:
        return self.grouped and len(self.block_starts) <= self.n_features

    @property
    def sparse(self) -> bool:
        return bool(scipy.sparse.issparse(self.A))

    @property
    def total_weight(self) -> float:
        return self.n_rows if self.row_weights is None else float(self.row_weights.sum())

    def column_weights(self) -> Floats | None:
        weights = self.block_weights
        return None if weights is None else np.repeat(weights, np.diff(self.block_starts))

    def zeros(self) -> Floats:
        return np.zeros((self.n_features + self.intercept) * self.n_outputs)

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        """Copies of the coefficients, a row for each feature, and of the intercepts, if any."""
        coefficients, intercepts = np.split(x.copy(), [self.n_features * self.n_outputs])
        return coefficients.reshape(self.n_features, *self.b.shape[1:]), intercepts

    def join(self, coefficients: Foreign, intercept: Foreign) -> Floats:
        parts = [coefficients, intercept] if self.intercept else [coefficients]
        return np.concatenate([np.ravel(part) for part in parts], dtype=np.float64)

    def once(self, name: str, make: Callable[[], _Made]) -> _Made:
        """Something that does not depend on b, which outputs that are solved in turn share."""
        shared = {} if self.shared is None else self.shared
        if name not in shared:
            shared[name] = make()
        made: _Made = shared[name]
        return made

    def columns(self) -> Foreign:
        """A writable copy of A with 32-bit indices: libraries demand both, and some do write."""
        return self.once("columns", self._columns)

    def rows(self) -> Foreign:
        """The same, stored by rows."""
        return self.once("rows", self._rows)

    def _columns(self) -> Foreign:
        A = self.A
        if not self.sparse:
            return np.array(A, order="F")
        parts = np.array(A.data), np.array(A.indices, np.int32), np.array(A.indptr, np.int32)
        return scipy.sparse.csc_matrix(parts, shape=A.shape)

    def _rows(self) -> Foreign:
        if not self.sparse:
            return np.array(self.A, order="C")
        A = self.A.tocsr()
        parts = A.data, *(part.astype(np.int32, copy=False) for part in (A.indices, A.indptr))
        return scipy.sparse.csr_matrix(parts, shape=A.shape)

    def miniature(self) -> "PeerTask":
        """A tiny task of the same kind, on which to compile."""
        A = np.cos(np.arange(24 * 6) ** 2.0).reshape(24, 6)
        b = np.sign(A.sum(axis=1) + np.cos(np.arange(24)))
        if self.n_outputs > 1:
            marks = np.eye(3)[A[:, :3].argmax(axis=1)]
            b = marks if self.loss == "multinomial" else 2 * marks - 1
        return self._replace(
            A=scipy.sparse.csc_matrix(A) if self.sparse else np.asfortranarray(A),
            b=b + 1 if self.loss == "poisson" else b,
            block_starts=np.array([0, 4, 6]),
            block_weights=None if self.block_weights is None else np.array([1.0, 2.0]),
            row_weights=None if self.row_weights is None else np.resize([1.0, 2.0], 24),
        )


class Options(NamedTuple):
    method: str
    seed: int = 0
    first_working_set: int | None = None  # for the libraries that have one
    variant: str | None = None  # a change to one of a library's minor settings


class Fit(NamedTuple):
    x: Floats
    may_improve: bool  # false after an iteration limit or a direct method


class Library:
    """Solves one task at any C. The constructor only copies the data to the library's format."""

    def __init__(self, task: PeerTask, options: Options) -> None:
        self.task, self.options = task, options
        self.start: Floats | None = None

    def prepare(self) -> None:
        """Compute what all fits share, and forget any start."""
        self.start = None

    def start_at(self, x: Floats) -> None:
        """Let the next fits begin at x. After a fit, x is its result."""
        self.start = x

    def fit(self, C: float, tolerance: float) -> Fit:
        """Solve to one of the library's own tolerances."""
        raise NotImplementedError

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        """Solve at each C of a rising sequence. A library with its own path code overrides this."""
        points = []
        for C in path:
            points.append(self.fit(C, tolerance).x)
            self.start_at(points[-1])
        return points

    def solve_afresh(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        self.prepare()
        return self.fit_path(path, tolerance)

    def rehearse(self) -> None:
        """On a miniature: import and compile what cold and warm fits need."""
        self.solve_afresh([1.0, 5.0], 1e-6)

    def first_working_set(self) -> int:
        usual = 1000 if min(self.task.A.shape) > 10_000 else 100
        return self.options.first_working_set or usual


def filled_columns(A: Foreign) -> NDArray[np.bool_]:
    """Which have an entry that is not 0. A sparse A loses any zeros that it stores."""
    if not isinstance(A, np.ndarray):
        A.eliminate_zeros()
        return np.asarray(np.diff(A.indptr) > 0)
    filled, start = np.zeros(A.shape[1], bool), 0
    while start < len(A) and not filled.all():  # the first rows settle most columns
        filled[~filled] = A[start : 4 * start + 1, ~filled].any(axis=0)
        start = 4 * start + 1
    return filled


def unchecked() -> AbstractContextManager[None]:
    """Spares the libraries that use scikit-learn's checks a pass over data known to be finite."""
    import sklearn

    context: AbstractContextManager[None] = sklearn.config_context(
        assume_finite=True, skip_parameter_validation=True
    )
    return context


def until_warned(solve: Callable[[], Floats]) -> Fit:
    """The fit of a library that reports its iteration limit by a ConvergenceWarning."""
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConvergenceWarning)
        x = solve()
    return Fit(x, not any(issubclass(entry.category, ConvergenceWarning) for entry in caught))
