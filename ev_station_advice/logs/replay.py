"""A log's own days, as arrivals for the environment."""

import warnings

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.sessions.reading import read_sessions
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.replay import Replay
from ev_station_env.scenario import Scenario, ScenarioLike
from ev_station_env.scenario.log_settings import LogSettings
from ev_station_env.scenario.validation import clock_min

# Rows that the user chose to leave out need no warning.
_CHOSEN = {
    "other site",
    "other speed",
    "filtered out",
    "outside the dates",
    "other day of the week",
}


def load_replay(
    path: PathLike, scenario: ScenarioLike, since: str | None = None, until: str | None = None
) -> Replay:
    """Read a charging log's own days, to play them in place of Poisson arrivals.

    Episodes open at the scenario's `start`, and never overlap. One that was not recorded from its
    start to its close is left out. Each session becomes a car of the class whose demand at the
    log's price (`log.price`, or else `flat_price`) is nearest to the session's energy. If any class
    has a `stay_min`, each car stays as long as it did. Skipped rows are reported in a warning.

    Args:
        path: a CSV, XLSX or JSON file with a row for each charging session.
        scenario: the station. Its `[log]` table says how to read the file.
        since: the first day to use, as an ISO date.
        until: the last day to use.
    """
    scenario = Scenario.load(scenario)
    settings = scenario.log or LogSettings()
    price = settings.price or scenario.flat_price
    if price is None and len(scenario.drivers) > 1:
        raise InputError("to tell each car's class, a replay needs the log's price: set log.price")
    sessions = _read_log(path, settings, since, until)
    demands_kwh = np.array([driver.demand_kwh(price or 0) for driver in scenario.drivers])
    # Where no class stays, the fitted power is so low that a charge already fills a stay.
    stays_min = sessions.stay_s / 60 if scenario.stays_min.any() else np.full(len(sessions), np.nan)
    days = []
    for open_s in _openings_s(sessions, scenario):
        close_s = open_s + 3600 * scenario.hours
        first, end = np.searchsorted(sessions.start_s, [open_s, close_s])
        arrivals_min = (sessions.start_s[first:end] - open_s) / 60
        misfit_kwh = np.abs(sessions.energy_kwh[first:end, None] - demands_kwh)
        days.append((arrivals_min, misfit_kwh.argmin(axis=1), stays_min[first:end]))
    if not days:
        coverage = sessions.coverage
        raise InputError(
            f"{path}: from {coverage.first_date} to {coverage.last_date} it never records a whole "
            f"episode, {scenario.hours:g} hours from {scenario.start}"
        )
    _warn(sessions, scenario, sum(len(classes) for _, classes, _ in days))
    return Replay(days, passers_by=False)


def _read_log(
    path: PathLike, settings: LogSettings, since: str | None, until: str | None
) -> Sessions:
    """The reader's advice names the options of `calibrate`, which a replay takes in another way."""
    try:
        return read_sessions(path, settings, since, until)
    except InputError as error:
        message = str(error)
        names_an_option = "--" in message.replace(str(path), "")
        is_about_an_option = message.startswith("--")  # Such as --since, which a replay does take
        if not names_an_option or is_about_an_option:
            raise
        raise InputError(
            f"{error}\nA replay takes these options from the scenario's [log] table: --site NAME "
            "is --set log.site=NAME, and --column start=NAME is --set log.columns.start=NAME"
        ) from None


def _openings_s(sessions: Sessions, scenario: Scenario) -> list[float]:
    """When each episode opens: on each day, if it is recorded whole and the last one is over."""
    coverage = sessions.coverage
    length_s = 3600 * scenario.hours
    openings: list[float] = []
    for day in range(coverage.first_day, coverage.first_day + len(coverage.hours)):
        open_s = day * DAY_S + 60 * clock_min(scenario.start)
        is_free = not openings or open_s >= openings[-1] + length_s
        if is_free and coverage.covers(open_s, open_s + length_s):
            openings.append(open_s)
    return openings


def _warn(sessions: Sessions, scenario: Scenario, cars: int) -> None:
    skipped = sessions.report.skipped
    left_out = {reason: count for reason, count in skipped.items() if reason not in _CHOSEN}
    if cars < len(sessions):
        left_out["outside whole recorded episodes"] = len(sessions) - cars
    if left_out:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
        warnings.warn(f"replaying {cars:,} sessions; skipped: {reasons}", stacklevel=3)
    if scenario.arrival_scale != 1:
        warnings.warn(
            f"a replay plays the log as it was, but policies and the optimum plan for "
            f"arrival_scale = {scenario.arrival_scale:g}; set it to 1 to compare like with like",
            stacklevel=3,
        )
