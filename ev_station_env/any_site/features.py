"""The common observation and action, from those of a station.

Times are in units of the site's usual time at a port, and money in units of its usual sale. Prices
are relative to the reference price, which earns most from the arriving car were ports free.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Array, Floats, Floats32, Ints
from ev_station_env.kernel.compiling import formula, inlined, nonallocating
from ev_station_env.kernel.observing import CARS_PRESENT
from ev_station_env.kernel.parameters import ABSENT
from ev_station_env.kernel.records import Record, record
from ev_station_env.kernel.state import DAY_MIN
from ev_station_env.kernel.stepping import ADMIT, PRICE_LEVEL
from ev_station_env.observations.decoding import backlog_min_of, class_of, minute_of, time_min_of

PRICE_SPAN = 3.0  # The highest action quotes this times the reference price.
PRICE_MULTIPLES = (1.1, 1.25, 1.6, 2.2)  # Of the reference price, at which demand is shown
WAIT_POINTS = 129  # At even steps of `squashed` waits

STATE_NAMES = (
    "wait",
    "second_backlog",
    "middle_backlog",
    "last_backlog",
    "mean_backlog",
    "ports_in_use",
    "free_ports",
    "free_spaces",
    "near_close",
    "chance_to_wait",
    "wait_cost",
    "last_price",
    "last_left_on_price",
)
AHEAD_NAMES = ("load", "load_soon", "load_later", "cost", "cost_soon")
CAR_NAMES = (
    "ports",
    "rejection_penalty",
    "lowest_price",
    "highest_price",
    "car_time",
    "car_worth",
    "car_accepts",
    "patience_short",
    "patience_long",
    "long_wait_cost",
    *(f"accepts_at_{multiple:g}" for multiple in PRICE_MULTIPLES),
    *(f"energy_at_{multiple:g}" for multiple in PRICE_MULTIPLES),
)
NAMES = (*STATE_NAMES, *AHEAD_NAMES, *CAR_NAMES)
_FIRST_AHEAD = len(STATE_NAMES)
_FIRST_OF_CAR = _FIRST_AHEAD + len(AHEAD_NAMES)
_LEAST_BACKLOG_MIN = 1e-9  # Below it, a port is free.

SITE_VIEW = record(
    # What a station's observation is read with
    ("ports", np.int64),
    ("parking_spaces", np.int64),
    ("close_min", np.float64),
    ("start_min", np.float64),
    ("backlog_scale_min", np.float64),
    ("car_features", np.int64),
    ("kinds", np.int64),
    ("day_at", np.int64),
    ("answer_at", np.int64),
    ("price_min", np.float64),
    ("price_max", np.float64),
    # The units
    ("usual_min", np.float64),
    ("usual_sale", np.float64),
    # A group holds the classes that get one price: one class if it is known, and else all.
    ("groups", np.int64),
    # Where the site's rows begin in each of the other `Tables`
    ("first_minute", np.int64),
    ("first_car", np.int64),
    ("first_group", np.int64),
)
MINUTE = record(
    ("first_car", np.int64),  # The row of this period's first group, from the site's first
    ("features", (np.float32, len(AHEAD_NAMES))),
)
CAR = record(
    ("reference_price", np.float64),
    ("features", (np.float32, len(CAR_NAMES))),
)
WAITS = record(("chance", np.float32), ("cost", np.float32), shape=(WAIT_POINTS,))


class Tables(NamedTuple):
    """The rows of one site, or those of many after one another."""

    sites: Array  # SITE_VIEW
    minutes: Array  # MINUTE, for each kind of day and minute
    cars: Array  # CAR, for each kind of day, period and group
    waits: Array  # WAITS, for each group
    seen_cars: Floats  # (groups, MAX_CAR_FEATURES): as the station's observation shows each


@formula
def squashed(ratio: Any) -> Any:
    """From 0 up onto [0, 1), with 1 at one half."""
    return ratio / (1 + ratio)


@nonallocating
def observe(
    tables: Tables, site_of_row: Ints, rows: Floats32, features: Floats32, references: Floats
) -> None:
    """Fill in the features and the reference price for each of some stations' observations."""
    for index in range(len(rows)):
        site = tables.sites[site_of_row[index]]
        row = rows[index]
        time_min = time_min_of(row, site.ports, site.close_min, site.start_min)
        group = _group_of(tables, site, row)
        minute = tables.minutes[
            site.first_minute + _kind_of(site, row) * DAY_MIN + minute_of(time_min)
        ]
        car = tables.cars[site.first_car + minute.first_car + group]
        references[index] = car.reference_price

        waits = tables.waits[site.first_group + group]
        state = _state_features(site, row, time_min, waits, car.reference_price)
        for feature in range(len(state)):
            features[index, feature] = state[feature]
        for feature in range(len(minute.features)):
            features[index, _FIRST_AHEAD + feature] = minute.features[feature]
        for feature in range(len(car.features)):
            features[index, _FIRST_OF_CAR + feature] = car.features[feature]


