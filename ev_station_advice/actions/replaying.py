"""The log's own sessions, played again at a changed site.

Each car keeps its arrival, its energy, its power and its stay. Only its patience is drawn.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ev_station_advice import energy_bills
from ev_station_advice.cash import YEAR_MONTHS, todays_price
from ev_station_advice.logs import Calibration
from ev_station_advice.logs.bills.billed import visits_of
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.today.load import QUARTERS_A_DAY, mean_monthly_peak_kw
from ev_station_env.arrays import Floats, Ints
from ev_station_env.kernel.state import DAY_MIN, QUARTER_MIN
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.validation import clock_min
from ev_station_env.simulation.own_cars import Cars, History, OwnCarsPlayer, head_starts_min

_KW_PER_KWH = 60 / QUARTER_MIN
_SPARE_DAYS = 2  # After the last stay, for charges that a change has slowed
_CLOCK_ERROR_MIN = 1.0
_NO_DELAY_MIN = 1e-3


class Replayed(NamedTuple):
    """Means over the draws of patience. An array by day has each day's part of a year."""

    takings_by_day: Floats
    energy_cost_by_day: Floats
    daily_peaks_kw: Floats
    """(draws, days)"""
    sessions_per_year: float
    energy_kwh_per_year: float
    delayed_per_year: float
    """The sessions that wait for a port, or that end later for want of power."""
    delay_min_per_year: float
    load_kw: Floats
    """(days, 96), with what a battery takes and gives."""


