"""The file of `--price-history`: the price for a kWh that was posted from each date or time on."""

from dataclasses import dataclass, replace

import numpy as np

from ev_station_advice.logs.amounts.vat import says_gross, says_net
from ev_station_advice.logs.choosing import mostly, prefer
from ev_station_advice.logs.clock import times
from ev_station_advice.logs.clock.date_order import find_date_order
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.chooser import ColumnChooser
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.currencies import NO_CURRENCY, currency_code
from ev_station_advice.logs.tables.money import (
    are_far_apart,
    far_from_the_rest,
    is_money_header,
    read_money,
)
from ev_station_advice.logs.tables.quantities import is_number
from ev_station_advice.logs.tables.table import Table, naming_file_in_errors, read_table
from ev_station_advice.logs.tables.text import listing, quote
from ev_station_env.arrays import Bools, Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import LogSettings

# A file whose rows are at most this far apart is a schedule, and ends with its last row.
_SCHEDULE_STEP_S = 7 * DAY_S
_FEWEST_SCHEDULE_ROWS = 4


class _Settings(LogSettings):
    """No option says how to read this file, so a doubt is settled in the file itself."""

    @classmethod
    def option(cls, key: str, value: str) -> str:
        if key == "date_order":
            return "dates such as 2025-03-31"
        return "a CSV file in UTF-8 that has prices such as 0.45"

    @classmethod
    def column_option(cls, role: str) -> str:
        return "the header 'date', and remove the others"


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """Each price holds from its start until the next one."""

    start_s: Floats
    """On the station's clock, in order."""
    price: Floats
    end_s: float
    """Where a schedule ends. A list of changes has no end."""
    rows: Ints
    """Each price's row in the file."""
    currency: str | None
    holds_vat: bool

    @property
    def is_hourly(self) -> bool:
        """Whether the price changes at other times than midnight."""
        return bool((self.start_s % DAY_S).any())

    def at(self, time_s: Floats) -> Floats:
        """The price in force, or NaN where the file does not say."""
        prices = self.price[np.searchsorted(self.start_s, time_s, "right") - 1]
        return np.where((self.start_s[0] <= time_s) & (time_s < self.end_s), prices, np.nan)

    def beside(self, price: float, currency: str, vat_percent: float | None) -> "PriceHistory":
        """In the terms of today's price, which is before VAT. It is refused if it cannot be."""
        if self.currency and currency_code(currency) not in (self.currency, NO_CURRENCY):
            raise InputError(
                f"--price-history is in {self.currency}, but the site's money is "
                f"{currency_code(currency)}, and nothing is converted"
            )
        if self.holds_vat and vat_percent is None:
            raise InputError("the prices of --price-history hold VAT; give its rate with --vat")
        prices = self.price / (1 + (vat_percent or 0) / 100) if self.holds_vat else self.price
        if (prices > 0).any():
            nearest = int(np.argmin(np.where(prices > 0, np.abs(prices - price), np.inf)))
            if are_far_apart(prices[nearest], price):
                raise InputError(
                    f"the prices of --price-history are far from today's, {price:g}: the nearest "
                    f"is {prices[nearest]:g}, in row {self.rows[nearest]}. Give both in whole "
                    "units of one currency, or say in its header that it is in cents"
                )
        return replace(self, price=prices, holds_vat=False)


def read_price_history(path: PathLike) -> PriceHistory:
    """Read a table of dates and prices, by the rules for a log's."""
    settings = _Settings()
    with naming_file_in_errors(path):
        table = read_table(path, settings, _is_known, _is_known)
        chooser = ColumnChooser(table, settings)
        dates, clocks = chooser.date_and_clock("start", terms.START)
        if dates is None:
            raise InputError(_lacks("dates", "date", table))
        start_s = _starts_s(table, dates, clocks, settings)

        prices = _price_column(chooser)
        currencies = next(iter(chooser.free_columns(terms.CURRENCY)), None)
        money = read_money(prices, np.ones(len(start_s), dtype=bool), settings, currencies)
        price = money.values
        _refuse(table, prices, ~(price >= 0), "a price must be a number, and 0 if it was free")
        reason = "that is far from the other prices, so check its unit and its decimal mark"
        _refuse(table, prices, far_from_the_rest(price), reason)

        distinct_s, first_rows, groups = np.unique(start_s, return_index=True, return_inverse=True)
        contradicts = price != price[first_rows][groups]
        _refuse(table, dates, contradicts, "an earlier row gives that date another price")
    return PriceHistory(
        start_s=distinct_s,
        price=price[first_rows],
        end_s=_end_s(distinct_s),
        rows=table.row_numbers[first_rows],
        currency=money.currency,
        holds_vat=says_gross(prices.name),
    )


def _is_known(name: str) -> bool:
    kinds = (terms.START, terms.ANY_TIME, terms.PRICE, terms.CURRENCY, is_money_header)
    return any(kind(name) for kind in kinds)


def _starts_s(table: Table, dates: Column, clocks: Column | None, settings: _Settings) -> Floats:
    parsed = times.parse_column(dates)
    order = find_date_order([parsed], settings, table.report) or "ymd"
    is_no_date = np.isnan(times.midnights(parsed, order))
    _refuse(table, dates, is_no_date, "write a date such as 2025-03-31")
    starts = times.combine(parsed, times.parse_column(clocks) if clocks else None, order)
    _refuse(table, clocks or dates, np.isnan(starts.written), "write a time such as 14:00")
    return starts.written


def _price_column(chooser: ColumnChooser) -> Column:
    found = chooser.free_columns(lambda name: terms.PRICE(name) or is_money_header(name))
    found = [column for column in found if not terms.TAX(column.name)]
    found = [column for column in found if mostly(column, is_number)] or found
    found = prefer(
        found,
        lambda name: not terms.DRIVERS_FEE(name),
        lambda name: not says_gross(name),
        says_net,
        terms.PLAIN_PRICE,
    )
    if len(found) > 1:
        names = listing(column.name for column in found)
        raise InputError(f"several columns could be the price for a kWh: {names}; keep only one")
    if not found:
        raise InputError(_lacks("prices", "price", chooser.table))
    return found[0]


def _lacks(what: str, header: str, table: Table) -> str:
    return (
        f"a price history needs a column of {what} under a header such as {quote(header)}, and "
        f"none of {listing(table.header)} holds any"
    )


def _refuse(table: Table, column: Column, is_wrong: Bools, reason: str) -> None:
    if is_wrong.any():
        raise InputError(f"{table.describe_cell(column, int(is_wrong.argmax()))}; {reason}")


def _end_s(start_s: Floats) -> float:
    if len(start_s) < _FEWEST_SCHEDULE_ROWS:
        return np.inf
    usual_step_s = float(np.median(np.diff(start_s)))
    if usual_step_s > _SCHEDULE_STEP_S:
        return np.inf
    return float(start_s[-1]) + usual_step_s
