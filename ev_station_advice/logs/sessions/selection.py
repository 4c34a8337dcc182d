"""Choosing the rows of one site, and those that pass the user's filters."""

import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column, group_ids
from ev_station_advice.logs.tables.quantities import read_numbers
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import (
    as_text,
    fold,
    is_missing,
    listing,
    matching,
    quote,
    spelled_whole,
)
from ev_station_env.arrays import Bools, Ints
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings

_PLACE_KINDS = (*terms.SITES, *terms.CHARGERS)
_CONDITION = re.compile(
    r'\s*(?:"(?P<quoted>[^"]+)"|(?P<column>.+?))\s*(?P<relation>!=|!~|>=|<=|==?|[~<>])(?P<value>.*)',
    re.DOTALL,
)
_ORDERINGS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


@dataclass(frozen=True)
class Condition:
    """A `--where` condition."""

    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> "Condition":
        """From "Model~rapid". A header that holds one of the signs goes in quotes."""
        found = _CONDITION.fullmatch(text)
        if not found:
            raise InputError(
                f"--where {quote(text)} is not a condition; write COLUMN=VALUE, COLUMN~PART, "
                "COLUMN!=VALUE, COLUMN!~PART or COLUMN>=NUMBER"
            )
        return cls(
            column=found["quoted"] or found["column"],
            relation=found["relation"].replace("==", "="),
            value=found["value"].strip(),
        )

    def passes(self, table: Table, settings: LogSettings) -> Bools:
        """The rows that meet the condition."""
        column = table.named(self.column)
        if self.relation in _ORDERINGS:
            return self._compare_numbers(column, settings)
        alternatives = [fold(value) for value in self.value.split("|")]
        test = operator.contains if "~" in self.relation else operator.eq

        def matches(cell: str | float) -> bool:
            text = fold(as_text(cell))
            return any(test(text, alternative) for alternative in alternatives)

        matched = column.map(matches, bool)
        return ~matched if self.relation.startswith("!") else matched

    def _compare_numbers(self, column: Column, settings: LogSettings) -> Bools:
        try:
            bound = float(self.value.replace(",", "."))
        except ValueError:
            raise InputError(f"--where needs a number, not {quote(self.value)}") from None
        near_the_bound = (abs(bound) / 30, abs(bound) * 30)
        numbers = read_numbers(column, settings, near_the_bound)
        return np.asarray(_ORDERINGS[self.relation](numbers, bound))


def select_rows(
    table: Table, roles: Roles, settings: LogSettings, row_filter: RowFilter
) -> tuple[str, ...]:
    """Keep the rows of the chosen sites that meet every `--where` condition. Gives their names."""
    if settings.site:
        column = _select_sites(table, roles, settings, row_filter)
        _apply_conditions(table, settings, row_filter)
    else:  # The conditions come first here, as they may leave only one site.
        _apply_conditions(table, settings, row_filter)
        column = _select_sites(table, roles, settings, row_filter)
    return tuple(_row_counts(column, row_filter.kept)) if column else ()


def rows_by_site(column: Column, rows: Bools) -> dict[str, Ints]:
    """Those of `rows` that each site has, from the busiest."""
    sites = group_ids(column)
    kept = np.flatnonzero(rows & ~column.missing)
    kept = kept[np.argsort(sites[kept], kind="stable")]
    groups = np.split(kept, np.flatnonzero(np.diff(sites[kept])) + 1) if len(kept) else []
    by_name = {fold(as_text(column.cell(group[0]))): group for group in groups}
    return {name: by_name[fold(name)] for name in _row_counts(column, rows)}


