"""Solves (A_S^T W A_S + the penalty's Hessian) d = r, on the variables S of a face."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse

from ..matrix.products import combine, correlate, count_entries, squared_norms
from ..matrix.row_hessians import DiagonalHessians, HessianForm, root_entries, times_hessians
from ..numerics.arrays import Floats
from ..numerics.compensated import EPSILON
from ..problem.objective import Objective
from .face import Face, spread

_MOST_OPERATIONS = 1e10  # rows times columns squared, in one factorisation
_ENTRIES_AT_A_TIME = 2**20
_DEPENDENT = 64 * EPSILON  # the sine of a column's angle to the others, at most
_NULL_CURVATURE = 1e-14
_GRADIENT_TOLERANCE = 1e-12  # on the squared residual
_JOINT_RIDGE = 1e-9  # of the diagonal: the softmax, for one, is flat along the sum of its outputs


def can_factorise(problem: Objective, n_variables: int) -> bool:
    return (problem.n_rows + 2 * n_variables) * float(n_variables) ** 2 <= _MOST_OPERATIONS


def newton_system(
    problem: Objective,
    face: Face,
    curvatures: Floats,
    hessians: HessianForm | None,
    most_iterations: int,
) -> "System":
    """A solver for the face's system. W is diag(curvatures), or a joint loss's `hessians`.

    A face as small as an intercept is not factorised: conjugate gradients solve it in as many steps
    as it has variables.
    """
    n = len(face.variables)
    if not 0 < n <= problem.n_outputs and can_factorise(problem, n):
        return Factorised(problem, face, curvatures, hessians)
    return Iterative(problem, face, curvatures, hessians, most_iterations)


def times_W(curvatures: Floats, hessians: HessianForm | None, image: Floats) -> Floats:
    return curvatures * image if hessians is None else times_hessians(hessians, image)


class Factorised:
    """By pivoted QR. A Gram matrix would square the condition number, and lose raw tables."""

    def __init__(
        self, problem: Objective, face: Face, curvatures: Floats, hessians: HessianForm | None
    ) -> None:
        n, rows = len(face.variables), np.flatnonzero(curvatures)
        if hessians is None:
            hessians = DiagonalHessians(curvatures.reshape(problem.n_samples, -1))
        else:
            rows = np.arange(problem.n_rows)
        self.work = int(count_entries(problem.matrix, face.variables).sum())
        data, (features, outputs) = problem.data, np.divmod(face.variables, problem.n_outputs)
        by_rows = data[:, features].tocsr() if scipy.sparse.issparse(data) else None
        R, height = _square_root(face), max(_ENTRIES_AT_A_TIME // max(n, 1), 4 * n)
        for top in range(0, len(rows) if n else 0, height):
            some = rows[top : top + height]
            samples, own_outputs = np.divmod(some, problem.n_outputs)
            if by_rows is None:
                block = data.T[np.ix_(features, samples)].T
            else:
                block = by_rows[samples].toarray()
            stacked = np.vstack((root_entries(hessians, samples, own_outputs, outputs) * block, R))
            R = np.asarray(np.linalg.qr(stacked, mode="r"))
        lengths = np.linalg.norm(R, axis=0)
        self._lengths = np.where(lengths > 0.0, lengths, 1.0)
        R, self._order = scipy.linalg.qr(R / self._lengths, mode="r", pivoting=True)
        rank = int((np.abs(R.diagonal()) > _DEPENDENT).sum())
        self._independent, self._dependent = R[:rank, :rank], R[:rank, rank:]

    def solve(self, residual: Floats, noise: Floats | None = None) -> Floats:
        """The Newton step. It is 0 in linearly dependent columns, unless `noise` is given.

        That is the uncertainty of each entry of the residual. A dependent column along which F
        falls by more than the noise explains then gets a very long step, which the caller cuts at a
        kink.
        """
        R, rank = self._independent, len(self._independent)
        scaled = (residual / self._lengths)[self._order]
        half = scipy.linalg.solve_triangular(R, scaled[:rank], trans="T", check_finite=False)
        rest = np.zeros(len(residual) - rank)
        if noise is not None:
            slopes = scaled[rank:] - half @ self._dependent
            least = (noise / self._lengths)[self._order[rank:]] + _DEPENDENT * np.linalg.norm(half)
            rest = np.where(np.abs(slopes) > least, slopes / _NULL_CURVATURE, 0.0)
        first = scipy.linalg.solve_triangular(R, half - self._dependent @ rest, check_finite=False)
        step = np.empty(len(residual))
        step[self._order] = np.concatenate((first, rest))
        return step / self._lengths


class Iterative:
    """By conjugate gradients, for faces too large to factorise."""

    def __init__(
        self,
        problem: Objective,
        face: Face,
        curvatures: Floats,
        hessians: HessianForm | None,
        most_iterations: int,
    ) -> None:
        self._problem, self._face, self._W = problem, face, (curvatures, hessians)
        diagonal = squared_norms(problem.matrix, face.variables, curvatures) + face.diagonal()
        self._ridge = _JOINT_RIDGE * diagonal if problem.loss.joint else 0.0
        self._diagonal = np.where(diagonal > 0.0, diagonal, np.inf)
        self._most_iterations = most_iterations
        self.work = self._entries = int(count_entries(problem.matrix, face.variables).sum())

    def solve(self, residual: Floats, noise: Floats | None = None) -> Floats:
        return conjugate_gradients(
            self._times, self._diagonal, residual, _GRADIENT_TOLERANCE, self._most_iterations
        )[0]

    def _times(self, v: Floats) -> Floats:
        A, variables = self._problem.matrix, self._face.variables
        self.work += 2 * self._entries
        image = times_W(*self._W, combine(A, variables, v, self._problem.n_rows))
        return correlate(A, variables, image) + self._face.hessian_times(v) + self._ridge * v


System = Factorised | Iterative


def conjugate_gradients(
    times: Callable[[Floats], Floats], diagonal: Floats, right: Floats, tolerance: float, limit: int
) -> tuple[Floats, bool]:
    """Preconditioned by the diagonal. Returns the solution, and whether it met the tolerance."""
    solution, residual = np.zeros(len(right)), right.copy()
    direction = residual / diagonal
    size = first_size = residual @ direction
    for _ in range(limit):
        product = times(direction)
        curvature = direction @ product
        if not curvature > 0.0:
            break
        solution += size / curvature * direction
        residual -= size / curvature * product
        preconditioned = residual / diagonal
        size, previous = residual @ preconditioned, size
        if size <= tolerance * first_size:
            return solution, True
        direction = preconditioned + size / previous * direction
    return solution, False


def _square_root(face: Face) -> Floats:
    """Of the penalty's Hessian."""
    n, across = len(face.variables), np.sqrt(face.across)
    owners = spread(np.arange(float(len(face.starts))), face.starts, n)
    radial = np.outer((np.sqrt(face.along) - across) * face.unit, face.unit)
    root: Floats = np.diag(across) + radial * (owners[:, None] == owners)
    return root
