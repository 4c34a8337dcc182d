"""Drivers who leave, classes that are hidden and days that differ, held to things outside us."""

import dataclasses
import math
from itertools import repeat

import ciw
import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from baselines import QBA, Flat
from ev_station_env import OUTCOMES, InputError, Policy, Replay, Scenario, evaluate
from ev_station_env.observations import Observations

from support.playing import CONTINUOUS, action, column, episode, play
from support.scenarios import CHOICE, CHOOSY, MIXED, POWER, driver, period
from support.simulators.ledger import Ledger

# Any price buys 10 kWh, which take 10 minutes.
STEADY = {
    "ports": 2,
    "port_power_kw": 60,
    "parking_spaces": 60,
    "wait_penalty_per_min": 0,
    "price_min": 0,
    "price_max": 2,
    "hours": 500,
    "periods": [period("00:00", 30, 0.1)],
    "drivers": [driver(10, 50, 0.01, walk_away_price=1)],
}


def test_the_reference_site():
    result = evaluate(Flat(CHOICE), episodes=10_000)
    cars = 24 * result.arrivals_per_hour * result.admission_rate
    found = result.profit_per_hour, result.energy_kwh_per_hour, cars, result.peak_kw
    assert found == pytest.approx((64.06, 183.0, 130.4, 440.8), rel=0.005)
    assert result.cash_per_hour == pytest.approx(result.profit_per_hour)


@pytest.mark.parametrize(("price", "steepness"), [(1, 4), (0.7, 4), (1.3, 2.5), (0, 4)])
def test_without_patience_it_is_erlangs_loss_system_on_the_thinned_arrivals(price, steepness):
    keys = {"drivers.patience_min": 1e-6, "drivers.walk_away_steepness": steepness}
    result = evaluate(Flat(Scenario.load(STEADY, **keys), price=price), episodes=60)
    accept = 1 / (1 + price**steepness)
    load = 30 * accept / 6
    blocked = load**2 / 2 / (1 + load + load**2 / 2)
    found = result.left_on_price_rate, result.left_on_wait_rate, result.admission_rate
    assert found == pytest.approx((1 - accept, accept * blocked, accept * (1 - blocked)), abs=0.002)


def test_a_queue_with_balking_in_ciw():
    def balk(n, Q, next_ind, next_node):
        # One server and equal services, so the wait follows from the car in service.
        if not n:
            return 0.0
        ends = min(each.service_end_date for each in next_node.all_individuals if each.server)
        return 1 - math.exp(-(ends - Q.current_time + 10 * (n - 1)) / 15)

    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.25)],
        service_distributions=[ciw.dists.Deterministic(10)],
        number_of_servers=[1],
        baulking_functions=[balk],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(200_000)
    records = simulation.get_all_records()
    waits = [each.waiting_time for each in records if each.record_type == "service"]
    site = Scenario.load(STEADY, ports=1, **{"drivers.patience_min": 15})
    result = evaluate(Flat(site, price=1), episodes=100)  # Half of 30 an hour accept.
    accepting = result.admission_rate + result.left_on_wait_rate
    assert result.admission_rate / accepting == pytest.approx(len(waits) / len(records), rel=0.015)
    assert result.mean_wait_min == pytest.approx(np.mean(waits), rel=0.025)


@pytest.mark.parametrize("seed", range(6))
def test_the_ledger_agrees_on_either_kind_of_day(seed):
    env = gym.make(CONTINUOUS, scenario=CHOOSY)
    names, before = env.observation_names, env.reset(seed=seed)[0]
    costs = CHOOSY["days"][1]["energy_cost_per_kwh"]
    dear = [
        each | {"energy_cost_per_kwh": c} for each, c in zip(MIXED["periods"], costs, strict=True)
    ]
    ledger = Ledger(CHOOSY | ({"periods": dear} if before[names.index("day")] == 1 else {}))
    steps = episode(env, seed)
    for step in steps:
        car = CHOOSY["drivers"][round(2 * before[names.index("car_class")]) - 1]
        session = ledger.arrive(step["time_min"], car, step["admitted"], step["price"])
        assert (session is not None) == (OUTCOMES[step["outcome"]] == "charged")
        assert step["wait_min"] == pytest.approx(session.start - session.arrival if session else 0)
        before = step["observation"]
    assert column(steps, "reward").sum() == pytest.approx(ledger.profit())


def test_choices_change_no_arrival_and_depend_on_the_seed_alone():
    choosy = CHOOSY | {
        "days": [],
        "parking_spaces": 99,
        "drivers": [each | {"patience_min": None} for each in CHOOSY["drivers"]],
    }
    cars = [
        evaluate(QBA(keys, price=price), episodes=20, keep_cars=20).cars
        for keys, price in ((MIXED, 0.6), (choosy, 0.6), (choosy, 0.9))
    ]
    assert cars[0]["time_min"].tolist() == cars[1]["time_min"].tolist()
    # Whoever stays at the higher price stays at the lower one.
    assert (cars[1]["admitted"] >= cars[2]["admitted"]).all()
    assert cars[1]["admitted"].sum() > cars[2]["admitted"].sum() > 100


