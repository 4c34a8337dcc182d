"""A calibration as text for the terminal."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from ev_station_advice.logs import Calibration
from ev_station_advice.logs.fitting.fit import Fit
from ev_station_advice.logs.tables.text import counted
from ev_station_cli.terminal import print_table, say
from ev_station_env.scenario import Scenario

_MATCH_LABELS = {
    "sessions_per_day": "sessions a day",
    "energy_kwh_per_day": "kWh a day",
    "daily_sessions_spread": "standard deviation of a day's sessions",
    "stay_spread_min": "standard deviation of a stay, minutes",
}


def print_calibration(calibration: Calibration, fit: Fit | None) -> None:
    """How each file was read, what was fitted, and what was assumed."""
    found = calibration.to_dict()
    is_site_model = found["model"] == "site"
    warning = calibration.payments.warning
    if warning:
        say(_wrap("Warning: ", warning) + "\n")
    _print_files(found)
    _print_today(calibration)
    _print_scenario(calibration.scenario, calibration.sessions.coverage.days, is_site_model)
    if is_site_model:
        print_table(*match_table(found["match"]))
    if fit:
        _print_fit(fit)
    _print_sentences("Assumptions", calibration.assumptions)
    said = {warning, calibration.window.reason, *calibration.today.cautions}
    _print_sentences("Notes", [note for note in calibration.notes if note not in said])
    if not is_site_model:
        say("\nThis is the paper's model, whose drivers never leave. For drivers who do, days that")
        say("differ and a grid limit, add --model site. For advice in cash, run ev-station advise.")


def match_table(
    match: Mapping[str, Mapping[str, float | None]],
) -> tuple[str, list[str], list[list[str]]]:
    """The title, header and rows of how closely the site model follows the log."""
    rows = []
    for name, label in _MATCH_LABELS.items():
        logged = match[name]["logged"]
        simulated = match[name]["simulated"]
        if logged and simulated is not None:
            error = simulated / logged - 1
            rows.append([label, f"{logged:,.1f}", f"{simulated:,.1f}", f"{error:+.1%}"])
    return "The model beside the days that it was fitted to", ["", "log", "model", "error"], rows


def _print_files(found: Mapping[str, Any]) -> None:
    """`found` is the calibration's JSON object."""
    span = f"from {found['first_start']} to {found['last_start']}"
    say(f"Log: {found['sessions_used']:,} sessions, {found['energy_kwh']:,.1f} kWh, {span}")
    _print_reading(found, found["sessions_skipped"])
    tariff = found["tariff"]
    if tariff:
        costs = found["energy_cost_by_hour"]
        span = f"hourly means from {min(costs):.4g} to {max(costs):.4g} a kWh"
        say(f"\nTariff: {tariff['prices_used']:,} prices, {span}")
        if tariff["days_used"]:
            _line("days", f"{_whole_days(tariff)}, taken to stand for a year")
        _print_reading(tariff, tariff["prices_skipped"])
    solar = found["solar"]
    if solar:
        say(f"\nSolar: {solar_summary(solar)}")
        _print_reading(solar, solar["rows_skipped"])


def solar_summary(solar: Mapping[str, Any]) -> str:
    """The days and the output of a solar file, from its JSON object."""
    output = f"{solar['kwh_per_day']:,.1f} kWh a day, or {solar['kwh_per_year']:,.0f} a year"
    return f"{_whole_days(solar)}, {output}"


def _whole_days(series: Mapping[str, Any]) -> str:
    days = counted(series["days_used"], "whole day")
    if series["first_date"] is None:
        return f"{days} of a typical year"
    return f"{days} from {series['first_date']} to {series['last_date']}"


