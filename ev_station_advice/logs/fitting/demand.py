"""The demand that a log never saw: arrivals that give its sessions after queues thin them."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel.state import DAY_MIN, NO_OUTCOME, NO_RESET
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import private_seed
from ev_station_env.simulation.building import busiest_min
from ev_station_env.simulation.stations import Stations

_CARS = 250_000
_DAYS_IN_EPISODE = 5
_ROUNDS = 12
_MOST_MINUTES = 2**23  # Of promised power, in all the stations that are played at once
_COLUMNS = ("time_min", "admitted", "energy_kwh", "wait_min", "charge_min", "leave_min")
# A station that is always full says nothing of how many it sends away.
MOST_UNSEEN = 4.0
_TINY = 1e-300  # Keeps a divisor from being 0


class Simulated(NamedTuple):
    """What a scenario's own log would show, at its flat price."""

    starts_per_hour: Floats
    """The mean number of charges that start in an hour of each period."""
    daily_sessions: Floats
    """The count on each simulated day."""
    energy_kwh_per_day: float
    stays_min: Floats
    """How long each simulated car held its port."""
    charges_min: Floats
    """How long it charged."""

    @property
    def sessions_per_day(self) -> float:
        """The mean count, for a scenario with a period for each hour."""
        return float(self.starts_per_hour.sum())


def simulate(scenario: Scenario, seed: int = 0) -> Simulated:
    """Several days on end, as the real station has no close. A seed plays the same draws."""
    price = scenario.flat_price or 0.0
    hours = 24 * _DAYS_IN_EPISODE
    site = without_demand_charge(scenario, hours=hours, price_min=price, price_max=price)
    timetable = site.timetable
    period_count = len(site.periods)
    episodes = int(np.clip(_CARS / max(site.expected_cars, 1), 32, 2000))
    days = episodes * _DAYS_IN_EPISODE
    cars = _play(site, episodes, private_seed("tuning", seed))

    # The luck in the number of arrivals is known, so each car is weighted to take it out.
    arrived = np.bincount(timetable.period_at(cars["time_min"]), minlength=period_count)
    expected = episodes * timetable.cars_by_period(site.close_min)
    luck = np.where(arrived > 0, arrived / np.maximum(expected, 1e-9), 1)
    charged = {name: values[cars["admitted"]] for name, values in cars.items()}
    weights = 1 / luck[timetable.period_at(charged["time_min"])]

    start_min = charged["time_min"] + charged["wait_min"]
    starts = np.bincount(timetable.period_at(start_min), weights, period_count)
    day_in_episode = (charged["time_min"] // DAY_MIN).astype(np.int64)
    day = charged["episode"] * _DAYS_IN_EPISODE + day_in_episode
    return Simulated(
        starts_per_hour=starts / days / (timetable.length_min / 60),
        daily_sessions=np.bincount(day, minlength=days).astype(np.float64),
        energy_kwh_per_day=float(weights @ charged["energy_kwh"]) / days,
        stays_min=charged["leave_min"] - start_min,
        charges_min=charged["charge_min"],
    )


def without_demand_charge(scenario: Scenario, **keys: Any) -> Scenario:
    """It is slow to play, and changes nothing for drivers unless charging is smart."""
    if not scenario.smart_charging:
        keys["demand_charge_per_kw_month"] = 0
    return Scenario.load(scenario, **keys)


def _play(site: Scenario, episodes: int, seed: int) -> dict[str, Array]:
    """Admit every car. Gives each car's episode and its `_COLUMNS`."""
    batch_size = max(_MOST_MINUTES // busiest_min(site), 1) if site.has_power else episodes
    steps = []
    for first in range(0, episodes, batch_size):
        numbers = np.arange(first, min(first + batch_size, episodes))
        stations = Stations(site, len(numbers))
        stations.seed(seed, numbers)
        stations.reset()
        admitting = np.ones((len(numbers), 2))
        is_open = np.ones(len(numbers), dtype=bool)
        while is_open.any():
            _, _, outcomes = stations.step(admitting, NO_RESET)
            has_car = stations.field("outcome") != NO_OUTCOME
            columns = stations.describe_cars(outcomes, _COLUMNS) | {"episode": numbers}
            steps.append({name: values[has_car] for name, values in columns.items()})
            is_open = outcomes.decided & ~outcomes.terminated
    return {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}


def with_unseen_demand(
    scenario: Scenario, starts_per_hour: Floats, seed: int = 0
) -> tuple[Scenario, Simulated]:
    """The scenario, with each period's arrivals scaled until this many charges start in it."""
    price = scenario.flat_price or 0.0
    chances_to_stay = [driver.chance_to_stay(price) for driver in scenario.drivers]
    share_stopping = float(scenario.shares @ chances_to_stay)
    most_arrivals = MOST_UNSEEN * starts_per_hour / max(share_stopping, 1e-9)
    largest_factors = most_arrivals / np.maximum(60 * scenario.timetable.arrivals_per_min, _TINY)
    length_min = scenario.timetable.length_min
    wanted_total = starts_per_hour @ length_min

    factors = np.ones(len(starts_per_hour))
    fitted = scenario
    simulated = simulate(fitted, seed)
    for _ in range(_ROUNDS):
        shortfall = (starts_per_hour - simulated.starts_per_hour) * length_min
        shortfall[factors >= largest_factors] = 0  # These periods can take no more.
        is_close_by_period = np.abs(shortfall).sum() <= 0.01 * wanted_total
        is_close_in_all = abs(shortfall.sum()) <= 0.001 * wanted_total
        if is_close_by_period and is_close_in_all:
            break
        stopping_per_hour = share_stopping * 60 * fitted.timetable.arrivals_per_min
        step = _correction(starts_per_hour, simulated.starts_per_hour, stopping_per_hour)
        factors = np.minimum(factors * step, largest_factors)
        fitted = with_arrivals_times(scenario, factors)
        simulated = simulate(fitted, seed)
    return fitted, simulated


def _correction(wanted_starts: Floats, starts: Floats, stopping: Floats) -> Floats:
    """By how much to multiply each period's arrivals. `stopping` are those who accept the price."""
    divisor = np.maximum(starts, _TINY)
    ratio = np.where(starts > 0, wanted_starts / divisor, 1)
    # Where queues thin the arrivals, a session more takes more than one arrival more.
    arrivals_per_start = stopping / divisor
    return np.asarray(ratio.clip(0.5, 2) ** arrivals_per_start.clip(1, 1.6))


def with_arrivals_times(scenario: Scenario, factors: Floats) -> Scenario:
    """The scenario, with each period's arrivals multiplied by its factor."""
    periods = [
        replace(period, arrivals_per_hour=period.arrivals_per_hour * factor)
        for period, factor in zip(scenario.periods, factors.tolist(), strict=True)
    ]
    days = []
    for day in scenario.days:
        if day.arrivals_per_hour:
            day = replace(day, arrivals_per_hour=tuple(factors * day.arrivals_per_hour))
        days.append(day)
    return Scenario.load(scenario, periods=periods, days=days)
