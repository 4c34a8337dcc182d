"""What each session paid. No fault in these columns refuses a log."""

import math

import numpy as np

from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.money import money_in
from ev_station_advice.logs.tables.quantities import read_numbers, unit_of
from ev_station_advice.logs.tables.report import Report
from ev_station_advice.logs.tables.text import listing
from ev_station_env.arrays import Bools, Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings

# The median amount, or price of a kWh. The span is under a thousandfold, so that "1,234" has
# only one reading.
_USUAL_AMOUNT = (0.2, 190.0)


def read_paid(
    roles: Roles, energy_kwh: Floats, rows: Bools, settings: LogSettings, report: Report
) -> tuple[Floats, str | None]:
    """Each row's amount in whole units of its currency, or NaN, and that currency if it is named.

    `rows` are those in use, which decide the reading.
    """
    unknown = np.full(len(rows), math.nan)
    column = roles.paid
    if column is None:
        return unknown, None
    labels = _money_labels(column, roles.currency, rows)
    currencies = sorted({money_in(label).currency or "" for label in labels} - {""})
    if len(currencies) > 1:
        report.choices["paid"] = f"not read, as it mixes currencies ({listing(currencies, 5)})"
        return unknown, None
    try:
        paid = read_numbers(column, settings, _USUAL_AMOUNT)
    except InputError:
        report.choices["paid"] = "not read, as its decimal mark is unclear; see --decimal"
        return unknown, None

    currency = currencies[0] if currencies else None
    reading = [currency or "in a currency that is not named"]
    if any(money_in(label).minor for label in labels):
        paid = paid / 100
        reading.append("written in hundredths")
    if (paid[rows] < 0).sum() > (paid[rows] > 0).sum():
        paid = -paid
        reading.append("written as debits")
    if terms.UNIT_PRICE(column.name) or any(map(terms.ENERGY, labels[1:])):
        paid = paid * energy_kwh
        reading.append("a price for a kWh, times the energy")
    paid[paid < 0] = math.nan  # A refund says nothing of the price.
    report.choices["paid"] = ", ".join(reading)
    return paid, currency


def _money_labels(amounts: Column, currencies: Column | None, rows: Bools) -> list[str]:
    """The header, and then the text beside the numbers and in any column of currencies."""
    labels = [amounts.name, *{unit_of(cell) for cell in amounts.take(rows).sample()}]
    if currencies:
        labels += currencies.texts(rows)
    return labels
