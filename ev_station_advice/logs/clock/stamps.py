"""One cell as a date, a clock time and an offset from UTC, in any usual spelling."""

import datetime as dt
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.tables.text import as_text, fold
from ev_station_env.arrays import Floats, Ints

DAY_S = 86_400
YEARS = range(1990, 2100)
EPOCH = dt.date(1970, 1, 1)
LONGEST_STAMP = 100  # Characters
LARGEST_OFFSET_S = 14 * 3600

# A spreadsheet counts days from 30 December 1899. Numbers are taken for times from 2000 to 2099.
_SPREADSHEET_DAY_1970 = 25_569
_SPREADSHEET_DAY_2000 = 36_526
_SPREADSHEET_DAY_2100 = 73_051
_UNIX_TIME_2000 = 946_684_800
_UNIX_TIME_2100 = 4_102_444_800

_MONTH_NAMES = (
    "january janvier januar janner januari enero",
    "february fevrier februar februari febrero",
    "march mars marz maerz mrz maart mrt marzo",
    "april avril abril",
    "may mai mei mayo",
    "june juin juni junio",
    "july juillet juli julio",
    "august aout augustus agosto",
    "september septembre septiembre setiembre",
    "october octobre oktober octubre",
    "november novembre noviembre",
    "december decembre dezember diciembre",
)
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday lundi mardi mercredi jeudi vendredi "
    "samedi dimanche montag dienstag mittwoch donnerstag freitag samstag sonnabend sonntag maandag "
    "dinsdag woensdag donderdag vrijdag zaterdag zondag lunes martes miercoles jueves viernes "
    "sabado domingo"
)
_FILLERS = "t at the of on st nd rd th er le a de del la las el um am den uhr om op uur u h hrs"
# Names may be cut short. "jui" could be June or July.
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEKDAYS = {name[:length] for name in _WEEKDAY_NAMES.split() for length in range(2, 12)}
_IGNORED = _WEEKDAYS | set(_FILLERS.split())
_OFFSET_HOURS = {
    "z utc gmt ut wet": 0,
    "bst west cet mez": 1,
    "cest mesz eet": 2,
    "eest": 3,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "edt": -4,
    "est cdt": -5,
    "cst mdt": -6,
    "mst pdt": -7,
    "pst akdt": -8,
    "akst": -9,
    "hst": -10,
}
_OFFSETS = {name: 3600 * hours for names, hours in _OFFSET_HOURS.items() for name in names.split()}

# Its group is the clock time without any fraction of a second.
CLOCK = re.compile(r"(?<![0-9])([0-9]{1,2}(?::[0-9]{1,2}){1,2})(?:[.,:][0-9]+)?(?![0-9])")
# AM or PM, but not the German "am" before a date.
_MERIDIEM = re.compile(r"([ap])\.? ?m\b\.?(?! \d\d?\.)")
_OFFSET = re.compile(r"(?:\b(?:utc|gmt) ?)?([-+−])(\d\d?)(?::?(\d\d))?(?![-/.\d])")
# Rarer spellings of a clock time, each rewritten with colons.
_REWRITES = (
    # 20240105T1430
    (r"^(\d{4})(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)?(?!\d)", r"\1-\2-\3 \4:\5:0\6"),
    # 14h30
    (r"(?<!\d)(\d\d?) ?[hHu] ?(\d\d)(?: ?m(?:in)? ?(\d\d) ?s?)?(?![\d/.-])", r"\1:\2:0\3"),
    # 2024-01-05 14.30
    (r"(?<=\d\d)(,? +|T|_)(\d\d?)[.-](\d\d)(?:[.-](\d\d))?(?![\d.])", r" \2:\3:0\4"),
    # 2 PM, 14h or 14 Uhr
    (r"(?<![\d/.-])(\d\d?) ?(?=[apAP]\.? ?[mM]\b|[hH]$|Uhr$)", r"\1:00 "),
    # 2024-01-05T14
    (r"^(\d{4}-\d\d-\d\d)[T ](\d\d)(?=Z|$)", r"\1 \2:00"),
)
_TIME_AS_NUMBER = re.compile(r"[0-9]{5}([.,][0-9]+)?|[0-9]{8,19}(\.[0-9]+)?|0[.,][0-9]+")
_DOTNET_DATE = re.compile(r"/Date\((\d{12,13})([-+]\d{4})?\)/")
_BARE_CLOCK = re.compile(r"(\d\d?)[.,](\d\d)(?:\.(\d\d))?|(\d\d)(\d\d)")

