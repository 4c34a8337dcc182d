"""The common observation and action, for stations of any number of sites."""

from collections.abc import Sequence

import numpy as np
from gymnasium.spaces import Box

from ev_station_env.any_site import features
from ev_station_env.any_site.describing import describe
from ev_station_env.any_site.features import Tables
from ev_station_env.arrays import Floats, Floats32, Ints
from ev_station_env.scenario import Scenario


class View:
    """Each method takes `sites`, which has an index into the scenarios for each row."""

    names = features.NAMES

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        parts = [describe(scenario) for scenario in scenarios]
        self._tables = Tables(*map(np.concatenate, zip(*parts, strict=True)))
        views = self._tables.sites
        views["first_minute"] = _starts([len(part.minutes) for part in parts])
        views["first_car"] = _starts([len(part.cars) for part in parts])
        views["first_group"] = _starts([len(part.waits) for part in parts])
        self.usual_sales: Floats = views["usual_sale"].copy()

    def space(self) -> Box:
        """A new observation space."""
        return Box(-1.0, 1.0, (len(self.names),), np.float32)

    def observe(self, sites: Ints, rows: Floats32) -> tuple[Floats32, Floats]:
        """The common observations for the stations' own, and the cars' reference prices."""
        observations = np.empty((len(rows), len(self.names)), np.float32)
        references = np.empty(len(rows))
        features.observe(self._tables, sites, rows, observations, references)
        return observations, references

    def own_actions(self, sites: Ints, references: Floats, actions: Floats) -> Floats:
        """The stations' own actions for common ones, which have been checked."""
        translated = np.array(actions, np.float64, order="C")
        features.translate_actions(self._tables.sites, sites, references, translated)
        return translated


def _starts(lengths: list[int]) -> Ints:
    return np.cumsum([0, *lengths[:-1]])
