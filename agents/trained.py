"""Trained agents: the shipped ones, and those in run folders."""

import warnings
from pathlib import Path
from typing import Any, TypeGuard, cast

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from numpy.typing import ArrayLike
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy

from agents.building import build_policy, views_of
from agents.fast_ppo import mean_actions
from agents.process_state import one_thread
from agents.recipe import ALGORITHMS, default_algorithm
from agents.remembering import Memory
from agents.run_folder import MODEL, RECORD, Record
from agents.weights import check_weights, read_weights
from ev_station_env import ALL_TASKS
from ev_station_env.actions import discrete_pairs
from ev_station_env.arrays import Array, Floats32
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.observations import Observations
from ev_station_env.policy import State, TransferredPolicy
from ev_station_env.rivals.view import StationKey, View, place_of, station_names, station_scenario
from ev_station_env.scenario import Scenario, ScenarioLike

__all__ = ["Agent", "load_agent"]

_SHIPPED = Path(__file__).parent / "shipped"
_ONLY_AMONG_RIVALS = (
    "the agent learned among rival stations, and reads their backlogs: play it in a market, with "
    "`ev-station compete`"
)


class Agent:
    """A trained network as a policy for `EVStation-v0`, whichever actions it learned on.

    Get one from `load_agent` or `train`. `network` is the SB3 policy inside, and `scenario` is
    the one whose observations it takes.

    An agent that learned among rivals reads a market's observations instead. Its `scenario` is its
    station as a lone one, and `by_station` has every agent of its run, by the station's name.
    """

    def __init__(
        self,
        network: BasePolicy,
        scenario: Scenario,
        memory: Memory | None = None,
        view: View | None = None,
    ) -> None:
        self.network = network
        self.scenario = scenario
        self.view = view
        self.by_station: dict[str, Agent] = {}
        self._memory = memory or Memory()
        self._observations = view or Observations(scenario)
        # Set where the network was trained on another scenario than this one
        self._transferred: TransferredPolicy | None = None
        # The continuous action that each discrete one stands for
        self._pairs = None
        if isinstance(network.action_space, Discrete):
            self._pairs = discrete_pairs(int(network.action_space.n) - 1)

    def on(self, scenario: ScenarioLike) -> "Agent":
        """This agent, for the environment of another scenario. See `Policy.on`."""
        if self.view is not None:
            raise InputError(_ONLY_AMONG_RIVALS)
        original = self if self._transferred is None else cast(Agent, self._transferred.policy)
        agent = Agent(self.network, Scenario.load(scenario), self._memory)
        if agent.scenario.fingerprint != original.scenario.fingerprint:
            agent._transferred = TransferredPolicy(original, original.scenario, agent.scenario)
        return agent

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, State | None]:
        """Act on observations, as a Stable-Baselines3 model does.

        Args:
            observation: one observation, or a batch of them.
            state: the state that the previous call returned, or None to begin. An agent with a
                memory needs it, or it takes every car for the first of the day.
            episode_start: for each observation, whether it is the first of an episode.
            deterministic: if false, the action is drawn with the noise of training.

        Returns:
            The action or actions, and the state to pass next time: None without a memory.
        """
        if self._transferred is not None:
            return self._transferred.predict(observation, state, episode_start, deterministic)
        rows = self._observations.batch(observation)
        state = self._memory.copy_of(state, len(rows))
        starting = False if episode_start is None else episode_start
        with one_thread():
            actions = self._network_actions(
                self._memory.extend(rows, state, starting), deterministic
            )
        if not np.isfinite(actions).all():
            raise InputError("the agent's training has diverged; try a lower learning_rate")
        if self._pairs is not None:
            actions = self._pairs[actions]
        actions = actions.astype(np.float32)
        if np.ndim(observation) == 2:
            return actions, state or None
        return actions[0], state or None

    def _network_actions(self, observations: Floats32, deterministic: bool) -> Array:
        network = self.network
        if deterministic and _is_plain_gaussian(network):
            # The same as `network.predict`, which spends a third of its time on other cases.
            with torch.inference_mode():
                features = network.pi_features_extractor(torch.as_tensor(observations))
                return mean_actions(network, features).clamp_(-1, 1).numpy()
        return network.predict(observations, deterministic=deterministic)[0]


