"""Price files whose rows hold several series, such as a market's zones or nodes."""

from ev_station_advice.logs.choosing import mostly, prefer
from ev_station_advice.logs.series.days import rows_per_time
from ev_station_advice.logs.series.periods import Periods
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.quantities import is_number
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_advice.logs.tables.text import as_text, listing, matching, quote
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError


def select_series(wanted: str, columns: list[Column], row_filter: RowFilter) -> str:
    """Keep the rows in which some column names the wanted zone or node, and give its name."""
    names_by_column = {
        column: column.texts(row_filter.kept)
        for column in columns
        if terms.SERIES(column.name) or not mostly(column, is_number)
    }
    all_names = dict.fromkeys(name for names in names_by_column.values() for name in names)
    found = matching(wanted, all_names)
    if len(found) != 1:
        cause = "several zones or nodes match" if found else "no zone or node matches"
        varying = [name for names in names_by_column.values() if len(names) > 1 for name in names]
        offered = found or varying
        choices = f"choose from {listing(offered)}" if offered else "it has only one"
        raise InputError(f"{cause} --tariff-zone {quote(wanted)}; {choices}")
    name = found[0]
    holders = [column for column, names in names_by_column.items() if name in names]
    column = max(holders, key=lambda holder: len(names_by_column[holder]))
    row_filter.drop("other zone", column.map(lambda cell: as_text(cell) != name, bool))
    row_filter.report.choices[f"zone in {quote(column.name)}"] = quote(name)
    return name


def require_one_series(
    periods: Periods, prices: Floats, others: list[Column], row_filter: RowFilter
) -> None:
    """Refuse to average prices that hold at the same time in different places."""
    series_count = rows_per_time(periods, prices, row_filter)
    if series_count is None:
        return
    most_names = max(2, 2 * series_count)
    varying = [each for each in others if 1 < len(each.texts(row_filter.kept)) <= most_names]
    worded = [column for column in varying if not mostly(column, is_number)]
    labels = prefer(worded or varying, terms.SERIES)
    if labels:
        raise InputError(
            f"it has several prices for the same time: {quote(labels[0].name)} has "
            f"{listing(labels[0].texts(row_filter.kept))}; choose with --tariff-zone NAME"
        )
    # Quarter-hours that are numbered within their hour, in a column of their own, do not clash.
    unused = set(periods.columns) - set(row_filter.report.columns.values())
    if not any(terms.PERIOD(name) and not terms.HOUR(name) for name in unused):
        raise InputError(
            "it has several prices for the same time, and no column tells them apart; keep one "
            "zone in the file, and check that its times have not lost their AM and PM"
        )
