"""Finding a table's header among the titles, units and data at the top of a file."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ev_station_advice.logs.tables import workbook
from ev_station_advice.logs.tables.text import as_text, words

MAX_TITLE_ROWS = 100
_MAX_COLUMNS = 2000
_LONGEST_NAME = 120
_UNIT_CELL = re.compile(
    r"[\[(]?(\S{0,5}/)?([km]?wh?|min|h|s|%|eur|€|utc|hh:mm(:ss)?)[\])]?"
    r"|\[[^\]]{0,8}\]|°?[cf]|[vaw]/m.?2|k?va?r?|a|hz",  # Those of an inverter's other columns
    re.I,
)
_DATE_FORMAT = re.compile(
    r"[\[(]?[dmyjt]{1,4}[-/.][dmyjt]{1,4}[-/.][dmyjt]{1,4}([ T][hms:]+)?[\])]?", re.I
)
_NUMBER_OR_CLOCK = re.compile(r"[-+]?\d[-\d:., ]*")
_MOST_HEADER_ROWS = 8
_LEAST_HOURS_ACROSS = 20
_DATE_OR_DECIMAL = re.compile(r"\d[-/.]\d+[-/.]\d|^-?\d+[.,]\d+$")

Row = tuple[int, Sequence[Any]]
"""A row's number in its file, and its cells."""
NameTest = Callable[[str], bool]


class Score(NamedTuple):
    """How much a grid looks like the table that is sought. An earlier field counts for more."""

    known_names: int
    rows_as_wide_as_header: int
    header_cells: int


@dataclass
class Grid:
    """One sheet, or one way to split a text file into cells, read as far as its header."""

    label: str
    """The sheet's name, or the format's."""
    score: Score
    header: list[str]
    title: str
    """The text above the header."""
    body: Iterator[Row]


def header_matches(name: str, header: Iterable[str]) -> list[str]:
    """The headers that a user may mean by `name`."""
    names = list(header)
    exact = [each for each in names if each == name]
    alike = [each for each in names if words(each) == words(name)]
    within = [each for each in names if f" {words(name)} " in f" {words(each)} "]
    return exact or alike or within


def find_header(label: str, rows: Iterator[Row], is_known: NameTest) -> Grid | None:
    """Take the row with the most known names as the header. None if there are no cells."""
    filled_rows = (row for row in rows if any(cell not in ("", None) for cell in row[1]))
    head = list(itertools.islice(filled_rows, MAX_TITLE_ROWS))
    texts = [_as_texts(cells) for _, cells in head]
    if not any(map(any, texts)):
        return None
    header_at, known_names = _likeliest_header(texts, is_known)
    header, title_end, body_at = _whole_header(texts, header_at)
    title = " ".join(cell for cells in texts[:title_end] for cell in cells if cell)
    as_wide = sum(len(cells) == len(header) > 1 for cells in texts[body_at:])
    score = Score(known_names, as_wide, _filled_cells(texts[header_at]))
    return Grid(label, score, header, title, itertools.chain(head[body_at:], rows))


