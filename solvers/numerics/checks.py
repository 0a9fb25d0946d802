"""Checks of settings, with messages that name the key and what it may be."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


def check_choice(key: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{key} must be one of {', '.join(choices)}; got {value!r}")


def check_integer(key: str, value: Any, least: int) -> None:
    whole = type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))
    if not whole or value < least:
        raise ValueError(f"{key} must be an integer of at least {least}; got {value!r}")
    if value >= 2**63:
        raise ValueError(f"{key} must be less than 2^63; got {value!r}")


def check_number(
    key: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False
) -> None:
    """Require a finite number between low and high; `closed` allows these two as well."""
    real = type(value) is float or (isinstance(value, Real) and not isinstance(value, bool))
    if real and math.isfinite(value) and (low < value < high or (closed and value in (low, high))):
        return
    if high == math.inf:
        allowed = f"of at least {low:g}" if closed else f"greater than {low:g}"
    else:
        allowed = (
            f"from {low:g} to {high:g}" if closed else f"strictly between {low:g} and {high:g}"
        )
    raise ValueError(f"{key} must be a finite number {allowed}; got {value!r}")


def check_flag(key: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise ValueError(f"{key} must be true or false; got {value!r}")
