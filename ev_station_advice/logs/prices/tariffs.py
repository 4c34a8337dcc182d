"""A market's or a supplier's prices as the mean cost of a kWh in each local hour."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S, iso_date
from ev_station_advice.logs.prices.price_columns import choose_price_column
from ev_station_advice.logs.prices.price_units import PriceUnit, checked_unit, stated_unit
from ev_station_advice.logs.prices.price_zones import require_one_series, select_series
from ev_station_advice.logs.series.days import by_day, lengths_s
from ev_station_advice.logs.series.periods import Periods, read_periods, read_series_table
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.quantities import median_size, read_numbers, unit_of
from ev_station_advice.logs.tables.report import Report, RowFilter
from ev_station_advice.logs.tables.table import Table, naming_file_in_errors
from ev_station_advice.logs.tables.text import listing
from ev_station_env.arrays import Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import TariffSettings

# The Iberian market's daily files have a title where the header would be.
_IMPLIED_HEADERS = {
    title: ["Year", "Month", "Day", "Period", "Portugal (EUR/MWh)", "Spain (EUR/MWh)"]
    for title in ("marginalpdbc", "marginalpdbcpt")
}
_DAY_MIN = 1440
_NINES = [float("9" * digits + tail) for digits in range(3, 9) for tail in ("", ".9", ".99")]


@dataclass(frozen=True)
class Tariff:
    """What a price file says."""

    cost_by_hour: Floats
    """(24,), per kWh, in whole units of the currency."""
    dates: Ints
    """(days,), the days with a price for every hour, in days since 1970 on the station's calendar.
    Empty for a daily schedule, and where day and month could be swapped."""
    cost_by_day: Floats
    """(days, 24), per kWh, for each local hour of `dates`."""
    currency: str | None
    report: Report

    def to_dict(self) -> dict[str, Any]:
        """How the file was read, as JSON values."""
        report = self.report
        has_dates = len(self.dates) > 0
        return {
            "prices_used": report.rows - sum(report.skipped.values()),
            "days_used": len(self.dates),
            "first_date": iso_date(self.dates[0]) if has_dates else None,
            "last_date": iso_date(self.dates[-1]) if has_dates else None,
            "prices_skipped": report.skipped,
            "skipped_rows": report.skipped_rows,
            "columns": report.columns,
            "read_as": report.choices,
        }


def read_tariff(path: PathLike, settings: TariffSettings, zone: str | None = None) -> Tariff:
    """Read a price file. Times with an offset are converted to the station's `zone`."""
    with naming_file_in_errors(path):
        table = read_series_table(
            path, settings, _is_price_header, settings.price_column, _IMPLIED_HEADERS
        )
        row_filter = RowFilter(table.row_numbers, table.report)
        periods = read_periods(table, zone, settings, row_filter)
        costs, currency = _read_costs(table, periods, settings, row_filter)
        if periods.is_schedule:
            tariff = _tariff_of_schedule(periods, costs, currency, row_filter)
        else:
            tariff = _tariff_of_series(periods, costs, currency, zone, row_filter)
        _require_whole_day(tariff.cost_by_hour)
        table.report.refuse_options_without_effect()
    return tariff


def _is_price_header(cell: str) -> bool:
    return terms.PRICE(cell) or terms.ANY_VALUE(cell) or terms.SERIES(cell)


def _read_costs(
    table: Table, periods: Periods, settings: TariffSettings, row_filter: RowFilter
) -> tuple[Floats, str | None]:
    """Each row's cost of a kWh, and the currency. Unpriced rows and other zones are dropped."""
    filled = [column for column in table.columns.values() if column.sample()]
    untimed = [column for column in filled if column.name not in periods.columns]
    column, zones = choose_price_column(table, untimed, settings)
    table.report.columns["price"] = column.name
    others = [other for other in untimed if other is not column]
    series_names = [select_series(wanted, others, row_filter) for wanted in zones]
    row_filter.drop("no price", column.missing)
    _require_prices(row_filter)

    unit_texts = [column.name, *_unit_labels(column, others, row_filter)]
    unit_texts += [name for name in series_names if "Wh" in name]
    unit = stated_unit([*unit_texts, table.title], settings)
    if unit.per is None and any(map(terms.NODAL_PRICE, table.header)):
        unit = replace(unit, per="MWh")  # As every market quotes its nodes.

    prices = read_numbers(column, settings, unit.usual_prices)
    unreadable = np.isnan(prices)
    advice = f"check {settings.column_option('price')} and {settings.option('decimal', 'MARK')}"
    table.require_readable("prices", column, unreadable, row_filter, advice)
    row_filter.drop("unreadable price", unreadable)
    _drop_markers(prices, unit, row_filter)
    _require_prices(row_filter)
    require_one_series(periods, prices, others, row_filter)

    median = median_size(prices[row_filter.kept])
    unit = checked_unit(unit, median, column.name, settings, table.report)
    return prices / unit.per_kwh, unit.currency


def _require_prices(row_filter: RowFilter) -> None:
    if not row_filter.kept.any():
        raise InputError(f"no price is left (skipped: {row_filter.report.skipped_summary()})")


