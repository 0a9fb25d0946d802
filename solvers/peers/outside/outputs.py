"""A problem whose outputs do not interact, solved for one output at a time."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from .task import Fit, Floats, Foreign, Library, Options, PeerTask

_Opener = Callable[[PeerTask, Options], Library]


class _InTurn(Library):
    """The outputs' libraries share what does not depend on b, through `PeerTask.once`."""

    def __init__(self, task: PeerTask, options: Options, open_library: _Opener) -> None:
        super().__init__(task, options)
        self.shared: dict[str, Foreign] = {}
        columns = np.array(task.b.T, order="C")
        self.parts = [
            open_library(task._replace(b=b, shared=self.shared), options) for b in columns
        ]
        self.copies = set(self.shared)

    def prepare(self) -> None:
        for name in self.shared.keys() - self.copies:
            del self.shared[name]
        for part in self.parts:
            part.prepare()

    def start_at(self, x: Floats) -> None:
        for k, part in enumerate(self.parts):
            part.start_at(x[k :: len(self.parts)].copy())

    def fit(self, C: float, tolerance: float) -> Fit:
        points, may_improve = zip(*(part.fit(C, tolerance) for part in self.parts), strict=True)
        return Fit(np.column_stack(points).ravel(), any(may_improve))

    def fit_path(self, path: Sequence[float], tolerance: float) -> list[Floats]:
        paths = [part.fit_path(path, tolerance) for part in self.parts]
        return [np.column_stack(points).ravel() for points in zip(*paths, strict=True)]


def outputs_in_turn(open_library: _Opener) -> _Opener:
    """The decorated function sees several outputs only if the loss or the penalty couples them."""

    @functools.wraps(open_library)
    def open_any(task: PeerTask, options: Options) -> Library:
        if task.n_outputs == 1 or task.coupled:
            return open_library(task, options)
        return _InTurn(task, options, open_library)

    return open_any
