"""Time and memory at ten times the ports, traffic, hours and environments.

Each case plays one whole episode in every environment. Run: python benchmarks/scaling.py
"""

import itertools
import time
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np

import ev_station_env  # noqa: F401 (registers the environments)

EVERY_POWER_KEY = {"scenario": "weak-grid", "energy_cost_rise_per_kw": 1e-4}
TEN_TIMES_THE_SITE = {
    "ports": 60,
    "parking_spaces": 200,
    "arrival_scale": 10,
    "grid_limit_kw": 1500,
}
# It takes months to refill.
VAST_STORE = {"scenario": "weak-grid", "grid_limit_kw": 20, "storage_kwh": 1e5, "storage_kw": 600}
# Each case's arguments to `gym.make_vec`
CASES: dict[str, dict[str, Any]] = {
    "paper, 1,024 environments": {},
    "traffic × 10": {"arrival_scale": 10},
    "hours × 10": {"hours": 240},
    "environments × 10": {"num_envs": 10_240},
    "ports × 10": {"ports": 40},
    "ports, spaces and traffic × 10": {"ports": 40, "parking_spaces": 400, "arrival_scale": 10},
    "every power key": EVERY_POWER_KEY,
    "power, traffic × 10": EVERY_POWER_KEY | {"arrival_scale": 10},
    "power, hours × 10": EVERY_POWER_KEY | {"hours": 240},
    "power, ports × 10": EVERY_POWER_KEY | {"ports": 60, "parking_spaces": 74},
    "power, the whole site × 10": EVERY_POWER_KEY | TEN_TIMES_THE_SITE,
    "a vast store, 64 environments for 10 days": VAST_STORE | {"num_envs": 64, "hours": 240},
    "that store, hours × 10": VAST_STORE | {"num_envs": 64, "hours": 2400},
}


def play(num_envs: int = 1024, **overrides: Any) -> tuple[float, int]:
    """The seconds, and the cars decided, until as many episodes have ended as there are envs."""
    envs = gym.make_vec("EVStation-v0", num_envs, threads=1, **overrides)
    envs.action_space.seed(0)
    actions = itertools.cycle([envs.action_space.sample() for _ in range(8)])
    envs.reset(seed=0)
    cars = 0
    episodes = 0
    start = time.process_time()
    while episodes < num_envs:
        _, _, terminated, _, _ = envs.step(next(actions))
        episodes += np.count_nonzero(terminated)
        cars += num_envs
    return time.process_time() - start, cars


def peak_mib(arguments: dict[str, Any]) -> float:
    """The most memory that a case holds at once. Tracing is slow, so this run is not timed."""
    tracemalloc.start()
    play(**arguments)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak_bytes / 2**20


def main() -> None:
    # Both kernels are compiled before any timing.
    play()
    play(**EVERY_POWER_KEY)
    for title, arguments in CASES.items():
        seconds, cars = min(play(**arguments) for _ in range(3))
        ns_a_car = 1e9 * seconds / cars
        print(
            f"{title:32} {seconds:6.3f} s {ns_a_car:6.1f} ns a car {peak_mib(arguments):6.1f} MiB"
        )


if __name__ == "__main__":
    main()
