"""A given policy's prices in every state of a grid, found by asking it."""

from itertools import groupby

import numpy as np

from baselines.rivals.grids import lone_stations, steps_of
from baselines.rivals.induction import PriceTable
from baselines.solver.grid import Grid
from baselines.solver.states import list_states
from ev_station_env import actions
from ev_station_env.arrays import Floats, Floats32
from ev_station_env.kernel.state import HIDDEN
from ev_station_env.rivals.seating import Seated
from ev_station_env.rivals.view import RivalSituation
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.menu import PRICES

_LONGEST_SPAN_MIN = 20  # A policy is asked once for so long, within one period.
_STATES_AT_ONCE = 2**13
_TURNED_AWAY = np.inf


def tabulate(policy: Seated, grid: Grid) -> PriceTable:
    """What the policy posts, at the middle of each level and of each span of steps."""
    market = policy.view.market
    spans = _spans(market, grid)
    backlogs = _backlogs_min(market, grid)
    drivers = range(len(market.drivers)) if market.driver_known else [HIDDEN]
    kinds = len(market.timetable.day_shares)
    states = [grid.states(station.ports) for station in lone_stations(market)]

    prices = np.empty((kinds, len(spans), len(backlogs[0]), len(drivers)), np.float32)
    for kind, row, group in np.ndindex(kinds, len(spans), len(drivers)):
        time_min = market.close_min - (np.mean(spans[row]) + 0.5) * grid.step_min
        for first in range(0, len(backlogs[0]), _STATES_AT_ONCE):
            part = slice(first, first + _STATES_AT_ONCE)
            both = [each[part] for each in backlogs]
            prices[kind, row, part, group] = _ask(policy, both, time_min, kind, drivers[group])

    menu = _menu(prices)
    items = np.searchsorted((menu[1:] + menu[:-1]) / 2, prices).astype(np.uint8)
    items[prices == _TURNED_AWAY] = len(menu)
    return PriceTable(
        grid=grid,
        prices=np.tile(menu, (len(market.drivers), 1)),
        row_of_step=np.repeat(np.arange(len(spans)), [len(span) for span in spans]),
        items=items.reshape(kinds, len(spans), *states, len(drivers)),
    )


def _spans(market: Scenario, grid: Grid) -> list[list[int]]:
    """The steps, counted back from the close, in runs for which one answer stands."""
    steps = np.arange(steps_of(market, grid))
    periods = market.timetable.period_at(market.close_min - (steps + 0.5) * grid.step_min)
    most_steps = max(int(_LONGEST_SPAN_MIN / grid.step_min), 1)
    spans = []
    for _, in_period in groupby(steps.tolist(), key=lambda step: periods[step]):
        run = list(in_period)
        spans += [run[first : first + most_steps] for first in range(0, len(run), most_steps)]
    return spans


def _backlogs_min(market: Scenario, grid: Grid) -> list[Floats]:
    """For each station, (pairs of states, ports)."""
    first, second = (
        np.maximum(list_states(station.ports, grid.levels).T - 0.5, 0) * grid.step_min
        for station in lone_stations(market)
    )
    return [first.repeat(len(second), axis=0), np.tile(second, (len(first), 1))]


def _ask(
    policy: Seated, backlogs_min: list[Floats], time_min: float, kind: int, driver: int
) -> Floats:
    view = policy.view
    own = backlogs_min[view.place]
    count = len(own)
    situation = RivalSituation(
        backlog_min=own,
        cars_present=np.count_nonzero(own, axis=1),
        time_min=np.full(count, time_min),
        period=np.full(count, view.scenario.timetable.period_at(time_min)),
        driver=np.full(count, driver),
        day=kind,
        rival_backlog_min=[backlogs_min[1 - view.place]],
    )
    return posted_prices(policy, view.encode(situation))


def posted_prices(policy: Seated, observations: Floats32) -> Floats:
    """What the policy asks when it remembers nothing. It is infinite for a car turned away."""
    pairs, _ = policy.act(observations, None, np.ones(len(observations), bool))
    return prices_of(policy.view.scenario, pairs)


def prices_of(station: Scenario, pairs: Floats) -> Floats:
    """The prices of some actions. They are infinite for a car turned away."""
    admit, price = actions.decode(station, pairs)
    return np.where(admit, price, _TURNED_AWAY)


def _menu(prices: Floats32) -> Floats:
    """The prices themselves if they are few, and else even steps over their range."""
    posted = np.unique(prices)
    posted = posted[posted != _TURNED_AWAY].astype(np.float64)
    if len(posted) > PRICES:
        return np.linspace(posted[0], posted[-1], PRICES)
    return posted if len(posted) else np.zeros(1)
