"""A scenario as the paper would see it."""

from dataclasses import replace

import numpy as np

from ev_station_env.scenario import Scenario
from ev_station_env.scenario.keys import LABELS

_PAPER_KEYS = (
    *LABELS,
    "ports",
    "port_power_kw",
    "parking_spaces",
    "wait_penalty_per_min",
    "wait_penalty_exponent",
    "wait_penalty_curve",
    "rejection_penalty",
    "start",
    "hours",
)
_PAPER_DRIVER_KEYS = ("share", "battery_kwh", "full_utility", "beta_per_kwh", "demand_curve")
# JoAP posts one price, so it never needs the class. It plans with any concave utility.
_KEPT = ("driver_known", "demand_curve")
_LEFT_OUT = {
    "walk_away_price": "drivers who leave on the price",
    "acceptance_curve": "drivers who leave on the price",
    "patience_min": "drivers who leave on the wait",
    "patience_curve": "drivers who leave on the wait",
    "charging_curve": "the taper of charges",
    "days": "the differences between days",
    "solar_kw": "the sun",
    "grid_limit_kw": "the grid limit",
    "energy_cost_rise_per_kw": "the rise of the cost with the load",
    "demand_charge_per_kw_month": "the demand charge",
    "stay_min": "the time that cars stay after their charge",
    "smart_charging": "smart charging",
    "storage_kwh": "the site's battery",
}


def left_out(scenario: Scenario) -> tuple[str, ...]:
    """What `paper_model` drops, in words."""
    dropped = [key for key in scenario.keys_beyond_paper if key not in _KEPT]
    return tuple(dict.fromkeys(_LEFT_OUT.get(key, key) for key in dropped))


def paper_model(scenario: Scenario) -> Scenario:
    """The mean day, with drivers who never leave and who charge at their curve's mean power."""
    scenario.check_lone()
    if not scenario.keys_beyond_paper:
        return scenario
    table = scenario.timetable
    periods = [
        replace(period, arrivals_per_hour=60 * rate, energy_cost_per_kwh=cost, solar_kw=0.0)
        for period, rate, cost in zip(
            scenario.periods, table.arrivals_per_min, table.energy_cost_per_kwh, strict=True
        )
    ]
    low, high = scenario.price_range
    typical_kwh = np.maximum(scenario.demand_kwh((low + high) / 2), 1e-3)
    mean_kw = 60 * typical_kwh / scenario.charge_min(typical_kwh)
    drivers = [
        {key: getattr(driver, key) for key in _PAPER_DRIVER_KEYS} | {"max_power_kw": kw}
        for driver, kw in zip(scenario.drivers, mean_kw, strict=True)
    ]
    paper_keys = {key: value for key, value in scenario.to_dict().items() if key in _PAPER_KEYS}
    return Scenario.load(
        paper_keys,
        arrival_scale=1,  # The timetable's rates are already scaled.
        price_min=low,
        price_max=high,
        periods=periods,
        drivers=drivers,
    )
