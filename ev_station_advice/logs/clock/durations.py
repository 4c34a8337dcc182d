"""Lengths of stay: "1:28:23", "1h 28m", "PT88M", or a number whose unit the header gives."""

import contextlib
import math
import re
from collections.abc import Iterable

import numpy as np

from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.quantities import (
    ANY_SIZE,
    is_number,
    median_size,
    read_numbers,
    unit_of,
)
from ev_station_advice.logs.tables.report import Report
from ev_station_advice.logs.tables.text import as_text, fold, quote, words
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings

_UNIT_S = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}
_UNIT_WORDS = {
    "ms": r"ms|milli\w*",
    "s": r"s|ss|secs?|sek|seg|second\w*|sekunden?|segundos?",
    "min": r"m|mm|mn|mins?|minut\w*",
    "h": r"h|hh|hrs?|hours?|heures?|std|stunden?|u|uur|uren|horas?",
    "d": r"d|days?|j|jours?|tage?|dag|dagen|dias?",
}
_CLOCK = re.compile(
    r"(?:(\d+) ?(?:[a-z]+,? ?|[.:](?=\d+:\d+:)))?"  # Days, as in "2 days, 1:28:23" or "2.01:28:23"
    r"(\d+):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?"  # Two or three fields
    r"(?: ?[a-z]+)?"  # A unit
)
_NUMBER_AND_UNIT = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]*)[ ,.]*")
# In "1h28", the number without a unit counts in the next smaller one.
_NEXT_SMALLER_UNIT = {"h": "min", "min": "s"}
_USUAL_STAY_S = (60, 200_000)
_SHORTEST_MEDIAN_STAY_S = 180
# Mean power over a stay: from a car left for days on a socket, to a lorry.
USUAL_POWER_KW = (0.3, 400.0)


def is_duration(cell: str | float) -> bool:
    """Whether a cell could be a length of time."""
    return is_number(cell) or not math.isnan(spelled_s(cell, 60.0))


def read_durations_s(
    column: Column, energy_kwh: Floats, settings: LogSettings, report: Report
) -> Floats:
    """Each row's stay in seconds, or NaN."""
    unit = settings.duration_unit or _unit_by_header(column)
    readings = _readings_by_unit(column, unit, settings)
    if settings.duration_unit and settings.duration_unit not in readings:
        option = settings.option("duration_unit", settings.duration_unit)
        report.without_effect[option] = f"the cells of {quote(column.name)} spell out their units"
    if not readings:
        report.choices["duration"] = "as spelled in each cell"
        return column.map(lambda cell: spelled_s(cell, 1.0), float)
    if unit is not None and unit in readings:
        report.choices["duration"] = unit
        return readings[unit]
    likely = [name for name, stay_s in readings.items() if _is_plausible(stay_s, energy_kwh)]
    if len(likely) != 1:
        options = " or ".join(settings.option("duration_unit", name) for name in likely or readings)
        raise InputError(f"{quote(column.name)} does not state its unit; settle it with {options}")
    report.choices["duration"] = f"{likely[0]}, the only unit that gives a possible power"
    return readings[likely[0]]


def _unit_by_header(column: Column) -> str | None:
    stated = _units_in(column.name)
    cells = column.sample()
    if len(set(stated)) > 1 and _are_bare_numbers(cells):
        # Under "hh:mm:ss", a number below 1 is a spreadsheet's fraction of a day.
        fractions = sum(as_text(cell).startswith(("0.", "0,")) for cell in cells)
        return "d" if fractions > len(cells) / 2 else None
    return stated[0] if stated else None


def _units_in(header: str) -> list[str]:
    header_words = words(header).split()
    units = list(map(_unit_named, header_words))
    stated = []
    for place, unit in enumerate(units):
        # A lone letter is a unit only at the end: "Durée d'occupation" is not in days.
        is_word = len(header_words[place]) > 1
        only_units_follow = all(units[place:])
        if unit and (is_word or only_units_follow):
            stated.append(unit)
    return stated


def _are_bare_numbers(cells: list[str | float]) -> bool:
    return sum(is_number(cell) and not unit_of(cell) for cell in cells) > len(cells) / 2


def _readings_by_unit(column: Column, unit: str | None, settings: LogSettings) -> dict[str, Floats]:
    """The stays in seconds, for each unit that the cells could be in. Empty if they name theirs."""
    cells = column.sample()
    if _are_bare_numbers(cells):
        usual = ANY_SIZE
        if unit:
            usual = (_USUAL_STAY_S[0] / _UNIT_S[unit], _USUAL_STAY_S[1] / _UNIT_S[unit])
        numbers = read_numbers(column, settings, usual)
        return {name: numbers * unit_s for name, unit_s in _UNIT_S.items()}
    has_two_fields = any(re.fullmatch(r"\d+:\d\d?", str(cell)) for cell in cells)
    if has_two_fields:
        return {
            "h": column.map(lambda cell: spelled_s(cell, 60.0), float),
            "min": column.map(lambda cell: spelled_s(cell, 1.0), float),
        }
    return {}