Date = tuple[str, str, str]
"""Three fields. A four-digit first field means year, month, day; otherwise the order is open."""


class Stamp(NamedTuple):
    """What a cell says. Whatever it does not say is None."""

    date: Date | None
    seconds: int | None
    """Since midnight."""
    offset_s: int | None
    """East of UTC."""
    dotted: bool = False
    """Whether the date is written with dots, as in 05.01.2024."""


def parse(cell: str | float) -> Stamp | None:
    """A cell's parts, or None if it is no date or time."""
    if not isinstance(cell, str):
        return _from_number(cell)
    if len(cell) > LONGEST_STAMP:
        return None
    clock = CLOCK.search(cell)
    if clock:
        return _with_clock(clock) or _rewritten(cell)
    if _TIME_AS_NUMBER.fullmatch(cell):
        return _from_number(float(cell.replace(",", ".")))
    dotnet_date = _DOTNET_DATE.fullmatch(cell)
    if dotnet_date:
        return _from_number(float(dotnet_date[1]))
    return _date_alone(cell) or _rewritten(cell)


def parse_bare_clock(cell: str | float) -> Stamp | None:
    """A clock time without a colon, 1430 or 14.30, in a column known to hold such times."""
    if isinstance(cell, float) and not cell.is_integer():
        cell = f"{cell:.2f}"
    found = _BARE_CLOCK.fullmatch(as_text(cell).zfill(4))
    if not found:
        return None
    return parse(":".join(field for field in found.groups() if field))


def offset_of(label: str) -> int | None:
    """The seconds east of UTC that a label such as "CEST" or "UTC+02:00" stands for."""
    around = around_clock("", label)
    return around[0].offset_s if around else None


def has_year_first(date: Date) -> bool:
    """Whether a date begins with a year in full, which leaves no doubt of its order."""
    return len(date[0]) == 4


def to_day(date: Date, order: str) -> int | None:
    """Days since 1970 of a date whose fields come in `order`, such as "dmy"."""
    if has_year_first(date):
        order = "ymd"
    fields = dict(zip(order, date, strict=True))
    if len(fields["d"]) > 2:
        return None
    century = 2000 if len(fields["y"]) == 2 else 0
    try:
        found = dt.date(century + int(fields["y"]), int(fields["m"]), int(fields["d"]))
    except ValueError:
        return None
    return (found - EPOCH).days if found.year in YEARS else None


def year_advice(cell: str | float) -> str | None:
    """What to do about a date that cannot be read because of its year, if that is the cause."""
    stamp = parse(cell)
    if stamp is None or stamp.date is None:
        return None
    for field in stamp.date:
        if len(field) == 4 and int(field) not in YEARS:
            meant = f" (was {2000 + int(field)} meant?)" if int(field) < 100 else ""
            return (
                f"the year {field} is not from {YEARS[0]} to {YEARS[-1]}{meant}, so correct the "
                "years in the file"
            )
    return None


def iso_date(day: float) -> str:
    """A count of days since 1970 as a date."""
    return (EPOCH + dt.timedelta(int(day))).isoformat()


