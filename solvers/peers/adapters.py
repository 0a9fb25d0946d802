"""Adapters for scikit-learn, celer, skglm and LIBLINEAR.

Most of them minimise F / (C * rows), so their `alpha` is 1 / (C * rows). Each adapter picks the
method that suits the data. The options of `fitter` choose others, which the speed benchmark tries.
"""

import contextlib
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from ..numerics.arrays import Floats
from ..numerics.checks import check_integer
from ..problem.problem import Problem
from .peer import Fit, Peer, l1_ratio, private_data, until_warned

__all__ = ["Celer", "Liblinear", "Skglm", "Sklearn"]

# Limits on one restart
_MAX_PASSES = 100_000  # over the data
_MAX_CLASSIFIER_PASSES = 10_000  # these stop on a tolerance that rounding can put out of reach
_MAX_WORKING_SETS = 200


def _alpha(problem: Problem) -> float:
    return 1.0 / (problem.C * problem.n_rows)


def _first_working_set(problem: Problem) -> int:
    return 1000 if min(problem.n_rows, problem.n_features) > 10_000 else 100


def _suits_gram(problem: Problem) -> bool:
    """Dense and tall, and with no empty column: skglm would divide by its norm."""
    if scipy.sparse.issparse(problem.A) or problem.n_rows <= problem.n_features:
        return False
    return bool(problem.A.any(axis=0).all())


def _block_starts(problem: Problem) -> Any:
    """Where each block starts, and where the last one ends."""
    starts = np.arange(problem.n_blocks + 1) * problem.block_size
    return np.minimum(starts, problem.n_features).astype(np.int32)


@dataclass
class _SeededPeer(Peer):
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer("seed", self.seed, 0)

    @property
    def _short_seed(self) -> int:
        return int(self.seed) % 2**32


@dataclass
class Sklearn(_SeededPeer):
    """Coordinate descent for least squares; SAGA or its copy of LIBLINEAR for classification."""

    package: ClassVar[str] = "scikit-learn"
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": ("l1", "elastic_net"),
        "squared_hinge": ("l1",),
        "logistic": ("l1", "elastic_net"),
    }

    def fitter(self, problem: Problem, selection: str = "random", gram: bool | None = None) -> Fit:
        if problem.loss.classification:
            return self._classifier(problem)
        from sklearn.linear_model import enet_path

        A, b = private_data(problem)
        if gram is None:
            gram = not scipy.sparse.issparse(A) and problem.n_rows > problem.n_features

        def solve(tolerance: float) -> Floats:
            # The function behind Lasso and ElasticNet, without their checks of the input.
            path = enet_path(
                A,
                b,
                l1_ratio=l1_ratio(problem),
                alphas=np.array([_alpha(problem)]),
                precompute=gram,
                check_input=False,
                tol=tolerance,
                max_iter=_MAX_PASSES,
                selection=selection,
                random_state=self._short_seed,
            )
            return np.asarray(path[1])

        return until_warned(solve)

    def _classifier(self, problem: Problem) -> Fit:
        from sklearn.linear_model import LogisticRegression
        from sklearn.svm import LinearSVC

        A, b = private_data(problem)
        A = A.tocsr() if scipy.sparse.issparse(A) else np.ascontiguousarray(A)
        if problem.loss_name == "squared_hinge":
            model = LinearSVC(penalty="l1", dual=False, max_iter=_MAX_CLASSIFIER_PASSES)
        elif problem.penalty_name == "l1":
            model = LogisticRegression(solver="liblinear", max_iter=_MAX_WORKING_SETS)
        else:
            model = LogisticRegression(solver="saga", max_iter=_MAX_CLASSIFIER_PASSES)
        if isinstance(model, LogisticRegression):
            # From version 1.8 on, l1_ratio alone names the penalty.
            penalty = inspect.signature(LogisticRegression).parameters.get("penalty")
            if penalty is None or penalty.default != "l2":
                model.set_params(l1_ratio=l1_ratio(problem))
            elif problem.penalty_name == "l1":
                model.set_params(penalty="l1")
            else:
                model.set_params(penalty="elasticnet", l1_ratio=l1_ratio(problem))
        model.set_params(C=problem.C, fit_intercept=False, random_state=self._short_seed)
        return until_warned(lambda tolerance: model.set_params(tol=tolerance).fit(A, b).coef_)


