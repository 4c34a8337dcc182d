"""What a calibration says of itself: its origin, its assumptions and its doubts."""

import calendar
import itertools
from pathlib import Path

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S, iso_date
from ev_station_advice.logs.fitting import estimates
from ev_station_advice.logs.fitting.inputs import FitInputs
from ev_station_advice.logs.fitting.match import Match
from ev_station_advice.logs.sessions.coverage import Coverage
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.solar import Solar
from ev_station_advice.logs.tables.text import counted, quote
from ev_station_advice.logs.today.figures import LogToday
from ev_station_advice.logs.today.payments import Payments
from ev_station_advice.logs.today.window import Window
from ev_station_env.arrays import Bools
from ev_station_env.files import PathLike
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.log_settings import flag

_LEAST_DAYS_OF_A_MONTH = 5
_NOTABLE_EXCESS = 0.01

SITE_COMMENTS = {
    "port_power_kw": "Each class has its own power, up to this",
    "driver_known": "One price is posted to all",
    "traffic_known": "A busy day shows only as it goes",
    "periods": "By local hour: the drivers who pass, half of whom stop at today's price, and the "
    "mean cost. Those who then met a queue and left are counted in.",
}


ALWAYS_FULL_COMMENTS = {
    "periods": "By local hour: the drivers who pass, half of whom stop at today's price, and the "
    "mean cost. The log cannot show those who found the site full, so none are counted in.",
}


def origin(log: PathLike, sessions: Sessions) -> str:
    """The sentence that heads a fitted scenario's file."""
    coverage = sessions.coverage
    return (
        f"Fitted by ev-station calibrate to {len(sessions):,} sessions in {quote(Path(log).name)}: "
        f"{coverage.days:,.1f} recorded days from {coverage.first_date} to {coverage.last_date}. "
        f"Rows skipped: {sessions.report.skipped_summary()}."
    )


def assumptions(inputs: FitInputs, has_tariff: bool) -> list[str]:
    """What was assumed, and the options that change it."""
    is_site = inputs.given.model == "site"
    sentences = _site_assumptions(inputs) if is_site else _paper_assumptions(inputs)
    if not has_tariff:
        cost = f"{inputs.cost_by_hour[0]:.4g} {_source(inputs, 'energy_cost')}"
        sentences.append(f"Without --tariff, a kWh is assumed to cost {cost} at every hour.")
    return sentences


def _paper_assumptions(inputs: FitInputs) -> list[str]:
    return [
        "The fit does not measure how drivers answer another price. Assumed: a price 1% higher "
        f"sells {inputs.elasticity:g}% less energy {_source(inputs, 'elasticity')}. "
        + _price_range(inputs),
        f"It cannot tell what waiting costs you. Assumed: {inputs.wait_cost:.4g} a minute for "
        f"each car {_source(inputs, 'wait_cost')}, and {_room(inputs)}.",
        "Drivers who left unserved are not in the log, so true demand in busy hours is higher "
        "than fitted (arrival_scale).",
    ]


def _site_assumptions(inputs: FitInputs) -> list[str]:
    visits = f"{inputs.visit_elasticity:.3g}% fewer of them {_source(inputs, 'visit_elasticity')}"
    if inputs.given.visit_elasticity is None:
        visits += ", which makes today's price the best one for an empty station"
    return [
        "The fit does not measure how drivers answer another price. Assumed: half of those who "
        f"pass stop at today's price. A price 1% higher brings {visits}, and each buys "
        f"{inputs.elasticity:g}% less energy {_source(inputs, 'elasticity')}. "
        + _price_range(inputs),
        f"It cannot tell how long drivers will wait. Assumed: {inputs.patience:g} minutes on "
        f"average {_source(inputs, 'patience')}, and {_room(inputs)}. The number of drivers lost "
        "to queues follows from this.",
    ]


def _source(inputs: FitInputs, name: str) -> str:
    """In brackets, the option behind a value, and whether the value is its default."""
    is_default = getattr(inputs.given, name) is None
    return f"(the default; {flag(name)})" if is_default else f"({flag(name)})"


def _price_range(inputs: FitInputs) -> str:
    low, high = inputs.given.price_range
    return f"Prices stay between {low:.4g} and {high:.4g} (--price-min, --price-max)."


def _room(inputs: FitInputs) -> str:
    return f"room for {inputs.spaces:,} cars {_source(inputs, 'spaces')}"


def key_comments(inputs: FitInputs, sessions: Sessions, tariff: PathLike | None) -> dict[str, str]:
    """By key, the comments in the scenario's file."""
    given = inputs.given
    costs = "assumed" if tariff is None else f"the means of {quote(Path(tariff).name)}"
    clock = f" ({sessions.timezone})" if sessions.timezone else ""
    return {
        "currency": ""
        if inputs.currency
        else "Stands for none, as none was stated: see --currency",
        "ports": "As given" if given.ports else "The cars seen charging at once",
        "port_power_kw": "As given" if given.power_kw else "Energy over the time ports were held",
        "parking_spaces": "Assumed; charging cars count",
        "wait_penalty_per_min": "Assumed",
        "arrival_scale": "2 doubles the traffic",
        "flat_price": "Today's price, which the flat policy charges",
        "price_max": "The log says nothing of prices far from today's",
        "periods": f"By local hour{clock}: starts per recorded hour, and costs that are {costs}.",
    }


