"""When each car drew power, within its stay. No fault in these columns refuses a log."""

import math
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.clock.durations import part_of_stay_s
from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.sessions.session_times import SessionTimes
from ev_station_advice.logs.tables.report import Report
from ev_station_advice.logs.tables.text import quote
from ev_station_env.arrays import Bools, Floats
from ev_station_env.scenario.log_settings import LogSettings

_ROUNDING_S = 60.0
# A charge is not believed at over this multiple of the power that 95% of the site's keep under.
_MOST_POWER_RATIO = 2.0


class ChargingTimes(NamedTuple):
    """Each array has one value for each row."""

    delay_s: Floats
    """From plugging in to the start of the charge. 0 where the log does not tell."""
    length_s: Floats
    """NaN where the log does not tell."""


def read_charging_times(
    roles: Roles,
    session_times: SessionTimes,
    stay_s: Floats,
    energy_kwh: Floats,
    rows: Bools,
    settings: LogSettings,
    report: Report,
) -> ChargingTimes:
    """From a column of charging times, of their ends or of idle times. `rows` are those in use."""
    unknown = ChargingTimes(np.zeros(len(rows)), np.full(len(rows), math.nan))
    delay_s = np.nan_to_num(session_times.charge_start_s).clip(min=0)
    used_kwh = np.where(rows, energy_kwh, math.nan)
    used_stay_s = np.where(rows, stay_s, math.nan)
    if roles.charge_duration:
        column = roles.charge_duration
        length_s = part_of_stay_s(column, used_stay_s, used_kwh, settings)
    elif roles.idle_duration:
        column = roles.idle_duration
        length_s = stay_s - idle_times_s(roles, used_stay_s, used_kwh, settings)
    elif end_column := roles.charge_end_time or roles.charge_end:
        column = end_column
        length_s = session_times.charge_end_s - delay_s
    else:
        return unknown

    source = quote(column.name)
    length_s = _believable(length_s, stay_s - delay_s, used_kwh)
    known = rows & ~np.isnan(length_s)
    if known.sum() < rows.sum() / 2:
        report.choices["charging"] = f"not read, as {source} gives too few times that fit the stays"
        return unknown
    fills_the_stay = length_s[known] >= stay_s[known] - _ROUNDING_S
    if fills_the_stay.mean() > 0.99:
        report.choices["charging"] = f"not told from parking, as {source} only repeats the stays"
        return unknown
    report.choices["charging"] = f"from {source}, for {known.sum():,} of {rows.sum():,} sessions"
    return ChargingTimes(np.where(known, delay_s, 0.0), length_s)


def idle_times_s(roles: Roles, stay_s: Floats, energy_kwh: Floats, settings: LogSettings) -> Floats:
    """Each row's idle time, or NaN."""
    unknown = np.full(len(stay_s), math.nan)
    if roles.idle_duration is None:
        return unknown
    # A stay that is made from the idle time cannot tell its unit.
    stay_s = unknown if roles.idle_time_is_apart else stay_s
    return part_of_stay_s(
        roles.idle_duration, stay_s, energy_kwh, settings, is_idle=True, unit=roles.idle_unit
    )


def _believable(length_s: Floats, longest_s: Floats, energy_kwh: Floats) -> Floats:
    """The lengths, with NaN where they outlast the stay or are too short for the energy."""
    fits_the_stay = (length_s > 0) & (longest_s > 0) & (length_s <= 1.1 * longest_s + _ROUNDING_S)
    length_s = np.where(fits_the_stay, np.minimum(length_s, longest_s), math.nan)
    power_kw = 3600 * energy_kwh / length_s
    if np.isnan(power_kw).all():
        return length_s
    is_too_fast = power_kw > _MOST_POWER_RATIO * np.nanquantile(power_kw, 0.95)
    # A car that left as its charge ended may really have been at a faster charger.
    has_idled = length_s < longest_s / 2
    return np.where(is_too_fast & has_idled, math.nan, length_s)
