"""Users' own modules and Stable-Baselines3 models on the command line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents.vec_env import StationVecEnv
from ev_station_env import Scenario, evaluate

ROOT = Path(__file__).parents[2]
SMALL = ["--set", "hours=2", "--set", "ports=2", "--episodes", 9, "--json"]
STATION = Scenario.load(hours=2, ports=2)


@pytest.mark.parametrize("kind", [PPO, DQN, A2C])
def test_a_plain_model_of_any_algorithm(cli, tmp_path, kind):
    model = kind("MlpPolicy", StationVecEnv(2, STATION, discrete=kind is DQN), seed=1)
    model.save(tmp_path / "model.zip")
    (row,) = cli("evaluate", "sb3:model.zip", *SMALL).json()["policies"].values()
    assert row["profit_per_hour"] == evaluate(model, STATION, 9).profit_per_hour
    assert "learned on the observations" in cli("evaluate", "sb3:model.zip").err
    (tmp_path / "model.zip").write_text("cut short")
    assert "model.zip cannot be opened" in cli("evaluate", "sb3:model.zip", *SMALL).err


@pytest.mark.long
def test_a_model_with_its_normalisation(cli, tmp_path):
    envs = VecNormalize(StationVecEnv(8, STATION))
    model = PPO("MlpPolicy", envs, n_steps=16, seed=1).learn(512)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "stats.pkl")
    assert "normalize=FILE" in cli("evaluate", "sb3:model.zip", *SMALL).err
    name, profit = "sb3:model.zip,normalize=stats.pkl", evaluate(model, episodes=9).profit_per_hour
    assert cli("evaluate", name, *SMALL).json()["policies"][name]["profit_per_hour"] == profit
    swept = cli("sweep", name, *SMALL, "--seeds", 1, "--out", "sweep").json()
    assert swept["rows"][0]["profit_per_hour"] == pytest.approx(profit, rel=1e-5)


@pytest.mark.long
def test_a_stray_agents_py_runs_only_when_named(tmp_path):
    # As in the wheel, where our `agents` has no __init__.py.
    site, work = tmp_path / "site", tmp_path / "work"
    shutil.copytree(ROOT / "agents", site / "agents", ignore=shutil.ignore_patterns("__init__.py"))
    for package in (ROOT / "baselines", *ROOT.glob("ev_station_*/")):
        shutil.copytree(package, site / package.name)  # A link needs special rights on Windows.
    work.mkdir()
    own = "from baselines import Random as Mine\n"
    (work / "agents.py").write_text(own + "open('ran', 'w')\n")
    (work / "mine.py").write_text(own)
    libraries = [each for each in sys.path if each.endswith("site-packages")]
    settings = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *libraries])}
    command = [sys.executable, "-S", "-m", "ev_station_cli", "evaluate", "--episodes", "2"]
    for policies, ran in ((["joap", "mine:Mine", "ppo"], False), (["agents:Mine", "ppo"], True)):
        subprocess.run(command + policies, cwd=work, env=settings, check=True)
        assert (work / "ran").exists() == ran


def test_a_users_policy_takes_arguments(cli, tmp_path):
    (tmp_path / "priced.py").write_text(
        "from baselines import Flat\n"
        "def make(scenario, price=8.0):\n"
        "    return Flat(scenario, price=price)\n"
    )
    (row,) = cli("evaluate", "priced:make:price=9", *SMALL).json()["policies"].values()
    assert row["mean_price"] == pytest.approx(9)
    assert "did you mean 'price'" in cli("evaluate", "priced:make:prize=9", *SMALL).err