def _unit_labels(prices: Column, others: list[Column], row_filter: RowFilter) -> list[str]:
    """What any columns of units say, and then the prices' own cells. Each must say one thing."""
    unit_columns = [column for column in others if terms.CURRENCY_OR_UNIT(column.name)]
    label_sets = [column.texts(row_filter.kept) for column in unit_columns]
    label_sets.append(sorted({unit_of(cell) for cell in prices.sample()} - {""}))
    for labels in label_sets:
        if len(set(labels) - {""}) > 1:
            raise InputError(f"it mixes units ({listing(labels, 5)}); keep one with --tariff-zone")
    return [label for labels in label_sets for label in labels]


def _drop_markers(prices: Floats, unit: PriceUnit, row_filter: RowFilter) -> None:
    """Leave out runs of nines that stand for a missing price."""
    sizes = np.abs(prices)
    is_nines = np.isin(sizes.round(2), _NINES)
    # Markets do reach -999 and 9999 a MWh, so those are markers only where they cannot be prices.
    is_impossible = (prices <= -9999) | (sizes >= 99999)
    if unit.per == "kWh":
        is_impossible |= prices < 0
    if unit.per != "MWh":
        is_impossible |= sizes > 250 * median_size(prices[row_filter.kept & ~is_nines])
    row_filter.drop("missing-price marker", is_nines & is_impossible)
    doubtful = is_nines & row_filter.kept
    if doubtful.any():
        row = row_filter.first_kept(doubtful)
        row_filter.report.notes.append(
            f"Prices such as {prices[row]:g} in row {row_filter.row_numbers[row]} are counted "
            f"({doubtful.sum():,} in all). If they mark missing prices, empty those cells."
        )


def _tariff_of_series(
    periods: Periods, costs: Floats, currency: str | None, zone: str | None, row_filter: RowFilter
) -> Tariff:
    start_s = periods.start_s[row_filter.kept]
    length_s = lengths_s(periods, row_filter)
    costs = costs[row_filter.kept]
    cost_by_hour = _mean_by_hour(start_s, length_s, costs)
    days = by_day(start_s, length_s, costs, zone)
    is_usable = (days.covered > 0.99).all(axis=1) & periods.has_sure_dates
    cost_by_day = days.means[is_usable]
    if is_usable.any():  # The file may hold only the day that loses an hour.
        cost_by_hour = np.where(np.isnan(cost_by_hour), cost_by_day[0], cost_by_hour)
    return Tariff(cost_by_hour, days.dates[is_usable], cost_by_day, currency, row_filter.report)


def _mean_by_hour(start_s: Floats, length_s: Floats, costs: Floats) -> Floats:
    """The mean over time in each hour of the day, of incomplete days too."""
    is_irregular = np.unique(start_s) % 300 != 0
    if is_irregular.mean() > 0.5:
        raise InputError("it does not look like a price file: its times come in no regular steps")
    hours = (start_s % DAY_S // 3600).astype(np.int64)
    priced_s = np.bincount(hours, length_s, 24)
    return np.bincount(hours, length_s * costs, 24) / np.where(priced_s > 0, priced_s, math.nan)


def _tariff_of_schedule(
    periods: Periods, costs: Floats, currency: str | None, row_filter: RowFilter
) -> Tariff:
    """A daily schedule: each price holds until its end, or else until the next start."""
    starts_min = periods.start_s[row_filter.kept] // 60 % _DAY_MIN
    distinct_min = np.unique(starts_min)
    next_start = (np.searchsorted(distinct_min, starts_min) + 1) % len(distinct_min)
    ends_min = distinct_min[next_start]
    if periods.end_s is not None:
        given_min = periods.end_s[row_filter.kept] // 60
        given_min[given_min % 30 == 29] += 1  # "To 06:59" means until 07:00.
        ends_min = np.where(np.isnan(given_min), ends_min, given_min)
    cost_by_minute = np.full(_DAY_MIN, math.nan)
    for start, end, cost in set(zip(starts_min, ends_min, costs[row_filter.kept], strict=True)):
        length_min = int((end - start) % _DAY_MIN) or _DAY_MIN
        minutes = (int(start) + np.arange(length_min)) % _DAY_MIN
        if not np.isnan(cost_by_minute[minutes]).all():
            raise InputError("its periods overlap, so some times of day have two prices")
        cost_by_minute[minutes] = cost
    row_filter.report.choices["step"] = "a daily schedule"
    return Tariff(
        cost_by_hour=cost_by_minute.reshape(24, 60).mean(axis=1),
        dates=np.empty(0, np.int64),
        cost_by_day=np.empty((0, 24)),
        currency=currency,
        report=row_filter.report,
    )


def _require_whole_day(cost_by_hour: Floats) -> None:
    unpriced = np.flatnonzero(np.isnan(cost_by_hour))
    if len(unpriced):
        raise InputError(
            f"it has no price for {len(unpriced)} of the day's hours, first for "
            f"{unpriced[0]:02}:00; it must cover a whole day in steps of at most 60 minutes"
        )
