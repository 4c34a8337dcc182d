"""Running totals of an evaluation, in memory that does not grow with the number of cars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ev_station_env.arrays import Floats
from ev_station_env.evaluation.metering import (
    BINS,
    BINS_PER_E_FOLD,
    FINEST_WAIT_MIN,
    QUARTER,
    STORE,
    SUMS,
    Batch,
    Clock,
    Totals,
    meter,
)
from ev_station_env.evaluation.results import PeriodMetrics, mean_ci95
from ev_station_env.kernel.compiling import specialised
from ev_station_env.kernel.state import OUTCOMES, QUARTER_MIN, TURNED_AWAY, Outcomes
from ev_station_env.replay import Replay
from ev_station_env.scenario import Scenario
from ev_station_env.simulation.building import busiest_min
from ev_station_env.simulation.stations import Stations

_MOST_STATIONS = 2048
_MOST_RING_ENTRIES = 2**24
_TOKEN_SHARE_OF_BATTERY = 0.001


def token_sale_kwh(scenario: Scenario) -> float:
    """A sale of less than this is of no use to any driver, though it counts as an admission."""
    return _TOKEN_SHARE_OF_BATTERY * min(driver.battery_kwh for driver in scenario.drivers)


class Tally:
    """Sums by period over all episodes, and each episode's profit and cash."""

    def __init__(self, scenario: Scenario, episodes: int, replay: Replay | None = None) -> None:
        self._scenario = scenario
        table = scenario.timetable
        periods = len(scenario.periods)
        self._hours = table.minutes_by_period(scenario.close_min) / 60
        self._clock = Clock(np.array(table.period_by_minute), np.array(table.minutes_to_edge))
        self._profits = np.zeros((episodes, periods))
        self._cash = np.zeros(episodes)
        self._sum_of_peaks_kw = 0.0
        self._totals = Totals(
            sums=np.zeros(periods, SUMS),
            outcomes=np.zeros((periods, len(OUTCOMES)), np.int64),
            waits=np.zeros((periods, BINS), np.int64),
        )
        longest_min = scenario.longest_charge_min
        if scenario.has_power:
            longest_min = busiest_min(scenario, replay)
        quarters_touched = int(min(longest_min, scenario.close_min) / QUARTER_MIN + 2)
        self._ring_quarters = 1 << quarters_touched.bit_length()
        # As many stations at once as leave the rings, ours and the kernel's, a modest size.
        entries = QUARTER_MIN * longest_min if scenario.has_power else self._ring_quarters
        self.batch_size = int(np.clip(_MOST_RING_ENTRIES // entries, 1, _MOST_STATIONS))

    @contextmanager
    def batch(self, stations: Stations, first_episode: int) -> Iterator[Callable[[Outcomes], None]]:
        """What counts each step of metered stations that play the episodes from this one on."""
        world = stations.world
        stores = np.zeros(stations.count, STORE)
        stores["level_kwh"] = self._scenario.storage_kwh
        batch = Batch(
            profits=self._profits[first_episode:],
            cash=self._cash[first_episode:],
            peaks_kw=np.zeros((stations.count, len(self._hours))),
            quarters=np.zeros((stations.count, self._ring_quarters), QUARTER),
            stores=stores,
            token_sale_kwh=token_sale_kwh(self._scenario),
        )

        def add(out: Outcomes) -> None:
            arguments = (world, out, self._clock, self._totals, batch)
            compiled_meter = specialised(meter, *arguments, variant=stations.variant)
            compiled_meter(*arguments)

        yield add
        self._totals.sums["peak_kw"] += batch.peaks_kw.sum(axis=0)
        self._sum_of_peaks_kw += float(batch.peaks_kw.max(axis=1).sum())

    def cash_per_hour(self) -> Floats:
        """Each episode's cash an hour."""
        return self._cash / self._scenario.hours

    def profits_per_hour(self, periods: slice = slice(None)) -> Floats:
        """Each episode's profit an hour in these periods."""
        return np.asarray(self._profits[:, periods].sum(axis=1) / self._hours[periods].sum())

    def wait_percentiles_min(self, periods: slice = slice(None)) -> Floats:
        """Percentiles 0 to 100 of the admitted cars' waits."""
        cars_up_to_bin = self._totals.waits[periods].sum(axis=0).cumsum()
        cars = cars_up_to_bin[-1]
        ranks = np.maximum(np.ceil(cars * np.arange(101) / 100), min(cars, 1))
        bins = np.searchsorted(cars_up_to_bin, ranks)
        middles_min = FINEST_WAIT_MIN * np.expm1((bins - 0.5) / BINS_PER_E_FOLD)
        return np.where(bins > 0, middles_min, 0.0)

    def metrics(self, periods: slice = slice(None)) -> dict[str, Any]:
        """The fields of `Metrics` for these periods. A mean over no cars is 0."""
        total = {name: float(self._totals.sums[name][periods].sum()) for name in SUMS.names or ()}
        cars = dict(zip(OUTCOMES, self._totals.outcomes[periods].sum(axis=0).tolist(), strict=True))
        arrivals = sum(cars.values())
        charged = cars["charged"] or 1
        hours = float(self._hours[periods].sum()) * len(self._profits)
        profit, ci95 = mean_ci95(self.profits_per_hour(periods))
        peaks_kw = self._sum_of_peaks_kw if periods == slice(None) else total["peak_kw"]
        port_min = 60 * hours * self._scenario.ports
        used_kwh = total["kwh"] + total["store_taken_kwh"] - total["store_given_kwh"]
        lost_kwh = total["store_taken_kwh"] * (1 - self._scenario.storage_efficiency)
        return {
            "profit_per_hour": profit,
            "profit_ci95": ci95,
            "arrivals_per_hour": arrivals / hours,
            "admission_rate": cars["charged"] / (arrivals or 1),
            "mean_wait_min": total["wait_min"] / charged,
            "p95_wait_min": float(self.wait_percentiles_min(periods)[95]),
            "mean_price": total["paid"] / (total["sold_kwh"] or 1),
            "energy_kwh_per_hour": total["kwh"] / hours,
            "port_utilization": (total["busy_min"] + total["idle_min"]) / port_min,
            "cash_per_hour": total["cash"] / hours,
            **{f"{name}_rate": cars[name] / (arrivals or 1) for name in OUTCOMES[TURNED_AWAY:]},
            "peak_kw": peaks_kw / len(self._profits),
            "grid_kwh_per_hour": total["grid_kwh"] / hours,
            "solar_kwh_per_hour": max(used_kwh - total["grid_kwh"], 0) / hours,
            "demand_charge_per_hour": total["demand_cost"] / hours,
            "mean_limit_delay_min": total["slowed_min"] / charged,
            "port_idle_rate": total["idle_min"] / port_min,
            "storage_kwh_per_hour": max(total["store_given_kwh"], 0) / hours,
            "storage_loss_kwh_per_hour": lost_kwh / hours,
            "token_sale_rate": total["token_sales"] / (arrivals or 1),
        }

    def periods(self) -> tuple[PeriodMetrics, ...]:
        """The metrics of each period that an episode reaches."""
        return tuple(
            PeriodMetrics(start=period.start, **self.metrics(slice(index, index + 1)))
            for index, period in enumerate(self._scenario.periods)
            if self._hours[index] > 0
        )