@pytest.mark.parametrize(("price", "stays"), [(0.5, 1), (1, 1), (1.5, 2 / (1 + 1.5**4))])
def test_a_replayed_car_has_accepted_the_logged_price(price, stays):
    replay = Replay([(20.0 * np.arange(1000), 0)] * 20)
    result = evaluate(Flat(STEADY | {"flat_price": 1}, price=price), replay=replay)
    assert result.admission_rate == pytest.approx(stays, abs=0.01 * (stays < 1))


def test_each_day_draws_its_kind_by_the_shares():
    days = [
        {"share": 0.25, "arrival_scale": 0},
        {"share": 0.75, "arrivals_per_hour": [4, 0], "arrival_scale": 2},
    ]
    periods = [period("06:00", 1, 0), period("18:00", 1, 0)]
    keys = STEADY | {
        "days": days,
        "periods": periods,
        "start": "09:00",
        "hours": 96,
        "arrival_scale": 0.5,
    }
    cars = evaluate(Flat(keys, price=1), episodes=500, keep_cars=500).cars
    counts = np.bincount(
        4 * cars["episode"] + (cars["time_min"] // 1440).astype(int), minlength=2000
    )
    assert np.mean(counts == 0) == pytest.approx(0.25, abs=0.03)
    assert (counts[counts > 0].mean(), counts[counts > 0].var()) == pytest.approx((48, 48), rel=0.1)
    assert abs(stats.pearsonr(counts[:-1], counts[1:])[0]) < 0.07
    assert not ((cars["time_min"] / 60 + 9 - 18) % 24 < 12).any()


def test_a_charge_over_the_change_of_day_pays_each_days_cost():
    days = [{"share": 0.5, "energy_cost_per_kwh": [cost]} for cost in (0.1, 0.5)]
    keys = STEADY | {"days": days, "hours": 48, "drivers": [driver(10, 50, 0.01)]}
    env, paid = gym.make(CONTINUOUS, scenario=keys, replay=Replay([([1436, 2000], 0)])), set()
    for seed in range(30):
        seen = dict(zip(env.observation_names, env.reset(seed=seed)[0], strict=True))
        today, tomorrow = (0.1 if seen[name] == 0.5 else 0.5 for name in ("day", "next_day"))
        assert seen["energy_cost_1h"] == pytest.approx(tomorrow / 0.5)
        assert env.step(action(True, 1, 0, 2))[1] == pytest.approx(10 - 4 * today - 6 * tomorrow)
        paid.add((today, tomorrow))
    assert len(paid) == 4


def test_a_days_lists_follow_their_periods():
    def costs(scenario):
        return dict(
            zip(
                (p.start for p in scenario.periods),
                scenario.days[1].energy_cost_per_kwh,
                strict=True,
            )
        )

    site, wanted = Scenario.load(CHOOSY), {"22:00": 0.5, "23:45": 0.2, "01:00": -0.1}
    moved = Scenario.load(site, start="02:00")
    assert moved.periods[0].start == "01:00"
    for each in (
        site,
        moved,
        Scenario.load(moved.to_dict()),
        Scenario.load(moved, periods=site.periods[::-1]),
    ):
        assert costs(each) == wanted
    assert costs(Scenario.load(CHOOSY, **{"days.1.energy_cost_per_kwh.2": 9}))["01:00"] == 9


def test_nothing_hidden_reaches_a_policy():
    days = [{"share": 0.5, "arrival_scale": scale} for scale in (0.5, 2)]
    keys = Scenario.load(CHOICE, days=days, traffic_known=False)
    seen = []
    for seed in range(12):
        env = gym.make(CONTINUOUS, scenario=keys, replay=Replay([([700, 900], seed % 3)]))
        observation, info = env.reset(seed=seed)
        situation = dataclasses.astuple(Observations(keys).decode(observation))
        seen.append(repr((observation.tolist(), info, situation)))
    assert len(set(seen)) == 1
    assert not [name for name in env.observation_names if name.startswith("car_")]


@pytest.mark.parametrize(
    "keys",
    [CHOOSY, CHOOSY | {"driver_known": False, "traffic_known": False}, POWER | {"hours": 40}],
)
def test_gain_and_the_chance_to_charge_are_expectations(keys):
    foreseen = []

    class Asking(Policy):
        def initial_state(self, count):
            return (np.full(count, -1.0),)

        def decide(self, situation, state):
            (last_time_min,) = state
            open_now = situation.time_min > last_time_min  # A closed station repeats its last car.
            last_time_min[:] = situation.time_min
            foreseen.append(
                [
                    (each(situation, 0.6) * open_now).sum()
                    for each in (self.gain, self.chance_to_charge)
                ]
            )
            return True, 0.6

    policy, episodes = Asking(keys), 400 if keys["hours"] > 4 else 2000
    result, site = evaluate(policy, episodes=episodes), policy.scenario
    cars = result.arrivals_per_hour * site.hours * episodes
    gain = result.profit_per_hour * site.hours * episodes + site.rejection_penalty * cars
    assert np.sum(foreseen, axis=0) == pytest.approx([gain, result.admission_rate * cars], rel=0.02)


def test_observations_grow_only_where_a_key_asks():
    def added(**keys):
        return set(Observations(Scenario.load(**keys)).names) - set(
            Observations(Scenario.load()).names
        )

    assert added(driver_known=True, traffic_known=False, export_price_per_kwh=0.1) == set()
    assert {name[:4] for name in added(**{"drivers.patience_min": 5})} == {"car_"}
    assert "energy_cost_4h" in added(days=[{"share": 1}])
    assert {name.rstrip("0123456789") for name in added(grid_limit_kw=30)} == {"free_power_"}
    assert "peak" in added(demand_charge_per_kw_month=9)


def test_cash_and_outcomes_add_up():
    result = evaluate(
        QBA(CHOOSY | {"parking_spaces": 3}, price=0.5, threshold=3), episodes=50, keep_cars=50
    )
    cars, shares = result.cars, [getattr(result, f"{name}_rate") for name in OUTCOMES[2:]]
    assert [result.admission_rate, *shares] == pytest.approx(
        np.bincount(cars["outcome"])[1:] / len(cars)
    )
    waited = np.minimum(cars["wait_min"], 240 - cars["time_min"])
    penalties = 0.05 * waited**1.5 + 0.7 * ~cars["admitted"]
    assert cars["cash"] == pytest.approx(cars["reward"] + penalties)
    assert result.cash_per_hour == pytest.approx(cars["cash"].sum() / 200)


def test_the_animation_says_who_left_and_why():
    keys = STEADY | {
        "ports": 1,
        "drivers": [
            driver(10, 50, 0.01, walk_away_price=1, walk_away_steepness=99, patience_min=1e-3)
        ],
    }
    env = gym.make(
        CONTINUOUS, scenario=keys, replay=Replay([([0, 1, 2, 3], 0)]), render_mode="ansi"
    )
    env.reset(seed=0)
    play(env, iter([[1, -0.5], [1, 1], [-1, 0]]), 3)
    play(env, repeat([1, -0.5]), 1)
    assert "Left: 1 turned away, 1 on price, 1 on the wait" in env.render()
    assert "wait too long" in env.render()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"drivers.0.patience_min": 0}, "drivers.0.patience_min must be at least"),
        ({"drivers.1.walk_away_price": -1}, "drivers.1.walk_away_price must be at least"),
        ({"drivers.walk_away_steepness": 0}, "walk_away_steepness must be at least 0.1"),
        (
            {"drivers.walk_away_steepness": 2, "drivers.walk_away_price": None},
            "needs a walk_away_price",
        ),
        ({"driver_known": "no"}, "driver_known must be a valid boolean"),
        ({"days.0.share": 0.2}, "days have shares that sum to 0.7"),
        (
            {"days.1.solar_kw": [1, 2]},
            "days.1.solar_kw has 2 values; it needs one for each of the 3",
        ),
        ({"days.1.solar_kw": []}, "days.1.solar_kw has 0 values"),
        ({"days.1.solar_kw": 3}, "days.1.solar_kw must be a list"),
        ({"days.0.arrivals_per_hour": [1, -2, 3]}, "days.0.arrivals_per_hour.1 must be at least 0"),
        ({"days.0.arrival_scale": 1e5}, "the limit is 100,000"),
        ({"days.0.start": ["09:00"]}, "unknown key 'days.0.start'"),
        ({"days": [{"share": 1 / 65}] * 65}, "at most 64 kinds of day"),
        ({"periods": MIXED["periods"][:2]}, "has 3 values; it needs one for each of the 2"),
    ],
)
def test_bad_input(keys, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.load(CHOOSY, **keys)


def test_a_replay_says_whether_its_cars_have_accepted_a_price(recwarn):
    generator = np.random.default_rng(0)
    scenario = Scenario.load("roadside")
    classes = generator.choice(len(scenario.drivers), (200, 100), p=scenario.shares)
    days = [(np.arange(100) * 14, each) for each in classes]
    policy = Flat(scenario)

    def left_on_price(**arguments):
        return evaluate(policy, replay=Replay(days, **arguments)).left_on_price_rate

    usual = evaluate(policy, episodes=200).left_on_price_rate
    assert left_on_price(passers_by=True) == pytest.approx(usual, abs=0.02)
    assert left_on_price(passers_by=False) == 0
    assert not recwarn
    with pytest.warns(UserWarning, match="taken for customers who accepted"):
        assert left_on_price() == 0
