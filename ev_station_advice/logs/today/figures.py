"""Today's figures: the window's sessions, scaled to a year, with no model."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ev_station_advice.logs.sessions import charging
from ev_station_advice.logs.sessions.charging import ChargingBasis, Timing
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.today import load
from ev_station_advice.logs.today.fullness import Fullness, fullness
from ev_station_advice.logs.today.payments import Payments
from ev_station_env.arrays import Bools, Floats

# A port that is held for longer than this, on average, is used as a parking space too.
_LONG_STAY_S = 2 * 3600


@dataclass(frozen=True, eq=False)
class LogToday:
    """The site as its log shows it. Each day of the week counts as often as it comes in a year.

    Attributes:
        days_per_year: 365, or as many days as fall on those that `--days` chose.
        sessions_per_year: those that sold energy.
        energy_kwh_per_year: the energy sold.
        takings_per_year: what those sessions pay under today's tariff, with its fees. Drivers who
            charged free while others paid add nothing.
        paid_per_year: the same by the log's own amounts, less any known VAT and without the absurd
            ones, or None if it has none.
        failed_sessions: the window's attempts that sold nothing and ended within five minutes.
        empty_sessions: its cars that bought nothing and held a port for longer.
        peak_kw: the highest mean power of a quarter-hour, before any solar output.
        monthly_peak_kw: the mean peak of 30 days on end, on which a demand charge is billed.
        charging_basis: whether the charging times are those of the "log", those at "power_kw", or
            the whole "stays".
        peak_is_too_low: whether those stays may hold idle time, which would make the peaks too low.
        idle_share: the share of the stays in which no power was drawn, or None if it is not known.
        idle_hours_per_year: the same in hours.
        ports: the number of cars at which the site is full.
        full_share: the share of all time in which it was full.
        full_days_share: the share of the days with a session on which it was full at some time.
        is_always_full: whether, for two hours or more of its busy days, it was full 80% of the
            time. Such a log cannot show how many drivers were lost.
        cautions: sentences on what these figures cannot tell.
        energy_kwh_per_year_by_hour: (24,), by the local hour in which it is drawn.
        first_day: the first row of the next two arrays, in days since 1970.
        load_kw: (days, 96), the mean power in each quarter-hour of the window.
        year_weights: (days, 24), how many hours of a year each of its hours stands for.
        charging_s: the charging time of each of its sessions.
        fees_per_year: the fees among the takings.
        free_share: the share of the energy that was charged free while others paid.
    """

    days_per_year: float
    sessions_per_year: float
    energy_kwh_per_year: float
    takings_per_year: float
    paid_per_year: float | None
    failed_sessions: int
    empty_sessions: int
    peak_kw: float
    monthly_peak_kw: float
    charging_basis: ChargingBasis
    peak_is_too_low: bool
    idle_share: float | None
    idle_hours_per_year: float | None
    ports: int
    full_share: float
    full_days_share: float
    is_always_full: bool
    cautions: tuple[str, ...]
    energy_kwh_per_year_by_hour: Floats = field(repr=False)
    first_day: int = field(repr=False)
    load_kw: Floats = field(repr=False)
    year_weights: Floats = field(repr=False)
    charging_s: Floats = field(repr=False)
    fees_per_year: float = 0.0
    free_share: float = 0.0

    @property
    def is_recorded(self) -> Bools:
        """For each row of `load_kw`, whether that day was recorded."""
        return np.asarray(self.year_weights.any(axis=1))

    @property
    def peak_day(self) -> int:
        """The row of `load_kw` that has the peak."""
        return int(self.load_kw.max(axis=1).argmax())

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON values, without those of each day or session."""
        figures = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return figures | {
            "cautions": list(self.cautions),
            "energy_kwh_per_year_by_hour": self.energy_kwh_per_year_by_hour.tolist(),
        }


