"""The fit check: a day of the fitted model against the log's mean day."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.today.spans import mean_by_step
from ev_station_env.arrays import Floats
from ev_station_env.evaluation import evaluate
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.policy import Predictor
from ev_station_env.scenario import Scenario

_CARS = 200_000
_MOST_DAYS = 1000


class Profile(NamedTuple):
    """A mean day. Each array has one value for each local hour."""

    arrivals: Floats
    energy_kwh: Floats
    """By the hour in which the car arrived."""
    ports_in_use: Floats

    def to_dict(self) -> dict[str, list[float]]:
        """The arrays as JSON values."""
        return {name: values.tolist() for name, values in self._asdict().items()}


@dataclass(frozen=True)
class Fit:
    """The log's mean day and the model's."""

    logged: Profile
    simulated: Profile
    logged_ci95: Profile
    """Half-widths, from the spread between the log's days."""
    simulated_days: int

    def to_dict(self) -> dict[str, dict[str, list[float]]]:
        """The profiles as JSON values."""
        return {
            "logged": self.logged.to_dict(),
            "logged_ci95": self.logged_ci95.to_dict(),
            "simulated": self.simulated.to_dict(),
        }


def check_fit(
    sessions: Sessions,
    hour_weights: Floats,
    fitted: Scenario,
    make_policy: Callable[[Scenario], Predictor],
    seed: int = 0,
) -> Fit:
    """Compare the log with the scenario under a policy, which should be the operator's own.

    `hour_weights`, (days, 24), say how much each hour of the log counted in the fit.
    """
    # Of two days the second counts: the first fills the station, as it did the real one.
    scenario = Scenario.load(fitted, hours=48)
    cars_a_day = sum(period.arrivals_per_hour for period in scenario.periods)
    days = int(np.clip(_CARS / (2 * cars_a_day), 2, _MOST_DAYS))
    cars = evaluate(make_policy(scenario), scenario, days, seed, keep_cars=days).cars
    cars = cars[cars["admitted"]]
    arrival_h = cars["time_min"] / 60
    start_h = arrival_h + cars["wait_min"] / 60
    end_h = cars["leave_min"] / 60
    totals = _by_hour(arrival_h, cars["energy_kwh"], start_h, end_h, hours=48)
    simulated = Profile(
        arrivals=totals.arrivals[24:] / days,
        energy_kwh=totals.energy_kwh[24:] / days,
        ports_in_use=totals.ports_in_use[24:] / days,
    )
    logged, logged_ci95 = _logged(sessions, hour_weights, scenario)
    return Fit(logged, simulated, logged_ci95, days)


def _logged(
    sessions: Sessions, hour_weights: Floats, scenario: Scenario
) -> tuple[Profile, Profile]:
    """The log's mean day, and the half-widths of its 95% intervals."""
    start_h = (sessions.start_s - sessions.coverage.first_day * DAY_S) / 3600
    # A session with no end holds its port for as long as the model's cars would take.
    energy_by_class = np.broadcast_to(sessions.energy_kwh, (len(scenario.drivers), len(sessions)))
    charge_h = scenario.shares @ scenario.held_min(energy_by_class) / 60
    stay_h = np.where(np.isnan(sessions.stay_s), charge_h, sessions.stay_s / 3600)
    totals = _by_hour(start_h, sessions.energy_kwh, start_h, start_h + stay_h, hour_weights.size)
    arrivals, arrivals_ci95 = _mean_day(totals.arrivals, hour_weights)
    energy_kwh, energy_ci95 = _mean_day(totals.energy_kwh, hour_weights)
    ports, ports_ci95 = _mean_day(totals.ports_in_use, hour_weights)
    return Profile(arrivals, energy_kwh, ports), Profile(arrivals_ci95, energy_ci95, ports_ci95)


def _mean_day(hourly: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each hour of the day, the mean over the days that recorded it, and its half-width."""
    by_day = hourly.reshape(-1, 24)
    means = np.zeros(24)
    half_widths = np.zeros(24)
    for hour in np.flatnonzero(weights.any(axis=0)):
        means[hour] = np.average(by_day[:, hour], weights=weights[:, hour])
        _, half_widths[hour] = mean_ci95(by_day[weights[:, hour] > 0, hour])
    return means, np.nan_to_num(half_widths)


def _by_hour(
    arrival_h: Floats, energy_kwh: Floats, start_h: Floats, end_h: Floats, hours: int
) -> Profile:
    """Totals for each of the first `hours` hours."""
    hour = arrival_h.astype(np.int64)
    return Profile(
        arrivals=np.bincount(hour, minlength=hours)[:hours].astype(float),
        energy_kwh=np.bincount(hour, energy_kwh, hours)[:hours].astype(float),
        ports_in_use=mean_by_step(start_h, end_h, 1.0, hours),
    )
