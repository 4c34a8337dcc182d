"""An agent in its own Gymnasium loop is scored as it really plays."""

import copy
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor

from baselines import BenchmarkEnv, Live, Optimal, benchmark, combine_seeds
from baselines.benchmarking import TEST_SEED
from baselines.benchmarking.controls import less_controls
from ev_station_env import InputError, PortRent, evaluate

PLANNER = Path(__file__).parents[2] / "examples" / "fair_planner.py"
USUAL = np.array([1, -0.25], np.float32)

pytestmark = pytest.mark.filterwarnings("ignore:the score covers")


def play_day(env, act=lambda observation: USUAL):
    """The sum of the rewards of the environment's next day."""
    observation, _ = env.reset()
    total = 0.0
    ended = False
    while not ended:
        observation, reward, ended, _, _ = env.step(act(observation))
        total += reward
    return total


@pytest.mark.long
def test_each_reset_opens_the_next_test_day_and_only_whole_days_count():
    plain = gym.make("EVStationPlaza-v0")
    plain.reset(seed=TEST_SEED)
    later_days = [play_day(plain) for _ in range(3)]

    env = BenchmarkEnv("plaza")
    with pytest.raises(InputError, match="no test day has been played"):
        env.score()
    env.reset(seed=7)
    assert play_day(env) == later_days[0]
    env.reset()
    env.step(USUAL)
    play_day(PortRent(env))  # A shaped reward is not the profit.
    env.reset()
    with pytest.warns(UserWarning, match="1 test days were reset before their close"):
        result = env.score().result
    assert 24 * result.episode_profits_per_hour == pytest.approx([later_days[0], later_days[2]])


def test_a_fork_is_not_scored_and_leaves_the_day_as_it_was():
    def act_after_trying(observation):
        if observation[0] > 0:
            forks.append(env.unwrapped.fork(len(forks)))
            forks[-1].step(0)
        return 12

    forks = []
    env = BenchmarkEnv("plaza", price_levels=31)
    total = play_day(env, act_after_trying)
    assert total == play_day(BenchmarkEnv("plaza", price_levels=31), lambda observation: 12)
    assert 24 * env.score().result.profit_per_hour == pytest.approx(total)
    with pytest.raises(InputError, match="a fork does not play the test days"):
        forks[0].score()


def test_there_is_no_day_after_the_last(monkeypatch):
    monkeypatch.setattr("baselines.benchmarking.tasks.EPISODES", 1)
    env = BenchmarkEnv("plaza")
    play_day(env)
    env.reset()
    with pytest.raises(InputError, match="test days have been opened"):
        env.step(USUAL)
    assert env.score().result.episodes == 1


def test_a_day_without_a_step_comes_round_again(monkeypatch):
    monkeypatch.setattr("baselines.benchmarking.tasks.EPISODES", 2)
    in_order = BenchmarkEnv("plaza")
    first, second = play_day(in_order), play_day(in_order)
    env = BenchmarkEnv("plaza")
    env.reset(seed=0)
    assert [play_day(env), play_day(env)] == [second, first]


def test_a_score_on_some_days_says_so():
    env = BenchmarkEnv("plaza")
    play_day(env)
    with pytest.warns(UserWarning, match="covers 1 of the 2,000 test days, and the protocol asks"):
        assert env.score().to_dict()["test_days"] == 1
    env.reset()
    play_day(env)
    with pytest.warns(UserWarning, match="1 were passed over without a step.*biased"):
        env.score()


def test_a_control_whose_mean_is_far_from_zero_is_left_out():
    """So it is on days that were picked by what they showed."""
    generator = np.random.default_rng(0)
    fair, picked = generator.normal([[0], [50]], 1, (2, 400))
    profits = 10 + fair + 0.1 * picked
    found = less_controls(profits, np.column_stack([fair, picked]))
    assert found.mean() == pytest.approx(15, abs=0.02)
    assert found.std() < 0.12


def test_runs_on_other_days_or_tasks_are_not_combined():
    env = BenchmarkEnv("plaza")
    play_day(env)
    one_day = env.score()
    play_day(env)
    with pytest.raises(InputError, match="the same test days"):
        combine_seeds([one_day, env.score()])
    with pytest.raises(InputError, match="single runs"):
        combine_seeds([combine_seeds([one_day, one_day]), one_day])
    with pytest.raises(InputError, match="the Score of each run"):
        combine_seeds({"plaza": one_day})


@pytest.mark.long
def test_a_frame_stacked_model_earns_what_it_does_in_its_own_loop():
    def stacked(env):
        return VecFrameStack(VecMonitor(DummyVecEnv([lambda: env])), 4)

    plain = gym.make("EVStationRoadside-v0")
    model = PPO("MlpPolicy", stacked(plain), seed=0)
    with torch.no_grad():  # In place of training: it admits, at prices that follow every frame.
        model.policy.action_net.weight[1] *= 30
        model.policy.action_net.bias[:] = torch.tensor([1, -0.3])
    own_loop = stacked(plain)
    own_loop.reset()
    plain.reset(seed=TEST_SEED)  # The next reset opens the second test day.
    returns, _ = evaluate_policy(model, own_loop, 5, return_episode_rewards=True)

    env = BenchmarkEnv("roadside")
    env.reset()
    evaluate_policy(model, stacked(env), 5)
    score = env.score()
    assert 24 * score.result.episode_profits_per_hour == pytest.approx(returns, rel=1e-5)
    assert 0.5 < score.share_of_optimum < 1


@pytest.mark.long
@pytest.mark.parametrize("task", ["roadside", "weak-grid"])
def test_a_rules_own_loop_gives_its_score(task):
    env = BenchmarkEnv(task)
    policy = Live(task)
    for _ in range(20):
        play_day(env, lambda observation: policy.predict(observation)[0])
    score = env.score()
    whole = benchmark(Live, task)[task]
    first_days = whole.result.episode_profits_per_hour[:20]
    assert score.result.episode_profits_per_hour == pytest.approx(first_days)
    assert score.gain_over_best_rule == pytest.approx(0, abs=0.001)
    assert score.share_of_optimum == pytest.approx(whole.share_of_optimum, abs=0.001)


@pytest.mark.long
def test_a_planner_beats_the_optimum_with_copies_and_not_with_forks(monkeypatch, recwarn):
    play = runpy.run_path(str(PLANNER))["play"]
    optimal = evaluate(Optimal("roadside"), episodes=10, seed=TEST_SEED)

    play.__globals__["FUTURES"] = 4
    fair = play(days=10)
    lead, ci95 = fair.result.difference(optimal)
    assert lead < ci95
    assert 0.85 < fair.share_of_optimum < 1 - fair.share_ci95
    assert not [warning for warning in recwarn if "luckier" in str(warning.message)]

    def true_future(env, seed):
        return copy.deepcopy(env, memo={id(env.scenario): env.scenario})

    play.__globals__["FUTURES"] = 1
    monkeypatch.setattr(BenchmarkEnv, "fork", true_future)
    with pytest.warns(UserWarning, match="luckier than chance allows"):
        foreseeing = play(days=10)
    lead, ci95 = foreseeing.result.difference(optimal)
    assert lead > ci95
