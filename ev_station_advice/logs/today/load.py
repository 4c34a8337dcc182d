"""The power that the site drew: each session's energy, spread evenly over its charging time."""

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.today.spans import mean_by_step
from ev_station_env.arrays import Floats

QUARTER_S = 900
QUARTERS_A_DAY = 96
_MONTH_DAYS = 30


def load_by_quarter_kw(
    sessions: Sessions, charging_s: Floats, energy_kwh: Floats, first_day: int, days: int
) -> Floats:
    """(days, 96), the mean power in each quarter-hour from `first_day` on."""
    start_s = sessions.start_s + sessions.charge_delay_s - first_day * DAY_S
    end_s = start_s + charging_s
    power_kw = 3600 * energy_kwh / charging_s
    load_kw = mean_by_step(start_s / QUARTER_S, end_s / QUARTER_S, power_kw, days * QUARTERS_A_DAY)
    return load_kw.reshape(days, QUARTERS_A_DAY)


def yearly_kwh_by_hour(sessions: Sessions, charging_s: Floats) -> Floats:
    """(24,), a year's energy by the hour in which it is drawn."""
    first_day = int(sessions.start_s[0] // DAY_S)
    last_day = int((sessions.start_s + sessions.charge_delay_s + charging_s).max() // DAY_S)
    yearly_kwh = sessions.energy_kwh * sessions.times_a_year
    load_kw = load_by_quarter_kw(
        sessions, charging_s, yearly_kwh, first_day, last_day - first_day + 1
    )
    return np.asarray(load_kw.sum(axis=0).reshape(24, 4).mean(axis=1))


def mean_monthly_peak_kw(daily_peaks_kw: Floats, days_a_week: int) -> float:
    """The mean peak of all runs of 30 days. A shorter log gives its one peak.

    The last axis holds the days that were recorded. The others do not count towards the 30.
    """
    month_days = min(round(_MONTH_DAYS * days_a_week / 7), daily_peaks_kw.shape[-1])
    months = np.lib.stride_tricks.sliding_window_view(daily_peaks_kw, month_days, axis=-1)
    return float(months.max(axis=-1).mean())