def _is_plausible(stay_s: Floats, energy_kwh: Floats) -> bool:
    with np.errstate(divide="ignore", invalid="ignore"):
        power_kw = median_size(3600 * energy_kwh / stay_s)
    is_usual_power = USUAL_POWER_KW[0] <= power_kw <= USUAL_POWER_KW[1]
    return is_usual_power and median_size(stay_s) >= _SHORTEST_MEDIAN_STAY_S


def require_whole_stay(
    stay: Column,
    stay_s: Floats,
    columns: Iterable[Column],
    energy_kwh: Floats,
    settings: LogSettings,
    report: Report,
) -> None:
    """Refuse a stay that is shorter than the charging: "Parking time" may be the idle part."""
    stay_unit = report.choices["duration"].split(",")[0]
    for other in columns:
        is_charging_time = terms.DURATION(other.name) and terms.CHARGING(other.name)
        if other is stay or not is_charging_time:
            continue
        charging_s = _charging_times_s(other, energy_kwh, stay_unit, settings)
        if charging_s is None:
            continue
        known = ~np.isnan(stay_s + charging_s + energy_kwh)
        # Either column may be rounded, and a few rows may be faulty.
        shorter = int((known & (stay_s < 0.9 * charging_s - 60)).sum())
        if shorter > 0.05 * known.sum():
            raise InputError(
                f"{quote(stay.name)} is shorter than {quote(other.name)} in {shorter} rows, so "
                "it may be only the idle time after charging. Name the stay with "
                f"{settings.column_option('duration')}; if the port was held for both, first "
                "add a column of their sum"
            )


def _charging_times_s(
    column: Column, energy_kwh: Floats, stay_unit: str, settings: LogSettings
) -> Floats | None:
    """A column of charging times, in its own unit or else in the stays'. None if neither fits."""
    units: list[str | None] = [None]
    if stay_unit in _UNIT_S:
        units.append(stay_unit)
    for unit in units:
        with_unit = settings.model_copy(update={"duration_unit": unit})
        with contextlib.suppress(InputError):
            return read_durations_s(column, energy_kwh, with_unit, Report())
    return None


def part_of_stay_s(
    column: Column,
    stay_s: Floats,
    energy_kwh: Floats,
    settings: LogSettings,
    *,
    is_idle: bool = False,
    unit: str | None = None,
) -> Floats:
    """A column of charging times or of idle times, in seconds. All NaN if it cannot be read.

    Where no unit is stated, it is the largest in which the times fit into the stays.
    """
    unknown = np.full(len(stay_s), math.nan)
    unit = unit or _unit_by_header(column)
    try:
        readings = _readings_by_unit(column, unit, settings)
    except InputError:
        return unknown
    if not readings:
        return column.map(lambda cell: spelled_s(cell, 1.0), float)
    if unit is not None and unit in readings:
        return readings[unit]
    for name in sorted(readings, key=_UNIT_S.__getitem__, reverse=True):
        part_s = readings[name]
        is_too_long = part_s > 1.1 * stay_s + 60
        fits = is_too_long.sum() <= 0.05 * ((part_s > 0) & (stay_s > 0)).sum()
        if fits and _is_plausible(stay_s - part_s if is_idle else part_s, energy_kwh):
            return part_s
    return unknown


def _unit_named(word: str) -> str | None:
    return next((unit for unit, form in _UNIT_WORDS.items() if re.fullmatch(form, word)), None)


def spelled_s(cell: str | float, second_field_s: float) -> float:
    """Seconds in a spelled duration. In "1:28", each of the 28 counts `second_field_s` seconds."""
    if not isinstance(cell, str) or len(cell) > 60:
        return math.nan
    text = cell.lower() if cell.isascii() else fold(cell)
    sign = -1 if text.startswith("-") else 1
    text = text.removeprefix("-")
    clock = _CLOCK.fullmatch(text)
    if clock:
        return sign * _clock_duration_s(clock, second_field_s)
    return sign * _sum_of_terms_s(text)


def _clock_duration_s(clock: re.Match[str], second_field_s: float) -> float:
    """Seconds in "1:28", "1:28:23" or "2 days, 1:28"."""
    days, first, second, third = clock.groups()
    in_second_fields = 60 * int(first) + int(second)
    if third:
        seconds = 60 * in_second_fields + float(third.replace(",", "."))
    elif days or clock.string.endswith("h"):
        seconds = 60 * in_second_fields
    else:
        seconds = second_field_s * in_second_fields
    return _UNIT_S["d"] * int(days or 0) + seconds


def _sum_of_terms_s(text: str) -> float:
    """Seconds in "1h 28m", or in ISO 8601's "pt88m"."""
    text = re.sub(r"^pt?|(?<=d)t", "", text)
    has_other_text = bool(_NUMBER_AND_UNIT.sub("", text))
    if has_other_text or not text:
        return math.nan
    total_s = 0.0
    unit = None
    for number, word in _NUMBER_AND_UNIT.findall(text):
        unit = _unit_named(word) if word else _NEXT_SMALLER_UNIT.get(unit or "")
        if unit is None:
            return math.nan
        total_s += float(number.replace(",", ".")) * _UNIT_S[unit]
    return total_s
