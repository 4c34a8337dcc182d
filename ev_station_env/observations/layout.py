"""Which features a scenario's observation has, in what order, and on what scales."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from ev_station_env.arrays import Floats, Floats32, Ints
from ev_station_env.errors import InputError
from ev_station_env.kernel.parameters import ABSENT
from ev_station_env.kernel.state import (
    CLOCK_SLACK_MIN,
    DAY_MIN,
    FREE_SLOTS,
    HIDDEN,
    TODAY,
    TOMORROW,
)
from ev_station_env.observations import outlook
from ev_station_env.observations.cars import by_largest, car_features
from ev_station_env.observations.decoding import decode_rows
from ev_station_env.observations.situation import Situation
from ev_station_env.scenario import Scenario

# In the order of `kernel.observing`
_STATION = ("cars_present", "time_of_day", "time_left", "near_close", "arrival_rate", "energy_cost")


class Observations:
    """The observation's layout for one scenario. Trained agents depend on every scale here.

    Attributes:
        names: every feature, in order.
        columns: the `..._at` fields of the kernel's SITE.
        backlog_scale_min: the backlog that is shown as one half.
        limit_kw: the grid limit, or what all ports can take if that is less.
        power_scale_kw: the power that is shown as 1.
        seen_rate: (kinds of day, periods), the `arrival_rate` feature.
        seen_cost: the same for `energy_cost`.
        car_names: the features of the arriving car that are shown.
        seen_cars: (classes, features), their values, whether or not they are shown.
        apparent_day: for each kind of day, the first kind that a policy cannot tell it from.
        seen_days: for each kind of day, the `day` feature.
        seen_markets: the same for the `walk_away_scale` feature.
    """

    def __init__(self, scenario: Scenario) -> None:
        scenario.check_lone()
        table = scenario.timetable
        kinds = len(table.day_shares)
        self.scenario = scenario
        self.backlog_scale_min = 2 * _typical_charge_min(scenario)
        self.limit_kw = scenario.usable_limit_kw
        self.power_scale_kw = self.limit_kw + table.solar_by_day.max() + scenario.store_kw

        told_rates = table.arrivals_by_day
        if not scenario.traffic_known:
            told_rates = np.tile(table.arrivals_per_min, (kinds, 1))
        self.seen_rate = by_largest(told_rates)
        self.seen_cost = by_largest(table.costs_by_day)
        told_scales = scenario.walk_away_scales if scenario.walk_away_known else np.ones(kinds)
        self.seen_markets = by_largest(told_scales)
        told = np.column_stack([told_rates, table.costs_by_day, table.solar_by_day, told_scales])
        self.apparent_day: Ints = (told[:, None] == told).all(axis=2).argmax(axis=1)
        self.seen_days = (self.apparent_day + 1) / kinds

        cars = car_features(scenario, self.backlog_scale_min)
        self.seen_cars = np.column_stack(list(cars.values()))
        self.car_names = tuple(cars) if scenario.driver_known else ()

        self._windows = self._list_windows()
        backlogs = [f"backlog_{port}" for port in range(scenario.ports)]
        last_names = self._list_last_names()
        self.names = (*backlogs, *_STATION, *self.car_names, *self._windows, *last_names)
        self.columns = {
            "outlook_at": self._column(next(iter(self._windows), "")),
            "free_power_at": self._column("free_power_0"),
            "day_at": self._column("day"),
            "next_day_at": self._column("next_day"),
            "peak_at": self._column("peak"),
            "store_at": self._column("store_level"),
            "market_at": self._column("walk_away_scale"),
            "answer_at": self._column("last_price"),
        }

    def _list_windows(self) -> dict[str, outlook.Window]:
        """The features that look ahead."""
        scenario = self.scenario
        sun_kw = scenario.timetable.solar_by_day
        windows: dict[str, outlook.Window] = {}
        if scenario.days:
            windows |= outlook.windows("energy_cost", self.seen_cost)
        if np.ptp(self.seen_rate, axis=0).any():
            windows |= outlook.windows("arrival_rate", self.seen_rate, ("30min", "1h"))
        if sun_kw.any():
            windows |= outlook.windows("solar", by_largest(sun_kw))
        if scenario.shares_power:
            windows |= outlook.slots("free_power", (self.limit_kw + sun_kw) / self.power_scale_kw)
        return windows

    def _list_last_names(self) -> list[str]:
        """The single features that end the observation."""
        scenario = self.scenario
        days_differ = self.apparent_day.any()
        names = []
        if days_differ:
            names.append("day")
        if days_differ and scenario.hours > 24:
            names.append("next_day")
        if scenario.demand_charge_per_kw > 0:
            names.append("peak")
        if scenario.storage_kwh:
            names += ["store_level", "store_spare"]
        if np.ptp(self.seen_markets):
            names.append("walk_away_scale")
        if not scenario.walk_away_known:
            names += ["last_price", "last_left_on_price"]
        return names

    def _column(self, name: str) -> int:
        return self.names.index(name) if name in self.names else ABSENT

    @property
    def hides_days(self) -> bool:
        """Whether a policy cannot tell some kinds of day apart, and must infer today's."""
        scenario = self.scenario
        something_hidden = not (scenario.traffic_known and scenario.walk_away_known)
        return something_hidden and len(set(self.apparent_day.tolist())) < len(self.apparent_day)

    @cached_property
    def outlook(self) -> Floats32:
        """The features that look ahead, as the kernel's `Variety` has them."""
        return outlook.tabulate(self.scenario.timetable, list(self._windows.values()))

    def space(self) -> Box:
        """A new observation space. Only costs can be negative."""
        low = np.array([-1 if name.startswith("energy_cost") else 0 for name in self.names])
        return Box(low.astype(np.float32), np.ones(len(low), np.float32), dtype=np.float32)

    def batch(self, observation: ArrayLike) -> Floats32:
        """One observation or many as an (n, features) array, or an error."""
        rows = np.asarray(observation, np.float32, order="C")
        if rows.ndim not in (1, 2) or rows.shape[-1] != len(self.names):
            raise InputError(
                f"an observation of scenario {self.scenario.name!r} has {len(self.names)} values "
                f"({self.scenario.ports} ports), but this one has shape {rows.shape}"
            )
        if np.count_nonzero(np.isfinite(rows)) < rows.size:
            raise InputError("the observation holds a value that is not finite")
        return np.atleast_2d(rows)

    def decode(self, observation: ArrayLike) -> Situation:
        """One observation, or a batch, in natural units."""
        scenario = self.scenario
        rows = self.batch(observation)
        count = len(rows)
        backlog_min = np.empty((count, scenario.ports))
        cars_present = np.empty(count, np.int64)
        time_min = np.empty(count)
        period = np.empty(count, np.int64)
        driver = np.empty(count, np.int64)
        decode_rows(
            rows,
            scenario.ports,
            self.backlog_scale_min,
            scenario.parking_spaces,
            scenario.close_min,
            scenario.timetable.start_min,
            scenario.timetable.period_by_minute,
            np.array(self.seen_cars[:, : len(self.car_names)]),
            backlog_min,
            cars_present,
            time_min,
            period,
            driver,
        )
        columns = self.columns
        scale_kw = np.float64(self.power_scale_kw)
        optional: dict[str, Any] = {}
        if columns["day_at"] != ABSENT:
            optional["day"] = self._kinds(rows[:, columns["day_at"]], least=0)
        if columns["next_day_at"] != ABSENT:
            optional["next_day"] = self._kinds(rows[:, columns["next_day_at"]], least=HIDDEN)
        if columns["free_power_at"] != ABSENT:
            optional["free_kw"] = rows[:, self._free_power_columns] * scale_kw
        if columns["peak_at"] != ABSENT:
            optional["peak_kw"] = rows[:, columns["peak_at"]] * scale_kw
        if columns["store_at"] != ABSENT:
            size_kwh = np.float64(scenario.storage_kwh)
            optional["store_kwh"] = rows[:, columns["store_at"]] * size_kwh
            optional["store_spare_kwh"] = rows[:, columns["store_at"] + 1] * size_kwh
        if columns["answer_at"] != ABSENT:
            optional["last_price"] = rows[:, columns["answer_at"]] * self._price_scale
            optional["last_left_on_price"] = rows[:, columns["answer_at"] + 1] > 0.5
        return Situation(backlog_min, cars_present, time_min, period, driver, **optional)

    def _kinds(self, seen_days: Floats32, least: int) -> Ints:
        kinds = len(self.seen_days)
        return np.asarray((np.rint(seen_days * kinds) - 1).clip(least, kinds - 1), np.int64)

    @property
    def _price_scale(self) -> np.float64:
        _, top_price = self.scenario.price_range
        return np.float64(top_price or 1)

    @property
    def _free_power_columns(self) -> slice:
        first = self.columns["free_power_at"]
        return slice(first, first + FREE_SLOTS)

    def encode(self, situation: Situation) -> Floats32:
        """The observations that stand for a situation on this scenario's scales."""
        scenario = self.scenario
        station = situation.station or scenario
        scale_min = self.backlog_scale_min
        left_min = station.close_min - situation.time_min
        clock_min = station.timetable.start_min + situation.time_min
        # At another station, the outlook is still that of the same time of day.
        own_time_min = clock_min - scenario.timetable.start_min
        minute = (own_time_min + CLOCK_SLACK_MIN).astype(int) % DAY_MIN
        today = np.full(len(situation), situation.day)
        tomorrow_known = np.not_equal(situation.next_day, HIDDEN)
        tomorrow = np.where(tomorrow_known, situation.next_day, today)
        mean_car = scenario.shares @ self.seen_cars
        cars = np.vstack([self.seen_cars, mean_car])  # HIDDEN indexes the last row.

        leading = np.column_stack(
            [
                situation.backlog_min / (situation.backlog_min + scale_min),
                np.minimum(situation.cars_present / scenario.parking_spaces, 1),
                clock_min / DAY_MIN % 1,
                np.minimum(left_min / scenario.close_min, 1),
                scale_min / (left_min + scale_min),
                self.seen_rate[today, situation.period],
                self.seen_cost[today, situation.period],
                cars[situation.driver, : len(self.car_names)],
                self.outlook[TODAY, today, minute] + self.outlook[TOMORROW, tomorrow, minute],
            ]
        )
        rows = np.zeros((len(situation), len(self.names)), np.float32)
        rows[:, : leading.shape[1]] = leading
        if self.columns["free_power_at"] != ABSENT and situation.free_kw is not None:
            rows[:, self._free_power_columns] = self._seen_power(situation.free_kw)
        single_features = {
            "day": self.seen_days[today],
            "next_day": np.where(tomorrow_known, self.seen_days[tomorrow], 0),
            "peak": self._seen_power(situation.peak_kw),
            "store_level": np.minimum(situation.store_kwh / (scenario.storage_kwh or 1), 1),
            "store_spare": np.minimum(situation.store_spare_kwh / (scenario.storage_kwh or 1), 1),
            "walk_away_scale": self.seen_markets[today],
            "last_price": np.minimum(situation.last_price / self._price_scale, 1),
            "last_left_on_price": situation.last_left_on_price,
        }
        for name, values in single_features.items():
            if name in self.names:
                rows[:, self._column(name)] = values
        return rows

    def _seen_power(self, power_kw: Floats | float) -> Floats:
        return np.asarray(np.minimum(power_kw / self.power_scale_kw, 1))


def _typical_charge_min(scenario: Scenario) -> float:
    """The time at a port that fills the ports at peak traffic, as far as the prices allow it."""
    demand_kwh = scenario.demand_kwh(scenario.price_range)
    longest_min, shortest_min = scenario.shares @ scenario.held_min(demand_kwh)
    peak_per_min = scenario.timetable.arrivals_per_min.max()
    filling_min = scenario.ports / peak_per_min if peak_per_min > 1e-12 else np.inf
    return float(np.clip(filling_min, shortest_min, longest_min)) or 1.0
