"""The page's section on the price: the response to it, the trial, and the best tariffs."""

from ev_station_advice import Advice
from ev_station_cli.advice import ocpi, price_words
from ev_station_cli.advice.figures import (
    TARIFF_NAMES,
    amount,
    fees_text,
    tariff_text,
    todays_tariff,
    yearly_unit,
)
from ev_station_cli.advice.pictures import draw_gains
from ev_station_cli.plots.plotting import to_png
from ev_station_cli.reports.pages import Block, Notes, Picture, Section, Table

_CENT = 0.01


def price_section(advice: Advice) -> Section:
    """What is known comes first, then how to learn more, then the tariffs."""
    blocks: list[Block] = [price_words.response(advice)]
    if advice.trust.price_response.source == "estimated":
        blocks.append(Notes(price_words.measurement_notes(advice)))
    else:
        blocks += [price_words.stakes(advice), price_words.trial(advice)]
        if advice.trial is not None and advice.trial.is_worth_running:
            blocks.append(Notes(_trial_notes(advice.trial.days[0].date.isoformat())))
    picture = Picture(to_png(draw_gains(advice)), "Each tariff's gain, as in the table")
    blocks += [*_exported(advice), _tariff_table(advice), picture, _tariff_notes(advice)]
    return Section("The price", blocks)


def _trial_notes(first_date: str) -> list[str]:
    return [
        f"The schedule begins on {first_date}. Change the price at midnight, and show only that "
        "day's price to drivers.",
        *price_words.TRIAL_CAUTIONS,
    ]


def _exported(advice: Advice) -> list[Block]:
    if advice.charges.may_hold_vat:
        return ["No tariff is written, since the prices below may hold VAT."]
    if advice.tariff_to_post is None:
        text = (
            "None of the tariffs below gains both enough to matter and under every assumption, so "
            f"tariff.ocpi.json holds today's price, {todays_tariff(advice)}."
        )
    else:
        text = (
            f"The tariff to post is {tariff_text(advice.tariff_to_post, advice.charges)}. It is in "
            "tariff.ocpi.json, as an OCPI 2.2.1 Tariff."
        )
    if advice.charges.fees:
        text += f" It keeps today's fees: {fees_text(advice)}."
    return [text, Notes(ocpi.limits(advice))]


def _tariff_table(advice: Advice) -> Table:
    columns = ["tariff", "price for a kWh", "low", "central", "high"]
    rows = [["today", todays_tariff(advice), "", "", ""]]
    for kind, option in advice.options.items():
        gain = option.gain_per_year
        gains = [amount(each, "+") for each in (gain.low, gain.central, gain.high)]
        rows.append([TARIFF_NAMES[kind], tariff_text(option.tariff, advice.charges), *gains])
    title = f"The best tariff of each kind, and its gain over today in {yearly_unit(advice)}"
    return Table(title, columns, rows, text_columns=2)


def _tariff_notes(advice: Advice) -> Notes:
    noise = max(option.gain_ci95 for option in advice.options.values())
    notes = [
        "Each kWh is billed at the band in force while it flows, as OCPI has it. OCPI cannot state "
        "a price by occupancy, so that one is only for comparison.",
        "Low and high are the worst and the best of the assumptions that are listed under "
        f"“How far to trust it”. The simulation's own noise is about ± {amount(noise)} (95%).",
    ]
    if advice.charges.bands:
        notes.append(
            "The model takes today's time bands as their mean price. Your drivers may already have "
            "moved to the cheap hours, so a gain from time bands may be smaller than is shown."
        )
    found = advice.trust.price_response
    if found.source == "assumed":
        notes.append(
            f"The central gains take an elasticity of {found.elasticity:.2f}. That is an "
            "assumption, so a small central gain is no evidence that today's price is right."
        )
    prices = [band.price for option in advice.options.values() for band in option.tariff.bands]
    low, high = advice.scenario.price_range
    if min(prices) < low + _CENT or max(prices) > high - _CENT:
        notes.append(
            f"A price is at the edge of the range that was considered, {low:.4g} to {high:.4g}. "
            "One beyond it might earn more, but only a trial of such prices could tell."
        )
    return Notes(notes)
