"""Prices far finer than any menu, and what a menu loses for want of them.

The dynamic programs choose from a menu, but a policy may quote any price in the range. So a result
counts the menu's loss into its error, and a bound adds it.
"""

from itertools import product

import numpy as np
from scipy.special import expit

from ev_station_env.arrays import Floats, bisect
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.drivers import Driver, corner_prices
from ev_station_env.scenario.menu import corners, menus_by_day

_FINE_PRICES = 1000  # Of each of three spacings
_FEWEST_CHANCES = 10  # For each class in each market
_LARGEST_LOG_ODDS = 10
_TRIAL_COSTS = 24  # Of each of two spacings


class FinePrices:
    """Prices from the lowest in the range up, which all classes share.

    Attributes:
        price: (prices,), ascending.
        next_price: (prices,), the one after each. Above the last, nothing can be sold.
        energy_kwh: (classes, prices), what a driver who stays buys.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.price = _fine_prices(scenario)
        self.next_price = np.append(self.price[1:], self.price[-1])
        self.energy_kwh = scenario.demand_kwh(self.price)
        self._group_size = 1 if scenario.driver_known else len(scenario.drivers)

        # For each market: the cars that an episode brings in it, and who of them buys
        scales, market_of_day = np.unique(scenario.walk_away_scales, return_inverse=True)
        self._cars = np.bincount(market_of_day, _cars_by_day(scenario))
        self._accepts = []
        for scale in scales:
            stays = [each.chance_to_accept(self.price, scale) for each in scenario.drivers]
            self._accepts.append(scenario.shares[:, None] * stays * (self.energy_kwh > 0))

    def best_total(self, sale: Floats) -> float:
        """An episode's gain at the best prices, given that of each sale, (classes, prices)."""
        by_market = [_best_offer(accepts * sale, self._group_size) for accepts in self._accepts]
        return float(self._cars @ by_market)


def menu_error(scenario: Scenario, menu_size: int, gain: float) -> float:
    """An estimate of what an episode with this gain loses by keeping to a menu of this size.

    To the station, a kWh costs its price on the grid plus what the sale takes from later cars. That
    may be anything up to the highest price, so the estimate is the worst over such costs.
    """
    fine = FinePrices(scenario)
    menus = menus_by_day(scenario, menu_size)
    menu = menus[0]
    cars_by_day = _cars_by_day(scenario)
    cheapest = scenario.timetable.cheapest_kwh(scenario.export_price_per_kwh)
    costs = np.append(
        np.linspace(min(cheapest, fine.price[0]), fine.price[0], _TRIAL_COSTS),
        np.quantile(fine.price, np.linspace(0, 1, _TRIAL_COSTS)),
    )

    worst_loss = 0.0
    for cost in costs:
        fine_sale = (fine.price - cost) * fine.energy_kwh + scenario.rejection_penalty
        menu_sale = (menu.price - cost) * menu.energy_kwh + scenario.rejection_penalty
        by_day = [_best_offer(day.accepts * menu_sale, menu.group_size) for day in menus]
        on_menu = float(cars_by_day @ by_day)
        loss = fine.best_total(fine_sale) - on_menu
        if on_menu > gain:  # Only so many of the cars can have had so low a cost.
            loss *= max(gain, 0) / on_menu
        worst_loss = max(worst_loss, loss)
    return worst_loss


def _fine_prices(scenario: Scenario) -> Floats:
    """They are even in the price, in its logarithm, and in the log-odds that a driver stays.

    They also hold every corner of a curve.
    """
    low, high = scenario.price_range
    chokes = np.array([driver.choke_price for driver in scenario.drivers])
    top = max(min(high, chokes.max()), low)
    parts = [
        np.linspace(low, top, _FINE_PRICES),
        np.geomspace(max(low, 1e-12 * top, 1e-99), max(top, 1e-99), _FINE_PRICES),
        chokes * (1 - 1e-12),  # The last sale to a class spares its rejection penalty.
        corners(scenario, scenario.drivers),
        *(corner_prices(driver, scenario.walk_away_scales) for driver in scenario.drivers),
    ]
    scales = np.unique(scenario.walk_away_scales)
    count = max(_FINE_PRICES // (len(scales) * len(scenario.drivers)), _FEWEST_CHANCES)
    chances = expit(np.linspace(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS, count))
    for driver, scale in product(scenario.drivers, scales):
        parts.append(_prices_accepted_by(driver, scale, chances, top))
    return np.unique(np.concatenate(parts).clip(low, top))


def _prices_accepted_by(driver: Driver, scale: float, chances: Floats, top: float) -> Floats:
    """The price, up to `top`, that the driver accepts with each chance."""
    _, prices = bisect(
        lambda price: driver.chance_to_accept(price, scale) > chances,
        np.zeros_like(chances),
        np.full_like(chances, top),
        steps=52,
    )
    return prices


def _cars_by_day(scenario: Scenario) -> Floats:
    """(kinds of day,): the cars that an episode is expected to bring on days of each kind."""
    table = scenario.timetable
    return table.day_shares * (table.arrivals_by_day @ table.minutes_by_period(scenario.close_min))


def _best_offer(gain_by_class: Floats, group_size: int) -> float:
    """An arrival's gain, if each group of classes gets its best price or is turned away."""
    by_group = gain_by_class.reshape(-1, group_size, gain_by_class.shape[1]).sum(axis=1)
    return float(by_group.max(axis=1).clip(min=0).sum())
