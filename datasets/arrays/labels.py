"""Labels: text classes, the choice of positive classes, and the mapping to -1 and +1."""

from collections.abc import Sequence
from unicodedata import normalize

import numpy as np

from ..errors import ContentError, listed
from ..records import Array, Vector

# YAML and Hydra turn these words into booleans before we see them.
_BOOLEAN_WORDS = {True: ("true", "yes", "on"), False: ("false", "no", "off")}


def as_signs(b: Vector, classes: Sequence[str]) -> tuple[Vector, str]:
    """Two labels as -1 and +1, the larger being +1, and that mapping in words."""
    values = np.unique(b)
    names = classes or [number_name(value) for value in values[:11]]
    if len(names) > 2:
        raise ContentError(_too_many_classes(names, len(classes or values), b.ndim > 1))
    if len(values) == 1:
        name = label_name(values[0], classes)
        raise ContentError(f"every row has the label {name}, but a classification loss needs two")
    return np.where(b == values[1], 1.0, -1.0), f"{names[0]} -> -1, {names[1]} -> +1"


def check_counts(b: Vector, classes: Sequence[str]) -> None:
    if classes:
        raise ContentError(f"this loss needs counts, but the labels are classes: {listed(classes)}")
    if (negative := b[b < 0]).size:
        raise ContentError(
            f"this loss needs counts, but the label {number_name(negative[0])} is negative "
            f"({negative.size:,} of {b.size:,} are)"
        )


def _too_many_classes(names: Sequence[str], count: int, has_columns: bool) -> str:
    found = f"there are {count:,} different labels ({listed(names)})"
    remedy = "but classification needs two in all the columns together. Name"
    if not has_columns:
        remedy = (
            "but this loss takes two classes. Fit them all with loss=multinomial, or with "
            "one_vs_rest=true and a loss for two. Or name"
        )
    return (
        f"{found}, {remedy} the positive classes, as in dataset.positive={names[0]} or "
        f"'dataset.positive=[{names[0]},{names[1]}]'"
    )


def faults(values: Array, allow_missing: bool) -> Array:
    """Which values are not allowed: infinities, and NaN unless missing values are."""
    found: Array = np.isinf(values) if allow_missing else ~np.isfinite(values)
    return found


def encode_labels(labels: Array, allow_missing: bool = False) -> tuple[Vector, tuple[str, ...]]:
    """Labels as numbers and, if they were text, the classes' names in the same order."""
    if labels.dtype.kind not in "biufOSUT":
        raise ContentError(f"labels must be real numbers or text, but are {labels.dtype}")
    if labels.dtype.kind == "S":
        labels = np.char.decode(labels, "utf-8", "backslashreplace")
    if allow_missing:
        is_text = labels.dtype.kind in "OUT"
        absent = np.vectorize(is_absent, otypes=[bool])(labels) if is_text else np.isnan(labels)
        b = np.full(labels.shape, np.nan)
        b[~absent], classes = encode_labels(labels[~absent])
        return b, classes
    try:
        b = labels.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        return _encode_text(labels.ravel().tolist(), labels.shape)
    if not np.isfinite(b).all():
        first = int(np.isfinite(b).argmin())
        raise ContentError(f"{_at(first, b.shape)} is {labels.flat[first]}; labels must be finite")
    return b + 0.0, ()  # -0.0 is the label 0


def _at(position: int, shape: tuple[int, ...]) -> str:
    return f"label {[int(index) for index in np.unravel_index(position, shape)]}"


def _encode_text(labels: list[object], shape: tuple[int, ...]) -> tuple[Vector, tuple[str, ...]]:
    texts = []
    for row, label in enumerate(labels):
        if is_absent(label):
            raise ContentError(f"{_at(row, shape)} is {label!r}; fill in or remove missing labels")
        if isinstance(label, bytes):
            label = label.decode("utf-8", "backslashreplace")
        if isinstance(label, str):
            texts.append(normalize("NFC", label))  # macOS and Windows spell é differently
    if len(texts) < len(labels):
        row = next(row for row, label in enumerate(labels) if not isinstance(label, str | bytes))
        raise ContentError(
            f"{_at(row, shape)} is {labels[row]!r}; labels are all numbers or all text"
        )
    classes = tuple(sorted(set(texts), key=lambda name: (name.casefold(), name)))
    codes = class_codes(classes)
    return np.array([codes[text] for text in texts]).reshape(shape), classes


def is_absent(label: object) -> bool:
    """None, NaN or pandas' NA, or what NumPy makes of NaN in an array of text."""
    return label is None or str(label) in ("", "nan", "<NA>", "NaT")


def class_codes(classes: Sequence[str]) -> dict[str, float]:
    """The number that stands for each text class. Two classes get -1 and +1."""
    return {name: 2.0 * rank - 1.0 for rank, name in enumerate(classes)}


def label_name(value: float, classes: Sequence[str]) -> str:
    """What a stored label stands for."""
    return classes[int(value + 1) // 2] if classes else number_name(value)


def order_is_known(classes: Sequence[str]) -> bool:
    """Whether two classes read in the wrong code page are in the order that the right one gives.

    Code pages agree on ASCII and put the rest after it. Some use ASCII's bytes for the second half
    of a character, so the first difference counts only if plain ASCII comes before it.
    """
    if len(classes) != 2:
        return True
    first, second = (name.lower() for name in classes)
    shared = next((i for i, c in enumerate(first) if c != second[i : i + 1]), len(first))
    if shared == len(first) < len(second):
        return True
    return first[max(shared - 1, 0) : shared + 1].isascii() and (first != second or first.isascii())


def choose_positive(
    b: Vector, classes: Sequence[str], positive: Sequence[object]
) -> tuple[Vector, tuple[str, str]]:
    """+1 for the classes named and -1 for the rest, with the names of both sides."""
    values, inverse = np.unique(b, return_inverse=True)
    names = list(classes) or [number_name(value) for value in values]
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
    signs = np.where(chosen[inverse], 1.0, -1.0).reshape(b.shape)
    return signs, (_group(negatives), _group(positives))


def _matching_text(names: list[str], wanted: object) -> list[bool]:
    if isinstance(wanted, bool):
        return [name.lower() in _BOOLEAN_WORDS[wanted] for name in names]
    return [name == normalize("NFC", str(wanted)) for name in names]


def _number(wanted: object) -> float:
    try:
        return float(wanted if isinstance(wanted, bool) else str(wanted))
    except ValueError:
        return np.nan


def number_name(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _group(names: list[str]) -> str:
    return names[0] if len(names) == 1 else f"{{{listed(names, most=30)}}}"
