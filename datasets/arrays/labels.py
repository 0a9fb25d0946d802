"""Labels: text classes, the choice of positive classes, and the mapping to -1 and +1."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from ..errors import ContentError, DataError, listed
from ..records import DataRef, Vector
from ..storage.cache import open_data

# YAML and Hydra turn these words into booleans before we see them.
_BOOLEAN_WORDS = {True: ("true", "yes", "on"), False: ("false", "no", "off")}


def targets(cache: Path, ref: DataRef, classification: bool) -> tuple[Vector, str]:
    """The vector b for that kind of loss, and how labels were mapped to get it ("" if not)."""
    _, b = open_data(cache, ref.digest)
    if not classification and not ref.classes:
        return b, ""
    values = np.unique(b)
    names = ref.classes or [_name(value) for value in values[:11]]
    if len(values) == 1:
        raise DataError(
            f"{ref.label}: every row has the label {names[0]}, but a classification loss needs two"
        )
    if len(values) > 2:
        raise DataError(
            f"{ref.label}: {too_many_classes(names, len(values))}, "
            "or choose a regression loss such as loss=squared"
        )
    return np.where(b == values[1], 1.0, -1.0), f"{names[0]} -> -1, {names[1]} -> +1"


def too_many_classes(names: Sequence[str], count: int) -> str:
    return (
        f"there are {count:,} different labels ({listed(names)}), but classification needs two. "
        f"Name the positive classes, as in dataset.positive={names[0]} or "
        f"'dataset.positive=[{names[0]},{names[1]}]'"
    )


def encode_labels(labels: NDArray[Any]) -> tuple[Vector, tuple[str, ...]]:
    """Labels as numbers and, if they were text, the classes' names in the same order."""
    if labels.dtype.kind not in "biufOSUT":
        raise ContentError(f"labels must be real numbers or text, but are {labels.dtype}")
    if labels.dtype.kind == "S":
        labels = np.char.decode(labels, "utf-8", "backslashreplace")
    try:
        b = labels.astype(np.float64)
    except (TypeError, ValueError):
        return _encode_text(labels.tolist())
    if not np.isfinite(b).all():
        row = np.isfinite(b).argmin()
        raise ContentError(f"label [{row}] is {labels[row]}; labels must be finite")
    return b + 0.0, ()  # -0.0 is the label 0


def _encode_text(labels: list[Any]) -> tuple[Vector, tuple[str, ...]]:
    for row, label in enumerate(labels):
        if not isinstance(label, str) or not label:
            raise ContentError(f"label [{row}] is {label!r}, among labels that are text")
    labels = [normalize("NFC", label) for label in labels]  # macOS and Windows spell é differently
    classes = sorted(set(labels), key=lambda name: (name.casefold(), name))
    codes = {name: 2.0 * rank - 1.0 for rank, name in enumerate(classes)}  # two give -1 and +1
    return np.array([codes[label] for label in labels]), tuple(classes)


def choose_positive(
    b: Vector, classes: Sequence[str], positive: Sequence[object]
) -> tuple[Vector, tuple[str, str]]:
    """+1 for the classes named and -1 for the rest, with the names of both sides."""
    values, inverse = np.unique(b, return_inverse=True)
    names = list(classes) or [_name(value) for value in values]
    chosen = np.zeros(len(values), dtype=bool)
    for wanted in positive:
        matches = _matching_text(names, wanted) if classes else values == _number(wanted)
        if not np.any(matches):
            raise ContentError(
                f"dataset.positive names {wanted}, which no row has. The labels: {listed(names)}"
            )
        chosen |= matches
    if chosen.all():
        raise ContentError("dataset.positive names every class, which leaves no negative rows")
    negatives, positives = ([names[i] for i in np.flatnonzero(side)] for side in (~chosen, chosen))
    return np.where(chosen[inverse], 1.0, -1.0), (_group(negatives), _group(positives))


def _matching_text(names: list[str], wanted: object) -> list[bool]:
    if isinstance(wanted, bool):
        return [name.lower() in _BOOLEAN_WORDS[wanted] for name in names]
    return [name == normalize("NFC", str(wanted)) for name in names]


def _number(wanted: Any) -> float:
    try:
        return float(wanted)
    except ValueError:
        return np.nan


def _name(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _group(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{{{listed(names, most=30)}}}"