def measure_today(
    sessions: Sessions, price: float, payments: Payments, ports: int, power_kw: float | None
) -> LogToday:
    """The figures of a window's sessions. `power_kw` is a port's power, if the user gave it."""
    coverage = sessions.coverage
    times_a_year = sessions.times_a_year
    energy_kwh_per_year = float(times_a_year @ sessions.energy_kwh)

    timing = charging.timing(sessions, power_kw)
    recorded_days = np.flatnonzero(coverage.is_recorded_day)
    days = slice(recorded_days[0], recorded_days[-1] + 1)
    first_day = coverage.first_day + int(days.start)
    is_recorded = coverage.is_recorded_day[days]
    load_kw = load.load_by_quarter_kw(
        sessions, timing.charging_s, sessions.energy_kwh, first_day, len(is_recorded)
    )
    daily_peaks_kw = load_kw[is_recorded].max(axis=1)

    idle_hours = None
    idle_share = None
    if timing.basis != "stays":
        idle_hours = float(times_a_year @ (timing.stay_s - timing.charging_s)) / 3600
        idle_share = 3600 * idle_hours / float(times_a_year @ timing.stay_s)
    paying_a_year = times_a_year * payments.pays(sessions)
    paid_kwh_per_year = float(paying_a_year @ sessions.energy_kwh)
    fees = payments.charges.fees.of(timing.stay_s / 60, timing.charging_s / 60)
    fees_per_year = float(paying_a_year @ fees)
    full = fullness(sessions, timing.stay_s, ports)
    return LogToday(
        days_per_year=coverage.days_per_year,
        sessions_per_year=float(times_a_year.sum()),
        energy_kwh_per_year=energy_kwh_per_year,
        takings_per_year=paid_kwh_per_year * price + fees_per_year,
        paid_per_year=_paid_per_year(sessions, payments.believed(sessions), energy_kwh_per_year),
        fees_per_year=fees_per_year,
        free_share=1 - paid_kwh_per_year / energy_kwh_per_year,
        failed_sessions=len(sessions.unsold.failed_s),
        empty_sessions=len(sessions.unsold.empty_s),
        peak_kw=float(load_kw.max()),
        monthly_peak_kw=load.mean_monthly_peak_kw(daily_peaks_kw, len(coverage.weekdays)),
        charging_basis=timing.basis,
        peak_is_too_low=timing.basis == "stays" and sessions.knows_stays,
        idle_share=idle_share,
        idle_hours_per_year=idle_hours,
        ports=ports,
        full_share=full.share_of_time,
        full_days_share=full.share_of_days,
        is_always_full=full.is_always,
        cautions=tuple(_cautions(sessions, timing, full)),
        energy_kwh_per_year_by_hour=load.yearly_kwh_by_hour(sessions, timing.charging_s),
        first_day=first_day,
        load_kw=load_kw,
        year_weights=coverage.year_weights[days],
        charging_s=timing.charging_s,
    )


def _paid_per_year(sessions: Sessions, paid: Floats, energy_kwh_per_year: float) -> float | None:
    """A session with no amount is taken to pay what the others did for a kWh."""
    known = ~np.isnan(paid)
    if not known.any():
        return None
    times_a_year = sessions.times_a_year[known]
    paid_per_kwh = times_a_year @ paid[known] / (times_a_year @ sessions.energy_kwh[known])
    return float(paid_per_kwh * energy_kwh_per_year)


def _cautions(sessions: Sessions, timing: Timing, full: Fullness) -> list[str]:
    cautions = []
    if len(sessions.pooled_sites) > 1:
        cautions.append(
            f"These figures pool {len(sessions.pooled_sites):,} sites. Their ports and their peak "
            "are those of one car park with all the chargers, which no real site is like."
        )
    if not sessions.knows_stays:
        cautions.append(
            "The log shows how long cars charged, but not how long they stayed. Any idle time is "
            "missing, so the ports may be occupied for longer than these figures show."
        )
    elif timing.basis == "stays":
        is_parking = timing.stay_s.mean() > _LONG_STAY_S
        verdict = "is too low, as cars stay for hours" if is_parking else "may be too low"
        cautions.append(
            "The log does not tell charging from parking, so each session's energy is spread over "
            f"its whole stay, and the peak {verdict}. Give a port's power with --power-kw."
        )
    if full.is_always:
        cautions.append(
            "The site is full for hours on nearly every busy day, so its log cannot show how many "
            "drivers found no port. There may be many, or none."
        )
    coverage = sessions.coverage
    recorded_weekdays = set(coverage.day_of_week[coverage.is_recorded_day].tolist())
    unseen = len(coverage.weekdays - recorded_weekdays)
    if unseen:
        cautions.append(
            f"The dates leave out {unseen} of the week's days. Such a day is taken to be like the "
            "others; if the site is closed on it, choose the site's days with --days."
        )
    return cautions
