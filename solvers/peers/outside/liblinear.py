"""Calls into LIBLINEAR."""

import contextlib
import ctypes

import numpy as np
import scipy.sparse

from .outputs import outputs_in_turn
from .quantile import as_median
from .task import Fit, Floats, Foreign, Library, Options, PeerTask

# The values of its option -s
SOLVER_TYPES = {
    ("squared_hinge", "l1", "primal"): 5,
    ("logistic", "l1", "primal"): 6,
    ("logistic", "l2", "primal"): 0,
    ("logistic", "l2", "dual"): 7,
    ("squared_hinge", "l2", "primal"): 2,
    ("squared_hinge", "l2", "dual"): 1,
    ("squared", "l2", "primal"): 11,
    ("squared", "l2", "dual"): 12,
    ("hinge", "l2", "dual"): 3,
    ("quantile", "l2", "dual"): 13,
}


class _Liblinear(Library):
    def __init__(self, task: PeerTask, options: Options) -> None:
        from liblinear import liblinear

        super().__init__(task, options)

        def convert() -> Foreign:
            own = task._replace(shared=None)  # so that the copy by rows is not kept
            rows = own.rows() if task.sparse else _as_sparse(own.rows())
            return liblinear.problem(np.array(task.b), rows, bias=1 if task.intercept else -1)

        self.rows = task.once("nodes", convert)

    def fit(self, C: float, tolerance: float) -> Fit:
        from liblinear import liblinear, liblinearutil

        task, regression = self.task, self.task.loss in ("squared", "quantile")
        b, shift = as_median(task, C) if task.loss == "quantile" else (task.b, None)
        np.ctypeslib.as_array(self.rows.y, (task.n_rows,))[:] = b
        solver_type = SOLVER_TYPES[task.loss, task.penalty, self.options.method]
        bias = "-B 1 -R" if task.intercept else ""  # -R leaves it unpenalised
        parameters = liblinear.parameter(f"-s {solver_type} -p 0 {bias} -q")
        parameters.C, parameters.eps = C / 2 if regression else C, tolerance
        log: list[bytes] = []
        parameters.print_func = liblinear.PRINT_STRING_FUN(log.append)
        if self.start is not None:
            parameters.init_sol = self.start.ctypes.data_as(ctypes.POINTER(ctypes.c_double))
        # It shuffles with the C library's generator, which is out of reach on Windows.
        with contextlib.suppress(AttributeError):
            liblinear.liblinear.srand(self.options.seed + 1)
        model = liblinearutil.train(self.rows, parameters)
        liblinear.liblinear.set_print_string_function(liblinear.ctypes_print_null)
        weights = np.ctypeslib.as_array(model.w, (task.n_features + task.intercept,))
        x = weights * (1.0 if regression else model.get_labels()[0])  # the label taken as positive
        said = b"".join(log)
        # A dual method at its limit hands over to the primal one.
        limits = said.count(b"max number of") - said.count(b"Switching to")
        return Fit(x if shift is None else x + shift, limits <= 0)

    def start_at(self, x: Floats) -> None:
        if (self.task.penalty, self.options.method) == ("l2", "primal"):  # the others refuse one
            self.start = np.array(x)


def _as_sparse(A: Floats) -> Foreign:
    """SciPy's own conversion goes by way of coordinates, which takes many times as long."""
    n_rows, n_columns = A.shape
    columns = np.tile(np.arange(n_columns, dtype=np.int32), n_rows)
    starts = np.arange(n_rows + 1, dtype=np.int32) * n_columns
    rows = scipy.sparse.csr_matrix((A.ravel(), columns, starts), shape=A.shape)
    rows.eliminate_zeros()
    return rows


@outputs_in_turn
def open_library(task: PeerTask, options: Options) -> Library:
    return _Liblinear(task, options)
