"""What a site pays for a load. Today's figures and the replays share this arithmetic."""

import numpy as np

from ev_station_advice.logs.today.load import QUARTERS_A_DAY
from ev_station_env.arrays import Floats
from ev_station_env.scenario import Scenario

_QUARTERS_PER_HOUR = QUARTERS_A_DAY // 24


def cost_by_hour(scenario: Scenario) -> Floats:
    """(24,), the mean cost of a kWh. A fitted scenario has a period for each hour."""
    return np.array([period.energy_cost_per_kwh for period in scenario.periods])


def hourly(by_quarter: Floats) -> Floats:
    """(days, 24), the sums of an array of (days, 96)."""
    return np.asarray(by_quarter.reshape(-1, 24, _QUARTERS_PER_HOUR).sum(axis=2))


def sun_savings(scenario: Scenario, load_kw: Floats, year_weights: Floats) -> Floats:
    """Each day's part of what the sun saves in a year. Its kWh cost what they would have earned."""
    table = scenario.timetable
    savings = np.zeros(len(load_kw))
    if not table.solar_by_day.any():
        return savings
    kinds = zip(table.day_shares, table.costs_by_day, table.solar_by_day, strict=True)
    for share, costs, sun_kw in kinds:
        from_sun_kw = np.minimum(load_kw, np.repeat(sun_kw, _QUARTERS_PER_HOUR))
        from_sun_kwh = year_weights * hourly(from_sun_kw) / _QUARTERS_PER_HOUR
        savings += share * from_sun_kwh @ (costs - scenario.export_price_per_kwh)
    return savings


def dullest_sun_kw(scenario: Scenario) -> Floats:
    """(24,). Every month is taken to have such a day, so it sets the peak."""
    return np.asarray(scenario.timetable.solar_by_day.min(axis=0))


def daily_peaks_kw(scenario: Scenario, load_kw: Floats, limit_kw: float | None) -> Floats:
    """The highest draw from the grid on each day."""
    from_grid_kw = load_kw - np.repeat(dullest_sun_kw(scenario), _QUARTERS_PER_HOUR)
    return np.asarray(from_grid_kw.max(axis=1).clip(0, limit_kw))
