"""A market that the policy is not told, the belief over it, and forks that do not know it."""

import copy
import pickle
from itertools import repeat

import gymnasium as gym
import numpy as np
import pytest

from baselines import Flat
from ev_station_env import (
    OUTCOMES,
    Belief,
    InputError,
    Policy,
    PortRent,
    Replay,
    Scenario,
    VectorWithBelief,
    WithBelief,
    evaluate,
)
from ev_station_env.simulation.saving import load_stations, save_stations

from support.playing import CONTINUOUS, action, column, episode, play
from support.scenarios import CHOICE, CHOOSY, driver, period

SCALES = (0.65, 0.8, 1.0, 1.25, 1.55)
MARKET = CHOICE | {
    "price_min": 0.3,
    "price_max": 1.5,
    "walk_away_known": False,
    "days": [{"share": 0.2, "walk_away_scale": scale} for scale in SCALES],
}
# Half of the drivers accept a price of 1 on the first kind of day, and 4 in 5 on the second.
TWO = {
    "ports": 2,
    "port_power_kw": 60,
    "parking_spaces": 9,
    "wait_penalty_per_min": 0,
    "price_min": 0,
    "price_max": 2,
    "walk_away_known": False,
    "periods": [period("00:00", 3, 0.2)],
    "days": [{"share": 0.5}, {"share": 0.5, "walk_away_scale": 2}],
    "drivers": [driver(5, 50, 0.01, walk_away_price=1, walk_away_steepness=2)],
}
AT_ONE = action(True, 1, 0, 2)


def true_kind(env):
    return env.unwrapped._stations.field("today")


def test_the_reference_market():
    result = evaluate(Flat(MARKET, price=0.74), episodes=20_000)
    assert result.profit_per_hour == pytest.approx(62.25, abs=2 * result.profit_ci95)


@pytest.mark.parametrize("driver_known", [True, False])
def test_a_scale_multiplies_the_walk_away_price(driver_known):
    keys = CHOICE | {"driver_known": driver_known}
    scaled = Scenario.load(keys, days=[{"walk_away_scale": 1.25}])
    drivers = [
        each | {"walk_away_price": 1.25 * each["walk_away_price"]} for each in keys["drivers"]
    ]
    replay = Replay([(7.0 * np.arange(200), 1)])
    for arguments in ({}, {"replay": replay}):
        rewards = [
            column(episode(gym.make(CONTINUOUS, scenario=each, **arguments), seed=0), "reward")
            for each in (scaled, keys | {"drivers": drivers})
        ]
        assert rewards[0] == pytest.approx(rewards[1])


def test_the_default_price_range_covers_every_market():
    keys = MARKET | {"price_min": None, "price_max": None}
    ranges = [Scenario.load(keys, days=[{"walk_away_scale": each}]).price_range for each in SCALES]
    assert Scenario.load(keys).price_range == (ranges[0][0], ranges[-1][1])


class Quoting(Policy):
    def decide(self, situation, state):
        self.chances = self.chance_to_charge(situation, 1)
        return False, 1


def test_quotes_use_the_market_only_where_it_is_told():
    for known in (True, False):
        envs = gym.make_vec(CONTINUOUS, 20, scenario=TWO, walk_away_known=known)
        policy = Quoting(envs.scenario)
        policy.predict(envs.reset(seed=0)[0])
        expected = np.where(true_kind(envs), 0.8, 0.5) if known else 0.65
        assert policy.chances == pytest.approx(expected)
        assert ("walk_away_scale" in envs.observation_names) == known
        assert ("last_price" in envs.observation_names) != known


def test_nothing_tells_the_market_until_a_driver_answers():
    """The same seed in each market, with every car turned away, for two days and with the rent."""
    played = []
    for turn in range(len(SCALES)):
        days = MARKET["days"][turn:] + MARKET["days"][:turn]
        env = PortRent(gym.make(CONTINUOUS, scenario=MARKET, days=days, hours=48))
        first, info = env.reset(seed=3)
        steps = play(env, repeat([-1, 0]))
        rents = np.round([step.pop("reward") for step in steps], 8).tolist()
        played.append((first.tolist(), info, steps, rents))
    assert all(each == played[0] for each in played)


def test_the_observation_has_the_last_answer():
    env = gym.make(CONTINUOUS, scenario=MARKET, ports=1, parking_spaces=2)
    assert env.observation_names[-2:] == ("last_price", "last_left_on_price")
    steps = episode(env, seed=0) + episode(env)
    outcomes = np.array(OUTCOMES)[column(steps, "outcome")]
    assert set(outcomes) == set(OUTCOMES[1:])
    answered = ~np.isin(outcomes, ["turned_away", "no_space"])
    price, refused = column(steps, "observation")[:, -2:].T
    assert 1.5 * price == pytest.approx(answered * column(steps, "price"))
    assert (refused == (outcomes == "left_on_price")).all()
    assert env.reset()[0][-2:].tolist() == [0, 0]


