"""Numbers in any usual spelling: either decimal mark, grouped digits, a unit beside them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.currencies import ANY_SIGN
from ev_station_advice.logs.tables.text import quote
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import FileSettings

ANY_SIZE = (0.0, math.inf)
_LONGEST_NUMBER = 60
# Letters before a number make a name, such as "R1", unless the number looks like money.
_MONEY_SIGN = rf"(?:[A-Z]{{3}}|(?:{ANY_SIGN})\.?|Rp\.?|R(?= |[0-9]+[.,][0-9]))"
_NUMBER = re.compile(
    r"(?P<bracket>\()?"  # Accountants put a negative amount in brackets.
    r"(?P<sign>[-+−–])?\s*"
    rf"(?P<currency>{_MONEY_SIGN})?\s*"
    r"(?P<sign_after_currency>[-−–])?"
    r"(?P<digits>[0-9][0-9.,'’ \xa0\u202f\u2009]*?|[.,][0-9]+)"
    r"(?:[.,][-–]{1,2})?"  # As in "12,-", which has no cents
    r"(?P<exponent>[eE][-+]?[0-9]{1,3})?\s*"
    rf"(?P<unit>(?:{ANY_SIGN}|/?[A-Za-z])[A-Za-z€£$¢øö/. ]{{0,15}}|[öø]re(?:/kWh)?)?"
    r"(?P<trailing_sign>-)?"
    r"(?(bracket)\))"
)
# Before a number, these are the rupiah and the rand. After one, "Rp" is a Swiss cent.
_LEADING_SIGNS = {"Rp": "IDR", "Rp.": "IDR", "R": "ZAR"}
_FROM_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_DIGITS_AND_MARKS = re.compile(r"[0-9][0-9.,]{0,30}")
_THOUSANDS_GAP = re.compile(r"['’ \xa0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
# As in "1,234", which is about one or about a thousand.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPELLING_BY_MARK = {
    ".": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(,[0-9]{2,3})*,[0-9]{3})(\.[0-9]*)?"),
    ",": re.compile(r"([0-9]*|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}


class _Parts(NamedTuple):
    """A number that is written as text, before its decimal mark is known."""

    digits: str
    scale: float
    """The sign, times the power of ten."""
    unit: str


def is_number(cell: str | float) -> bool:
    """Whether a cell is a number in some spelling."""
    if not isinstance(cell, str):
        return True
    parts = _split(cell)
    return parts is not None and bool(_possible_marks(parts.digits))


def unit_of(cell: str | float) -> str:
    """The text beside a cell's number, such as "kWh"."""
    if not isinstance(cell, str) or (cell[:1].isdigit() and cell[-1:].isdigit()):
        return ""
    parts = _split(cell)
    return parts.unit if parts else ""


def read_numbers(
    column: Column,
    settings: FileSettings,
    usual: tuple[float, float],
    likely_mark: str | None = None,
) -> Floats:
    """Each row's number, or NaN.

    "1,234" is read by the mark that the column's other cells show. Where none shows it, it is read
    by the `likely_mark`, or else only one of the two readings may have its median within `usual`.
    """
    parts = [_split(cell) if isinstance(cell, str) else cell for cell in column.cells]

    def read(mark: str) -> Floats:
        # Unless the user names the mark, a cell that only the other one can read is read by that.
        marks = [mark] if settings.decimal else [mark, _OTHER_MARK[mark]]
        values = [_value(part, marks) for part in parts]
        return np.array(values, dtype=float)[column.codes]

    if settings.decimal:
        return read(settings.decimal)
    texts = {part.digits for part in parts if isinstance(part, _Parts)}
    ambiguous = {text for text in texts if _AMBIGUOUS.fullmatch(text)}
    shown_marks = _shown_marks(texts - ambiguous)
    if len(shown_marks) == 1 or not ambiguous:
        return read(min(shown_marks, default="."))
    if not shown_marks and likely_mark:
        return read(likely_mark)
    if not shown_marks:
        readings = map(read, _SPELLING_BY_MARK)
        likely = [values for values in readings if usual[0] <= median_size(values) <= usual[1]]
        if len(likely) == 1:
            return likely[0]
    remedies = dict.fromkeys(settings.option("decimal", mark) for mark in _OTHER_MARK)
    raise InputError(
        f"in {quote(column.name)}, the mark in {quote(min(ambiguous))} could be a decimal mark or "
        f"could group thousands; settle it with {' or '.join(remedies)}"
    )


