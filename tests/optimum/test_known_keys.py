"""The solver must never ignore a scenario key."""

import pytest

from baselines import Optimal, solve_optimum
from baselines.solver.keys import KNOWN_KEYS
from ev_station_env import InputError, Scenario
from ev_station_env.scenario.keys import LABELS
from ev_station_env.scenario.model import KEYS


@pytest.mark.parametrize("solve", [solve_optimum, Optimal])
@pytest.mark.parametrize(
    ("task", "key"), [("paper", "wait_penalty_per_min"), ("roadside", "patience_min")]
)
def test_an_unknown_key_stops_the_solver_even_with_a_shipped_answer(monkeypatch, solve, task, key):
    monkeypatch.delitem(KNOWN_KEYS, key)
    with pytest.raises(InputError, match=f"the solver does not know {key}"):
        solve(task)


def test_an_unknown_key_that_is_not_in_use_does_no_harm(monkeypatch):
    monkeypatch.delitem(KNOWN_KEYS, "patience_min")
    assert solve_optimum(Scenario.load("paper")).kind == "solved"


def test_the_solver_lists_no_key_that_a_scenario_lacks():
    scenario_keys = {key for table, keys in KEYS.items() if table != "log" for key in keys}
    assert set(KNOWN_KEYS) <= scenario_keys.difference(LABELS)
