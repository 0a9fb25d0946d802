"""Ridge regression of any quantile, for the libraries that have only the absolute loss."""

import numpy as np

from .task import Floats, PeerTask


def as_median(task: PeerTask, C: float) -> tuple[Floats, Floats]:
    """New targets and a shift: x less the shift solves the absolute loss, at C / 2.

    The loss of a residual r is |r| / 2 + (quantile - 1/2) r. Its linear part only moves the centre
    of the ridge penalty, if there is no intercept.
    """
    if task.quantile == 0.5:
        return np.array(task.b), task.zeros()
    weights = np.ones(task.n_rows) if task.row_weights is None else task.row_weights
    shift = C * (task.quantile - 0.5) * (task.A.T @ weights)
    return task.b - task.A @ shift, shift
