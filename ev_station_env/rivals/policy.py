"""The base of scripted policies that read their rivals."""

from abc import abstractmethod
from typing import NoReturn

from numpy.typing import ArrayLike

from ev_station_env.errors import InputError
from ev_station_env.observations import Situation
from ev_station_env.policy import Policy, State
from ev_station_env.rivals.view import RivalSituation, StationKey, View, load_market
from ev_station_env.scenario import ScenarioLike


class RivalPolicy(Policy):
    """A `Policy` for one station of a market. Its `decide` is given a `RivalSituation`.

    `view.market` is the market, and `scenario` is this station as a lone one. So `gain` and the
    other estimates take no account of the rivals.

    Args:
        scenario: a market: a built-in name, a TOML file, a mapping or a `Scenario`.
        station: its name, or its place in the scenario's list.

    Attributes:
        see_prices: a subclass sets it to be shown the prices last posted.

    Examples:
        >>> from ev_station_env.rivals import RivalPolicy
        >>> class DearerIfRivalIsFull(RivalPolicy):
        ...     def decide(self, situation, state):
        ...         rival_is_full = situation.rival_backlog_min[0][:, 0] > 0
        ...         return True, 0.55 + 0.05 * rival_is_full
        >>> DearerIfRivalIsFull("duopoly", "north").scenario.name
        'north'
    """

    see_prices = False

    def __init__(self, scenario: ScenarioLike = "duopoly", station: StationKey = 0) -> None:
        self.view = View(load_market(scenario), station, self.see_prices)
        super().__init__(self.view.scenario)

    @abstractmethod
    def decide(  # type: ignore[override]
        self, situation: RivalSituation, state: State
    ) -> tuple[ArrayLike, ArrayLike]:
        """As `Policy.decide`."""

    def on(self, scenario: ScenarioLike) -> NoReturn:
        """It cannot play a lone station."""
        raise InputError("this policy reads its rivals, so it needs a market")

    def _situation(self, observation: ArrayLike) -> Situation:
        return self.view.decode(observation)
