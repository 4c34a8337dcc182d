"""A charging log as the sessions of one station, with an account of every row left out."""

from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.amounts.relations import Usage
from ev_station_advice.logs.clock.durations import read_durations_s, require_whole_stay
from ev_station_advice.logs.clock.stamps import weekday
from ev_station_advice.logs.sessions import checks
from ev_station_advice.logs.sessions.amounts import read_amounts
from ev_station_advice.logs.sessions.chargers import charger_ids, names_sockets
from ev_station_advice.logs.sessions.charging_times import idle_times_s, read_charging_times
from ev_station_advice.logs.sessions.coverage import date_range_s, find_coverage
from ev_station_advice.logs.sessions.energy import read_energy_kwh
from ev_station_advice.logs.sessions.model import LONGEST_FAILURE_S, Sessions, Stays, Unsold
from ev_station_advice.logs.sessions.opening import LogSource, OpenLog, open_log
from ev_station_advice.logs.sessions.roles import (
    Roles,
)
from ev_station_advice.logs.sessions.selection import select_rows
from ev_station_advice.logs.sessions.session_times import SessionTimes, read_times
from ev_station_advice.logs.sessions.speeds import select_speed
from ev_station_advice.logs.sessions.state_of_charge import read_states_of_charge
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_advice.logs.tables.table import Table, naming_file_in_errors
from ev_station_advice.logs.tables.text import quote
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import LogSettings


class Log(NamedTuple):
    """A station's sessions, on the days of the week that the user chose."""

    chosen: Sessions
    """From `since` to `until`."""
    whole: Sessions
    """On every date."""


def read_sessions(
    path: PathLike, settings: LogSettings, since: str | None = None, until: str | None = None
) -> Sessions:
    """Read the sessions that start from `since` to `until`."""
    return read_log(path, settings, since, until).chosen


def read_log(
    source: LogSource,
    settings: LogSettings,
    since: str | None = None,
    until: str | None = None,
    *,
    to_fit: bool = False,
    vat: float | None = None,
) -> Log:
    """Read a log. `since` and `until` are ISO dates, and both are included.

    `to_fit` refuses a single session, and settings that cannot take effect. A replay allows both,
    as it reads any log by the settings of the one that was fitted. `vat` is that of `--vat`.
    """
    first_s, last_s = date_range_s(since, until)
    opened = source.afresh() if isinstance(source, OpenLog) else open_log(source, settings)
    with naming_file_in_errors(opened.path):
        log = _sessions_in(opened, opened.settings(settings), first_s, last_s, to_fit, vat)
        if to_fit:
            opened.table.report.refuse_options_without_effect()
    return log


def _sessions_in(
    opened: OpenLog,
    settings: LogSettings,
    first_s: float,
    last_s: float,
    to_fit: bool,
    vat: float | None,
) -> Log:
    table = opened.table
    roles = opened.roles
    report = table.report
    row_filter = opened.row_filter
    _require_rows(row_filter, to_fit)
    sites = select_rows(table, roles, settings, row_filter)

    # Read each row.
    session_times = read_times(table, roles, settings, row_filter)
    start_s = session_times.start_s
    energy_kwh = read_energy_kwh(roles, row_filter.kept, settings, report)
    stay_s = _read_stays_s(table, roles, session_times, energy_kwh, settings, row_filter)

    # Drop the rows that are no sessions.
    checks.refuse_meter_export(start_s[row_filter.kept], stay_s[row_filter.kept])
    speeds = select_speed(roles, stay_s, energy_kwh, settings, row_filter)
    sold_nothing = row_filter.kept & (roles.energy.missing | (energy_kwh == 0))
    unsold = _unsold(start_s[sold_nothing], stay_s[sold_nothing])
    checks.drop_bad_energy(table, roles, energy_kwh, settings, row_filter)
    stay_s = checks.believable_stays(table, roles, stay_s, energy_kwh, row_filter)
    checks.drop_duplicates(roles, start_s, stay_s, energy_kwh, row_filter)
    checks.drop_too_fast(roles, stay_s, energy_kwh, row_filter)
    _require_rows(row_filter, to_fit)
    checks.check_session_names(table, roles, start_s, stay_s, row_filter)

    # Chargers and gaps in recording are judged from all dates, before the user's are chosen.
    kept = row_filter.kept
    charger = charger_ids(table, roles, start_s, stay_s, kept, settings)
    soc_start, soc_end = read_states_of_charge(roles, kept, settings, report)
    charging = read_charging_times(roles, session_times, stay_s, energy_kwh, kept, settings, report)
    by_start = np.lexsort((stay_s, energy_kwh, start_s))
    rows = by_start[kept[by_start]]
    usage = Usage(energy_kwh, stay_s, charging.length_s)
    amounts = read_amounts(roles, usage, rows, vat, settings, report)
    unread_headers = [name for name in table.header if name not in table.columns]
    everything = Sessions(
        start_s=start_s[rows],
        stay_s=stay_s[rows],
        charging_s=charging.length_s[rows],
        charge_delay_s=charging.delay_s[rows],
        energy_kwh=energy_kwh[rows],
        paid=amounts.paid[rows],
        paid_for_energy=amounts.for_energy[rows],
        row=table.row_numbers[rows],
        soc_start=soc_start[rows],
        soc_end=soc_end[rows],
        charger=charger[rows],
        unsold=unsold,
        stays_on_all_dates=Stays.known(start_s[rows], stay_s[rows], charger[rows]),
        unknown_columns=tuple(filter(terms.UNKNOWN, unread_headers)),
        knows_stays=not roles.gives_only_charging_times,
        names_sockets=names_sockets(roles, kept),
        speeds=speeds,
        site=sites[0] if len(sites) == 1 else None,
        pooled_sites=sites,
        timezone=session_times.zone,
        currency=amounts.currency,
        amounts=amounts.reading,
        coverage=find_coverage(start_s[rows]),
        report=report,
    )

    row_filter.drop("outside the dates", (start_s < first_s) | (start_s >= last_s))
    row_filter.drop("other day of the week", ~np.isin(weekday(start_s), list(settings.weekdays)))
    coverage = everything.coverage
    hint = f"; the log runs from {coverage.first_date} to {coverage.last_date}"
    _require_rows(row_filter, to_fit, hint)
    whole = everything.between(-np.inf, np.inf, settings.weekdays)
    chosen = whole.between(first_s, last_s)
    _note_oddities(chosen, roles)
    return Log(chosen, whole)


