"""The JoAP policy and `ev-station solve`. Reference values are a separate implementation's."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

from baselines import JoAP, JoAPTuned
from baselines.queueing.subprocesses import SubprocessRule
from ev_station_env import InputError, Replay, Scenario, evaluate
from ev_station_env.simulation.rule_player import RulePlayer

CAR = {"battery_kwh": 100, "full_utility": 200, "beta_per_kwh": 0.05}
THRIFTY = {"battery_kwh": 40, "full_utility": 20, "beta_per_kwh": 0.1, "max_power_kw": 7}
MIXED = [CAR | {"share": 0.5}, THRIFTY | {"share": 0.5}]


def steady(arrivals_per_hour=24, cost=0.09, **overrides):
    period = {"start": "08:00", "arrivals_per_hour": arrivals_per_hour, "energy_cost_per_kwh": cost}
    return Scenario.load("paper", periods=[period], **overrides)


def admissions(policy, times_min, drivers=0):
    replay = Replay([(times_min, drivers)])
    return evaluate(policy, policy.scenario, replay=replay, keep_cars=1).cars["admitted"].tolist()


def test_example_1_of_the_paper(paper):
    """With two sub-processes, the fourth of five cars finds both held."""
    policy = JoAP(paper, subprocesses=2, price=8.5)
    times = np.array([0.1, 0.6, 1.2, 1.4, 1.7]) * policy.hold_min[0]
    assert admissions(policy, times) == [True, True, True, False, True]


def test_hold_time_is_tau_n_charging_times_over_the_ports(paper):
    ten_minutes = paper.drivers[0].price_for(11.5 / 6)
    policy = JoAP(paper, subprocesses=8, price=ten_minutes, tau=1.5)
    assert policy.hold_min == pytest.approx([1.5 * 8 * 10 / 4] * 6)


def test_a_timer_keeps_the_hold_time_of_its_admission(paper):
    """The period changes at minute 240."""
    shrinking = SubprocessRule(paper, 9, 1, [100, 5, 5, 5, 5, 5])
    assert admissions(shrinking, [230, 250, 331, 337]) == [True, False, True, True]
    growing = SubprocessRule(paper, 9, 1, [5, 100, 5, 5, 5, 5])
    assert admissions(growing, [238, 244, 250]) == [True, True, False]


def test_fewer_sub_processes_count_those_still_held(paper):
    policy = SubprocessRule(paper, 9, [3, 1, 1, 1, 1, 1], 30)
    assert admissions(policy, [220, 225, 230, 251, 256, 261]) == [*[True] * 3, False, False, True]


def test_a_car_that_does_not_charge_starts_no_timer():
    priced_out = SubprocessRule(steady(drivers=MIXED), 9, 1, 60)
    assert admissions(priced_out, [1, 2, 3], [1, 0, 0]) == [False, True, False]
    # The first car charges for 11.7 minutes, so the second finds the only space taken.
    no_room = SubprocessRule(steady(ports=1, parking_spaces=1), 9, 1, 8)
    assert admissions(no_room, [0, 10, 13]) == [True, False, True]


def test_admissions_follow_erlang_b():
    scenario = steady(hours=1000)
    policy = JoAP(scenario, subprocesses=5, price=8.8)
    terms = [(0.4 * policy.hold_min[0]) ** k / math.factorial(k) for k in range(6)]
    days = RulePlayer(scenario, 20, 0).play(8.8, subprocesses=5, hold_min=policy.hold_min)
    rate = days["admitted"].sum() / days["arrivals"].sum()
    assert rate == pytest.approx(1 - terms[-1] / sum(terms), abs=0.002)


def test_the_policy_and_the_compiled_rule_agree(paper):
    policy = JoAP(paper)
    rule = {"subprocesses": policy.subprocesses, "hold_min": policy.hold_min}
    compiled = RulePlayer(paper, 30, 5).play(policy.prices, **rule)["profit"] / 24
    played = evaluate(policy, paper, 30, 5).episode_profits_per_hour
    assert np.median(abs(played - compiled)) < 1e-3


def test_timers_are_the_state_and_clear_at_an_episodes_start(paper):
    policy = JoAP(paper, subprocesses=1, price=9)
    observation, _ = gym.make("EVStation-v0").reset(seed=0)
    first, state = policy.predict(observation)
    second, _ = policy.predict(observation, state, np.array([False]))
    anew, _ = policy.predict(observation, state, np.array([True]))
    assert (first[0], second[0], anew[0]) == (1, -1, 1)
    with pytest.raises(InputError, match="state must have shape"):
        JoAP(paper, subprocesses=8, price=9).decide(policy._observations.decode(observation), state)


@pytest.mark.parametrize(
    ("penalty", "plans"),
    [
        (0.4, [(20, 3.193, 326.92), (20, 2.583, 340.60), (32, 6.845, 246.08)]),
        (1, [(8, 3.677, 306.66), (8, 3.057, 321.74), (12, 6.887, 225.87)]),
    ],
)
def test_solve_gives_the_reference_plans(cli, penalty, plans):
    periods = cli("solve", "--set", f"wait_penalty_per_min={penalty}", "--json").json()["periods"]
    by_start = {period["start"]: period for period in periods}
    for start, (count, energy, profit) in zip(("08:00", "12:00", "04:00"), plans, strict=True):
        period = by_start[start]
        assert period["subprocesses"] == count
        assert period["energy_kwh"] == pytest.approx(energy, abs=1e-3)
        assert period["profit_per_hour"] == pytest.approx(profit, abs=0.006)
        assert period["hold_min"] == pytest.approx(1.01 * count * energy / 11.5 * 15, rel=1e-3)


@pytest.mark.parametrize(("penalty", "profit", "admits"), [(0.4, 314.8, 0.70), (1, 297.7, 0.58)])
def test_whole_days_earn_the_reference_profit(penalty, profit, admits):
    scenario = Scenario.load("paper", wait_penalty_per_min=penalty)
    result = evaluate(JoAP(scenario), scenario, 1000)
    assert result.profit_per_hour == pytest.approx(profit, rel=0.005)
    assert result.admission_rate == pytest.approx(admits, abs=0.01)


def test_analytical_profit_is_weighted_by_the_episodes_time():
    policy = JoAP(Scenario.load("paper", hours=5))
    assert policy.analytical_profit_per_hour == pytest.approx((4 * 326.92 + 340.60) / 5, abs=0.01)
    assert JoAP(steady(), subprocesses=5, price=9).analytical_profit_per_hour is None


@pytest.mark.parametrize(
    "overrides",
    [
        {"drivers": MIXED},
        {"drivers": [MIXED[0], MIXED[1] | {"full_utility": 110}]},
        {"price_min": 9.5},
        {"price_max": 8},
        {"price_min": 7, "price_max": 7},
        {"cost": -20},
        {"wait_penalty_exponent": 2.5},
        {"wait_penalty_per_min": 0},
        {"rejection_penalty": 30},
        {"rejection_penalty": 5, "cost": 50, "price_min": 0},
        {"parking_spaces": 4},
        {"parking_spaces": 7},
        {"ports": 50, "parking_spaces": 500, "arrival_scale": 12},
    ],
    ids=str,
)
def test_no_rule_on_a_grid_beats_the_plan(overrides):
    scenario = steady(**overrides)
    scenario = Scenario.load(scenario, hours=150 / scenario.arrival_scale)
    player = RulePlayer(scenario, 8, 3)
    plan = JoAP(scenario)

    def profit(policy):
        rule = {"subprocesses": policy.subprocesses, "hold_min": policy.hold_min}
        return player.play(policy.prices, **rule)["profit"].sum()

    counts = {min(k * scenario.ports, scenario.parking_spaces) for k in (1, 2, 4, 10)}
    prices = np.unique(np.linspace(*scenario.price_range, 16))
    best = max(profit(JoAP(scenario, subprocesses=n, price=r)) for n in counts for r in prices)
    assert profit(plan) >= best - 0.01 * abs(best) - 0.01 * scenario.rejection_penalty * 28_800


@pytest.mark.parametrize("drivers", [[CAR], MIXED], ids=["one class", "mixed"])
@pytest.mark.parametrize(
    "overrides", [{"cost": 50}, {"cost": 5, "price_max": 4}, {"arrivals_per_hour": 0}], ids=str
)
def test_where_nothing_can_be_earned_nothing_is_lost(drivers, overrides):
    scenario = steady(drivers=drivers, **overrides)
    policy = JoAP(scenario)
    assert policy.plan()[0].profit_per_hour == 0
    assert evaluate(policy, scenario, 5).profit_per_hour == 0


def test_solve_prints_a_table(cli):
    row = next(line for line in cli("solve").out.splitlines() if "04:00" in line)
    assert row.split()[:3] == ["04:00", "exact", "32"]
    assert row.split()[-1] == "246.08"


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("qba", "no plan"),
        ("joap:tau=0", "tau must be from"),
        ("joap:tau=inf", "tau must be a finite"),
        ("joap:tau=high", "tau must be a number"),
        ("joap:tua=1", "did you mean 'tau'"),
        ("joap:subprocesses=41", "parking_spaces"),
        ("joap:subprocesses=2.5", "whole"),
        ("joap:price=99", "outside the scenario's range"),
    ],
)
def test_solve_names_bad_input(cli, policy, cause):
    result = cli("solve", policy)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.long
@pytest.mark.parametrize(("penalty", "reference"), [(0.4, 324.7), (1, 309.9)])
def test_a_free_tau_earns_the_reference_profit(penalty, reference):
    scenario = Scenario.load("paper", wait_penalty_per_min=penalty)
    policy = JoAPTuned(scenario)
    assert evaluate(policy, scenario, 500).profit_per_hour >= reference
    assert policy.analytical_profit_per_hour is None


def test_a_flood_of_mixed_drivers_is_priced_down_to_the_keenest():
    """A price near 10 shuts the thrifty out, and keeps four ports full with no wait."""
    scenario = steady(20_000, drivers=MIXED)
    assert JoAP(scenario).plan()[0].profit_per_hour > 0.85 * 4 * 11.5 * 10


def test_a_seed_moves_simulated_figures_but_not_the_plan():
    policy = JoAP(steady(), tau=0.9)
    (first,) = policy.plan(0)
    (again,) = policy.plan(0)
    (other,) = policy.plan(1)
    assert first == again
    assert (first.price, first.subprocesses) == (other.price, other.subprocesses)
    assert 0 < abs(first.profit_per_hour - other.profit_per_hour) < 4 * first.profit_ci95
    assert len(pickle.dumps(first)) < 1000  # A plan does not keep the simulated cars.
