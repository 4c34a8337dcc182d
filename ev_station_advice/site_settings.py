"""The file of `--site-settings`: a row for each site, with its price, its limits and its costs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.sessions.sites import LoggedSite
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.money import read_money
from ev_station_advice.logs.tables.quantities import read_numbers, shown_mark, unit_of
from ev_station_advice.logs.tables.table import Table, naming_file_in_errors, read_table
from ev_station_advice.logs.tables.text import (
    as_text,
    listing,
    matching,
    quote,
    spelled_whole,
    words,
)
from ev_station_advice.logs.tables.vocabulary import Terms
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import FileSettings, flag

_COST = r"cost|kost|cout|price|preis|prix|prijs|precio|rent"
_PORT = r"\bports?\b|ladepunkt|laadpunt"
_GRID = r"grid|connection|netz|anschluss|aansluit|raccord|conexion"
_PRICE = r"price|preis|prix|prijs|precio|tarif"
# Each option with the headers that mean it. A header has the first meaning that fits.
_MONEY_OPTIONS = {
    "demand_charge": Terms(r"demand (charge|cost|fee)|peak (charge|cost)|leistungspreis"),
    "session_fee": Terms(r"(session|start|connection) fee"),
    "idle_fee": Terms(r"(idle|overstay|blocking) fee|blockiergeb"),
    "port_cost": Terms(rf"(?=.*({_PORT})).*({_COST})"),
    "grid_cost": Terms(rf"(?=.*({_GRID})).*({_COST})"),
    "storage_cost": Terms(rf"(?=.*(storage|batter|speicher)).*({_COST})"),
    "export_price": Terms(r"export|feed in|einspeis"),
    "energy_cost": Terms(r"(?=.*(energ|electric|strom|kwh)).*(cost|kost|cout)|purchase|einkauf"),
    "price_min": Terms(rf"(?=.*({_PRICE})).*\b(min|minimum|lowest)\b"),
    "price_max": Terms(rf"(?=.*({_PRICE})).*\b(max|maximum|highest)\b"),
    "price": Terms(_PRICE),
}
_NUMBER_OPTIONS = {
    "idle_grace": Terms(r"grace"),
    "grid_limit": Terms(rf"{_GRID}|limit"),
    "power_kw": Terms(r"power|leistung|puissance|vermogen|potencia"),
    "ports": Terms(_PORT),
    "spaces": Terms(r"spaces|stellplatz"),
    "vat": terms.TAX,
    "patience": Terms(r"patience"),
    "visit_elasticity": Terms(r"visit elasticity"),
    "elasticity": Terms(r"elasticity"),
}
_WHOLE_NUMBERS = ("ports", "spaces")
_USUAL_SIZE = (0.01, 999.0)
_NAME = Terms(r"^(name|naam|nom|nombre)$")
_SITE_HEADERS = (terms.SITE, terms.STATION, _NAME, terms.ADDRESS, terms.TOWN)
# What would give another figure than the option means
_OTHER_UNITS = {
    "demand_charge": Terms(r"year|annual|jahr|\bday"),
    **dict.fromkeys(("port_cost", "grid_cost", "storage_cost"), Terms(r"month|monat|\bday")),
    **dict.fromkeys(("grid_limit", "power_kw"), Terms(r"\b(a|amps?|mw|w)\b", r"\bk w\b")),
    "idle_fee": Terms(r"\b(h|hours?)\b"),
    "idle_grace": Terms(r"\b(h|hours?)\b"),
}

Options = dict[str, float | str]


class _Settings(FileSettings):
    """No option says how to read this file, so a doubt is settled in the file itself."""

    @classmethod
    def option(cls, key: str, value: str) -> str:
        return "a CSV file in UTF-8 that has numbers such as 1500 and 0.45"


class SiteSettings(NamedTuple):
    """The options of each site that has any, and sentences on what was not used."""

    by_name: dict[str, Options]
    notes: list[str]


def read_site_settings(path: PathLike, sites: Sequence[LoggedSite]) -> SiteSettings:
    """A row for a site's rapid or slow chargers comes before one for the whole site."""
    with naming_file_in_errors(path):
        table = read_table(path, _Settings(), _is_known, lambda _: True)
        names = _site_column(table)
        options_by_row, notes = _rows(table, names)
        sites_by_row = _sites_meant(table, names, sites, notes)
    by_name: dict[str, Options] = {}
    for row in sorted(sites_by_row, key=lambda row: -len(sites_by_row[row])):
        for name in sites_by_row[row]:
            by_name[name] = by_name.get(name, {}) | options_by_row[row]
    return SiteSettings(by_name, notes)


