"""The file of `--price-history`: the price for a kWh that was posted from each date or time on."""

from dataclasses import dataclass

import numpy as np

from ev_station_advice.logs.clock import times
from ev_station_advice.logs.clock.date_order import find_date_order
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.quantities import ANY_SIZE, read_numbers
from ev_station_advice.logs.tables.table import Table, naming_file_in_errors, read_table
from ev_station_advice.logs.tables.text import listing, words
from ev_station_env.arrays import Bools, Floats
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import FileSettings

# A file whose rows are at most this far apart is a schedule, and ends with its last row.
_SCHEDULE_STEP_S = 7 * DAY_S
_FEWEST_SCHEDULE_ROWS = 4


class _Settings(FileSettings):
    """No option says how to read this file, so a doubt is settled in the file itself."""

    @classmethod
    def option(cls, key: str, value: str) -> str:
        if key == "date_order":
            return "dates such as 2025-03-31"
        return "a CSV file in UTF-8 that has prices such as 0.45"


@dataclass(frozen=True, eq=False)
class PriceHistory:
    """Each price holds from its start until the next one."""

    start_s: Floats
    """On the station's clock, in order."""
    price: Floats
    end_s: float
    """Where a schedule ends. A list of changes has no end."""

    @property
    def is_hourly(self) -> bool:
        """Whether the price changes at other times than midnight."""
        return bool((self.start_s % DAY_S).any())

    def at(self, time_s: Floats) -> Floats:
        """The price in force, or NaN where the file does not say."""
        prices = self.price[np.searchsorted(self.start_s, time_s, "right") - 1]
        return np.where((self.start_s[0] <= time_s) & (time_s < self.end_s), prices, np.nan)


def read_price_history(path: PathLike) -> PriceHistory:
    """Read a table with the columns `date` and `price`."""
    settings = _Settings()
    with naming_file_in_errors(path):
        table = read_table(path, settings, _is_known, _is_known)
        dates = _column(table, "date")
        prices = _column(table, "price")
        parsed = times.parse_column(dates)
        order = find_date_order([parsed], settings, table.report) or "ymd"
        start_s = times.combine(parsed, None, order).written
        price = read_numbers(prices, settings, ANY_SIZE)
        _refuse(table, dates, np.isnan(start_s), "write a date such as 2025-03-31")
        _refuse(table, prices, ~(price > 0), "a price must be a number above 0")

        distinct_s, first_rows, groups = np.unique(start_s, return_index=True, return_inverse=True)
        contradicts = price != price[first_rows][groups]
        _refuse(table, dates, contradicts, "an earlier row gives that date another price")
    return PriceHistory(distinct_s, price[first_rows], _end_s(distinct_s))


def _refuse(table: Table, column: Column, is_wrong: Bools, reason: str) -> None:
    if is_wrong.any():
        raise InputError(f"{table.describe_cell(column, int(is_wrong.argmax()))}; {reason}")


def _is_known(name: str) -> bool:
    return not {"date", "price"}.isdisjoint(words(name).split())


def _column(table: Table, word: str) -> Column:
    names = [name for name in table.columns if words(name) == word]
    names = names or [name for name in table.columns if word in words(name).split()]
    if len(names) != 1:
        raise InputError(
            f"a price history needs one column named {word!r}, but has {listing(table.header)}"
        )
    return table.columns[names[0]]


def _end_s(start_s: Floats) -> float:
    if len(start_s) < _FEWEST_SCHEDULE_ROWS:
        return np.inf
    usual_step_s = float(np.median(np.diff(start_s)))
    if usual_step_s > _SCHEDULE_STEP_S:
        return np.inf
    return float(start_s[-1]) + usual_step_s
