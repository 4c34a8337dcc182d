"""`AnySite`, and the policy that plays an agent of it on a plain station."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from ev_station_env import actions
from ev_station_env.any_site.view import View
from ev_station_env.arrays import Floats32
from ev_station_env.errors import InputError
from ev_station_env.observations import Observations
from ev_station_env.policy import Predictor
from ev_station_env.scenario import Scenario, ScenarioLike

_ONLY_SITE = np.zeros(1, np.int64)


class AnySite(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Gives a station an observation and an action that mean the same at every site.

    The observation has a fixed size, and `observation_names` names it. The action's first value
    admits the car if it is above 0. Its second, a, quotes 3^a times the car's reference price,
    within the site's price range. That price earns most from the car, were ports and time free.

    Args:
        env: a single `EVStation-v0` whose cars charge at constant power.

    Examples:
        >>> import gymnasium as gym
        >>> small, large = (AnySite(gym.make("EVStation-v0", ports=n)) for n in (2, 20))
        >>> small.observation_space == large.observation_space
        True
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._view = View([_scenario_of(env)])
        self._references = np.ones(1)
        self.observation_names = self._view.names
        self.observation_space = self._view.space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._common(observation), info

    def step(self, action: Any) -> tuple[Floats32, Any, bool, bool, dict[str, Any]]:
        pairs = actions.check_continuous(action, (2,))[None]
        [own_action] = self._view.own_actions(_ONLY_SITE, self._references, pairs)
        observation, reward, terminated, truncated, info = self.env.step(own_action)
        return self._common(observation), reward, terminated, truncated, info

    def _common(self, observation: Floats32) -> Floats32:
        rows, self._references = self._view.observe(_ONLY_SITE, observation[None])
        return np.asarray(rows[0])

    @staticmethod
    def policy(agent: Predictor, scenario: ScenarioLike) -> Predictor:
        """An agent that learned behind this wrapper, as a policy for one plain station.

        Args:
            agent: anything with Stable-Baselines3's `predict`.
            scenario: the station. `evaluate` and `benchmark` then take the policy as any other.
        """
        return _OnOneSite(agent, Scenario.load(scenario))


def _scenario_of(env: Any) -> Scenario:
    scenario = getattr(getattr(env, "unwrapped", None), "scenario", None)
    is_plain = (
        isinstance(scenario, Scenario)
        and env.observation_space == Observations(scenario).space()
        and env.action_space == actions.continuous_space()
    )
    if not is_plain:
        raise InputError(
            "AnySite wraps a single EVStation-v0, inside any wrapper that changes its observations "
            'or actions. For a batch, use gym.make_vec("EVStationAnySite-v0", scenarios=...)'
        )
    return Scenario.load(scenario)  # type: ignore[arg-type]


class _OnOneSite:
    def __init__(self, agent: Predictor, scenario: Scenario) -> None:
        self.scenario = scenario
        self._agent = agent
        self._view = View([scenario])
        self._observations = Observations(scenario)
        if getattr(agent, "observation_space", self._view.space()) != self._view.space():
            raise InputError("the agent did not learn on the observations of AnySite")
        if getattr(agent, "get_vec_normalize_env", lambda: None)() is not None:
            raise InputError(
                "the agent learned under VecNormalize, which AnySite.policy leaves out"
            )

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Floats32, Any]:
        rows = self._observations.batch(observation)
        sites = np.zeros(len(rows), np.int64)
        common, references = self._view.observe(sites, rows)
        action, state = self._agent.predict(
            common, state=state, episode_start=episode_start, deterministic=deterministic
        )
        pairs = actions.check_continuous(action, (len(rows), 2))
        own = self._view.own_actions(sites, references, pairs).astype(np.float32)
        return own if np.ndim(observation) == 2 else own[0], state
