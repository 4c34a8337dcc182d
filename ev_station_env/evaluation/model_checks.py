"""Whether a Stable-Baselines3 model would play a bare station as it played in training.

Scoring uses no wrappers. So a model is refused if something between it and its environment changed
its observations or its actions. Where that cannot be found out, a warning says what is assumed.
"""

import inspect
import re
import warnings
from collections.abc import Callable
from functools import partial
from pkgutil import resolve_name
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete

from ev_station_env import actions
from ev_station_env.env import EVStationDiscreteEnv, EVStationEnv
from ev_station_env.errors import InputError
from ev_station_env.evaluation.wrapper_trials import (
    Bare,
    try_subclass,
    try_vector_wrapper,
    try_wrapper,
)
from ev_station_env.observations import Observations
from ev_station_env.scenario import Scenario

# A trial of these would write to the user's files or open a window. No setting of theirs changes an
# action or an observation, so these very classes pass untried. Their subclasses do not.
_RECORDERS = (
    "gymnasium.wrappers:RecordVideo",
    "gymnasium.wrappers:RenderCollection",
    "gymnasium.wrappers:HumanRendering",
    "stable_baselines3.common.monitor:Monitor",
    "stable_baselines3.common.vec_env:VecMonitor",
    "stable_baselines3.common.vec_env:VecVideoRecorder",
)
# Nothing can be tried in another process. There, only classes that have no such setting pass.
_ALWAYS_HARMLESS = (
    *_RECORDERS,
    "gymnasium.wrappers:OrderEnforcing",
    "gymnasium.wrappers:PassiveEnvChecker",
    "gymnasium.wrappers:TimeLimit",
    "gymnasium.wrappers:Autoreset",
    "gymnasium.wrappers:RecordEpisodeStatistics",
    "gymnasium.wrappers:ClipReward",
    "gymnasium.wrappers:NormalizeReward",
    "gymnasium.wrappers:TransformReward",
    "gymnasium.wrappers:FlattenObservation",
    "ev_station_env:PortRent",
)
# Whether these change anything depends on the spaces inside them, which another process hides.
_OFTEN_HARMLESS = ("RescaleAction", "ClipAction")
_CHANGES_NOTHING = "it changes no action and no observation"
_HOW_TO_NORMALISE = (
    "load it with env=VecNormalize.load(file, envs), or on the command line write "
    "sb3:MODEL.zip,normalize=FILE.pkl"
)


def check_spaces(model: Any, bare: Bare, stored: Scenario | None = None) -> None:
    """Refuse a model, or its network, whose spaces are not those of a bare station.

    `stored` is the scenario that our own training left on the model, if it made it.
    """
    if stored is not None and model.observation_space != Observations(stored).space():
        raise InputError(
            "the model learned with a memory, which is not in its file. Give its run's folder "
            "instead: to load_agent, or on the command line"
        )
    ours = bare.space
    if model.observation_space != ours:
        _refuse(
            f"the model learned on the observations {model.observation_space}, and scenario "
            f"{bare.name!r} gives {ours}. Name its scenario, unless a wrapper changed them"
        )
    theirs = model.action_space
    stations_own = actions.noted_space(model.observation_space)
    if stations_own is None:
        stations_own = _assumed_action_space(theirs, trained_by_us=stored is not None)
    if theirs != stations_own:
        _refuse(
            f"the model learned under a wrapper, on the actions {theirs}, where the station takes "
            f"{stations_own}"
        )


def _assumed_action_space(theirs: Any, trained_by_us: bool) -> gymnasium.Space[Any]:
    """The bare station's action space, for a model that holds no note of it."""
    if not isinstance(theirs, Discrete):
        return actions.continuous_space()
    count = int(theirs.n)
    is_usual = count == 1 + actions.PRICE_LEVELS
    if not is_usual and not trained_by_us:
        warnings.warn(
            f"the model does not say what its {count} actions mean, so they are taken for those of "
            f"EVStationDiscrete-v0 with price_levels={count - 1}. If it learned under an action "
            "wrapper, this score is not its own",
            stacklevel=2,
        )
    return Discrete(count)


