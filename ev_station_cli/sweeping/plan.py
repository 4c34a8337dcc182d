"""From a sweep's arguments to its cells, checked before any of them runs."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ev_station_cli.options import parse_value
from ev_station_cli.policies import find_policy, is_run_folder, model_files
from ev_station_cli.sweeping.cells import MODEL, STATISTICS, Cell, Files, read_agent
from ev_station_env.errors import InputError
from ev_station_env.evaluation.scoring import check_work, count_episodes
from ev_station_env.scenario import Scenario

MAX_CELLS = 100_000

Value = str | int | float


def parse_varied(arguments: Iterable[str]) -> dict[str, list[Value]]:
    """`--vary KEY=V1,V2` arguments as each key's values, in order and without repeats."""
    varied: dict[str, list[Value]] = {}
    for argument in arguments:
        key, _, listed = argument.partition("=")
        key = key.strip()
        texts = [text.strip() for text in listed.split(",")]
        values = [parse_value(text) for text in texts if text]
        if not key or not values or not all(isinstance(value, Value) for value in values):
            raise InputError(f"--vary takes KEY=VALUE,VALUE,..., not {argument!r}")
        earlier = varied.get(key, [])
        varied[key] = list(dict.fromkeys(earlier + values))
    return varied


@dataclass(frozen=True)
class _Contender:
    """A policy to play, or an algorithm to train. The fields are those of a `Cell`."""

    algo: str | None = None
    recipe: dict[str, Any] | None = None
    agent: Files = field(default_factory=dict)

    @property
    def training_steps(self) -> int:
        return 0 if self.recipe is None else int(self.recipe["steps"])


@dataclass(frozen=True)
class SweepPlan:
    """What a sweep is asked to combine."""

    # Takes the varied keys' values. Each scenario is loaded anew from the user's source, because
    # a key such as `periods.1.start` numbers the periods in the source's order.
    load_scenario: Callable[..., Scenario]
    varied: Mapping[str, Sequence[Value]]
    policies: Sequence[str]
    algorithms: Sequence[str]
    recipe_overrides: Mapping[str, Any]
    seeds: range
    episodes: int

    def cells(self, recipe_edition: int | None = None) -> list[Cell]:
        """Every combination of the varied values, the policies and algorithms, and the seeds."""
        policies = self._policies()
        scenarios = math.prod(len(values) for values in self.varied.values())
        if scenarios * (len(policies) + len(self.algorithms)) * len(self.seeds) > MAX_CELLS:
            raise InputError(f"a sweep may have at most {MAX_CELLS:,} cells")
        cells = []
        cars = 0.0
        for combination in itertools.product(*self.varied.values()):
            values = dict(zip(self.varied, combination, strict=True))
            scenario = self.load_scenario(**values)
            contenders = policies | self._learners(scenario, recipe_edition)
            cars_played = count_episodes(scenario, self.episodes) * scenario.expected_cars
            for contender in contenders.values():
                cars += len(self.seeds) * (cars_played + contender.training_steps)
            check_work(cars)
            keys = scenario.to_dict()
            cells += [
                Cell(
                    policy=name,
                    values=values,
                    scenario=keys,
                    seed=seed,
                    episodes=self.episodes,
                    algo=contender.algo,
                    recipe=contender.recipe,
                    agent=contender.agent,
                )
                for name, contender in contenders.items()
                for seed in self.seeds
            ]
        return cells

    def _policies(self) -> dict[str, _Contender]:
        """By their names in the table."""
        contenders = {}
        for name in self.policies:
            find_policy(name)  # An unknown name fails here, and not in every cell.
            contenders[name] = _Contender(agent=_agent_files(name))
        return contenders

    def _learners(self, scenario: Scenario, recipe_edition: int | None) -> dict[str, _Contender]:
        """By their names in the table."""
        contenders = {}
        for algo in self.algorithms:
            from agents.recipe import load_recipe

            recipe = load_recipe(algo, self.recipe_overrides, scenario, recipe_edition)
            contenders[f"trained-{algo}"] = _Contender(algo=algo, recipe=recipe.to_dict())
        return contenders


def _agent_files(name: str) -> Files:
    """What a worker needs of the policy that this name stands for."""
    if is_run_folder(name):
        from agents.trained import load_agent

        load_agent(name)  # A damaged run fails here, and not in every cell.
        return read_agent(Path(name))
    named = model_files(name)
    if named is None:
        return {}
    files = {MODEL: named.model.read_bytes()}
    if named.statistics is not None:
        files[STATISTICS] = named.statistics.read_bytes()
    return files


def in_turns(cells: Sequence[Cell]) -> list[Cell]:
    """A cell of each scenario in turn, so that two workers seldom solve the same one at once."""
    by_scenario: dict[str, list[Cell]] = {}
    for cell in cells:
        by_scenario.setdefault(str(cell.values), []).append(cell)
    ordered: list[Cell] = []
    for turn in itertools.zip_longest(*by_scenario.values()):
        ordered += [cell for cell in turn if cell is not None]
    return ordered
