"""The same site under other assumptions. Each still gives today's sessions at today's price.

An elasticity is the percent by which demand falls when the price rises by 1%.
"""

import math
from dataclasses import replace

import numpy as np

from ev_station_advice.cash import todays_price
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.drivers import Driver
from ev_station_env.scenario.validation import LARGEST, SMALLEST

WEAKEST_ELASTICITY = 0.05  # That a scenario can hold
_RELATIVE_PRICE_STEP = 1e-4  # Of the finite difference that measures an elasticity
_LARGEST_LOG_ROOM = 12  # Of the choke price over the price, so that the utility stays in its range
_STEEPNESS_LIMITS = (0.1, 1000)  # Those of a driver's `walk_away_steepness`


def has_walk_away(scenario: Scenario) -> bool:
    """Whether a price keeps drivers away, and does not only shorten their charges."""
    return any(driver.walk_away_price for driver in scenario.drivers)


def elasticity(scenario: Scenario) -> float:
    """At today's price: the elasticity of visits or, if no driver walks away, of the energy."""
    price = todays_price(scenario)
    today = demand(scenario, price)
    dearer = demand(scenario, price * (1 + _RELATIVE_PRICE_STEP))
    share_kept = dearer / today if today else 0.0
    return (1 - share_kept) / _RELATIVE_PRICE_STEP


def demand(scenario: Scenario, price: float) -> float:
    """For each driver who passes: the visits or, if no driver walks away, the kWh bought."""
    if has_walk_away(scenario):
        chances = [driver.chance_to_stay(price) for driver in scenario.drivers]
        return float(scenario.shares @ chances)
    return float(scenario.shares @ scenario.demand_kwh(price))


def patience_min(scenario: Scenario) -> float | None:
    """The mean patience of the drivers who have a limit, or None if none has."""
    total_min = 0.0
    total_weight = 0.0
    for driver in scenario.drivers:
        if driver.patience_min:
            weight = driver.share + 1e-12  # Their shares may all be 0.
            total_min += driver.patience_min * weight
            total_weight += weight
    return total_min / total_weight if total_weight else None


def with_elasticity(scenario: Scenario, wanted: float) -> Scenario:
    """Drivers whose `elasticity` is this one. At today's price they buy what they did."""
    price = todays_price(scenario)
    factor = max(wanted, WEAKEST_ELASTICITY) / max(elasticity(scenario), WEAKEST_ELASTICITY / 10)
    change = _with_visit_elasticity_times
    if not has_walk_away(scenario):
        change = _with_energy_elasticity_times
    drivers = [change(driver, factor, price) for driver in scenario.drivers]
    return Scenario.load(scenario, drivers=drivers)


def energy_elasticity(scenario: Scenario) -> float:
    """Of fitted drivers, who all have the same one at today's price."""
    return 1 / math.log(scenario.drivers[0].choke_price / todays_price(scenario))


def with_energy_elasticity(scenario: Scenario, wanted: float) -> Scenario:
    """Fitted drivers, whose energy has this elasticity at today's price."""
    price = todays_price(scenario)
    factor = wanted / energy_elasticity(scenario)
    drivers = [_with_energy_elasticity_times(each, factor, price) for each in scenario.drivers]
    return Scenario.load(scenario, drivers=drivers)


def _with_visit_elasticity_times(driver: Driver, factor: float, price: float) -> Driver:
    """The odds of staying are (walk-away price / price) ** steepness, and stay so at `price`."""
    if not driver.walk_away_price:
        return driver
    steepness = float(np.clip(driver.walk_away_steepness * factor, *_STEEPNESS_LIMITS))
    ratio = (driver.walk_away_price / price) ** (driver.walk_away_steepness / steepness)
    walk_away_price = float(np.clip(price * ratio, SMALLEST, LARGEST))
    return replace(driver, walk_away_price=walk_away_price, walk_away_steepness=steepness)


def _with_energy_elasticity_times(driver: Driver, factor: float, price: float) -> Driver:
    """The energy bought is ln(choke price / price) / beta, and stays so at `price`."""
    log_room = math.log(driver.choke_price / price)
    factor = max(factor, log_room / _LARGEST_LOG_ROOM)
    assert driver.beta_per_kwh is not None  # Advice takes no demand curve.
    beta = driver.beta_per_kwh / factor
    choke_price = price * math.exp(log_room / factor)
    full_utility = choke_price * -math.expm1(-beta * driver.battery_kwh) / beta
    return replace(driver, beta_per_kwh=beta, full_utility=min(full_utility, LARGEST))


def with_visit_elasticity(scenario: Scenario, wanted: float) -> Scenario:
    """Drivers whose visits have this elasticity. As many accept today's price as before."""
    if not has_walk_away(scenario):
        # Twice as many pass, and half of them go elsewhere at today's price.
        keys = {
            "drivers.walk_away_price": scenario.flat_price,
            "arrival_scale": 2 * scenario.arrival_scale,
        }
        scenario = Scenario.load(scenario, **keys)
    return with_elasticity(scenario, wanted)