@dataclass
class Celer(Peer):
    """Working sets with dual extrapolation; proximal Newton for the logistic loss."""

    package: ClassVar[str] = "celer"
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared": ("l1", "group", "elastic_net"),
        "logistic": ("l1",),
    }

    def fitter(self, problem: Problem, p0: int | None = None, prune: bool = True) -> Fit:
        from celer import celer_path

        A, b = private_data(problem)
        options: dict[str, Any]
        if problem.loss_name == "logistic":
            options = {"pb": "logreg", "alphas": [1.0 / problem.C], "use_PN": True}
        elif problem.penalty_name == "group":
            sizes = np.diff(_block_starts(problem)).tolist()
            options = {"pb": "grouplasso", "alphas": [_alpha(problem)], "groups": sizes}
        else:
            options = {"pb": "lasso", "alphas": [_alpha(problem)], "l1_ratio": l1_ratio(problem)}
        options |= {
            "p0": p0 or _first_working_set(problem),
            "prune": prune,
            "max_iter": _MAX_WORKING_SETS,
        }
        return until_warned(lambda tolerance: celer_path(A, b, tol=tolerance, **options)[1])


@dataclass
class Skglm(Peer):
    """Working sets with Anderson extrapolation, Gram updates, or proximal Newton."""

    package: ClassVar[str] = "skglm"
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ("squared", "logistic"), ("l1", "group", "elastic_net", "nonnegative")
    )

    def skip_reason(self, problem: Problem) -> str | None:
        grouped_logistic = (problem.loss_name, problem.penalty_name) == ("logistic", "group")
        if grouped_logistic and scipy.sparse.issparse(problem.A):
            return "skglm solves the logistic loss with the group penalty on dense data only"
        return super().skip_reason(problem)

    def fitter(self, problem: Problem, p0: int | None = None, gram: bool | None = None) -> Fit:
        from skglm import datafits, penalties, solvers

        A, b = private_data(problem)
        alpha, squared = _alpha(problem), problem.loss_name == "squared"
        options = {
            "p0": p0 or _first_working_set(problem),
            "max_iter": _MAX_WORKING_SETS,
            "fit_intercept": False,
        }
        if problem.penalty_name == "group":
            groups = _block_starts(problem), np.arange(problem.n_features, dtype=np.int32)
            penalty = penalties.WeightedGroupL2(alpha, np.ones(problem.n_blocks), *groups)
            datafit = (datafits.QuadraticGroup if squared else datafits.LogisticGroup)(*groups)
            solver = (solvers.GroupBCD if squared else solvers.GroupProxNewton)(**options)
        else:
            if problem.penalty_name == "l1":
                penalty = penalties.L1(alpha)
            elif problem.penalty_name == "elastic_net":
                penalty = penalties.L1_plus_L2(alpha, l1_ratio(problem))
            else:
                penalty = penalties.PositiveConstraint()
            datafit = datafits.Quadratic() if squared else datafits.Logistic()
            solver = (solvers.AndersonCD if squared else solvers.ProxNewton)(**options)
            if squared and (_suits_gram(problem) if gram is None else gram):
                datafit = None
                solver = solvers.GramCD(_MAX_PASSES, use_acc=True, greedy_cd=False)
        # Its tolerance is on the gradient, in absolute terms.
        scale = float(np.abs(A.T @ b).max()) / problem.n_rows

        def fit(tolerance: float) -> tuple[Floats, bool]:
            solver.tol = tolerance * scale
            x, _, violation = solver.solve(A, b, datafit, penalty)
            return x, bool(violation <= solver.tol)

        return fit

    def warm_up(self, problem: Problem) -> None:
        self.fitter(problem.miniature(), gram=_suits_gram(problem))(1e-8)


@dataclass
class Liblinear(_SeededPeer):
    """Coordinate descent with Newton steps and shrinking (-s 5), or newGLMNET (-s 6)."""

    package: ClassVar[str] = "liblinear-official"
    penalties: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "squared_hinge": ("l1",),
        "logistic": ("l1",),
    }

    def fitter(self, problem: Problem) -> Fit:
        from liblinear import liblinear, liblinearutil

        A, b = private_data(problem)
        rows = liblinear.problem(b, scipy.sparse.csr_matrix(A))
        method = 5 if problem.loss_name == "squared_hinge" else 6
        parameters = liblinear.parameter(f"-s {method} -c {problem.C!r} -q")
        log: list[bytes] = []
        parameters.print_func = liblinear.PRINT_STRING_FUN(log.append)

        def fit(tolerance: float) -> tuple[Floats, bool]:
            # It shuffles with the C library's generator, which is out of reach on Windows.
            with contextlib.suppress(AttributeError):
                liblinear.liblinear.srand(self._short_seed + 1)
            log.clear()
            parameters.eps = tolerance
            model = liblinearutil.train(rows, parameters)
            liblinear.liblinear.set_print_string_function(liblinear.ctypes_print_null)
            weights = np.ctypeslib.as_array(model.w, (problem.n_features,))
            x = weights * model.get_labels()[0]  # it takes the first label as positive
            return x, not any(b"max number of iterations" in line for line in log)

        return fit
