"""Agents with a memory: what they keep, and that they keep the same in training and in play."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

import agents.trained
from agents.remembering import ExactBelief, RunningMeans
from agents.trained import load_agent
from agents.training import resume, train
from agents.training_env import TrainingVecEnv
from ev_station_env import InputError, Scenario, WithBelief, evaluate

from support.runs import TINY, curve, interrupt_at, weights

# Episodes of about 30 cars, so that many end within a short run
MARKET = Scenario.load("new-market", start="12:00", hours=2)
RECIPES = {
    "means": ("ppo-memory", TINY["ppo"]),
    "belief": ("ppo", TINY["ppo"] | {"belief": True}),
    "off-policy": ("dqn", TINY["dqn"] | {"memory_cars": [4, 50]}),
}


def test_a_mean_is_plain_until_it_is_full_and_then_forgets():
    seen = np.random.default_rng(0).random((30, 1, 2), np.float32)
    memory = RunningMeans(["a", "b"], [5, 1000])
    state = memory.blank(1)
    inputs = np.vstack([memory.extend(row, state, starting=False) for row in seen])
    found = pd.DataFrame(inputs, columns=["a", "b", *memory.names])

    plain = found["b"].expanding().mean()
    from_fifth = pd.Series([plain[4], *found["b"][5:]]).ewm(alpha=1 / 5, adjust=False).mean()
    assert found["b/1000"].to_numpy() == pytest.approx(plain.to_numpy(), rel=1e-5)
    assert found["b/5"].to_numpy() == pytest.approx([*plain[:4], *from_fifth], rel=1e-5)
    assert found["uncertainty"][[0, 3, 24]].tolist() == pytest.approx([1, 1 / 2, 1 / 5])


def test_a_new_episode_wipes_only_its_own_stations_memory():
    memory = RunningMeans(["a"], [100])
    state = memory.blank(2)
    memory.extend(np.float32([[1], [1]]), state, starting=True)
    inputs = memory.extend(np.float32([[0], [0]]), state, starting=[False, True])
    assert inputs[:, 1].tolist() == [0.5, 0]


@pytest.mark.parametrize("with_infos", [False, True])
def test_training_is_given_the_belief_that_the_wrapper_gives(with_infos):
    envs = TrainingVecEnv(1, MARKET, ExactBelief(MARKET))
    envs.seed(4)
    step = envs.step if with_infos else envs.step_without_infos
    env = WithBelief(gym.make("EVStation-v0", scenario=MARKET))
    expected, _ = env.reset(seed=4)
    [found] = envs.reset()
    episodes = 0
    while episodes < 3:
        assert found == pytest.approx(expected, abs=1e-6)
        action = np.float32([1, -0.5])
        [found], *_ = step(action[None])
        expected, _, ended, _, _ = env.step(action)
        if ended:
            expected, _ = env.reset()
            episodes += 1


@pytest.fixture(scope="module", params=RECIPES)
def run(request, tmp_path_factory):
    algo, recipe = RECIPES[request.param]
    folder = tmp_path_factory.mktemp("run")
    return algo, recipe, folder, train(folder, MARKET, algo=algo, recipe=recipe)


def test_a_resumed_run_has_not_forgotten(run, tmp_path):
    algo, recipe, folder, agent = run
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, MARKET, algo=algo, recipe=recipe, progress=interrupt_at(2300))
    assert torch.equal(weights(resume(tmp_path)), weights(agent))
    assert curve(tmp_path) == curve(folder)


def test_the_model_alone_is_refused_and_the_way_is_named(run, cli):
    _, _, folder, _ = run
    refused = cli("evaluate", f"sb3:{folder / 'model.zip'}", "--scenario", "new-market")
    assert refused.code == 2
    assert "its run's folder" in refused.err


def test_a_hidden_market_gets_a_memory_by_default(tmp_path):
    train(tmp_path, MARKET, recipe=TINY["ppo"])
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["algo"] == "ppo-memory"
    assert PPO.load(tmp_path / "model.zip").num_timesteps % 256 == 0

    record["recipe"]["memory_cars"] = [2, 3, 4, 5, 6]
    (tmp_path / "run.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="observation_size = 97"):  # 16 features, 6 times, and 1
        load_agent(tmp_path)


@pytest.mark.parametrize(
    ("scenario", "recipe", "cause"),
    [
        ("roadside", {"belief": True}, "hides nothing"),
        ("new-market", {"belief": True, "memory_cars": [9]}, r"set memory_cars = \[\]"),
        ("new-market", {"memory_cars": [1]}, "memory_cars.* at least 2"),
        ("new-market", {"memory_cars": [9] * 17}, "memory_cars"),
    ],
)
def test_a_bad_memory_leaves_nothing_behind(tmp_path, scenario, recipe, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path / "run", scenario, algo="ppo", recipe=recipe)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("name", "task", "remembers"),
    [
        ("ppo", "new-market", True),
        ("ppo-memory", "new-market", True),
        ("ppo-memory", "spot-market", True),
        ("ppo", "spot-market", False),
    ],
)
@pytest.mark.filterwarnings("error:agent")
def test_which_shipped_agents_remember(name, task, remembers):
    observation, _ = gym.make("EVStation-v0", scenario=task).reset(seed=0)
    _, state = load_agent(name, task).predict(observation)
    assert (state is not None) == remembers


def test_a_users_folder_keeps_the_name_that_it_had_before_the_shipped_agent(tmp_path, monkeypatch):
    shutil.copytree(agents.trained._SHIPPED / "dqn", tmp_path / "ppo-memory")
    monkeypatch.chdir(tmp_path)
    assert torch.equal(weights(load_agent("ppo-memory")), weights(load_agent("dqn")))


def test_a_batch_plays_as_sb3s_own_loop_does():
    agent = load_agent("ppo", "new-market")
    env = Monitor(gym.make("EVStationNewMarket-v0"))
    env.reset(seed=0)  # The loop's own reset opens the seed's second day.
    returns, _ = evaluate_policy(agent, env, 3, return_episode_rewards=True)
    days = evaluate(agent, episodes=4).episode_profits_per_hour
    assert 24 * days[1:] == pytest.approx(returns, rel=1e-4)


def test_a_callers_state_is_checked_and_left_alone():
    agent = load_agent("ppo", "new-market")
    observation, _ = gym.make("EVStationNewMarket-v0").reset(seed=0)
    _, state = agent.predict(observation)
    before = [part.copy() for part in state]
    agent.predict(observation, state)
    assert all(map(np.array_equal, state, before))
    with pytest.raises(InputError, match="returned for 2 observations"):
        agent.predict([observation, observation], state)


@pytest.mark.filterwarnings("ignore:.*another scenario")
def test_the_memory_goes_with_the_agent_to_another_scenario():
    agent = load_agent("ppo", "new-market")
    roomier = Scenario.load("new-market", parking_spaces=21)  # It is never full anyway.
    at_home = evaluate(agent, episodes=20).profit_per_hour
    assert evaluate(agent, roomier, 20).profit_per_hour == pytest.approx(at_home, rel=2e-3)
