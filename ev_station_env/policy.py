"""The base of scripted policies: write `decide` in natural units, and get SB3's `predict`."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env import actions
from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.kernel.state import World
from ev_station_env.observations import Observations, Situation
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.simulation.building import build_world
from ev_station_env.simulation.quoting import quote
from ev_station_env.transfer import Transfer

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

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.

    Examples:
        >>> from ev_station_env import Policy, evaluate
        >>> class NoQueue(Policy):
        ...     def decide(self, situation, state):
        ...         return situation.wait_min == 0, 8.0
        >>> evaluate(NoQueue("paper"), episodes=10).mean_wait_min
        0.0
    """

    def __init__(self, scenario: ScenarioLike = "paper") -> None:
        self.scenario = Scenario.load(scenario)
        self._observations = Observations(self.scenario)
        self._worlds: dict[str, World] = {}

    @abstractmethod
    def decide(self, situation: Situation, state: State) -> tuple[ArrayLike, ArrayLike]:
        """Decide on a batch of arriving cars, each at a station of its own.

        Args:
            situation: what each station looks like, in minutes and indices.
            state: the arrays from `initial_state`, which may be changed in place.

        Returns:
            Whether to admit each car, and its price for a kWh. Either may be one value for all.
        """

    def initial_state(self, count: int) -> State:
        """The memory at an episode's start: arrays with a row for each of `count` stations."""
        return ()

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, State | None]:
        """Act on observations, as a Stable-Baselines3 model does.

        Args:
            observation: one observation, or a batch of them.
            state: the state that the previous call returned, or None to begin.
            episode_start: for each observation, whether it is the first of an episode.
            deterministic: ignored; it is there for Stable-Baselines3's sake.

        Returns:
            The action or actions, and the state to pass next time.
        """
        situation = self._situation(observation)
        admit, price, state = self._act(situation, state, episode_start)
        batch = actions.encode(self.scenario, admit, price)
        return batch if np.ndim(observation) == 2 else batch[0], state

    def on(self, scenario: ScenarioLike) -> Predictor:
        """This policy, to be played in the environment of another scenario than its own.

        It reads the true backlogs, clock and car, and its prices keep their value. It still
        expects its own scenario's traffic, costs and demand. `evaluate` does this by itself.
        """
        return TransferredPolicy(self, self.scenario, Scenario.load(scenario))

    def _situation(self, observation: ArrayLike) -> Situation:
        return self._observations.decode(observation)

    def _act(
        self, situation: Situation, state: State | None, episode_start: ArrayLike | None
    ) -> tuple[Bools, ArrayLike, State | None]:
        count = len(situation)
        blank_memory = self.initial_state(count)
        memory = blank_memory
        if blank_memory and state is not None:
            memory = tuple(np.array(part) for part in state)
            starting = np.flatnonzero(np.full(count, episode_start, bool))
            for part, blank in zip(memory, blank_memory, strict=True):
                part[starting] = blank[starting]
        admit, price = self.decide(situation, memory)
        return np.full(count, admit, bool), price, memory or None

    def demand_kwh(self, situation: Situation, price: ArrayLike) -> Floats:
        """What each arriving car would buy if it stayed: the mean, where its class is hidden.

        This method and the next four take the same arguments, and give one value for each car.

        Args:
            situation: the batch that `decide` was given.
            price: the price of a kWh, as one number or one for each car. It is clipped to the
                scenario's range, as the action's price will be.
        """
        prices = np.full(len(situation), np.clip(price, *self.scenario.price_range))
        demand = self.scenario.demand_kwh(prices)
        rows = np.vstack([demand, self.scenario.shares @ demand])  # HIDDEN indexes the mean.
        return np.asarray(rows[situation.driver, np.arange(len(situation))])

    def would_charge(self, situation: Situation, price: ArrayLike) -> Bools:
        """Whether each car finds a space and wants any energy at this price. It may yet leave."""
        station = situation.station or self.scenario
        has_space = situation.cars_present < station.parking_spaces
        return np.asarray(has_space & (self.demand_kwh(situation, price) > 0))

    def chance_to_charge(self, situation: Situation, price: ArrayLike) -> Floats:
        """The probability that each car, if admitted at this price, stays and charges."""
        return np.asarray(quote(self._world(situation), situation, price).chance)

    def delay_min(self, situation: Situation, price: ArrayLike) -> Floats:
        """Each car's wait in minutes, plus the time that a grid limit would add to its charge."""
        return np.asarray(quote(self._world(situation), situation, price).delay_min)

    def gain(self, situation: Situation, price: ArrayLike) -> Floats:
        """The expected reward of admitting each car at this price, over that of turning it away.

        Where power is shared, this and the delay are close estimates, because the observation
        gives the free power only in steps of five minutes, and only for the coming hour.
        """
        return np.asarray(quote(self._world(situation), situation, price).gain)

    def _world(self, situation: Situation) -> World:
        """The kernel's description of the station, as this policy takes it to be."""
        station = situation.station or self.scenario
        if station.fingerprint not in self._worlds:
            self._worlds[station.fingerprint] = build_world(Observations(station), 0)
        return self._worlds[station.fingerprint]


class TransferredPolicy:
    """A policy for `home`, as a policy for `EVStation-v0` on `scenario`. See `transfer`."""

    def __init__(self, policy: Predictor, home: Scenario, scenario: Scenario) -> None:
        self.policy = policy
        self.scenario = scenario
        self._transfer = Transfer(home, scenario)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        """The action for one observation or a batch, and the state to pass next time."""
        policy = self.policy
        situation = self._transfer.situation(observation)
        if isinstance(policy, Policy) and type(policy).predict is Policy.predict:
            # It reads the situation itself, and so loses nothing to its own scenario's scales.
            admit, price, state = policy._act(situation, state, episode_start)
        else:
            home = self._transfer.home
            action, state = policy.predict(
                home.encode(situation),
                state=state,
                episode_start=episode_start,
                deterministic=deterministic,
            )
            pairs = actions.as_pairs(policy, action, len(situation))
            admit, price = actions.decode(home.scenario, pairs)
        batch = self._transfer.actions(admit, price)
        return batch if np.ndim(observation) == 2 else batch[0], state
