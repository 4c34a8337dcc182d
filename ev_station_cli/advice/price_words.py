"""The response to price, the verdict on today's price and the trial, in words."""

from ev_station_advice import Advice
from ev_station_advice.logs.bills.fees import price_text
from ev_station_advice.response.choosing import PUBLISHED_ELASTICITIES
from ev_station_advice.results import Measurement, PriceResponse, Reversal, Trial, Trust
from ev_station_cli.advice.figures import (
    add_or_lose,
    money,
    posted,
    span,
    tariff_text,
    todays_tariff,
)

TRIAL_CAUTIONS = (
    "Drivers who only move to the cheap days make the response look stronger than it is.",
    "Habits that take months to change are missed.",
    "Nothing is known of prices outside those that were tried.",
)
_WHY_UNUSED = {
    "given": "your figure comes first",
    "sales_rose": "sales rose with the price, so something else changed too",
    "other_prices": "it was measured at other prices than the one taken for today's",
    "too_strong": "our model's drivers cannot respond so strongly over so wide a change",
    "too_wide": "it is no narrower than the assumed range",
}
# The queues' part of the response is worth a mention from this much elasticity.
_NOTABLE = 0.03


def keep(advice: Advice) -> str:
    """Why no new tariff is advised."""
    option = advice.options[advice.recommended]
    gain = option.gain_per_year
    opening = f"Keep today's price of {todays_tariff(advice)}"
    if advice.charges.may_hold_vat:
        return "No price is advised until the rate of VAT is known."
    if advice.trust.price_response.source == "assumed":
        return f"{opening} for want of evidence: no tariff gains under every likely response."
    if gain.central < 0.5:
        return f"{opening}: no tariff that we tried earns more."
    best = f"the best tariff, {tariff_text(option.tariff)}, would add"
    if gain.low > 0:
        return f"{opening}: {best} only {money(gain.central, advice)} a year."
    return (
        f"{opening}: {best} {money(gain.central, advice)} a year, but anything from {span(gain)} "
        "is possible."
    )


def response(advice: Advice) -> str:
    """What is known of the response, and from where."""
    found = advice.trust.price_response
    demand = "drivers" if advice.trust.elasticity_of == "visits" else "energy sold"
    effect = f"a price 10% higher loses {_losses(found)} of the {demand}"
    elasticities = f"an elasticity of {found.low:.2f} to {found.high:.2f}"
    if found.source == "estimated" and found.measured is not None:
        return (
            f"The response to price was measured {_how(found.measured)}: {effect} ({elasticities}, "
            f"and most likely {found.elasticity:.2f}). The advice stays within those prices."
        )
    if found.source == "given":
        return (
            f"You gave the response to price as an elasticity of {found.elasticity:g}. To allow "
            f"for doubt, we take it that {effect} ({elasticities}).{_unused(found)}"
        )
    weakest, strongest = PUBLISHED_ELASTICITIES
    why = ""
    if advice.calibration is not None and not found.price_varied:
        why = ", as the log shows no change of price"
    return (
        f"The response to price is assumed, not measured{why}. We take it that {effect} "
        f"({elasticities}). Measurements elsewhere give {weakest:g} to {strongest:g}, and a site "
        f"with a rival nearby will have more.{_unused(found)}"
    )


def _losses(found: PriceResponse) -> str:
    least, most = (f"{1 - 1.1**-elasticity:.0%}" for elasticity in (found.low, found.high))
    return least if least == most else f"{least} to {most}"


def _how(measured: Measurement) -> str:
    lowest = price_text(round(measured.lowest_price, 3))
    highest = price_text(round(measured.highest_price, 3))
    prices = f"{lowest} and {highest}"
    if measured.method == "alternating":
        return f"on {measured.days:,} days on which the price went between {prices}"
    return f"on {measured.days:,} days around lasting changes of price, between {prices}"


def _unused(found: PriceResponse) -> str:
    """What the log's own prices showed, where that is not what the advice uses."""
    measured = found.measured
    if measured is not None and found.why_unused:
        return (
            f" The log's own prices give {measured.elasticity:.2f} ± {measured.ci95:.2f}, which "
            f"was not used: {_WHY_UNUSED[found.why_unused]}."
        )
    if found.price_varied:
        return " The log's price did vary, but it has too few days to tell that from other changes."
    return ""


