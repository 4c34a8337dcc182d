"""A user's own curves: points joined by straight lines, in place of one of the model's formulas."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from ev_station_env.arrays import Array
from ev_station_env.kernel.compiling import INLINED, formula
from ev_station_env.kernel.numerics import clip, unsigned
from ev_station_env.kernel.records import Record, record

MAX_POINTS = 256
_FAR = 1e200  # It stands for infinity, which a slope of 0 would turn into NaN.

CURVE = record(
    ("points", np.int64),  # How many it has. With none, the formula holds.
    ("x", (np.float64, MAX_POINTS)),
    ("y", (np.float64, MAX_POINTS)),
    ("slope", (np.float64, MAX_POINTS)),  # Of the line that begins at each point
)

Points = Sequence[Sequence[float]]


class Curves(NamedTuple):
    """What a scenario with any of these curves adds."""

    demand: Array  # (classes,) CURVE
    acceptance: Array  # (classes,) CURVE
    patience: Array  # (classes,) CURVE
    wait_penalty: Array  # (1,) CURVE


def pack(curves: Sequence[Points | None], goes_on: bool = False) -> Array:
    """A CURVE for each. It is flat after its last point, unless it `goes_on` as it ended."""
    packed = np.zeros(len(curves), CURVE)
    curve: Record
    for curve, points in zip(packed, curves, strict=True):
        if points is None:
            continue
        x, y = np.transpose(points)
        count = len(x)
        curve.points = count
        curve.x[:count] = x
        curve.y[:count] = y
        curve.slope[: count - 1] = np.diff(y) / np.diff(x)
        if goes_on and count > 1:
            curve.slope[count - 1] = curve.slope[count - 2]
    return packed


@formula
def value_at(curve: Record, x: Any) -> Any:
    """A curve is flat before its first point."""
    x = clip(x, curve.x[0], _FAR)
    point = _point_before(curve, x)
    return curve.y[point] + curve.slope[point] * (x - curve.x[point])


def _point_before(curve: Record, x: Any) -> Any:
    """The last point at or before x: by numpy in plain Python, and by `_bisect` when compiled."""
    return np.searchsorted(curve.x[: curve.points], x, "right") - 1


def _bisect(curve: Record, x: Any) -> Any:
    """It takes the same steps for every x, so the processor never guesses a branch wrongly."""
    first = unsigned(0)
    count = unsigned(curve.points)
    while count > 1:
        half = count >> unsigned(1)
        first += half * unsigned(curve.x[first + half] <= x)
        count -= half
    return first


@overload(_point_before, jit_options=INLINED)  # type: ignore[untyped-decorator]
def _compiled_point_before(curve: Record, x: Any) -> Callable[[Record, Any], Any]:
    return _bisect
