"""exp, log and their kin in plain arithmetic, good to a few units in the last place.

The platform's versions round differently from one processor to the next, and a call to one keeps a
loop scalar. These give the same bits everywhere, and LLVM vectorises a loop around them.
Outside a kernel, or on an array, they are NumPy's.
"""

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from numba.core import types
from numba.extending import overload

from .jit import INLINE_OPTIONS, inlined

Function = Callable[[float], float]

_LOG2_E = 1.4426950408889634
_LN2_HIGH = 0.6931471803691238  # has 32 bits, so that its product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the last bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

OURS_FOR: dict[object, Function] = {}  # by the function of `math` or NumPy that each replaces


def _in_kernels(body: Function) -> Function:
    ufunc = getattr(np, body.__name__)

    def function(x: float) -> float:
        with np.errstate(all="ignore"):
            return cast(float, ufunc(x))

    def choose(x: types.Type) -> Function:
        return (lambda x: ufunc(x)) if isinstance(x, types.Array) else body

    function.__name__ = function.__qualname__ = body.__name__
    overload(function, jit_options=INLINE_OPTIONS, strict=False)(choose)
    OURS_FOR[ufunc] = OURS_FOR[getattr(math, body.__name__)] = function
    return function


@inlined
def _bits(x: float) -> int:
    return int(np.float64(x).view(np.int64))


@inlined
def _from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@inlined
def _reduce(x: float) -> tuple[float, float, float]:
    """Returns expm1(r) and two factors of 2^k, where x = r + k log 2 and |r| <= log(2) / 2.

    2^k comes in halves because alone it may overflow, or be denormal, when exp(x) is not.
    """
    x = -746.0 if x < -746.0 else x  # written so that NaN stays NaN
    x = 710.0 if x > 710.0 else x
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # exp(r) = (even + odd) / (even - odd), the Pade approximant of degree 6, errs by 2e-19.
    s = r * r
    even = (665280.0 + 75600.0 * s) + (840.0 + s) * (s * s)
    odd = r * ((332640.0 + 10080.0 * s) + 42.0 * (s * s))
    biased = _bits(rounded) - (_ROUNDER_BITS - 2 * 1023)
    half = biased >> 1
    return (odd + odd) / (even - odd), _from_bits(half << 52), _from_bits((biased - half) << 52)


@_in_kernels
def exp(x: float) -> float:
    growth, first, second = _reduce(x)
    return (1.0 + growth) * first * second


@_in_kernels
def expm1(x: float) -> float:
    growth, first, second = _reduce(x)
    power = first * second
    return (1.0 + growth) * first * second if x > 700.0 else power * growth + (power - 1.0)


@_in_kernels
def log(x: float) -> float:
    denormal = x < 2.0**-1022
    bits = _bits(x * 2.0**54 if denormal else x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    f = _from_bits(bits - (exponent << 52)) - 1.0  # x = 2^k (1 + f), with |f| < 0.42
    k = _from_bits(exponent + _ROUNDER_BITS) - (_ROUNDER + 54.0 if denormal else _ROUNDER)
    # log(1 + f) = 2 atanh(s) = 2 s (1 + z/3 + z^2/5 + ...), and 2 s = f - s f.
    s = f / (2.0 + f)
    z = s * s
    w = z * z
    odd = 2 / 3 + w * (2 / 7 + w * (2 / 11 + w * (2 / 15 + w * (2 / 19))))
    even = 2 / 5 + w * (2 / 9 + w * (2 / 13 + w * (2 / 17 + w * (2 / 21))))
    result = k * _LN2_HIGH + (f - (s * (f - (z * odd + w * even)) - k * _LN2_LOW))
    result = result if x < math.inf else x
    return result if x > 0.0 else (-math.inf if x == 0.0 else math.nan)


@_in_kernels
def log1p(x: float) -> float:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + (lost if abs(lost) < 1.0 else 0.0)


@_in_kernels
def tanh(x: float) -> float:
    growth = expm1(-2.0 * abs(x))
    return math.copysign(growth / (2.0 + growth), x)
