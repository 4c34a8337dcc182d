"""The paper's model of a log: drivers who never leave, and days that are all alike."""

from pathlib import Path
from typing import Any

from ev_station_advice.logs.fitting.estimates import driver_for, energy_classes
from ev_station_advice.logs.fitting.inputs import FitInputs
from ev_station_advice.logs.fitting.scenario_text import all_rounded, rounded
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.sessions.speeds import with_speed
from ev_station_advice.logs.tables.currencies import NO_CURRENCY
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import LogSettings

_MOST_NAMED_SITES = 3
_LONGEST_NAME = 190


def paper_keys(
    inputs: FitInputs, sessions: Sessions, settings: LogSettings, log: PathLike
) -> dict[str, Any]:
    """The scenario's keys, for `Scenario.load`, rounded as its file will show them."""
    arrivals_per_hour = sessions.mean_day()
    periods = [
        {
            "start": f"{hour:02}:00",
            "arrivals_per_hour": arrivals_per_hour[hour],
            "energy_cost_per_kwh": inputs.cost_by_hour[hour],
        }
        for hour in range(24)
    ]
    drivers = [
        driver_for(energy_class, inputs.price, inputs.elasticity)
        for energy_class in energy_classes(sessions.energy_kwh, inputs.classes)
    ]
    price_min, price_max = inputs.given.price_range
    for_replay = {"site": sessions.site or settings.site, "price": inputs.price}
    return {
        "name": site_name(sessions, settings, log),
        "currency": inputs.currency or NO_CURRENCY,
        "ports": inputs.ports,
        "port_power_kw": rounded(inputs.power_kw),
        "parking_spaces": inputs.spaces,
        "wait_penalty_per_min": rounded(inputs.wait_cost),
        "flat_price": inputs.price,
        # Rounding must not push today's price out of the range.
        "price_min": min(rounded(price_min), inputs.price),
        "price_max": max(rounded(price_max), inputs.price),
        "periods": all_rounded(periods),
        "drivers": all_rounded(drivers),
        "log": settings.model_copy(update=for_replay),
    }


def site_name(sessions: Sessions, settings: LogSettings, log: PathLike) -> str:
    """That of the site, or of a few sites, or else of the file."""
    sites = sessions.pooled_sites
    name = " + ".join(sites) or Path(log).stem or "station"
    if len(sites) > _MOST_NAMED_SITES:
        name = f"{len(sites):,} sites of {Path(log).stem}"
    return with_speed(name[:_LONGEST_NAME], settings.speed)
