"""Curves, the grid limit, sun and demand charges, held to things outside the kernel."""

import math
import pickle
from datetime import datetime
from itertools import repeat

import gymnasium as gym
import numpy as np
import pytest

from baselines import Flat
from ev_station_env import OUTCOMES, InputError, Policy, PortRent, Replay, Scenario, evaluate

from support.playing import CONTINUOUS, action, column, episode, play, random_actions
from support.scenarios import MIXED, POWER, SHARED, driver, period, random_site

# Any price up to 2 buys a whole battery. At full power a kWh takes a minute.
SITE = {
    "ports": 3,
    "port_power_kw": 60,
    "parking_spaces": 9,
    "wait_penalty_per_min": 0,
    "price_min": 0,
    "price_max": 2,
    "hours": 1,
    "periods": [period("00:00", 6, 0.2)],
    "drivers": [driver(30, 50, 0.01)],
}


def by_minute(env, actions, minutes):
    """An episode's steps, and (cars, minutes): the kWh that each car is promised."""
    steps, kwh = [], []
    while not (steps and steps[-1]["terminated"]):
        steps += play(env, actions, 1)
        course = env.unwrapped._stations.delivered_kwh(np.arange(minutes + 1.0))
        kwh.append(np.diff(course) if steps[-1]["admitted"] else np.zeros(minutes))
    return steps, np.array(kwh)


@pytest.mark.parametrize(
    ("limit", "reference"), [(220, (75.75, 166.4, 128.8, 220)), (None, (99.19, 251, 186.4, 657.1))]
)
@pytest.mark.long
def test_the_reference_site(limit, reference):
    result = evaluate(Flat(POWER | {"grid_limit_kw": limit}), episodes=15_000)
    cars = 24 * result.arrivals_per_hour * result.admission_rate
    found = result.profit_per_hour, result.energy_kwh_per_hour, cars, result.peak_kw
    assert found == pytest.approx(reference, rel=0.007)


@pytest.mark.filterwarnings("ignore")  # ACN-Sim is older than its dependencies.
def test_each_cars_power_is_acn_sims():
    acnsim = pytest.importorskip("acnportal.acnsim")
    from acnportal import algorithms

    rng, volts = np.random.default_rng(0), 1000  # So that an ampere is a kW
    times, kwh, kw = (
        np.sort(rng.choice(70, 12, False)),
        rng.uniform(8, 40, 12),
        rng.uniform(30, 90, 12),
    )
    network, events = acnsim.ChargingNetwork(), acnsim.EventQueue()
    for car in range(12):
        network.register_evse(acnsim.EVSE(str(car), max_rate=kw[car]), volts, 0)
        battery = acnsim.Battery(kwh[car], 0, kw[car])
        ev = acnsim.EV(int(times[car]), 299, kwh[car], str(car), str(car), battery)
        events.add_event(acnsim.PluginEvent(int(times[car]), ev))
    network.add_constraint(acnsim.Current([str(car) for car in range(12)]), 120, name="grid")
    scheduler = algorithms.SortedSchedulingAlgo(algorithms.first_come_first_served)
    simulator = acnsim.Simulator(
        network, scheduler, events, datetime(2025, 1, 1), period=1, verbose=False
    )
    simulator.run()

    drivers = [
        driver(e, 50, 0.01, share=1 / 12, max_power_kw=p) for e, p in zip(kwh, kw, strict=True)
    ]
    keys = {"ports": 12, "parking_spaces": 12, "port_power_kw": 100, "hours": 5, "drivers": drivers}
    env = gym.make(
        CONTINUOUS, scenario=SITE | keys, grid_limit_kw=120, replay=Replay([(times, np.arange(12))])
    )
    env.reset(seed=0)
    steps, ours = by_minute(env, repeat([1, 0]), 290)
    assert column(steps, "delay_min").max() > 30
    assert 60 * ours == pytest.approx(simulator.charging_rates[:, :290], abs=0.6)


@pytest.mark.parametrize("start", [0, 0.3])
def test_a_tapered_charge_has_its_closed_form(start):
    # From 20% of a 100 kWh pack, power falls in a line from 40 kW to 8 kW: 40 − 0.4·e.
    car = driver(80, 50, 0.01, arrival_soc=0.2, charging_curve=[[0, 48], [1, 8]])
    keys = SITE | {"drivers": [car], "hours": 9}
    (found,) = evaluate(Flat(keys, price=1), replay=Replay([([start], 0)]), keep_cars=1).cars
    assert found["charge_min"] == pytest.approx(60 / 0.4 * math.log(40 / 8), rel=0.004)
    # Power is read once a minute, so the exact course is a geometric series.
    if not start:
        minutes = int(math.log(8 / 40) / math.log(1 - 0.4 / 60))
        power = 40 * (1 - 0.4 / 60) ** minutes
        assert found["charge_min"] == pytest.approx(minutes + 60 * (power - 8) / 0.4 / power)


