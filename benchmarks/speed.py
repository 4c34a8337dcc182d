"""Steps a second beside CartPole-v1, and station-days a second beside EV2Gym and Chargax.

Both sides take turns in short rounds, so that a busy machine slows them alike. Actions are random
and drawn beforehand, resets are included, and compiling is not. A station-day is 24 simulated
hours of one station.

Run: python benchmarks/speed.py [PART ...]
"""

import argparse
import importlib.util
import os
import runpy
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from ev_station_env import Scenario
from ev_station_env.rivals import MarketBatch, parallel_env

ROUNDS = 41
SLOW_ROUNDS = 9  # Against a peer whose round is a whole day
BATCH = 1024
CHARGAX_BATCHES = (16, 64, 256, 1024, 4096)
# `weak-grid` has a grid limit, charging curves, sun and a demand charge. This adds the last key.
EVERY_POWER_KEY = {"scenario": "weak-grid", "energy_cost_rise_per_kw": 1e-4}
EXAMPLES = Path(__file__).parents[1] / "examples"
WITH_STORE = {"scenario": EXAMPLES / "storage.toml"}  # `weak-grid`, with a store

Round = Callable[[], float]  # Plays for a moment, and gives its steps, or station-days, a second


def single_env(env_id: str, steps: int = 5000, **arguments: Any) -> Round:
    """Steps a second of what `gym.make` gives."""
    env = gym.make(env_id, **arguments)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    env.reset(seed=0)

    def play() -> float:
        start = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps / (time.perf_counter() - start)

    return play


def vector_env(env_id: str, count: int = BATCH, steps: int = 200, **arguments: Any) -> Round:
    """Steps a second of what `gym.make_vec` gives, over all its environments."""
    envs = gym.make_vec(env_id, count, **arguments)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(steps)]
    envs.reset(seed=0)

    def play() -> float:
        start = time.perf_counter()
        for action in actions:
            envs.step(action)
        return count * steps / (time.perf_counter() - start)

    return play


def our_batch(**arguments: Any) -> Round:
    """Steps a second of our vector environment on one core."""
    return vector_env("EVStation-v0", threads=1, **arguments)


def in_station_days(steps_a_second: Round, scenario_name: str) -> Round:
    """One of our rounds, counted in station-days."""
    scenario = Scenario.load(scenario_name)
    steps_in_episode = scenario.expected_cars + 1  # A step for each car, and the reset
    days_in_episode = scenario.hours / 24
    return lambda: steps_a_second() / steps_in_episode * days_in_episode


def ev2gym_days() -> Round:
    """Station-days a second of EV2Gym's `PublicPST` example."""
    from ev2gym.models.ev2gym_env import EV2Gym

    home = Path(sys.modules["ev2gym"].__path__[0])
    with chdir(home.parent):
        env = EV2Gym(config_file=str(home / "example_config_files" / "PublicPST.yaml"), seed=0)
    days_in_episode = env.simulation_length * env.timescale / (24 * 60)

    def play() -> float:
        start = time.perf_counter()
        env.reset()
        ended = False
        while not ended:
            _, _, ended, _, _ = env.step(np.ones(env.action_space.shape))
        return days_in_episode / (time.perf_counter() - start)

    return play


def chargax_days(count: int) -> Round:
    """Station-days a second of `count` of Chargax's default stations, in one compiled loop."""
    import jax
    from chargax import Chargax, ChargingStation

    env = Chargax(station=ChargingStation.init_default_station())

    def draw_actions(key: Any) -> Any:
        return jax.vmap(env.sample_action)(jax.random.split(key, env.max_episode_steps))

    def step(observation_and_state: Any, key_and_action: Any) -> tuple[Any, Any]:
        _, state = observation_and_state
        key, action = key_and_action
        timestep, state = env.step_env(key, state, action)
        return (timestep.observation, state), timestep.reward

    def play_day(key: Any, actions: Any) -> Any:
        keys = jax.random.split(key, env.max_episode_steps)
        (observation, _), rewards = jax.lax.scan(step, env.reset_env(key), (keys, actions))
        # JAX leaves out whatever is not returned, and our side builds its observations too.
        return observation, rewards

    day_keys = jax.random.split(jax.random.key(0), count)
    actions = jax.jit(jax.vmap(draw_actions))(jax.random.split(jax.random.key(1), count))
    play_days = jax.jit(jax.vmap(play_day))

    def play() -> float:
        start = time.perf_counter()
        jax.block_until_ready(play_days(day_keys, actions))
        return count / (time.perf_counter() - start)

    return play