def _require_rows(row_filter: RowFilter, to_fit: bool, hint: str = "") -> None:
    left = row_filter.kept.sum()
    skipped = f" (skipped: {row_filter.report.skipped_summary()})"
    if left == 0:
        raise InputError(f"no session is left{skipped}{hint}")
    if to_fit and left == 1:
        cause = "one session is too few to fit a station to"
        if row_filter.report.skipped:
            cause += skipped
        raise InputError(cause + (hint or "; export a longer period, of some weeks if you can"))


def _read_stays_s(
    table: Table,
    roles: Roles,
    session_times: SessionTimes,
    energy_kwh: Floats,
    settings: LogSettings,
    row_filter: RowFilter,
) -> Floats:
    """Each row's stay, from a column of durations or else from its end."""
    report = table.report
    if roles.duration is None:
        if settings.duration_unit:
            option = settings.option("duration_unit", settings.duration_unit)
            report.without_effect[option] = "the stays are not read from a column of durations"
        return session_times.stay_s
    kept_kwh = np.where(row_filter.kept, energy_kwh, np.nan)
    stay_s = read_durations_s(roles.duration, kept_kwh, settings, report)
    unreadable = np.isnan(stay_s) & ~roles.duration.missing
    advice = f"check {settings.column_option('duration')}"
    table.require_readable("durations", roles.duration, unreadable, row_filter, advice)
    if settings.columns.duration is None:
        columns = table.columns.values()
        require_whole_stay(roles.duration, stay_s, columns, kept_kwh, settings, report)
    if roles.idle_time_is_apart:
        return stay_s + np.nan_to_num(idle_times_s(roles, stay_s, kept_kwh, settings))
    return stay_s


def _unsold(start_s: Floats, stay_s: Floats) -> Unsold:
    held_a_port = stay_s > LONGEST_FAILURE_S
    return Unsold(failed_s=start_s[~held_a_port], empty_s=start_s[held_a_port])


def _note_oddities(sessions: Sessions, roles: Roles) -> None:
    notes = sessions.report.notes
    count = len(sessions)
    without_end = int(np.isnan(sessions.stay_s).sum())
    if without_end:
        notes.append(
            f"{without_end:,} of {count:,} sessions have no believable end. They count as "
            "arrivals, but not towards power and ports."
        )
    starts_by_hour = sessions.by_hour()
    fits_12_hour_clock = starts_by_hour[1:13].sum() == count
    is_busy_at_night = starts_by_hour[1:6].sum() > count / 5
    if count >= 30 and fits_12_hour_clock and is_busy_at_night:
        clock = roles.start_time or roles.start
        notes.append(
            "Every session starts between 01:00 and 12:59. Check that "
            f"{quote(clock.name)} has not lost its AM and PM."
        )
