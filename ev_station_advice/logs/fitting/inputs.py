"""The values that a fit starts from: each is the user's, or else the log's, or else a default."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ev_station_advice.logs import assumptions as defaults
from ev_station_advice.logs.assumptions import Assumptions
from ev_station_advice.logs.bills.billed import visits_of
from ev_station_advice.logs.fitting.estimates import effective_power_kw
from ev_station_advice.logs.fitting.ports import count_ports
from ev_station_advice.logs.fitting.scenario_text import rounded
from ev_station_advice.logs.prices.tariffs import Tariff
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.tables.currencies import currency_code
from ev_station_advice.logs.tables.text import quote
from ev_station_advice.logs.today.payments import Payments
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.stations import MAX_PORTS

_Value = TypeVar("_Value")
_OTHER_TARIFF = "Give the price at which you expect drivers to buy what they take now"
_PRICE_HINTS = {
    "none": "If a column gives them, name it with --column paid=NAME",
    "zero": _OTHER_TARIFF,
    "per_minute": _OTHER_TARIFF,
    "other": _OTHER_TARIFF,
}


@dataclass(frozen=True, kw_only=True)
class FitInputs:
    """`Assumptions`, with nothing left open. The fields mean what they do there."""

    given: Assumptions
    """What the user gave, and the price. It tells a choice from a default."""
    price: float
    elasticity: float
    wait_cost: float
    cost_by_hour: Floats
    """(24,), the cost of a kWh."""
    currency: str | None
    ports: int
    power_kw: float
    spaces: int
    classes: int
    visit_elasticity: float
    patience: float


def fit_inputs(
    given: Assumptions,
    sessions: Sessions,
    chosen: Sessions,
    payments: Payments,
    tariff: Tariff | None,
    notes: list[str],
) -> FitInputs:
    """Fill in what the user left open. Any doubt is added to `notes`.

    The ports are counted over all the `chosen` dates, of which `sessions` may be only the last.
    """
    price = _price(given, payments)
    given = replace(given, price=price)
    _check_idle_fee(given, payments, sessions)
    ports, power_kw = _ports_and_power(given, sessions, chosen, notes)
    if given.spaces is not None and given.spaces < ports:
        raise InputError(
            f"--spaces {given.spaces} is fewer than the {ports} ports, "
            "and a charging car takes a space too"
        )
    currency = _currency(given, tariff) or sessions.currency
    if currency and sessions.currency not in (None, currency_code(currency)):
        notes.append(
            f"The log's amounts are in {sessions.currency}, but the scenario is in {currency}, and "
            "nothing is converted."
        )
    cost_by_hour = _cost_by_hour(given, price, tariff, notes)
    if given.model == "site":
        elasticity = _given_or(given.elasticity, defaults.SITE_ELASTICITY)
        classes = _given_or(given.classes, defaults.SITE_CLASSES)
        wait_cost = _given_or(given.wait_cost, 0.0)
    else:
        elasticity = _given_or(given.elasticity, defaults.ELASTICITY)
        classes = _given_or(given.classes, defaults.CLASSES)
        wait_cost = _given_or(given.wait_cost, price * defaults.WAIT_KWH_PER_HOUR / 60)
    load_kw = sessions.mean_day_of_year(sessions.energy_kwh)
    mean_cost = float(np.average(cost_by_hour, weights=load_kw))
    visits = visits_of(sessions, given.power_kw)
    fees = payments.charges.fees.of(visits.stay_min, visits.charging_min)
    fees_per_kwh = float(fees.sum() / visits.energy_kwh.sum())
    neutral = _neutral_visit_elasticity(price, mean_cost, fees_per_kwh, elasticity)
    return FitInputs(
        given=given,
        price=price,
        elasticity=elasticity,
        wait_cost=wait_cost,
        cost_by_hour=cost_by_hour,
        currency=currency,
        ports=ports,
        power_kw=power_kw,
        spaces=_given_or(given.spaces, ports * defaults.SPACES_PER_PORT),
        classes=classes,
        visit_elasticity=_given_or(given.visit_elasticity, neutral),
        patience=_given_or(given.patience, defaults.PATIENCE_MIN),
    )


def _price(given: Assumptions, payments: Payments) -> float:
    price = _given_or(given.price, payments.price)
    if price is None:
        raise InputError(
            "give today's price for a kWh with --price, as the log does not tell it. "
            f"{payments.summary} {_PRICE_HINTS[payments.kind]}"
        )
    return price


def _check_idle_fee(given: Assumptions, payments: Payments, sessions: Sessions) -> None:
    fees = payments.charges.fees
    if given.idle_grace is not None and not fees.idle_fee_per_min:
        raise InputError("--idle-grace needs --idle-fee, as the amounts show no idle fee")
    knows_idle_time = sessions.tells_charging_from_parking or given.power_kw
    if fees.idle_fee_per_min and fees.idle_counts_from == "charge_end" and not knows_idle_time:
        raise InputError(
            "an idle fee needs the idle times, but the log does not tell charging from parking; "
            "give a port's power with --power-kw, or name a column with --column "
            "charge_duration=NAME"
        )


def _given_or(given: _Value | None, default: _Value) -> _Value:
    return default if given is None else given


def _ports_and_power(
    given: Assumptions, sessions: Sessions, chosen: Sessions, notes: list[str]
) -> tuple[int, float]:
    ports = given.ports or count_ports(chosen, sessions.start_s[0], notes)
    power_kw = given.power_kw or effective_power_kw(sessions)
    if ports is None or power_kw is None:
        raise InputError(
            "the log gives no session's end or duration, so it tells neither ports nor power; name "
            "one with --column end=NAME or --column duration=NAME, or pass --ports and --power-kw"
        )
    if ports > MAX_PORTS:
        notes.append(f"The log shows {ports:,} ports; the scenario has the limit, {MAX_PORTS:,}.")
        ports = MAX_PORTS
    return ports, power_kw


def _currency(given: Assumptions, tariff: Tariff | None) -> str | None:
    of_tariff = tariff.currency if tariff else None
    if of_tariff and given.currency and currency_code(given.currency) != of_tariff:
        raise InputError(
            f"the tariff is in {of_tariff}, but --currency is {quote(given.currency)}, and nothing "
            "is converted"
        )
    return given.currency or of_tariff


def _cost_by_hour(
    given: Assumptions, price: float, tariff: Tariff | None, notes: list[str]
) -> Floats:
    """The cost of a kWh in each hour, rounded as the scenario's file will show it."""
    if tariff:
        costs = tariff.cost_by_hour
    else:
        costs = np.full(24, _given_or(given.energy_cost, price * defaults.COST_SHARE))
    mean = costs.mean()
    price_may_be_in_cents = tariff is not None and price > 50 * mean > 0
    if mean >= price or price_may_be_in_cents:
        notes.append(
            f"A kWh costs {mean:.4g} on average and sells for {price:g}. Check that --price "
            "is in whole units of the cost's currency: 0.45, not 45."
        )
    return np.array([rounded(cost) for cost in costs])


def _neutral_visit_elasticity(
    price: float, cost: float, fees_per_kwh: float, energy_elasticity: float
) -> float:
    """The visit elasticity at which today's price is the best one for an empty station.

    At that price, what a rise adds to each kWh equals what it loses: the margin on the kWh that
    each driver leaves, and the margin and the fees of the drivers who stay away.
    """
    margin = price - cost
    with_fees = margin + fees_per_kwh
    elasticity = (price - energy_elasticity * margin) / with_fees if with_fees > 0 else np.inf
    return float(np.clip(elasticity, *defaults.VISIT_ELASTICITIES))