def _select_sites(
    table: Table, roles: Roles, settings: LogSettings, row_filter: RowFilter
) -> Column | None:
    """Gives the column that names them."""
    kept = row_filter.kept
    places = [each for each in table.columns.values() if _names_a_place(each)]
    column = roles.site
    pools_all = settings.site == "all"
    # With no column of sites, a site is whatever the user names, such as one charger.
    if settings.sites and column is None and not pools_all:
        if roles.charger:
            places.insert(0, roles.charger)
        holders = (each for each in places if matching(settings.sites[0], _row_counts(each, kept)))
        column = next(holders, roles.charger)
    if column is None:
        _accept_one_station(roles, settings, row_filter)
        return None

    counts = _row_counts(column, kept)
    if (pools_all and "all" not in counts) or (not settings.sites and len(counts) < 2):
        return column
    if not settings.sites:
        raise InputError(_why_no_one_site(column, None, list(counts), counts))
    names = []
    for wanted in settings.sites:
        found = _sites_meant(wanted, column, places, kept)
        if len(found) != 1:
            raise InputError(_why_no_one_site(column, wanted, found, counts))
        names += found
    row_filter.drop("no site", column.missing)
    row_filter.drop("other site", ~_rows_named(column, names))
    row_filter.report.columns["site"] = column.name
    return column


def _names_a_place(column: Column) -> bool:
    return any(kind(column.name) for kind in _PLACE_KINDS)


def _accept_one_station(roles: Roles, settings: LogSettings, row_filter: RowFilter) -> None:
    """With no column of sites, the whole log is one station."""
    option = settings.column_option("site")
    if settings.site not in (None, "all"):
        raise InputError(
            f"no column names a site to match {listing(settings.sites)}; pass {option}"
        )
    if roles.charger and len(roles.charger.sample()) > 1 and not settings.site:
        row_filter.report.notes.append(
            f"No column names a site, so all chargers in {quote(roles.charger.name)} count as "
            f"one station. If they are several, pass {option}."
        )


def _sites_meant(wanted: str, sites: Column, places: list[Column], rows: Bools) -> list[str]:
    """The sites that `wanted` names, or else gives the id, the address or a charger of."""

    def sites_by(match: Callable[[str, Iterable[str]], list[str]]) -> list[str]:
        by_own_name = match(wanted, _row_counts(sites, rows))
        if by_own_name:
            return by_own_name
        for place in places:
            names = match(wanted, _row_counts(place, rows))
            found = _row_counts(sites, rows & _rows_named(place, names))
            if found:
                return list(found)
        return []

    # A number is an id before it is a house number.
    by_id = sites_by(spelled_whole) if wanted.strip().isdecimal() else []
    return by_id or sites_by(matching)


def _why_no_one_site(
    column: Column, wanted: str | None, found: list[str], counts: dict[str, int]
) -> str:
    how_many = f"{len(found):,} sites" if found else "no site"
    like = f" like {quote(wanted)}" if wanted else ""
    shown = [f"{quote(name)} ({counts[name]:,} rows)" for name in found or counts]
    return (
        f"{quote(column.name)} has {how_many}{like}; choose one with --site NAME, advise on "
        "each with advise --each-site, or pool them with --site all. The busiest are:\n  "
        + "\n  ".join(shown[:30])
    )


def _apply_conditions(table: Table, settings: LogSettings, row_filter: RowFilter) -> None:
    for text in settings.where:
        condition = Condition.parse(text)
        passing = condition.passes(table, settings)
        if not (passing & row_filter.kept).any():
            column = table.named(condition.column)
            values = listing(_row_counts(column, row_filter.kept), 12)
            raise InputError(f"no row meets --where {quote(text)}; the column has {values}")
        row_filter.drop("filtered out", ~passing)


def _rows_named(column: Column, names: list[str]) -> Bools:
    folded = set(map(fold, names))
    return column.map(lambda cell: fold(as_text(cell)) in folded, bool)


def _row_counts(column: Column, rows: Bools) -> dict[str, int]:
    """The rows of each value, most first. Values that differ only in case or spaces are one."""
    rows_by_code = np.bincount(column.codes[rows], minlength=len(column.cells))
    commonest_first = np.argsort(-rows_by_code, kind="stable")[: np.count_nonzero(rows_by_code)]
    commonest_spelling: dict[str, str] = {}
    counts: dict[str, int] = {}
    for code in commonest_first:
        cell = column.cells[code]
        if not is_missing(cell):
            name = commonest_spelling.setdefault(fold(as_text(cell)), as_text(cell))
            counts[name] = counts.get(name, 0) + int(rows_by_code[code])
    return counts
