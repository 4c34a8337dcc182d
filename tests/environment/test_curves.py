"""Drivers and penalties given as curves, and `curve`, which makes one of a function."""

import math
import pickle
from itertools import repeat
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import Flat
from ev_station_env import Belief, InputError, PortRent, Replay, Scenario, curve, evaluate
from ev_station_env.kernel.compiling import nonallocating
from ev_station_env.kernel.numerics import exp
from ev_station_env.observations import Observations

from support.playing import CONTINUOUS, action, column, play
from support.scenarios import period

EXAMPLE = Path(__file__).parents[2] / "examples" / "curves.toml"
# A kWh takes a minute.
SITE = {
    "ports": 1,
    "port_power_kw": 60,
    "parking_spaces": 9,
    "wait_penalty_curve": [[5, 0], [15, 2]],
    "price_min": 0,
    "price_max": 2,
    "periods": [period("00:00", 6, 0.2)],
    "drivers": [{"battery_kwh": 25, "demand_curve": [[0.5, 30], [1.5, 10], [1.6, 0]]}],
}


def test_the_reference_site():
    """The figures are a separate prototype's."""
    result = evaluate(Flat(EXAMPLE), episodes=5000)
    assert result.profit_per_hour == pytest.approx(33.17, rel=0.003)
    assert 24 * result.arrivals_per_hour * result.admission_rate == pytest.approx(100, rel=0.003)


def test_a_day_by_hand():
    """The battery cuts the first sale. The waits are 24 and 43, past the penalty's last point."""
    env = gym.make(CONTINUOUS, scenario=SITE, replay=Replay([([0, 1, 2, 3], 0)]))
    env.reset(seed=0)
    steps = play(env, (action(True, price, 0, 2) for price in (0.3, 1, 1.55, 1.7)))
    assert column(steps, "energy_kwh") == pytest.approx([25, 20, 5, 0])
    assert column(steps, "reward") == pytest.approx([2.5, 16 - 3.8, 6.75 - 7.6, 0])


def test_the_shares_who_leave_are_the_curves():
    answers = {"acceptance_curve": [[0.5, 0.9], [1.5, 0.1]], "patience_curve": [[2, 1], [22, 0]]}
    site = Scenario.load(SITE, **{f"drivers.{key}": each for key, each in answers.items()})
    days = Replay([([0, 10], 0)] * 20_000, passers_by=True)
    cars = evaluate(Flat(site, price=1), replay=days, keep_cars=20_000).cars
    first, second = cars["admitted"].reshape(-1, 2).T
    assert first.mean() == pytest.approx(0.5, abs=0.012)
    assert second[first].mean() == pytest.approx(0.5 * 0.6, abs=0.015)  # It would wait 10 minutes.


def test_a_market_stretches_the_curve_and_the_belief_knows_it():
    days = [{"share": 0.5, "walk_away_scale": scale} for scale in (1, 2)]
    site = Scenario.load(
        SITE,
        ports=9,
        days=days,
        walk_away_known=False,
        **{"drivers.acceptance_curve": [[0, 1], [1, 0]]},
    )
    env = gym.make(CONTINUOUS, scenario=site)
    belief = Belief(site)
    state = belief.initial_state(1)
    observations = Observations(site)
    belief.update(observations.decode(env.reset(seed=0)[0]), state)
    observation, *_, info = env.step(action(True, 0.8, 0, 2))
    [chances] = belief.update(observations.decode(observation), state)
    assert chances == pytest.approx([0.25, 0.75] if info["admitted"] else [2 / 3, 1 / 3], rel=1e-5)
    result = evaluate(Flat(site, price=0.8), episodes=2000)
    assert result.left_on_price_rate == pytest.approx((0.8 + 0.4) / 2, abs=0.015)


def test_known_classes_that_differ_only_in_a_curve_are_told_apart():
    drivers = [{"share": 0.5, "battery_kwh": 30, "demand_curve": [[0, kwh]]} for kwh in (5, 9)]
    site = Scenario.load(SITE, drivers=drivers)
    env = gym.make(CONTINUOUS, scenario=site)
    observation, _ = env.reset(seed=0)
    for _ in range(20):
        [driver] = Observations(site).decode(observation).driver
        observation, *_, info = env.step([1, 0])
        assert info["energy_kwh"] == (5, 9)[driver]


