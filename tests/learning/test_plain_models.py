"""A Stable-Baselines3 model is scored as it plays in its own loop, or it is refused."""

import json
import threading
import warnings
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
import torch
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecEnvWrapper, VecNormalize

import agents.trained
from agents.plain_models import load_model
from agents.vec_env import StationVecEnv
from ev_station_env import InputError, PortRent, Scenario, evaluate
from ev_station_env.env import EVStationEnv

from support.playing import CONTINUOUS, DISCRETE

STATION = Scenario.load(hours=2, ports=2)
SHIPPED = agents.trained._SHIPPED / "ppo" / "model.zip"
DAYS = 3

pytestmark = pytest.mark.filterwarnings("error:the model", "error:the policy")


def station(env_id=CONTINUOUS, **arguments):
    return gym.make(env_id, scenario=STATION, **arguments)


def own_profit_per_hour(model, env):
    """What the model earns in a plain Gymnasium loop, on the days that `evaluate` plays."""
    profit = 0
    for day in range(DAYS):
        observation, _ = env.reset(seed=None if day else 0)
        state = None
        ended = False
        while not ended:
            action, state = model.predict(observation, state=state, deterministic=True)
            observation, reward, ended, _, _ = env.step(action)
            profit += reward
    assert profit != 0
    return pytest.approx(profit / DAYS / env.unwrapped.scenario.hours, rel=1e-4)


def stirred(model):
    """Random weights stand in for training. The first that admit some cars are kept."""
    generator = torch.Generator().manual_seed(0)
    observation, _ = station().reset(seed=0)
    while True:
        for weights in model.policy.parameters():
            weights.data = 0.4 * torch.randn(weights.shape, generator=generator)
        action, _ = model.predict(observation, deterministic=True)
        if action.flat[0] > 0:
            return model


def reopened(model, folder):
    model.save(folder / "model.zip")
    return load_model(folder / "model.zip", None, STATION)


@pytest.mark.parametrize(
    ("name", "policy", "env_id", "arguments"),
    [
        ("A2C", "MlpPolicy", CONTINUOUS, {"use_sde": True}),
        ("DDPG", "MlpPolicy", CONTINUOUS, {}),
        ("SAC", "MlpPolicy", CONTINUOUS, {"use_sde": True}),
        ("TD3", "MlpPolicy", CONTINUOUS, {}),
        ("ARS", "LinearPolicy", CONTINUOUS, {}),
        ("ARS", "MlpPolicy", DISCRETE, {}),
        ("CrossQ", "MlpPolicy", CONTINUOUS, {}),
        ("MaskablePPO", "MlpPolicy", DISCRETE, {}),
        ("QRDQN", "MlpPolicy", DISCRETE, {}),
        ("RecurrentPPO", "MlpLstmPolicy", CONTINUOUS, {}),
        ("RecurrentPPO", "MlpLstmPolicy", DISCRETE, {}),
        ("TQC", "MlpPolicy", CONTINUOUS, {}),
        ("TRPO", "MlpPolicy", CONTINUOUS, {}),
    ],
)
def test_every_algorithm_opens_and_plays_as_in_its_own_loop(
    tmp_path, name, policy, env_id, arguments
):
    library = stable_baselines3
    if not hasattr(library, name):
        library = pytest.importorskip("sb3_contrib")
    network = {} if policy == "LinearPolicy" else {"net_arch": [8]}
    if name == "RecurrentPPO":
        network["lstm_hidden_size"] = 8
    model_class = getattr(library, name)
    model = stirred(model_class(policy, station(env_id), policy_kwargs=network, **arguments))
    expected = own_profit_per_hour(model, station(env_id))
    assert evaluate(model, episodes=DAYS).profit_per_hour == expected
    warnings.filterwarnings("ignore", "the model is scored without its action masks")
    assert evaluate(reopened(model, tmp_path), STATION, DAYS).profit_per_hour == expected


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        policy_class = {"__module__": "sb3_contrib.tqc.policies"}
        archive.writestr("data", json.dumps({"policy_class": policy_class}))
    monkeypatch.setattr("agents.plain_models.find_spec", lambda _: None)
    with pytest.raises(InputError, match="pip install sb3-contrib"):
        load_model(tmp_path / "model.zip", None, STATION)


class Renumbered(gym.ActionWrapper):
    """Offers some of the discrete actions, under numbers of its own."""

    def __init__(self, env, offered, start=0):
        super().__init__(env)
        self.offered = offered
        self.action_space = gym.spaces.Discrete(len(offered), start=start)

    def action(self, action):
        return self.offered[action - self.action_space.start]


