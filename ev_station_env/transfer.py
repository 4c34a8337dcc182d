"""Playing a policy at another station than the one that it was made for.

Observations and actions are scaled by their scenario, so they pass through natural units here.
What can be seen at the station is true: the backlogs, the cars present, the clock and the time
left. What had to be forecast stays as the policy's own scenario has it: the traffic, the energy
costs and the drivers' demand. An arriving car counts as the most alike of the policy's classes,
and a kind of day as the most alike of its kinds.
"""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env import actions
from ev_station_env.arrays import Bools, Floats, Floats32, Ints
from ev_station_env.errors import InputError
from ev_station_env.kernel.state import CLOCK_SLACK_MIN, DAY_MIN, FREE_SLOT_MIN, FREE_SLOTS
from ev_station_env.observations import HIDDEN, Observations, Situation
from ev_station_env.scenario import Scenario

# Classes are compared by their answers to so many prices, and to these delays.
_TRIAL_PRICES = 33
_TRIAL_DELAYS_MIN = np.geomspace(1, 1000, 16)


class Transfer:
    """The translation between the station being `played` and a policy's own scenario, `home`."""

    def __init__(self, home: Scenario, played: Scenario) -> None:
        self.home = Observations(home)
        self._played = Observations(played)
        if home.ports != played.ports:
            raise InputError(
                f"the policy was made for scenario {home.name!r}, whose observation has "
                f"{len(self.home.names)} values ({home.ports} ports), and cannot play a station "
                f"with {played.ports} ports; make or train one for that scenario"
            )
        self._station = Scenario.load(
            home, start=played.start, hours=played.hours, parking_spaces=played.parking_spaces
        )
        # Home's class and kind of day for each of those played. HIDDEN indexes the last entry.
        self._classes = np.append(_nearest(*_class_traits(played, home)), HIDDEN)
        if not home.driver_known:
            self._classes[:] = HIDDEN
        kinds = _nearest(_day_traits(played, home), _day_traits(home, home))
        self._days = np.append(self.home.apparent_day[kinds], HIDDEN)
        self._warned = False
        if played.walk_away_known and not home.walk_away_known:
            warnings.warn(
                f"the policy was made for scenario {home.name!r}, where it sees each car's answer "
                "to its price. It sees none here, unless walk_away_known is false",
                stacklevel=4,
            )

    def situation(self, observation: ArrayLike) -> Situation:
        """Observations of the station being played, in the terms of home."""
        played = self._played.decode(observation)
        home = self.home.scenario
        shift_min = (self._played.scenario.timetable.start_min - home.timetable.start_min) % DAY_MIN
        period = home.timetable.period_at(played.time_min + shift_min + CLOCK_SLACK_MIN)
        day = self._days[played.day]
        free_kw = played.free_kw
        if free_kw is None and home.shares_power:
            supply_kw = self.home.limit_kw + home.timetable.solar_by_day[day, period]
            free_kw = np.maximum(supply_kw[:, None] - self._likely_load_kw(played), 0)
        return replace(
            played,
            period=period,
            day=day,
            next_day=self._days[played.next_day],
            free_kw=free_kw,
            driver=self._classes[played.driver],
            station=self._station,
        )

    def _likely_load_kw(self, situation: Situation) -> Floats:
        """(n, slots): at a station that does not show its power, each busy port draws the mean."""
        played = self._played.scenario
        slot_middles_min = FREE_SLOT_MIN * (np.arange(FREE_SLOTS) + 0.5)
        busy_ports = (situation.backlog_min[:, :, None] > slot_middles_min).sum(axis=1)
        return np.asarray(busy_ports * (played.shares @ played.power_kw))

    def actions(self, admit: Bools, price: ArrayLike) -> Floats32:
        """Decisions made at home, as actions of the station being played."""
        prices = np.broadcast_to(np.clip(price, *self.home.scenario.price_range), len(admit))
        self._warn_if_out_of_range(prices[admit])
        return actions.encode(self._played.scenario, admit, prices)

    def _warn_if_out_of_range(self, prices: Floats) -> None:
        low, high = self._played.scenario.price_range
        outside = prices[(prices < low * (1 - 1e-6)) | (prices > high * (1 + 1e-6))]
        if outside.size and not self._warned:
            self._warned = True
            warnings.warn(
                f"the policy quotes {outside[0]:.4g}, which is clipped to this scenario's range, "
                f"{low:.4g} to {high:.4g}; widen it with price_min or price_max",
                stacklevel=4,
            )


def _nearest(rows: Floats, known: Floats) -> Ints:
    """For each row, the index of the most alike of the known ones."""
    return np.array([np.abs(known - row).sum(axis=1).argmin() for row in rows])


def _class_traits(*scenarios: Scenario) -> list[Floats]:
    """For each scenario, (classes, traits): how each answers, and how long it takes.

    Amounts are logarithms, so that differences are ratios. Each question's answers weigh 1 in all.
    """
    ranges = np.array([scenario.price_range for scenario in scenarios])
    prices = np.linspace(ranges.min(), ranges.max(), _TRIAL_PRICES)

    def traits(scenario: Scenario) -> Floats:
        classes = scenario.drivers
        batteries_kwh = np.array([each.battery_kwh for each in classes])
        half_charge_min = scenario.charge_min(batteries_kwh / 2)
        amounts = [batteries_kwh, scenario.power_kw, half_charge_min, 1 + scenario.stays_min]
        answers = [
            np.log1p(scenario.demand_kwh(prices)),
            np.array([each.chance_to_accept(prices) for each in classes]),
            np.array([each.chance_to_wait(_TRIAL_DELAYS_MIN) for each in classes]),
        ]
        return np.column_stack([*np.log(amounts), *(each / each.shape[1] for each in answers)])

    return [traits(scenario) for scenario in scenarios]


def _day_traits(scenario: Scenario, home: Scenario) -> Floats:
    """(kinds of day, values): what a policy of `home` sees of each minute, over its mean."""
    table = scenario.timetable
    with_traffic = scenario.traffic_known and home.traffic_known
    traffic = table.arrivals_by_day if with_traffic else np.zeros_like(table.arrivals_by_day)
    periods_from_midnight = np.roll(table.period_by_minute, table.start_min)
    traits = []
    for by_period in (table.costs_by_day, table.solar_by_day, traffic):
        by_minute = by_period[:, periods_from_midnight]
        mean = np.abs(table.day_shares @ by_minute).mean()
        traits.append(by_minute / (mean or 1))
    if scenario.walk_away_known and home.walk_away_known:
        traits.append(np.log(scenario.walk_away_scales)[:, None].repeat(DAY_MIN, axis=1))
    else:
        traits.append(np.zeros_like(traits[0]))
    return np.hstack(traits)
