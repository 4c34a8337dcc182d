"""Train pairs of agents on `duopoly`, with and without `see_prices`, and look for collusion.

    python benchmarks/rivals.py FOLDER

It prints each pair's scores. Then it forces `north` to cut its price for some cars of the
afternoon, and prints what `south` does, beside the same days without the cut. A rival that colludes
would answer with a cut of its own. A rerun keeps the runs that FOLDER already holds.
"""

import argparse
from pathlib import Path

import numpy as np

from agents.trained import Agent
from agents.training import resume, train
from baselines import compete
from ev_station_env import Scenario
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.rivals import MarketBatch

MARKET = Scenario.load("duopoly")
SEEDS = range(3)
DAYS = 20_000
CUT = 0.2  # Of the price
CARS_CUT = range(120, 130)  # Of each day, which is about 15:30
CARS_AFTER = range(130, 150)


def agents_of(folder: Path, see_prices: bool, seed: int) -> Agent:
    run = folder / f"{'prices' if see_prices else 'blind'}-{seed}"
    if run.exists():
        return resume(run)
    return train(run, MARKET, seed=seed, recipe={"see_prices": see_prices})


def play_afternoon(agents: Agent, cut: float) -> tuple[np.ndarray, np.ndarray]:
    """The prices posted and the rewards, as (cars, stations, days)."""
    low, high = MARKET.price_range
    markets = MarketBatch(DAYS, MARKET, see_prices=True)
    observations = markets.reset(seed=0)
    prices = []
    rewards = []
    for car in range(CARS_AFTER.stop):
        pairs = zip(agents.by_station.values(), observations, strict=True)
        actions = np.array([agent.predict(own)[0] for agent, own in pairs])
        if car in CARS_CUT:
            price = np.interp(actions[0, :, 1], (-1, 1), (low, high))
            actions[0, :, 1] = np.interp((1 - cut) * price, (low, high), (-1, 1))
        observations, reward, _, info = markets.step(actions)
        prices.append(info["price"])
        rewards.append(reward)
    return np.array(prices), np.array(rewards)


def answer_to_cut(agents: Agent) -> str:
    usual_prices, usual_rewards = play_afternoon(agents, 0.0)
    prices, rewards = play_afternoon(agents, CUT)
    first = CARS_CUT.start + 1  # The first car at which the cut can be seen
    cells = []
    for cars in ([first], range(first, CARS_CUT.stop + 1), range(CARS_CUT.stop + 1, len(prices))):
        change = (prices - usual_prices)[list(cars), 1].mean(axis=0)
        mean, half_width = mean_ci95(100 * change / usual_prices[list(cars), 1].mean())
        cells.append(f"{mean:+.2f} ± {half_width:.2f}%")
    mean, half_width = mean_ci95((rewards - usual_rewards)[:, 0].sum(axis=0))
    return (
        f"south's price at the next car {cells[0]}, during the cut {cells[1]}, after it "
        f"{cells[2]}; north's profit {mean:+.2f} ± {half_width:.2f}"
    )


def main(folder: Path) -> None:
    for see_prices in (False, True):
        for seed in SEEDS:
            agents = agents_of(folder, see_prices, seed)
            result = compete(agents, MARKET, DAYS)
            share = "n/a" if result.nash_conv_share is None else f"{result.nash_conv_share:.2%}"
            print(
                f"see_prices={see_prices}, seed {seed}: {result.total_per_hour / 2:.2f} ± "
                f"{result.total_ci95 / 2:.2f} each, nash_conv_share {share}, collusion_index "
                f"{result.collusion_index:.2f} ± {result.collusion_index_ci95:.2f}"
            )
            print("   ", answer_to_cut(agents), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    main(parser.parse_args().folder)
