"""The three ways into a market agree, and keep their libraries' rules."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

from baselines import Flat, JoAP
from ev_station_env import InputError
from ev_station_env.rivals import MarketBatch, parallel_env, station_scenario

from support.markets import SMALL, STAYS_AND_DAYS, UNLIKE, action


@pytest.mark.filterwarnings("ignore:We recommend")
@pytest.mark.filterwarnings("ignore:Observation numpy array is all zeros")
@pytest.mark.parametrize("keys", [{}, {"stations": UNLIKE, "see_prices": True, **STAYS_AND_DAYS}])
def test_pettingzoos_own_tests(keys):
    parallel_api_test(parallel_env(**keys), num_cycles=1000)
    parallel_seed_test(lambda: parallel_env(**keys))
    api_test(parallel_to_aec(parallel_env(**keys)), num_cycles=100)


def test_unlike_stations_have_equal_spaces_that_hold_their_observations():
    env = parallel_env(stations=UNLIKE, **{"periods.0.energy_cost_per_kwh": -0.5})
    observations, _ = env.reset(seed=0)
    assert env.observation_space("north") == env.observation_space("south")
    assert all(observations[name] in env.observation_space(name) for name in env.agents)
    assert min(observations["north"]) == min(observations["south"]) == -1


def test_a_batch_plays_what_single_markets_do():
    count = 70  # More than one tile
    batch = MarketBatch(count, SMALL, see_prices=True)
    singles = {index: parallel_env(SMALL, see_prices=True) for index in (0, 69)}
    rows = batch.reset(seed=10)
    seen = {index: env.reset(seed=10 + index)[0] for index, env in singles.items()}
    random = np.random.default_rng(0)
    closes = 0
    for _ in range(80):
        posted = random.uniform(-1, 1, (2, count, 2)) + np.array([0.8, -0.5])
        before = rows
        rows, rewards, ended, info = batch.step(posted)
        for index, env in singles.items():
            assert np.array_equal(before[:, index], list(seen[index].values()))
            actions = dict(zip(batch.stations, posted[:, index], strict=True))
            seen[index], own_rewards, *_ = env.step(actions)
            assert list(own_rewards.values()) == rewards[:, index].tolist()
            assert ended[index] == (not env.agents)
            if ended[index]:
                closes += 1
                assert np.array_equal(info["final_obs"][:, index], list(seen[index].values()))
                seen[index], _ = env.reset()
    assert closes >= 4


def test_a_seat_is_that_station_of_the_market_and_rivals_post_the_flat_price():
    seat = gym.make("EVStationRival-v0", scenario=SMALL, station="south")
    market = parallel_env(SMALL)
    assert np.array_equal(seat.reset(seed=3)[0], market.reset(seed=3)[0]["south"])
    while market.agents:
        own = action(SMALL, 0.5)
        observation, reward, ended, _, info = seat.step(own)
        observations, rewards, *_, infos = market.step({"north": action(SMALL, 0.6), "south": own})
        assert observation == pytest.approx(observations["south"])
        assert (reward, ended, info) == (rewards["south"], not market.agents, infos["south"])
    check_env(seat.unwrapped, skip_render_check=True)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_of_seats_keeps_each_rivals_memory_to_its_own_day(mode):
    arguments = {"scenario": SMALL, "rivals": JoAP(station_scenario(SMALL, "south"), price=0.5)}
    native = gym.make_vec("EVStationRival-v0", 3, autoreset_mode=mode, **arguments)
    singles = gym.make_vec(
        "EVStationRival-v0", 3, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments
    )
    assert np.array_equal(native.reset(seed=0)[0], singles.reset(seed=0)[0])
    for _ in range(90):
        ours, theirs = (envs.step(np.full((3, 2), [1, -0.2]))[:3] for envs in (native, singles))
        assert all(map(np.array_equal, ours, theirs))


@pytest.mark.parametrize(
    "rivals", [0.7, [0.7], {"south": 0.7}, lambda station: Flat(station, price=0.7)]
)
def test_the_ways_to_give_rivals(rivals):
    def day(given):
        env = gym.make("EVStationRival-v0", scenario=SMALL, rivals=given)
        env.reset(seed=0)
        return [env.step([1, -0.2])[1] for _ in range(15)]

    assert day(rivals) == day(Flat(station_scenario(SMALL, "south"), price=0.7)) != day(0.3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"station": "nroth"}, "did you mean 'north'"),
        ({"station": 2}, "from 0 to 1"),
        ({"rivals": [0.6, 0.6]}, "2 policies were given for 1 stations"),
        ({"rivals": {"north": 0.6}}, "needed for south, not for north"),
        ({"rivals": 5}, "outside the range"),
        ({"rivals": "flat"}, "must be an object with a predict method"),
        ({"flat_price": None}, "no flat_price for 'south'"),
        ({"see_prices": "no"}, "must be True or False"),
    ],
)
def test_a_bad_seat_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("EVStationRival-v0", **arguments)


def test_bad_actions_change_nothing():
    env = parallel_env(SMALL)
    good = {"north": [1, 0], "south": [1, 0]}
    with pytest.raises(ResetNeeded):
        env.step(good)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    nan = np.float32([1, np.nan])
    for bad in ({"north": [1, 0]}, good | {"east": [1, 0]}, good | {"south": nan}, [[1, 0]] * 2):
        with pytest.raises(InputError, match="action"):
            env.step(bad)
    assert env.step(good)[4] == twin.step(good)[4]


def test_a_pickled_market_goes_on_alike_and_shares_no_observation():
    env = parallel_env(SMALL)
    posted = {"north": [1, -0.5], "south": [1, -0.4]}
    env.reset(seed=0)
    first, *_ = env.step(posted)
    kept = first["north"].copy()
    twin = pickle.loads(pickle.dumps(env))
    while env.agents:
        assert env.step(posted)[1] == twin.step(posted)[1]
    assert np.array_equal(first["north"], kept)


def test_the_stations_are_drawn_side_by_side():
    frames, texts = (parallel_env(SMALL, render_mode=mode) for mode in ("rgb_array", "ansi"))
    for env in (frames, texts):
        env.reset(seed=0)
        _, _, _, _, infos = env.step({"north": [1, 1], "south": [1, -1]})
    assert infos["south"]["admitted"]
    assert frames.render().shape == (464, 2 * 768 + 16, 3)
    text = texts.render()
    assert text.splitlines()[0].split()[::5] == ["north", "south"]
    assert "1 for a rival" in text
    seat = gym.make("EVStationRival-v0", scenario=SMALL, rivals=0.25, render_mode="ansi")
    seat.reset(seed=0)
    seat.step([1, 1])
    assert seat.render() == text


@pytest.mark.long
def test_supersuit_batches_it_for_stable_baselines3():
    supersuit = pytest.importorskip("supersuit")
    from stable_baselines3 import PPO

    envs = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(SMALL, stations=UNLIKE))
    envs = supersuit.concat_vec_envs_v1(envs, 2, base_class="stable_baselines3")
    model = PPO("MlpPolicy", envs, n_steps=64).learn(512)
    assert model.rollout_buffer.rewards.max() > 0
    assert model.rollout_buffer.episode_starts.sum() >= 4


@pytest.mark.long
def test_torchrl_rolls_it_out():
    torchrl = pytest.importorskip("torchrl.envs")

    env = torchrl.PettingZooWrapper(parallel_env(SMALL), seed=0)
    torchrl.check_env_specs(env)
    day = env.rollout(1000)
    assert 5 < len(day) < 1000
    assert day["next", "done"][-1].all()
    assert day["next", "north", "reward"].sum() + day["next", "south", "reward"].sum() > 0
