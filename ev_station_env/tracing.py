"""Turning a Python function into the points of a curve."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError, finite_number
from ev_station_env.kernel.curves import MAX_POINTS

Function = Callable[[float], float]

_FIRST_INTERVALS = 256
_MOST_SAMPLES = 50_000  # A noisy function would otherwise be split without end.
# These are shares of the function's range, in x or in y.
_TOLERANCE = 2e-5  # By which the lines may miss the function
_NARROWEST_INTERVAL = 1e-9
_LEAST_BEND = 1e-3  # An interval is split while the slopes of its halves differ by about this.
_NEAT_DIGITS = 6


def curve(function: Function, low: float, high: float) -> list[list[float]]:
    """The points of a function, for a key such as `demand_curve`.

    Its corners and cliffs are kept. Elsewhere the points lie so close that the lines between them
    miss the function by at most 0.002% of its range, as far as 256 points allow.

    Args:
        function: takes one number, such as a price, and gives one.
        low: the first x.
        high: the last x.

    Examples:
        >>> curve(lambda price: min(30, 60 - 50 * price), 0, 1.2)
        [[0.0, 30.0], [0.6, 30.0], [1.2, 0.0]]
    """
    if not callable(function):
        raise InputError(f"function must be a function of one number, not {function!r:.60}")
    low = finite_number("low", low)
    high = finite_number("high", high)
    if low >= high:
        raise InputError(f"low ({low:g}) must be below high ({high:g})")

    @cache
    def checked(x: float) -> float:
        return finite_number(f"function({x:g})", np.asarray(function(x))[()])

    xs = np.array(_samples(checked, low, high))
    ys = np.array([checked(x) for x in xs.tolist()])
    tolerance = _TOLERANCE * np.ptp(ys)
    kept = xs[_simplified(xs, ys, tolerance)].tolist()
    return [[x, checked(x)] for x in _neatened(kept, checked, tolerance)]


def _samples(function: Function, low: float, high: float) -> list[float]:
    """Split each interval in which the function bends.

    A smooth bend fades as its interval narrows. A corner does not, so the splits close in on it.
    """
    xs: list[float] = np.linspace(low, high, _FIRST_INTERVALS + 1).tolist()
    usual_slope = np.ptp([function(x) for x in xs]) / (high - low)
    intervals = list(pairwise(xs))
    while intervals and len(xs) < _MOST_SAMPLES:
        halves = []
        for left, right in intervals:
            middle = (left + right) / 2
            miss = abs(function(middle) - (function(left) + function(right)) / 2)
            bends = miss > _LEAST_BEND * usual_slope * (right - left)
            if bends and right - left > _NARROWEST_INTERVAL * (high - low):
                xs.append(middle)
                halves += [(left, middle), (middle, right)]
        intervals = halves
    return sorted(set(xs))


def _simplified(xs: Floats, ys: Floats, tolerance: float) -> list[int]:
    """The samples to keep, by Douglas and Peucker's method: add the worst missed, until none is."""
    kept = [0, len(xs) - 1]
    while len(kept) < MAX_POINTS:
        misses = np.abs(np.interp(xs, xs[kept], ys[kept]) - ys)
        if misses.max() <= tolerance:
            break
        kept = sorted([*kept, int(misses.argmax())])
    return kept


def _neatened(xs: list[float], function: Function, tolerance: float) -> list[float]:
    """Round each inner x where that changes next to nothing, so that 0.6 reads as 0.6."""
    neat = xs[:1]
    for x, following in pairwise(xs[1:]):
        rounded = float(f"{x:.{_NEAT_DIGITS}g}")
        in_order = neat[-1] < rounded < following
        harmless = in_order and abs(function(rounded) - function(x)) <= tolerance / 10
        neat.append(rounded if harmless else x)
    return [*neat, xs[-1]]
