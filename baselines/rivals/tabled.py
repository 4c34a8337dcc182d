"""A policy that looks its price up in the table of a solve."""

import numpy as np
from numpy.typing import ArrayLike

from baselines.rivals.grids import lone_stations
from baselines.rivals.induction import PriceTable
from baselines.solver.states import number_terms
from ev_station_env.policy import State
from ev_station_env.rivals import RivalPolicy
from ev_station_env.rivals.view import RivalSituation
from ev_station_env.scenario import Scenario


class Tabled(RivalPolicy):
    """It posts what the table has for the nearest state of its grid."""

    def __init__(self, market: Scenario, place: int, table: PriceTable) -> None:
        super().__init__(market, place)
        self._table = table
        levels = table.grid.levels
        self._terms = [number_terms(station.ports, levels) for station in lone_stations(market)]

    def decide(  # type: ignore[override]
        self, situation: RivalSituation, state: State
    ) -> tuple[ArrayLike, ArrayLike]:
        table = self._table
        backlogs_min = [situation.backlog_min, *situation.rival_backlog_min]
        if self.view.place == 1:
            backlogs_min.reverse()
        states = []
        for backlog_min, terms in zip(backlogs_min, self._terms, strict=True):
            # A level's prices are those of its middle.
            levels = np.ceil(backlog_min / table.grid.step_min).clip(0, table.grid.levels)
            states.append(terms[np.arange(len(terms)), levels.astype(np.int64)].sum(axis=1))

        steps_left = (self.scenario.close_min - situation.time_min) // table.grid.step_min
        row = table.row_of_step.take(steps_left.astype(np.int64), mode="clip")
        group = np.maximum(situation.driver, 0)
        item = table.items[situation.day, row, *states, group]
        last_item = table.prices.shape[1] - 1
        return item <= last_item, table.prices[group, np.minimum(item, last_item)]
