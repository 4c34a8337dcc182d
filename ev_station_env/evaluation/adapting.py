"""Giving a policy the observations that it was made for, or refusing to score it."""

import inspect
import warnings
from typing import Any

from ev_station_env.errors import InputError
from ev_station_env.evaluation import model_checks
from ev_station_env.evaluation.wrapper_trials import Bare
from ev_station_env.policy import Predictor, TransferredPolicy
from ev_station_env.scenario import Scenario, ScenarioLike

# Our training leaves the scenario on a Stable-Baselines3 model under this name, which is saved.
MODEL_SCENARIO = "ev_station_scenario"


class Normalising:
    """A Stable-Baselines3 model behind the `VecNormalize` that it learned under."""

    def __init__(self, model: Any, normaliser: Any) -> None:
        self._model = model
        self._normaliser = normaliser
        self.action_space = model.action_space

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> Any:
        """The model's answer. The running statistics stay as they are."""
        scaled = self._normaliser.normalize_obs(observation)
        return self._model.predict(scaled, state, episode_start, deterministic)


def adapt(policy: Any, scenario: ScenarioLike | None) -> tuple[Predictor, Scenario]:
    """The policy, ready to play the scenario; and that scenario, by default the policy's own."""
    _check_predict(policy)
    if hasattr(getattr(policy, "view", None), "market"):
        raise InputError(
            "this policy reads its rivals, so it needs a market: score it with baselines.compete"
        )
    own = getattr(policy, "scenario", None)
    home = own if isinstance(own, Scenario) else None
    if scenario is None:
        scenario = home or _env_scenario(policy) or _stored_scenario(policy) or "paper"
    played = Scenario.load(scenario)
    if hasattr(policy, "get_vec_normalize_env"):
        home = home or _home_of_model(policy, played)
        policy = _as_in_training(policy, Bare.lone(home or played), _stored_scenario(policy))
    elif hasattr(policy, "obs_to_tensor"):  # A model's network alone
        model_checks.check_spaces(policy, Bare.lone(home or played))
    if home is None or home.fingerprint == played.fingerprint:
        return policy, played
    transferred = TransferredPolicy(policy, home, played)
    warnings.warn(
        f"the policy was made for another scenario, which differs in "
        f"{', '.join(home.differences(played))}; it sees this station as it is, but expects that "
        "one's traffic, costs and demand",
        stacklevel=3,
    )
    return transferred, played


def adapt_to_rivals(policy: Any, bare: Bare) -> Predictor:
    """A policy that reads a market's observations, ready to be given them as they are."""
    _check_predict(policy)
    if hasattr(policy, "get_vec_normalize_env"):
        return _as_in_training(policy, bare, stored=None)
    return policy  # type: ignore[no-any-return]


def _home_of_model(model: Any, played: Scenario) -> Scenario | None:
    """The scenario whose observations a model is to be given, where that is known."""
    attached = _env_scenario(model)
    stored = _stored_scenario(model)
    if stored is None:
        return attached
    # Our saved models have no last observation. Learning gives them one.
    trained_further = getattr(model, "_last_obs", None) is not None
    plays_own_env = attached is not None and attached.fingerprint == played.fingerprint
    if not trained_further and not plays_own_env:
        return stored
    home = attached or played
    if home.fingerprint != stored.fingerprint:
        warnings.warn(
            f"the model was first trained on another scenario, which differs in "
            f"{', '.join(stored.differences(home))}; it is given this one's observations as they "
            "are, as in its own loop",
            stacklevel=4,
        )
    return home


def _stored_scenario(policy: Any) -> Scenario | None:
    """The scenario on which our training made a model."""
    stored = getattr(policy, MODEL_SCENARIO, None)
    return Scenario.load(stored) if stored else None


def _env_scenario(policy: Any) -> Scenario | None:
    """The scenario of a model's environments, if it has some and they agree."""
    envs = _envs_of(policy)
    if envs is not None and envs.has_attr("scenario"):
        first, *others = envs.get_attr("scenario")
        if isinstance(first, Scenario) and all(each == first for each in others):
            return first
    return None


def _envs_of(policy: Any) -> Any:
    return policy.get_env() if hasattr(policy, "get_env") else None


def _as_in_training(model: Any, bare: Bare, stored: Scenario | None) -> Predictor:
    """A Stable-Baselines3 model as it acted in training, or an error if that cannot be."""
    model_checks.check_spaces(model, bare, stored)
    model_checks.check_wrappers(model, _envs_of(model), bare)
    normaliser = model.get_vec_normalize_env()
    if normaliser is not None:
        return Normalising(model, normaliser)
    model_checks.check_not_normalised(model, bare)
    return model  # type: ignore[no-any-return]


def _check_predict(policy: Any) -> None:
    if not callable(getattr(policy, "predict", None)) or isinstance(policy, type):
        raise InputError(f"a policy must be an object with a predict method, not {policy!r:.60}")
    try:
        inspect.signature(policy.predict).bind(0, state=0, episode_start=0, deterministic=True)
    except TypeError as error:
        raise InputError(
            f"predict must take (observation, state, episode_start, deterministic): {error}"
        ) from None
