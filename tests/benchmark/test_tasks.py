"""The benchmark, its tasks, and what ships for it."""

import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from agents.trained import load_agent
from baselines import QBA, benchmark, cache, solve_optimum
from baselines.benchmarking import TUNED_RULES, Task
from baselines.registry import rules_with_memory
from ev_station_cli.policies import find_policy
from ev_station_env import ALL_TASKS, InputError, Scenario, evaluate

ROOT = Path(__file__).parents[2]
# A released task never changes.
FINGERPRINTS = {
    "hub": "29d09a421d39cc7da796ee56",
    "roadside": "6dd108d9ce95716bde7d229a",
    "spot-market": "7aad926b38c1dd65cfe86432",
    "weak-grid": "6700915135e90c079ba98860",
    "plaza": "6aa425d772c525f6a4c04f6d",
    "new-market": "5e3429a6597bd03b992d9d46",
}


@pytest.mark.parametrize("task", ALL_TASKS[1:])
@pytest.mark.long
def test_each_task_has_an_id_and_never_changes(task):
    env_id = f"EVStation{task.title().replace('-', '')}-v0"
    assert gym.make(env_id).unwrapped.scenario == Scenario.load(task)
    assert gym.make_vec(env_id, 2).scenario.fingerprint == FINGERPRINTS[task]


@pytest.mark.parametrize("name", ALL_TASKS)
def test_scoring_computes_nothing_that_should_ship(name, monkeypatch):
    def refuse(key, *_):
        raise AssertionError(f"{key} does not ship; run benchmarks/ship_solutions.py")

    monkeypatch.setattr(cache, "_read", refuse)
    task = Task(name)
    for rule in (*TUNED_RULES, *rules_with_memory(task.scenario), "joap", "one-price"):
        find_policy(rule)(task.scenario)
    assert task.best_rule in TUNED_RULES
    with_memory = {"spot-market": "pace", "new-market": "staircase"}
    assert task.best_adaptive_rule == with_memory.get(name, task.best_rule)
    assert task.has_values == (name not in ("weak-grid", "plaza"))
    if not task.has_values:
        task.long_run_of_rule()
    assert (task.optimum.kind == "solved") == (name in ("paper", "hub", "roadside"))


@pytest.mark.filterwarnings("error::UserWarning")  # Such as of an agent from another task
@pytest.mark.parametrize("name", ALL_TASKS[:6])
def test_an_agent_ships_for_each_task(name):
    assert load_agent("ppo", name).scenario == Scenario.load(name)


def assert_ships(entries):
    assert entries
    for key, entry in entries.items():
        shipped = cache.shipped()[key]
        assert shipped.keys() == entry.keys(), key
        # Another processor's rounding may end a search elsewhere, but at about the same profit.
        for part in entry.keys() & {"gain_and_error", "profits"}:
            assert np.mean(shipped[part]) == pytest.approx(np.mean(entry[part]), rel=0.002), key
        for part in entry.keys() & {"price", "prices"}:
            assert shipped[part] == pytest.approx(entry[part], rel=0.02), key
        if "rule" in entry:  # Its first row holds the prices.
            assert shipped["rule"][0] == pytest.approx(entry["rule"][0], rel=0.02), key


@pytest.mark.parametrize("name", ["paper", "hub", "roadside", "plaza"])
def test_each_shipped_price_belongs_to_its_period(name):
    shipped = QBA(name)
    result = evaluate(shipped, episodes=200)
    for shift in (1, -1):
        shifted = QBA(name, price=np.roll(shipped.prices, shift))
        lead, ci95 = result.difference(evaluate(shifted, episodes=200))
        assert lead > ci95


@pytest.mark.long
@pytest.mark.parametrize("name", ALL_TASKS)
def test_the_shipped_optimum_is_what_the_solver_finds(name):
    with cache.computing_afresh() as entries:
        solve_optimum(name)
    assert_ships(entries)


@pytest.mark.long
@pytest.mark.parametrize("name", ["paper", "roadside"])
def test_the_shipped_rules_are_what_the_tuners_find(name):
    """Tuning every task takes over ten minutes."""
    entries_of = runpy.run_path(str(ROOT / "benchmarks" / "ship_solutions.py"))["entries_of"]
    assert_ships(entries_of(name, prefixes=("",)))


def test_an_unknown_task_is_refused_before_anything_plays():
    with pytest.raises(InputError, match="did you mean 'plaza'"):
        benchmark(None, ["paper", "plasa"])
