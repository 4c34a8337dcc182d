"""Maximising a computed profit over the demand, and over a whole number."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

Function = Callable[[float], float]


class Peak(NamedTuple):
    """The maximum of a function."""

    at: float  # The argument at which it is reached
    value: float  # The function's value there


def best_real(
    value: Function,
    low: float,
    high: float,
    bound: Function | None = None,
    points: int = 24,
    corners: Iterable[float] = (),
) -> Peak:
    """The maximum of `value` between two positive numbers.

    Profit may have two peaks in the demand, so a grid finds the hill before Brent's method climbs
    it. `bound` is a cheap upper bound on `value`, which spares most of the grid. The grid also
    holds any `corners` of the function.
    """
    from scipy.optimize import minimize_scalar

    if high <= low:
        return Peak(high, value(high))
    inner_corners = [each for each in corners if low < each < high]
    grid = np.union1d(np.geomspace(low, high, points), inner_corners).tolist()
    bounds = [bound(each) if bound else np.inf for each in grid]
    values = np.full(len(grid), -np.inf)
    for index in np.argsort(bounds)[::-1]:
        if bounds[index] > values.max():
            values[index] = value(grid[index])
    top = int(values.argmax())
    left = grid[max(top - 1, 0)]
    right = grid[min(top + 1, len(grid) - 1)]
    with np.errstate(invalid="ignore"):  # Brent's parabola meets -inf where a queue is unstable.
        found = minimize_scalar(
            lambda each: -value(float(each)),
            bounds=(left, right),
            method="bounded",
            options={"xatol": 2e-5 * right},
        )
    if -found.fun > values[top]:
        return Peak(float(found.x), float(-found.fun))
    return Peak(grid[top], float(values[top]))


def best_whole(value: Callable[[int], float], high: int) -> int:
    """The peak of a function on 1..high that rises and then falls. Of equals, the first."""
    value = cache(value)

    def rises(number: int) -> bool:
        return number < high and value(number + 1) > value(number) + 1e-10 * abs(value(number))

    # Large numbers are the costly ones to try, so come at the peak from below.
    below = 0
    above = 1
    while rises(above):
        below = above
        above = min(2 * above, high)
    while above - below > 1:
        middle = (below + above) // 2
        if rises(middle):
            below = middle
        else:
            above = middle
    return above