def _print_today(calibration: Calibration) -> None:
    window = calibration.window
    today = calibration.today
    dates = f"from {window.first_date} to {window.last_date}"
    say(f"\nToday: {window.days_recorded:,.1f} recorded days {dates}")
    _line("dates", window.reason)
    year = f"{today.sessions_per_year:,.0f} sessions, {today.energy_kwh_per_year:,.0f} kWh"
    takings = f"takings of {today.takings_per_year:,.0f} at {calibration.scenario.flat_price:g}"
    on_days = f", on {today.days_per_year:.0f} days" if today.days_per_year < 365 else ""
    fees = f", of which {today.fees_per_year:,.0f} are fees" if today.fees_per_year else ""
    _line("a year", f"{year} and {takings} a kWh{fees}{on_days}")
    if today.paid_per_year is not None:
        paid = f"The amounts come to {today.paid_per_year:,.0f} a year."
        _line("amounts", f"{calibration.payments.summary} {paid}")
    failed = counted(today.failed_sessions, "failed attempt")
    _line("unsold", f"{failed}, and {counted(today.empty_sessions, 'longer stay')} with no energy")
    _line("peak", f"{today.peak_kw:,.1f} kW, and {today.monthly_peak_kw:,.1f} in a mean month")
    if today.idle_share is not None:
        _line("idle", f"{today.idle_share:.0%} of the time that cars were plugged in")
    _line("full", f"{today.full_share:.1%} of the time, on {today.full_days_share:.0%} of its days")
    for caution in today.cautions:
        _line("caution", caution)


def _print_scenario(scenario: Scenario, days_recorded: float, is_site_model: bool) -> None:
    say(f"\nFitted: {scenario.name}, from {days_recorded:,.1f} recorded days")
    daily = sum(period.arrivals_per_hour for period in scenario.periods)
    busiest = max(scenario.periods, key=lambda period: period.arrivals_per_hour)
    peak = f"at most {busiest.arrivals_per_hour:,.1f} an hour, from {busiest.start}"
    _line("passing" if is_site_model else "arrivals", f"{daily:,.1f} a day; {peak}")
    power = "up to" if is_site_model else "an effective"
    _line("ports", f"{scenario.ports}, at {power} {scenario.port_power_kw:.1f} kW")
    classes = []
    for driver in scenario.drivers:
        share = f"{driver.share:.1%}" if driver.share < 0.01 else f"{driver.share:.0%}"
        energy_kwh = float(driver.demand_kwh(scenario.flat_price or 0))
        stay = f" and stay {driver.stay_min:.0f} min" if driver.stay_min else ""
        classes.append(f"{share} buy {energy_kwh:.1f} kWh{stay}")
    _line("drivers", ", ".join(classes))
    if is_site_model:
        _line("days", counted(max(len(scenario.days), 1), "kind"))


def _print_fit(fit: Fit) -> None:
    say("\nFit check: a mean day, logged and simulated")
    labels = ("arrivals", "kWh", "port-hours")
    for label, logged, simulated in zip(labels, fit.logged, fit.simulated, strict=True):
        error = simulated.sum() / logged.sum() - 1
        _line(label, f"{logged.sum():,.1f} and {simulated.sum():,.1f} ({error:+.1%})")


def _print_reading(found: Mapping[str, Any], skipped: Mapping[str, int]) -> None:
    _line("columns", ", ".join(f"{role}={name!r}" for role, name in found["columns"].items()))
    for what, choice in found["read_as"].items():
        _line(what, choice)
    for reason, count in skipped.items():
        rows = found["skipped_rows"][reason]
        numbers = ", ".join(map(str, rows))
        if count > len(rows):
            numbers += ", ..."
        noun = "row" if count == 1 else "rows"
        _line("skipped", f"{count:,} {reason} ({noun} {numbers})")


def _print_sentences(title: str, sentences: Iterable[str]) -> None:
    lines = [_wrap("  - ", sentence) for sentence in sentences]
    if lines:
        say("\n".join(["", title, *lines]))


def _line(label: str, text: str) -> None:
    say(_wrap(f"  {label:<10} ", text))


def _wrap(lead: str, text: str) -> str:
    indent = " " * len(lead)
    return textwrap.fill(
        text, 100, initial_indent=lead, subsequent_indent=indent, break_on_hyphens=False
    )
