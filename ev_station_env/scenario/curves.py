"""The keys that hold a curve: a list of points [x, y], joined by straight lines."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator

from ev_station_env.arrays import Floats
from ev_station_env.kernel.curves import MAX_POINTS
from ev_station_env.scenario.validation import Signed

Points = tuple[tuple[float, ...], ...]


class _Shape(NamedTuple):
    """What the points of one key must be like."""

    x_name: str
    y_name: str
    rises: bool = False  # If not, it falls.
    highest: float = np.inf
    first: float | None = None  # The first point's y

    def check(self, points: Points) -> Points:
        """The points, or a ValueError that names the first wrong one."""
        if not 1 <= len(points) <= MAX_POINTS:
            raise ValueError(f"must hold from 1 to {MAX_POINTS} points, not {len(points)}")
        for point in points:
            self._check_point(point)
        for before, point in pairwise(points):
            self._check_step(before, point)
        if self.first is not None and points[0][1] != self.first:
            raise ValueError(
                f"begins at {_text(points[0])}; its first {self.y_name} must be {self.first:g}"
            )
        return points

    def _check_point(self, point: tuple[float, ...]) -> None:
        has = f"has the point {_text(point)}"
        if len(point) != 2:
            raise ValueError(f"{has}; each must be [{self.x_name}, {self.y_name}]")
        x, y = point
        if x < 0:
            raise ValueError(f"{has}; its {self.x_name} must not be negative")
        if not 0 <= y <= self.highest:
            limits = "not be negative" if self.highest == np.inf else "be from 0 to 1"
            raise ValueError(f"{has}; its {self.y_name} must {limits}")

    def _check_step(self, before: tuple[float, ...], point: tuple[float, ...]) -> None:
        step = f"{_text(point)} follows {_text(before)}"
        if point[0] <= before[0]:
            hint = f". For a cliff, raise the second {self.x_name} a little"
            raise ValueError(
                f"must be in order of rising {self.x_name}, but {step}"
                + (hint if point[0] == before[0] else "")
            )
        goes_wrong_way = point[1] < before[1] if self.rises else point[1] > before[1]
        if goes_wrong_way:
            raise ValueError(f"must never {'fall' if self.rises else 'rise'}, but {step}")


def _text(point: tuple[float, ...]) -> str:
    return f"[{', '.join(f'{value:.10g}' for value in point)}]"


_Points = tuple[tuple[Signed, ...], ...]
DemandCurve = Annotated[_Points, AfterValidator(_Shape("price", "kWh").check)]
AcceptanceCurve = Annotated[_Points, AfterValidator(_Shape("price", "share", highest=1).check)]
PatienceCurve = Annotated[
    _Points, AfterValidator(_Shape("delay", "share", highest=1, first=1).check)
]
PenaltyCurve = Annotated[
    _Points, AfterValidator(_Shape("delay", "cost", rises=True, first=0).check)
]


def check_one_way(table: object, curve_key: str, replaced: Mapping[str, object]) -> None:
    """Refuse a curve beside the keys that it replaces. `replaced` has the default of each."""
    if getattr(table, curve_key) is None:
        return
    given = [key for key, default in replaced.items() if getattr(table, key) != default]
    if given:
        raise ValueError(
            f"{curve_key} takes the place of {' and '.join(given)}, so give only one or the other"
        )


def last_reaching(points: Points, y: ArrayLike) -> Floats:
    """The last x at which a falling curve is at least y: infinity if it always is, 0 if never."""
    xs, ys = np.transpose(points)
    wanted = np.asarray(y, np.float64)
    high_points = np.searchsorted(-ys, -wanted, "right")
    before = np.maximum(high_points - 1, 0)
    after = np.minimum(high_points, len(xs) - 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = (ys[before] - wanted) / (ys[before] - ys[after])
        between = xs[before] + share * (xs[after] - xs[before])
    return np.select([high_points == 0, high_points == len(xs)], [0.0, np.inf], between)
