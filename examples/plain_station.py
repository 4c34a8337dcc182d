"""The paper's station, with drivers who may leave, as a Gymnasium environment in plain Python.

This is the whole model in one file, to read and to change freely. It imports nothing of the
package, so it has none of its speed and no known optimum. A test holds it to the compiled kernel.

Run: python examples/plain_station.py
"""

import math
from dataclasses import dataclass

import gymnasium as gym
import numpy as np

PERIOD_MIN = 240
# The paper's day from 08:00, in periods of four hours: cars an hour, and the cost of a kWh
PERIODS = [(18, 0.06), (24, 0.09), (24, 0.08), (24, 0.10), (18, 0.08), (6, 0.06)]
CLOSE_MIN = PERIOD_MIN * len(PERIODS)


@dataclass(frozen=True)
class Driver:
    """What a driver buys, and whether the driver stays. By default nobody leaves."""

    battery_kwh: float = 100
    full_utility: float = 200  # What a full battery is worth
    beta_per_kwh: float = 0.05  # How fast a further kWh loses its worth
    walk_away_price: float = math.inf  # Half of the drivers leave at this price.
    walk_away_steepness: float = 4
    patience_min: float = math.inf  # The mean of the longest wait that a driver bears

    def demand_kwh(self, price: float) -> float:
        """The driver buys until one more kWh is worth less than its price."""
        beta = self.beta_per_kwh
        worth_of_first_kwh = self.full_utility * beta / (1 - math.exp(-beta * self.battery_kwh))
        wanted_kwh = math.log(worth_of_first_kwh / price) / beta
        return min(max(wanted_kwh, 0.0), self.battery_kwh)

    def chance_to_accept(self, price: float) -> float:
        return 1 / (1 + (price / self.walk_away_price) ** self.walk_away_steepness)

    def chance_to_wait(self, wait_min: float) -> float:
        return math.exp(-wait_min / self.patience_min)


@dataclass(frozen=True)
class Site:
    """The station itself."""

    ports: int = 4
    port_power_kw: float = 11.5
    parking_spaces: int = 40  # A charging car takes one too.
    wait_penalty_per_min: float = 0.4
    price_min: float = 3.75
    price_max: float = 10.0


class PlainStation(gym.Env):
    """One step is one arriving car. An action is (admit if above 0, price from −1 to 1).

    The observation holds the hours until each port is free, and then the share of the day gone.
    `reset(options={"arrivals_min": [...]})` plays given arrivals in place of random ones.
    """

    def __init__(self, site: Site | None = None, driver: Driver | None = None) -> None:
        self.site = site or Site()
        self.driver = driver or Driver()
        self.action_space = gym.spaces.Box(-1, 1, (2,), np.float32)
        self.observation_space = gym.spaces.Box(0, 100, (self.site.ports + 1,), np.float32)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        arrivals_min = (options or {}).get("arrivals_min")
        if arrivals_min is None:
            arrivals_min = self._draw_arrivals()
        self.coming_min = iter(arrivals_min)
        self.now_min = next(self.coming_min, CLOSE_MIN)
        self.free_at_min = [0.0] * self.site.ports  # When each port comes free, earliest first
        self.leaving_min = []  # When each car on the site leaves
        return self._observe(), {}

    def step(self, action):
        admit = action[0] > 0
        price = float(np.interp(action[1], [-1, 1], [self.site.price_min, self.site.price_max]))
        reward = self._sell(price) if admit else 0.0
        self.now_min = next(self.coming_min, CLOSE_MIN)
        return self._observe(), reward, self.now_min >= CLOSE_MIN, False, {}

    def _draw_arrivals(self) -> list[float]:
        """A Poisson process: each period has a Poisson number of cars, at uniform times."""
        arrivals_min = []
        for period, (cars_per_hour, _) in enumerate(PERIODS):
            cars = self.np_random.poisson(cars_per_hour * PERIOD_MIN / 60)
            arrivals_min += list(PERIOD_MIN * (period + self.np_random.random(cars)))
        return sorted(arrivals_min)

    def _sell(self, price: float) -> float:
        """Quote the car, hear its driver's answer, and give it a port. Returns the reward."""
        site = self.site
        self.leaving_min = [each for each in self.leaving_min if each > self.now_min]
        has_space = len(self.leaving_min) < site.parking_spaces
        energy_kwh = self.driver.demand_kwh(price)
        start_min = max(self.free_at_min[0], self.now_min)
        wait_min = start_min - self.now_min
        chance = self.driver.chance_to_accept(price) * self.driver.chance_to_wait(wait_min)
        if not has_space or energy_kwh == 0 or self.np_random.random() >= chance:
            return 0.0

        # Cars are served first come, first served, so the whole charge is known now.
        end_min = start_min + 60 * energy_kwh / site.port_power_kw
        self.free_at_min = sorted([end_min, *self.free_at_min[1:]])
        self.leaving_min.append(end_min)

        # Only what happens before the close counts.
        counted_wait_min = min(start_min, CLOSE_MIN) - self.now_min
        penalty = site.wait_penalty_per_min * counted_wait_min
        return self._margin(price, start_min, end_min) - penalty

    def _margin(self, price: float, start_min: float, end_min: float) -> float:
        """What a charge pays, less the cost of its energy in each period that it reaches."""
        margin = 0.0
        for period, (_, cost_per_kwh) in enumerate(PERIODS):
            from_min = max(start_min, PERIOD_MIN * period)
            until_min = min(end_min, PERIOD_MIN * (period + 1))
            energy_kwh = self.site.port_power_kw * max(until_min - from_min, 0.0) / 60
            margin += (price - cost_per_kwh) * energy_kwh
        return margin

    def _observe(self) -> np.ndarray:
        backlogs_h = [max(each - self.now_min, 0.0) / 60 for each in self.free_at_min]
        return np.array([*backlogs_h, self.now_min / CLOSE_MIN], np.float32)


def main() -> None:
    env = PlainStation(driver=Driver(walk_away_price=10, patience_min=20))
    days = 100
    profit = 0.0
    for day in range(days):
        observation, _ = env.reset(seed=day)
        ended = False
        while not ended:
            wait_is_short = observation[0] < 10 / 60
            observation, reward, ended, _, _ = env.step([1 if wait_is_short else -1, 0.3])
            profit += reward
    print(f"A rule that turns away long waits earns {profit / days / 24:.1f} $/h.")


if __name__ == "__main__":
    main()
