"""Where a search over posted prices starts, and the search for prices alone."""

from collections.abc import Iterable

import numpy as np

from baselines.cache import Arrays, cached
from baselines.tuning import search
from baselines.tuning.coordinate_search import Coordinate, Values
from baselines.tuning.search import PlayArguments, Tuner, tuning_player
from ev_station_env.arrays import Floats
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.drivers import Driver
from ev_station_env.scenario.menu import corners
from ev_station_env.simulation.rule_player import RulePlayer

# A load is the work that drivers bring, over the most that the ports or the power can do.
_LOADS = (0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 1.0, 1.15, 1.3, 1.6, 2.0, 3.0, np.inf)


class PriceTuner(Tuner):
    """A price for each period, under a rule of admission that is fixed."""

    def __init__(
        self,
        scenario: Scenario,
        player: RulePlayer,
        admission: PlayArguments,
        first_prices: Iterable[Floats],
    ) -> None:
        super().__init__(scenario, player)
        self._admission = admission
        self._first_prices = first_prices

    def starts(self) -> list[Values]:
        return [{"price": prices} for prices in self._first_prices]

    def coordinates(self, start: Values) -> dict[str, Coordinate]:
        return {"price": price_coordinate(self.scenario, start["price"])}

    def play_arguments(self, values: Values) -> PlayArguments:
        return {"price": values["price"], **self._admission}


def best_prices(scenario: Scenario, **admission: float) -> Floats:
    """Each period's best price under a rule of admission, given as `RulePlayer.play` takes it."""

    def tune() -> Arrays:
        unknowns = len(scenario.periods)
        if scenario.keys_beyond_paper and "least_gain" in admission:
            # Each car then needs a slow quote, so ask for the smaller trials of a larger search.
            slowdown = 2 if scenario.driver_known else 4
            unknowns = max(unknowns, 33) * slowdown
        first_prices = starting_prices(scenario) + constant_prices(scenario)
        tuner = PriceTuner(scenario, tuning_player(scenario, unknowns), admission, first_prices)
        return {"prices": tuner.tune()["price"]}

    what = f"prices {search.VERSION} {sorted(admission.items())}"
    return cached(what, scenario, tune)["prices"]


def starting_prices(scenario: Scenario) -> list[Floats]:
    """For each of a few loads, each period's most profitable price within that load."""
    table = scenario.timetable
    even_prices = np.linspace(*scenario.price_range, 2001)
    prices = np.union1d(even_prices, corners(scenario, scenario.drivers))

    # (classes, prices)
    demand_kwh = scenario.demand_kwh(prices)
    chance_to_stay = np.array(
        [_chance_to_stay(scenario, each, prices) for each in scenario.drivers]
    )
    chance_to_buy = np.where(demand_kwh > 0, chance_to_stay, 0.0)

    # (prices,): the mean over the arrivals, whether they buy or not
    sales = scenario.shares @ chance_to_buy
    sold_kwh = scenario.shares @ (chance_to_buy * demand_kwh)
    held_min = scenario.shares @ (chance_to_buy * scenario.held_min(demand_kwh))

    # (periods, prices)
    margin = (prices - table.energy_cost_per_kwh[:, None]) * sold_kwh
    gain = margin + scenario.rejection_penalty * sales
    supply_kw = (scenario.grid_limit_kw or np.inf) + table.solar_kw[:, None]
    station_min_per_car = np.maximum(held_min / scenario.ports, 60 * sold_kwh / supply_kw)
    load = table.arrivals_per_min[:, None] * station_min_per_car
    load[:, -1] = 0  # The highest price is the last resort.

    starts = []
    for most_load in _LOADS:
        gain_within_load = np.where(load <= most_load, gain, -np.inf)
        starts.append(prices[gain_within_load.argmax(axis=1)])
    return starts


def _chance_to_stay(scenario: Scenario, driver: Driver, prices: Floats) -> Floats:
    """The mean over the markets that a day may bring."""
    scales = scenario.walk_away_scales
    if (scales == 1).all():
        return driver.chance_to_accept(prices)
    by_day = [driver.chance_to_accept(prices, scale) for scale in scales]
    return np.asarray(scenario.timetable.day_shares @ by_day)


def constant_prices(scenario: Scenario) -> list[Floats]:
    """A few prices for the whole day, which start better where periods share one queue."""
    prices = np.linspace(*scenario.price_range, 6, endpoint=False)
    return [np.full(len(scenario.periods), price) for price in prices]


def price_steps(scenario: Scenario, prices: Floats) -> Floats:
    """A first step for each period's price, which changes the demand by about a tenth.

    It is 0 for a period in which no car arrives during an episode.
    """
    low, high = scenario.price_range
    dearest_market = scenario.walk_away_scales.max()
    last_price = max(driver.in_market(dearest_market).last_price for driver in scenario.drivers)
    steps = np.clip(0.1 * (last_price - prices), (high - low) / 2000, (high - low) / 5)
    has_cars = scenario.timetable.cars_by_period(scenario.close_min) > 0
    return np.where(has_cars, steps, 0.0)


def price_coordinate(scenario: Scenario, prices: Floats) -> Coordinate:
    """How each period's price may move from these prices, within the scenario's range."""
    return Coordinate(price_steps(scenario, prices), *scenario.price_range)
