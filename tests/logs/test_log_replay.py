"""A log's own days in the environment, and the flat policy."""

import gymnasium as gym
import pytest

from baselines.flat import Flat
from ev_station_advice.logs import Assumptions, LogSettings, calibrate, load_replay
from ev_station_env import InputError, Replay, Scenario, evaluate

from support.log_files import save

LOG = """Site,Start,End,kWh
A,2024-01-01 08:30,2024-01-01 09:00,10
A,2024-01-01 23:15,2024-01-01 23:45,10
B,2024-01-02 09:00,2024-01-02 09:30,10
A,2024-01-03 06:00,2024-01-03 07:30,30
A,2024-01-03 02:00,2024-01-03 02:30,10
"""


@pytest.fixture
def log(tmp_path):
    return save(tmp_path, LOG)


@pytest.fixture
def fitted(log):
    return calibrate(log, Assumptions(price=0.5, energy_cost=0.2), LogSettings(site="A")).scenario


def as_lists(replay):
    return [(times.tolist(), classes.tolist()) for times, classes in replay.days]


def test_days_hold_the_sites_cars_and_a_quiet_day_counts(log, fitted):
    days = [([510, 1395], [0, 0]), ([], []), ([120, 360], [0, 1])]
    assert as_lists(load_replay(log, fitted)) == days
    assert as_lists(load_replay(log, fitted, since="2024-01-02")) == days[1:]


def test_trying_another_flat_price_leaves_the_logs_drivers_as_they_were(log, fitted):
    dearer = Scenario.load(fitted, flat_price=0.95, price_max=1)
    assert as_lists(load_replay(log, dearer))[2] == ([120, 360], [0, 1])


def test_flat_earns_the_logs_margin(log, fitted):
    result = evaluate(Flat(fitted), fitted, replay=load_replay(log, fitted))
    assert result.profit_per_hour == pytest.approx((0.5 - 0.2) * 60 / 72, rel=1e-4)
    env = gym.make("EVStation-v0", scenario=fitted, replay=load_replay(log, fitted))
    observation, _ = env.reset(seed=0)
    info = env.step(Flat(fitted).predict(observation)[0])[-1]
    assert (info["time_min"], info["energy_kwh"]) == pytest.approx((510, 10), rel=1e-4)


def test_episodes_follow_the_scenarios_clock_and_what_is_left_out_is_said(log, fitted):
    with pytest.warns(UserWarning, match="replaying 3 sessions.*1 outside whole"):
        replay = load_replay(log, Scenario.load(fitted, start="05:00", hours=48))
    assert as_lists(replay) == [([210, 1095, 2700], [0, 0, 0])]
    with pytest.warns(UserWarning, match="arrival_scale = 2"):
        load_replay(log, Scenario.load(fitted, arrival_scale=2))
    with pytest.raises(InputError, match="never records a whole episode"):
        load_replay(log, Scenario.load(fitted, hours=100))


def test_a_scenario_that_lacks_the_site_is_told_where_it_goes(log):
    with pytest.raises(InputError, match=r"(?s)2 sites.*--set log\.site=NAME"):
        load_replay(log, "paper")


def test_flat_admits_at_one_price_until_the_lot_is_full():
    scenario = Scenario.load("hub", parking_spaces=6)
    replay = Replay([([600] * 8, 1)])
    cars = evaluate(Flat(scenario), scenario, replay=replay, keep_cars=1).cars
    assert cars["admitted"].tolist() == [True] * 6 + [False] * 2
    assert cars["price"][:6] == pytest.approx(0.7)


def test_flat_needs_a_price_that_can_be_quoted():
    with pytest.raises(InputError, match="no flat_price"):
        Flat("paper")
    with pytest.raises(InputError, match="outside the scenario's range"):
        Flat("hub", price=5)
