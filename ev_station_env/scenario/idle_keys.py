"""Keys that do nothing without another. A user who sets one expects an effect, and must be told.

Files of earlier releases must still open, so a key that those accepted draws a warning. Later keys
are refused. These functions take a scenario's keys as plain values.
"""

from collections.abc import Mapping
from typing import Any

# Each key, and the one that must be given with it. That one may be 0, as it is in a sweep from 0.
_NEEDS = {
    "smart_charging": "drivers.stay_min",
    "storage_kw": "storage_kwh",
    "storage_efficiency": "storage_kwh",
    "distinctness": "stations",
}


def needed_by(content: Mapping[str, Any]) -> list[str]:
    """The keys that must be written beside these, even at their defaults."""
    return [needed for key, needed in _NEEDS.items() if content.get(key)]


def to_refuse(content: Mapping[str, Any]) -> list[str]:
    """What is wrong with the keys that a user gave, which are otherwise valid."""
    given = set(content)
    given.update(f"drivers.{key}" for driver in content["drivers"] for key in driver)
    faults = [
        f"{key} does nothing without {needed}"
        for key, needed in _NEEDS.items()
        if content.get(key) and needed not in given
    ]
    if not content.get("walk_away_known", True) and not content.get("days"):
        faults.append("walk_away_known = false hides nothing without days.walk_away_scale")
    return faults


def to_warn_of(content: Mapping[str, Any]) -> list[str]:
    """What has no effect among the keys that `Scenario.to_dict` gives."""
    days = content.get("days", [])
    faults = []
    sunny_period = any("solar_kw" in period for period in content["periods"])
    sunny_day = any(any(day.get("solar_kw", ())) for day in days)
    if "export_price_per_kwh" in content and not (sunny_period or sunny_day):
        faults.append("export_price_per_kwh does nothing without solar_kw")
    traffic_by_day = any("arrival_scale" in day or "arrivals_per_hour" in day for day in days)
    if "traffic_known" in content and not traffic_by_day:
        faults.append("traffic_known = false hides nothing without days that differ in traffic")
    if content["wait_penalty_exponent"] != 1 and not content.get("wait_penalty_per_min"):
        faults.append("wait_penalty_exponent does nothing while wait_penalty_per_min is 0")
    for number, driver in enumerate(content["drivers"]):
        if "arrival_soc" in driver and "charging_curve" not in driver:
            faults.append(f"drivers.{number}.arrival_soc does nothing without a charging_curve")
        if "walk_away_steepness" in driver and "walk_away_price" not in driver:
            faults.append(
                f"drivers.{number}.walk_away_steepness does nothing without a walk_away_price"
            )
    return faults
