"""The equilibrium, the cartel and the best reply of two stations, each with its grid's error.

Each is solved on two grids. The error falls as the square of the step, so the value is extrapolated
to a step of 0, and its error is taken to be the whole of that correction. The solver does not count
the cars present, and it limits the backlogs. So every solution is also played, and is refused if
the lot fills or the two disagree.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from baselines.cache import Arrays, cached
from baselines.rivals.game import OWN, TOTAL
from baselines.rivals.grids import Grids, NotSolvedError, choose_grids, lone_stations
from baselines.rivals.induction import PriceTable, solve_game
from baselines.rivals.posted import tabulate
from baselines.rivals.reading import check_reads_state_alone
from baselines.rivals.tabled import Tabled
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError, suggest
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.rivals.playing import Played, play
from ev_station_env.rivals.seating import Seated, seat_all
from ev_station_env.rivals.view import load_market, station_names
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.seeds import private_seed

VERSION = 1
Conduct = Literal["equilibrium", "cartel"]
_AIMS = {"equilibrium": OWN, "cartel": TOTAL}
_CARS_IN_CHECK = 500_000
_DAYS_IN_CHECK = (100, 5000)  # The fewest and the most
_MOST_NO_SPACE_RATE = 0.001
# A played profit may differ from the solver's by twice its interval, the error, and this share.
_LOST_TO_THE_TABLE = 0.01


@dataclass(frozen=True)
class MarketSolution:
    """What two stations earn in the equilibrium, or as a cartel. Each is by the station's name.

    Attributes:
        profit_per_hour: the solver's value.
        error_per_hour: its grid's error, which is an estimate and no proof.
        price_by_hour: the mean price paid in each hour of the clock, from playing the solution.
            It is NaN where nothing was sold.
    """

    profit_per_hour: dict[str, float]
    error_per_hour: dict[str, float]
    price_by_hour: dict[str, Floats]


class Estimate(NamedTuple):
    """A figure for each station, from each of the two grids."""

    grids: Grids
    coarse: Floats
    fine: Floats

    @property
    def value(self) -> Floats:
        """At a step of 0."""
        ratio = (self.grids.coarse.step_min / self.grids.fine.step_min) ** 2
        return self.fine + (self.fine - self.coarse) / (ratio - 1)

    @property
    def error(self) -> Floats:
        """How far that is from the fine grid's figure."""
        return np.abs(self.value - self.fine)


def solve_market(
    scenario: ScenarioLike = "duopoly", conduct: Conduct = "equilibrium"
) -> MarketSolution:
    """Solve a market of two stations. The result is cached.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        conduct: in the "equilibrium", each station's price is best against the other's in every
            state. There may be others than the one found. A "cartel" earns the most in all.

    Raises:
        NotSolvedError: the market is too large, or is not one that the solver covers.

    Examples:
        >>> round(solve_market("duopoly", "cartel").profit_per_hour["north"], 1)
        24.5
    """
    market = load_market(scenario)
    if conduct not in _AIMS:
        raise InputError(f"unknown conduct {conduct!r}: {suggest(str(conduct), _AIMS)}")

    def summarise() -> Arrays:
        profit, tables = solve_conduct(market, conduct)
        policies = [Tabled(market, place, table) for place, table in enumerate(tables)]
        played = check_by_playing(seat_all(policies, market, range(2)), profit)
        hourly = np.nan_to_num(played.price_by_hour, nan=-1.0)  # The shipped file is JSON.
        return {"profit": profit.value, "error": profit.error, "price_by_hour": hourly}

    summary = cached(f"rivals {conduct} {VERSION}", market, summarise)
    names = station_names(market)
    hourly = np.where(summary["price_by_hour"] < 0, np.nan, summary["price_by_hour"])
    return MarketSolution(
        profit_per_hour=dict(zip(names, summary["profit"].tolist(), strict=True)),
        error_per_hour=dict(zip(names, summary["error"].tolist(), strict=True)),
        price_by_hour=dict(zip(names, hourly, strict=True)),
    )


