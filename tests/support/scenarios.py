"""Scenarios that the tests share, and their parts."""

import math
import tomllib
from pathlib import Path

import numpy as np

from ev_station_env import Scenario


def period(start, arrivals_per_hour, energy_cost_per_kwh):
    return {
        "start": start,
        "arrivals_per_hour": arrivals_per_hour,
        "energy_cost_per_kwh": energy_cost_per_kwh,
    }


def driver(battery_kwh, choke_price, beta_per_kwh, **more):
    """A class given by the price from which it buys nothing."""
    utility = choke_price * (1 - math.exp(-beta_per_kwh * battery_kwh)) / beta_per_kwh
    return {
        "battery_kwh": battery_kwh,
        "full_utility": utility,
        "beta_per_kwh": beta_per_kwh,
        **more,
    }


# Every feature of the model, in about 50 cars across midnight, with a lot that fills.
MIXED = {
    "ports": 2,
    "port_power_kw": 50,
    "parking_spaces": 5,
    "wait_penalty_per_min": 0.05,
    "wait_penalty_exponent": 1.5,
    "rejection_penalty": 0.7,
    "start": "22:30",
    "hours": 4,
    "price_min": 0.2,
    "price_max": 1.2,
    "periods": [period("22:00", 16, 0.3), period("23:45", 8, -0.05), period("01:00", 14, 0.1)],
    "drivers": [
        driver(40, 1.0, 0.06, share=0.7),
        driver(12, 1.5, 0.1, share=0.3, max_power_kw=22),
    ],
}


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


def _driver(share, battery_kwh, full_utility, beta_per_kwh, walk_away_price, patience_min, **more):
    return {key: value for key, value in locals().items() if key != "more"} | more


_SITE = {
    "port_power_kw": 150,
    "parking_spaces": 20,
    "price_min": 0.35,
    "price_max": 1.05,
    "driver_known": False,
}
# The reference figures of these two are a prototype's.
CHOICE = _SITE | {
    "ports": 4,
    "wait_penalty_per_min": 0,
    "flat_price": 0.6,
    "periods": [
        *(period("00:00", 2, 0.16), period("06:00", 10, 0.24), period("09:00", 18, 0.22)),
        *(period("12:00", 22, 0.2), period("16:00", 26, 0.34), period("20:00", 10, 0.24)),
    ],
    "drivers": [
        _driver(0.3, 30, 356, 0.25, 0.5, 15, max_power_kw=45),
        _driver(0.45, 50, 570, 0.156, 0.6, 10, max_power_kw=80),
        _driver(0.25, 70, 801, 0.111, 0.75, 7, max_power_kw=130),
    ],
}
POWER = tomllib.loads((Path(__file__).parents[2] / "examples" / "power.toml").read_text())
# MIXED, with drivers who leave and days that differ; and then with every power key.
CHOOSY = MIXED | {
    "drivers": [each | {"walk_away_price": 0.8, "patience_min": 25} for each in MIXED["drivers"]],
    "days": [
        {"share": 0.5, "arrival_scale": 0.6},
        {"share": 0.5, "arrival_scale": 1.5, "energy_cost_per_kwh": [0.5, 0.2, -0.1]},
    ],
}
SHARED = CHOOSY | {
    "grid_limit_kw": 45,
    "demand_charge_per_kw_month": 12,
    "energy_cost_rise_per_kw": 0.001,
    "export_price_per_kwh": 0.04,
    "periods": [
        each | {"solar_kw": kw} for each, kw in zip(MIXED["periods"], (0, 25, 70), strict=True)
    ],
    "drivers": [
        CHOOSY["drivers"][0]
        | {"charging_curve": POWER["drivers"][0]["charging_curve"], "arrival_soc": 0.2},
        CHOOSY["drivers"][1],
    ],
}


def random_site(seed, power=False, **overrides):
    """`random_station`, with some of the keys for choice and for days, and perhaps for power."""
    rng, keys = np.random.default_rng([seed, power]), random_station(seed).to_dict()
    count = len(keys["periods"])
    keys["driver_known"] = bool(rng.random() < 0.5)
    for driver in keys["drivers"]:
        if rng.random() < 0.8:
            driver |= {
                "walk_away_price": rng.uniform(0.5, 1.5),
                "walk_away_steepness": rng.uniform(2, 8),
            }
        if rng.random() < 0.8:
            driver["patience_min"] = rng.uniform(2, 40)
        if power and rng.random() < 0.6:
            driver["charging_curve"] = [[soc, rng.uniform(15, 110)] for soc in (0, 0.4, 0.8, 1)]
            driver["arrival_soc"] = rng.uniform(0, 0.5)
    keys["days"] = [
        {"share": share, "arrival_scale": rng.uniform(0.3, 2)}
        | (
            {"energy_cost_per_kwh": rng.uniform(-0.1, 0.5, count).tolist()}
            if rng.random() < 0.5
            else {}
        )
        for share in rng.dirichlet(np.ones(rng.integers(1, 4)))
    ]
    if power:
        offered = {
            "grid_limit_kw": rng.uniform(0.3, 0.9) * keys["ports"] * keys["port_power_kw"],
            "demand_charge_per_kw_month": rng.uniform(1, 40),
            "energy_cost_rise_per_kw": rng.uniform(0, 0.003),
            "export_price_per_kwh": rng.uniform(0, 0.2),
        }
        keys |= {key: value for key, value in offered.items() if rng.random() < 0.65}
        for each in keys["periods"]:
            each["solar_kw"] = max(rng.uniform(-30, 60), 0)
        keys["periods"][0]["solar_kw"] += 1
    return Scenario.load(keys, **overrides)
