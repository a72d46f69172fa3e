"""exp and log1p as plain arithmetic, to within a few units in the last place.

A loop that calls the C library's cannot use vector instructions, and is about five times slower.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from groupr2.stats.arrays import Floats
from groupr2.stats.compiled import in_loop

_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Added to a small number, this leaves its nearest whole number in the last bits.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS, _ROUNDER_BITS = 0x3FE6A09E667F3BCD, 0x4338000000000000
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13)])
_ATANH_SERIES = 2 / np.arange(1.0, 26, 2)


def _reinterpret(source: Any, target: Any) -> Any:
    def cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _, value: (target(source), cast))


_bits, _from_bits = (
    _reinterpret(types.float64, types.int64),
    _reinterpret(types.int64, types.float64),
)


@in_loop
def _series(c: Floats, x: float) -> float:
    """Of 13 terms, by Estrin's scheme, whose products need not wait for each other."""
    square = x * x
    fourth = square * square
    low = c[1] + c[2] * x + (c[3] + c[4] * x) * square
    middle = c[5] + c[6] * x + (c[7] + c[8] * x) * square
    high = c[9] + c[10] * x + (c[11] + c[12] * x) * square
    return float(c[0] + x * (low + fourth * (middle + fourth * high)))


@in_loop
def exp(x: float) -> float:
    """x is held within ±700."""
    x = -700.0 if x < -700.0 else 700.0 if x > 700.0 else x
    rounded = x * (1 / math.log(2.0)) + _ROUNDER
    power = rounded - _ROUNDER
    rest = x - power * _LOG_2_HIGH - power * _LOG_2_LOW
    return float(_series(_EXP_SERIES, rest) * _from_bits((_bits(rounded) + 1023) << 52))


@in_loop
def log1p(x: float) -> float:
    """Of a finite x ≥ 0."""
    # 1 + x = 2^power · mantissa, with the mantissa between √½ and √2.
    biased = (_bits(1.0 + x) - _ROOT_HALF_BITS) & -(1 << 52)
    mantissa = _from_bits(_bits(1.0 + x) - biased)
    power = _from_bits(_ROUNDER_BITS + ((biased >> 52) & 0x7FF)) - _ROUNDER
    # For a small x, 1 + x has lost its last digits.
    excess = x if power == 0.0 else mantissa - 1.0
    ratio = excess / (2.0 + excess)
    return float(_series(_ATANH_SERIES, ratio * ratio) * ratio + power * math.log(2.0))
