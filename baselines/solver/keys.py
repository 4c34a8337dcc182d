"""The scenario keys that the solver knows, and how it treats each.

A key that the solver ignored would give a wrong optimum that is still called solved. So any key in
use that is not listed here is an error. List a new key once the dynamic program and each argument
in `bounds/` account for it.
"""

from enum import Enum, auto

from ev_station_env.errors import InputError
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.keys import LEAVING_KEYS


class Treatment(Enum):
    """What the solver can give for a scenario that uses a key."""

    # The dynamic program models it.
    EXACT = auto()
    # The dynamic program leaves some of it out. `optimum.py` checks whether that matters in the
    # scenario at hand, and if so calls the result an upper bound.
    CHECKED = auto()
    # It couples the cars, so the backlogs are not a Markov state. There is only a bound.
    BOUNDED = auto()


KNOWN_KEYS = {
    # The station
    "ports": Treatment.EXACT,
    "port_power_kw": Treatment.EXACT,
    "parking_spaces": Treatment.CHECKED,
    "price_min": Treatment.EXACT,
    "price_max": Treatment.EXACT,
    "wait_penalty_per_min": Treatment.EXACT,
    "wait_penalty_exponent": Treatment.EXACT,
    "wait_penalty_curve": Treatment.EXACT,
    "rejection_penalty": Treatment.EXACT,
    # Periods and kinds of day
    "start": Treatment.EXACT,
    "hours": Treatment.EXACT,
    "periods": Treatment.EXACT,
    "days": Treatment.EXACT,
    "arrivals_per_hour": Treatment.EXACT,
    "arrival_scale": Treatment.EXACT,
    "energy_cost_per_kwh": Treatment.EXACT,
    "traffic_known": Treatment.CHECKED,
    "walk_away_scale": Treatment.EXACT,
    "walk_away_known": Treatment.CHECKED,
    # Drivers
    "drivers": Treatment.EXACT,
    "driver_known": Treatment.EXACT,
    "share": Treatment.EXACT,  # Of a kind of day too
    "battery_kwh": Treatment.EXACT,
    "full_utility": Treatment.EXACT,
    "beta_per_kwh": Treatment.EXACT,
    "max_power_kw": Treatment.EXACT,
    "demand_curve": Treatment.EXACT,
    **dict.fromkeys(LEAVING_KEYS, Treatment.EXACT),
    "walk_away_steepness": Treatment.EXACT,
    "charging_curve": Treatment.CHECKED,
    "arrival_soc": Treatment.EXACT,
    "stay_min": Treatment.EXACT,
    "smart_charging": Treatment.CHECKED,
    # Shared power
    "grid_limit_kw": Treatment.BOUNDED,  # One that can never bind is dropped first.
    "solar_kw": Treatment.BOUNDED,
    "export_price_per_kwh": Treatment.EXACT,  # It has no effect without `solar_kw`.
    "energy_cost_rise_per_kw": Treatment.BOUNDED,
    "demand_charge_per_kw_month": Treatment.BOUNDED,
    "storage_kwh": Treatment.BOUNDED,  # It is dropped with a limit that can never bind.
    "storage_kw": Treatment.BOUNDED,
    "storage_efficiency": Treatment.BOUNDED,
}


def check_keys(scenario: Scenario) -> None:
    """Refuse a scenario that uses a key which the solver does not know."""
    scenario.check_lone()
    unknown = sorted(scenario.keys_in_use.difference(KNOWN_KEYS))
    if unknown:
        raise InputError(
            f"the optimum of scenario {scenario.name!r} cannot be computed: the solver does not "
            f"know {', '.join(unknown)} (baselines/solver/keys.py lists the keys that it knows)"
        )


def is_only_bounded(scenario: Scenario) -> bool:
    """Whether the scenario uses a key that rules out the dynamic program."""
    return any(KNOWN_KEYS[key] is Treatment.BOUNDED for key in scenario.keys_in_use)