class TwoPrices(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(32)  # As many as EVStationDiscrete-v0 has

    def action(self, action):
        return np.float32([1, action % 2])


class ShieldsALongQueue(gym.Wrapper):
    def step(self, action):
        queue_is_long = getattr(self, "wait_min", 0) > 10
        *rest, info = self.env.step([-1, 0] if queue_is_long else action)
        self.wait_min = info["wait_min"]
        return *rest, info


class AddsABonus(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward + 1, *rest


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: TwoPrices(station()),
        lambda: Renumbered(station(DISCRETE), [0, 10, 20]),
        lambda: wrappers.RescaleAction(station(), np.float32(0), np.float32(1)),
    ],
)
def test_other_actions_than_the_stations_are_refused_even_from_a_file(tmp_path, make_env):
    model = PPO("MlpPolicy", make_env())
    for policy in (model, model.policy):
        with pytest.raises(InputError, match=r"under a wrapper, on the actions.*BenchmarkEnv"):
            evaluate(policy, STATION, DAYS)
    with pytest.raises(InputError, match="under a wrapper, on the actions"):
        reopened(model, tmp_path)


@pytest.mark.parametrize(
    ("make_env", "cause"),
    [
        (lambda: wrappers.TransformAction(station(), np.abs, None), "changes its actions"),
        (lambda: wrappers.StickyAction(station(), 0.1), "changes its actions"),
        (lambda: ShieldsALongQueue(station()), "ShieldsALongQueue, which changes its actions"),
        (lambda: Renumbered(station(DISCRETE), range(31, -1, -1)), "changes its actions"),
        (lambda: wrappers.MaxAndSkipObservation(station(), 2), "changes its actions"),
        (lambda: wrappers.DelayObservation(station(), 1), "changes its observations"),
        (lambda: wrappers.TransformObservation(station(), np.sqrt, None), "its observations"),
    ],
)
def test_a_wrapper_that_keeps_the_spaces_is_found_out(make_env, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(PPO("MlpPolicy", make_env()), episodes=DAYS)


def test_harmless_wrappers_pass_and_the_models_own_episode_goes_on():
    env = wrappers.RescaleAction(AddsABonus(PortRent(station())), np.float32(-1), np.float32(1))
    model = stirred(PPO("MlpPolicy", env))
    twin = station()
    for each in (env, twin):
        each.reset(seed=7)
    assert evaluate(model, episodes=DAYS).profit_per_hour == own_profit_per_hour(model, station())
    action = np.float32([1, 0])
    assert np.array_equal(env.step(action)[0], twin.step(action)[0])


def test_a_wrapper_that_cannot_be_tried_gives_a_warning():
    env = AddsABonus(station())
    env.lock = threading.Lock()  # It cannot be copied.
    with pytest.warns(UserWarning, match="without the wrapper AddsABonus, which cannot be checked"):
        evaluate(PPO("MlpPolicy", env), episodes=DAYS)


class PassesOn(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


class AdmitsAll(PassesOn):
    def step_async(self, actions):
        self.venv.step_async(np.abs(actions))


class Doubles(VecNormalize):
    def step_wait(self):
        observations, *rest = super().step_wait()
        return 2 * observations, *rest


def test_wrappers_of_a_whole_batch_are_tried_too():
    with pytest.raises(InputError, match="AdmitsAll, which changes its actions"):
        evaluate(PPO("MlpPolicy", AdmitsAll(StationVecEnv(2, STATION))), episodes=DAYS)
    with pytest.raises(InputError, match="Doubles, which changes its observations"):
        evaluate(PPO("MlpPolicy", Doubles(StationVecEnv(2, STATION))), episodes=DAYS)
    model = stirred(PPO("MlpPolicy", PassesOn(DummyVecEnv([station]))))
    assert evaluate(model, episodes=DAYS).profit_per_hour == own_profit_per_hour(model, station())


class NarrowPrices(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Box(np.float32([0.5, -0.6]), np.float32([1, -0.2]))


class Monitor(gym.ActionWrapper):
    """It has the name of a harmless wrapper."""

    def action(self, action):
        return np.abs(action)


class Dearer(EVStationEnv):
    def step(self, action):
        return super().step([action[0], action[1] + 0.1])


@pytest.mark.parametrize(
    "make_env",
    [
        lambda: wrappers.RescaleAction(NarrowPrices(station()), np.float32(-1), np.float32(1)),
        lambda: Monitor(station()),
        lambda: Dearer(STATION),
    ],
)
def test_nothing_is_trusted_for_its_name(make_env):
    with pytest.raises(InputError, match="which changes its actions"):
        evaluate(PPO("MlpPolicy", make_env()), episodes=DAYS)


def test_a_normalised_model_is_not_scored_in_silence_without_its_statistics(tmp_path):
    model = PPO("MlpPolicy", VecNormalize(StationVecEnv(2, STATION)), n_steps=8, batch_size=16)
    model.learn(16).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="VecNormalize or another wrapper had changed"):
        evaluate(PPO.load(tmp_path / "model.zip"), STATION, DAYS)
    with pytest.warns(UserWarning, match="learned under VecNormalize, and is scored without it"):
        evaluate(PPO.load(tmp_path / "model.zip", env=station()), episodes=DAYS)


@pytest.mark.long
def test_wrappers_in_another_process():
    def score(wrap):
        envs = SubprocVecEnv([lambda: wrap(gym.make(f"ev_station_env:{CONTINUOUS}", hours=2))])
        try:
            return evaluate(PPO("MlpPolicy", envs), episodes=DAYS)
        finally:
            envs.close()

    assert score(PortRent).scenario.hours == 2
    with pytest.raises(InputError, match="actions or observations: StickyAction"):
        score(lambda env: wrappers.StickyAction(env, 0.1))


def test_masks_that_forbid_something_are_refused_or_warned_of(tmp_path):
    contrib = pytest.importorskip("sb3_contrib")
    from sb3_contrib.common.wrappers import ActionMasker

    def masked_model(mask):
        return contrib.MaskablePPO("MlpPolicy", ActionMasker(station(DISCRETE), lambda _: mask))

    assert evaluate(masked_model(np.ones(32, bool)), episodes=DAYS).episodes == DAYS
    never_turns_away = masked_model(np.arange(32) > 0)
    with pytest.raises(InputError, match="masks some of its actions"):
        evaluate(never_turns_away, episodes=DAYS)
    with pytest.warns(UserWarning, match="without its action masks"):
        reopened(never_turns_away, tmp_path)


def test_a_models_own_price_levels_are_kept(tmp_path):
    model = stirred(PPO("MlpPolicy", station(DISCRETE, price_levels=7)))
    expected = own_profit_per_hour(model, station(DISCRETE, price_levels=7))
    for policy in (model, model.policy, reopened(model, tmp_path)):
        assert evaluate(policy, STATION, DAYS).profit_per_hour == expected

    # An earlier release left no note on the observation space.
    del model.observation_space.ev_station_action_space
    with pytest.warns(UserWarning, match="taken for those of .* price_levels=7"):
        assert evaluate(reopened(model, tmp_path), STATION, DAYS).profit_per_hour == expected


def test_whole_numbers_need_a_space_that_says_what_they_mean():
    class Third:
        def predict(self, observation, **_):
            return np.full(len(observation), 3), None

    with pytest.warns(UserWarning, match="taken for 31 price levels"):
        evaluate(Third(), STATION, DAYS)
    Third.action_space = gym.spaces.Discrete(5, start=1)
    with pytest.raises(InputError, match="must start at 0"):
        evaluate(Third(), STATION, DAYS)


def test_a_model_that_is_loaded_with_another_environment_plays_there():
    busier = Scenario.load(arrival_scale=1.5, price_min=3)
    model = PPO.load(SHIPPED, env=StationVecEnv(2, busier))
    with pytest.warns(UserWarning, match="first trained on another scenario.*arrival_scale"):
        result = evaluate(model, episodes=DAYS)
    assert result.scenario == busier
    assert result.profit_per_hour == own_profit_per_hour(
        model, gym.make(CONTINUOUS, scenario=busier)
    )
    # Its weights are still those for `paper`.
    at_home = evaluate(model, "paper", DAYS).profit_per_hour
    assert at_home == own_profit_per_hour(model, gym.make(CONTINUOUS))


def test_a_model_that_was_trained_further_is_not_taken_back_to_its_first_scenario(tmp_path):
    busier = Scenario.load(arrival_scale=1.5, price_min=3)
    model = PPO.load(SHIPPED, env=StationVecEnv(2, busier), batch_size=32).learn(32)
    model.save(tmp_path / "model.zip")
    with warnings.catch_warnings(action="ignore"):
        result = evaluate(load_model(tmp_path / "model.zip", None, busier), busier, DAYS)
    assert result.profit_per_hour == own_profit_per_hour(
        model, gym.make(CONTINUOUS, scenario=busier)
    )
