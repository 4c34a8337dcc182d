"""A log's sessions at a changed site, minute by minute. It shares no code with the project."""

import heapq
import math
from typing import NamedTuple

import numpy as np

EFFICIENCY = 0.9
MONTH_MIN = 30 * 1440


class Site(NamedTuple):
    price: float
    energy_cost: float
    demand_charge: float
    ports: float = math.inf
    grid_limit_kw: float = math.inf
    storage_kwh: float = 0
    storage_kw: float = 0
    smart_charging: bool = False


class Year(NamedTuple):
    cash: float
    sessions: float
    peak_kw: float


def taken_by_minute(start_min, kwh, kw, room_kwh):
    """At its own power, or what is left. Gives the kWh in each minute and the end, or None."""
    wanted = np.full(len(room_kwh), kw / 60)
    wanted[0] *= 1 - start_min % 1
    taken = np.minimum(wanted, room_kwh)
    so_far = taken.cumsum()
    last = int(np.searchsorted(so_far, kwh - 1e-9))
    if last == len(taken):
        return None
    rest = kwh - (so_far[last] - taken[last])
    end_min = int(start_min) + last + rest / taken[last]
    if last == 0:
        end_min = start_min + (1 - start_min % 1) * rest / taken[0]
    return np.append(taken[:last], rest), end_min


def battery_levels(load_kwh, site, level_kwh):
    """After each minute. It takes what the limit leaves, and gives what the limit lacks."""
    left = site.grid_limit_kw / 60 - load_kwh
    changes = np.where(left > 0, EFFICIENCY * np.minimum(left, site.storage_kw / 60), left)
    unlimited = level_kwh + changes.cumsum()
    return unlimited - np.maximum.accumulate((unlimited - site.storage_kwh).clip(min=0))


def with_battery(start_min, kwh, kw, load_kwh, site, level_kwh):
    """In each minute the most that never leaves the battery empty for the earlier cars."""
    limit_kwh = site.grid_limit_kw / 60
    freely = taken_by_minute(start_min, kwh, kw, limit_kwh + site.storage_kw / 60 - load_kwh)
    if freely is None:
        return None
    load = load_kwh.copy()
    load[: len(freely[0])] += freely[0]
    if battery_levels(load, site, level_kwh).min() >= 0:
        return freely
    load = load_kwh.copy()
    room_kwh = np.zeros(len(load))
    needed_kwh = kwh
    busy_min = np.flatnonzero(load).max(initial=0) + 2
    for minute in range(len(load)):
        ahead = slice(minute, max(busy_min, minute + 1))
        low = max(limit_kwh - load[minute] - site.storage_kw / 60, 0)
        high = max(min(limit_kwh + site.storage_kw / 60 - load[minute], kw / 60), 0)
        low = min(low, high)
        for step in range(9):  # By bisection, but the most is tried first.
            trial = load[ahead].copy()
            guess = (low + high) / 2 if step else high
            trial[0] += guess
            if battery_levels(trial, site, level_kwh).min() >= -1e-9:
                low = guess
            else:
                high = guess
            if low == high:
                break
        room_kwh[minute] = low
        load[minute] += min(low, needed_kwh)
        level_kwh = battery_levels(load[minute : minute + 1], site, level_kwh)[0]
        needed_kwh -= low
        if needed_kwh < -kw / 60:
            break
    return taken_by_minute(start_min, kwh, kw, room_kwh)


def smart_start_min(plug_in_min, charging_min, stay_min, kw, load_kwh, peak_kw):
    """The earliest start that raises the month's peak least. Energy costs the same all day."""
    first_quarter = int(plug_in_min // 15)
    edges = 15 * np.arange(first_quarter, int((plug_in_min + stay_min) // 15) + 2)
    quarters_kwh = load_kwh[edges[0] : edges[-1]].reshape(-1, 15).sum(axis=1)
    starts = np.append(plug_in_min, edges[1:][edges[1:] + charging_min <= plug_in_min + stay_min])
    own_kwh = np.diff((edges - starts[:, None]).clip(0, charging_min), axis=1) * kw / 60
    peaks_kw = 4 * np.where(own_kwh > 0, quarters_kwh + own_kwh, 0).max(axis=1)
    rises_kw = np.maximum(peaks_kw - peak_kw, 0).round(9)
    return starts[rises_kw.argmin()]


def play(cars, days, site, rng, patience_min=15):
    """`cars` has rows of the arrival, the kWh, and the minutes of the charge and of the stay."""
    load_kwh = np.zeros((days + 30) * 1440)
    free_at_min = [0.0] * min(site.ports, len(cars))
    sold_kwh = []
    level_kwh, level_minute = site.storage_kwh, 0
    month, peak_kw = 0, 0.0
    for arrival_min, kwh, charging_min, stay_min in cars:
        bearable_min = rng.exponential(patience_min)
        plug_in_min = start_min = max(arrival_min, free_at_min[0])
        kw = 60 * kwh / charging_min
        if arrival_min // MONTH_MIN > month:
            month, peak_kw = arrival_min // MONTH_MIN, 0.0
        if site.smart_charging:
            start_min = smart_start_min(plug_in_min, charging_min, stay_min, kw, load_kwh, peak_kw)

        first = int(start_min)
        ahead = load_kwh[first : first + int(stay_min + bearable_min) + 3000]
        if site.storage_kwh:
            if first > level_minute:
                level_kwh = battery_levels(load_kwh[level_minute:first], site, level_kwh)[-1]
                level_minute = first
            plan = with_battery(start_min, kwh, kw, ahead, site, level_kwh)
        else:
            plan = taken_by_minute(start_min, kwh, kw, (site.grid_limit_kw / 60 - ahead).clip(0))
        if plan is None:
            continue
        taken, end_min = plan
        leave_min = max(end_min, plug_in_min + stay_min)
        late_min = leave_min - (arrival_min + stay_min)
        if late_min > bearable_min + (site.grid_limit_kw < math.inf) * 0.01:
            continue
        ahead[: len(taken)] += taken
        heapq.heapreplace(free_at_min, leave_min)
        sold_kwh.append(kwh)
        touched = load_kwh[first // 15 * 15 : (first + len(taken)) // 15 * 15 + 15]
        peak_kw = max(peak_kw, 4 * touched.reshape(-1, 15).sum(axis=1).max())

    grid_kwh = load_kwh
    if site.storage_kwh:
        rises = np.diff(battery_levels(load_kwh, site, site.storage_kwh), prepend=site.storage_kwh)
        grid_kwh = load_kwh + np.where(rises > 0, rises / EFFICIENCY, rises)
    daily_peaks_kw = 4 * grid_kwh[: days * 1440].reshape(days, 96, 15).sum(axis=2).max(axis=1)
    months = np.lib.stride_tricks.sliding_window_view(daily_peaks_kw, min(30, days))
    peak_kw = months.max(axis=1).mean()
    sales = site.price * sum(sold_kwh) - site.energy_cost * grid_kwh.sum()
    cash = sales * 365 / days - 12 * site.demand_charge * peak_kw
    return Year(cash, len(sold_kwh) * 365 / days, peak_kw)


def mean_year(cars, days, site, draws):
    years = [play(cars, days, site, np.random.default_rng(draw)) for draw in range(draws)]
    return Year(*np.mean(years, axis=0))
