"""From a policy's situation to the kernel's quotes."""

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Array, Floats
from ev_station_env.errors import InputError
from ev_station_env.kernel.quotes import CAR, Quote, quote_cars
from ev_station_env.kernel.state import FREE_SLOT_MIN, HIDDEN, World
from ev_station_env.observations import Situation
from ev_station_env.simulation.building import copied

_LATEST_MIN = 2**31  # The kernel counts minutes in 32 bits.
_LONGEST_WAIT_MIN = 2**30  # Far past any close. A port of next to no power can have a longer one.


def seen_cars(world: World, situation: Situation) -> Array:
    """(n,) CAR, checked."""
    kinds = len(world.cost_integrals) - 1
    cars = np.zeros(len(situation), CAR)
    cars["time_min"] = situation.time_min
    cars["wait_min"] = np.minimum(situation.wait_min, _LONGEST_WAIT_MIN)
    cars["present"] = situation.cars_present
    cars["driver"] = np.maximum(situation.driver, HIDDEN)
    cars["peak_kw"] = situation.peak_kw
    cars["store_kwh"] = np.clip(situation.store_kwh, 0, world.site[0].storage_kwh)
    cars["day"] = situation.days_passed
    cars["today"] = situation.day
    cars["tomorrow"] = np.where(np.less(situation.next_day, 0), kinds, situation.next_day)

    fits = cars["driver"] < len(world.drivers)
    fits &= (cars["today"] >= 0) & (cars["today"] < kinds)
    fits &= cars["tomorrow"] <= kinds
    fits &= (cars["time_min"] >= 0) & (cars["wait_min"] >= 0)
    fits &= cars["time_min"] + cars["wait_min"] < _LATEST_MIN
    if not fits.all():
        raise InputError("the situation is not one of this policy's scenario")
    return cars


def quote(world: World, situation: Situation, price: ArrayLike) -> Quote:
    """What each car would do at its price, which is clipped to the range as an action's is."""
    site = world.site[0]
    count = len(situation)
    prices = np.full(count, np.clip(np.asarray(price, np.float64), site.price_min, site.price_max))
    if np.isnan(prices).any():
        raise InputError("a price must be a number")
    free_kw = _free_without_store_kw(situation, store_kw=60 * site.store_flow_kwh)
    result = Quote(np.zeros(count), np.zeros(count), np.zeros(count))
    quote_cars(
        with_own_scratch(world),
        seen_cars(world, situation),
        prices,
        np.array(free_kw, np.float64, order="C"),
        np.array(situation.backlog_min, np.float64, order="C"),
        result,
    )
    return result


def _free_without_store_kw(situation: Situation, store_kw: float) -> Floats:
    """(n, slots): what promises leave of the limit and the sun. A store gives what is below 0."""
    count = len(situation)
    free_kw = situation.free_kw
    if free_kw is None:
        return np.zeros((count, 0))
    if not store_kw:
        return free_kw
    spare_kw = np.full(count, situation.store_spare_kwh)[:, None]  # Spread over an hour
    rounding_kw = 1e-4 * store_kw
    left_kw = free_kw - np.where(
        free_kw > spare_kw - rounding_kw, np.minimum(spare_kw, store_kw), store_kw
    )

    # Where only the spare is free, the store may be giving too. Share its fall among those slots.
    unclear = (np.abs(free_kw - spare_kw) < rounding_kw) & (spare_kw < store_kw)
    fall_kwh = np.full(count, situation.store_kwh - situation.store_spare_kwh)
    fall_kwh += np.minimum(left_kw, 0).sum(axis=1) * FREE_SLOT_MIN / 60
    unclear_hours = np.maximum(unclear.sum(axis=1), 1) * FREE_SLOT_MIN / 60
    given_kw = np.clip((fall_kwh / unclear_hours)[:, None], 0, np.maximum(store_kw - spare_kw, 0))
    return np.where(unclear, -given_kw, left_kw)


def with_own_scratch(world: World) -> World:
    """A world of no stations, with room for one quote, so that threads can share the original."""
    if world.power is None:
        return world
    power = world.power._replace(
        promised_kwh=np.zeros((1, world.power.promised_kwh.shape[1])),
        quarters_kwh=np.zeros((1, world.power.quarters_kwh.shape[1])),
        profiles=np.zeros_like(world.power.profiles),
        smart_charging=copied(world.power.smart_charging),
    )
    return world._replace(power=power)