def test_rent_forks_copies_and_frames_work():
    env = PortRent(gym.make(CONTINUOUS, scenario=EXAMPLE, hours=10, render_mode="rgb_array"))
    env.reset(seed=0)
    play(env, repeat([1, -0.5]), most_steps=12)
    assert env.render().ndim == 3
    assert play(env.unwrapped.fork(1), repeat([1, -0.5]))[-1]["terminated"]
    twin = pickle.loads(pickle.dumps(env))
    assert play(twin, repeat([1, -0.5])) == play(env, repeat([1, -0.5]))


def test_the_default_price_range_begins_at_the_best_of_several_peaks():
    """At a cost of 0.2, the three corners earn 6, 8 and 5.4."""
    stairs = [[0.4, 30], [0.41, 10], [1, 10], [1.01, 3], [2, 3], [2.5, 0]]
    site = Scenario.load(SITE, price_min=None, price_max=None, **{"drivers.demand_curve": stairs})
    assert site.price_range == pytest.approx((1, 2.5))


@pytest.mark.parametrize(
    ("key", "points", "cause"),
    [
        (
            "drivers.demand_curve",
            [[1, 5], [0.5, 3]],
            r"rising price, but \[0.5, 3\] follows \[1, 5",
        ),
        ("drivers.demand_curve", [[1, 5], [1, 0]], "For a cliff"),
        ("drivers.demand_curve", [[0, 5], [1, 6]], r"never rise, but \[1, 6\] follows"),
        ("drivers.demand_curve", [[0, -1]], r"\[0, -1\]; its kWh must not be negative"),
        ("drivers.demand_curve", [[0, 1, 2]], r"each must be \[price, kWh\]"),
        ("drivers.demand_curve", [], "from 1 to 256 points"),
        ("drivers.acceptance_curve", [[0, 80]], r"\[0, 80\]; its share must be from 0 to 1"),
        ("drivers.patience_curve", [[0, 0.9], [5, 0]], r"\[0, 0.9\]; its first share must be 1"),
        ("wait_penalty_curve", [[0, 0], [5, 2], [9, 1]], r"never fall, but \[9, 1\] follows"),
        ("wait_penalty_curve", [[0, 1]], "its first cost must be 0"),
    ],
)
def test_a_bad_curve_is_named_with_its_point(key, points, cause):
    with pytest.raises(InputError, match=f"{key.split('.')[-1]} .*{cause}"):
        Scenario.load(SITE, **{key: points})


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"drivers.beta_per_kwh": 0.1}, "demand_curve takes the place of beta_per_kwh"),
        ({"drivers.walk_away_price": 1}, "acceptance_curve takes the place of walk_away_price"),
        ({"drivers.patience_min": 5}, "patience_curve takes the place of patience_min"),
        ({"wait_penalty_per_min": 0}, "wait_penalty_curve takes the place of wait_penalty_per_min"),
        ({"wait_penalty_curve": None}, "wait_penalty_per_min is missing"),
        ({"drivers.demand_curve": None}, "full_utility is missing"),
        ({"drivers.acceptance_curve": [[0, 1]], "price_max": None}, "price_max is needed"),
    ],
)
def test_a_curve_or_its_formula_but_not_both(overrides, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.load(EXAMPLE, **overrides)


def test_a_function_keeps_its_corners_and_cliffs():
    def stepped(price):
        return math.exp(-min(price, 1 / 3)) if price <= 0.7 else 0.1

    xs, ys = np.transpose(curve(stepped, 0, 1))
    assert np.abs(xs - 1 / 3).min() < 1e-6
    trials = np.append(np.linspace(0, 1, 9973), [0.7, 0.7 + 1e-8])
    assert np.interp(trials, xs, ys) == pytest.approx([stepped(x) for x in trials], abs=3e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((3, 0, 1), "function must be"),
        ((math.exp, 1, 1), "must be below high"),
        ((lambda x: math.inf if x == 0 else 1 / x, 0, 1), r"function\(0\)"),
    ],
)
def test_a_bad_function(arguments, cause):
    with pytest.raises(InputError, match=cause):
        curve(*arguments)


@nonallocating
def compiled_exp(x):
    return exp(x)


def test_the_compiled_exponential_is_numpys():
    xs = np.append(np.random.default_rng(0).uniform(-40, 40, 500), [-699, 699])
    assert [compiled_exp(x) for x in xs] == pytest.approx(np.exp(xs), rel=1e-13)
    assert compiled_exp(0.0) == 1
