"""From the policies named on the command line to a scored competition."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Any

from baselines.rivals.competition import Competition, compete
from baselines.rivals.game import OWN
from baselines.rivals.grids import NotSolvedError, choose_grids
from baselines.rivals.induction import solve_game
from baselines.rivals.solutions import solve_market
from baselines.rivals.solved import BestReply
from baselines.solver.grid import Grid
from ev_station_cli.caveats import collecting_warnings
from ev_station_cli.policies import find_rival_policy
from ev_station_cli.terminal import progress_bar
from ev_station_env.errors import InputError
from ev_station_env.rivals.seating import check_count
from ev_station_env.rivals.view import View, station_names
from ev_station_env.scenario import Scenario

_BEST_REPLY = "best-reply"


@dataclass(frozen=True)
class Contest:
    """A competition, and the warnings that change its meaning."""

    result: Competition
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.result.to_dict() | {"warnings": self.warnings}


class Lineup:
    """Each station's policy by its name. An unknown one fails here, before any long work."""

    def __init__(self, names: Sequence[str], market: Scenario) -> None:
        stations = station_names(market)
        check_count(len(names), stations)
        self.names = list(names) * (len(stations) // len(names))
        if self.names.count(_BEST_REPLY) == len(stations):
            raise InputError(
                f"{_BEST_REPLY} needs a policy to reply to, as in `compete {_BEST_REPLY} flat`. "
                "Two that reply to each other are `equilibrium`"
            )
        self._market = market
        self._makers = [find_rival_policy(name) for name in self.names]

    def make(self) -> list[Any]:
        """The policies. A best reply is made last, as it needs its rival's."""
        policies = {
            place: make(View(self._market, place))
            for place, make in enumerate(self._makers)
            if self.names[place] != _BEST_REPLY
        }
        rival = next(iter(policies.values()))
        return [
            policies[place] if place in policies else BestReply(self._market, place, rival)
            for place in range(len(self.names))
        ]


def play(
    labels: Sequence[str],
    make_policies: Callable[[], Any],
    market: Scenario,
    episodes: int,
    seed: int,
    input_warnings: Sequence[str],
    see_prices: bool = False,
) -> Contest:
    """`compete`, with a line that shows each stage."""
    warnings = list(input_warnings)
    with collecting_warnings(warnings), ExitStack() as stage:

        def begin(name: str) -> None:
            stage.close()
            stage.enter_context(progress_bar(name))

        begin("Making the policies")
        result = compete(
            make_policies(),
            market,
            episodes,
            seed,
            see_prices=see_prices,
            labels=labels,
            progress=begin,
        )
    return Contest(result, warnings)


def prepare_solver(market: Scenario) -> None:
    """What scoring needs that no agent affects. A worker leaves it in the cache."""
    with suppress(NotSolvedError):
        choose_grids(market)
        solve_game(market, Grid(market.close_min, 2), [OWN, OWN])  # One step compiles the solver.
        solve_market(market, "equilibrium")
        solve_market(market, "cartel")
