"""A site's `Tables`. They ask its drivers the three questions, so curves and formulas look alike.

Nothing in them tells what the station's own observation hides.
"""

import numpy as np

from ev_station_env.any_site import features
from ev_station_env.any_site.features import PRICE_MULTIPLES, PRICE_SPAN, Tables, squashed
from ev_station_env.arrays import Array, Floats
from ev_station_env.errors import InputError
from ev_station_env.kernel.parameters import MAX_CAR_FEATURES
from ev_station_env.kernel.state import DAY_MIN
from ev_station_env.observations import Observations
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.keys import POWER_KEYS
from ev_station_env.scenario.menu import corners

_TRIAL_PRICES = 1001
_TINY = 1e-300
# A ratio is shown by its logarithm, which is 1 at these.
_LOAD_SPAN = 30
_PORTS_SPAN = 30
_CAR_SPAN = 5
# In units of the usual time at a port
_SOON = 1.0
_LATER = 4.0
_SHORT_WAIT = 0.25
_LONG_WAIT = 1.0


def describe(scenario: Scenario) -> Tables:
    """The tables of one site, or an error that says why it cannot be shown."""
    for key in POWER_KEYS:
        if key in scenario.keys_in_use:
            raise InputError(
                f"AnySite shows stations with constant power, and scenario {scenario.name!r} "
                f"has {key}"
            )
    return _Site(scenario).tables()


