"""Stations of many sites, stepped together."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ev_station_env import arguments
from ev_station_env.any_site.view import View
from ev_station_env.arrays import Array, Bools, Floats, Floats32
from ev_station_env.errors import InputError, whole_number
from ev_station_env.kernel.state import SAME_STEP, Outcomes
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.simulation.stations import MAX_STATIONS, Stations, blank_outcomes

# The keys that every site gives, and the reward in the site's own currency
NO_CAR_INFO = arguments.NO_CAR_INFO | {"profit": 0.0}


def read_sites(
    scenarios: Iterable[ScenarioLike], overrides: Mapping[str, Any]
) -> tuple[Scenario, ...]:
    """The sites that an environment's arguments describe."""
    if isinstance(scenarios, str | Mapping) or not isinstance(scenarios, Iterable):
        raise InputError(f"scenarios must be a list of scenarios, not {scenarios!r:.60}")
    sites = tuple(arguments.read_station(each, None, overrides)[0] for each in scenarios)
    if not sites:
        raise InputError("scenarios must hold at least one scenario")
    return sites


class ManySites:
    """A `StationBatch` whose stations are shared out evenly among some sites, in their order."""

    def __init__(self, scenarios: Sequence[Scenario], count: int, scale_reward: bool) -> None:
        self.count = whole_number("num_envs", count, 1, MAX_STATIONS)
        if self.count < len(scenarios):
            raise InputError(
                f"each environment keeps to one site, so num_envs ({self.count}) must be at least "
                f"the number of scenarios ({len(scenarios)})"
            )
        self.observations = View(scenarios)
        edges = [self.count * site // len(scenarios) for site in range(len(scenarios) + 1)]
        self.sites = np.repeat(np.arange(len(scenarios)), np.diff(edges))
        self._parts = [
            (slice(first, end), Stations(scenario, end - first))
            for scenario, (first, end) in zip(scenarios, pairwise(edges), strict=True)
        ]
        self._reward_units = self.observations.usual_sales[self.sites] if scale_reward else 1.0

        # Every site writes into its own rows of these, which spares making arrays for each.
        widest = max(len(stations.observations.names) for _, stations in self._parts)
        self._actions = np.zeros((self.count, 2))
        self._rows = np.zeros((self.count, widest), np.float32)
        self._final_rows = np.zeros_like(self._rows)
        self._out = blank_outcomes(self.count)
        self._references: Floats | None = None
        self._steps: dict[int, list[Callable[[], None]]] = {}  # By the mode of autoreset

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_steps": {}}  # They hold machine code, and views of the arrays.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in ("_actions", "_rows", "_final_rows"):  # An unpickler's may be read-only.
            setattr(self, name, np.array(state[name]))
        self._out = blank_outcomes(self.count)

    def field(self, name: str) -> Array:
        return np.concatenate([stations.field(name) for _, stations in self._parts])

    def seed(self, seeds: ArrayLike, episodes: ArrayLike = 0, where: ArrayLike = True) -> None:
        given = [np.broadcast_to(each, self.count) for each in (seeds, episodes, where)]
        for rows, stations in self._parts:
            stations.seed(*(each[rows] for each in given))

    def reset(self, chosen: ArrayLike = True) -> Floats32:
        flags = np.full(self.count, chosen, bool)
        for rows, stations in self._parts:
            own = stations.reset(flags[rows])
            self._rows[rows, : own.shape[1]] = own
        observations, self._references = self.observations.observe(self.sites, self._rows)
        return observations

    def step(self, actions: Floats, autoreset: int) -> tuple[Floats32, Floats32, Outcomes]:
        if self._references is None:
            raise ResetNeeded("step() was called before reset()")
        view = self.observations
        self._actions[:] = view.own_actions(self.sites, self._references, actions)
        self._out.terminated[:] = False
        for step in self._bound_steps(autoreset):
            step()
        observations, self._references = view.observe(self.sites, self._rows)

        final = observations
        ended = self._out.terminated
        if autoreset == SAME_STEP:
            final = np.empty_like(observations)
            final[ended], _ = view.observe(self.sites[ended], self._final_rows[ended])
        out = Outcomes._make(each.copy() for each in self._out)
        return observations, final, out._replace(reward=out.reward / self._reward_units)

    def _bound_steps(self, autoreset: int) -> list[Callable[[], None]]:
        if autoreset not in self._steps:
            self._steps[autoreset] = [
                stations.bound_step(
                    self._actions[rows],
                    autoreset,
                    self._rows[rows],
                    self._final_rows[rows],
                    Outcomes._make(each[rows] for each in self._out),
                )
                for rows, stations in self._parts
            ]
        return self._steps[autoreset]

    def describe_cars(self, out: Outcomes, keys: Iterable[str]) -> dict[str, Array]:
        values = out._asdict() | {"profit": self._out.reward.copy()}
        return {key: values[key] for key in keys}

    def cut_short(self, chosen: Bools) -> None:
        for rows, stations in self._parts:
            stations.cut_short(chosen[rows])
