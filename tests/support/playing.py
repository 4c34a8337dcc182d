"""Actions, and loops that play them in a Gymnasium environment."""

import math

import gymnasium as gym
import numpy as np

import ev_station_env  # noqa: F401

CONTINUOUS, DISCRETE = IDS = ("EVStation-v0", "EVStationDiscrete-v0")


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