class _Site:
    """The arrays at the reference prices are (kinds of day, periods, classes)."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._observations = Observations(scenario)
        table = scenario.timetable
        classes = len(scenario.drivers)
        # (groups, classes): the chance of each class, given the group
        self._mix = np.eye(classes) if scenario.driver_known else scenario.shares[None]
        # (kinds, kinds): the chance of each kind of day, given what the first looks like
        apparent = self._observations.apparent_day
        alike = (apparent[:, None] == apparent) * (table.day_shares + _TINY)
        self._day_mix = alike / alike.sum(axis=1, keepdims=True)
        self._rates = table.arrivals_by_day
        if not scenario.traffic_known:
            self._rates = np.tile(table.arrivals_per_min, (len(apparent), 1))

        self._references = self._reference_prices()
        self._accepts, self._energy_kwh = self._answers(self._references)
        self._held_min = scenario.held_min(self._energy_kwh.T).T
        self._payments = self._energy_kwh * self._by_class(self._references)
        self._usual_min = self._mean_of_sales(self._held_min)
        self._usual_sale = self._mean_of_sales(self._payments)
        if not self._usual_sale > 0:
            raise InputError(
                f"AnySite measures money by a site's usual sale, but no price from price_min to "
                f"price_max sells anything for money in scenario {scenario.name!r}"
            )

    def _reference_prices(self) -> Floats:
        """(kinds, periods, groups): what earns most from a car, of the prices that sell at all."""
        scenario = self._scenario
        prices = np.linspace(*scenario.price_range, _TRIAL_PRICES)
        prices = np.union1d(prices, corners(scenario, scenario.drivers))
        shape = (len(self._day_mix), len(prices), len(self._mix))
        accepts, energy_kwh = self._answers(np.broadcast_to(prices[:, None], shape))
        sold_kwh = self._by_group(accepts * energy_kwh)[:, None]  # (kinds, 1, prices, groups)
        margins = prices[:, None] - scenario.timetable.costs_by_day[:, :, None, None]
        worth = np.where((sold_kwh > 0) & (prices[:, None] > 0), margins * sold_kwh, -np.inf)
        return np.asarray(np.maximum(prices[worth.argmax(axis=2)], _TINY))

    def _answers(self, prices: Floats) -> tuple[Floats, Floats]:
        """Who buys, and how much, at prices that are (kinds, any, groups)."""
        by_class = self._by_class(prices)
        accepts = np.zeros(by_class.shape)
        energy_kwh = np.zeros(by_class.shape)
        scales = self._scenario.walk_away_scales
        for index, driver in enumerate(self._scenario.drivers):
            price = by_class[:, :, index]
            energy_kwh[:, :, index] = driver.demand_kwh(price)
            by_market = driver.chance_to_accept(price[:, :, None], scales)
            accepts[:, :, index] = np.einsum("kpm,km->kp", by_market, self._day_mix)
        return accepts * (energy_kwh > 0), energy_kwh

    def _by_class(self, by_group: Floats) -> Floats:
        return np.broadcast_to(by_group, (*by_group.shape[:2], len(self._scenario.drivers)))

    def _by_group(self, by_class: Floats) -> Floats:
        return np.asarray(by_class @ self._mix.T)

    def _for_each_sale(self, by_class: Floats, accepts: Floats) -> Floats:
        """(kinds, periods, groups): the mean over the drivers who buy."""
        return self._by_group(accepts * by_class) / (self._by_group(accepts) + _TINY)

    def _mean_of_sales(self, values: Floats) -> float:
        """Over the kinds of day, the periods and the classes."""
        table = self._scenario.timetable
        cars = np.outer(table.day_shares, table.cars_by_period(self._scenario.close_min) + 1e-9)
        weights = cars[:, :, None] * self._scenario.shares * self._accepts
        return float((weights * values).sum() / (weights.sum() + _TINY))

    def tables(self) -> Tables:
        groups = len(self._mix)
        seen_cars = np.zeros((groups, MAX_CAR_FEATURES))
        shown = len(self._observations.car_names)
        seen_cars[:, :shown] = self._observations.seen_cars[:groups, :shown]
        return Tables(self._view(), self._minutes(), self._cars(), self._waits(), seen_cars)

    def _view(self) -> Array:
        scenario = self._scenario
        observations = self._observations
        view = np.zeros(1, features.SITE_VIEW)
        view["ports"] = scenario.ports
        view["parking_spaces"] = scenario.parking_spaces
        view["close_min"] = scenario.close_min
        view["start_min"] = scenario.timetable.start_min
        view["backlog_scale_min"] = observations.backlog_scale_min
        view["car_features"] = len(observations.car_names)
        view["kinds"] = len(self._day_mix)
        view["day_at"] = observations.columns["day_at"]
        view["answer_at"] = observations.columns["answer_at"]
        view["price_min"], view["price_max"] = scenario.price_range
        view["usual_min"] = self._usual_min
        view["usual_sale"] = self._usual_sale
        view["groups"] = len(self._mix)
        return view

    def _minutes(self) -> Array:
        scenario = self._scenario
        period = scenario.timetable.period_by_minute
        kinds, periods, groups = self._references.shape
        port_min = (self._accepts * self._held_min) @ scenario.shares
        load = (self._rates * port_min / scenario.ports)[:, period]
        cost = scenario.timetable.costs_by_day[:, period]
        mean_reference = (self._by_class(self._references) @ scenario.shares)[:, period]
        values = {
            "load": _by_logarithm(load, _LOAD_SPAN),
            "load_soon": _by_logarithm(self._coming(load, _SOON), _LOAD_SPAN),
            "load_later": _by_logarithm(self._coming(load, _LATER), _LOAD_SPAN),
            "cost": np.clip(cost, -mean_reference, mean_reference) / mean_reference,
            "cost_soon": np.clip(self._coming(cost, _SOON), -mean_reference, mean_reference)
            / mean_reference,
        }
        minutes = np.zeros((kinds, DAY_MIN), features.MINUTE)
        minutes["first_car"] = (np.arange(kinds)[:, None] * periods + period) * groups
        minutes["features"] = np.stack([values[name] for name in features.AHEAD_NAMES], axis=-1)
        return minutes.ravel()

    def _coming(self, by_minute: Floats, horizon: float) -> Floats:
        """An exponentially weighted mean of what is to come, were the day to repeat."""
        weights = np.exp(-np.arange(DAY_MIN) / (horizon * self._usual_min))
        spectrum = np.fft.rfft(by_minute) * np.fft.rfft(weights / weights.sum()).conj()
        return np.fft.irfft(spectrum, DAY_MIN)

    def _cars(self) -> Array:
        scenario = self._scenario
        references = self._references
        low, high = scenario.price_range
        accepts = self._by_group(self._accepts)
        energy_kwh = self._for_each_sale(self._energy_kwh, self._accepts)
        time = self._for_each_sale(self._held_min, self._accepts) / self._usual_min
        payment = self._for_each_sale(self._payments, self._accepts) / self._usual_sale
        short_chance, long_chance = self._chances_to_wait(np.array([_SHORT_WAIT, _LONG_WAIT])).T
        values = {
            "ports": _by_logarithm(np.array(scenario.ports), _PORTS_SPAN),
            "rejection_penalty": squashed(scenario.rejection_penalty / self._usual_sale),
            "lowest_price": _by_logarithm(low / references, PRICE_SPAN),
            "highest_price": _by_logarithm(high / references, PRICE_SPAN),
            "car_time": _by_logarithm(time, _CAR_SPAN),
            "car_worth": _by_logarithm(payment / (time + _TINY), _CAR_SPAN),
            "car_accepts": accepts,
            "patience_short": short_chance,
            "patience_long": long_chance,
            "long_wait_cost": self._wait_costs(np.array(_LONG_WAIT)),
        }
        for multiple in PRICE_MULTIPLES:
            dearer_accepts, dearer_kwh = self._answers(multiple * references)
            bought_kwh = self._for_each_sale(dearer_kwh, dearer_accepts)
            values[f"accepts_at_{multiple:g}"] = self._by_group(dearer_accepts) / (accepts + _TINY)
            values[f"energy_at_{multiple:g}"] = np.minimum(bought_kwh / (energy_kwh + _TINY), 1)

        cars = np.zeros(references.shape, features.CAR)
        cars["reference_price"] = references
        for column, name in enumerate(features.CAR_NAMES):
            cars["features"][..., column] = values[name]
        return cars.ravel()

    def _waits(self) -> Array:
        shown = np.linspace(0, 1 - 1e-6, features.WAIT_POINTS)
        waits = np.zeros(len(self._mix), features.WAITS)
        waits["chance"] = self._chances_to_wait(shown / (1 - shown))
        waits["cost"] = self._wait_costs(shown / (1 - shown))
        return waits

    def _chances_to_wait(self, waits: Floats) -> Floats:
        """(groups, waits), for waits in units of the usual time."""
        waits_min = waits * self._usual_min
        by_class = np.array([each.chance_to_wait(waits_min) for each in self._scenario.drivers])
        return np.asarray(self._mix @ by_class)

    def _wait_costs(self, waits: Floats) -> Floats:
        costs = self._scenario.delay_cost(waits * self._usual_min)
        return np.asarray(squashed(costs / self._usual_sale))


def _by_logarithm(ratios: Floats, span: float) -> Floats:
    """From 1 / span to span onto [−1, 1]."""
    return np.asarray(np.log(np.clip(ratios, 1 / span, span)) / np.log(span))
