"""The compiled part of a tally: one step's cars, added to the running sums."""

import math
from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats, Ints
from ev_station_env.kernel.calendar import calendar_of
from ev_station_env.kernel.charge import delivered_kwh
from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.power import storage
from ev_station_env.kernel.power.promises import promises_of
from ev_station_env.kernel.records import Record, record
from ev_station_env.kernel.state import (
    CHARGED,
    DAY_MIN,
    LANES,
    NO_CAR,
    NO_OUTCOME,
    QUARTER_MIN,
    Outcomes,
    Power,
    Store,
    World,
)

SUMS = record(
    # Of the cars that arrive in a period and charge
    ("cash", np.float64),
    ("demand_cost", np.float64),  # What they add to the demand charge
    ("wait_min", np.float64),
    ("slowed_min", np.float64),  # What the grid limit adds to their delays
    ("sold_kwh", np.float64),  # What they buy, even past the close
    ("paid", np.float64),  # The price of all that
    ("token_sales", np.float64),  # How many buy less than `Batch.token_sale_kwh`
    # Of the period's own minutes
    ("kwh", np.float64),  # What cars take
    ("grid_kwh", np.float64),  # What the site draws from the grid
    ("store_taken_kwh", np.float64),  # What its store takes
    ("store_given_kwh", np.float64),  # What its store gives
    ("busy_min", np.float64),  # The port-minutes of charging
    ("idle_min", np.float64),  # The port-minutes of cars that stand without charging
    ("peak_kw", np.float64),  # Each episode's highest quarter-hour
)
QUARTER = record(
    ("number", np.int64),  # From the episode's start
    ("drawn_kwh", np.float64),
)
STORE = record(  # How far a store has been counted, as in `storage.Account`
    ("minute", np.int64),
    ("level_kwh", np.float64),
    ("quarter_kwh", np.float64),
)
# Waits are counted in bins of equal ratio; bin 0 is for no wait at all.
BINS_PER_E_FOLD = 512
FINEST_WAIT_MIN = 0.01
BINS = 24 * BINS_PER_E_FOLD


class Clock(NamedTuple):
    """(DAY_MIN,) each, by the minute of an episode's day."""

    period: Ints
    minutes_to_edge: Ints  # Until the next period or quarter-hour begins


class Totals(NamedTuple):
    """Over all episodes. The first axis is the period."""

    sums: Array  # SUMS
    outcomes: Ints  # The cars, by what became of them
    waits: Ints  # By bin


class Batch(NamedTuple):
    """Of the episodes in play. The first axis is the station."""

    profits: Floats  # By period
    cash: Floats
    peaks_kw: Floats  # By the period in which the quarter-hour begins
    quarters: Array  # A ring of QUARTER, for as far ahead as a charge can start or end
    stores: Array  # STORE
    token_sale_kwh: float


