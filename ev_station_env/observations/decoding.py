"""The features that every observation has, turned back into natural units.

This is compiled, because a scripted policy does it at every step.
"""

from typing import Any

import numpy as np

from ev_station_env.arrays import Floats, Floats32, Ints
from ev_station_env.kernel.compiling import inlined, nonallocating
from ev_station_env.kernel.observing import CARS_PRESENT, FIRST_OF_CAR, TIME_LEFT, TIME_OF_DAY
from ev_station_env.kernel.state import CLOCK_SLACK_MIN, DAY_MIN, HIDDEN

BELOW_ONE = 1 - 2.0**-25  # A float32 of 1 may have been rounded up from this.


@nonallocating
def decode_rows(
    rows: Floats32,
    ports: int,
    backlog_scale_min: float,
    parking_spaces: int,
    close_min: float,
    start_min: int,
    period_by_minute: Ints,
    seen_cars: Floats,
    backlog_min: Floats,
    cars_present: Ints,
    time_min: Floats,
    period: Ints,
    driver: Ints,
) -> None:
    """Fills the last five arrays, which are a `Situation`'s first fields.

    `seen_cars` is (classes, the features shown).
    """
    _, car_features = seen_cars.shape
    for i in range(len(rows)):
        for port in range(ports):
            backlog_min[i, port] = backlog_min_of(rows[i, port], backlog_scale_min)
        cars_present[i] = np.rint(rows[i, ports + CARS_PRESENT] * parking_spaces)
        time_min[i] = time_min_of(rows[i], ports, close_min, start_min)
        period[i] = period_by_minute[minute_of(time_min[i])]
        driver[i] = class_of(rows[i], ports, seen_cars, car_features) if car_features else HIDDEN


@inlined
def backlog_min_of(feature: float, backlog_scale_min: float) -> Any:
    """The backlog that a feature shows."""
    seen = min(max(np.float64(feature), 0.0), BELOW_ONE)
    return backlog_scale_min * seen / (1 - seen)


@inlined
def time_min_of(row: Floats32, ports: int, close_min: float, start_min: float) -> Any:
    """The time of day is the more precise, and the time left tells which day it is."""
    within_day_min = np.float64(row[ports + TIME_OF_DAY]) * DAY_MIN - start_min
    rough_min = close_min * (1 - np.float64(row[ports + TIME_LEFT]))
    days = np.rint((rough_min - within_day_min) / DAY_MIN)
    return min(max(within_day_min + DAY_MIN * days, 0.0), close_min)


@inlined
def minute_of(time_min: float) -> Any:
    """The minute of the episode's day in which a decoded time lies."""
    return np.int64(np.uint32(time_min + CLOCK_SLACK_MIN) % np.uint32(DAY_MIN))


@inlined
def class_of(row: Floats32, ports: int, seen_cars: Floats, car_features: int) -> int:
    """The class whose first `car_features` are nearest to the arriving car's."""
    if len(seen_cars) == 1:
        return 0
    nearest = 0
    least_distance = np.inf
    for candidate in range(len(seen_cars)):
        distance = 0.0
        for feature in range(car_features):
            distance += abs(row[ports + FIRST_OF_CAR + feature] - seen_cars[candidate, feature])
        nearest = candidate if distance < least_distance else nearest
        least_distance = min(distance, least_distance)
    return nearest