def solve_conduct(market: Scenario, conduct: Conduct) -> tuple[Estimate, list[PriceTable]]:
    """Both stations' profits an hour and prices, unchecked."""
    grids = choose_grids(market)

    def solve() -> Arrays:
        coarse, fine = (solve_game(market, grid, [_AIMS[conduct]] * 2) for grid in grids)
        return {
            "coarse": coarse.profit_per_hour,
            "fine": fine.profit_per_hour,
            "prices": np.array([table.prices for table in fine.tables]),
            "items": np.array([table.items for table in fine.tables]),
        }

    stored = cached(f"rivals tables {conduct} {VERSION}", market, solve)
    tables = [
        PriceTable(grids.fine, prices, np.arange(items.shape[1]), items)
        for prices, items in zip(stored["prices"], stored["items"], strict=True)
    ]
    return Estimate(grids, stored["coarse"], stored["fine"]), tables


class Given:
    """A policy as the solver takes it: its prices on each grid."""

    def __init__(self, policy: Seated) -> None:
        self.seated = policy
        self.grids = choose_grids(policy.view.market)
        check_reads_state_alone(policy)
        self.tables = [tabulate(policy, grid) for grid in self.grids]


def solve_reply(rival: Given) -> tuple[Estimate, PriceTable]:
    """Both stations' profits an hour when the other one makes its best reply, and that reply."""
    market = rival.seated.view.market
    place = 1 - rival.seated.view.place
    coarse, fine = (
        solve_game(market, table.grid, [OWN, table] if place == 0 else [table, OWN])
        for table in rival.tables
    )
    profit = Estimate(rival.grids, coarse.profit_per_hour, fine.profit_per_hour)
    reply = Tabled(market, place, fine.tables[place])
    pair = sorted([rival.seated, Seated(reply, market, place)], key=lambda each: each.view.place)
    check_by_playing(pair, profit)
    return profit, fine.tables[place]


def reply_gains(pair: Sequence[Seated]) -> Estimate:
    """What each station would gain an hour by its best reply.

    The policies' own profits come from the same grids, so most of the grids' error cancels.
    """
    first, second = map(Given, pair)
    market = pair[0].view.market
    as_they_are = [
        solve_game(market, grid, tables).profit_per_hour
        for grid, *tables in zip(first.grids, first.tables, second.tables, strict=True)
    ]
    own = Estimate(first.grids, *as_they_are)
    check_by_playing(pair, own)
    replies = [solve_reply(second)[0], solve_reply(first)[0]]
    coarse = np.array([reply.coarse[place] for place, reply in enumerate(replies)])
    fine = np.array([reply.fine[place] for place, reply in enumerate(replies)])
    return Estimate(own.grids, coarse - own.coarse, fine - own.fine)


def check_by_playing(pair: Sequence[Seated], profit: Estimate) -> Played:
    """Raise `NotSolvedError` unless the policies earn what the solver says that they do."""
    market = pair[0].view.market
    days = int(np.clip(_CARS_IN_CHECK / max(market.expected_cars, 1), *_DAYS_IN_CHECK))
    played = play(pair, market, days, private_seed("tuning"))
    for place, station in enumerate(lone_stations(market)):
        can_wait = station.parking_spaces > station.ports
        if can_wait and played.no_space_rate[place] > _MOST_NO_SPACE_RATE:
            raise NotSolvedError(
                f"{played.no_space_rate[place]:.1%} of the cars find the lot at {station.name!r} "
                "full, and the solver does not count the cars present"
            )
        mean, half_width = mean_ci95(played.episode_profits_per_hour[place])
        in_all = np.abs(profit.value).sum()
        allowed = 2 * half_width + profit.error[place] + _LOST_TO_THE_TABLE * in_all / 2
        if abs(mean - profit.value[place]) > allowed:
            raise NotSolvedError(
                f"the solver's grid does not hold this play: it gives {station.name!r} "
                f"{profit.value[place]:,.2f} an hour, and playing gives {mean:,.2f} ± "
                f"{half_width:,.2f}"
            )
    return played
