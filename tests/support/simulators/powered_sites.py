"""An office and a fast site behind a weak connection, simulated with none of the package's code.

Each takes the keys that an action changes, and meets the same drivers whatever they are.
"""

import datetime as dt
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

FIRST_DAY = dt.datetime(2024, 1, 1)  # A Monday


class Session(NamedTuple):
    start_min: float
    end_min: float
    charging_min: float
    kwh: float
    port: int


class Year(NamedTuple):
    cash: float
    sessions: list


def write_log(file, sessions, price):
    def stamp(minutes):
        return f"{FIRST_DAY + dt.timedelta(minutes=minutes):%Y-%m-%d %H:%M:%S}"

    rows = ["Charger,Start,End,Charging Time (min),Energy (kWh),Fee"]
    for start_min, end_min, charging_min, kwh, port in sorted(sessions):
        times = f"{stamp(start_min)},{stamp(end_min)},{charging_min:.1f}"
        rows.append(f"C{port},{times},{kwh:.3f},{kwh * price:.2f}")
    file.write_text("\n".join(rows))
    return file


FAST_PRICE = 0.65
FAST_COST = 0.25
FAST_LIMIT_KW = 130
FAST_BY_HOUR = [0.5] * 6 + [2.5] * 3 + [5] * 6 + [7] * 4 + [2.5] * 5
FAST_PATIENCE_MIN = 15


@dataclass
class _Car:
    kwh: float
    kw: float
    left_kwh: float
    start_min: int = -1
    port: int = -1


def _share_a_minute(cars, ports, limit_kw, stored_kwh, storage_kwh, storage_kw):
    """The first cars get the ports and the power. Gives the battery's level afterwards."""
    spare_kwh = limit_kw / 60
    from_battery_kwh = min(stored_kwh, storage_kw / 60)
    for car in cars[:ports]:
        taken_kwh = min(car.kw / 60, car.left_kwh, max(spare_kwh + from_battery_kwh, 0))
        car.left_kwh -= taken_kwh
        spare_kwh -= taken_kwh
    if spare_kwh < 0:
        return stored_kwh + spare_kwh
    return min(stored_kwh + 0.9 * min(spare_kwh, storage_kw / 60), storage_kwh)


def fast_site(days, ports=6, grid_limit_kw=FAST_LIMIT_KW, storage_kwh=0, storage_kw=0, seed=0):
    """A driver is told how long the charge will take, and leaves if the delay is too much."""
    rng = np.random.default_rng(seed)
    arrivals = rng.poisson(np.tile(np.repeat(FAST_BY_HOUR, 60), days) / 60).tolist()
    stored_kwh = storage_kwh
    losses_kwh = 0.0
    cars = []
    sessions = []

    def finishes_in_time(car, patience_min):
        copies = [_Car(each.kwh, each.kw, each.left_kwh) for each in (*cars, car)]
        newcomer = copies[-1]
        level_kwh = stored_kwh
        for _ in range(math.ceil(60 * car.kwh / car.kw) + round(patience_min)):
            site = (ports, grid_limit_kw, level_kwh, storage_kwh, storage_kw)
            level_kwh = _share_a_minute(copies, *site)
            if newcomer.left_kwh <= 1e-9:
                return True
            copies = [each for each in copies if each.left_kwh > 1e-9]
        return False

    for minute, count in enumerate(arrivals):
        for _ in range(count):
            kwh = rng.uniform(12, 45)
            car = _Car(kwh, float(rng.choice([50, 75, 110])), kwh)
            if finishes_in_time(car, rng.exponential(FAST_PATIENCE_MIN)):
                cars.append(car)
        for car in cars[:ports]:
            if car.port < 0:
                in_use = {each.port for each in cars}
                free = [port for port in range(ports) if port not in in_use]
                car.port = free[minute % len(free)]
                car.start_min = minute
        before_kwh = stored_kwh
        stored_kwh = _share_a_minute(
            cars, ports, grid_limit_kw, stored_kwh, storage_kwh, storage_kw
        )
        losses_kwh += max(stored_kwh - before_kwh, 0) / 9
        for car in cars:
            if car.left_kwh <= 1e-9:
                minutes = minute + 1 - car.start_min
                sessions.append(Session(car.start_min, minute + 1, minutes, car.kwh, car.port))
        cars = [car for car in cars if car.left_kwh > 1e-9]

    sold_kwh = sum(each.kwh for each in sessions)
    cash = sold_kwh * (FAST_PRICE - FAST_COST) - losses_kwh * FAST_COST
    return Year(cash * 365 / days, sessions)
