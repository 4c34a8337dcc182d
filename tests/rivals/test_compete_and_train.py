"""`compete`, and training one agent for each station."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from agents.trained import load_agent
from agents.training import resume, train
from baselines import compete
from ev_station_env import InputError, Scenario
from ev_station_env.rivals import parallel_env

from support.markets import SMALL, UNLIKE
from support.pages import Page
from support.runs import TINY, curve, interrupt_at, weights

SMALL_OPTIONS = ["--set=ports=1", "--set=start=15:00", "--set=hours=3", "--set=arrival_scale=0.5"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("compete flat flat flat", "3 policies were given for 2 stations"),
        ("compete best-reply", "needs a policy to reply to"),
        ("compete equilibrum", "did you mean 'equilibrium'"),
        ("compete flat --scenario roadside", "use `ev-station evaluate`"),
        ("compete flat --episodes 0", "episodes must be"),
        ("evaluate cartel", "use `ev-station compete`"),
        ("train --scenario duopoly --algo dqn", "trained with ppo"),
        ("train --hp see_prices=true", "without rival stations"),
    ],
)
def test_bad_commands_name_the_cause(cli, arguments, cause):
    done = cli(*arguments.split())
    assert (done.code, done.out) == (2, "")
    assert cause in done.err


@pytest.mark.long
def test_compete_writes_one_result_as_json_a_table_and_a_page(cli, tmp_path):
    names = ["--set", "stations.0.name==1+1", "--set", "stations.1.name=<b>"]
    arguments = ["compete", "best-reply", "flat", *SMALL_OPTIONS, *names, "--out", "out"]
    content = cli(*arguments, "--json").json()
    replying, flat = content["stations"].values()
    assert (replying["policy"], flat["policy"]) == ("best-reply", "flat")
    assert flat["mean_price"] == pytest.approx(0.6)
    assert replying["best_reply_gain_per_hour"] < 0.004 * replying["profit_per_hour"]
    assert flat["best_reply_gain_per_hour"] > 0.02 * flat["profit_per_hour"]
    total = replying["profit_per_hour"] + flat["profit_per_hour"]
    low, high = (sum(content[key].values()) for key in ("equilibrium", "cartel"))
    assert content["nash_conv_share"] == pytest.approx(content["nash_conv"] / total)
    assert content["collusion_index"] == pytest.approx((total - low) / (high - low))

    assert json.loads((tmp_path / "out/competition.json").read_text()) == content
    rows = csv.DictReader((tmp_path / "out/competition.csv").read_text().splitlines())
    assert [row["station"] for row in rows] == ["'=1+1", "<b>"]
    page = Page((tmp_path / "out/report.html").read_text("utf-8"))
    assert [row[:2] for row in page.rows[1:3]] == [["=1+1", "best-reply"], ["<b>", "flat"]]
    assert not page.all("b")
    assert cli(*arguments).code == 2


@pytest.mark.long
@pytest.mark.parametrize("see_prices", [False, True])
def test_a_run_among_rivals_resumes_and_loads(tmp_path, see_prices):
    market = Scenario.load(SMALL, stations=UNLIKE)
    recipe = TINY["ppo"] | {"see_prices": see_prices}
    whole = train(tmp_path / "whole", market, recipe=recipe)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", market, recipe=recipe, progress=interrupt_at(2300))
    resumed = resume(tmp_path / "broken")
    assert curve(tmp_path / "broken") == curve(tmp_path / "whole")

    observations, _ = parallel_env(market, see_prices).reset(seed=0)
    for place, name in enumerate(("north", "south")):
        agent = load_agent(tmp_path / "whole", station=name)
        assert torch.equal(weights(agent), weights(resumed.by_station[name]))
        stock = PPO.load(tmp_path / "whole" / f"model-{place}.zip")
        posted, _ = stock.predict(observations[name], deterministic=True)
        assert posted == pytest.approx(agent.predict(observations[name])[0], abs=1e-5)
    assert (compete(whole, market, 20).not_solved is None) is not see_prices
    with pytest.raises(InputError, match="learned among rival stations"):
        load_agent(tmp_path / "whole", "roadside")


@pytest.mark.long
def test_each_agent_learns_from_its_own_reward(tmp_path):
    """Drivers pay half as much again at one station, and only its agent should find that out."""
    market = Scenario.load(SMALL, distinctness=1, **{"stations.1.appeal": 1.5})
    agents = train(tmp_path, market, recipe={"steps": 300_000, "validation_cars": 1000})
    north, south = compete(agents, market, 500).stations.values()
    assert south.mean_price > 1.25 * north.mean_price


@pytest.mark.long
def test_train_ends_with_the_table_of_compete(cli, tmp_path):
    options = [*SMALL_OPTIONS, "--episodes", 200, "--json"]
    recipe = ["--steps", 8192, "--hp", "validation_cars=1000"]
    trained = cli("train", "--scenario", "duopoly", *recipe, "--out", "run", *options).json()
    played = cli("compete", "run", *options).json()
    assert trained["nash_conv"] == played["nash_conv"] > 0
    assert "Learning curve" in Page((tmp_path / "run/report.html").read_text("utf-8")).text


@pytest.mark.long
def test_a_plain_model_takes_a_seat_unless_a_wrapper_changed_its_play(cli, tmp_path):
    env = gym.make("EVStationRival-v0", scenario=SMALL, station="south")
    model = PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    in_python = compete([0.6, model], SMALL, 100).stations["south"].profit_per_hour
    printed = cli("compete", "flat", "sb3:model.zip", *SMALL_OPTIONS, "--episodes", 100, "--json")
    assert printed.json()["stations"]["south"]["profit_per_hour"] == pytest.approx(in_python)
    flipped = gym.wrappers.TransformAction(env, np.negative, env.action_space)
    with pytest.raises(InputError, match="changes its actions"):
        compete([0.6, PPO("MlpPolicy", flipped)], SMALL, 100)