def race(title: str, ours: Round, theirs: Round, rounds: int = ROUNDS) -> None:
    """Print both sides' median rates, and the median and quartiles of their ratio."""
    ours()  # The first round compiles.
    theirs()
    our_rates = []
    their_rates = []
    for _ in range(rounds):
        our_rates.append(ours())
        their_rates.append(theirs())
    low, middle, high = np.percentile(np.divide(our_rates, their_rates), [25, 50, 75])
    print(
        f"{title:52} {np.median(our_rates):12,.0f} against {np.median(their_rates):12,.0f}: "
        f"{middle:,.3f} times (quartiles {low:,.3f} to {high:,.3f})"
    )


def race_cartpole() -> None:
    for env_id in ("EVStation-v0", "EVStationDiscrete-v0"):
        race(f"{env_id} / CartPole, steps/s", single_env(env_id), single_env("CartPole-v1"))
        race(
            f"{env_id} / CartPole, 1,024 envs, steps/s",
            vector_env(env_id, threads=1),
            vector_env("CartPole-v1"),
        )
    race(
        "power / CartPole, steps/s",
        single_env("EVStation-v0", **EVERY_POWER_KEY),
        single_env("CartPole-v1"),
    )
    race(
        "power / CartPole, 1,024 envs, steps/s",
        our_batch(**EVERY_POWER_KEY),
        vector_env("CartPole-v1"),
    )


def race_cores() -> None:
    race(
        "all cores / one, 65,536 envs, steps/s",
        vector_env("EVStation-v0", 65_536, steps=20),
        vector_env("EVStation-v0", 65_536, steps=20, threads=1),
    )


def race_scenarios() -> None:
    all_known = {"driver_known": True, "traffic_known": True}
    others = {
        "roadside": {"scenario": "roadside"},
        "spot-market": {"scenario": "spot-market"},
        "spot-market, all known": {"scenario": "spot-market", **all_known},
    }
    for title, arguments in others.items():
        race(f"paper / {title}, 1,024 envs, steps/s", our_batch(), our_batch(**arguments))


def race_optional_parts() -> None:
    race(
        "roadside / new-market, 1,024 envs, steps/s",
        our_batch(scenario="roadside"),
        our_batch(scenario="new-market"),
    )
    others = {
        "store": WITH_STORE,
        "stays": {"scenario": EXAMPLES / "stays.toml"},
        "smart charging": {"scenario": EXAMPLES / "smart_charging.toml"},
    }
    for title, arguments in others.items():
        plain = our_batch(scenario="weak-grid")
        race(f"{title} / weak-grid, 1,024 envs, steps/s", our_batch(**arguments), plain)


def race_own_problems() -> None:
    roadside = our_batch(scenario="roadside")
    curves = our_batch(scenario=EXAMPLES / "curves.toml")
    race("all four curves / roadside, 1,024 envs, steps/s", curves, roadside)
    draw_site = runpy.run_path(str(EXAMPLES / "any_site.py"))["draw_site"]
    sites = [draw_site(seed) for seed in range(64)]
    many = vector_env("EVStationAnySite-v0", steps=20, scenarios=sites)
    race("64 sites / roadside, 1,024 envs, steps/s", many, roadside)


