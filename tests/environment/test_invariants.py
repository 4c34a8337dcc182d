"""What holds for any scenario and any actions."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ev_station_env.observations import Observations

from support.playing import CONTINUOUS, IDS, column, episode, play, random_actions
from support.scenarios import MIXED, driver, period
from support.simulators.ledger import Ledger, minutes

clocks = st.integers(0, 1439).map(lambda minute: f"{minute // 60:02}:{minute % 60:02}")
seeds = st.integers(0, 2**40)


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, database=None, deadline=None)


@st.composite
def scenarios(draw):
    ports, hours = draw(st.integers(1, 6)), draw(st.sampled_from([5, 0.05, 1, 24, 60.5]))
    rates = st.sampled_from([1, 0.3, 0, 2]).map(lambda rate: rate * 70 / hours)
    starts = draw(st.lists(clocks, min_size=1, max_size=5, unique=True))
    # The batteries differ, so that a test can tell from the observation who has come.
    batteries = draw(st.lists(st.integers(1, 90), min_size=1, max_size=3, unique=True))
    drivers = [
        driver(
            battery,
            draw(st.floats(0.5, 4)),
            draw(st.floats(0.01, 0.3)),
            share=1 / len(batteries),
            **draw(st.sampled_from([{}, {"max_power_kw": 7}, {"max_power_kw": 400}])),
        )
        for battery in batteries
    ]
    return {
        "ports": ports,
        "parking_spaces": ports + draw(st.sampled_from([3, 0, 1, 40])),
        "port_power_kw": draw(st.sampled_from([50, 3.7, 22, 350])),
        "wait_penalty_per_min": draw(st.sampled_from([0.4, 0, 0.01])),
        "wait_penalty_exponent": draw(st.sampled_from([1, 1.3, 2])),
        "rejection_penalty": draw(st.sampled_from([0, 2.5])),
        "start": draw(clocks | st.sampled_from(starts)),
        "hours": hours,
        "price_min": draw(st.sampled_from([0.3, 0])),
        "price_max": draw(st.sampled_from([1.5, 0.3, 5])),
        "periods": [period(start, draw(rates), draw(st.floats(-0.5, 1))) for start in starts],
        "drivers": drivers,
    }


CORNERS = {
    "one port": {**MIXED, "ports": 1},
    "no arrivals": {**MIXED, "arrival_scale": 0},
    "as many spaces as ports": {**MIXED, "parking_spaces": 2},
    "across midnight": MIXED,
    "a year": {**MIXED, "hours": 8760, "arrival_scale": 0.02, "port_power_kw": 1.5},
    "charges of several days": {**MIXED, "hours": 300, "arrival_scale": 0.02, "port_power_kw": 0.1},
}


def with_corners(test):
    for keys in CORNERS.values():
        test = example(keys=keys, seed=1)(test)
    return test


def wild_actions(seed):
    """Mostly admitting, and now and then outside the space."""
    generator = np.random.default_rng(seed)
    while True:
        yield generator.uniform([-0.4, -1.2], 1.2).astype(np.float32)


def who_has_come(keys, seen):
    largest = max(each["battery_kwh"] for each in keys["drivers"])
    return min(keys["drivers"], key=lambda d: abs(d["battery_kwh"] - seen["car_battery"] * largest))


def most_at_once(starts, ends):
    # At equal times an end sorts first. The slack forgives the rounding of time plus wait.
    events = sorted([(start + 1e-7, 1) for start in starts] + [(end, -1) for end in ends])
    return max(np.cumsum([change for _, change in events]), default=0)


@seeded(120)
@with_corners
@given(keys=scenarios(), seed=seeds)
def test_an_episode_agrees_with_the_ledger(keys, seed):
    env = gym.make(CONTINUOUS, scenario=keys)
    names, ledger = env.unwrapped.observation_names, Ledger(keys)
    first, _ = env.reset(seed=seed)
    steps = play(env, wild_actions(seed))
    observations = np.array([first, *column(steps, "observation")], np.float32)
    assert all(observation in env.observation_space for observation in observations)
    if steps[0]["time_min"] == ledger.close:
        assert [(step["reward"], step["admitted"]) for step in steps] == [(0, False)]
        return
    backlogs = Observations(env.unwrapped.scenario).decode(observations).backlog_min
    low, high, powers = keys["price_min"], keys["price_max"], []
    for step, observation, backlog in zip(steps, observations, backlogs, strict=False):
        time, seen = step["time_min"], dict(zip(names, observation, strict=True))
        ledger.move_to(time)
        assert round(seen["cars_present"] * keys["parking_spaces"]) == len(ledger.present)
        expected = sorted(max(free - time, 0) for free in ledger.ports)
        assert backlog.tolist() == pytest.approx(expected, rel=5e-3, abs=1e-6)
        admit, level = step["action"]
        price = low + (high - low) * (min(max(level, -1), 1) + 1) / 2
        session = ledger.arrive(time, who_has_come(keys, seen), admit > 0, price)
        powers += [session.kw] if session else []
        due = (session.kwh, session.start - time) if session else (0, 0)
        assert step["admitted"] is (session is not None)
        assert (step["price"], step["energy_kwh"], step["wait_min"]) == pytest.approx(
            (price, *due), abs=1e-7
        )
    assert column(steps, "reward").sum() == pytest.approx(ledger.profit(), rel=1e-9, abs=1e-6)

    # Order and capacity, from what the environment itself reported.
    times, admitted = column(steps, "time_min"), column(steps, "admitted")
    assert (np.diff(times, prepend=0, append=ledger.close) >= 0).all()
    starts = (times + column(steps, "wait_min"))[admitted]
    ends = starts + 60 * column(steps, "energy_kwh")[admitted] / powers
    assert (np.diff(starts) > -1e-7).all()
    assert most_at_once(starts, ends) <= keys["ports"]
    assert most_at_once(times[admitted], ends) <= keys["parking_spaces"]


@seeded(40)
@with_corners
@given(keys=scenarios(), seed=seeds)
def test_the_observation_tells_the_time_and_the_period(keys, seed):
    env = gym.make(CONTINUOUS, scenario=keys)
    scenario, ledger = env.unwrapped.scenario, Ledger(keys)
    steps = episode(env, seed)
    if len(steps) == 1:
        assert steps[0]["observation"][env.unwrapped.observation_names.index("time_left")] == 0
        return
    # A step's observation is of the next step's car.
    times, observations = column(steps, "time_min")[1:], column(steps, "observation")[:-1]
    seen = dict(zip(env.unwrapped.observation_names, observations.T, strict=True))
    assert seen["time_of_day"] == pytest.approx((minutes(keys["start"]) + times) % 1440 / 1440)
    assert seen["time_left"] == pytest.approx(1 - times / ledger.close, abs=1e-7)
    periods = [ledger.period_at(time)[0] for time in times]
    for name, key in (
        ("arrival_rate", "arrivals_per_hour"),
        ("energy_cost", "energy_cost_per_kwh"),
    ):
        largest = max(abs(each[key]) for each in keys["periods"]) or 1
        assert seen[name] == pytest.approx([each[key] / largest for each in periods], abs=1e-7)
    assert (seen["arrival_rate"] > 0).all()
    situation = Observations(scenario).decode(observations)
    assert situation.time_min == pytest.approx(times, abs=1e-3)
    starts = [scenario.periods[index].start for index in situation.period]
    assert starts == [each["start"] for each in periods]


@seeded(30)
@with_corners
@given(keys=scenarios(), seed=seeds)
def test_arrivals_do_not_depend_on_actions(keys, seed):
    env = gym.make(CONTINUOUS, scenario=keys)
    # A second episode too: nothing of the first may carry over.
    one, other = (episode(env, seed, each) + episode(env, None, each) for each in (0, 1))
    assert column(one, "time_min").tolist() == column(other, "time_min").tolist()
    assert (column(one, "observation")[:, -4:] == column(other, "observation")[:, -4:]).all()


@seeded(30)
@with_corners
@given(keys=scenarios(), seed=seeds)
def test_single_and_vector_agree(keys, seed):
    steps = episode(gym.make(CONTINUOUS, scenario=keys), seed + 1)
    envs = gym.make_vec(CONTINUOUS, 2, scenario=keys)
    envs.reset(seed=seed)
    for step in steps:
        observations, rewards, ended, _, info = envs.step(np.array([[1, 0], step["action"]]))
        assert observations[1].tolist() == step["observation"]
        assert (rewards[1], ended[1]) == (step["reward"], step["terminated"])
        assert info["wait_min"][1] == step["wait_min"]


@seeded(20)
@with_corners
@given(keys=scenarios(), seed=seeds)
@pytest.mark.parametrize("env_id", IDS)
def test_a_copy_continues_identically(env_id, keys, seed):
    env = gym.make(env_id, scenario=keys, render_mode="ansi")
    env.reset(seed=seed)
    ended = play(env, random_actions(env.action_space, 0), seed % 30 + 1)[-1]["terminated"]
    twins = [pickle.loads(pickle.dumps(env)), copy.deepcopy(env)]

    def future(each):
        rest = [] if ended else play(each, random_actions(each.action_space, 1), 300)
        text = each.render()
        each.reset()
        return rest, text, play(each, random_actions(each.action_space, 2), 20)

    expected = future(env)
    assert [future(twin) for twin in twins] == [expected, expected]