def cautions(sessions: Sessions) -> list[str]:
    """Where the log is too thin for a fit, or the model too simple for the log."""
    notes = _coverage_cautions(sessions.coverage, len(sessions))
    powers_kw = estimates.charger_powers_kw(sessions)
    if len(sessions.speeds) > 1:
        notes.append(
            "The site has rapid and slow chargers, but the model has one kind of port. Keep one "
            "with --speed rapid or --speed slow, or see advise --each-site."
        )
    elif powers_kw and max(powers_kw) > 4 * min(powers_kw):
        notes.append(
            f"The chargers' effective powers run from {min(powers_kw):.1f} to "
            f"{max(powers_kw):.1f} kW, but the model has one kind of port. Keep one with --where."
        )
    overnight = _share_past_midnight(sessions)
    if overnight > 0.1:
        notes.append(
            f"{overnight:.0%} of port time runs past midnight, where a one-day episode stops "
            "counting, so evaluate longer episodes, as with --set hours=168."
        )
    return notes


def takings_notes(payments: Payments, today: LogToday, window: Window) -> list[str]:
    """Where the log's own amounts are not the takings, although the price did not change."""
    changed = any(step.first_date > window.first_date for step in payments.steps[1:])
    if not today.paid_per_year or payments.price is None or payments.warning or changed:
        return []
    excess = today.paid_per_year / today.takings_per_year - 1
    if abs(excess) <= _NOTABLE_EXCESS:
        return []
    return [
        f"The log's own amounts come to {abs(excess):.1%} {'more' if excess > 0 else 'less'} than "
        "the takings, which count every session at today's tariff. Some bills are wrong, or hold "
        "a fee or a price that the tariff lacks."
    ]


def window_notes(window: Window, model: str) -> list[str]:
    """Where the level has moved, which dates were fitted."""
    if window.basis != "recent":
        return []
    if model == "site":
        return [window.reason]
    return [
        "The rates are those of the whole log, but its level has moved. To fit the site as it is "
        f"today, pass --since {window.first_date}."
    ]


def solar_cautions(solar: Solar) -> list[str]:
    """Where a solar file's days cannot stand for a year."""
    dates = solar.dates if len(solar.dates) else solar.day_of_year - 1  # Or those of 1970
    month = dates.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12
    days_by_month = np.bincount(month, minlength=12)
    if (days_by_month >= _LEAST_DAYS_OF_A_MONTH).all():
        return []
    if np.count_nonzero(days_by_month) <= 6:
        extent = f"all in {_month_names(days_by_month > 0)}"
    else:
        extent = f"with few or none in {_month_names(days_by_month < _LEAST_DAYS_OF_A_MONTH)}"
    return [
        f"The solar file's seasons are missing: it has {counted(len(dates), 'whole day')}, "
        f"{extent}. They stand for the whole year, so a year's sun may be far off. Give a year of "
        "output, such as PVGIS or PVWatts estimate."
    ]


def _month_names(is_named: Bools) -> str:
    return ", ".join(itertools.compress(calendar.month_name[1:], is_named))


def _coverage_cautions(coverage: Coverage, session_count: int) -> list[str]:
    notes = []
    if coverage.days < 7 or session_count < 200:
        notes.append(
            f"With {session_count:,} sessions in {coverage.days:.3g} days, hourly rates are rough."
        )
    if coverage.gaps:
        days = sum(last - first + 1 for first, last in coverage.gaps)
        first, last = max(coverage.gaps, key=lambda gap: gap[1] - gap[0])
        notes.append(
            f"Gaps in recording are left out of the rates: {days:,} days in all, the longest from "
            f"{iso_date(first)} to {iso_date(last)}."
        )
    never_recorded = int((coverage.hours_by_hour == 0).sum())
    if never_recorded:
        notes.append(f"{never_recorded} hours of the day were never recorded; their rates are 0.")
    return notes


def _share_past_midnight(sessions: Sessions) -> float:
    known = ~np.isnan(sessions.stay_s)
    if not known.any():
        return 0.0
    stay_s = sessions.stay_s[known]
    end_since_midnight_s = sessions.start_s[known] % DAY_S + stay_s
    past_midnight_s = np.maximum(end_since_midnight_s - DAY_S, 0)
    return float(past_midnight_s.sum() / stay_s.sum())


def site_cautions(scenario: Scenario, match: Match, is_always_full: bool) -> list[str]:
    """Where the site model could not follow the log."""
    logged, simulated = match.sessions_per_day
    if simulated > 0.97 * logged:
        return []
    if is_always_full:
        return [
            "The model is given no drivers beyond the log's. They come at random, so some still "
            f"find it full, and it serves {simulated:,.1f} of the log's {logged:,.1f} sessions a "
            "day. That loss is the model's, and no finding."
        ]
    options = "--ports and --grid-limit" if scenario.grid_limit_kw else "--ports"
    return [
        f"The model serves {simulated:,.1f} of the log's {logged:,.1f} sessions a day, however "
        f"many drivers come. Check {options}, or try a longer --patience."
    ]
