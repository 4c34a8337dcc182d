"""The simulator against things outside it: arithmetic, queueing theory and another simulator."""

import math
from itertools import repeat

import ciw
import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from baselines import QBA
from ev_station_env import Replay, evaluate

from support.playing import CONTINUOUS, DISCRETE, action, column, episode, play
from support.scenarios import MIXED, driver, period

# A kWh takes a minute. The driver buys 10 kWh for each halving of the price from 8, up to 30.
BY_HAND = {
    "ports": 2,
    "port_power_kw": 60,
    "parking_spaces": 3,
    "wait_penalty_per_min": 0.1,
    "wait_penalty_exponent": 2,
    "rejection_penalty": 3,
    "start": "23:30",
    "hours": 1,
    "price_min": 0,
    "price_max": 10,
    "periods": [period("00:00", 1, -0.5), period("12:00", 1, 1.0)],
    "drivers": [
        driver(30, 8, math.log(2) / 10, share=0.5),
        driver(30, 8, math.log(2) / 10, share=0.5, max_power_kw=30),
    ],
}
# Arrival, class, admit, price; then energy, wait and reward. The cost turns at minute 30.
CARS = [
    (0, 0, True, 2, 20, 0, 20 * (2 - 1)),  # Port A, 0 to 20
    (5, 1, True, 4, 10, 0, 10 * (4 - 1)),  # Port B, at half power, 5 to 25
    (10, 0, True, 2, 20, 10, 10 * (2 - 1) + 10 * (2 + 0.5) - 0.1 * 10**2),  # A, 20 to 40
    (15, 0, True, 2, 0, 0, -3),  # The lot is full
    (20, 0, True, 0.5, 30, 5, 5 * (0.5 - 1) + 25 * (0.5 + 0.5) - 0.1 * 5**2),  # B, 25 to 55
    (41, 0, False, 2, 0, 0, -3),  # Turned away
    (42, 0, True, 9, 0, 0, -3),  # Too dear
    (45, 0, True, 1, 30, 0, 15 * (1 + 0.5)),  # A, 45 to 75: half is after the close
    (56, 0, True, 4, 10, 0, 4 * (4 + 0.5)),  # B, 56 to 66
    (58, 0, True, 4, 10, 8, -0.1 * 2**2),  # It starts after the close, and waits 2 before it
]


def test_a_day_worked_by_hand():
    times, classes, admits, prices, energies, waits, rewards = zip(*CARS, strict=True)
    # In floats a car of 20 minutes may need a hair more, so the fifth comes a hair later.
    replay = Replay([(np.add(times, np.arange(10) * 1e-10), classes)])
    env = gym.make(CONTINUOUS, scenario=BY_HAND, replay=replay)
    env.reset(seed=0)
    steps = play(env, (action(*each, 0, 10) for each in zip(admits, prices, strict=True)))
    assert column(steps, "price") == pytest.approx(prices)
    assert column(steps, "energy_kwh") == pytest.approx(energies)
    assert column(steps, "wait_min") == pytest.approx(waits)
    assert column(steps, "reward") == pytest.approx(rewards)
    assert column(steps, "reward").sum() == pytest.approx(126.1)


def test_discrete_actions_are_rejection_and_even_prices_from_the_lowest():
    replay = Replay([([0, 1, 2, 3, 4, 5], 0)])
    env = gym.make(DISCRETE, scenario=BY_HAND, replay=replay, price_levels=5, parking_spaces=9)
    env.reset()
    steps = play(env, iter(range(6)))
    assert column(steps, "price")[1:].tolist() == [0, 2.5, 5, 7.5, 10]
    assert column(steps, "admitted").tolist() == [False, True, True, True, True, False]


def test_the_default_prices_run_from_the_monopoly_price_to_the_choke_price(paper):
    choke = 200 * 0.05 / (1 - math.exp(-5))
    prices = np.linspace(0.1, choke, 200_001)
    monopoly = prices[np.argmax((prices - 0.06) * np.log(choke / prices))]
    assert paper.price_range == pytest.approx((monopoly, choke), abs=1e-4)
    env = gym.make(CONTINUOUS)
    env.reset(seed=0)
    steps = play(env, iter([[1, -7], [1, 7], [0, 0]]), 3)
    assert column(steps, "price")[:2].tolist() == list(paper.price_range)
    assert column(steps, "admitted").tolist() == [True, False, False]


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_the_mean_wait_of_md1(load):
    keys = {
        **BY_HAND,
        "ports": 1,
        "parking_spaces": 500,
        "hours": 400 / load,
        "periods": [period("00:00", 6 * load, 0)],
    }
    keys["drivers"] = [driver(30, 8, math.log(2) / 10)]
    result = evaluate(QBA(keys, price=4), keys, 400)  # 10 minutes a car, a million cars
    assert result.mean_wait_min == pytest.approx(load * 10 / (2 * (1 - load)), rel=0.02)
    assert result.port_utilization == pytest.approx(load, rel=0.005)


