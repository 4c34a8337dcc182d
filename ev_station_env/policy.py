"""The base of scripted policies: write `decide` in natural units, and get SB3's `predict`."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env import actions
from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.observations import Observations, Situation
from ev_station_env.scenario import Scenario, ScenarioLike

State = tuple[Array, ...]


class Predictor(Protocol):
    """Anything with SB3's `predict`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]: ...


class Policy(ABC):
    """A policy for `EVStation-v0` that works on a batch of cars at once.

    A policy with a memory also overrides `initial_state`, and updates those arrays in `decide`.
    """

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self.scenario = Scenario.load(scenario)
        self._observations = Observations(self.scenario)

    @abstractmethod
    def decide(self, situation: Situation, state: State) -> tuple[ArrayLike, ArrayLike]:
        """Whether to admit each car, and its price. Either may be one value for all."""

    def initial_state(self, count: int) -> State:
        """The memory at an episode's start: arrays whose first axis is the batch."""
        return ()

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, State | None]:
        """The action for one observation or a batch, and the state to pass next time."""
        situation = self._observations.decode(observation)
        count = len(situation.time_min)
        memory = self.initial_state(count)
        if memory and state is not None:
            fresh, memory = memory, tuple(np.array(part) for part in state)
            starting = np.flatnonzero(np.full(count, episode_start, bool))
            for part, blank in zip(memory, fresh, strict=True):
                part[starting] = blank[starting]
        admit, price = self.decide(situation, memory)
        batch = actions.encode(self.scenario, np.full(count, admit, bool), price)
        return batch if np.ndim(observation) == 2 else batch[0], memory or None

    def demand_kwh(self, situation: Situation, price: ArrayLike) -> Floats:
        """What each arriving car would buy."""
        energy = np.zeros(len(situation.driver))
        for index, driver in enumerate(self.scenario.drivers):
            np.copyto(energy, driver.demand_kwh(price), where=situation.driver == index)
        return energy

    def would_charge(self, situation: Situation, price: ArrayLike) -> Bools:
        """Whether each car, if admitted at this price, finds a space and buys anything."""
        choke = np.array([driver.choke_price for driver in self.scenario.drivers])
        room = situation.cars_present < self.scenario.parking_spaces
        return np.asarray(room & (np.asarray(price) < choke[situation.driver]))

    def gain(self, situation: Situation, price: ArrayLike) -> Floats:
        """The reward of admitting each car at this price, over that of turning it away."""
        scenario, table = self.scenario, self.scenario.timetable
        kwh_per_min = scenario.power_kw[situation.driver] / 60
        start = situation.time_min + situation.wait_min
        end = start + self.demand_kwh(situation, price) / kwh_per_min
        start, end = np.minimum([start, end], scenario.close_min)
        cost_from, cost_until = table.integral(table.energy_cost_per_kwh, [start, end])
        margin = kwh_per_min * (np.asarray(price) * (end - start) - (cost_until - cost_from))
        waited = (start - situation.time_min) ** scenario.wait_penalty_exponent
        gain = margin - scenario.wait_penalty_per_min * waited + scenario.rejection_penalty
        return np.asarray(gain * self.would_charge(situation, price))
