"""What each session paid. No fault in these columns refuses a log."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.amounts.choosing import Choice, SteadyColumnError, choose
from ev_station_advice.logs.amounts.relations import Usage
from ev_station_advice.logs.amounts.vat import Vat, reading_of
from ev_station_advice.logs.sessions.model import AmountsReading
from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.money import MoneyColumn, read_money
from ev_station_advice.logs.tables.quantities import median_size, shown_mark
from ev_station_advice.logs.tables.report import Report
from ev_station_advice.logs.tables.text import quote
from ev_station_env.arrays import Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings

# The columns are compared on these last bills, which show the tariff and the VAT of today.
_COMPARED_ROWS = 1000
# In these currencies a kWh sells for a good part of one unit, so a price outside is in other units.
_DOLLAR_SIZED = {"AUD", "CAD", "CHF", "EUR", "GBP", "NZD", "SGD", "USD"}
_POSSIBLE_PER_KWH = (0.02, 10.0)


class Amounts(NamedTuple):
    """Each array has a value for each row, less any known VAT, or NaN."""

    paid: Floats
    for_energy: Floats
    currency: str | None
    reading: AmountsReading


def read_amounts(
    roles: Roles,
    usage: Usage,
    rows: Ints,
    given_vat: float | None,
    settings: LogSettings,
    report: Report,
) -> Amounts:
    """`rows` are those in use, in order of their start."""
    unknown = np.full(len(usage.energy_kwh), math.nan)
    unread = Amounts(unknown, unknown, None, AmountsReading(Vat(percent=given_vat)))
    try:
        columns = _read_columns(roles, rows, settings)
        choice = _choose(columns, roles, usage, rows, given_vat)
        if choice is None:
            return unread
        main = columns[choice.main]
        paid = _sum_of(choice, columns, usage.energy_kwh)
        _check_size(main, paid[rows], usage.energy_kwh[rows])
    except InputError as doubt:
        report.choices["paid"] = f"not read, as {doubt}; see {settings.column_option('paid')}"
        rate = doubt.value if isinstance(doubt, SteadyColumnError) else None
        return unread._replace(reading=unread.reading._replace(doubt=str(doubt), steady_rate=rate))

    vat = replace(choice.vat, held="no") if roles.net else choice.vat
    vat = vat.with_rate(given_vat)
    report.columns.pop("net", None)
    report.columns["paid"] = main.name
    report.choices["paid"] = _description(main, choice, vat)
    for_energy = columns.get(roles.paid_for_energy.name) if roles.paid_for_energy else None
    return Amounts(
        paid=paid / vat.divisor,
        for_energy=for_energy.values if for_energy else unknown,
        currency=main.currency,
        reading=AmountsReading(vat, 0.0 if choice.is_per_kwh else main.coin),
    )


def _read_columns(roles: Roles, rows: Ints, settings: LogSettings) -> dict[str, MoneyColumn]:
    """By header. A column that could not be the amounts is passed over if it cannot be read."""
    in_use = np.zeros(len(roles.energy.codes), dtype=bool)
    in_use[rows] = True
    files_mark = shown_mark(roles.energy)
    named = roles.paid or roles.net

    def read(column: Column) -> MoneyColumn:
        money = read_money(column, in_use, settings, roles.currency, files_mark)
        are_debits = (money.values[rows] < 0).sum() > (money.values[rows] > 0).sum()
        values = -money.values if are_debits else money.values
        return replace(money, values=np.where(values < 0, math.nan, values))  # Those are refunds.

    columns = {named.name: read(named)} if named else {}
    for column in roles.money:
        is_needed = not named and not terms.NO_TAKINGS(column.name)
        with suppress(*([] if is_needed else [InputError])):
            columns[column.name] = read(column)
    return columns


def _choose(
    columns: dict[str, MoneyColumn],
    roles: Roles,
    usage: Usage,
    rows: Ints,
    given_vat: float | None,
) -> Choice | None:
    if not columns:
        return None
    is_billed = np.any([column.values[rows] > 0 for column in columns.values()], axis=0)
    last_billed = np.flatnonzero(is_billed)[-1] if is_billed.any() else len(rows)
    compared = rows[: last_billed + 1][-_COMPARED_ROWS:]
    samples = [replace(column, values=column.values[compared]) for column in columns.values()]
    named = roles.paid or roles.net
    sampled_usage = Usage(*(values[compared] for values in usage))
    return choose(samples, named.name if named else None, sampled_usage, given_vat)


def _sum_of(choice: Choice, columns: dict[str, MoneyColumn], energy_kwh: Floats) -> Floats:
    paid = columns[choice.main].values
    if choice.is_per_kwh:
        paid = paid * energy_kwh
    for name in choice.fees:
        paid = paid + np.nan_to_num(columns[name].values)
    return paid


def _check_size(main: MoneyColumn, paid: Floats, energy_kwh: Floats) -> None:
    per_kwh = median_size(paid / energy_kwh)
    lowest, highest = _POSSIBLE_PER_KWH
    if main.currency in _DOLLAR_SIZED and (per_kwh < lowest or per_kwh > highest):
        raise InputError(
            f"{quote(main.name)} comes to {per_kwh:,.3g} {main.currency} a kWh, which no driver "
            "pays (if it is in cents, say so in its header)"
        )


def _description(main: MoneyColumn, choice: Choice, vat: Vat) -> str:
    parts = [main.currency or "in a currency that is not named"]
    if main.has_hundredths:
        parts.append("written in hundredths")
    if choice.is_per_kwh:
        parts.append("a price for a kWh, times the energy")
    parts += [f"plus {quote(name)}" for name in choice.fees]
    return ", ".join(filter(None, [*parts, reading_of(vat)]))
