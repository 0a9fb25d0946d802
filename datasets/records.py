"""What the parts of this package hand to each other, and to the harness."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Vector: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Matrix: TypeAlias = Any  # a sparse or dense array; once stored, canonical CSC or Fortran-ordered
Say: TypeAlias = Callable[[str], None]


class Categorical(NamedTuple):
    """A table's column whose entries are positions in `categories`, until it is expanded."""

    feature: int  # its place in the matrix
    column: int  # its place in the file
    categories: tuple[str, ...]


class Description(NamedTuple):
    """What is known of a data set beside its numbers."""

    classes: tuple[str, ...] = ()  # what b's distinct values stand for, if not for themselves
    notes: tuple[str, ...] = ()  # choices made in reading it, which the user should see
    feature_names: tuple[str, ...] = ()
    categorical: tuple[Categorical, ...] = ()
    first_index: int | None = None  # of a LIBSVM file's columns; None for other formats
    class_order_known: bool = True  # false if it hangs on a code page that the file does not name
    # Why the groups or weights that came with it are unusable. Only those who ask are refused.
    groups_fault: str = ""
    weights_fault: str = ""
    output_names: tuple[str, ...] = ()  # of b's columns, if it has several
    has_labels_apart: bool = False  # they came from a second file, and so suit no other rows


class Data(NamedTuple):
    """A data set in memory."""

    A: Matrix
    b: Vector  # or a matrix, with a column for each of several outputs
    about: Description = Description()
    groups: Integers | None = None
    weights: Vector | None = None

    def described(self, **changes: Any) -> "Data":
        return self._replace(about=self.about._replace(**changes))

    def noted(self, *notes: str) -> "Data":
        """With these further notes for the user."""
        return self.described(notes=(*self.about.notes, *notes))


class CachedData(NamedTuple):
    """A data set in the cache. All but `about` are digests, and "" for a part that it lacks."""

    digest: str
    about: Description = Description()
    groups: str = ""
    weights: str = ""
    test: str = ""
    is_training: str = ""  # which of the original rows were kept, if some were held out or dropped

    @property
    def digests(self) -> list[str]:
        return [part for part in self if isinstance(part, str) and part]


class Extras(NamedTuple):
    """The cached vectors that go with a prepared data set, as in `CachedData` and `Description`."""

    feature_names: str = ""
    groups: str = ""
    weights: str = ""
    is_training: str = ""
    groups_fault: str = ""
    weights_fault: str = ""


@dataclass(frozen=True)
class DataRef:
    """A prepared data set, small enough to send with every task. Sizes are of its training rows."""

    label: str
    source: str  # a file's resolved path, else ""
    digest: str  # of A and b as stored
    n_rows: int
    n_features: int
    nnz: int
    dense: bool
    classes: tuple[str, ...] = ()  # what the stored -1, +1, 3, ... stand for, if not themselves
    test: str = ""  # the digest of the test rows, if there are any
    test_source: str = ""  # their file, if they have one of their own
    n_test_rows: int = 0
    extras: Extras = Extras()
    output_names: tuple[str, ...] = ()  # of b's columns, if it has several and they have names
    folds: tuple["DataRef", ...] = ()  # those that are asked for, each a data set with test rows
    fold: int | None = None  # which one this is, from 1
    first_index: int | None = None  # as in `Description`

    @property
    def name(self) -> str:
        """What an error message calls it: its file, or else its label."""
        return self.source or self.label

    @property
    def digests(self) -> tuple[str, ...]:
        """What a worker needs in its cache."""
        return (self.digest, self.test) if self.test else (self.digest,)


class ArrayRef(NamedTuple):
    """A vector of groups or weights in the cache."""

    label: str  # "dataset", or the file's name and the start of the digest
    digest: str  # of the values, so that it does not matter how they were saved
