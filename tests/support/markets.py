"""Small markets, and policies for them."""

import numpy as np

from ev_station_env import Scenario

# A rush of three hours at one port each, which is solved in a moment
SMALL = Scenario.load("duopoly", ports=1, start="15:00", hours=3, arrival_scale=0.5)
UNLIKE = [
    {"name": "north", "ports": 1, "appeal": 1.2},
    {"name": "south", "ports": 2, "port_power_kw": 50, "parking_spaces": 12},
]
STAYS_AND_DAYS = {
    "drivers.0.stay_min": 50,
    "days": [
        {"share": 0.5, "arrival_scale": 0.6, "walk_away_scale": 0.8},
        {"share": 0.5, "arrival_scale": 1.4, "energy_cost_per_kwh": [0.3] * 7},
    ],
}


class TurnAway:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.full((len(observation), 2), -1.0), None


def action(market, price, admit=True):
    low, high = market.price_range
    return [1.0 if admit else -1.0, 2 * (price - low) / (high - low) - 1]
