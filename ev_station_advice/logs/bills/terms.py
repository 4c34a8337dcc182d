"""The terms that a tariff could have. Each is a column, with a value for each bill.

A bill is the sum of the terms' values, each times its own price. A *family* holds terms of one
kind, such as idle fees after every possible grace.
"""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_env.arrays import Bools, Floats, Ints

Family = Literal[
    "kwh",
    "session",
    "stay",  # Its minutes
    "charging",
    "idle",  # Its minutes after a grace
    "overstay",  # The stay's minutes after a grace
    "band_by_flow",  # The kWh that flow in some hours
    "band_by_start",  # The kWh of sessions that start in them
    "dear_days",
    "dear_bills",  # As where members pay less
]
BAND_FAMILIES: tuple[Family, ...] = ("band_by_flow", "band_by_start")
SLOTS_A_DAY = 48  # A band begins on the hour or the half hour.
_SLOT_S = DAY_S / SLOTS_A_DAY
_GRACES_MIN = np.concatenate([np.arange(0, 60), np.arange(60, 360, 5), np.arange(360, 1441, 30)])
# Every run of slots that does not pass midnight. One that does is the rest of such a day.
_BANDS = np.column_stack(np.triu_indices(SLOTS_A_DAY, 1))


class Visits(NamedTuple):
    """The sessions that were billed, in order of their start."""

    start_s: Floats
    charge_start_s: Floats
    energy_kwh: Floats
    stay_min: Floats
    charging_min: Floats

    def take(self, rows: Bools | Ints | slice) -> "Visits":
        """Some of the sessions."""
        return Visits(*(values[rows] for values in self))

    @property
    def day(self) -> Ints:
        """In days since 1970."""
        return (self.start_s // DAY_S).astype(np.int64)

    def kwh_before(self, slot: int, by_flow: bool) -> Floats:
        """Each one's energy in the slots of the day before this one."""
        edge_s = slot * _SLOT_S
        if not by_flow:
            return np.where(self.start_s % DAY_S < edge_s, self.energy_kwh, 0.0)

        def seconds_in_those_slots(until_s: Floats) -> Floats:
            return np.asarray(until_s // DAY_S * edge_s + np.minimum(until_s % DAY_S, edge_s))

        length_s = np.maximum(60 * self.charging_min, 1.0)
        within_s = seconds_in_those_slots(self.charge_start_s + length_s)
        within_s -= seconds_in_those_slots(self.charge_start_s)
        return np.asarray(self.energy_kwh * within_s / length_s)


class Term(NamedTuple):
    """One column."""

    family: Family
    values: Floats
    setting: tuple[float, ...] = ()
    """A grace in minutes, or a band's first slot and the one after its last."""


class Families:
    """The terms that could explain these sessions' bills."""

    def __init__(self, visits: Visits) -> None:
        self.visits = visits
        idle_min = visits.stay_min - visits.charging_min
        self.knows_idle_time = bool(idle_min.any())
        self._minutes: dict[Family, Floats] = {"overstay": visits.stay_min, "idle": idle_min}
        self._plain: dict[Family, Floats] = {
            "kwh": visits.energy_kwh,
            "session": np.ones(len(idle_min)),
            "stay": visits.stay_min,
            "charging": visits.charging_min,
        }

    def plain(self, family: Family) -> Term:
        """The term of a family that has only one."""
        return Term(family, self._plain[family])

    def best(self, family: Family, others: Floats, paid: Floats, weights: Floats) -> Term:
        """The family's term that lowers the weighted squared errors most, beside `others`."""
        if family in self._plain:
            return self.plain(family)
        root = np.sqrt(weights)[:, None]
        basis, _ = np.linalg.qr(others * root)

        def unexplained(columns: Floats) -> Floats:
            weighted = columns * root
            return np.asarray(weighted - basis @ (basis.T @ weighted))

        errors = unexplained(paid[:, None])[:, 0]
        if family in BAND_FAMILIES:
            return self._band(family, *_best_band(unexplained(self._kwh_before[family]), errors))
        if family in self._minutes:
            columns = np.maximum(self._minutes[family][:, None] - _GRACES_MIN, 0.0)
        else:
            columns = self._dearer_ones(family, errors / root[:, 0])
        best = _best_column(unexplained(columns), errors)
        setting = (float(_GRACES_MIN[best]),) if family in self._minutes else ()
        return Term(family, columns[:, best], setting)

    def billed_the_other_way(self, term: Term) -> Term:
        """A band by the flow in place of one by the start, or the reverse. Other terms stay."""
        if term.family not in BAND_FAMILIES:
            return term
        (other,) = (family for family in BAND_FAMILIES if family != term.family)
        return self._band(other, *map(int, term.setting))

    def _band(self, family: Family, first: int, end: int) -> Term:
        before = self._kwh_before[family]
        return Term(family, before[:, end] - before[:, first], (first, end))

    @cached_property
    def _kwh_before(self) -> dict[Family, Floats]:
        """(bills, slots). A band's term is the difference of two of these columns."""
        return {
            family: np.column_stack(
                [
                    self.visits.kwh_before(slot, by_flow=family == "band_by_flow")
                    for slot in range(SLOTS_A_DAY)
                ]
            )
            for family in BAND_FAMILIES
        }

    def _dearer_ones(self, family: Family, errors: Floats) -> Floats:
        """The kWh of the days or the bills that pay over some threshold, for many thresholds."""
        energy_kwh = self.visits.energy_kwh
        excess = errors / energy_kwh
        if family == "dear_days":
            excess = pd.Series(excess).groupby(self.visits.day).transform("median").to_numpy()
        lowest, highest = np.quantile(excess, [0.02, 0.98])
        thresholds = np.linspace(lowest, highest, 42)[1:-1]
        return np.asarray(energy_kwh[:, None] * (excess[:, None] > thresholds))


def _best_column(columns: Floats, errors: Floats) -> int:
    return _largest_gain(errors @ columns, np.square(columns).sum(axis=0))


def _best_band(before: Floats, errors: Floats) -> tuple[int, int]:
    first, end = _BANDS.T
    with_errors = errors @ before
    products = before.T @ before
    squares = products[end, end] - 2 * products[first, end] + products[first, first]
    best = _largest_gain(with_errors[end] - with_errors[first], squares)
    return int(first[best]), int(end[best])


def _largest_gain(with_errors: Floats, squares: Floats) -> int:
    """A column that the others already span gains nothing, whatever its rounding errors say."""
    return int(np.argmax(with_errors**2 / (squares + 1e-9 * squares.max() + 1e-300)))
