"""Backward induction over the days of an episode, on one grid.

`bellman.py` solves the ticks of one day of a given kind. Here the days are joined up. A policy
knows today's kind k, and learns tomorrow's kind k' a few hours before it begins, at a time τ. So
the end of a day is solved once for each k', from the values with which such a day starts, and

    V(k, tomorrow unknown) at τ  =  Σ over k' of  share_k' · V(k, k') at τ

is where the earlier part of the day is solved from. The episode's gain is the mean, over the first
day's kind, of the empty station's value at the start.

`bounds/port_sets.py` also solves a few of a station's ports as if they were a station that pays a
fee for each offer. Their gain then includes their share of the fees of all arriving cars.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from baselines.solver.bellman import Tables, Ticks, sweep
from baselines.solver.grid import (
    TICKS_PER_STEP,
    Grid,
    Scanning,
    days_before_span,
    episode_days,
    span_min,
)
from baselines.solver.offers import Sales
from baselines.solver.selling import EnergyCosts, mean_held_min, tabulate_cash
from baselines.solver.states import EMPTY_STATION, list_transitions
from baselines.solver.value_function import ValueFunction, day_pair
from baselines.solver.waiting import tabulate_waiting
from ev_station_env.arrays import Floats, Floats32
from ev_station_env.kernel.calendar import NO_KEY, Calendar
from ev_station_env.kernel.state import DAY_MIN, OUTLOOK_MIN
from ev_station_env.observations import Observations
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.menu import Menu, menus_by_day
from ev_station_env.simulation.building import build_world
from ev_station_env.simulation.quoting import with_own_scratch

_CASH_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Solution:
    """What one solve gives."""

    gain: float  # Of a whole episode
    repeat_error: float  # From taking the days before the span to gain alike
    gain_by_period: Floats  # (periods,): what the empty station's value rises by in each
    value_function: ValueFunction  # It has snapshots only if some were asked for.


def solve_grid(
    scenario: Scenario,
    grid: Grid,
    ports: int,
    rents: Floats | None = None,
    snapshots_left_min: Floats | None = None,
) -> Solution:
    """Solve the dynamic program on one grid.

    Args:
        scenario: the station.
        grid: the step and the backlog limit.
        ports: all of the station's ports, or the few that `bounds/port_sets.py` asks about.
        rents: (kinds of day, periods), the rent on a port-minute from which its fees follow.
        snapshots_left_min: V is kept at the steps that are nearest to these times before the close.
    """
    induction = _Induction(scenario, grid, ports, rents, snapshots_left_min)
    induction.solve_days()
    return induction.solution()


class _Snapshot(NamedTuple):
    """V at one tick."""

    day_pair: int  # The kinds of day that it is for
    tick: int  # Counted back from the close
    empty_value: float  # V of the empty station
    relative_values: Floats32  # (states,): V less that


class _Induction:
    """One solve. Ticks count back from the close, which is tick 0."""

    def __init__(
        self,
        scenario: Scenario,
        grid: Grid,
        ports: int,
        rents: Floats | None,
        snapshots_left_min: Floats | None,
    ) -> None:
        self._scenario = scenario
        self._grid = grid
        self._ports = ports
        self._rents = rents
        self._kinds = len(scenario.timetable.day_shares)
        self._tick_count = grid.steps(scenario) * TICKS_PER_STEP + 1

        self._world = with_own_scratch(build_world(Observations(scenario), 0))
        self._costs = EnergyCosts.of(scenario)
        self._menus = menus_by_day(scenario)
        self._menu = self._menus[0]  # For all but `accepts`, which differs between markets
        self._groups = len(scenario.drivers) // self._menu.group_size
        self._held_min = mean_held_min(scenario, self._menu.energy_kwh)
        self._scanning = Scanning.of(scenario)
        self._waiting = tabulate_waiting(scenario, grid)
        self._transitions = list_transitions(ports, grid.levels)
        self._best_item = np.zeros((TICKS_PER_STEP, grid.states(ports), self._groups), np.uint8)

        self._wanted_ticks: set[int] = set()
        if snapshots_left_min is not None:
            steps = np.rint(snapshots_left_min / grid.step_min).clip(0, grid.steps(scenario))
            self._wanted_ticks = {int(step) * TICKS_PER_STEP for step in steps}
        self._snapshots: list[_Snapshot] = []
        # By the tick, as means over the kinds of day
        self._empty_value = np.zeros(self._tick_count)
        self._all_fees = np.zeros(self._tick_count)  # Of all cars that arrive in it

    def solve_days(self) -> None:
        """Solve each kind of each day in the span, from the last day back."""
        days = range(days_before_span(self._scenario), episode_days(self._scenario))
        next_day: list[Tables] = []  # The values as it starts, by its kind
        for day in reversed(days):
            this_day = []
            for kind in range(self._kinds):
                tables = self._solve_day(day, kind, next_day)
                if day > days.start:  # Nothing comes before the first day, so spare the memory.
                    this_day.append(tables)
            next_day = this_day

    def _solve_day(self, day: int, kind: int, next_day: list[Tables]) -> Tables:
        """The values at the start of a day of this kind."""
        shares = self._scenario.timetable.day_shares
        shape = (2, self._grid.states(self._ports))
        tables = Tables(np.zeros(shape), np.zeros(shape), self._best_item)

        # The end of the day, once for each kind that tomorrow may turn out to be
        end_min = (day + 1) * DAY_MIN
        informed = range(self._tick_before(end_min), self._tick_before(end_min - OUTLOOK_MIN))
        for tomorrow, start in enumerate(next_day):
            branch = Tables(start.value.copy(), start.arrival_gain.copy(), self._best_item)
            calendar = Calendar(day, kind, tomorrow, NO_KEY)
            self._solve_ticks(branch, calendar, informed, shares[kind] * shares[tomorrow])
            tables.value[:] += shares[tomorrow] * branch.value
            tables.arrival_gain[:] += shares[tomorrow] * branch.arrival_gain

        # The rest of it, which is all of the last day
        first_tick = informed.stop if next_day else 0
        end_tick = self._tick_before(day * DAY_MIN)
        if day == days_before_span(self._scenario):
            end_tick = self._tick_count
        calendar = Calendar(day, kind, self._kinds, NO_KEY)
        self._solve_ticks(tables, calendar, range(first_tick, end_tick), shares[kind])
        return tables

    def _solve_ticks(self, tables: Tables, calendar: Calendar, ticks: range, chance: float) -> None:
        """Move `tables` back through these ticks. `chance` is that of the calendar's kinds."""
        sales = Sales.of(self._menus[calendar.today], self._held_min, self._grid, self._scanning)
        snapshot_ticks = self._snapshot_ticks(ticks)
        empty_value = np.zeros(self._tick_count)
        batch_size = max(_CASH_VALUES_AT_ONCE // self._menu.price.size, 64)
        for offset in range(0, len(ticks), batch_size):
            batch = ticks[offset : offset + batch_size]
            inputs = self._tabulate(calendar, batch, ticks.start)
            fees = inputs.arrivals * inputs.fees.sum(axis=1)
            self._all_fees[batch.start : batch.stop] += chance * fees

            # The sweep pauses after each tick that is to be kept.
            pauses = {tick + 1 for tick in snapshot_ticks if tick in batch}
            for first, end in pairwise(sorted({batch.start, *pauses, batch.stop})):
                sweep(
                    first, end, inputs, sales, self._waiting, self._transitions, tables, empty_value
                )
                if end in pauses:
                    self._take_snapshot(tables, calendar, end - 1)
        self._empty_value += chance * empty_value

    def _tabulate(self, calendar: Calendar, ticks: range, first_of_day: int) -> Ticks:
        """The arrivals, the cash and the fees of these ticks."""
        scenario = self._scenario
        rates = scenario.timetable.arrivals_by_day[calendar.today]
        edges_min = self._times_min(ticks.start - 1, ticks.stop).clip(max=scenario.close_min)
        cars_so_far = scenario.timetable.integral(rates, edges_min.clip(min=0))
        # The earliest step may begin before the episode does. The first period stands in there.
        cars_so_far += rates[0] * edges_min.clip(max=0)
        arrivals = np.maximum(-np.diff(cars_so_far), 0)

        first_start = max(ticks.start - self._grid.levels * TICKS_PER_STEP, 0)
        starts_min = self._times_min(first_start, ticks.stop).clip(min=0)
        cash = np.empty((len(starts_min), *self._menu.price.shape))
        tabulate_cash(self._world, self._menu, self._costs, calendar, starts_min, cash)
        cash += scenario.rejection_penalty

        fees = np.zeros((len(ticks), self._groups))
        if self._rents is not None:
            no_wait = slice(ticks.start - first_start, None)
            menu = self._menus[calendar.today]
            fees = self._fees(menu, self._rents[calendar.today], starts_min[no_wait], cash[no_wait])
        return Ticks(ticks.start, arrivals, fees, first_start, cash, first_of_day)

    def _fees(self, menu: Menu, rents: Floats, starts_min: Floats, cash: Floats) -> Floats:
        """(starts, groups): the best gain of an offer with no wait, after rent on the port."""
        table = self._scenario.timetable
        starts_min = starts_min[:, None, None]
        ends_min = np.minimum(starts_min + self._held_min, self._scenario.close_min)
        rent = table.integral(rents, ends_min) - table.integral(rents, starts_min)
        by_class = menu.accepts * (cash - rent)
        by_group = by_class.reshape(len(cash), self._groups, menu.group_size, -1).sum(axis=2)
        return np.asarray(by_group.max(axis=2).clip(min=0))

    def _times_min(self, first_tick: int, end_tick: int) -> Floats:
        """The times at which these ticks begin."""
        ticks = np.arange(first_tick, end_tick, dtype=np.float64)
        return self._scenario.close_min - self._grid.tick_min * ticks

    def _tick_before(self, time_min: float) -> int:
        """The tick that ends nearest to this time."""
        left_min = max(self._scenario.close_min - time_min, 0)
        return round(left_min / self._grid.tick_min) + 1

    def _snapshot_ticks(self, ticks: range) -> set[int]:
        """Those wanted, and the first and last whole step, so that no part of a day has none."""
        whole_steps = ticks[-ticks.start % TICKS_PER_STEP :: TICKS_PER_STEP]
        if not self._wanted_ticks or not whole_steps:
            return set()
        return self._wanted_ticks.intersection(whole_steps) | {whole_steps[0], whole_steps[-1]}

    def _take_snapshot(self, tables: Tables, calendar: Calendar, tick: int) -> None:
        pair = int(day_pair(calendar.today, calendar.tomorrow, self._kinds))
        value = tables.value[tick % 2]
        relative_values = (value - value[EMPTY_STATION]).astype(np.float32)
        self._snapshots.append(_Snapshot(pair, tick, value[EMPTY_STATION], relative_values))

    def solution(self) -> Solution:
        """The result, once the days are solved."""
        scenario = self._scenario
        tick_min = self._grid.tick_min
        share_of_fees = np.cumsum(self._all_fees) * self._ports / scenario.ports
        gain_by_tick = self._empty_value + share_of_fees

        def gain_with(left_min: float) -> float:
            return float(np.interp(left_min / tick_min, np.arange(self._tick_count), gain_by_tick))

        # Two windows of 24 hours would gain alike if the close were too far off to matter.
        span = span_min(scenario)
        daily_gain = gain_with(span) - gain_with(span - DAY_MIN)
        later_daily_gain = gain_with(span - 0.5 * DAY_MIN) - gain_with(span - 1.5 * DAY_MIN)
        repeats = days_before_span(scenario)

        middles_min = self._times_min(1, self._tick_count) + tick_min / 2
        periods = scenario.timetable.period_at(middles_min.clip(min=0))
        gain_by_period = np.bincount(periods, np.diff(gain_by_tick), len(scenario.periods))
        return Solution(
            gain=gain_with(span) + repeats * daily_gain,
            repeat_error=repeats * abs(daily_gain - later_daily_gain),
            gain_by_period=np.asarray(gain_by_period, np.float64),
            value_function=self._value_function(daily_gain),
        )

    def _value_function(self, daily_gain: float) -> ValueFunction:
        snapshots = self._snapshots
        snapshots.sort(key=lambda each: (each.day_pair, each.tick))
        function = ValueFunction(
            step_min=self._grid.step_min,
            levels=self._grid.levels,
            daily_gain=daily_gain,
            day_pair=np.array([each.day_pair for each in snapshots], np.int64),
            left_min=np.array([each.tick * self._grid.tick_min for each in snapshots]),
            empty_value=np.array([each.empty_value for each in snapshots]),
            relative_values=np.zeros((len(snapshots), self._grid.states(self._ports)), np.float32),
        )
        for row in function.relative_values:  # One at a time, so as not to hold them all twice
            row[:] = snapshots.pop(0).relative_values
        return function