def shown_mark(column: Column) -> str | None:
    """The decimal mark that a column's numbers show, if they show just one."""
    marks = _shown_marks(_spellings(column.sample()))
    return marks.pop() if len(marks) == 1 else None


def mark_by_spelling(column: Column, is_whole: bool) -> str | None:
    """The decimal mark, if the mark in "1,234" must group thousands.

    It must if the numbers are known to be whole, or if some have no mark: a program that writes
    three decimals writes them every time.
    """
    texts = _spellings(column.cells)
    marks = {text[-4] for text in texts if _AMBIGUOUS.fullmatch(text)}
    has_bare_hundreds = any(text.isdecimal() and len(text) == 3 for text in texts)
    groups_thousands = len(marks) == 1 and (is_whole or has_bare_hundreds)
    return _OTHER_MARK[marks.pop()] if groups_thousands else None


def _spellings(cells: Iterable[str | float]) -> set[str]:
    """The digits and marks of the numbers that are written as text."""
    parts = (_split(cell) for cell in cells if isinstance(cell, str))
    return {part.digits for part in parts if part}


def rounding_step(values: Floats) -> float:
    """The step that the values are rounded to: 0.01 for two decimals."""
    for decimals in range(6):
        if np.allclose(values.round(decimals), values, rtol=0, atol=1e-9, equal_nan=True):
            return 10.0**-decimals
    return 1e-6


def median_size(values: Floats) -> float:
    """The median absolute value of those that are neither zero nor missing."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if len(sizes) else math.nan


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, spelling in _SPELLING_BY_MARK.items() if spelling.fullmatch(digits)]


def _shown_marks(texts: set[str]) -> set[str]:
    """The decimal marks without which some number could not be read."""
    return {marks[0] for marks in map(_possible_marks, texts) if len(marks) == 1}


def _split(text: str) -> _Parts | None:
    if _DIGITS_AND_MARKS.fullmatch(text):
        return _Parts(text, 1.0, "")
    if len(text) > _LONGEST_NUMBER:
        return None
    # Exports write '12 or ="12" to keep a spreadsheet from changing a cell.
    unguarded = text.removeprefix("'").removeprefix("=").strip('"')
    found = _NUMBER.fullmatch(unguarded.translate(_FROM_FULL_WIDTH))
    if not found:
        return None
    scale = float("1" + (found["exponent"] or ""))
    signs = found.group("bracket", "sign", "sign_after_currency", "trailing_sign")
    if any(sign and sign != "+" for sign in signs):
        scale = -scale
    digits = _THOUSANDS_GAP.sub("", found["digits"].strip())
    currency = _LEADING_SIGNS.get(found["currency"], found["currency"])
    unit = f"{currency or ''} {found['unit'] or ''}".strip()
    return _Parts(digits, scale, unit)


def _value(part: _Parts | float | None, marks: list[str]) -> float:
    """A cell's finite value, by the first of the decimal `marks` that can read it, or NaN."""
    if part is None:
        return math.nan
    if not isinstance(part, _Parts):
        return part if math.isfinite(part) else math.nan
    for mark in marks:
        if _SPELLING_BY_MARK[mark].fullmatch(part.digits):
            ungrouped = part.digits.replace(_OTHER_MARK[mark], "")
            value = float(ungrouped.replace(mark, ".")) * part.scale
            return value if math.isfinite(value) else math.nan
    return math.nan
