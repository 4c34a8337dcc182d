"""Seated policies, played on many days."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Floats, Floats32, Ints
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.kernel.state import DAY_MIN, NO_RESET, NO_SPACE, Outcomes
from ev_station_env.rivals.markets import Markets
from ev_station_env.rivals.seating import Seated
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import check_seed

_MARKETS_AT_ONCE = 2048
_HOURS_IN_DAY = DAY_MIN // 60


class Step(NamedTuple):
    """One car in each market. The first axis of each array is the station."""

    observations: Floats32
    actions: Floats
    out: Outcomes


@dataclass(frozen=True)
class Played:
    """What each station got. The first axis of each array is the station.

    Attributes:
        episode_profits_per_hour: (stations, episodes).
        mean_price: of a kWh, weighted by the energy sold. It is 0 where none was.
        price_by_hour: (stations, 24), the same by the hour of the clock, and NaN where none was.
        cars_per_day: the cars that charged in 24 hours.
        mean_wait_min: of those cars.
        no_space_rate: the share of all arrivals that found the station's lot full.
    """

    episode_profits_per_hour: Floats
    mean_price: Floats
    price_by_hour: Floats
    cars_per_day: Floats
    mean_wait_min: Floats
    no_space_rate: Floats

    @property
    def total_profit(self) -> tuple[float, float]:
        """All stations' profit an hour, and the half-width of its 95% interval."""
        return mean_ci95(self.episode_profits_per_hour.sum(axis=0))


def steps(seated: Sequence[Seated], markets: Markets, seed: int, episodes: Ints) -> Iterator[Step]:
    """As `evaluation.playing.play`, for markets that show prices."""
    markets.seed(check_seed(seed), episodes)
    observations = markets.reset()
    states: list[Any] = [None] * len(seated)
    starting = np.ones(markets.count, bool)
    closed = np.zeros(0, np.int64)
    while len(closed) < markets.count:
        actions = np.empty((len(seated), markets.count, 2))
        for place, policy in enumerate(seated):
            actions[place], states[place] = policy.act(
                observations[place], states[place], starting, closed
            )
        next_observations, _, out = markets.step(actions, NO_RESET)
        yield Step(observations, actions, out)
        closed = np.flatnonzero(out.terminated[0] | ~out.decided[0])
        next_observations[:, closed] = observations[:, closed]
        observations = next_observations
        starting = np.zeros(markets.count, bool)


def play(
    seated: Sequence[Seated],
    market: Scenario,
    episodes: int,
    seed: int,
    progress: Callable[[float], None] | None = None,
) -> Played:
    """Play the days that one environment gives after `reset(seed=seed)` and then plain resets."""
    tally = _Tally(market, episodes)
    for numbers in np.array_split(np.arange(episodes), math.ceil(episodes / _MARKETS_AT_ONCE)):
        markets = Markets(market, len(numbers), see_prices=True)
        for step in steps(seated, markets, seed, numbers):
            tally.add(markets, step.out, numbers)
        if progress:
            progress(len(numbers))
    return tally.result()


class _Tally:
    def __init__(self, market: Scenario, episodes: int) -> None:
        count = len(market.stations)
        self._market = market
        self._profits = np.zeros((count, episodes))
        self._kwh_by_hour = np.zeros((count, _HOURS_IN_DAY))
        self._paid_by_hour = np.zeros((count, _HOURS_IN_DAY))
        self._sales = np.zeros(count)
        self._waited_min = np.zeros(count)
        self._no_space = np.zeros(count)
        self._arrivals = 0

    def add(self, markets: Markets, out: Outcomes, episodes: Ints) -> None:
        self._profits[:, episodes[0] : episodes[-1] + 1] += out.reward
        self._sales += out.admitted.sum(axis=1)
        self._waited_min += out.wait_min.sum(axis=1)
        self._arrivals += int(out.decided[0].sum())
        clock_min = self._market.timetable.start_min + out.time_min[0]
        hour = (clock_min // 60).astype(np.int64) % _HOURS_IN_DAY
        for place, stations in enumerate(markets.stations):
            energy_kwh = out.energy_kwh[place]
            paid = energy_kwh * out.price[place]
            self._kwh_by_hour[place] += np.bincount(hour, energy_kwh, _HOURS_IN_DAY)
            self._paid_by_hour[place] += np.bincount(hour, paid, _HOURS_IN_DAY)
            self._no_space[place] += np.count_nonzero(stations.field("outcome") == NO_SPACE)

    def result(self) -> Played:
        hours = self._market.hours
        episodes = self._profits.shape[1]
        with np.errstate(invalid="ignore"):
            return Played(
                episode_profits_per_hour=self._profits / hours,
                mean_price=np.nan_to_num(self._paid_by_hour.sum(1) / self._kwh_by_hour.sum(1)),
                price_by_hour=self._paid_by_hour / self._kwh_by_hour,
                cars_per_day=self._sales / episodes * _HOURS_IN_DAY / hours,
                mean_wait_min=self._waited_min / np.maximum(self._sales, 1),
                no_space_rate=self._no_space / max(self._arrivals, 1),
            )