@pytest.mark.parametrize(("ports", "spaces"), [(1, 300), (3, 300), (3, 6), (4, 4)])
def test_ciw_gives_the_same_waits_and_turns_away_the_same_cars(ports, spaces):
    generator = np.random.default_rng(ports)
    times = np.cumsum(generator.exponential(14 / ports, 800))
    lengths = generator.uniform(1, 28, len(times))
    hours = times[-1] / 60 + 1
    keys = {**BY_HAND, "ports": ports, "parking_spaces": spaces, "hours": hours}
    env = gym.make(CONTINUOUS, scenario=keys, replay=Replay([(times, 0)]))
    env.reset()
    steps = play(env, (action(True, 8 * 2 ** (-length / 10), 0, 10) for length in lengths))

    class Given(ciw.dists.Distribution):
        def sample(self, t=None, ind=None):
            return float(lengths[ind.id_number - 1])

    gaps = [*np.diff(times, prepend=0).tolist(), math.inf]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential(gaps)],
        service_distributions=[Given()],
        number_of_servers=[ports],
        queue_capacities=[spaces - ports],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e6)
    served = {r.id_number - 1: r.waiting_time for r in simulation.get_all_records(["service"])}
    assert (len(served) < len(times)) == (spaces < 300)
    ours = {index: step["wait_min"] for index, step in enumerate(steps) if step["admitted"]}
    assert ours == pytest.approx(served, abs=1e-6)


def test_arrivals_are_poisson_at_each_periods_rate():
    periods = [period("23:00", 60, 0), period("23:57", 0, 0), period("00:20", 6, 0)]
    keys = {**MIXED, "start": "23:50", "hours": 1.5, "periods": periods}
    cars = evaluate(QBA(keys, price=1), keys, 2000, keep_cars=2000).cars
    # 7 cars are due in the first 7 minutes, none in the next 23, and 6 in the last 60.
    due = np.interp(cars["time_min"], [0, 7, 30, 90], [0, 7, 7, 13])
    assert not ((cars["time_min"] > 7) & (cars["time_min"] < 30)).any()
    assert stats.kstest(due, stats.uniform(0, 13).cdf).pvalue > 0.001
    counts = np.bincount(cars["episode"], minlength=2000)
    assert counts.mean() == pytest.approx(13, abs=4 * math.sqrt(13 / 2000))
    assert counts.var() == pytest.approx(13, rel=0.13)
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 4 / math.sqrt(2000)


def test_driver_classes_come_in_their_shares():
    drivers = [driver(10 * (1 + i), 2, 0.1, share=s) for i, s in enumerate([0.2, 0, 0.5, 0.3])]
    envs = gym.make_vec(CONTINUOUS, 20_000, scenario=MIXED, drivers=drivers)
    batteries = envs.reset(seed=0)[0][:, envs.observation_names.index("car_battery")] * 40
    counts = [np.count_nonzero(np.isclose(batteries, size)) for size in (10, 20, 30, 40)]
    assert counts[1] == 0
    assert stats.chisquare(np.delete(counts, 1), [4000, 10_000, 6000]).pvalue > 0.001


def test_neighbouring_seeds_and_later_episodes_are_all_different_days():
    env = gym.make(CONTINUOUS, hours=1)
    days = [episode(env, each) for seed in range(8) for each in (seed, None, None)]
    assert len({day[0]["time_min"] for day in days}) == 24


def test_a_replay_gives_its_days_in_turn_from_the_seed():
    days = [([1, 2.5, 2.5, 59], [0, 1, 0, 1]), ([], 0), ([0, 30, 60, 61], 1)]
    env = gym.make(CONTINUOUS, scenario=BY_HAND, replay=Replay(days), parking_spaces=9)
    played = []
    for seed in (5, None, None, None):
        env.reset(seed=seed)
        played.append(play(env, repeat(action(True, 4, 0, 10))))
    times = [column(steps, "time_min").tolist() for steps in played]
    assert times == [[0, 30], [1, 2.5, 2.5, 59], [60], [0, 30]]
    assert played[2][0]["reward"] == 0
    power = env.unwrapped.observation_names.index("car_power")
    assert column(played[1], "observation")[:, power].tolist() == [0.5, 1, 0.5, 0]
