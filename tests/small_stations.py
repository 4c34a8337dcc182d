"""Scenarios for the solver's tests."""

import numpy as np

from ev_station_env import Scenario

CHOKE = 200 * 0.05 / (1 - np.exp(-5))


def steady(arrivals_per_hour, cost=0.06, **overrides):
    """The paper's station with one period."""
    period = {"start": "00:00", "arrivals_per_hour": arrivals_per_hour, "energy_cost_per_kwh": cost}
    return Scenario.load("paper", periods=[period], **overrides)


def random_station(seed):
    """Any of the model's features, on a station small enough to solve in a second."""
    rng = np.random.default_rng(seed)
    ports = int(rng.integers(1, 4))
    starts = rng.choice(np.arange(0, 1440, 7), rng.integers(1, 7), replace=False)
    shares = rng.dirichlet(np.ones(rng.integers(1, 4)))
    content = {
        "ports": ports,
        "port_power_kw": rng.uniform(20, 100),
        "parking_spaces": ports + int(rng.choice([0, 1, 30, 30])),
        "wait_penalty_per_min": rng.uniform(0.05, 1),
        "wait_penalty_exponent": rng.choice([1, 1, 1.5, 2]),
        "rejection_penalty": rng.choice([0, 0, rng.uniform(0, 5)]),
        "start": f"{rng.integers(24)}:{rng.integers(60):02}",
        "hours": rng.uniform(1, 12),
        "periods": [
            {
                "start": f"{start // 60}:{start % 60:02}",
                "arrivals_per_hour": rng.uniform(0.5, 6) * ports,
                "energy_cost_per_kwh": rng.uniform(-0.2, 0.5),
            }
            for start in starts
        ],
        "drivers": [
            {
                "share": share,
                "battery_kwh": rng.uniform(15, 60),
                "full_utility": rng.uniform(15, 60),
                "beta_per_kwh": rng.uniform(0.02, 0.12),
                "max_power_kw": rng.uniform(25, 120),
            }
            for share in shares
        ],
    }
    if rng.random() < 0.4:
        low = rng.uniform(0.3, 1)
        content |= {"price_min": low, "price_max": low * rng.uniform(1, 2)}
    return Scenario.load(content)
