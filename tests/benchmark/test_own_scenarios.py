"""The benchmark's scores on a scenario of a user's own."""

import csv
import json

import pytest

from baselines import BenchmarkEnv, Flat, Optimal, benchmark, combine_seeds
from baselines.benchmarking import Task
from ev_station_env import InputError, Scenario, evaluate

from support.scenarios import MIXED

ROOMY = MIXED | {"name": "mine", "parking_spaces": 30, "flat_price": 0.8}


@pytest.fixture
def quick(monkeypatch, rough_tuning):
    monkeypatch.setattr("baselines.benchmarking.tasks._CHOOSING_CARS", 50_000)
    monkeypatch.setattr("baselines.benchmarking.tasks._OWN_LONG_RUN_CARS", 1_000_000)


@pytest.mark.long
@pytest.mark.parametrize("hours", [4, 26])
def test_a_score_is_that_of_a_long_plain_run(quick, hours):
    """A day or less has its luck measured by the solver, and a longer episode by the best rule."""
    site = Scenario.load(ROOMY, hours=hours)
    steps = []
    [score] = benchmark(Flat, site, progress=lambda share, _: steps.append(share)).values()
    assert sum(steps) == pytest.approx(1)
    assert Task(site).has_values == (hours == 4)
    assert not score.released_task
    plain = evaluate(Flat(site), episodes=400_000 // hours)
    slack = 1.5 * (plain.profit_ci95 + score.expected_profit_ci95)
    assert score.expected_profit_per_hour == pytest.approx(plain.profit_per_hour, abs=slack)
    share = score.optimum.share(score.expected_profit_per_hour)  # It counts from the floor.
    assert score.share_of_optimum == pytest.approx(share, abs=0.004)
    assert combine_seeds([score, score]).gap_closed == score.gap_closed < 0


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:the score covers")
def test_its_test_days_are_an_environment(quick):
    env = BenchmarkEnv(ROOMY)
    policy = Optimal(ROOMY)
    for _ in range(30):
        observation, _ = env.reset()
        ended = False
        while not ended:
            observation, _, ended, _, _ = env.step(policy.predict(observation)[0])
    assert env.score().gap_closed == pytest.approx(1, abs=0.02)


@pytest.mark.long
def test_the_files_say_that_it_is_not_a_released_task(quick, cli, tmp_path):
    run = cli(
        "benchmark", "--scenario", "paper", "--set", "ports=1", "--set", "hours=2", "--out", "o"
    )
    assert "paper is not one of the released tasks" in run.out
    [task] = json.loads((tmp_path / "o/benchmark.json").read_text())["tasks"].values()
    assert task["released_task"] is False
    assert "ppo" not in task["policies"]
    with (tmp_path / "o/benchmark.csv").open() as table:
        assert {row["released_task"] for row in csv.DictReader(table)} == {"False"}
    assert "not one of the released tasks" in (tmp_path / "o/benchmark.html").read_text("utf-8")


def test_a_task_is_released_by_its_keys_and_not_by_its_name():
    assert Task(Scenario.load("roadside", name="mine")).is_released
    assert not Task(Scenario.load("roadside", ports=3)).is_released


def test_a_long_episode_gets_fewer_test_days():
    assert Task(Scenario.load(hours=2400)).episodes == 4_000_000 // 45_600


def test_bad_input(cli):
    with pytest.raises(InputError, match="two scenarios are named 'paper'"):
        benchmark(Flat, ["paper", Scenario.load(ports=3)])
    with pytest.raises(InputError, match="no car comes"):
        BenchmarkEnv(Scenario.load(arrival_scale=0))
    assert "--set changes a --scenario" in cli("benchmark", "--set", "ports=3").err
    assert "--scenario takes any" in cli("benchmark", "--task", "site.toml").err