def check_not_normalised(model: Any, bare: Bare) -> None:
    """A saved model keeps its last observation, which normalising takes out of our bounds.

    Loading it with an environment drops that, and keeps only an observation from before any
    normalising. An on-policy model has one only if it learned under `VecNormalize`, which may have
    left the observations alone. An off-policy model always has one.
    """
    last = getattr(model, "_last_obs", None)
    space = bare.space
    if last is not None and np.any((last < space.low) | (last > space.high)):
        raise InputError(
            "the model learned on observations that VecNormalize or another wrapper had changed. "
            f"For normalised observations, {_HOW_TO_NORMALISE}"
        )
    if last is None and getattr(model, "_last_original_obs", None) is not None:
        learned = "may have learned" if hasattr(model, "replay_buffer") else "learned"
        warnings.warn(
            f"the model {learned} under VecNormalize, and is scored without it. If that normalised "
            f"its observations, this score is not its own: {_HOW_TO_NORMALISE}. To find out, load "
            "it with no env",
            stacklevel=2,
        )


def check_wrappers(model: Any, envs: Any, bare: Bare) -> None:
    """Refuse a model if what wraps its stations changes their observations or actions.

    `envs` is the model's `VecEnv`, or None if it was loaded without one.
    """
    takes_masks = "action_masks" in inspect.signature(model.predict).parameters
    while hasattr(envs, "venv"):
        if not _is_applied_in_scoring(envs, model):
            _check_by_trial(envs, partial(try_vector_wrapper, envs, bare))
        envs = envs.venv
    if hasattr(envs, "envs"):
        _check_in_this_process(envs.envs, bare, takes_masks)
        return
    if hasattr(envs, "remotes"):
        _check_in_another_process(envs)
    if takes_masks and (envs is None or envs.has_attr("action_masks")):
        _warn_unchecked("its action masks", "they allow every action")


def _is_applied_in_scoring(wrapper: Any, model: Any) -> bool:
    """Scoring normalises as the outermost `VecNormalize` does, and does nothing else of it."""
    if wrapper is not model.get_vec_normalize_env():
        return False
    stock = resolve_name("stable_baselines3.common.vec_env:VecNormalize")
    steps = ("reset", "step", "step_async", "step_wait")
    return all(getattr(type(wrapper), name) is getattr(stock, name) for name in steps)


def _check_in_this_process(envs: list[Any], bare: Bare, takes_masks: bool) -> None:
    """Try each layer of one environment of each make."""
    by_make = {str(env): env for env in envs}
    for env in by_make.values():
        while isinstance(env, gymnasium.Wrapper):
            _check_by_trial(env, partial(try_wrapper, env, bare, takes_masks))
            env = env.env
        if isinstance(env, EVStationEnv) and type(env) not in (EVStationEnv, EVStationDiscreteEnv):
            _check_by_trial(env, partial(try_subclass, env), what="subclass")


def _check_by_trial(layer: Any, trial: Callable[[], str | None], what: str = "wrapper") -> None:
    if any(type(layer) is resolve_name(path) for path in _RECORDERS):
        return
    named = f"the {what} {type(layer).__name__}"
    try:
        change = trial()
    except Exception:  # A user's wrapper may hold an open file, or need those inside it.
        _warn_unchecked(named, _CHANGES_NOTHING)
        return
    if change:
        _refuse(f"the model learned under {named}, which {change}")


def _check_in_another_process(envs: Any) -> None:
    def has(kind: type) -> bool:
        return bool(envs.env_is_wrapped(kind, indices=0)[0])

    # An environment prints as <Monitor<OrderEnforcing<EVStationEnv<EVStation-v0>>>>.
    [printed] = envs.env_method("__str__", indices=0)
    harmless = {kind.__name__ for kind in map(resolve_name, _ALWAYS_HARMLESS) if has(kind)}
    wrappers = re.findall(r"\w+", printed.partition("<EVStation")[0])
    unknown = [name for name in wrappers if name not in harmless]
    if not unknown:
        return
    names = ", ".join(unknown)
    may_be_harmless = set(unknown) <= set(_OFTEN_HARMLESS)
    if not may_be_harmless and (has(gymnasium.ActionWrapper) or has(gymnasium.ObservationWrapper)):
        _refuse(f"the model learned under a wrapper of its actions or observations: {names}")
    _warn_unchecked(f"the wrapper {names}", _CHANGES_NOTHING)


def _refuse(cause: str) -> NoReturn:
    raise InputError(
        f"{cause}. To score a model behind wrappers, put them around baselines.BenchmarkEnv and "
        "play it there, or give evaluate an object whose predict does what they do"
    )


def _warn_unchecked(what: str, assumption: str) -> None:
    warnings.warn(
        f"the model is scored without {what}, which cannot be checked here; the score is its own "
        f"only if {assumption}. baselines.BenchmarkEnv scores a model in its own loop",
        stacklevel=2,
    )