def _likeliest_header(texts: list[list[str]], is_known: NameTest) -> tuple[int, int]:
    """The header's place among the rows, and the number of known names in it."""
    widths = list(map(_filled_cells, texts))
    later_widths = widths[len(widths) // 2 :]
    usual_width = Counter(later_widths).most_common(1)[0][0]

    def is_wide(place: int) -> bool:
        return widths[place] >= max(2, usual_width / 2)

    def known_names(place: int) -> int:
        cells = [cell for cell in texts[place] if cell]
        if not is_wide(place) or any(map(_DATE_OR_DECIMAL.search, cells)):
            return 0
        if not _numbers_hours_across(cells):
            cells = [cell for cell in cells if not _NUMBER_OR_CLOCK.fullmatch(cell)]
        return sum(is_known(cell) for cell in cells if len(cell) < _LONGEST_NAME)

    def rank(place: int) -> tuple[int, bool, int]:
        return known_names(place), is_wide(place), min(widths[place], usual_width)

    best = max(range(len(texts)), key=rank)  # The first of equals
    return best, known_names(best)


def _numbers_hours_across(cells: list[str]) -> bool:
    """Whether a row's numbers count the periods of a day, as no row of data does."""
    numbers = [int(found[0]) for cell in cells if (found := re.match(r"\d{1,3}", cell))]
    counts_on = sum(0 <= later - earlier <= 1 for earlier, later in itertools.pairwise(numbers))
    return len(set(numbers)) >= _LEAST_HOURS_ACROSS and counts_on >= 0.9 * len(numbers)


def _whole_header(texts: list[list[str]], found_at: int) -> tuple[list[str], int, int]:
    """The columns' names, the place of their first row, and that of the first row of data.

    The names may be spread over rows: groups above them, and units some rows below.
    """
    above = _rows_of_words(texts, found_at, step=-1)
    below = _rows_of_words(texts, found_at, step=1)
    found = texts[found_at]
    if _is_row_of_units(found) and above:
        # Beside the names stand a device's, or its type, which are the same for many columns.
        names_at = max(above, key=lambda place: len(set(texts[place]) - {""}))
        return _joined(texts[names_at], found), names_at, found_at + 1
    if found_at + 1 < len(texts) and _is_row_of_units(texts[found_at + 1]):
        return _joined(found, texts[found_at + 1]), found_at, found_at + 2
    for units_at in below:
        if _is_row_of_units(texts[units_at]):
            return _joined(found, texts[units_at]), found_at, units_at + 1
    for other_at in [*below[:1], *above[:1]]:
        upper_at, lower_at = sorted((found_at, other_at))
        names = _grouped(texts[upper_at], texts[lower_at])
        if _tells_apart(names) and not _tells_apart(found[: len(names)]):
            return names, upper_at, lower_at + 1
    return found, found_at, found_at + 1


def _rows_of_words(texts: list[list[str]], header_at: int, step: int) -> list[int]:
    """The places of the rows next to a header, on one side, that may be a part of it."""
    header = texts[header_at]

    def may_be_part(place: int) -> bool:
        if not 0 <= place < len(texts):
            return False
        cells = [cell for cell in texts[place] if cell]
        has_data = any(_DATE_OR_DECIMAL.search(cell) for cell in cells)
        numbers = sum(bool(_NUMBER_OR_CLOCK.fullmatch(cell)) for cell in cells)
        is_wide = len(cells) >= min(2, len(header) - 1)
        # A row of serial numbers has no first cell, where a row of data has its time.
        is_data = (has_data or numbers > 0) and (step > 0 or any(texts[place][:1]))
        return is_wide and not is_data

    places = range(header_at + step, header_at + step * _MOST_HEADER_ROWS, step)
    return list(itertools.takewhile(may_be_part, places))


def _grouped(groups: list[str], names: list[str]) -> list[str]:
    """Each name after that of its group, which a merged cell gives only above the first."""
    joined = []
    group = ""
    for own_group, name in itertools.zip_longest(groups, names, fillvalue=""):
        needs_a_group = bool(name) and names.count(name) > 1
        group = own_group or (group if needs_a_group else "")
        joined.append(f"{group} {name}".strip())
    while joined and not joined[-1]:
        joined.pop()
    return joined


def _tells_apart(names: list[str]) -> bool:
    """Whether each column has a name of its own. The first, as an index, may have none."""
    return all(names[1:]) and len(set(names)) == len(names)


def _as_texts(cells: Sequence[Any]) -> list[str]:
    return [as_text(workbook.plain(cell)) for cell in cells[:_MAX_COLUMNS]]


def _filled_cells(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_row_of_units(cells: list[str]) -> bool:
    """Whether all its cells are units, or most are units in brackets, as beside a "Time"."""
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if _UNIT_CELL.fullmatch(cell) or _DATE_FORMAT.fullmatch(cell)]
    in_brackets = sum(unit.startswith("[") for unit in units)
    return bool(filled) and (units == filled or in_brackets > len(filled) / 2)


def _joined(names: list[str], units: list[str]) -> list[str]:
    pairs = itertools.zip_longest(names, units, fillvalue="")
    return [f"{name} {unit}".strip() for name, unit in pairs]
