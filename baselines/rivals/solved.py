"""The policies that play the solved game of two stations."""

from typing import Any

from baselines.rivals.grids import NotSolvedError, choose_grids
from baselines.rivals.solutions import (
    Conduct,
    Given,
    solve_conduct,
    solve_market,
    solve_reply,
)
from baselines.rivals.tabled import Tabled
from ev_station_env.rivals.seating import Seated
from ev_station_env.rivals.view import StationKey, load_market, place_of
from ev_station_env.scenario import ScenarioLike


class _Solved(Tabled):
    _conduct: Conduct

    def __init__(self, scenario: ScenarioLike = "duopoly", station: StationKey = 0) -> None:
        market = load_market(scenario)
        place = place_of(market, station)
        solve_market(market, self._conduct)  # It checks the solution.
        _, tables = solve_conduct(market, self._conduct)
        super().__init__(market, place, tables[place])


class Equilibrium(_Solved):
    """One station's part of a Markov perfect equilibrium of two. See `solve_market`.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        station: its name, or its place in the scenario's list.
    """

    _conduct = "equilibrium"


class Cartel(_Solved):
    """One station's part of the prices that earn two stations the most in all, as one owner's.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        station: its name, or its place in the scenario's list.
    """

    _conduct = "cartel"


class BestReply(Tabled):
    """The policy that earns one of two stations the most, while the other keeps to its own.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        station: its name, or its place in the scenario's list.
        rival: the other station's policy, or a price that it posts all day. By default it posts
            `flat_price`.

    Attributes:
        profit_per_hour: what the solver says that it earns against that rival.
        error_per_hour: its grid's error.

    Raises:
        NotSolvedError: the market is too large, or the rival has a memory or reads prices.
    """

    def __init__(
        self, scenario: ScenarioLike = "duopoly", station: StationKey = 0, rival: Any = None
    ) -> None:
        market = load_market(scenario)
        place = place_of(market, station)
        try:
            choose_grids(market)
            profit, table = solve_reply(Given(Seated(rival, market, 1 - place)))
        except NotSolvedError as error:
            raise NotSolvedError(
                f"there is no exact best reply, as {error}. A learner in EVStationRival-v0 can "
                "look for one"
            ) from None
        super().__init__(market, place, table)
        self.profit_per_hour = float(profit.value[place])
        self.error_per_hour = float(profit.error[place])
