"""A CSV, workbook or JSON file as named columns, with titles and empty rows set aside."""

import itertools
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ev_station_advice.logs.tables.column import Column, ColumnBuilder
from ev_station_advice.logs.tables.formats import check_row_count, open_grid
from ev_station_advice.logs.tables.header import MAX_TITLE_ROWS, Grid, NameTest, header_matches
from ev_station_advice.logs.tables.json_records import HeaderTest
from ev_station_advice.logs.tables.quantities import is_number
from ev_station_advice.logs.tables.report import Report, RowFilter
from ev_station_advice.logs.tables.text import listing, quote, words
from ev_station_env.arrays import Bools, Ints
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import FileSettings

_CHUNK_ROWS = 200
_MOST_LABELS = 10_000


@dataclass(frozen=True)
class Table:
    """The wanted columns of a file."""

    header: list[str]
    """Every column's name, wanted or not."""
    columns: dict[str, Column]
    row_numbers: Ints
    """Each row's number in the file, for messages."""
    title: str
    """The text above the header."""
    report: Report
    spare_columns: list[Column] = field(default_factory=list)
    """Columns that are not wanted by their names, and hold few enough values to be labels."""

    def named(self, name: str) -> Column:
        """The column that a user means by `name`."""
        found = header_matches(name, self.header)
        if len(found) != 1:
            cause = "several columns match" if found else "no column is named"
            raise InputError(f"{cause} {quote(name)}; choose from {listing(found or self.header)}")
        return self.columns[found[0]]

    def part(self, rows: Ints) -> "Table":
        """Some of the rows, with a report of their own."""
        return replace(
            self,
            columns={name: column.part(rows) for name, column in self.columns.items()},
            row_numbers=self.row_numbers[rows],
            report=replace(deepcopy(self.report), rows=len(rows), skipped={}, skipped_rows={}),
            spare_columns=[column.part(rows) for column in self.spare_columns],
        )

    def describe_cell(self, column: Column, row: int) -> str:
        """Where a cell is and what it holds, for a message."""
        return f"row {self.row_numbers[row]} has {quote(column.cell(row))} in {quote(column.name)}"

    def require_readable(
        self, what: str, column: Column, unreadable: Bools, row_filter: RowFilter, advice: str
    ) -> None:
        """Refuse a column if so many cells are unreadable that the reading must be at fault."""
        if row_filter.is_widespread(unreadable):
            example = self.describe_cell(column, row_filter.first_kept(unreadable))
            raise InputError(f"many {what} cannot be read: {example}; {advice}")


@contextmanager
def naming_file_in_errors(path: PathLike) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((str(path), f"cannot read {path}")):
            raise
        raise InputError(f"{path}: {error}") from None


def read_table(
    path: PathLike,
    settings: FileSettings,
    is_known: NameTest,
    is_wanted: NameTest,
    *,
    is_session: HeaderTest | None = None,
    is_spare: NameTest = lambda _: False,
    implied_headers: dict[str, list[str]] | None = None,
) -> Table:
    """Read a file's table.

    Args:
        path: a CSV, XLSX or JSON file.
        settings: what the user says of its format.
        is_known: whether a cell reads like a column's name. The row with the most is the header.
        is_wanted: whether to keep the column of this name.
        is_session: for a log, whether a header could be that of sessions. It picks the sheet or
            the JSON records.
        is_spare: whether to keep an unwanted column among the `spare_columns`.
        implied_headers: by title, the header of formats that have a title in its place.
    """
    report = Report()
    grid = open_grid(path, settings, report, is_known, is_session)
    implied_header = (implied_headers or {}).get(words(grid.title))
    if implied_header:
        first_row = (2, grid.header)  # It was taken for the header.
        grid.body = itertools.chain([first_row], grid.body)
        grid.header = implied_header
    if is_session and not is_session(grid.header):
        # A few rows are enough for the caller to say what is wrong.
        grid.body = itertools.islice(grid.body, MAX_TITLE_ROWS)
    table = _read_body(grid, is_wanted, is_spare, report)
    if not len(table.row_numbers):
        raise InputError(f"it has no rows of data below {listing(table.header, 8)}")
    if settings.decimal and not _has_numbers_as_text(table):
        option = settings.option("decimal", settings.decimal)
        report.without_effect[option] = "no number is written as text"
    return table


def _has_numbers_as_text(table: Table) -> bool:
    cells = (cell for column in table.columns.values() for cell in column.sample())
    return any(isinstance(cell, str) and is_number(cell) for cell in cells)


def _read_body(grid: Grid, is_wanted: NameTest, is_spare: NameTest, report: Report) -> Table:
    """Turn the rows below the header into columns."""
    header = _distinct_names(grid.header)
    width = len(header)
    wanted = {place for place, name in enumerate(header) if is_wanted(name)}
    builders = {
        place: ColumnBuilder(name)
        for place, name in enumerate(header)
        if place in wanted or is_spare(name)
    }
    row_numbers = array("q")
    too_wide = array("q")
    repeated_headers = array("q")
    # A row whose last named cell is filled, and is not that name, is neither empty nor a header.
    # That spares nearly every row the slower checks.
    last_named = max(place for place, cell in enumerate(grid.header) if cell)
    suspect_cells = {None, "", " ", "\t", "\xa0", grid.header[last_named]}
    while chunk := list(itertools.islice(grid.body, _CHUNK_ROWS)):
        rows = []
        for number, row in chunk:
            if len(row) != width or row[last_named] in suspect_cells:
                if _is_empty(row):
                    continue
                if not _is_empty(row[width:]):
                    too_wide.append(number)
                    continue
                padding = [""] * (width - len(row))
                row = [*row[:width], *padding]
                if row == grid.header:
                    repeated_headers.append(number)
                    continue
            row_numbers.append(number)
            rows.append(row)
        for place, builder in list(builders.items()):
            builder.extend([row[place] for row in rows])
            if place not in wanted and builder.distinct_cells > _MOST_LABELS:
                del builders[place]
        check_row_count(len(row_numbers))
    report.rows = len(row_numbers) + len(too_wide) + len(repeated_headers)
    _refuse_many_too_wide(too_wide, report.rows, header)
    report.skip("more cells than the header", np.array(too_wide, dtype=np.int64))
    report.skip("repeated header", np.array(repeated_headers, dtype=np.int64))
    built = {place: builder.build() for place, builder in builders.items()}
    return Table(
        header=header,
        columns={column.name: column for place, column in built.items() if place in wanted},
        row_numbers=np.array(row_numbers, dtype=np.int64),
        title=grid.title,
        report=report,
        spare_columns=[column for place, column in built.items() if place not in wanted],
    )


def _refuse_many_too_wide(too_wide: Sequence[int], rows: int, header: list[str]) -> None:
    if len(too_wide) > max(1, rows / 20) and len(header) > 1:
        raise InputError(
            f"{len(too_wide):,} rows, first row {too_wide[0]}, have more cells than the header "
            f"({listing(header, 8)}); put quotes round cells that hold the separator, such as "
            "numbers with a decimal comma"
        )


def _is_empty(cells: Sequence[Any]) -> bool:
    return all(
        cell is None or (isinstance(cell, str) and not cell.strip(" \t\xa0\0\x1a"))
        for cell in cells
    )


def _distinct_names(header: list[str]) -> list[str]:
    """The header, with its place added to each name that is empty or repeats an earlier one."""
    names: dict[str, None] = {}
    for place, cell in enumerate(header, 1):
        name = " ".join(cell.split()) or f"column {place}"
        while name in names:
            name = f"{name} ({place})"
        names[name] = None
    return list(names)
