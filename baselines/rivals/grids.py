"""The two grids on which a market is solved, and the markets that cannot be."""

import math
from typing import NamedTuple

import numpy as np

from baselines.queueing.exact import admission_probability
from baselines.solver.grid import TICKS_PER_STEP, Grid, episode_days, sales_range_kwh
from baselines.solver.selling import chance_to_wait
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.rivals import station_scenario
from ev_station_env.scenario import Scenario

# Steps in the time for which a usual car holds its port. The first that the budget allows is taken.
_STEPS_IN_SALE = (5.5, 4.5, 3.5, 2.7)
_COARSE_STEP = 1.6  # Times the fine one
# States times ticks, kinds of day and classes. It is about half a minute for each solve.
_MOST_WORK = 4e8
_FEWEST_STEPS = 12
# The backlogs reach to a usual sale after a wait that so few cars both meet and bear.
_RARE_WAIT = 0.05
_WAITS_TRIED = 200


class NotSolvedError(InputError):
    """There is no exact answer for this market or these policies. The message says why."""


class Grids(NamedTuple):
    """A market's grids. Their difference gives the error."""

    coarse: Grid
    fine: Grid


def lone_stations(market: Scenario) -> list[Scenario]:
    """Each station, as it would be with no rival."""
    return [station_scenario(market, place) for place in range(len(market.stations))]


def steps_of(market: Scenario, grid: Grid) -> int:
    """The number of a grid's steps in an episode, which they divide."""
    return round(market.close_min / grid.step_min)


def choose_grids(market: Scenario) -> Grids:
    """The finest grids that the budget allows, or `NotSolvedError`."""
    _check_markov(market)
    stations = lone_stations(market)
    usual_min = min(_usual_sale_min(station) for station in stations)
    limit_min = min(max(map(_longest_backlog_min, stations)), market.close_min)
    for steps_in_sale in _STEPS_IN_SALE:
        steps = _count_steps(market, usual_min / steps_in_sale)
        fine = _grid(market, steps, limit_min)
        if _work(market, fine) <= _MOST_WORK:
            coarse_steps = _count_steps(market, fine.step_min * _COARSE_STEP, fewest=1)
            return Grids(_grid(market, min(coarse_steps, steps * 3 // 4), limit_min), fine)
    raise NotSolvedError(
        f"the market is too large to solve: with {' and '.join(str(s.ports) for s in stations)} "
        f"ports, backlogs of up to {limit_min:,.0f} minutes and {market.hours:g} hours, it would "
        f"take {_work(market, fine) / _MOST_WORK:,.3g} times the work that the solver allows"
    )


def _check_markov(market: Scenario) -> None:
    if len(market.stations) != 2:
        raise NotSolvedError(
            f"the market is too large to solve: it has {len(market.stations)} stations, and the "
            "solver takes two"
        )
    table = market.timetable
    if not market.traffic_known and np.ptp(table.arrivals_by_day, axis=0).any():
        raise NotSolvedError("the day's traffic is hidden, so the best prices take a memory")
    if len(table.day_shares) > 1 and episode_days(market) > 1:
        raise NotSolvedError("with kinds of day, rivals are solved for episodes of up to 24 hours")


def _usual_sale_min(station: Scenario) -> float:
    """The mean time at a port, at the price that earns most from one car."""
    cost = station.timetable.energy_cost_per_kwh.mean()
    prices = [np.clip(each.monopoly_price(cost), *station.price_range) for each in station.drivers]
    energy_kwh = [
        each.demand_kwh(price) for each, price in zip(station.drivers, prices, strict=True)
    ]
    return float(station.shares @ station.held_min(np.array(energy_kwh))) or station.close_min


def _longest_backlog_min(station: Scenario) -> float:
    """A backlog that few sales lead beyond."""
    longest_sale_min = float(station.held_min(sales_range_kwh(station)).max())
    full_lot_min = longest_sale_min * math.ceil(station.parking_spaces / station.ports)
    waits_min = np.linspace(0, full_lot_min - longest_sale_min, _WAITS_TRIED)
    borne = chance_to_wait(station, waits_min[:, None]) @ station.shares
    is_common = borne * _chance_of_waits(station, waits_min) >= _RARE_WAIT
    # No station that is solved sells after a wait that costs more than any sale pays.
    most_paid = sales_range_kwh(station).max() * station.price_range[1]
    likely = is_common & (station.delay_cost(waits_min) <= most_paid)
    return max(longest_sale_min, _usual_sale_min(station) + waits_min[likely].max(initial=0))


def _chance_of_waits(station: Scenario, waits_min: Floats) -> Floats:
    """That a car meets so long a wait, by Erlang's formula, if every car of the rush stopped."""
    sale_min = _usual_sale_min(station)
    load = station.timetable.arrivals_by_day.max() * sale_min
    if load >= station.ports:
        return np.ones_like(waits_min)
    admitted = float(admission_probability(station.ports, load))
    any_wait = (1 - admitted) / (1 - admitted * load / station.ports)
    return np.asarray(any_wait * np.exp((load - station.ports) * waits_min / sale_min))


def _count_steps(market: Scenario, step_min: float, fewest: int = _FEWEST_STEPS) -> int:
    """Steps of about this length. They divide an hour where they can, as periods often do."""
    if step_min < 60:
        step_min = 60 / round(60 / step_min)
    return max(round(market.close_min / step_min), fewest)


def _grid(market: Scenario, steps: int, limit_min: float) -> Grid:
    step_min = market.close_min / steps
    return Grid(step_min, max(math.ceil(limit_min / step_min), 2))


def _work(market: Scenario, grid: Grid) -> float:
    states = math.prod(grid.states(station.ports) for station in lone_stations(market))
    ticks = steps_of(market, grid) * TICKS_PER_STEP
    days = len(market.timetable.day_shares)
    return float(min(states * ticks * days * len(market.drivers), 10**300))