class LogReplay:
    """Plays the sessions that stand for today.

    Args:
        log: the calibration.
        power_kw: a port's power, if the user gave it.
        from_plug_in: where a charge begins some time after plugging in, the simulator can keep only
            one of the two times. This keeps the first, which matters to the ports.
    """

    def __init__(self, log: Calibration, power_kw: float | None, from_plug_in: bool) -> None:
        self._log = log
        self._scenario = log.scenario
        sessions = log.sessions
        visits = visits_of(sessions, power_kw)
        before_min = (visits.charge_start_s - visits.start_s) / 60 * (not from_plug_in)
        arrival_min = (visits.start_s - log.today.first_day * DAY_S) / 60 + before_min
        order = np.argsort(arrival_min, kind="stable")
        self._before_min = before_min[order]
        self._pays = log.payments.pays(sessions)[order]
        self._recorded = log.today.is_recorded
        start_day = visits.day[order] - log.today.first_day
        self._day = start_day.clip(max=len(self._recorded) - 1)
        cars = Cars(
            arrival_min=arrival_min[order],
            energy_kwh=visits.energy_kwh[order],
            charging_min=visits.charging_min[order],
            stay_min=np.maximum(visits.stay_min - before_min, visits.charging_min)[order],
            weight=sessions.times_a_year[order],
            head_start_min=np.zeros(len(order)),
        )
        last_min = (cars.arrival_min + cars.stay_min).max()
        self._days = max(int(last_min // DAY_MIN) + 1, len(self._recorded)) + _SPARE_DAYS
        self._cars = self._all_served(cars)

    def __len__(self) -> int:
        return len(self._pays)

    @property
    def recorded_days(self) -> Ints:
        """The indices, in an array by day, of the days that were recorded."""
        return np.flatnonzero(self._recorded)

    def _all_served(self, cars: Cars) -> Cars:
        """The cars, with whatever leeway the site as it is needs to serve each, as it did."""
        if self._scenario.grid_limit_kw:
            # A charge that is spread evenly may exceed the limit where the true one did not.
            at_once = cars._replace(head_start_min=np.full(len(self), float(self._days * DAY_MIN)))
            visits = OwnCarsPlayer(self._site({}), at_once, None, self._days).play(0, 0).visits
            cars = cars._replace(stay_min=np.maximum(cars.stay_min, visits["charge_min"]))
        early_min = head_starts_min(cars.arrival_min, cars.stay_min, self._scenario.ports)
        return cars._replace(head_start_min=early_min)

    def _site(self, keys: Mapping[str, Any]) -> Scenario:
        """Each day has the mean costs. A limit must hold on a dull day, a plan on a mean one."""
        scenario = self._scenario
        sun_kw = energy_bills.dullest_sun_kw(scenario)
        if keys.get("smart_charging"):
            sun_kw = scenario.timetable.solar_kw
        periods = [
            {"start": each.start, "arrivals_per_hour": 1, "energy_cost_per_kwh": cost}
            | {"solar_kw": kw}
            for each, cost, kw in zip(
                scenario.periods, energy_bills.cost_by_hour(scenario), sun_kw, strict=True
            )
        ]
        alike: dict[str, Any] = {"periods": periods, "days": [], "traffic_known": True}
        if not sun_kw.any():
            alike["export_price_per_kwh"] = 0
        if keys.get("smart_charging"):
            alike["drivers.stay_min"] = 1  # It needs a class that stays, though no class is played.
        return Scenario.load(scenario, **alike, **keys)

    def play(
        self, keys: Mapping[str, Any], patience_min: float | None, seed: int, draws: int
    ) -> Replayed:
        """At the site with new values for some of its keys."""
        site = self._site(keys)
        cars = self._cars
        if site.ports < self._scenario.ports:  # A socket that was not counted may go with them.
            cars = cars._replace(head_start_min=cars.head_start_min.clip(max=_CLOCK_ERROR_MIN))
        player = OwnCarsPlayer(site, cars, patience_min, self._days)
        results = [self._result(player.play(seed, 0), site)]
        sessions_per_year = self._log.today.sessions_per_year
        is_lost = results[0].sessions_per_year < sessions_per_year * (1 - 1e-9)
        if results[0].delayed_per_year or is_lost:  # Otherwise patience plays no part.
            results += [self._result(player.play(seed, draw), site) for draw in range(1, draws)]
        means = Replayed(*(np.mean(values, axis=0) for values in zip(*results, strict=True)))
        peaks_kw = np.concatenate([result.daily_peaks_kw for result in results])
        return means._replace(daily_peaks_kw=peaks_kw)

    def _result(self, history: History, site: Scenario) -> Replayed:
        visits = history.visits
        times_a_year = self._cars.weight * visits["charged"]
        days = len(self._recorded)
        load_kw = _KW_PER_KWH * (history.cars_kwh + history.store_kwh)[:days]
        is_delayed = visits["delay_min"] > _NO_DELAY_MIN
        peaks_kw = energy_bills.daily_peaks_kw(self._scenario, load_kw, site.grid_limit_kw)
        return Replayed(
            takings_by_day=self._takings_by_day(history),
            energy_cost_by_day=self._energy_cost_by_day(history, load_kw),
            daily_peaks_kw=peaks_kw[None],
            sessions_per_year=float(times_a_year.sum()),
            energy_kwh_per_year=float(times_a_year @ self._cars.energy_kwh),
            delayed_per_year=float(times_a_year @ is_delayed),
            delay_min_per_year=float(times_a_year @ (is_delayed * visits["delay_min"])),
            load_kw=load_kw,
        )

    def _takings_by_day(self, history: History) -> Floats:
        visits = history.visits
        charges = self._log.payments.charges
        price = todays_price(self._scenario)
        fees = charges.fees.of(
            stay_min=visits["leave_min"] - visits["start_min"] + self._before_min,
            charging_min=visits["charge_min"],
            held_back_min=visits["charge_start_min"] - visits["start_min"],
        )
        paying_a_year = self._cars.weight * visits["charged"] * self._pays
        bills = paying_a_year * (price * self._cars.energy_kwh + fees)
        takings = np.bincount(self._day, bills, len(self._recorded))
        if not charges.bands or charges.bands_by_start:
            return takings.astype(np.float64)
        # A kWh that moves to another band pays that band's price.
        starts_min = [clock_min(start) for start, _ in charges.bands]
        in_force = np.searchsorted(starts_min, QUARTER_MIN * np.arange(QUARTERS_A_DAY), "right") - 1
        over_the_mean = np.array([each for _, each in charges.bands])[in_force] - price
        paying_share = 1 - self._log.today.free_share
        return takings + paying_share * self._within_the_days(history.weighted_kwh @ over_the_mean)

    def _energy_cost_by_day(self, history: History, load_kw: Floats) -> Floats:
        year_weights = self._log.today.year_weights
        costs = energy_bills.cost_by_hour(self._scenario)
        of_cars = self._within_the_days(energy_bills.hourly(history.weighted_kwh) @ costs)
        store_kwh = year_weights * energy_bills.hourly(history.store_kwh)[: len(year_weights)]
        savings = energy_bills.sun_savings(self._scenario, load_kw, year_weights)
        return np.asarray(of_cars + store_kwh @ costs - savings)

    def _within_the_days(self, by_day: Floats) -> Floats:
        """With what falls after the last day counted on it."""
        days = len(self._recorded)
        return np.append(by_day[: days - 1], by_day[days - 1 :].sum())

    def monthly_peak_kw(self, daily_peaks_kw: Floats) -> float:
        """From the peaks of days on end, in a row for each draw."""
        days_a_week = len(self._log.sessions.coverage.weekdays)
        return mean_monthly_peak_kw(daily_peaks_kw, days_a_week)

    def cash_per_year(self, played: Replayed) -> float:
        """The margin."""
        peak_kw = self.monthly_peak_kw(played.daily_peaks_kw[:, self._recorded])
        demand_charge = YEAR_MONTHS * self._scenario.demand_charge_per_kw_month * peak_kw
        return float(played.takings_by_day.sum() - played.energy_cost_by_day.sum() - demand_charge)
