"""Help for the libraries that only solve whole paths."""

import numpy as np

from .task import Floats, PeerTask

_STEPS = 5


def approached(task: PeerTask, strengths: Floats, method: str) -> Floats:
    """The strengths, preceded for a pathwise method by a few from about where x leaves zero."""
    if not method.endswith("pathwise") or task.l1_ratio == 0 or not strengths[0]:
        return strengths
    starts = task.block_starts[:-1]
    b = task.b / 2 if task.loss == "logistic" else task.b
    if task.loss == "multinomial":
        b = b - 1 / task.n_outputs
    gradient = task.A.T @ (b - b.mean(axis=0) * task.intercept) / task.n_rows
    if task.penalty == "group":
        gradient = np.sqrt(np.add.reduceat(gradient.ravel() ** 2, task.n_outputs * starts))
    largest = np.abs(gradient).max() / task.l1_ratio
    if largest <= strengths[0]:
        return strengths
    return np.concatenate([np.geomspace(largest, strengths[0], _STEPS + 1)[1:-1], strengths])


def completed(task: PeerTask, points: list[Floats], count: int) -> list[Floats]:
    """A path that broke off at an iteration limit stays at the last point that it reached."""
    return points + [points[-1] if points else task.zeros()] * (count - len(points))
