"""Playing given cars, each with its own arrival, energy, power and stay."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats
from ev_station_env.kernel.own_cars import VISIT, Meters, play_own_cars
from ev_station_env.kernel.power.curves import PIECE
from ev_station_env.kernel.power.promises import HORIZON_MIN
from ev_station_env.kernel.state import DAY_MIN, QUARTER_MIN, World
from ev_station_env.observations import Observations
from ev_station_env.replay import Replay
from ev_station_env.scenario import Scenario
from ev_station_env.simulation.building import build_world

# So that no rounding makes a car wait, or a charge outlast the stay that it fills
_ROUNDING_MIN = 1e-6
# A class that buys a full battery at this price, whatever its size
_PRICE = 1.0
_KWH_PER_LOG = 1e12


class Cars(NamedTuple):
    """Each array has a value for each car, in order of arrival."""

    arrival_min: Floats
    """From a midnight."""
    energy_kwh: Floats
    charging_min: Floats
    """At a steady power, if nothing slows it."""
    stay_min: Floats
    weight: Floats
    """What its energy counts for in `History.weighted_kwh`."""
    head_start_min: Floats
    """By how much it is let in before a port is free. See `head_starts_min`."""


class History(NamedTuple):
    """What became of the cars. The last three arrays are (days, 96)."""

    visits: Array  # (cars,) VISIT
    cars_kwh: Floats
    weighted_kwh: Floats
    store_kwh: Floats
    """What a store takes, less what it gives."""


class OwnCarsPlayer:
    """Plays some cars at a site, for as many draws of their patience as are wanted.

    Args:
        site: its ports, power and costs. Its drivers, its prices and its kinds of day are not used.
        cars: those who come.
        patience_min: their mean patience, or None for no limit.
        days: how long the history lasts. Energy that flows later is not metered.
    """

    def __init__(self, site: Scenario, cars: Cars, patience_min: float | None, days: int) -> None:
        self._cars = cars
        self._days = days
        self._world = _world(site, cars, patience_min, days)

    def play(self, seed: int, draw: int) -> History:
        """A car has the same patience at every site, for one seed and number of the draw."""
        cars = self._cars
        self._world.tiles["seed"] = seed
        self._world.tiles["episode"] = draw
        minutes = self._days * DAY_MIN
        quarters = minutes // QUARTER_MIN
        meters = Meters(np.zeros(minutes), np.zeros(quarters), np.zeros(quarters))
        visits = np.zeros(len(cars.arrival_min), VISIT)
        play_own_cars(self._world, cars.head_start_min, cars.weight, visits, meters)
        return History(
            visits=visits,
            cars_kwh=meters.by_minute_kwh.reshape(self._days, -1, QUARTER_MIN).sum(axis=2),
            weighted_kwh=meters.weighted_kwh.reshape(self._days, -1),
            store_kwh=meters.store_kwh.reshape(self._days, -1),
        )


def head_starts_min(arrival_min: Floats, stay_min: Floats, ports: int) -> Floats:
    """The least that lets every car in at once, as a log shows that each was.

    A log can show more cars than ports, by a clock's error or at a side socket.
    """
    free_at_min = [0.0] * ports
    head_starts = []
    for arrives_min, stays_min in zip(arrival_min.tolist(), stay_min.tolist(), strict=True):
        early_min = heapq.heapreplace(free_at_min, arrives_min + stays_min) - arrives_min
        head_starts.append(max(early_min + _ROUNDING_MIN, 0.0))
    return np.array(head_starts)


def _world(site: Scenario, cars: Cars, patience_min: float | None, days: int) -> World:
    """That of a scenario with one class, which is then replaced by a class for each car."""
    any_car = {
        "share": 1,
        "battery_kwh": 0.001,
        "full_utility": 1,
        "beta_per_kwh": 1,
        "patience_min": patience_min,
        "stay_min": HORIZON_MIN,  # This makes room for the longest promises.
    }
    has_sun = any(period.solar_kw for period in site.periods)
    scenario = Scenario.load(
        site,
        hours=24 * days,
        start="00:00",
        drivers=[any_car],
        days=[],
        traffic_known=True,
        walk_away_known=True,
        export_price_per_kwh=site.export_price_per_kwh if has_sun else 0,
        price_min=_PRICE,
        price_max=_PRICE,
        flat_price=_PRICE,
        demand_charge_per_kw_month=site.demand_charge_per_kw_month or 1,  # It needs a power key.
    )
    replay = Replay([(cars.arrival_min, 0, cars.stay_min)], passers_by=True)
    world = build_world(Observations(scenario), 1, replay)
    world.site["demand_charge_per_kw"] = site.demand_charge_per_kw_month
    count = len(cars.arrival_min)
    world.logged["driver"] = np.arange(count)

    charging_min = np.maximum(cars.charging_min - _ROUNDING_MIN / 2, _ROUNDING_MIN)
    drivers = np.repeat(world.drivers, count)
    drivers["number"] = np.arange(count)
    drivers["choke_price"] = math.e * _PRICE
    drivers["kwh_per_log"] = _KWH_PER_LOG
    drivers["battery_kwh"] = cars.energy_kwh
    drivers["min_per_kwh"] = charging_min / cars.energy_kwh
    curves = np.zeros((count, 1), PIECE)
    curves["until_kwh"] = np.inf
    curves["intercept"][:, 0] = cars.energy_kwh / charging_min
    assert world.power is not None  # The demand charge sees to that.
    return world._replace(drivers=drivers, power=world.power._replace(curves=curves))