def measurement_notes(advice: Advice) -> list[str]:
    """How an estimate was made, and what it cannot show."""
    found = advice.trust.price_response
    measured = found.measured
    if found.source != "estimated" or measured is None:
        return []
    notes = [
        f"The log's sessions show an elasticity of {measured.elasticity:.2f} ± {measured.ci95:.2f} "
        f"(95%). That interval is no narrower than the same comparison gives on "
        f"{measured.placebo_dates:,} other dates, where it should find nothing."
    ]
    if found.elasticity - max(measured.elasticity, 0) >= _NOTABLE:
        notes.append(
            "A higher price also shortens the queue, which keeps some drivers who would have left. "
            f"Allowing for that, the drivers' own elasticity is {found.elasticity:.2f}."
        )
    if found.energy_elasticity is not None:
        notes.append(
            f"The energy in each session was measured too, and its elasticity is taken as "
            f"{found.energy_elasticity:.2f}."
        )
    if measured.method == "steps":
        notes.append("Whatever else changed along with the price is counted as a response to it.")
        return [*notes, *TRIAL_CAUTIONS[1:]]
    return [*notes, *TRIAL_CAUTIONS]


def stakes(advice: Advice) -> str:
    """What the best price would be at each end of the response's range."""
    weak, strong = advice.trust.stakes
    if weak.price == strong.price:
        return f"At both ends of that range, the best single price is {weak.price:.2f}."
    return (
        f"If the response is at the weak end, {weak.price:.2f} would "
        f"{add_or_lose(weak.gain_per_year, advice)} a year. At the strong end that price would "
        f"{add_or_lose(weak.gain_at_other_end, advice)}, and the best one, {strong.price:.2f}, "
        f"would {add_or_lose(strong.gain_per_year, advice)}."
    )


def trial(advice: Advice) -> str:
    """The trial's plan, how sure it would make us, and what it could cost."""
    plan = advice.trial
    if advice.tariff_to_post is not None:
        return (
            "No trial is planned, since the new tariff gains at both ends of that range. The weeks "
            "before and after you post it may show more."
        )
    if plan is None:
        return "The range of prices leaves no room for a trial."
    if not plan.is_worth_running:
        return (
            f"This site has too few sessions for a trial: even the {plan.weeks} weeks in trial.csv "
            f"would measure the elasticity only to ± {plan.elasticity_ci95:.2f}."
        )
    return (
        f"To find out, post the prices in trial.csv: {posted(plan.low_price, advice)} or "
        f"{posted(plan.high_price, advice)}, by the day and in random order, for {plan.weeks} "
        f"weeks. That would measure the elasticity to about ± {plan.elasticity_ci95:.2f}, and "
        f"{_trial_cost(plan, advice)}."
    )


def _trial_cost(plan: Trial, advice: Advice) -> str:
    if plan.gain.low > -0.5:
        return "should cost nothing"
    return f"could cost up to {money(-plan.gain.low, advice)} in all"


def reversal(advice: Advice) -> str:
    """Which assumption would turn the recommended tariff's gain into a loss."""
    trust = advice.trust
    option = advice.options[advice.recommended]
    if option.gain_per_year.central <= 0:
        return "Under the central assumptions, no tariff that we tried earns more than today's."
    subject = (
        f"Under the central assumptions, the simplest good tariff is {tariff_text(option.tariff)}."
    )
    if trust.reversed_by:
        conditions = ", or if ".join(_condition(each, trust) for each in trust.reversed_by)
        return f"{subject} It would earn less than today's if {conditions}."
    nor_patience = ", nor any patience in the table," if trust.patience_min else ""
    return (
        f"{subject} Neither a third nor three times the central elasticity{nor_patience} would by "
        "itself turn its gain into a loss."
    )


def _condition(reversal: Reversal, trust: Trust) -> str:
    if reversal.assumption == "elasticity":
        return (
            f"the elasticity were {reversal.side} {reversal.value:.2f} "
            f"(the central one is {trust.elasticity:.2f})"
        )
    return (
        f"drivers' mean patience were {reversal.value:.3g} minutes "
        f"(we assumed {trust.patience_min:.3g})"
    )
