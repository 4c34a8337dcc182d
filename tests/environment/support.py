"""Scenarios and loops that the environment's tests share."""

import math

import gymnasium as gym
import numpy as np

import ev_station_env  # noqa: F401

CONTINUOUS, DISCRETE = IDS = ("EVStation-v0", "EVStationDiscrete-v0")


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


def action(admit, price, price_min, price_max):
    level = 2 * (price - price_min) / (price_max - price_min) - 1
    return np.array([1.0 if admit else -1.0, level])


def random_actions(space, seed):
    """An endless supply, most of them admitting."""
    generator = np.random.default_rng(seed)
    while True:
        if isinstance(space, gym.spaces.Discrete):
            yield int(generator.integers(space.n))
        else:
            yield generator.uniform([-0.3, -1], 1).astype(np.float32)


def play(env, actions, most_steps=math.inf):
    """The steps until the episode ends, in a form that `==` compares."""
    steps = []
    while len(steps) < most_steps and not (steps and steps[-1]["terminated"]):
        chosen = next(actions)
        observation, reward, terminated, truncated, info = env.step(chosen)
        assert truncated is False
        steps.append(
            {
                "action": np.asarray(chosen).tolist(),
                "observation": observation.tolist(),
                "reward": reward,
                "terminated": terminated,
                **info,
            }
        )
    return steps


def episode(env, seed=None, action_seed=0):
    env.reset(seed=seed)
    return play(env, random_actions(env.action_space, action_seed))


def column(steps, key):
    return np.array([step[key] for step in steps])