def weekday(time_s: Floats) -> Floats:
    """The day of the week of each time, Monday being 0. 1970 began on a Thursday."""
    return (time_s // DAY_S + 3) % 7


def day_of_year(days: Ints) -> Ints:
    """Each of these days since 1970 as its number in its year, 1 being the first of January."""
    dates = days.astype("datetime64[D]")
    return np.asarray((dates - dates.astype("datetime64[Y]")).astype(np.int64) + 1)


def _rewritten(cell: str) -> Stamp | None:
    """A cell whose clock time has one of the rarer spellings."""
    for pattern, replacement in _REWRITES:
        text, count = re.subn(pattern, replacement, cell, count=1)
        if not count:
            continue
        # A replacement puts a 0 before the seconds, in case there are none.
        clock = CLOCK.search(re.sub(r":0(\d\d)", r":\1", text))
        if clock:
            return _with_clock(clock)
    return None


def _with_clock(clock: re.Match[str]) -> Stamp | None:
    """The stamp of the text in which `CLOCK` found this match."""
    text = clock.string
    around = around_clock(text[: clock.start()], text[clock.end() :])
    if around is None:
        return None
    day, meridiem = around
    seconds = clock_s(clock[1], meridiem)
    if seconds is None:
        return None
    return Stamp(day.date, seconds, day.offset_s, day.dotted)


def _date_alone(text: str) -> Stamp | None:
    around = around_clock(text, "")
    if around is None:
        return None
    day, _ = around
    return day if day.date else None


def clock_s(clock: str, meridiem: str) -> int | None:
    """Seconds since midnight of a clock time. `meridiem` is "a", "p" or empty."""
    fields = list(map(int, clock.split(":")))
    hour, minute = fields[:2]
    second = fields[2] if len(fields) > 2 else 0
    if meridiem == "a":
        if hour > 12:
            return None
        hour %= 12
    elif meridiem == "p" and hour < 12:
        hour += 12
    seconds = 3600 * hour + 60 * minute + second
    # Both a leap second and 24:00 are times.
    is_valid = minute < 60 and second <= 60 and seconds <= DAY_S
    return seconds if is_valid else None


@lru_cache(maxsize=1 << 15)
def around_clock(before: str, after: str) -> tuple[Stamp, str] | None:
    """The date and offset in the text on either side of a clock time, and its "a", "p" or ""."""
    meridiem, after = _take_meridiem(fold(after))
    offset_s, after = _take_offset(after)
    if offset_s is not None and abs(offset_s) > LARGEST_OFFSET_S:
        return None
    text = f"{fold(before)} {after}"
    numbers = re.findall(r"[0-9]+", text)
    month = None
    for word in re.findall(r"[^\W\d_]+", text):
        if word in _OFFSETS:
            if offset_s is None:
                offset_s = _OFFSETS[word]
        elif word in _MONTHS and len(numbers) == 2:
            month = _MONTHS[word]  # The last one counts: "mar" is also a Tuesday.
        elif word not in _IGNORED:
            return None
    if not numbers:
        return Stamp(None, None, offset_s), meridiem
    date = _date_of(numbers, month)
    if date is None:
        return None
    dotted = bool(re.search(r"\d\. ?\d\d?\. ?\d", text))
    return Stamp(date, None, offset_s, dotted), meridiem


def _take_meridiem(text: str) -> tuple[str, str]:
    """The "a" or "p" of an AM or PM that begins a text, and the rest of the text."""
    found = _MERIDIEM.match(text)
    if not found:
        return "", text
    return found[1], text[found.end() :]


def _take_offset(text: str) -> tuple[int | None, str]:
    """The seconds of an offset such as +02:00 in a text, and the rest of the text."""
    has_date = re.search(r"\d[-/.]\w+[-/.]\d", text)  # Its hyphens are no minus signs.
    found = _OFFSET.search(text)
    if has_date or not found:
        return None, text
    sign, hours, minutes = found.groups()
    offset_s = 3600 * int(hours) + 60 * int(minutes or 0)
    if sign != "+":
        offset_s = -offset_s
    # A zone's name may follow its offset, in brackets.
    later_text = re.sub(r"[(\[].*", "", text[found.end() :])
    return offset_s, text[: found.start()] + later_text


def _date_of(numbers: list[str], named_month: int | None) -> Date | None:
    if named_month:
        if len(numbers[0]) == 4:
            year, day = numbers
        else:
            day, year = numbers
        full_year = year if len(year) == 4 else "20" + year
        numbers = [full_year, str(named_month), day]
    elif len(numbers) == 1 and len(numbers[0]) == 8:
        digits = numbers[0]
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if len(numbers) != 3 or any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    return numbers[0], numbers[1], numbers[2]


def _from_number(number: float) -> Stamp | None:
    """A spreadsheet's day count or fraction of a day, a date as bare digits, or Unix time."""
    if 0 <= number < 1:
        return Stamp(None, round(number * DAY_S), None)
    if _SPREADSHEET_DAY_2000 <= number < _SPREADSHEET_DAY_2100:
        day, seconds = divmod(round((number - _SPREADSHEET_DAY_1970) * DAY_S), DAY_S)
        return Stamp(_fields(day), seconds, None)
    if 2e7 <= number < 2.1e7:  # 20240105
        return _date_alone(as_text(number))
    if 2e11 <= number < 2.1e11 or 2e13 <= number < 2.1e13:  # 202401051430, or with seconds
        return _rewritten(as_text(number))
    for per_second in (1, 1e3, 1e6, 1e9):
        if _UNIX_TIME_2000 <= number / per_second < _UNIX_TIME_2100:
            day, seconds = divmod(int(number / per_second), DAY_S)
            return Stamp(_fields(day), seconds, 0)
    return None


@lru_cache(maxsize=1 << 15)
def _fields(day: int) -> Date:
    date = EPOCH + dt.timedelta(day)
    return str(date.year), str(date.month), str(date.day)
