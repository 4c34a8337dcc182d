"""One solve of the game: its tables on one grid, and backward induction over each kind of day."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from baselines.rivals.game import KEEPS, Game, Side, Tables, solve_step
from baselines.rivals.grids import lone_stations, steps_of
from baselines.solver.grid import TICKS_PER_STEP, Grid, Scanning
from baselines.solver.offers import Sales
from baselines.solver.selling import EnergyCosts, tabulate_cash
from baselines.solver.states import list_transitions
from baselines.solver.waiting import tabulate_waiting
from ev_station_env.arrays import Array, Floats, Ints
from ev_station_env.kernel import choice
from ev_station_env.kernel.calendar import NO_KEY, Calendar
from ev_station_env.observations import Observations
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.drivers import traits_of
from ev_station_env.scenario.menu import Menu, make_menu, menu_of
from ev_station_env.simulation.building import build_world

_SMALLEST_PRICE = 1e-300  # Its logarithm is taken.


@dataclass(frozen=True)
class PriceTable:
    """What one station posts in every state of a grid.

    Attributes:
        grid: the grid.
        prices: (classes, items), its menu. The item after the last turns the car away.
        row_of_step: for each step, counted back from the close, its row of `items`.
        items: (kinds of day, rows, first's states, second's states, groups) uint8.
    """

    grid: Grid
    prices: Floats
    row_of_step: Ints
    items: Array


class Solved(NamedTuple):
    """What one solve gives."""

    profit_per_hour: Floats  # (2,)
    tables: list[PriceTable]  # Each station's


def solve_game(market: Scenario, grid: Grid, plans: Sequence[int | PriceTable]) -> Solved:
    """Solve on one grid. A station's plan is its aim, or the prices that it keeps."""
    stations = lone_stations(market)
    steps = steps_of(market, grid)
    shares = market.timetable.day_shares
    states = [grid.states(station.ports) for station in stations]
    groups = len(market.drivers) if market.driver_known else 1
    found = [
        plan if isinstance(plan, PriceTable) else _blank_table(station, grid, steps, states, groups)
        for plan, station in zip(plans, stations, strict=True)
    ]
    aims = [KEEPS if isinstance(plan, PriceTable) else plan for plan in plans]
    menus = [_closing_menu(station, table) for station, table in zip(stations, found, strict=True)]
    scan_every = Scanning.of(market).every_steps

    profit = np.zeros(2)
    for kind, share in enumerate(shares):
        game = _game(market, grid, kind, aims, menus)
        items = np.zeros((*states, groups, 2), np.uint8)
        tables = Tables(np.zeros((*states, 2)), np.zeros((*states, 2)), items)
        empty_value = np.zeros((steps + 1, 2))
        for step in range(steps):
            rows = [table.items[kind, table.row_of_step[step]] for table in found]
            for place in range(2):
                if aims[place] == KEEPS:
                    items[..., place] = rows[place]
            solve_step(game, tables, step, step % scan_every == 0, empty_value)
            for place in range(2):
                if aims[place] != KEEPS:
                    rows[place][:] = items[..., place]
        profit += share * empty_value[steps]
    return Solved(profit / market.hours, found)


def _blank_table(
    station: Scenario, grid: Grid, steps: int, states: Sequence[int], groups: int
) -> PriceTable:
    kinds = len(station.timetable.day_shares)
    items = np.zeros((kinds, steps, *states, groups), np.uint8)
    return PriceTable(grid, make_menu(station).price, np.arange(steps), items)


def _closing_menu(station: Scenario, table: PriceTable) -> Menu:
    """The table's menu, and one more item. `_shares` lets nobody buy at that one."""
    return menu_of(station, np.column_stack([table.prices, table.prices[:, -1]]))


def _game(
    market: Scenario, grid: Grid, kind: int, aims: Sequence[int], menus: Sequence[Menu]
) -> Game:
    ticks = steps_of(market, grid) * TICKS_PER_STEP
    times_min = np.linspace(market.close_min, 0, ticks + 1)
    table = market.timetable
    cars_so_far = table.integral(table.arrivals_by_day[kind], times_min)
    first, second = (
        _side(station, grid, kind, aim, menu, times_min)
        for station, aim, menu in zip(lone_stations(market), aims, menus, strict=True)
    )
    return Game(first, second, _shares(market, kind, menus), np.maximum(-np.diff(cars_so_far), 0))


def _side(
    station: Scenario, grid: Grid, kind: int, aim: int, menu: Menu, starts_min: Floats
) -> Side:
    world = build_world(Observations(station), 0)
    cash = np.empty((len(starts_min), *menu.price.shape))
    calendar = Calendar(0, kind, kind, NO_KEY)
    tabulate_cash(world, menu, EnergyCosts.of(station), calendar, starts_min, cash)
    return Side(
        aim=aim,
        sales=Sales.of(menu, station.held_min(menu.energy_kwh), grid, Scanning.of(station)),
        waiting=tabulate_waiting(station, grid),
        transitions=list_transitions(station.ports, grid.levels),
        cash=cash,
    )


def _shares(market: Scenario, kind: int, menus: Sequence[Menu]) -> Floats:
    """`Game.shares`."""
    first, second = (
        _log_pulls(station, menu, market.distinctness, market.walk_away_scales[kind])
        for station, menu in zip(lone_stations(market), menus, strict=True)
    )
    pulls = np.stack(np.broadcast_arrays(first[:, :, None], second[:, None, :]), axis=-1)
    total = logsumexp(pulls, axis=-1, keepdims=True)
    with np.errstate(over="ignore"):
        stops = choice.chance_to_stop(market.distinctness, total)
    return np.asarray(market.shares[:, None, None, None] * stops * np.exp(pulls - total))


def _log_pulls(station: Scenario, menu: Menu, distinctness: float, scale: float) -> Floats:
    """(classes, items)."""
    felt_prices = np.maximum(menu.price / scale, _SMALLEST_PRICE)
    pulls = [
        choice.log_pull(traits_of(driver), distinctness, prices)
        for driver, prices in zip(station.drivers, felt_prices, strict=True)
    ]
    is_open = menu.energy_kwh > 0
    is_open[:, -1] = False
    return np.where(is_open, pulls, choice.NO_PULL)
