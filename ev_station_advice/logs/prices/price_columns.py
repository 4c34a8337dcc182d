"""Which column of a file holds the price of a kWh, among a bill's costs and a price's parts."""

import re

import numpy as np

from ev_station_advice.logs.choosing import mostly, prefer, without_copies
from ev_station_advice.logs.prices.price_units import USUAL_IN_ANY_UNIT
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.header import header_matches
from ev_station_advice.logs.tables.quantities import is_number, read_numbers, unit_of
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import as_text, listing, quote
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import TariffSettings


def choose_price_column(
    table: Table, columns: list[Column], settings: TariffSettings
) -> tuple[Column, list[str]]:
    """The column of prices, and those of the user's zones that must be sought among the rows."""
    if settings.price_column:
        return table.named(settings.price_column), list(settings.zones)

    numeric = [column for column in columns if mostly(column, is_number)]
    sum_of_parts = _sum_of_the_rest(numeric, settings)
    energies = [each for each in numeric if terms.ENERGY(each.name) and not terms.PRICE(each.name)]
    found = [column for column in numeric if column not in energies]
    found, zones_in_rows = _in_zones(found, settings.zones)
    # An "energy" that adds up to the total is a part of the price, and no amount of energy.
    if sum_of_parts is None or any(terms.USAGE(energy.name) for energy in energies):
        found = _without_bill_costs(found, energies, columns, settings)
    found = without_copies(_likeliest_prices(found, sum_of_parts), settings)

    if not found:
        raise InputError(
            f"no column holds prices. Its columns are {listing(table.header)}; name one with "
            + settings.column_option("price")
        )
    if len(found) > 1:
        lacking = f"no column is named like {listing(zones_in_rows)}, and " if zones_in_rows else ""
        names = listing(column.name for column in found)
        raise InputError(
            f"{lacking}several columns could be the price: {names}; "
            f"choose one with --tariff-zone NAME or {settings.column_option('price')}"
        )
    return found[0], zones_in_rows


def _in_zones(columns: list[Column], zones: tuple[str, ...]) -> tuple[list[Column], list[str]]:
    """The columns whose headers name the user's zones, and the zones that no header names."""
    unmatched = []
    for zone in zones:
        names = header_matches(zone, (column.name for column in columns))
        if names:
            columns = [column for column in columns if column.name in names]
        else:
            unmatched.append(zone)
    return columns, unmatched


def _likeliest_prices(columns: list[Column], sum_of_parts: Column | None) -> list[Column]:
    found = prefer(columns, lambda name: terms.PRICE(name) or terms.ANY_VALUE(name), terms.PRICE)
    found += [column for column in columns if terms.TOTAL(column.name) and column not in found]
    found = prefer(found, terms.NODAL_PRICE, lambda name: not terms.SALE(name))
    totals = [
        column
        for column in found
        if column is sum_of_parts or (terms.TOTAL(column.name) and _states_rate(column))
    ]
    return totals or found


def _sum_of_the_rest(numeric: list[Column], settings: TariffSettings) -> Column | None:
    """The column that is named as a total, if all the others add up to it."""
    totals = [column for column in numeric if terms.TOTAL(column.name)]
    if len(totals) != 1 or len(numeric) < 3:
        return None
    numbers = {column: read_numbers(column, settings, USUAL_IN_ANY_UNIT) for column in numeric}
    total = numbers.pop(totals[0])
    sum_of_rest = np.nansum(list(numbers.values()), axis=0)
    agrees = np.isclose(sum_of_rest, total, rtol=0.01, atol=2e-4)
    return totals[0] if agrees.sum() > 0.9 * np.isfinite(total).sum() else None


def _without_bill_costs(
    found: list[Column], energies: list[Column], columns: list[Column], settings: TariffSettings
) -> list[Column]:
    """Beside amounts of energy, money is a price only if it is said to be per kWh or MWh."""
    bills = [(cost, energy) for cost in found for energy in energies if _may_be_bill(cost, energy)]
    if not bills:
        return found
    rates = [column for column in found if _states_rate(column)]
    if rates:
        return rates
    unit_columns = [column for column in columns if terms.CURRENCY_OR_UNIT(column.name)]
    if any(_is_rate(as_text(cell)) for column in unit_columns for cell in column.sample()):
        return found
    cost, energy = bills[0]
    raise InputError(
        f"it looks like a bill: {quote(cost.name)} may be the cost of all of {quote(energy.name)}, "
        "not the price of a kWh. Use a file of prices or, if a column does hold them, name it with "
        + settings.column_option("price")
    )


def _may_be_bill(cost: Column, energy: Column) -> bool:
    # A market's "Price" beside its volume is no bill, but one beside a home's usage may be.
    is_price_of_usage = terms.PLAIN_PRICE(cost.name) and terms.USAGE(energy.name)
    return (terms.COST(cost.name) or is_price_of_usage) and not _states_rate(cost)


def _states_rate(column: Column) -> bool:
    """Whether a column's header or cells say that it is money per kWh or MWh."""
    units_in_cells = set(map(unit_of, column.sample()))
    return _is_rate(column.name) or any(map(_is_rate, units_in_cells))


def _is_rate(text: str) -> bool:
    return terms.PER_ENERGY(text) or bool(re.search(r"/ ?[km]wh", text, re.IGNORECASE))
