"""Policies played against each other, and scored by what a best reply would gain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from baselines.rivals.grids import NotSolvedError
from baselines.rivals.solutions import Estimate, MarketSolution, reply_gains, solve_market
from ev_station_env.arrays import Floats
from ev_station_env.errors import check_progress
from ev_station_env.evaluation.results import json_number, mean_ci95
from ev_station_env.evaluation.scoring import count_episodes
from ev_station_env.rivals.playing import Played, play
from ev_station_env.rivals.seating import seat_all
from ev_station_env.rivals.view import load_market, station_names
from ev_station_env.scenario import Scenario, ScenarioLike

FORMAT = 1
_USUAL_CARS = 1_200_000  # About 5,000 days of `duopoly`
_USUAL_EPISODES = (2, 5000)  # The fewest and the most


@dataclass(frozen=True)
class StationScore:
    """What one station got. Money is in the scenario's currency.

    Attributes:
        policy: the name of its policy.
        profit_per_hour: the mean over the days played.
        profit_ci95: the half-width of its 95% interval.
        mean_price: of a kWh, weighted by the energy sold.
        cars_per_day: the cars that charged there in 24 hours.
        mean_wait_min: of those cars.
        best_reply_gain_per_hour: what its best reply would earn more, with the other station
            unchanged. It is the solver's, and None where that is not solved.
        gain_error_per_hour: that gain's error from the solver's grid.
        price_by_hour: the mean price paid in each hour of the clock, and NaN where nothing was.
    """

    policy: str
    profit_per_hour: float
    profit_ci95: float
    mean_price: float
    cars_per_day: float
    mean_wait_min: float
    best_reply_gain_per_hour: float | None
    gain_error_per_hour: float | None
    price_by_hour: Floats

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        content = {field.name: json_number(getattr(self, field.name)) for field in fields(self)}
        return content | {"price_by_hour": list(map(json_number, self.price_by_hour.tolist()))}


@dataclass(frozen=True)
class Competition:
    """What `compete` finds. What is not solved is None.

    Attributes:
        scenario: the market.
        episodes: the number of days played.
        seed: what chose them.
        stations: each one's `StationScore`, by its name.
        total_ci95: the half-width of the 95% interval of all stations' profit an hour.
        equilibrium: what the stations would earn in the equilibrium.
        cartel: what they would earn as a cartel.
        not_solved: why anything is None for want of a solution.
    """

    scenario: Scenario
    episodes: int
    seed: int
    stations: dict[str, StationScore]
    total_ci95: float
    equilibrium: MarketSolution | None
    cartel: MarketSolution | None
    not_solved: str | None

    @property
    def total_per_hour(self) -> float:
        """All stations' profit."""
        return sum(station.profit_per_hour for station in self.stations.values())

    @property
    def nash_conv(self) -> float | None:
        """The sum of the stations' gains from their best replies. It is 0 in an equilibrium."""
        gains = [station.best_reply_gain_per_hour for station in self.stations.values()]
        return None if None in gains else sum(gain or 0.0 for gain in gains)

    @property
    def nash_conv_share(self) -> float | None:
        """`nash_conv` over the total profit, where that is above 0."""
        if self.nash_conv is None or self.total_per_hour <= 0:
            return None
        return self.nash_conv / self.total_per_hour

    @property
    def collusion_index(self) -> float | None:
        """The total profit, from 0 at the equilibrium to 1 at the cartel. Alone it is no proof."""
        if self.equilibrium is None or self._cartels_gain is None:
            return None
        return (self.total_per_hour - _total(self.equilibrium)) / self._cartels_gain

    @property
    def collusion_index_ci95(self) -> float | None:
        """The half-width of its 95% interval, from the luck of the days."""
        return None if self._cartels_gain is None else self.total_ci95 / self._cartels_gain

    @property
    def _cartels_gain(self) -> float | None:
        """None too where it is lost in the solver's error, as between stations far apart."""
        if self.equilibrium is None or self.cartel is None:
            return None
        gain = _total(self.cartel) - _total(self.equilibrium)
        return gain if gain > sum(self.cartel.error_per_hour.values()) else None

    def to_dict(self) -> dict[str, Any]:
        """What `ev-station compete --json` prints."""
        content = {
            "format": FORMAT,
            "scenario": self.scenario.to_dict(),
            "episodes": self.episodes,
            "seed": self.seed,
            "stations": {name: station.to_dict() for name, station in self.stations.items()},
        }
        for name, solution in (("equilibrium", self.equilibrium), ("cartel", self.cartel)):
            content[name] = solution and solution.profit_per_hour
            content[f"{name}_error_per_hour"] = solution and solution.error_per_hour
        for name in ("nash_conv", "nash_conv_share", "collusion_index", "collusion_index_ci95"):
            content[name] = json_number(getattr(self, name))
        return content | {"not_solved": self.not_solved}