def test_the_belief_by_hand():
    """Each answer multiplies the odds, and a new day forgets them."""
    env = WithBelief(gym.make(CONTINUOUS, scenario=TWO, hours=30))
    env.reset(seed=0)
    odds = 1.0
    for _ in range(85):
        observation, _, _, _, info = env.step(AT_ONE)
        odds *= 0.8 / 0.5 if info["admitted"] else 0.2 / 0.5
        next_time_min = env.unwrapped._stations.field("now_min")[0]
        if info["time_min"] < 1440 <= next_time_min:
            odds = 1.0
        assert observation[-1] == pytest.approx(odds / (1 + odds), rel=1e-4)
    assert next_time_min > 1440


def test_the_belief_over_traffic_by_hand():
    days = [{"share": 0.25}, {"share": 0.75, "arrival_scale": 2}]
    keys = TWO | {"days": days, "walk_away_known": True, "traffic_known": False}
    env = WithBelief(gym.make(CONTINUOUS, scenario=keys, replay=Replay([([10, 20, 40], 0)])))
    env.reset(seed=0)
    env.step(AT_ONE)
    odds = 3 * 2**3 * np.exp(-3 * 40 / 60)
    assert env.step(AT_ONE)[0][-1] == pytest.approx(odds / (1 + odds), rel=1e-4)


@pytest.mark.parametrize("traffic_known", [True, False])
def test_the_belief_is_calibrated(traffic_known):
    """Of the times that it gives a kind a chance, that kind is the true one so often."""
    days = [each | {"arrival_scale": 1 + 0.2 * (i % 2)} for i, each in enumerate(MARKET["days"])]
    keys = MARKET | {"days": days, "traffic_known": traffic_known, "driver_known": traffic_known}
    envs = VectorWithBelief(gym.make_vec(CONTINUOUS, 4000, scenario=keys))
    envs.reset(seed=0)
    rng = np.random.default_rng(0)
    said = []
    was_true = []
    for step in range(30):
        observations = envs.step(rng.uniform([-0.2, -1], [1, 0.3], (4000, 2)))[0]
        if step % 10 == 9:
            said.append(observations[:, -5:])
            was_true.append(true_kind(envs)[:, None] == np.arange(5))
    said = np.array(said)
    for chance in (0.1, 0.3, 0.5, 0.7, 0.9):
        near = np.abs(said - chance) < 0.05
        error = np.sqrt(chance * (1 - chance) / near.sum())
        assert near.sum() > 300
        assert np.array(was_true)[near].mean() == pytest.approx(said[near].mean(), abs=3.5 * error)


def test_the_belief_lasts_a_busy_month():
    keys = TWO | {"hours": 720, "periods": [period("00:00", 300, 0.2)], "traffic_known": False}
    keys["days"] = [{"share": 0.5}, {"share": 0.5, "walk_away_scale": 2, "arrival_scale": 1.5}]
    env = gym.make(CONTINUOUS, scenario=keys)
    env.reset(seed=0)
    while not env.step(AT_ONE)[2]:
        pass
    assert sorted(env._witness.chances()) == pytest.approx([0, 1])


def test_an_impossible_answer_changes_nothing():
    env = gym.make(CONTINUOUS, scenario=TWO, **{"drivers.walk_away_steepness": 1000})
    belief = Belief(env.scenario)
    state = belief.initial_state(1)
    observation, _ = env.reset(seed=0)
    decode = env._stations.observations.decode
    belief.update(decode(observation), state)
    observation[-2:] = 0.01, 1  # Nobody leaves on a price so low.
    assert belief.update(decode(observation), state) == pytest.approx(0.5)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_wrappers_agree(mode):
    keys = MARKET | {"hours": 3}
    native = VectorWithBelief(gym.make_vec(CONTINUOUS, 3, scenario=keys, autoreset_mode=mode))
    singles = gym.vector.SyncVectorEnv(
        [lambda: WithBelief(gym.make(CONTINUOUS, scenario=keys))] * 3, autoreset_mode=mode
    )
    assert native.reset(seed=0)[0] == pytest.approx(singles.reset(seed=0)[0])
    ends = 0
    for step in range(40):
        ours, theirs = (each.step(np.tile([1, -0.4], (3, 1))) for each in (native, singles))
        assert ours[0] == pytest.approx(theirs[0])
        assert native.observation_space.contains(ours[0])
        ends += ours[2].sum()
        for index in np.flatnonzero(ours[4].get("_final_obs", [])):
            assert ours[4]["final_obs"][index] == pytest.approx(theirs[4]["final_obs"][index])
        if step == 20:
            mask = np.array([True, False, False])
            ours, theirs = (each.reset(options={"reset_mask": mask}) for each in (native, singles))
            assert ours[0] == pytest.approx(theirs[0])
    assert ends > 3


def test_a_saved_batch_keeps_its_markets():
    envs = [gym.make_vec(CONTINUOUS, 9, scenario=TWO) for _ in range(2)]
    for seed, each in enumerate(envs):
        each.reset(seed=50 * seed)
    actions = np.tile(AT_ONE, (9, 1))
    envs[0].step(actions)
    load_stations(envs[1]._stations, save_stations(envs[0]._stations))
    for _ in range(20):
        assert (envs[0].step(actions)[0] == envs[1].step(actions)[0]).all()