def test_a_days_bill_worked_by_hand():
    periods = [period("00:00", 6, 0.2), period("00:30", 6, 0.4) | {"solar_kw": 30}]
    keys = {"grid_limit_kw": 90, "energy_cost_rise_per_kw": 0.001, "export_price_per_kwh": 0.1}
    keys |= {"demand_charge_per_kw_month": 72, "wait_penalty_per_min": 0.5, "periods": periods}
    result = evaluate(Flat(SITE | keys, price=1), replay=Replay([([0, 10, 55], 0)]), keep_cars=1)
    # The first takes 60 kW until 30, and sets a peak that costs 72 / 720 a kW.
    first = 30 - 30 * (0.2 + 0.06) - 0.1 * 60
    # The second gets 30 kW until 30, which lifts the site to 90, and then 60 kW until 50, half of
    # it from the sun. It is 10 minutes late.
    second = 30 - 20 * (1.5 * 0.29 - 0.26) - 20 * (0.5 * 0.43 + 0.5 * 0.1) - 0.1 * 30 - 0.5 * 10
    third = 5 - 5 * (0.5 * 0.43 + 0.5 * 0.1)  # 5 minutes before the close
    assert result.cars["reward"] == pytest.approx([first, second, third])
    assert result.cars["delay_min"] == pytest.approx([0, 10, 0])
    found = result.peak_kw, result.grid_kwh_per_hour, result.solar_kwh_per_hour
    assert found == pytest.approx((90, 52.5, 12.5))
    assert (result.demand_charge_per_hour, result.mean_limit_delay_min) == pytest.approx(
        (9, 10 / 3)
    )
    assert result.first_day_kw[[5, 20, 40, 52, 57]].tolist() == pytest.approx(
        np.array([[60, 0], [90, 0], [60, 30], [0, 30], [60, 30]])
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_books_of_a_random_site(seed):
    site = random_site(seed, power=True, days=[], hours=[3, 7, 30][seed % 3])
    env, minutes, close = (
        gym.make(CONTINUOUS, scenario=site),
        int(site.close_min) + 3000,
        int(site.close_min),
    )
    env.reset(seed=seed)
    steps, kwh = by_minute(env, random_actions(env.action_space, seed), minutes)
    periods = [site.periods[index] for index in site.timetable.period_at(np.arange(minutes))]
    sun, cost = np.array([(each.solar_kw / 60, each.energy_cost_per_kwh) for each in periods]).T
    drawn = kwh.sum(axis=0) - sun
    assert drawn.max() * 60 <= (site.grid_limit_kw or np.inf) + 1e-9
    assert kwh.max() * 60 <= site.port_power_kw + 1e-9
    assert kwh.sum(axis=1) == pytest.approx(column(steps, "energy_kwh"))

    def bill(x):
        paid = x * (cost + site.energy_cost_rise_per_kw * 60 * x)
        return np.where(x > 0, paid, x * site.export_price_per_kwh)[:close].sum()

    peak_kw = 4 * drawn[:close].clip(0).reshape(-1, 15).sum(axis=1).max()
    delays = column(steps, "delay_min" if site.grid_limit_kw else "wait_min")
    waited = np.minimum(delays, close - column(steps, "time_min")) ** site.wait_penalty_exponent
    profit = column(steps, "price") @ kwh[:, :close].sum(axis=1) - bill(drawn) + bill(-sun)
    profit -= peak_kw * site.demand_charge_per_kw_month * site.hours / 720
    profit -= site.wait_penalty_per_min * waited.sum()
    profit -= site.rejection_penalty * np.count_nonzero(column(steps, "outcome") > 1)
    assert column(steps, "reward").sum() == pytest.approx(profit)


def test_a_later_car_never_changes_an_earlier_one():
    times = np.sort(np.random.default_rng(1).uniform(0, 200, 30))
    found = []
    for count in (12, 30):
        env = gym.make(CONTINUOUS, scenario=SHARED, replay=Replay([(times[:count], 0)]))
        env.reset(seed=3)
        steps, kwh = by_minute(env, repeat([1, -0.5]), 900)
        found.append((column(steps, "reward")[:12].tolist(), kwh[:12].tolist()))
    assert found[0] == found[1]


@pytest.mark.parametrize("hours", [4, 3.337, 30])
@pytest.mark.parametrize(
    "keys",
    [
        {"grid_limit_kw": 100},
        {"drivers.charging_curve": [[0, 70], [1, 70]], "drivers.arrival_soc": 0.4},
    ],
    ids=["idle limit", "flat curve"],
)
def test_keys_that_change_nothing_give_the_released_rewards(keys, hours):
    for seed in range(4):
        plain, powered = (
            episode(gym.make(CONTINUOUS, scenario=MIXED, hours=hours, **k), seed)
            for k in ({}, keys)
        )
        for name in ("time_min", "wait_min", "reward"):
            assert column(powered, name) == pytest.approx(column(plain, name), abs=1e-9)


def test_a_policy_sees_the_free_power_and_can_ask_for_the_delay():
    asked = []

    class Asking(Policy):
        def decide(self, situation, state):
            asked.append((situation, self.delay_min(situation, 1)[0], self.gain(situation, 1)[0]))
            return True, 1

    keys = SITE | {"grid_limit_kw": 90, "demand_charge_per_kw_month": 72, "hours": 3}
    cars = evaluate(Asking(keys), replay=Replay([([0, 10, 20], 0)]), keep_cars=1).cars
    situations, delays, gains = zip(*asked, strict=True)
    assert situations[1].free_kw[0] == pytest.approx([30] * 4 + [90] * 8, abs=1e-4)
    assert [each.peak_kw[0] for each in situations] == pytest.approx([0, 60, 90])
    assert delays == pytest.approx(cars["delay_min"], abs=0.01)
    assert gains == pytest.approx(cars["reward"], abs=0.01)


@pytest.mark.long
def test_a_year_needs_no_more_memory_than_a_day():
    sizes = []
    for hours in (48, 8760):
        env = gym.make(CONTINUOUS, scenario=POWER, hours=hours)
        steps = episode(env, 0)
        sizes.append(len(pickle.dumps(env)))
    assert sizes[1] < sizes[0] + 100
    assert column(steps[-2000:], "admitted").any()


def test_a_queue_longer_than_we_can_promise_finds_no_space():
    keys = SITE | {"grid_limit_kw": 0.2, "parking_spaces": 50}  # 150 hours a car
    cars = evaluate(Flat(keys, price=1), replay=Replay([(np.arange(6), 0)]), keep_cars=1).cars
    assert [OUTCOMES[each] for each in cars["outcome"]] == ["charged"] * 3 + ["no_space"] * 3
    assert (cars["time_min"] + cars["charge_min"])[:3] == pytest.approx(
        [9000, 18000, 27000], abs=0.01
    )


def test_rent_for_power_shifts_every_return_alike():
    env = PortRent(gym.make(CONTINUOUS, scenario=SHARED))
    played = [episode(env, seed, seed) for seed in range(4)]
    rents = [(column(steps, "profit") - column(steps, "reward")).sum() for steps in played]
    assert rents == pytest.approx([rents[0]] * 4)
    assert rents[0] > 0


def test_frames_show_the_load():
    keys = SITE | {"grid_limit_kw": 90, "periods": [period("00:00", 6, 0.2) | {"solar_kw": 12}]}
    shown = []
    for mode in ("ansi", "rgb_array"):
        env = gym.make(CONTINUOUS, scenario=keys, replay=Replay([([0, 10], 0)]), render_mode=mode)
        env.reset(seed=0)
        play(env, repeat(action(True, 1, 0, 2)))
        shown.append(env.render())
    assert "Power: cars 102 kW, sun 12 kW, grid limit 90 kW" in shown[0]
    assert "delayed 6 min" in shown[0]
    assert shown[1].shape == (560, 768, 3)
    assert (shown[1][440:] == (0, 114, 178)).all(axis=2).sum() > 500


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"drivers.charging_curve": [[0.5, 9], [0.2, 9]]}, "charging_curve must be in order"),
        ({"drivers.charging_curve": [[0, 9], [80, 9]]}, "state of charge of 80"),
        ({"drivers.charging_curve": [[0, 9], [1, 0]]}, "power of 0 kW at 1"),
        ({"drivers.charging_curve": []}, "from 1 to 128 points"),
        ({"drivers.charging_curve": [[0, 9, 1]]}, "points .state of charge, kW."),
        ({"drivers.charging_curve": [0, 9]}, "charging_curve.0 must be a list"),
        ({"drivers.charging_curve": [[0, 1e-3]]}, "one charge could take"),
        ({"drivers.arrival_soc": 1}, "arrival_soc must be below 1"),
        ({"grid_limit_kw": 0}, "grid_limit_kw must be at least"),
        ({"grid_limit_kw": 0.01}, "grid_limit_kw.* so low that one charge could take 125.0 days"),
        ({"periods.solar_kw": -1}, "solar_kw must be at least 0"),
        ({"demand_charge_per_kw_month": -1}, "demand_charge_per_kw_month must be at least 0"),
        ({"energy_cost_rise_per_kw": math.nan}, "energy_cost_rise_per_kw must be a finite"),
    ],
)
def test_bad_input(keys, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.load(SITE, **keys)
