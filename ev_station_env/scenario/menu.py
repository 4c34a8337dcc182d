"""A fine grid of prices, and what each of them sells. Planners search it for want of a formula."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Floats
from ev_station_env.scenario.drivers import Driver, corner_prices
from ev_station_env.scenario.model import Scenario

PRICES = 129
_TRIAL_PRICES = 2001
# As shares of the price range
_FLOAT32_MARGIN = 1e-6  # An action may round a price up by less than this.
_BEND_REACH = 1e-4  # How far to each side of a corner its bend is measured
_MOST_CORNERS_SHARE = 0.4  # Of a menu's prices
# The weight of the price itself in the spacing. A cliff would otherwise draw most prices to it.
_EVEN_WEIGHT = 0.3
_EVEN_WEIGHT_WITH_CORNERS = 1.0

_Markets = dict[float, float]  # Each `walk_away_scale`, and its share of the days


class Menu(NamedTuple):
    """The arrays are (classes, prices), from the lowest price up.

    Classes that the station cannot tell apart form one group, and share their prices.
    """

    group_size: int  # The classes in each group
    price: Floats
    energy_kwh: Floats  # What a driver who stays buys
    charge_min: Floats  # How long that takes
    accepts: Floats  # The share of all arrivals that are of this class, and buy if none must wait

    def by_group(self, values: Floats | float) -> Floats:
        """(groups, prices): the mean for each arrival of a value that each sale has."""
        weighted = self.accepts * values
        by_class = weighted.reshape(-1, self.group_size, self.price.shape[1])
        return np.asarray(by_class.sum(axis=1))


def just_below(scenario: Scenario, prices: ArrayLike) -> Floats:
    """Prices in the range that even a float32 action keeps on this side of a cliff."""
    low, high = scenario.price_range
    return np.asarray(np.clip(np.subtract(prices, _FLOAT32_MARGIN * (high - low)), low, high))


def top_prices(scenario: Scenario) -> Floats:
    """Each class's highest price that still sells something."""
    return just_below(scenario, [driver.choke_price for driver in scenario.drivers])


def corners(scenario: Scenario, drivers: Sequence[Driver]) -> Floats:
    """The prices just below those at which these classes' curves bend."""
    exact = np.concatenate([corner_prices(each, scenario.walk_away_scales) for each in drivers])
    return np.unique(just_below(scenario, exact))


def make_menu(scenario: Scenario, count: int = PRICES) -> Menu:
    """`count` prices for each group of classes. `accepts` is the mean over the kinds of day."""
    classes = scenario.drivers
    group_size = 1 if scenario.driver_known else len(classes)
    tops = top_prices(scenario)
    price = np.empty((len(classes), count))
    for first in range(0, len(classes), group_size):
        group = slice(first, first + group_size)
        price[group] = _group_prices(scenario, classes[group], tops[group], count)
    return menu_of(scenario, price)


def menu_of(scenario: Scenario, price: Floats) -> Menu:
    """The menu of these prices, which are (classes, prices)."""
    classes = scenario.drivers
    group_size = 1 if scenario.driver_known else len(classes)
    energy_kwh = np.array([driver.demand_kwh(price[row]) for row, driver in enumerate(classes)])
    accepts = _accepts(scenario, price, energy_kwh, _markets(scenario))
    return Menu(group_size, price, energy_kwh, scenario.charge_min(energy_kwh), accepts)


def menus_by_day(scenario: Scenario, count: int = PRICES) -> list[Menu]:
    """A menu for each kind of day. They have the same prices, and differ only in `accepts`."""
    menu = make_menu(scenario, count)
    return [
        menu._replace(accepts=_accepts(scenario, menu.price, menu.energy_kwh, {scale: 1.0}))
        for scale in scenario.walk_away_scales.tolist()
    ]


def _markets(scenario: Scenario) -> _Markets:
    scales, market_of_day = np.unique(scenario.walk_away_scales, return_inverse=True)
    shares = np.bincount(market_of_day, scenario.timetable.day_shares)
    return dict(zip(scales.tolist(), (shares / shares.sum()).tolist(), strict=True))


def _mean_chance(driver: Driver, price: Floats, markets: _Markets) -> Floats:
    """The chance that a driver accepts each price, over these markets."""
    chance = np.zeros_like(price)
    for scale, share in markets.items():
        chance += share * driver.chance_to_accept(price, scale)
    return chance


def _accepts(scenario: Scenario, price: Floats, energy_kwh: Floats, markets: _Markets) -> Floats:
    accepts = np.empty_like(price)
    for row, (driver, share) in enumerate(zip(scenario.drivers, scenario.shares, strict=True)):
        accepts[row] = _mean_chance(driver, price[row], markets) * share
    return np.where(energy_kwh > 0, accepts, 0)


def _group_prices(scenario: Scenario, group: Sequence[Driver], tops: Floats, count: int) -> Floats:
    """Prices that lie closest together where the group's sales change fastest, and its corners."""
    low = scenario.price_range[0]
    top = tops.max()
    sharpest = _sharpest_corners(scenario, group, top)[: int(_MOST_CORNERS_SHARE * count)]
    even = np.linspace(low, top, _TRIAL_PRICES)
    in_ratio = np.geomspace(max(low, 1e-6 * top, 1e-99), max(top, 1e-99), _TRIAL_PRICES)
    trials = np.union1d(even, in_ratio)
    # The root keeps prices that sell little close together, as a busy station quotes those.
    fall_in_sales = (1 - np.sqrt(_share_sold(scenario, group, trials))).mean(axis=0)
    # The prices are evenly spaced in a mix of that fall and of the price itself.
    even_weight = _EVEN_WEIGHT_WITH_CORNERS if len(sharpest) else _EVEN_WEIGHT
    position = fall_in_sales + even_weight * (trials - low) / max(top - low, 1e-300)
    spaced = np.linspace(position[0], position[-1], count - len(sharpest))
    prices = np.interp(spaced, position, trials).clip(low, top)
    for class_top in tops:  # The last sale to a class spares its rejection penalty.
        prices[np.abs(prices - class_top).argmin()] = class_top
    return np.sort(np.append(prices, sharpest))


def _share_sold(scenario: Scenario, group: Sequence[Driver], prices: Floats) -> Floats:
    """(classes, prices): the energy sold for each arrival, over that at the lowest price."""
    markets = _markets(scenario)
    from_lowest = np.append(scenario.price_range[0], prices)
    sold_kwh = np.array(
        [each.demand_kwh(from_lowest) * _mean_chance(each, from_lowest, markets) for each in group]
    )
    return np.asarray(sold_kwh[:, 1:] / np.maximum(sold_kwh[:, :1], 1e-300))


def _sharpest_corners(scenario: Scenario, group: Sequence[Driver], top: float) -> Floats:
    """The corners after which sales fall faster, the sharpest first. Only those can be peaks."""
    low, high = scenario.price_range
    inner = corners(scenario, group)
    inner = inner[(inner > low) & (inner < top)]
    reach = _BEND_REACH * (high - low)
    before, at, after = (
        _share_sold(scenario, group, np.maximum(inner + shift, 0)) for shift in (-reach, 0, reach)
    )
    bends = (2 * at - before - after).max(axis=0, initial=0)
    return np.asarray(inner[np.argsort(-bends)][: np.count_nonzero(bends > 0)])
