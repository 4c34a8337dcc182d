"""The page's sections on the site today, and on how its files were read."""

from ev_station_advice import Advice
from ev_station_advice.logs.bills.fees import price_text
from ev_station_advice.logs.tables.currencies import NO_CURRENCY
from ev_station_advice.logs.tables.text import joined
from ev_station_advice.logs.today.figures import LogToday
from ev_station_advice.remedies import apart
from ev_station_advice.results import Action
from ev_station_cli.advice import action_words, sentences
from ev_station_cli.advice.figures import (
    percent,
    size,
)
from ev_station_cli.advice.pictures import draw_day, draw_load, draw_weeks
from ev_station_cli.plots.plotting import to_png
from ev_station_cli.reports.pages import Block, Notes, Picture, Section, Table


def today_section(advice: Advice) -> Section:
    """The sums that give the margin, the weeks that they come from, and the mean day."""
    blocks: list[Block] = [sentences.today(advice)]
    calibration = advice.calibration
    if calibration is not None:
        alt = "The log's sessions in each week, with the weeks that stand for today marked"
        reason, _ = apart(calibration.window.reason)
        blocks.append(Picture(to_png(draw_weeks(calibration.window)), alt, reason))
    blocks += [_sums(advice), Notes(_notes(advice))]
    has_power = advice.scenario.demand_charge_per_kw_month or advice.scenario.grid_limit_kw
    if calibration is not None and has_power and not _has_replayed_first(advice):
        blocks.append(_load_picture(advice, calibration.today, None))
    if advice.capacity:  # Pooled sites have no queue in common.
        alt = "Sessions and lost drivers through a mean day"
        blocks += [sentences.queues(advice), Picture(to_png(draw_day(advice)), alt)]
    return Section("Today", blocks)


def first_action_picture(advice: Advice) -> list[Block]:
    """The day of the peak with and without the first action, if that was replayed. Or nothing."""
    if advice.calibration is None or not _has_replayed_first(advice):
        return []
    return [_load_picture(advice, advice.calibration.today, advice.actions[0])]


def _has_replayed_first(advice: Advice) -> bool:
    return bool(advice.actions) and advice.actions[0].peak_day_kw is not None


def _load_picture(advice: Advice, log: LogToday, action: Action | None) -> Picture:
    limits_kw = {}
    if action is not None and "grid_limit_kw" in action.changes:
        limit_kw = action.changes["grid_limit_kw"]
        limits_kw[f"its limit, {size(limit_kw)} kW"] = limit_kw
    if advice.scenario.grid_limit_kw:
        limits_kw["today's connection"] = advice.scenario.grid_limit_kw
    caption = "The log gives no power, so each charge is spread evenly over its time."
    if action is not None:
        caption = f"The first action: {action_words.title(action, advice)}. {caption}"
    figure = draw_load(log, action.peak_day_kw if action else None, limits_kw)
    return Picture(to_png(figure), "The power drawn through the day", caption)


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


def _ports(count: int) -> str:
    return "The one port was" if count == 1 else f"All {count:,} ports were"


def _notes(advice: Advice) -> list[str]:
    calibration = advice.calibration
    if calibration is None:
        return []
    if advice.today.source == "model":
        return ["The site was changed for this study, so these are the model's figures."]
    log = calibration.today
    notes = [
        f"The year has {log.days_per_year:.0f} days, and each day of the week counts as often as "
        "it comes. A short log misses the seasons.",
        f"The highest quarter-hour drew {size(log.peak_kw)} kW. "
        f"{_ports(log.ports)} taken for {percent(log.full_share)} of the time, and at some "
        f"time on {percent(log.full_days_share)} of the days.",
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
    said = {calibration.payments.warning, calibration.window.reason}
    remarks = dict.fromkeys([*log.cautions, *calibration.notes])
    findings = [apart(remark)[0] for remark in remarks if remark not in said]
    return [*notes, *filter(None, findings)]
