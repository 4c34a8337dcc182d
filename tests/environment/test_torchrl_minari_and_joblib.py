"""Libraries that work with CartPole work with us."""

import datetime
import pickle
from pathlib import Path

import gymnasium as gym
import joblib
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from ev_station_env import InputError, PortRent, Replay, Scenario, VectorPortRent

from support.playing import CONTINUOUS, IDS, episode
from support.scenarios import MIXED

SAMPLE = Path(__file__).parents[1] / "formats" / "1" / "scenario.toml"
HUB = Scenario.load("hub")
ARGUMENTS = {
    "name": {"scenario": "paper"},
    "mapping": {"scenario": MIXED},
    "scenario": {"scenario": HUB},
    "path": {"scenario": SAMPLE},
    "replay": {"replay": Replay([([0, 5], 0), ([], 0)])},
    "numpy": {"ports": np.int64(3), "port_power_kw": np.float32(22)},
    "time": {"start": datetime.time(6, 30)},
    "parts": {"drivers": HUB.drivers, "periods": HUB.periods, "log": HUB.log},
}


@pytest.mark.parametrize("kind", ARGUMENTS)
@pytest.mark.parametrize("env_id", IDS)
def test_the_spec_survives_json(env_id, kind):
    env = PortRent(gym.make(env_id, hours=2, **ARGUMENTS[kind]), np.float32(0.25))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert episode(again, 0) == episode(env, 0)
    envs = gym.make_vec(env_id, 2, autoreset_mode=AutoresetMode.SAME_STEP, **ARGUMENTS[kind])
    twin = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (twin.scenario, twin.autoreset_mode) == (envs.scenario, AutoresetMode.SAME_STEP)
    assert np.array_equal(twin.reset(seed=0)[0], envs.reset(seed=0)[0])


def test_an_unknown_argument_is_pythons_type_error_too():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(CONTINUOUS, frameskip=1)


def test_settings_that_cannot_take_effect():
    with pytest.raises(InputError, match="no option 'ports'"):
        gym.make(CONTINUOUS).reset(options={"ports": 6})
    with pytest.raises(InputError, match="it takes reset_mask"):
        gym.make_vec(CONTINUOUS, 2).reset(options={"mask": [True, True]})
    with pytest.raises(InputError, match="its own arrivals"):
        gym.make(CONTINUOUS, replay=Replay([([1], 0)]), arrival_scale=2)
    with pytest.raises(InputError, match="max_episode_steps must be"):
        gym.make_vec(CONTINUOUS, 2, max_episode_steps=0)


@pytest.mark.parametrize("many", [False, True])
def test_an_environment_unpickled_from_read_only_memory_goes_on(tmp_path, many):
    if many:
        env = VectorPortRent(gym.make_vec(CONTINUOUS, 70, scenario=MIXED, max_episode_steps=9))
    else:
        env = PortRent(gym.make(CONTINUOUS, scenario=MIXED))
    env.reset(seed=0)
    joblib.dump(env, tmp_path / "env")
    buffers = []
    data = pickle.dumps(env, 5, buffer_callback=lambda each: buffers.append(bytes(each.raw())))
    twins = [joblib.load(tmp_path / "env", mmap_mode="r"), pickle.loads(data, buffers=buffers)]
    action = np.ones(env.action_space.shape) * [1, 0]
    rewards = [np.array([each.step(action)[1] for _ in range(20)]) for each in (env, *twins)]
    assert rewards[0].any()
    assert rewards[0].tolist() == rewards[1].tolist() == rewards[2].tolist()


@pytest.mark.long
@pytest.mark.parametrize("env_id", IDS)
def test_torchrl(env_id):
    envs = pytest.importorskip("torchrl.envs")
    single = envs.GymEnv(env_id, hours=1)
    envs.check_env_specs(single)
    assert single.rollout(200)["next", "terminated"][-1].item()
    batch = gym.make_vec(env_id, 4, hours=1, autoreset_mode=AutoresetMode.SAME_STEP)
    for each in (batch, VectorPortRent(batch)):
        steps = envs.GymWrapper(each).rollout(60, break_when_any_done=False)
        assert steps.shape == (4, 60)
        assert steps["next", "terminated"].sum() >= 4


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")  # Minari asks for an author and a link.
def test_minari_records_and_recovers(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(PortRent(gym.make(CONTINUOUS, scenario=HUB)), record_infos=True)
    steps = episode(env, 3)
    dataset = env.create_dataset("ev/hub-v0")
    assert dataset[0].infos["price"].tolist() == [0, *(step["price"] for step in steps)]
    assert episode(dataset.recover_environment(), 3) == steps