def test_the_frame_names_the_market():
    env = gym.make(CONTINUOUS, scenario=TWO, render_mode="ansi", days=[{"walk_away_scale": 2}])
    env.reset(seed=0)
    env.step(AT_ONE)
    assert "walk-away prices x 2, hidden from the policy" in env.render()


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"days.walk_away_scale": 0}, "days.0.walk_away_scale must be at least"),
        ({"drivers": [driver(5, 50, 0.01)]}, "walk_away_scale needs a class .* walk_away_price"),
        ({"days": []}, "walk_away_known = false hides nothing"),
    ],
)
def test_bad_keys(overrides, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.load(TWO, **overrides)


def test_a_belief_needs_something_hidden():
    with pytest.raises(InputError, match="hides nothing"):
        WithBelief(gym.make("EVStationRoadside-v0"))
    with pytest.raises(InputError, match="inside any wrapper"):
        WithBelief(gym.wrappers.FrameStackObservation(gym.make("EVStationNewMarket-v0"), 2))


# Forks


@pytest.mark.parametrize("scenario", ["paper", MARKET, CHOOSY | {"hours": 60}])
def test_a_fork_has_the_state_but_not_the_future(scenario):
    env = gym.make(CONTINUOUS, scenario=scenario)
    env.reset(seed=0)
    seen = play(env, repeat([1, -0.5]), 20)[-1]["observation"]
    expected = play(copy.deepcopy(env), repeat([1, -0.5]), 30)

    forks = [env.fork(0), env.fork(0), pickle.loads(pickle.dumps(env.fork(1)))]
    assert all(each._stations.reset(False)[0].tolist() == seen for each in forks)
    futures = [play(each, repeat([1, -0.5]), 30) for each in forks]
    assert futures[0] == futures[1]
    for future in futures[1:]:
        assert future[0]["time_min"] == expected[0]["time_min"]
        assert not set(column(future, "time_min")[1:]) & set(column(expected, "time_min"))
    assert play(env, repeat([1, -0.5]), 30) == expected
    assert forks[0].reset()[0].tolist() != env.reset()[0].tolist()


def test_a_fork_depends_only_on_what_was_seen():
    """Two stations that differ in all that is hidden, and have shown the same, fork alike."""
    keys = MARKET | {"hours": 72}
    futures = []
    hidden = set()
    for seed in range(5):
        env = gym.make(CONTINUOUS, scenario=keys, replay=Replay([([5, 9, 11], seed % 3)]))
        env.reset(seed=seed)
        env.step([-1, 0])
        hidden.add(int(true_kind(env)[0]))
        futures.append(play(env.fork(7), repeat([1, -0.4])))
    assert len(hidden) > 1
    assert len(futures[0]) > 500  # The replay's cars are the future too.
    assert all(each == futures[0] for each in futures)


def test_a_fork_draws_the_market_from_the_belief():
    env = WithBelief(gym.make(CONTINUOUS, scenario=TWO))
    env.reset(seed=0)
    chance = play(env, repeat(AT_ONE), 1)[-1]["observation"][-1]
    assert abs(chance - 0.5) > 0.1
    forks = [env.unwrapped.fork(seed) for seed in range(300)]
    kinds = np.array([true_kind(each)[0] for each in forks])
    assert kinds.mean() == pytest.approx(chance, abs=0.07)
    accepts = np.array([each.step(AT_ONE)[4]["admitted"] for each in forks])
    assert accepts.mean() == pytest.approx(0.5 + 0.3 * kinds.mean(), abs=0.08)


def test_a_fork_keeps_a_tomorrow_that_is_in_sight():
    def tomorrows(time_min):
        env = gym.make(CONTINUOUS, scenario=CHOOSY, hours=48, replay=Replay([([time_min], 0)]))
        env.reset(seed=0)
        return {int(env.fork(seed)._stations.field("tomorrow")[0]) for seed in range(20)}

    assert len(tomorrows(1100)) == 2
    assert len(tomorrows(1300)) == 1


def test_forks_draw_their_own_random_actions():
    env = gym.make("EVStationRoadside-v0")
    env.reset(seed=0)
    draws = [env.unwrapped.fork(seed).action_space.sample().tolist() for seed in (1, 2, 1)]
    assert draws[0] == draws[2] != draws[1]


def test_a_belief_begins_afresh_when_a_wrapper_inside_resets():
    env = WithBelief(gym.wrappers.Autoreset(gym.make("EVStationNewMarket-v0", hours=12)))
    first, _ = env.reset(seed=1)
    last = play(env, repeat([1, -0.5]))[-1]["observation"]
    assert last[-7:] != pytest.approx(first[-7:], abs=0.1)
    assert env.step([1, -0.5])[0][-7:] == pytest.approx(first[-7:])
