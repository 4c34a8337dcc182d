"""An upper bound on the gain that holds under any grid limit, with any of the power keys.

The relaxed station
-------------------
Its state is one number, the workload W: the energy promised and not yet delivered, plus what a
store lacks. It collects a car's payment at once, and may work off W whenever it likes, within the
limit and the sun. It may send away any class after the price is posted, and choose any delay that
is at least that of `least_delay.py`. So it can copy whatever the real station does, smart charging
and the store included. `workload_sweep.py` finds its best gain by a dynamic program.

Energy that it writes off
-------------------------
W has a ceiling, and each day is solved apart and starts from 0. A kWh that drops out of W in either
way is later delivered, or refunded at the close. So it is charged the lesser of the lowest cost and
the lowest price, which is a credit if that cost is negative. The relaxed W is then below the real
one, which only shortens delays.

A store takes more than it gives. That loss is left out if energy is never free. Otherwise every kWh
sold is credited with the most that its loss could earn.

The close
---------
A car pays for no more than its curve can deliver before the close. What remains of W then is
refunded at the lowest price, or bought for the store at the mean cost if that is less.

Ports
-----
They enter by Lagrangian relaxation. The station is paid a rent for all port-minutes, and a car pays
the least rent that its time at a port could come to. That depends on when it plugs in, so delays
are in bands, and a car pays the least rent of its band with the chance of the band's start.

Whole minutes
-------------
The kernel shares out power a minute at a time, so a car may get all of a minute's supply in a part
of it. That puts the real station up to a minute's supply ahead. Times are given as much slack, and
the bound an allowance for moving that energy from the dearest moment to the cheapest.

The grid
--------
W lies on a grid, which makes it more erratic than it is, and so understates the gain. The change
from a grid half as fine is added as the error. That is enough only while a cell is smaller than a
sale, so a large site gets more cells, and then a lower ceiling.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from baselines.solver.bounds.demand_charge import levelling_weights, peak_weights, surcharge_per_kwh
from baselines.solver.bounds.least_delay import LONGEST_DELAY_MIN, LeastDelay
from baselines.solver.bounds.pooled import least_cost_per_kwh
from baselines.solver.bounds.workload_sweep import Charges, Delays, Minutes, Rates, sweep_day
from baselines.solver.grid import episode_days
from baselines.solver.prices import menu_error
from baselines.solver.refinement import NO_BOUND, Estimate
from baselines.solver.selling import chance_to_wait, charge_spread_min
from ev_station_env.arrays import Floats
from ev_station_env.kernel.state import DAY_MIN
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.fluid import solve_fluid
from ev_station_env.scenario.menu import make_menu, menus_by_day

_PRICES = 33
_BAND_STARTS_MIN = np.array([0, 8, 20, 45, 100, 240.0])  # The last band has no end.
_RENT_MULTIPLES = (0.0, 0.5, 0.8, 1.0)  # Of the fluid model's rents

# The fine grid. The coarse one has half the cells and twice the cars in a tick.
_FEWEST_CELLS = 200
_MOST_CELLS = 400
_CARS_PER_TICK = 0.04
_MOST_WORK = 2e8  # In one day, as `count_work` has it
_LEAST_CELLS_PER_SALE = 2
# With fewer cells to a sale than this, the error may fall only as the square root of the cell,
_SMOOTH_CELLS_PER_SALE = 8
_ROUGH_ERROR_FACTOR = 2.5  # and is then so many times the change from the coarse grid.


class _EpisodeDay(NamedTuple):
    """One day of an episode."""

    kind: int  # An index into the kinds of day
    length_min: float  # Only the last day can be short.
    is_last: bool  # Whether it ends at the close


class _Multipliers(NamedTuple):
    """The Lagrange multipliers of one day. Any that are at least 0 give a bound."""

    rent_per_port_min: Floats  # (periods,)
    peak_weights: Floats  # (periods,): as in `demand_charge.py`


def workload_bound(scenario: Scenario) -> Estimate:
    """The bound on an episode's gain, or `NO_BOUND` if its dynamic program is too large."""
    station = _RelaxedStation(scenario)
    earlier_days = episode_days(scenario) - 1
    last_day_min = scenario.close_min - earlier_days * DAY_MIN
    gain = 0.0
    error = 0.0
    for kind, share in enumerate(scenario.timetable.day_shares):
        counts = {_EpisodeDay(kind, last_day_min, is_last=True): 1}
        if earlier_days:
            counts[_EpisodeDay(kind, DAY_MIN, is_last=False)] = earlier_days
        for day, count in counts.items():
            if station.count_work(day) > _MOST_WORK:
                return NO_BOUND
            best = station.best_gain(day)
            gain += count * share * best.gain
            error += count * share * best.error
    error += menu_error(scenario, _PRICES, gain)
    return Estimate(gain + error, error)


