"""`examples/plain_station.py` is the kernel's model, written out in plain Python."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import Flat
from ev_station_env import Replay, Scenario, evaluate

from support.playing import CONTINUOUS, column, play, random_actions

EXAMPLE = Path(__file__).parents[2] / "examples" / "plain_station.py"
plain = SimpleNamespace(**runpy.run_path(str(EXAMPLE)))
SAME_PRICES = {"price_min": plain.Site.price_min, "price_max": plain.Site.price_max}


@pytest.mark.parametrize("spaces", [40, 6])
def test_the_same_rewards_on_a_day_when_nobody_leaves(spaces):
    arrivals_min = np.sort(np.random.default_rng(spaces).uniform(0, 1440, 200))
    theirs = plain.PlainStation(plain.Site(parking_spaces=spaces))
    theirs.reset(seed=0, options={"arrivals_min": arrivals_min})
    replay = Replay([(arrivals_min, 0)])
    ours = gym.make(CONTINUOUS, replay=replay, parking_spaces=spaces, **SAME_PRICES)
    ours.reset(seed=0)
    found, expected = (play(env, random_actions(env.action_space, 1)) for env in (theirs, ours))
    assert column(found, "reward") == pytest.approx(column(expected, "reward"))
    assert np.count_nonzero(column(found, "reward")) > 60


def test_the_same_means_where_some_leave():
    leaving = {"walk_away_price": 9, "walk_away_steepness": 6, "patience_min": 12}
    env = plain.PlainStation(driver=plain.Driver(**leaving))
    days = []
    for day in range(200):
        env.reset(seed=day)
        days.append(column(play(env, iter(lambda: [1, 0.2], None)), "reward"))
    keys = {f"drivers.{key}": value for key, value in leaving.items()}
    expected = evaluate(Flat(Scenario.load(**keys, **SAME_PRICES), price=7.5), episodes=4000)
    assert np.mean([day.sum() for day in days]) / 24 == pytest.approx(
        expected.profit_per_hour, rel=0.006
    )
    assert np.mean(np.concatenate(days) != 0) == pytest.approx(expected.admission_rate, rel=0.015)


def test_it_is_a_gymnasium_environment_and_runs(capsys):
    check_env(plain.PlainStation(), skip_render_check=True)
    plain.main()
    assert "$/h" in capsys.readouterr().out
