"""Opening a file as a grid of cells, whether it is a workbook, JSON or CSV."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

from ev_station_advice.logs.tables import delimited, json_records, workbook
from ev_station_advice.logs.tables.encoding import find_encoding
from ev_station_advice.logs.tables.header import MAX_TITLE_ROWS, Grid, NameTest, find_header
from ev_station_advice.logs.tables.json_records import HeaderTest
from ev_station_advice.logs.tables.report import Report
from ev_station_advice.logs.tables.text import listing, matching, quote
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike, read_bytes
from ev_station_env.scenario.log_settings import FileSettings

_MIB = 2**20
MAX_BYTES = 512 * _MIB
MAX_ROWS = 2_000_000


def open_grid(
    path: PathLike,
    settings: FileSettings,
    report: Report,
    is_known: NameTest,
    is_session: HeaderTest | None,
) -> Grid:
    """The sheet, or the way to split the text, that looks most like the table that is sought."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(workbook.MAGIC):
        sheet = _choose_sheet(_sheet_grids(data, is_known), settings, is_session)
        report.choices["format"] = f"workbook, sheet {sheet.label}"
        if settings.encoding:
            option = settings.option("encoding", settings.encoding)
            report.without_effect[option] = "the file is a workbook"
        return sheet

    if settings.sheet is not None:
        option = settings.option("sheet", settings.sheet)
        report.without_effect[option] = "the file is not a workbook"
    encoding = find_encoding(data, settings)
    head = data[:4096].decode(encoding, "ignore").strip()
    if re.match(r"\ufeff?<[?!a-zA-Z]", head):
        raise InputError("it is HTML or XML, not CSV, XLSX or JSON; save it as one of those")
    if json_records.looks_like_json(head):
        _check_json_size(data)
        text = data.decode(encoding)
        del data  # Parsing takes the most memory, so the bytes must be gone by then.
        rows = json_records.rows(json_records.parse(text), is_session)
        grids = _not_empty([find_header("JSON", rows, is_known)])
    else:
        grids = _csv_grids(data, encoding, is_known)
    grid = max(grids, key=lambda each: each.score)
    report.choices["format"] = f"{grid.label}, {encoding.removesuffix('-sig')}"
    if not settings.encoding and not encoding.startswith("utf"):
        report.choices["format"] += " (judged by its letters)"
    return grid


def check_row_count(rows: int) -> None:
    """Refuse a table that is too long to hold."""
    if rows > MAX_ROWS:
        raise InputError(
            f"it has more than the limit of {MAX_ROWS:,} rows; export a shorter period"
        )


def _check_json_size(data: bytes) -> None:
    if len(data) > json_records.MAX_BYTES:
        limit = json_records.MAX_BYTES // _MIB
        raise InputError(f"it is larger than the limit of {limit} MiB for JSON; save it as CSV")


def _not_empty(grids: Iterable[Grid | None]) -> list[Grid]:
    found = [grid for grid in grids if grid]
    if not found:
        raise InputError("it is empty")
    return found


def _csv_grids(data: bytes, encoding: str, is_known: NameTest) -> list[Grid]:
    """The text, split by each separator in turn."""
    if len(data) > _MIB and not re.search(rb"[\r\n]", data[:_MIB]):
        raise InputError("it is not a table: its first line is longer than 1 MiB")
    lines = max(data.count(b"\n"), data.count(b"\r"))
    check_row_count(lines - MAX_TITLE_ROWS)
    grids = []
    faults = []
    for separator, name in delimited.SEPARATORS.items():
        rows = delimited.rows(data, encoding, separator)
        try:
            grids.append(find_header(f"CSV with {name}", rows, is_known))
        except InputError as fault:
            faults.append(fault)
    # A wrong separator makes faults of its own, which matter only if no other gives a table.
    has_table = any(grid and len(grid.header) > 1 for grid in grids)
    if faults and not has_table:
        raise faults[0]
    return _not_empty(grids)


def _sheet_grids(data: bytes, is_known: NameTest) -> list[Grid]:
    sheets = workbook.sheets(data).items()
    return _not_empty(find_header(name, workbook.rows(sheet), is_known) for name, sheet in sheets)


def _choose_sheet(
    sheets: list[Grid], settings: FileSettings, is_session: HeaderTest | None
) -> Grid:
    names = [sheet.label for sheet in sheets]
    chosen = _likely_sheets(sheets, is_session)
    if settings.sheet == "all" and "all" not in names:
        return _joined_sheets(chosen)
    if settings.sheet is not None:
        meant = matching(settings.sheet, names)
        if not meant:
            raise InputError(f"no sheet is named {quote(settings.sheet)}; it has {listing(names)}")
        chosen = [sheet for sheet in sheets if sheet.label in meant]
    if len(chosen) > 1:
        raise InputError(
            f"several sheets could be meant: {listing(sheet.label for sheet in chosen)}; choose "
            f"with {settings.option('sheet', 'NAME')}, or {settings.option('sheet', 'all')}"
        )
    return replace(chosen[0], label=quote(chosen[0].label))


def _likely_sheets(sheets: list[Grid], is_session: HeaderTest | None) -> list[Grid]:
    most_known = max(sheet.score.known_names for sheet in sheets)
    likely = [sheet for sheet in sheets if sheet.score.known_names >= min(most_known, 2)]
    if is_session is None:
        return likely
    return [sheet for sheet in likely if is_session(sheet.header)] or likely[:1]


def _joined_sheets(sheets: list[Grid]) -> Grid:
    names = listing(sheet.label for sheet in sheets)
    if any(sheet.header != sheets[0].header for sheet in sheets):
        raise InputError(f"the sheets {names} differ in columns")
    body = itertools.chain.from_iterable(sheet.body for sheet in sheets)
    return replace(sheets[0], label=names, body=body)
