"""A logarithm, an exponential and random draws that compile to vector instructions.

A random stream is a 64-bit counter, as in SplitMix64. To draw, add `STRIDE` to it and `mix` it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from ev_station_env.kernel.compiling import INLINED, inlined

unsigned = np.uint64

STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MANTISSA_BITS = 52
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_EXPONENT_BIAS = 1023
_LARGEST_POWER = 700.0  # Of e, that a float64 holds with room to spare
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # A sum with this is whole, and is in the float's last bits.


def log(x: Any) -> Any:
    """The natural logarithm: numpy's in plain Python, and `_series_log` in compiled code."""
    return np.log(x)


def _series_log(x: Any) -> Any:
    """ln(m·2^e) = e·ln 2 + 2·artanh((m − 1) / (m + 1)). The C library's does not vectorise.

    It takes 0 for 2^−1023 and infinity for 2^1024.
    """
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS  # Leaves m between √½ and √2
    mantissa = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    # artanh(s) / s = 1 + z/3 + z²/5 + ..., in two halves that the processor works on at once.
    first_terms = 1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9))))
    last_terms = 1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17 + z * (1 / 19))))
    series = first_terms + last_terms * (z * z) * (z * z * z)
    return exponent * math.log(2) + 2 * s * series


@overload(log, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _compiled_log(x: Any) -> Callable[[Any], Any]:
    return _series_log


def exp(x: Any) -> Any:
    """The exponential: numpy's in plain Python, and `_series_exp` in compiled code."""
    return np.exp(x)


def _series_exp(x: Any) -> Any:
    """exp(n·ln 2 + r) = 2^n·exp(r), with n whole. It stops at exp(±700)."""
    x = min(max(x, -_LARGEST_POWER), _LARGEST_POWER)
    rounded = np.float64(x * (1 / math.log(2)) + _ROUNDER)
    r = x - (rounded - _ROUNDER) * math.log(2)
    # The Taylor series, in two halves that the processor works on at once
    first_terms = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120)))))
    last_terms = 1 + r * (1 / 7 + r * (1 / 56 + r * (1 / 504 + r * (1 / 5040 + r * (1 / 55440)))))
    cube = r * r * r
    series = first_terms + last_terms * (cube * cube * (1 / 720))
    bits = (rounded.view(np.int64) + _EXPONENT_BIAS) << _MANTISSA_BITS
    return series * np.int64(bits).view(np.float64)


@overload(exp, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _compiled_exp(x: Any) -> Callable[[Any], Any]:
    return _series_exp


def clip(x: Any, low: Any, high: Any) -> Any:
    """numpy's `clip`, which compiled code does not have for a single number."""
    return np.clip(x, low, high)


def _clip_number(x: Any, low: Any, high: Any) -> Any:
    return min(max(x, low), high)


@overload(clip, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _compiled_clip(x: Any, low: Any, high: Any) -> Callable[[Any, Any, Any], Any]:
    return _clip_number


@inlined
def mix(word: Any) -> Any:
    """SplitMix64's output function, which turns a counter into 64 random bits."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def unit(word: Any) -> Any:
    """64 random bits as a draw from (0, 1)."""
    return (np.int64(word >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def two_uniforms(stream: Any) -> Any:
    """Two draws from (0, 1), of 32 bits each, from one place in a stream."""
    word = mix(stream)
    upper = np.int64(word >> np.uint64(32))
    lower = np.int64(word & np.uint64(0xFFFFFFFF))
    return (upper + 0.5) * 2.0**-32, (lower + 0.5) * 2.0**-32
