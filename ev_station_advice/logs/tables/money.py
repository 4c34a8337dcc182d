"""A column of money, in whole units of its currency. Bills and price histories are read alike."""

from dataclasses import dataclass

import numpy as np

from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.currencies import Money, has_no_cents, money_in
from ev_station_advice.logs.tables.quantities import (
    ANY_SIZE,
    mark_by_spelling,
    read_numbers,
    rounding_step,
    unit_of,
)
from ev_station_advice.logs.tables.text import listing, quote
from ev_station_env.arrays import Bools, Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import FileSettings

# A price that is over this many times the next one is no choice of the operator's, but a slip.
_FAR_APART = 5.0


@dataclass(frozen=True, eq=False)
class MoneyColumn:
    """A column's values, and what its header and its cells say of them."""

    name: str
    values: Floats
    """For each row, in whole units of the currency, or NaN."""
    currency: str | None
    coin: float
    """The step that the values are rounded to."""
    has_hundredths: bool
    """Whether any of them is written in pence or cents."""
    says_per_kwh: bool


def is_money_header(name: str) -> bool:
    """Whether a header speaks of money, or names a currency."""
    return (terms.MONEY(name) or money_in(name).is_named) and not terms.NO_MONEY(name)


def read_money(
    column: Column,
    rows: Bools,
    settings: FileSettings,
    currencies: Column | None = None,
    files_mark: str | None = None,
) -> MoneyColumn:
    """Read a column. A cell's own unit comes before the header's, and that before `currencies`.

    Args:
        column: amounts or prices.
        rows: those in use, which decide the reading.
        settings: what the user says of the file.
        currencies: a column that names each row's currency.
        files_mark: the decimal mark that the file's other numbers show.
    """
    units = [unit_of(cell) for cell in column.cells]
    used_units = {units[code] for code in np.unique(column.codes[rows])}
    labels = [column.name, *(currencies.texts(rows) if currencies else ())]
    currency = _one_currency(column, [money_in(text) for text in (*used_units, *labels)])

    is_minor = any(money_in(label).minor for label in labels)
    beside = map(money_in, units)
    in_hundredths = np.array([each.minor if each.is_named else is_minor for each in beside])
    in_hundredths = in_hundredths[column.codes]

    is_whole = is_minor or has_no_cents(currency)
    mark = settings.decimal or mark_by_spelling(column, is_whole) or files_mark
    written = read_numbers(column, settings, ANY_SIZE, mark)
    values = np.where(in_hundredths, written / 100, written)
    return MoneyColumn(
        name=column.name,
        values=values,
        currency=currency,
        coin=rounding_step(values[rows]),
        has_hundredths=bool(in_hundredths[rows].any()),
        says_per_kwh=terms.UNIT_PRICE(column.name) or any(map(terms.ENERGY, used_units)),
    )


def _one_currency(column: Column, named: list[Money]) -> str | None:
    currencies = sorted({money.currency for money in named if money.currency})
    if len(currencies) > 1:
        raise InputError(f"{quote(column.name)} mixes currencies ({listing(currencies, 5)})")
    return currencies[0] if currencies else None


def are_far_apart(one: float, other: float) -> bool:
    """Whether one of two prices must be in another unit, or mistyped."""
    return max(one, other) > _FAR_APART * min(one, other)


def far_from_the_rest(prices: Floats) -> Bools:
    """The prices that a wide gap parts from the middle one. A price of 0 is never far."""
    ordered = np.sort(prices[prices > 0])
    if not len(ordered):
        return np.zeros(len(prices), dtype=bool)
    # Prices with no gap between them have the same number.
    group = np.cumsum(np.append(False, ordered[1:] > _FAR_APART * ordered[:-1]))
    usual = ordered[group == group[(len(ordered) - 1) // 2]]
    return np.asarray((prices > 0) & ((prices < usual[0]) | (prices > usual[-1])))
