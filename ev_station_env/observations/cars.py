"""The features that describe the arriving car."""

import numpy as np

from ev_station_env.arrays import Floats
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.keys import CLASS_KEYS


def car_features(scenario: Scenario, scale_min: float) -> dict[str, Floats]:
    """Each `car_...` feature's value for each class, whether or not a policy is shown it.

    They show the keys of the formulas. Classes that differ in other keys differ in `car_class`.
    """

    def trait(key: str, unset: float = np.inf) -> Floats:
        return np.array([getattr(driver, key) or unset for driver in scenario.drivers])

    features = {
        "car_battery": by_largest(trait("battery_kwh")),
        "car_utility": by_largest(trait("full_utility", unset=0)),
        "car_beta": by_largest(trait("beta_per_kwh", unset=0)),
        "car_power": scenario.power_kw / scenario.port_power_kw,
    }
    if scenario.uses_any(CLASS_KEYS):
        classes = len(scenario.drivers)
        _, top_price = scenario.price_range
        features["car_class"] = np.arange(1, classes + 1) / classes
        features["car_walk_away_price"] = 1 / (1 + top_price / trait("walk_away_price"))
        features["car_steepness"] = by_largest(trait("walk_away_steepness"))
        features["car_patience"] = 1 / (1 + scale_min / trait("patience_min"))
    if "stay_min" in scenario.keys_in_use:
        features["car_stay"] = by_largest(scenario.stays_min)
    return features


def by_largest(values: Floats) -> Floats:
    """The values divided by the largest in size, unless all are 0."""
    return np.asarray(values / (np.abs(values).max() or 1))
