"""Train one agent on many sites, and score it on sites that it never saw.

Run: python examples/any_site.py [STEPS [TEST_SITES]]

Training takes under five minutes on two cores. Scoring takes longer the first time, as each test
site's optimum is solved and its rules are tuned.
"""

import math
import sys
import time

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule

from agents.vec_env import AnySiteVecEnv
from baselines import Live, Optimal, Threshold
from ev_station_env import AnySite, Scenario, evaluate

STEPS = 8_000_000
TRAINING_SITES = 128
TEST_SITES = 20
FIRST_TEST_SEED = 1_000_000
TEST_CARS = 200_000  # At each site, for each policy


def draw_site(seed: int) -> Scenario:
    """One of a family of sites, which differ in size, traffic, costs and drivers."""
    random = np.random.default_rng(seed)
    ports = int(random.integers(2, 7))
    charge_min = random.uniform(20, 50)
    load = random.uniform(1, 6)  # The work of all who pass in the rush, over what the ports can do
    rush_per_hour = load * ports * 60 / charge_min
    walk_away_price = random.uniform(0.4, 1.0)
    cost = walk_away_price * random.uniform(0.2, 0.5)
    traffic = {"00:00": 0.1, "06:00": 0.5, "10:00": 0.8, "15:00": 1.0, "20:00": 0.4}
    periods = [
        {
            "start": start,
            "arrivals_per_hour": share * rush_per_hour,
            "energy_cost_per_kwh": cost * random.uniform(0.8, 1.2),
        }
        for start, share in traffic.items()
    ]
    # At the walk-away price, a driver buys 40 kWh.
    choke_price = walk_away_price * math.exp(0.1 * 40)
    driver = {
        "battery_kwh": 60,
        "beta_per_kwh": 0.1,
        "full_utility": choke_price * (1 - math.exp(-0.1 * 60)) / 0.1,
        "walk_away_price": walk_away_price,
        "walk_away_steepness": random.uniform(2.5, 10),
        "patience_min": random.uniform(4, 40),
    }
    return Scenario.load(
        {
            "name": f"site {seed}",
            "ports": ports,
            "port_power_kw": 40 * 60 / charge_min,
            "parking_spaces": 40,
            "wait_penalty_per_min": 0,
            "periods": periods,
            "drivers": [driver],
        }
    )


def train(steps: int) -> PPO:
    sites = [draw_site(seed) for seed in range(TRAINING_SITES)]
    envs = AnySiteVecEnv(1024, sites, scale_reward=True, car_infos=False)
    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=LinearSchedule(3e-3, 0.0, end_fraction=1.0),
        n_steps=32,
        batch_size=2048,
        n_epochs=1,
        gamma=0.97,
        gae_lambda=0.8,
        policy_kwargs={"log_std_init": -1.5},
        seed=0,
    )
    return model.learn(steps)


class FixedRule:
    """The simplest rule on the same inputs: a price that rises with the load and the ports in use.

    Its three numbers were chosen on the training sites.
    """

    def __init__(self, names: tuple[str, ...]) -> None:
        self.load = names.index("load")
        self.in_use = names.index("ports_in_use")

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        level = -0.05 + 0.4 * observation[:, self.load] + 0.175 * observation[:, self.in_use]
        return np.column_stack([np.ones_like(level), np.maximum(level, 0)]), None


def shares_of_optimum(model: PPO, site: Scenario) -> dict[str, float]:
    """Each policy's profit over that of the optimal policy, on the same days."""
    days = round(TEST_CARS / site.expected_cars)
    policies = {
        "the agent": AnySite.policy(model, site),
        "one rule for all sites": AnySite.policy(FixedRule(model.env.observation_names), site),
        "live, tuned for the site": Live(site),
        "threshold, tuned for the site": Threshold(site),
    }
    best = evaluate(Optimal(site), site, days).profit_per_hour
    return {
        name: evaluate(each, site, days).profit_per_hour / best for name, each in policies.items()
    }


def main(steps: int = STEPS, test_sites: int = TEST_SITES) -> None:
    torch.set_num_threads(1)  # A network this small gains nothing from more.
    start = time.monotonic()
    model = train(steps)
    print(f"Trained on {TRAINING_SITES} sites in {time.monotonic() - start:.0f} s.")

    rows = []
    for seed in range(FIRST_TEST_SEED, FIRST_TEST_SEED + test_sites):
        site = draw_site(seed)
        rows.append(shares_of_optimum(model, site))
        print(f"{site.name}, {site.ports} ports: the agent has {rows[-1]['the agent']:.1%}")
    for name in rows[0]:
        shares = np.array([row[name] for row in rows])
        interval = 2 * shares.std() / math.sqrt(max(len(shares) - 1, 1))
        print(f"{name}: {shares.mean():.1%} ± {interval:.1%}, and {shares.min():.1%} at worst")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