@inlined
def _group_of(tables: Tables, site: Record, row: Floats32) -> Any:
    seen_cars = tables.seen_cars[site.first_group : site.first_group + site.groups]
    return class_of(row, site.ports, seen_cars, site.car_features)


@inlined
def _kind_of(site: Record, row: Floats32) -> int:
    if site.day_at == ABSENT:
        return 0
    return int(min(max(np.rint(row[site.day_at] * site.kinds) - 1, 0), site.kinds - 1))


@inlined
def _state_features(
    site: Record, row: Floats32, time_min: float, waits: Record, reference_price: float
) -> tuple[float, ...]:
    """In the order of `STATE_NAMES`."""
    ports = site.ports
    in_use = 0
    total = 0.0
    for port in range(ports):
        backlog = _backlog(site, row, port)
        in_use += backlog > _LEAST_BACKLOG_MIN
        total += backlog
    spaces_left = site.parking_spaces * (1 - np.float64(row[ports + CARS_PRESENT]))
    wait = squashed(_backlog(site, row, 0))

    last_price = 0.0
    last_left = 0.0
    if site.answer_at != ABSENT and row[site.answer_at] > 0:
        relative_price = row[site.answer_at] * site.price_max / reference_price
        last_price = min(max(math.log(relative_price) / math.log(PRICE_SPAN), -1.0), 1.0)
        last_left = 2 * np.float64(row[site.answer_at + 1]) - 1
    return (
        wait,
        squashed(_backlog(site, row, min(1, ports - 1))),
        squashed(_backlog(site, row, ports // 2)),
        squashed(_backlog(site, row, ports - 1)),
        squashed(total / ports),
        in_use / ports,
        squashed((ports - in_use) / 2),
        squashed(max(spaces_left, 0.0) / ports),
        1 - squashed((site.close_min - time_min) / site.usual_min),
        _at_wait(waits.chance, wait),
        _at_wait(waits.cost, wait),
        last_price,
        last_left,
    )


@inlined
def _backlog(site: Record, row: Floats32, port: int) -> Any:
    return backlog_min_of(row[port], site.backlog_scale_min) / site.usual_min


@inlined
def _at_wait(values: Floats32, wait: float) -> Any:
    place = wait * (WAIT_POINTS - 1)
    point = min(int(place), WAIT_POINTS - 2)
    return np.float64(values[point] + (place - point) * (values[point + 1] - values[point]))


@nonallocating
def translate_actions(sites: Array, site_of_row: Ints, references: Floats, actions: Floats) -> None:
    """Turn common actions into the stations' own, in place."""
    for index in range(len(actions)):
        site = sites[site_of_row[index]]
        level = min(max(actions[index, PRICE_LEVEL], -1.0), 1.0)
        price = references[index] * PRICE_SPAN**level
        width = site.price_max - site.price_min
        own_level = 2 * (price - site.price_min) / width - 1 if width > 0.0 else 0.0
        actions[index, PRICE_LEVEL] = min(max(own_level, -1.0), 1.0)
        actions[index, ADMIT] = 1.0 if actions[index, ADMIT] > 0.0 else -1.0
