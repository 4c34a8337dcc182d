"""Given arrivals in place of Poisson ones."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.drivers import check_stay
from ev_station_env.scenario.keys import PRICE_KEYS


class Replay:
    """Days of arrivals, for `gym.make(..., replay=)` and `evaluate(..., replay=)`.

    `reset(seed=s)` plays day `s % len(replay)`, and each later episode plays the day after.

    Args:
        days: a pair for each day. It holds the arrival times, in ascending minutes from the
            episode's start, and each car's index into `scenario.drivers` (or one index for all).
            Cars after the close never come. A third item may give each car's own stay in
            minutes, in place of its class's `stay_min`, with NaN or None where it is not known.
        passers_by: True if the cars have accepted no price yet, so that the replay changes the
            arrivals and nothing else. False if they are the customers of a log, who accepted the
            scenario's `log.price` or else its `flat_price`: none of them leaves on that price.
            By default they are taken for customers, with a warning wherever that matters.

    Examples:
        >>> len(Replay([([0, 5, 90], 0), ([12.5], 0)]))
        2
    """

    def __init__(
        self, days: Iterable[Sequence[ArrayLike]], *, passers_by: bool | None = None
    ) -> None:
        if not isinstance(passers_by, bool | None):
            raise InputError(f"passers_by must be True or False, not {passers_by!r:.60}")
        self.passers_by = passers_by
        if not isinstance(days, Iterable):
            raise InputError(f"a replay takes a list of days, not {days!r:.60}")
        checked = [_check_day(number, day) for number, day in enumerate(days)]
        self.days = tuple((times, classes) for times, classes, _ in checked)
        self.stays_min = tuple(stays for _, _, stays in checked)
        if not self.days:
            raise InputError("a replay needs at least one day")

    def __len__(self) -> int:
        return len(self.days)

    def __eq__(self, other: object) -> bool:
        return other is self or (isinstance(other, Replay) and self._content() == other._content())

    def _content(self) -> object:
        return self.to_dict()["days"], bool(self.passers_by)

    def __hash__(self) -> int:
        return hash(tuple(times.tobytes() for times, _ in self.days))

    def to_dict(self) -> dict[str, Any]:
        """The days as JSON values, which an environment takes as its `replay` too."""
        days = [[times.tolist(), classes.tolist()] for times, classes in self.days]
        for day, stays in zip(days, self.stays_min, strict=True):
            if not np.isnan(stays).all():
                day.append([None if np.isnan(stay) else stay for stay in stays.tolist()])
        if self.passers_by is None:
            return {"days": days}
        return {"days": days, "passers_by": self.passers_by}

    def accepted_price(self, scenario: Scenario) -> float:
        """The price that every car is known to accept in this scenario, or 0 if there is none."""
        price = (scenario.log and scenario.log.price) or scenario.flat_price or 0.0
        if self.passers_by or not scenario.uses_any(PRICE_KEYS):
            return 0.0
        if price and self.passers_by is None:
            warnings.warn(
                f"the replay's cars are taken for customers who accepted {price:g}, so fewer leave "
                "on the price than in the scenario itself. Give Replay passers_by=True to change "
                "only the arrivals, or passers_by=False if they did accept that price",
                stacklevel=2,
            )
        return price


def _check_day(number: int, day: Sequence[ArrayLike]) -> tuple[Floats, Ints, Floats]:
    try:
        times_min, drivers, *own_stays = day
        (stays_min,) = own_stays or [np.nan]
        times = np.array(times_min, np.float64)
        classes = np.broadcast_to(np.asarray(drivers), times.shape)
        stays = np.full(times.shape, np.array(stays_min, np.float64))
    except (TypeError, ValueError):
        raise InputError(
            f"replay day {number} must be a pair: arrival minutes, and as many driver classes; "
            "as many stays may follow"
        ) from None
    in_order = times.ndim == 1 and (np.diff(times, prepend=0) >= 0).all()
    if not (in_order and np.isfinite(times).all()):
        raise InputError(f"replay day {number}: times must be finite, from 0 up, and in order")
    if classes.size and (classes.dtype.kind not in "iu" or classes.min() < 0):
        raise InputError(f"replay day {number}: driver classes must be whole numbers from 0 up")
    if (stays < 0).any():
        raise InputError(f"replay day {number}: stays must be minutes from 0 up")
    try:
        check_stay(np.nanmax(stays, initial=0))
    except ValueError as error:
        raise InputError(f"replay day {number}: a stay {error}") from None
    return times, classes.astype(np.int64), stays
