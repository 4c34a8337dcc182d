"""The three questions that a class of drivers answers. This is their one definition.

What does a driver buy at a price? What is the chance that the driver accepts that price? And what
is the chance that the driver bears a delay? Each answer is a `formula`, so compiled code and
`scenario.drivers.Driver` share it. Each comes from the class's curve, where it has one.

`traits` is a `Traits`, or a record with its fields.
"""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.kernel.compiling import formula, inlined
from ev_station_env.kernel.curves import Curves, value_at
from ev_station_env.kernel.numerics import clip, exp, log, unsigned
from ev_station_env.kernel.records import Record


class Traits(NamedTuple):
    """What the answers depend on. A key's field holds its value, or infinity for None."""

    number: Any  # The class's index
    choke_price: float  # The price from which it buys nothing
    kwh_per_log: float  # 1/β: the kWh that it buys for each unit of ln(choke / price)
    battery_kwh: float  # The most that it buys
    walk_away_price: float  # The price at which half of the class goes elsewhere
    walk_away_steepness: float  # How sharply the share that stays falls there
    patience_min: float  # The mean of the longest delay that it bears


# For the records that hold them, each of which keeps the class's number in its own way
TRAIT_FIELDS = tuple((name, np.float64) for name in Traits._fields if name != "number")


@inlined
def put_in_lane(traits: Record, tile: Record, lane: Any) -> None:
    """Copy a class's traits to where vector loops can read them."""
    tile.choke_price[lane] = traits.choke_price
    tile.kwh_per_log[lane] = traits.kwh_per_log
    tile.battery_kwh[lane] = traits.battery_kwh
    tile.walk_away_price[lane] = traits.walk_away_price
    tile.walk_away_steepness[lane] = traits.walk_away_steepness
    tile.patience_min[lane] = traits.patience_min


@inlined
def in_lane(tile: Record, lane: Any) -> Traits:
    """The traits of a station's arriving car."""
    return Traits(
        number=unsigned(max(tile.driver[lane], 0)),
        choke_price=tile.choke_price[lane],
        kwh_per_log=tile.kwh_per_log[lane],
        battery_kwh=tile.battery_kwh[lane],
        walk_away_price=tile.walk_away_price[lane],
        walk_away_steepness=tile.walk_away_steepness[lane],
        patience_min=tile.patience_min[lane],
    )


@formula
def demand_kwh(traits: Any, curves: Curves | None, price: Any) -> Any:
    """What a driver who stays buys: ln(choke price / price) / β, from nothing to a full battery."""
    if curves is not None:
        curve = curves.demand[traits.number]
        if curve.points:
            return clip(value_at(curve, price), 0.0, traits.battery_kwh)
    wanted_kwh = log(traits.choke_price / price) * traits.kwh_per_log
    if_free_kwh = (price <= 0.0) * traits.battery_kwh  # The compiled logarithm is never infinite.
    return clip(wanted_kwh + if_free_kwh, 0.0, traits.battery_kwh)


@formula
def chance_to_accept(traits: Any, curves: Curves | None, price: Any) -> Any:
    """That a driver does not leave on the price: 1 / (1 + (price / walk-away price)^steepness)."""
    if curves is not None:
        curve = curves.acceptance[traits.number]
        if curve.points:
            return clip(value_at(curve, price), 0.0, 1.0)
    return 1 / (1 + exp(traits.walk_away_steepness * log(price / traits.walk_away_price)))


@formula
def chance_to_wait(traits: Any, curves: Curves | None, delay_min: Any) -> Any:
    """That a driver bears this delay: exp(−delay / patience)."""
    if curves is not None:
        curve = curves.patience[traits.number]
        if curve.points:
            return clip(value_at(curve, delay_min), 0.0, 1.0)
    return exp(-delay_min / traits.patience_min)
