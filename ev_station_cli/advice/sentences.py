"""The advice in a few paragraphs."""

from collections.abc import Sequence

from ev_station_advice.logs.bills.fees import price_text
from ev_station_advice.logs.tables.text import joined
from ev_station_advice.results import Advice, PeriodToday, Prediction
from ev_station_cli.advice import action_words, price_words
from ev_station_cli.advice.figures import (
    amount,
    amount_of,
    is_one,
    money,
)

# "Most of them" is more than this share.
_MOST = 0.6


def summary(advice: Advice) -> list[str]:
    """The paragraphs that `advise` prints."""
    paragraphs = [*advice.warnings]
    paragraphs += [action_words.sentence(action, advice) for action in advice.actions]
    if not advice.actions:
        paragraphs.append(verdict(advice))
    elif not has_price_action(advice):
        paragraphs.append(price_words.keep(advice))
    paragraphs += advice.withheld if weighs_ports(advice) else ()
    paragraphs.append(f"{today(advice)} {queues(advice)}" if advice.capacity else today(advice))
    if advice.trust.price_response.source == "estimated":
        return [*paragraphs, price_words.response(advice)]
    paragraphs.append(f"{price_words.response(advice)} {price_words.stakes(advice)}")
    trial = price_words.trial(advice)
    if advice.trial is not None and advice.trial.is_worth_running:
        trial += " Then run advise on the new log, with --price-history and that file."
    return [*paragraphs, trial]


def weighs_ports(advice: Advice) -> bool:
    """Whether a port's cost was given. Without one, no removal is tried."""
    others = [option for option in advice.capacity if option.ports != advice.scenario.ports]
    return any(option.cost_per_year is not None for option in others)


def caps_a_doubtful_peak(advice: Advice) -> bool:
    """Whether an action limits the power, although the log does not show when cars drew it."""
    is_doubtful = advice.calibration is not None and advice.calibration.today.peak_is_too_low
    return is_doubtful and any("grid_limit_kw" in action.changes for action in advice.actions)


def has_price_action(advice: Advice) -> bool:
    """Whether the list of things to do already says what to do about the price."""
    return any(action.kind == "price" for action in advice.actions)


def verdict(advice: Advice) -> str:
    """The first thing to do, or that there is none."""
    if advice.actions:
        return action_words.sentence(advice.actions[0], advice)
    if not advice.capacity:  # No change to the site was tried.
        return price_words.keep(advice)
    return f"{price_words.keep(advice)} No change to the site would add 1% to its margin."


def today(advice: Advice) -> str:
    """The margin, and what it was worked out from."""
    now = advice.today
    source = "In the model"
    if now.source == "log" and advice.calibration is not None:
        window = advice.calibration.window
        source = f"Going by the log from {window.first_date} to {window.last_date}"
    assumed = ""
    if now.is_energy_cost_assumed:
        assumed = " That assumes that energy costs you a third of the price."
    fees = f" plus {joined(advice.charges.fees.in_words())}" if advice.charges.fees else ""
    return (
        f"{source}, at {price_text(now.price)} a kWh{fees}, the site's margin is "
        f"{money(now.cash_per_year, advice)} a year from {amount(now.sessions_per_year)} sessions."
        f"{assumed}"
    )


def queues(advice: Advice) -> str:
    """The drivers lost to queues, and when."""
    now = advice.today
    if not now.is_lost_known:
        return (
            "The site is full for hours on most days, so the log cannot show lost demand: it may "
            "turn many drivers away, or none."
        )
    if now.lost_to_queue_per_year < 0.5:
        return "In the model, no driver leaves because of a queue."
    patience_min = advice.trust.patience_min
    condition = (
        f"If drivers wait {patience_min:.3g} minutes on average" if patience_min else "In the model"
    )
    leave = "leaves" if is_one(now.lost_to_queue_per_year) else "leave"
    return (
        f"{condition}, about {amount_of(now.lost_to_queue_per_year, 'driver')} a year "
        f"({now.lost_to_queue_rate:.1%} of those who accept the price) {leave} because of a "
        f"queue{_when_most_leave(now.periods)}."
    )


def _when_most_leave(periods: Sequence[PeriodToday]) -> str:
    """A clause on the fewest periods in a row that hold most of the lost drivers, if any do."""
    lost = [period.lost_to_queue_per_year for period in periods]
    lost_in_two_days = lost + lost  # The periods may run past midnight.
    count = len(periods)
    for length in range(1, count):
        runs = [(sum(lost_in_two_days[first : first + length]), first) for first in range(count)]
        lost_in_run, first = max(runs)
        if lost_in_run > _MOST * sum(lost):
            after_last = (first + length) % count
            return f", most of them between {periods[first].start} and {periods[after_last].start}"
    return ""


def held_out(advice: Advice) -> str:
    """How well the model predicted days that it had not seen."""
    test = advice.trust.held_out
    if test is None:
        if advice.calibration is None:
            cause = "no log was given"
        else:
            cause = "the log has under two weeks of whole days"
        return f"The model could not be tested on days held out, as {cause}."
    sessions = _beside_the_log(test.sessions_per_day, "sessions")
    energy = _beside_the_log(test.energy_kwh_per_day, "kWh")
    return (
        f"Fitted to the first {test.days_fitted:,} days alone, the model predicts, for the last "
        f"{test.days_held_out:,} days, {sessions}, and {energy}."
    )


def _beside_the_log(daily: Prediction, unit: str) -> str:
    return (
        f"{daily.predicted:,.1f} {unit} a day where the log has "
        f"{daily.logged:,.1f} ± {daily.ci95:,.1f}"
    )
