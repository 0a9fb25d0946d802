"""Finding the matrix and the labels among the named arrays of a file."""

from collections.abc import Mapping
from typing import NamedTuple

from ..errors import ContentError, listed
from ..records import Matrix

_MATRIX_NAMES = ("a", "x", "data", "features", "fea")
LABEL_VARIABLES = ("b", "y", "label", "labels", "target", "targets", "gnd")


class Variables(NamedTuple):
    arrays: Mapping[str, Matrix]
    shapes: dict[str, tuple[int, ...]]

    def matrix_name(self, given: str | None) -> str:
        advice = ". dataset.matrix_variable names it"
        return self._known(given) or self.find(_MATRIX_NAMES, 2, "matrix (A or X)", advice)

    def label_name(self, given: str | None, ndim: int | None = 1) -> str:
        advice = (
            ". dataset.label_variable names them, dataset.label_column takes a column of the "
            "matrix, and dataset.labels a file"
        )
        return self._known(given) or self.find(LABEL_VARIABLES, ndim, "labels (b or y)", advice)

    def find(self, names: tuple[str, ...], ndim: int | None, what: str, advice: str = "") -> str:
        """The array with one of these names or, failing that, the only one of these dimensions."""
        named = [name for name in self.shapes if name.rpartition(".")[2].lower() in names]
        fitting = [name for name, shape in self.shapes.items() if len(shape) == ndim]
        for candidates in (named, [name for name in named if name in fitting], fitting):
            if len(candidates) == 1:
                return candidates[0]
        among = listed(list(self.shapes), most=20)
        raise ContentError(f"cannot tell the {what} among its arrays: {among}{advice}")

    def _known(self, name: str | None) -> str | None:
        if name is not None and name not in self.shapes:
            raise ContentError(f"it has no array {name!r}, only {listed(list(self.shapes), 20)}")
        return name
