"""The order of day, month and year in dates such as 01/02/2024."""

from collections.abc import Iterable, Sequence

from ev_station_advice.logs.clock.stamps import Date, has_year_first, to_day
from ev_station_advice.logs.clock.times import ParsedColumn
from ev_station_advice.logs.tables.report import Report
from ev_station_advice.logs.tables.text import quote
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import FileSettings

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def find_date_order(
    columns: Sequence[ParsedColumn], settings: FileSettings, report: Report, matters: bool = True
) -> str | None:
    """The user's order, such as "dmy", or else the only one that fits every date.

    Where two fit, that is an error if the order `matters`, and otherwise the result is None.
    """
    dates = {date for each in columns for date in each.dates if not has_year_first(date)}
    if not dates:
        if settings.date_order in ("dmy", "mdy"):
            option = settings.option("date_order", settings.date_order)
            report.without_effect[option] = "each date begins with its year or names its month"
        return "ymd"
    if not matters and not settings.date_order and _fit_either_way(dates):
        report.choices["dates"] = "day or month first, which changes nothing"
        try:
            return _only_order(dates, columns, settings)
        except InputError:
            return None
    order = settings.date_order or _only_order(dates, columns, settings)
    _refuse_half_converted(columns[0], order)
    report.choices["dates"] = _ORDER_NAMES[order]
    return order


def _fit_either_way(dates: set[Date]) -> bool:
    return _readable(dates, "dmy") == _readable(dates, "mdy") == dates


def _readable(dates: set[Date], order: str) -> set[Date]:
    return {date for date in dates if to_day(date, order) is not None}


def _only_order(dates: set[Date], columns: Sequence[ParsedColumn], settings: FileSettings) -> str:
    readable_by_order = {order: _readable(dates, order) for order in _ORDER_NAMES}
    readable = set().union(*readable_by_order.values())
    orders = [order for order, fitting in readable_by_order.items() if fitting == readable]
    orders = _with_steadiest_year(orders, readable)
    if "dmy" in orders and all(each.dotted for each in columns):
        return "dmy"  # No country puts the month first and writes dots.
    readings = {tuple(to_day(date, order) for date in readable) for order in orders}
    if len(readings) == 1:
        return orders[0]

    if orders:
        example = max(readable, key=lambda date: (date[0] != date[1], date))
        ways = " or ".join(_ORDER_NAMES[order] for order in orders)
        cause = f"the order of day and month is ambiguous: {'/'.join(example)} could be {ways}"
    else:
        one, other = sorted(readable_by_order.values(), key=len)[-2:]
        examples = ["/".join(min(side)) for side in (one - other, other - one) if side]
        cause = f"the dates mix orders of day and month, as in {' and '.join(examples)}"
    column = next(each.column for each in columns if dates.intersection(each.dates))
    remedies = [settings.option("date_order", each) for each in orders or ("dmy", "mdy")]
    options = " or ".join(dict.fromkeys(remedies))
    raise InputError(f"in {quote(column.name)}, {cause}; settle it with {options}")


def _with_steadiest_year(orders: list[str], dates: set[Date]) -> list[str]:
    """In dates such as 18/08/04, the year is at the end that varies less."""
    first_fields = len({date[0] for date in dates})
    last_fields = len({date[2] for date in dates})
    if first_fields < last_fields:
        return [order for order in orders if order == "ymd"] or orders
    if last_fields < first_fields:
        return [order for order in orders if order != "ymd"] or orders
    return orders


def _refuse_half_converted(parsed: ParsedColumn, order: str) -> None:
    """A spreadsheet set to the other order converts 05/01 wrongly, and leaves 25/01 as text.

    That shows in a log that gets shorter when the converted dates are swapped back.
    """
    converted = [date for date in parsed.dates if has_year_first(date)]
    as_converted = [to_day(date, "ymd") for date in converted]
    swapped_back = [to_day((year, day, month), "ymd") for year, month, day in converted]
    if not converted or None in as_converted or None in swapped_back:
        return
    left_as_text = [to_day(date, order) for date in parsed.dates if not has_year_first(date)]
    if _span(swapped_back + left_as_text) < _span(as_converted + left_as_text):
        raise InputError(
            f"in {quote(parsed.column.name)}, some dates are text and the others seem to have day "
            "and month swapped, as a spreadsheet set to another country does; use the first export"
        )


def _span(days: Iterable[int | None]) -> int:
    known = [day for day in days if day is not None]
    return max(known) - min(known)
