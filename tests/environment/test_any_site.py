"""`AnySite` and `EVStationAnySite-v0`: one observation and one action for many sites."""

import pickle
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from agents.vec_env import AnySiteVecEnv
from ev_station_env import AnySite, InputError, Scenario, evaluate

from support.playing import CONTINUOUS, DISCRETE, column, episode, play
from support.scenarios import CHOOSY, MIXED, period

ANY_SITE = "EVStationAnySite-v0"
EXAMPLES = Path(__file__).parents[2] / "examples"
HIDDEN = Scenario.load("new-market", hours=9)
SITES = [Scenario.load(MIXED), Scenario.load(CHOOSY), HIDDEN, Scenario.load("hub", hours=12)]
# At a cost of 0.2, a price p earns (p − 0.2)(1 − p) for each kWh, which is most at 0.6.
LINEAR = {
    "ports": 2,
    "port_power_kw": 60,
    "parking_spaces": 6,
    "wait_penalty_per_min": 0.1,
    "price_min": 0,
    "price_max": 1,
    "hours": 5,
    "periods": [period("00:00", 12, 0.2)],
    "drivers": [
        {"battery_kwh": 20, "demand_curve": [[0, 20]], "acceptance_curve": [[0, 1], [1, 0]]}
    ],
}


def test_the_features_and_the_price_by_hand():
    env = AnySite(gym.make(CONTINUOUS, scenario=LINEAR))
    observation, _ = env.reset(seed=0)
    info = {"admitted": False}
    while not info["admitted"]:
        sold_at_min = 300 * (1 - env.unwrapped._stations.reset(chosen=False)[0, 4])
        observation, *_, info = env.step([1, np.log(1.25) / np.log(3)])
    assert info["price"] == pytest.approx(0.6 * 1.25)
    now_min = env.unwrapped._stations.field("now_min")[0]
    backlog = max(sold_at_min + 20 - now_min, 0) / 20
    expected = {
        "wait": 0,
        "last_backlog": backlog / (1 + backlog),
        "load": np.log(12 * 0.4 / 3 / 2) / np.log(30),  # 40% of 12 cars stay a third of an hour.
        "cost": 1 / 3,
        "car_accepts": 0.4,
        "accepts_at_1.25": 0.25 / 0.4,
        "energy_at_1.25": 1,
        "long_wait_cost": 2 / (12 + 2),  # The usual sale is 12.
    }
    seen = dict(zip(env.observation_names, observation, strict=True))
    assert {name: seen[name] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_another_currency_and_pace_look_the_same():
    def scaled(money, pace):
        [driver] = LINEAR["drivers"]
        site = Scenario.load(
            LINEAR,
            port_power_kw=60 * pace,
            hours=5 / pace,
            wait_penalty_per_min=0.1 * money * pace,
            price_max=money,
            periods=[period("00:00", 12 * pace, 0.2 * money)],
            drivers=[driver | {"acceptance_curve": [[0, 1], [money, 0]]}],
        )
        return episode(gym.make(ANY_SITE, scenarios=[site], scale_reward=True), seed=3)

    plain, other = scaled(1, 1), scaled(1000, 2)
    assert column(other, "observation") == pytest.approx(column(plain, "observation"), abs=1e-4)
    assert column(other, "reward") == pytest.approx(column(plain, "reward"), abs=1e-6)
    assert column(other, "profit") == pytest.approx(1000 * column(plain, "profit"), abs=1e-3)


def test_a_hidden_market_does_not_show():
    env = AnySite(gym.make(CONTINUOUS, scenario=HIDDEN))
    constant = env.observation_names.index("car_accepts")
    assert len({env.reset(seed=seed)[0][constant] for seed in range(20)}) <= 2  # Two periods


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_batch_plays_as_its_sites_do_singly(mode):
    batch = gym.make_vec(ANY_SITE, 6, scenarios=SITES, autoreset_mode=mode)
    singles = gym.vector.SyncVectorEnv(
        [
            lambda site=site: AnySite(gym.make(CONTINUOUS, scenario=SITES[site]))
            for site in batch.sites
        ],
        autoreset_mode=mode,
    )
    assert np.array_equal(batch.reset(seed=4)[0], singles.reset(seed=4)[0])
    batch.action_space.seed(0)
    ends = 0
    for step in range(150):
        if step == 70:
            batch = pickle.loads(pickle.dumps(batch))
        actions = batch.action_space.sample()
        *ours, our_info = batch.step(actions)
        *theirs, their_info = singles.step(actions)
        for found, expected in zip(ours, theirs, strict=True):
            assert found == pytest.approx(expected)
        for index in np.flatnonzero(our_info.get("_final_obs", [])):
            assert np.array_equal(our_info["final_obs"][index], their_info["final_obs"][index])
        ends += ours[2].sum()
    assert ends > 6


def test_stable_baselines_gets_the_same_batch():
    ours = gym.make_vec(
        ANY_SITE, 4, scenarios=SITES, scale_reward=True, autoreset_mode=AutoresetMode.SAME_STEP
    )
    theirs = AnySiteVecEnv(4, SITES, scale_reward=True)
    theirs.seed(1)
    assert np.array_equal(theirs.reset(), ours.reset(seed=1)[0])
    for _ in range(80):
        observations, rewards, ended, infos = theirs.step(np.full((4, 2), 0.1))
        expected = ours.step(np.full((4, 2), 0.1))
        assert np.array_equal(observations, expected[0])
        assert rewards == pytest.approx(expected[1], rel=1e-6)
        assert ["terminal_observation" in info for info in infos] == ended.tolist()


@pytest.mark.filterwarnings("error")
def test_the_single_environment_passes_the_checker_and_visits_every_site():
    env = gym.make(ANY_SITE, scenarios=SITES).unwrapped
    check_env(env)
    env.reset(seed=0)
    visited = set()
    for _ in range(30):
        env.reset()
        visited.add(env.site)
    assert visited == {0, 1, 2, 3}
    env.reset(options={"site": 2})
    assert env.site == 2


def test_an_agent_is_scored_as_it_plays_behind_the_wrapper():
    class ByBacklog:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return np.stack([0.6 - observation[..., 0], observation[..., 4]], axis=-1), None

    env = AnySite(gym.make(CONTINUOUS, scenario=CHOOSY))
    latest = [env.reset(seed=0)[0]]
    steps = []
    while not (steps and steps[-1]["terminated"]):
        steps += play(env, iter([ByBacklog().predict(np.float32(latest[-1]))[0]]), most_steps=1)
        latest.append(steps[-1]["observation"])
    scored = evaluate(AnySite.policy(ByBacklog(), CHOOSY), episodes=1)
    assert 4 * scored.profit_per_hour == pytest.approx(column(steps, "reward").sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: AnySite(gym.make("EVStationWeakGrid-v0")), "'weak-grid' has charging_curve"),
        (lambda: AnySite(gym.make(DISCRETE)), "wraps a single EVStation-v0"),
        (lambda: AnySite(gym.make(CONTINUOUS, price_min=20, price_max=30)), "sells anything"),
        (lambda: gym.make(ANY_SITE, scenarios="paper"), "must be a list"),
        (lambda: gym.make(ANY_SITE, scenarios=[]), "at least one"),
        (lambda: gym.make_vec(ANY_SITE, 2, scenarios=SITES), r"num_envs \(2\) must be at least"),
        (lambda: gym.make(ANY_SITE).reset(options={"site": 9}), "site must be"),
    ],
)
def test_bad_input(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.long
def test_the_example_learns_and_scores(capsys, rough_tuning):
    runpy.run_path(str(EXAMPLES / "any_site.py"))["main"](steps=2_000_000, test_sites=1)
    [line] = [each for each in capsys.readouterr().out.splitlines() if each.startswith("the agent")]
    assert float(line.split()[2].rstrip("%")) > 90
