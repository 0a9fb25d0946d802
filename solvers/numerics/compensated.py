"""Sums and products with their rounding errors, from which twice the precision is built."""

from typing import TypeVar

import numpy as np

from .arrays import Floats
from .jit import inlined

Number = TypeVar("Number", float, Floats)
EPSILON = float(np.finfo(np.float64).eps)
DATA_ROUNDING = 4 * EPSILON  # relative: what each entry of A is taken to be uncertain by
_SPLITTER = 2.0**27 + 1.0


@inlined
def two_sum(a: Number, b: Number) -> tuple[Number, Number]:
    """The rounded sum and its error (Knuth)."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


@inlined
def two_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and its error (Dekker). Halves of 26 bits multiply exactly."""
    a_high, b_high = _SPLITTER * a, _SPLITTER * b
    a_high, b_high = a_high - (a_high - a), b_high - (b_high - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
