"""The ways to give a scenario."""

import json

import gymnasium as gym
import numpy as np
import pytest

from ev_station_env import Scenario

from support.playing import CONTINUOUS, episode
from support.scenarios import MIXED

FILE = """\
ports = 2
port_power_kw = 22
parking_spaces = 6
wait_penalty_per_min = 0.1
start = 06:30:00

[[periods]]
start = "18:00"
arrivals_per_hour = 2
energy_cost_per_kwh = -0.02

[[periods]]
start = "7:00"
arrivals_per_hour = 5
energy_cost_per_kwh = 0.2

[[drivers]]
battery_kwh = 60
full_utility = 30
beta_per_kwh = 0.04
"""


def test_paper_is_the_papers_table(paper):
    assert (paper.ports, paper.port_power_kw, paper.parking_spaces) == (4, 11.5, 40)
    assert (paper.start, paper.hours, paper.wait_penalty_per_min) == ("08:00", 24, 0.4)
    assert [each.arrivals_per_hour / 60 for each in paper.periods] == [0.3, 0.4, 0.4, 0.4, 0.3, 0.1]
    costs_per_mwh = [1000 * each.energy_cost_per_kwh for each in paper.periods]
    assert costs_per_mwh == pytest.approx([60, 90, 80, 100, 80, 60])


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_a_file_as_any_editor_saves_it(tmp_path, encoding, newline):
    (tmp_path / "depot.toml").write_text(FILE, encoding=encoding, newline=newline)
    scenario = gym.make(
        CONTINUOUS, scenario=str(tmp_path / "depot.toml"), ports=3
    ).unwrapped.scenario
    assert (scenario.name, scenario.ports, scenario.start) == ("depot", 3, "06:30")
    # At 06:30 the evening's period still runs.
    assert [(each.start, each.arrivals_per_hour) for each in scenario.periods] == [
        ("18:00", 2),
        ("07:00", 5),
    ]


def test_the_order_of_periods_does_not_matter():
    shuffled = {**MIXED, "periods": MIXED["periods"][::-1]}
    one, other = (episode(gym.make(CONTINUOUS, scenario=keys), 0) for keys in (MIXED, shuffled))
    assert one == other


def test_a_scenario_survives_json():
    scenario = Scenario.load(MIXED)
    again = Scenario.load(json.loads(json.dumps(scenario.to_dict())))
    assert again == scenario
    assert hash(again) == hash(scenario)


def test_overrides_reach_into_lists_and_take_numpy_numbers():
    overrides = {"ports": np.int64(3), "drivers.battery_kwh": 5, "drivers.1.beta_per_kwh": 0.5}
    scenario = Scenario.load(Scenario.load(MIXED), **overrides)
    assert scenario.ports == 3
    assert [(d.battery_kwh, d.beta_per_kwh) for d in scenario.drivers] == [(5, 0.06), (5, 0.5)]


def test_the_fingerprint_ignores_labels_and_nothing_else(paper):
    assert Scenario.load(paper, name="other", currency="EUR").fingerprint == paper.fingerprint
    changes = [{}, {"ports": 5}, {"start": "09:00"}, {"periods.3.energy_cost_per_kwh": 0.11}]
    assert len({Scenario.load(paper, **each).fingerprint for each in changes}) == len(changes)