def market_batch(steps: int = 200) -> Round:
    """Cars a second of `BATCH` markets."""
    markets = MarketBatch(BATCH)
    actions = np.random.default_rng(0).uniform(-1, 1, (steps, 2, BATCH, 2)).astype(np.float32)
    markets.reset(seed=0)

    def play() -> float:
        start = time.perf_counter()
        for action in actions:
            markets.step(action)
        return BATCH * steps / (time.perf_counter() - start)

    return play


def single_market(steps: int = 5000) -> Round:
    """Steps a second of the PettingZoo environment."""
    env = parallel_env()
    env.reset(seed=0)
    actions = [{name: env.action_space(name).sample() for name in env.agents} for _ in range(steps)]

    def play() -> float:
        start = time.perf_counter()
        for action in actions:
            env.step(action)
            if not env.agents:
                env.reset()
        return steps / (time.perf_counter() - start)

    return play


def race_rivals() -> None:
    race("duopoly / roadside, 1,024 envs, cars/s", market_batch(), our_batch(scenario="roadside"))
    race("duopoly in PettingZoo / CartPole, steps/s", single_market(), single_env("CartPole-v1"))


def race_ev2gym() -> None:
    if not importlib.util.find_spec("ev2gym"):
        print("EV2Gym is not installed, so it is left out.")
        return
    theirs = ev2gym_days()
    one = in_station_days(single_env("EVStation-v0"), "paper")
    race("EVStation-v0 / EV2Gym, days/s", one, theirs, SLOW_ROUNDS)
    many = in_station_days(our_batch(), "paper")
    race("EVStation-v0, 1,024 envs / EV2Gym, days/s", many, theirs, SLOW_ROUNDS)


def race_chargax() -> None:
    ours = in_station_days(our_batch(**EVERY_POWER_KEY), "weak-grid")
    if not importlib.util.find_spec("chargax"):
        print(f"Chargax is not installed. With power we play {median_rate(ours):,.0f} days/s.")
        return
    with one_core():
        candidates = {count: chargax_days(count) for count in CHARGAX_BATCHES}
        rates = {count: median_rate(play) for count, play in candidates.items()}
        for count, rate in rates.items():
            print(f"{f'Chargax alone, {count:,} envs, days/s':52} {rate:12,.0f}")
        best = max(rates, key=lambda count: rates[count])
        title = f"power, 1,024 envs / Chargax, {best:,} envs, days/s"
        race(title, ours, candidates[best], SLOW_ROUNDS)
        with_store = in_station_days(our_batch(**WITH_STORE), "weak-grid")
        race(title.replace("power", "store"), with_store, candidates[best], SLOW_ROUNDS)


def median_rate(play: Round) -> float:
    play()  # The first round compiles.
    return statistics.median(play() for _ in range(5))


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread to one core, and with it the threads that JAX starts."""
    if not hasattr(os, "sched_setaffinity"):
        print("This system cannot keep a process to one core, so Chargax may use them all.")
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def time_commands() -> None:
    time_python("import ev_station_env", ["-c", "import ev_station_env"])
    time_python("ev-station --help", ["-m", "ev_station_cli", "--help"])
    evaluate = "evaluate joap qba greedy --episodes 10000"
    time_python(f"ev-station {evaluate}", ["-m", "ev_station_cli", *evaluate.split()], runs=3)


def time_python(title: str, arguments: list[str], runs: int = 5) -> None:
    def seconds() -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - start

    seconds()  # The first run fills the caches.
    median = statistics.median(seconds() for _ in range(runs))
    print(f"{title:52} {median:.2f} s, the median of {runs} once warm")


PARTS = {
    "cartpole": race_cartpole,
    "cores": race_cores,
    "scenarios": race_scenarios,
    "parts": race_optional_parts,
    "own": race_own_problems,
    "rivals": race_rivals,
    "ev2gym": race_ev2gym,
    "chargax": race_chargax,
    "commands": time_commands,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Race our environments against their peers.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(PARTS)
    for part in parts:
        if part not in PARTS:
            parser.error(f"unknown part {part!r}: choose from {', '.join(PARTS)}")
    for part in parts:
        PARTS[part]()


if __name__ == "__main__":
    main()