@nonallocating
def meter(world: World, out: Outcomes, clock: Clock, totals: Totals, batch: Batch) -> None:
    """Count the step that these stations have just taken."""
    for station in range(len(out.reward)):
        tile = world.tiles[station // LANES]
        lane = station % LANES
        outcome = tile.outcome[lane]
        if outcome == NO_OUTCOME:
            continue
        period = clock.period[np.uint32(out.time_min[station]) % np.uint32(DAY_MIN)]
        batch.profits[station, period] += tile.reward[lane]
        totals.outcomes[period, outcome] += 1
        # A store rests until the first car. The rings hold nothing of the minutes before that.
        store = batch.stores[station]
        store.minute = max(store.minute, int(out.time_min[station]))
        _meter_store(world, world.power, station, clock, totals, batch)
        if outcome != CHARGED:
            continue

        wait_min = tile.wait_min[lane]
        sums = totals.sums[period]
        sums.cash += tile.cash[lane]
        sums.demand_cost += tile.demand_cost[lane]
        sums.wait_min += wait_min
        sums.slowed_min += tile.delay_min[lane] - wait_min
        sums.sold_kwh += tile.energy_kwh[lane]
        sums.paid += tile.energy_kwh[lane] * tile.price[lane]
        sums.token_sales += tile.energy_kwh[lane] < batch.token_sale_kwh
        batch.cash[station] += tile.cash[lane]
        totals.waits[period, _wait_bin(wait_min)] += 1
        _meter_charge(world, station, clock, totals, batch)

        close_min = world.site[0].close_min
        charge_start_min = tile.charge_start_min[lane]
        charge_end_min = charge_start_min + tile.charge_min[lane]
        _meter_idle(tile.start_min[lane], min(charge_start_min, close_min), clock, totals)
        _meter_idle(charge_end_min, min(tile.leave_min[lane], close_min), clock, totals)


@inlined
def _wait_bin(wait_min: float) -> int:
    if wait_min == 0.0:
        return 0
    e_folds = math.log(1 + wait_min / FINEST_WAIT_MIN)
    return min(1 + int(e_folds * BINS_PER_E_FOLD), BINS - 1)


@inlined
def _meter_charge(world: World, station: int, clock: Clock, totals: Totals, batch: Batch) -> None:
    """Count a charge's energy where it flows, in pieces of one period and one quarter-hour."""
    tile = world.tiles[station // LANES]
    lane = station % LANES
    time_min = tile.charge_start_min[lane]
    end_min = min(time_min + tile.charge_min[lane], world.site[0].close_min)
    got_kwh = 0.0
    drawn_kwh = 0.0
    while time_min < end_min:
        minute = np.uint32(time_min) % np.uint32(DAY_MIN)
        until_min = min(end_min, int(time_min) + clock.minutes_to_edge[minute])
        got_by_then_kwh, drawn_by_then_kwh = delivered_kwh(world, world.power, station, until_min)
        sums = totals.sums[clock.period[minute]]
        sums.busy_min += until_min - time_min
        sums.kwh += got_by_then_kwh - got_kwh
        if world.site[0].storage_kwh:  # Then no draw is one car's: see `_meter_store`.
            drawn_by_then_kwh = 0.0
        sums.grid_kwh += drawn_by_then_kwh - drawn_kwh

        number = int(time_min) // QUARTER_MIN
        quarter = batch.quarters[station, number & (batch.quarters.shape[1] - 1)]
        earlier_kwh = quarter.drawn_kwh if quarter.number == number else 0.0
        quarter.number = number
        quarter.drawn_kwh = earlier_kwh + drawn_by_then_kwh - drawn_kwh
        quarters_period = clock.period[minute - minute % np.uint32(QUARTER_MIN)]
        peak_kw = max(
            batch.peaks_kw[station, quarters_period], quarter.drawn_kwh * 60 / QUARTER_MIN
        )
        batch.peaks_kw[station, quarters_period] = peak_kw

        time_min = until_min
        got_kwh = got_by_then_kwh
        drawn_kwh = drawn_by_then_kwh


@inlined
def _meter_idle(time_min: float, end_min: float, clock: Clock, totals: Totals) -> None:
    """Count a time for which a car stands at its port."""
    while time_min < end_min:
        minute = np.uint32(time_min) % np.uint32(DAY_MIN)
        until_min = min(end_min, int(time_min) + clock.minutes_to_edge[minute])
        totals.sums[clock.period[minute]].idle_min += until_min - time_min
        time_min = until_min


@inlined
def _meter_store(
    world: World, power: Power | None, station: int, clock: Clock, totals: Totals, batch: Batch
) -> None:
    if power is not None:
        _meter_past_minutes(world, power.store, station, clock, totals, batch)


@inlined
def _meter_past_minutes(
    world: Any, store: Store | None, station: int, clock: Clock, totals: Totals, batch: Batch
) -> None:
    """A later car changes a store's course, so its minutes are counted once they have passed."""
    if store is None:
        return
    tile = world.tiles[station // LANES]
    lane = station % LANES
    calendar = calendar_of(tile, lane)
    promises = promises_of(world.power, tile, lane, station)
    counted = batch.stores[station]
    while counted.minute < promises.store.minute:
        edge = counted.minute + clock.minutes_to_edge[counted.minute % DAY_MIN]
        until_minute = min(edge, promises.store.minute)
        no_extra = storage.no_extra(world)
        piece = storage.run_store(
            world, calendar, promises, no_extra, _opened(counted), until_minute
        )
        _count_piece(piece, counted.minute, world.site[0], station, clock, totals, batch)
    if tile.driver[lane] == NO_CAR:
        piece = storage.close_account(world, calendar, _opened(counted), promises.closing_kwh)
        last_minute = math.ceil(world.site[0].close_min) - 1
        _count_piece(piece, last_minute, world.site[0], station, clock, totals, batch)


@inlined
def _opened(counted: Record) -> storage.Account:
    return storage.Account(
        counted.minute, counted.level_kwh, counted.quarter_kwh, 0.0, 0.0, 0.0, 0.0
    )


@inlined
def _count_piece(
    piece: storage.Account,
    minute: int,
    site: Record,
    station: int,
    clock: Clock,
    totals: Totals,
    batch: Batch,
) -> None:
    """Count a store's minutes that lie in the period and the quarter-hour of `minute`."""
    counted = batch.stores[station]
    minute_of_day = minute % DAY_MIN
    sums = totals.sums[clock.period[minute_of_day]]
    sums.grid_kwh += piece.grid_kwh
    sums.store_taken_kwh += piece.taken_kwh
    rise_kwh = piece.level_kwh - counted.level_kwh
    sums.store_given_kwh += piece.taken_kwh * site.storage_efficiency - rise_kwh

    quarters_period = clock.period[minute_of_day - minute_of_day % QUARTER_MIN]
    peak_kw = max(batch.peaks_kw[station, quarters_period], piece.peak_kw)
    batch.peaks_kw[station, quarters_period] = peak_kw
    counted.minute = piece.minute
    counted.level_kwh = piece.level_kwh
    counted.quarter_kwh = piece.quarter_kwh