class _RelaxedStation:
    """The station with the workload as its state."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._fluid = solve_fluid(scenario)
        self._menus = menus_by_day(scenario, _PRICES)
        menu = self._menus[0]
        self._slack_min = 1 + float(charge_spread_min(scenario, menu.energy_kwh).max())
        self._least_delay = LeastDelay(scenario, menu, self._slack_min)
        self._held_min = scenario.held_min(menu.energy_kwh)

        most_cars = min(scenario.parking_spaces, scenario.ports + 3)
        likely_most_kwh = most_cars * menu.energy_kwh.max() + scenario.storage_kwh
        sale_kwh = _usual_sale_kwh(scenario)
        largest_cell_kwh = sale_kwh / _LEAST_CELLS_PER_SALE
        self._highest_workload_kwh = float(
            np.clip(likely_most_kwh, sale_kwh, _MOST_CELLS * largest_cell_kwh)
        )
        self._cells = max(math.ceil(self._highest_workload_kwh / largest_cell_kwh), _FEWEST_CELLS)
        self._cell_kwh = self._highest_workload_kwh / self._cells
        self._is_smooth = sale_kwh >= _SMOOTH_CELLS_PER_SALE * self._cell_kwh

        # Sun that neither the cars nor the store can take changes nothing.
        most_load_kw = scenario.ports * scenario.power_kw.max() + scenario.store_kw
        self._sun_kw = np.minimum(scenario.timetable.solar_by_day, most_load_kw)

        cheapest = scenario.timetable.cheapest_kwh(scenario.export_price_per_kwh)
        self._rates = Rates(
            limit_kw=scenario.usable_limit_kw,
            cost_rise_per_kw=scenario.energy_cost_rise_per_kw,
            export_price=scenario.export_price_per_kwh,
            rejection_penalty=scenario.rejection_penalty,
            write_off_per_kwh=min(cheapest, scenario.price_range[0]),
            loss_credit_per_kwh=cheapest - least_cost_per_kwh(scenario),
        )

    def count_work(self, day: _EpisodeDay) -> float:
        """The work of this day on the fine grid: about its ticks × cells × driver classes."""
        table = self._scenario.timetable
        cells_per_min = (self._rates.limit_kw + self._sun_kw[day.kind]) / 60 / self._cell_kwh
        ticks_per_min = cells_per_min + table.arrivals_by_day[day.kind] / _CARS_PER_TICK
        ticks = float(ticks_per_min @ table.minutes_by_period(day.length_min))
        return ticks * self._cells * len(self._scenario.drivers)

    def best_gain(self, day: _EpisodeDay) -> Estimate:
        """A day's gain at the multipliers that make it least. The error is not yet added to it."""
        candidates = self._candidates(day)
        coarse_gains = [self._solve(day, each, coarseness=2) for each in candidates]
        best = int(np.argmin(coarse_gains))
        gain = self._solve(day, candidates[best], coarseness=1)
        change = abs(gain - coarse_gains[best])
        grid_error = change if self._is_smooth else _ROUGH_ERROR_FACTOR * change
        return Estimate(gain, grid_error + self._allowance(day))

    def _candidates(self, day: _EpisodeDay) -> list[_Multipliers]:
        """Multipliers to try, mostly from the fluid model."""
        scenario = self._scenario
        rents = self._fluid.rent_per_port_min[day.kind]
        multiples = _RENT_MULTIPLES if rents.any() else (0.0,)
        weightings = [peak_weights(scenario, self._fluid)[day.kind]]
        if scenario.demand_charge_per_kw and scenario.stays_min.any():
            weightings.append(levelling_weights(scenario)[day.kind])
        return [
            _Multipliers(multiple * rents, weights)
            for multiple in multiples
            for weights in weightings
        ]

    def _allowance(self, day: _EpisodeDay) -> float:
        """What whole minutes can gain, at the day's first sale and at its end."""
        scenario = self._scenario
        supply_kwh = (self._rates.limit_kw + self._sun_kw[day.kind].max()) / 60
        dearest = max(scenario.price_range[0], scenario.timetable.costs_by_day[day.kind].max())
        return float(2 * supply_kwh * (dearest - self._rates.write_off_per_kwh))

    def _solve(self, day: _EpisodeDay, multipliers: _Multipliers, coarseness: int) -> float:
        """A day's best gain, on cells and ticks that are so many times those of the fine grid."""
        scenario = self._scenario
        table = scenario.timetable
        minute = np.arange(math.ceil(day.length_min))
        period = table.period_by_minute[minute]
        left_today_min = day.length_min - minute
        rent = np.where(left_today_min >= 1, multipliers.rent_per_port_min[period], 0.0)
        costs = table.costs_by_day[day.kind] + surcharge_per_kwh(scenario, multipliers.peak_weights)
        supply_kw = self._best_supply_kw(day)[minute]
        supplies_kw, supply_index = np.unique(supply_kw, return_inverse=True)

        least_left_min = left_today_min
        most_left_min = left_today_min
        if not day.is_last:
            least_left_min = left_today_min + (scenario.close_min % DAY_MIN or DAY_MIN)
            most_left_min = np.full(len(minute), np.inf)

        least_left_min = np.maximum(least_left_min - 1.0, 0)  # From the minute's end

        minutes = Minutes(
            length_min=np.minimum(left_today_min, 1.0),
            arrivals_per_min=table.arrivals_by_day[day.kind, period],
            cost_per_kwh=costs[period],
            sun_kw=self._sun_kw[day.kind, period],
            supply_index=supply_index.astype(np.int64),
            least_rent=self._least_rents(rent),
            least_left_min=np.asarray(least_left_min, np.float64),
            most_left_min=np.asarray(most_left_min, np.float64),
            most_delay_cost=scenario.delay_cost(least_left_min),
        )
        charges = Charges(
            menu=self._menus[day.kind],
            curve_kwh=self._least_delay.curve_kwh,
            quickest_min=self._least_delay.curve_min - self._slack_min,
        )
        workloads_kwh = np.linspace(0, self._highest_workload_kwh, self._cells // coarseness + 1)
        delays = self._delays(supplies_kw, workloads_kwh)
        value = -self._leftover_cost(day, workloads_kwh)
        cell_kwh = workloads_kwh[1]
        cars_per_tick = coarseness * _CARS_PER_TICK
        sweep_day(minutes, charges, delays, self._rates, cell_kwh, cars_per_tick, value)
        return float(value[0] + scenario.ports * rent.sum())

    def _leftover_cost(self, day: _EpisodeDay, workloads_kwh: Floats) -> Floats:
        """The least that each workload costs, if it remains at the day's end."""
        scenario = self._scenario
        if not day.is_last:
            return self._rates.write_off_per_kwh * workloads_kwh
        table = scenario.timetable
        is_only_day = episode_days(scenario) == 1
        costs = table.costs_by_day[day.kind] if is_only_day else table.costs_by_day.min(axis=0)
        mean_cost = float(costs @ table.minutes_by_period(scenario.close_min)) / scenario.close_min
        lowest_price = scenario.price_range[0]
        for_store_kwh = np.minimum(workloads_kwh, scenario.storage_kwh)
        return lowest_price * workloads_kwh - max(lowest_price - mean_cost, 0) * for_store_kwh

    def _best_supply_kw(self, day: _EpisodeDay) -> Floats:
        """For each minute, the highest supply until a car that arrives in it has surely charged."""
        table = self._scenario.timetable
        limit_kw = self._rates.limit_kw
        # A car that has not charged by then has more than any least delay.
        to_clear_min = (
            60 * (self._highest_workload_kwh + self._least_delay.curve_kwh.max()) / limit_kw
        )
        window_min = min(to_clear_min, LONGEST_DELAY_MIN) + self._held_min.max()
        window = math.ceil(min(window_min + 2 * self._slack_min, 2 * DAY_MIN))
        today_kw = self._sun_kw[day.kind, table.period_by_minute]
        # Tomorrow may be of any kind.
        tomorrow_kw = self._sun_kw.max(axis=0)[np.resize(table.period_by_minute, window)]
        return limit_kw + _highest_ahead(np.append(today_kw, tomorrow_kw), window)

    def _least_rents(self, rent: Floats) -> Floats:
        """(minutes, bands, classes, items): a sale's least rent, by the band of its delay."""
        held_min = np.maximum(self._held_min - self._slack_min, 0)
        if not rent.any():  # A longer delay then has nothing to offer, so one band will do.
            return np.zeros((len(rent), 1, *held_min.shape))
        edges_min = np.arange(len(rent) + 1, dtype=np.float64)
        rent_so_far = np.append(0.0, rent.cumsum())  # None is charged after the day's end.

        def rent_from(start_min: Floats) -> Floats:
            before = np.interp(start_min, edges_min, rent_so_far)
            return np.asarray(np.interp(start_min + held_min, edges_min, rent_so_far) - before)

        # Within a minute, the rent is least for a car that starts or ends on the minute's edge.
        start_on_edge_min = edges_min[:, None, None] + np.zeros_like(held_min)
        end_on_edge_min = start_on_edge_min + np.ceil(held_min) - held_min
        by_start = np.minimum(rent_from(start_on_edge_min), rent_from(end_on_edge_min))
        least = np.zeros((len(rent), len(_BAND_STARTS_MIN), *held_min.shape))
        for band, band_end_min in enumerate(_BAND_STARTS_MIN[1:]):
            least[:, band] = -_highest_ahead(-by_start, int(band_end_min) + 2)[:-1]
        return least

    def _delays(self, supplies_kw: Floats, workloads_kwh: Floats) -> Delays:
        least_min = np.array([self._least_delay.minutes(kw, workloads_kwh) for kw in supplies_kw])
        return Delays(
            least_min=least_min,
            chance_at_least=chance_to_wait(self._scenario, least_min),
            cost_of_least=self._scenario.delay_cost(least_min),
            band_start_min=_BAND_STARTS_MIN,
            cost_at_band_start=self._scenario.delay_cost(_BAND_STARTS_MIN),
            chance_at_band_start=chance_to_wait(self._scenario, _BAND_STARTS_MIN[:, None]),
        )


def _usual_sale_kwh(scenario: Scenario) -> float:
    """The mean sale at the prices that earn most from one car, as far as the episode allows it."""
    menu = make_menu(scenario, _PRICES)
    cheapest = scenario.timetable.cheapest_kwh(scenario.export_price_per_kwh)
    energy_kwh = np.minimum(menu.energy_kwh, scenario.power_kw[:, None] * scenario.hours)
    best = menu.by_group((menu.price - cheapest) * energy_kwh).argmax(axis=1)
    groups = np.arange(len(best))
    sold_kwh = menu.by_group(energy_kwh)[groups, best].sum()
    sales = menu.by_group(1.0)[groups, best].sum()
    return max(float(sold_kwh / sales), 1e-12) if sales else 1.0


def _highest_ahead(values: Floats, window: int) -> Floats:
    """The highest of each row and the `window` − 1 after it."""
    ahead = -(window // 2)
    return np.asarray(maximum_filter1d(values, window, axis=0, mode="nearest", origin=ahead))
