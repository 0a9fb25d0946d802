"""A caller's targets or labels, as a matrix with a column for each output."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import NotApplicable
from ..numerics.arrays import Floats
from ..terms.loss import Loss

Labels = NDArray[Any]
_MOST_TARGETS = 2**29  # rows times classes: a solver keeps several arrays of that length


def as_targets(
    b: ArrayLike, n_rows: int, loss: Loss, one_vs_rest: bool
) -> tuple[Floats, Labels | None]:
    """Also returns the classes, in order, if each has an output."""
    try:
        given = np.asarray(b)
    except ValueError:
        raise ValueError("b is ragged: each row must have the same number of targets") from None
    if not (given.ndim in (1, 2) and len(given) == n_rows and given.size):
        raise ValueError(f"b must have one value for each of A's {n_rows} rows; got {given.shape}")
    given = given.reshape(n_rows, -1)
    numeric = given.dtype.kind in "biuf"
    if numeric and not np.isfinite(given).all():
        raise ValueError("b holds NaN or infinity")
    if loss.multiclass or (loss.classification and one_vs_rest):
        if loss.multiclass and given.shape[1] > 1:
            raise ValueError(
                f"this loss needs one class for each row; b has {given.shape[1]} columns"
            )
        classes = np.unique(given)
        if given.shape[1] == 1 and (loss.multiclass or len(classes) > 2):
            return indicators(given[:, 0], classes, loss), classes
    if loss.classification and not (numeric and (np.abs(given) == 1).all()):
        labels = np.unique(given)
        if len(labels) != 2:
            remedy = ". Use one_vs_rest=true, or loss=multinomial" * (len(labels) > 2)
            raise ValueError(f"a classification loss needs two labels; b has {len(labels)}{remedy}")
        return np.where(given == labels[1], 1.0, -1.0), None
    if not numeric:
        raise ValueError(f"b must hold real numbers; got {given.dtype}")
    if loss.counts and given.min() < 0:
        raise ValueError(f"this loss needs counts, which are 0 or more; b holds {given.min():g}")
    if loss.joint and given.shape[1] == 1:
        raise ValueError("a joint loss needs several outputs; b has one column")
    return np.ascontiguousarray(given, dtype=np.float64), None


def indicators(labels: Labels, classes: Labels, loss: Loss) -> Floats:
    """1 for a row's own class. The others get 0, or -1 under a loss for two classes."""
    if len(classes) < 2:
        raise ValueError("this loss needs at least two classes; b has one")
    if len(labels) * len(classes) > _MOST_TARGETS:
        raise ValueError(
            f"b has {len(classes):,} classes in {len(labels):,} rows, which is too many to hold a "
            "prediction for each. If its values are quantities, choose a regression loss"
        )
    is_own = labels[:, None] == classes
    if not (is_known := is_own.any(axis=1)).all():
        raise ValueError(f"the class {labels[is_known.argmin()]} is not among the training rows")
    return np.where(is_own, 1.0, 0.0 if loss.multiclass else -1.0)


def balanced_weights(targets: Floats, has_classes: bool) -> Floats:
    """Each class then weighs the same in all."""
    if not has_classes and targets.shape[1] > 1:
        raise NotApplicable("sample_weights=balanced needs classes; b has several columns")
    labels = targets.argmax(axis=1) if has_classes else targets[:, 0]
    distinct, classes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if not has_classes and len(distinct) != 2:
        raise NotApplicable(
            f"sample_weights=balanced needs two classes; b has {len(distinct)} values"
        )
    return len(labels) / (float(len(distinct)) * counts[classes])
