"""A log's table with the role of each column: all that its sites have in common."""

from dataclasses import dataclass, replace

import numpy as np

from ev_station_advice.logs.clock import times
from ev_station_advice.logs.clock.date_order import find_date_order
from ev_station_advice.logs.sessions import ocpi
from ev_station_advice.logs.sessions.roles import (
    Roles,
    choose_roles,
    is_log_header,
    is_optional_header,
    may_be_log,
)
from ev_station_advice.logs.sessions.selection import Condition
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.header import header_matches
from ev_station_advice.logs.tables.report import Report, RowFilter
from ev_station_advice.logs.tables.table import Table, naming_file_in_errors, read_table
from ev_station_env.arrays import Ints
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import LogSettings


@dataclass(frozen=True, eq=False)
class OpenLog:
    """A log, or a part of one, that needs its file no longer."""

    path: PathLike
    table: Table
    roles: Roles
    row_filter: RowFilter
    date_order: str | None = None
    """That of the whole file, which a part's own dates may leave open."""

    def part(self, rows: Ints) -> "OpenLog":
        """Some of the rows that are in use."""
        table = self.table.part(rows)
        row_filter = RowFilter(table.row_numbers, table.report)
        return replace(self, table=table, roles=self.roles.take(table), row_filter=row_filter)

    def afresh(self) -> "OpenLog":
        """A copy to read, since reading fills in the report."""
        return self.part(np.flatnonzero(self.row_filter.kept))

    def with_date_order(self, settings: LogSettings) -> "OpenLog":
        """With the order of day and month settled for all its parts."""
        dates = [times.parse_column(each) for each in (self.roles.start, self.roles.end) if each]
        with naming_file_in_errors(self.path):
            order = find_date_order(dates, settings, Report())
        return replace(self, date_order=None if order == "ymd" else order)

    def settings(self, given: LogSettings) -> LogSettings:
        """The user's, with what a standard or the whole file settles."""
        if ocpi.holds_records(self.table):
            given = ocpi.with_standard_fields(self.table, given)
        return given.model_copy(update={"date_order": given.date_order or self.date_order})


LogSource = PathLike | OpenLog


def open_log(path: PathLike, settings: LogSettings) -> OpenLog:
    """Read the table, choose its columns, and drop the rows that are no site's sessions."""
    with naming_file_in_errors(path):
        table = _read_table(path, settings)
        row_filter = RowFilter(table.row_numbers, table.report)
        if ocpi.holds_records(table):
            settings = ocpi.with_standard_fields(table, settings)
            ocpi.drop_credits(table, row_filter)
        roles = choose_roles(table, settings)
    row_filter.drop("no start", roles.start.missing)
    return OpenLog(path, table, roles, row_filter)


def _read_table(path: PathLike, settings: LogSettings) -> Table:
    named_columns = list(settings.columns.model_dump(exclude_none=True).values())
    named_columns += [Condition.parse(text).column for text in settings.where]

    def is_known(name: str) -> bool:
        return is_log_header(name) or any(header_matches(each, [name]) for each in named_columns)

    def is_wanted(name: str) -> bool:
        return is_known(name) or is_optional_header(name) or name in ocpi.OWN_FIELDS

    def is_session(header: list[str]) -> bool:
        given = filter(None, (settings.columns.start, settings.columns.energy))
        return may_be_log(header) or any(header_matches(name, header) for name in given)

    return read_table(
        path, settings, is_known, is_wanted, is_session=is_session, is_spare=terms.UNKNOWN
    )