def _is_plain_gaussian(network: BasePolicy) -> TypeGuard[ActorCriticPolicy]:
    """Whether a network is PPO's for continuous actions, on the CPU, with no squashing."""
    return (
        type(network) is ActorCriticPolicy
        and isinstance(network.action_space, Box)
        and not network.squash_output
        and network.log_std.is_cpu
    )


def load_agent(
    source: PathLike, scenario: ScenarioLike | None = None, station: StationKey = 0
) -> Agent:
    """Load a shipped agent, or the best agent of a run's folder.

    Only JSON and tensors are read, so a folder from a stranger runs no code.

    Args:
        source: "ppo", "ppo-memory", "dqn", "sac", or a run's folder. "ppo" is the agent that was
            trained on `scenario` if that is a built-in one, and otherwise the agent for `paper`,
            or for `new-market` if the market is hidden. "ppo-memory" is the agent with a memory
            for `spot-market`, or else for `new-market`.
        scenario: the station to play, by default the agent's own. Another one gives a warning, or
            an error if its number of ports differs. In a market, "ppo" is the pair for `duopoly`.
        station: in a market, the station that the agent is for, by its name or its place.

    Examples:
        >>> load_agent("ppo", "roadside").scenario.name
        'roadside'
    """
    folder = _shipped_folder(source, scenario) if _is_shipped(source) else Path(source)
    record = Record.read(folder)
    own = record.load_scenario()
    target = own if scenario is None else Scenario.load(scenario)
    recipe = record.load_recipe()
    if own.stations:
        return _load_rivals(folder, record, target, station)
    if target.stations or station != 0:
        target = station_scenario(target, station)
    _check_fit(str(source), own, target)
    network = _load_network(folder / MODEL, record, own)
    return Agent(network, own, Memory.of(recipe, own)).on(target)


def _load_rivals(folder: Path, record: Record, target: Scenario, station: StationKey) -> Agent:
    """The run's agent for the place that this station has in the target."""
    if not target.stations:
        raise InputError(f"{folder}: {_ONLY_AMONG_RIVALS}")
    views = views_of(record.load_recipe(), record.load_scenario())
    if len(views) != len(target.stations):
        raise InputError(
            f"the agents in {folder} learned in a market of {len(views)} stations, and cannot read "
            f"one of {len(target.stations)}; train some on that scenario"
        )
    agents = [
        Agent(_load_network(folder / name, record, view.scenario, view), view.scenario, view=view)
        for name, view in zip(record.model_files, views, strict=True)
    ]
    for agent in agents:
        agent.by_station = dict(zip(station_names(target), agents, strict=True))
    return agents[place_of(target, station)]


def _load_network(
    file: Path, record: Record, scenario: Scenario, view: View | None = None
) -> BasePolicy:
    weights = read_weights(file)
    check_weights(weights, file, record)
    network = build_policy(record.load_recipe(), scenario, view)
    try:
        network.load_state_dict(weights)
    except RuntimeError as error:
        raise InputError(f"{file} is damaged, or does not hold this run's weights alone") from error
    return network


def _is_shipped(source: PathLike) -> TypeGuard[str]:
    if source == "ppo-memory" and Path(source, RECORD).is_file():
        return False  # Earlier releases had no such agent, and took the name for a folder's.
    return isinstance(source, str) and source in ALGORITHMS


def _shipped_folder(algo: str, scenario: ScenarioLike | None) -> Path:
    """The agent of the task that the scenario is, or is named for; or else the algorithm's own."""
    station = Scenario.load("paper" if scenario is None else scenario)
    if algo == "ppo":
        algo = default_algorithm(station)
    folder = _SHIPPED / f"{algo}-{_task_of(station)}"
    return folder if folder.is_dir() else _SHIPPED / algo


def _task_of(scenario: Scenario) -> str:
    if scenario.stations:
        return "duopoly"
    for task in ALL_TASKS:
        if Scenario.load(task).fingerprint == scenario.fingerprint:
            return task
    return scenario.name if scenario.name in ALL_TASKS else "paper"


def _check_fit(name: str, own: Scenario, target: Scenario) -> None:
    if own.ports != target.ports:
        raise InputError(
            f"agent {name} was trained with {own.ports} ports and cannot read the observations of "
            f"a station with {target.ports}; train one on that scenario"
        )
    keys = own.differences(target)
    if keys:
        warnings.warn(
            f"agent {name} was trained on another scenario ({own.name!r}), which differs in "
            f"{', '.join(keys)}; it sees this station as it is, but expects that one's "
            "traffic, costs and demand",
            stacklevel=3,
        )