def _total(solution: MarketSolution) -> float:
    return sum(solution.profit_per_hour.values())


def compete(
    policies: Any,
    scenario: ScenarioLike = "duopoly",
    episodes: int | None = None,
    seed: int = 0,
    *,
    see_prices: bool = False,
    labels: Sequence[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Competition:
    """Play policies against each other, and find what each station's best reply would gain.

    Args:
        policies: one for all stations, a list in their order, or a mapping by name. A lone policy
            sees only its own station. A number is a price to post all day. A class or a function
            is called for each station, to make its policy.
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        episodes: the days to play, by default up to 5,000.
        seed: chooses the days.
        see_prices: show the prices last posted to any policy that does not say what it reads.
        labels: what to call each station's policy, by default its class.
        progress: called with the name of each stage as it begins.

    Examples:
        >>> from baselines import JoAP, compete
        >>> result = compete([JoAP, 0.6], episodes=100)
        >>> result.not_solved
        "the policy at 'north' has a memory, or acts at random"
    """
    check_progress(progress)
    begin = progress or (lambda _: None)
    market = load_market(scenario)
    names = station_names(market)
    days = count_days(market, episodes)
    seated = seat_all(policies, market, range(len(names)), see_prices)
    begin("Playing")
    played = play(seated, market, days, seed)

    solutions: dict[str, MarketSolution] = {}
    gains = None
    not_solved = None
    try:
        begin("Solving the equilibrium and the cartel")
        solutions["equilibrium"] = solve_market(market, "equilibrium")
        solutions["cartel"] = solve_market(market, "cartel")
        begin("Solving the best replies")
        gains = reply_gains(seated)
    except NotSolvedError as error:
        not_solved = str(error)

    stations = {
        name: _score(labels[place] if labels else seated[place].label, place, played, gains)
        for place, name in enumerate(names)
    }
    return Competition(
        scenario=market,
        episodes=days,
        seed=int(seed),
        stations=stations,
        total_ci95=played.total_profit[1],
        equilibrium=solutions.get("equilibrium"),
        cartel=solutions.get("cartel"),
        not_solved=not_solved,
    )


def count_days(market: Scenario, episodes: int | None) -> int:
    """The number of days to play, checked."""
    if episodes is None:
        episodes = int(np.clip(_USUAL_CARS / max(market.expected_cars, 1), *_USUAL_EPISODES))
    return count_episodes(market, episodes)


def _score(label: str, place: int, played: Played, gains: Estimate | None) -> StationScore:
    profit_per_hour, profit_ci95 = mean_ci95(played.episode_profits_per_hour[place])
    return StationScore(
        policy=label,
        profit_per_hour=profit_per_hour,
        profit_ci95=profit_ci95,
        mean_price=float(played.mean_price[place]),
        cars_per_day=float(played.cars_per_day[place]),
        mean_wait_min=float(played.mean_wait_min[place]),
        best_reply_gain_per_hour=None if gains is None else max(float(gains.value[place]), 0.0),
        gain_error_per_hour=None if gains is None else float(gains.error[place]),
        price_by_hour=played.price_by_hour[place],
    )