def _option_of(header: str) -> str | None:
    if terms.CURRENCY(header):
        return "currency"
    kinds = _MONEY_OPTIONS | _NUMBER_OPTIONS
    return next((option for option, kind in kinds.items() if kind(header)), None)


def _is_known(header: str) -> bool:
    return bool(_option_of(header)) or any(kind(header) for kind in _SITE_HEADERS)


def _site_column(table: Table) -> Column:
    for kind in _SITE_HEADERS:
        for name, column in table.columns.items():
            if kind(name) and not _option_of(name):
                return column
    raise InputError(f"it needs a column named 'site', but has {listing(table.header)}")


def _rows(table: Table, names: Column) -> tuple[list[Options], list[str]]:
    columns: dict[str, Column] = {}
    unknown = []
    for header, column in table.columns.items():
        option = _option_of(header)
        if column is names or column.missing.all():
            continue
        if option is None:
            unknown.append(header)
        elif option in columns:
            both = listing([columns[option].name, header])
            raise InputError(f"two columns give {flag(option)}: {both}; keep only one")
        else:
            columns[option] = column
    if not columns:
        raise InputError(
            f"none of {listing(table.header)} is a setting; use headers such as 'price', "
            "'energy cost', 'grid limit' and 'port cost'"
        )

    marks = {shown_mark(column) for column in columns.values()} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    rows: list[Options] = [{} for _ in table.row_numbers]
    for option, column in columns.items():
        values = _values(table, option, column, mark)
        for row in np.flatnonzero(~column.missing):
            rows[row][option] = values[row]
    notes = [f"These columns of the site settings were not used: {listing(unknown)}."]
    return rows, notes if unknown else []


def _values(table: Table, option: str, column: Column, mark: str | None) -> list[float | str]:
    if option == "currency":
        return [as_text(column.cell(row)) for row in range(len(column.codes))]
    labels = [column.name, *map(unit_of, column.cells)]
    if option in _OTHER_UNITS and any(map(_OTHER_UNITS[option], labels)):
        raise InputError(f"{quote(column.name)} is not in the unit of {flag(option)}; see --help")
    if option in _MONEY_OPTIONS:
        numbers = _money(column, mark)
    else:
        without_percent = [as_text(cell).removesuffix("%").strip() for cell in column.cells]
        plain = Column(column.name, list(without_percent), column.codes)
        numbers = read_numbers(plain, _Settings(), _USUAL_SIZE, mark)
    is_wrong = ~column.missing & np.isnan(numbers)
    if option in _WHOLE_NUMBERS:
        is_wrong |= numbers % 1 > 0
    if is_wrong.any():
        kind = "a whole number" if option in _WHOLE_NUMBERS else "a number"
        raise InputError(f"{table.describe_cell(column, int(is_wrong.argmax()))}; write {kind}")
    if option in _WHOLE_NUMBERS:
        return [int(number) for number in np.nan_to_num(numbers)]
    return list(numbers.tolist())


def _money(column: Column, mark: str | None) -> Floats:
    if terms.AFTER_TAX(column.name) or terms.GROSS(column.name):
        raise InputError(f"{quote(column.name)} holds VAT; give prices and costs before VAT")
    values = read_money(column, ~column.missing, _Settings(), files_mark=mark).values
    return values / 1000 if "mwh" in words(column.name) else values


def _sites_meant(
    table: Table, names: Column, sites: Sequence[LoggedSite], notes: list[str]
) -> dict[int, list[str]]:
    """By row, the names of the sites that it is for."""
    addresses = list(dict.fromkeys(site.site for site in sites))
    parts = [site.name for site in sites if site.speed]
    found: dict[int, list[str]] = {}
    unknown = []
    for row in np.flatnonzero(~names.missing).tolist():
        wanted = as_text(names.cell(row))
        meant = (
            spelled_whole(wanted, parts) or matching(wanted, addresses) or matching(wanted, parts)
        )
        if len(meant) > 1:
            raise InputError(f"{table.describe_cell(names, row)}, which fits {listing(meant, 6)}")
        if not meant:
            unknown.append(wanted)
            continue
        chosen = [site.name for site in sites if meant[0] in (site.site, site.name)]
        if chosen in found.values():
            raise InputError(f"{table.describe_cell(names, row)}, but so has an earlier row")
        found[row] = chosen
    if not found:
        raise InputError(f"no row names a site of the log, whose sites are {listing(addresses, 8)}")
    if unknown:
        notes.append(f"The site settings name sites that are not in the log: {listing(unknown)}.")
    return found
