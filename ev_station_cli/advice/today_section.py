"""The page's sections on the site today, and on how its files were read."""

from collections.abc import Mapping
from typing import Any

from ev_station_advice import Advice
from ev_station_advice.logs import Calibration
from ev_station_advice.logs.bills.fees import price_text
from ev_station_advice.logs.tables.currencies import NO_CURRENCY
from ev_station_advice.logs.tables.text import joined
from ev_station_cli.advice import sentences
from ev_station_cli.advice.figures import (
    percent,
    size,
)
from ev_station_cli.advice.pictures import draw_day, draw_load, draw_weeks
from ev_station_cli.plots.plotting import to_png
from ev_station_cli.reports.calibration_report import solar_summary
from ev_station_cli.reports.pages import Block, Folded, Notes, Picture, Section, Table


def today_section(advice: Advice) -> Section:
    """The sums that give the margin, the weeks that they come from, and the mean day."""
    blocks: list[Block] = [sentences.today(advice)]
    calibration = advice.calibration
    if calibration is not None:
        alt = "The log's sessions in each week, with the weeks that stand for today marked"
        blocks.append(
            Picture(to_png(draw_weeks(calibration.window)), alt, calibration.window.reason)
        )
    blocks += [_sums(advice), Notes(_notes(advice))]
    has_power = advice.scenario.demand_charge_per_kw_month or advice.scenario.grid_limit_kw
    if calibration is not None and has_power:
        load = draw_load(calibration.today, _limits_kw(advice))
        caption = "The log gives no power, so each charge is spread evenly over its time."
        blocks.append(Picture(to_png(load), "The power drawn through the day", caption))
    blocks.append(sentences.queues(advice))
    blocks.append(Picture(to_png(draw_day(advice)), "Sessions and lost drivers through a mean day"))
    return Section("Today", blocks)


def _limits_kw(advice: Advice) -> dict[str, float]:
    limits_kw = {}
    if advice.scenario.grid_limit_kw:
        limits_kw["the connection"] = advice.scenario.grid_limit_kw
    for action in advice.actions:
        if action.kind == "power_cap":
            limits_kw["the cap advised"] = action.changes["grid_limit_kw"]
    return limits_kw


def _sums(advice: Advice) -> Table:
    today = advice.today
    charges = advice.charges
    unit = "" if advice.currency == NO_CURRENCY else f", {advice.currency}"
    energy = f"{today.energy_kwh_per_year:,.0f} kWh"
    paid_kwh = (1 - today.free_share) * today.energy_kwh_per_year
    sales = f"{paid_kwh:,.0f} kWh{' paid for' if today.free_share else ''}"
    sales += f" × {price_text(today.price)}"
    mean_cost = price_text(round(today.energy_cost_per_year / (today.energy_kwh_per_year or 1), 4))
    amounts = [("takings", sales, today.takings_per_year)]
    if charges.fees:
        amounts = [
            ("sales of energy", sales, today.takings_per_year - today.fees_per_year),
            ("fees", joined(charges.fees.in_words()), today.fees_per_year),
            ("takings", "the sales and the fees", today.takings_per_year),
        ]
    amounts.append(("cost of energy", f"{energy} × {mean_cost}", -today.energy_cost_per_year))
    charge = advice.scenario.demand_charge_per_kw_month
    if charge:
        how = f"a monthly peak of {today.monthly_peak_kw:,.1f} kW × {charge:g} × 12"
        if today.source == "model":
            how = f"{how}.17 months of 30 days"
        amounts.append(("demand charge", how, -today.demand_charge_per_year))
    vat = "with any VAT still in it" if charges.may_hold_vat else "without VAT"
    amounts.append(("margin", f"{vat}, and before rent and upkeep", today.cash_per_year))
    rows = [
        ("sessions", "", today.sessions_per_year),
        ("energy, kWh", "", today.energy_kwh_per_year),
    ]
    rows += [(f"{name}{unit}", how, value) for name, how, value in amounts]
    title = "A year like the marked weeks" if today.source == "log" else "A year of the model"
    cells = [[name, how, f"{value:,.0f}"] for name, how, value in rows]
    return Table(title, ["", "worked out as", "a year"], cells, text_columns=2)


def _notes(advice: Advice) -> list[str]:
    calibration = advice.calibration
    if calibration is None:
        return []
    if advice.today.source == "model":
        return ["--set changed the site, so these figures are the model's and not the log's."]
    log = calibration.today
    notes = [
        f"The year has {log.days_per_year:.0f} days, and each day of the week counts as often as "
        "it comes. A short log misses the seasons.",
        f"The highest quarter-hour drew {size(log.peak_kw)} kW. All {log.ports} ports were taken "
        f"for {percent(log.full_share)} of the time, and at some time on "
        f"{percent(log.full_days_share)} of the days.",
    ]
    if log.idle_share is not None:
        notes.append(f"Cars stood idle for {log.idle_share:.0%} of the time that they held a port.")
    if log.failed_sessions or log.empty_sessions:
        notes.append(
            f"Sessions that sold nothing are not counted. In those weeks {log.failed_sessions:,} "
            f"failed at once, and {log.empty_sessions:,} held a port and bought nothing."
        )
    else:
        notes.append("No session in those weeks failed or sold nothing.")
    if calibration.payments.kind != "none":
        notes.append(calibration.payments.summary)
    return [*notes, *log.cautions]


def reading_section(calibration: Calibration) -> Section:
    """The columns, units and clocks that were chosen, the rows left out, and the assumptions."""
    found = calibration.to_dict()
    first_day, _ = found["first_start"].split()
    last_day, _ = found["last_start"].split()
    blocks: list[Block] = [
        f"The log has {found['sessions_used']:,} sessions from {first_day} to {last_day}."
    ]
    said = {calibration.payments.warning, calibration.window.reason, *calibration.today.cautions}
    notes = [note for note in calibration.notes if note not in said]
    if notes:
        blocks.append(Notes(notes))
    blocks.append(_reading("The log", found, found["sessions_skipped"]))
    if tariff := found["tariff"]:
        name = "The file of energy costs"
        if tariff["first_date"]:
            name += f": {tariff['first_date']} to {tariff['last_date']}, taken to stand for a year"
        blocks.append(_reading(name, tariff, tariff["prices_skipped"]))
    if solar := found["solar"]:
        name = f"The solar file: {solar_summary(solar)}"
        blocks.append(_reading(name, solar, solar["rows_skipped"]))
    blocks.append(Folded("What was assumed", [Notes(calibration.assumptions)]))
    return Section("What was read", blocks)


def _reading(name: str, found: Mapping[str, Any], skipped: Mapping[str, int]) -> Folded:
    rows = [[f"column of the {role}", column] for role, column in found["columns"].items()]
    rows += [[what, choice] for what, choice in found["read_as"].items()]
    rows += [[f"rows left out: {reason}", f"{count:,}"] for reason, count in skipped.items()]
    return Folded(name, [Table("", ["", "read as"], rows, text_columns=2)])
