"""Clocks that a file names beside its times: in a header such as "Time (CET)", or in a column."""

import contextlib
import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ev_station_advice.logs.clock import stamps, times
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import as_text, is_missing, quote, words
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import FileSettings, zone_name

_SUMMER_LABEL = re.compile(r"[A-Z]+DT|[CEW]EST|MESZ|BST")
_LABELS_IN_WORDS = {
    "CET": r"central europe",
    "EET": r"eastern europe",
    "EST": r"\b(ept|(?<!australian )eastern (\w+ )?time)\b",
    "CST": r"\b(cpt|(?<!australian )central (\w+ )?time)\b",
    "MST": r"\b(mpt|mountain (\w+ )?time)\b",
    "PST": r"\b(ppt|pacific (\w+ )?time)\b",
}
_UTC = re.compile(r"\b(UTC|GMT)\b", re.I)
_STAMP_IN_UTC = re.compile(r"\d:\d\d(:\d\d)? ?([AP]M ?)?\(?(UTC|GMT)\b", re.I)
_TIMES_IN_UTC = re.compile(
    r"\b(times|time ?stamps|time ?zone|zeit(en|zone|angaben)|tijd(en|zone)|heures|horaire|horas"
    r"|horaria)( (are|is|sind|zijn|sont|given|shown|expressed|in|en))* utc\b"
)


def title_says_utc(table: Table, names: list[str], settings: FileSettings) -> bool:
    """Whether the title puts the times under the headers `names` in UTC."""
    headers_name_a_clock = any(terms.LOCAL(name) or _standard_offsets(name) for name in names)
    if settings.written_in or headers_name_a_clock or not _UTC.search(table.title):
        return False
    title = _STAMP_IN_UTC.sub("", table.title)
    if not _UTC.search(title):  # "Exported at 10:00 UTC" says little of the rows.
        table.report.notes.append(
            "The title has a time in UTC, but the rows are read as local time. If they are in UTC "
            f"too, pass {settings.option('written_in', 'UTC')}."
        )
        return False
    # "(UTC+01:00) Berlin" and "GMT" are written both with summer time and without.
    is_shifted = re.search(r"UTC ?[-+−] ?\d", title, re.I)
    if is_shifted or terms.LOCAL(title) or not _TIMES_IN_UTC.search(words(title)):
        cause = f"its title, {quote(table.title)}, leaves open whether its times are in UTC"
        raise _unclear_clock(cause, settings)
    return True


def require_own_clock(names: Iterable[str], zone: str | None, settings: FileSettings) -> None:
    """Refuse times that are said to be on a clock that the station does not keep.

    They are not converted, as "CET" and "EST" are written both with summer time and without.
    """
    if zone is None or settings.written_in:
        return
    own_labels = {pd.Timestamp(2025, month, 15, tz=zone).tzname() for month in (1, 7)}
    own_standard_s = min(times.seasonal_offsets_s(zone))
    for name in names:
        stated = _standard_offsets(name)
        is_own = own_standard_s in stated.values() or not own_labels.isdisjoint(stated)
        if stated and not is_own:
            cause = f"{quote(name)} names a clock other than that of {zone}"
            raise _unclear_clock(cause, settings)


def label_offsets(column: Column) -> Floats:
    """Each row's offset by a column of labels such as PDT or +02:00. NaN for any other cell."""
    return column.map(lambda cell: stamps.offset_of(as_text(cell)), float)


def column_offsets(
    column: Column, written: Floats, zone: str | None, settings: FileSettings
) -> Floats:
    """Each row's offset by a column of labels such as UTC, CEST, +02:00 or Europe/Paris."""
    offset_s = label_offsets(column)
    labels = sorted({as_text(cell) for cell in column.cells if not is_missing(cell)})
    for label in labels:
        if stamps.offset_of(label) is not None:
            continue
        named_zone = _zone_of_label(label, column, zone, settings)
        if named_zone:
            rows = column.map(as_text, object) == label
            offset_s[rows] = times.offsets_in(written[rows], named_zone)
    # One abbreviation throughout, such as CET, may stand for the zone's summer time too.
    is_one_abbreviation = len(labels) == 1 and labels[0].isalpha() and stamps.offset_of(labels[0])
    if is_one_abbreviation and settings.written_in:
        return np.full(len(written), math.nan)
    if is_one_abbreviation and zone:
        known = ~np.isnan(written + offset_s)
        differs = offset_s != times.offsets_in(written, zone)
        if (known & differs).any():
            cause = f"{quote(column.name)} says {labels[0]} where {zone} keeps another time"
            raise _unclear_clock(cause, settings)
    return offset_s


def _zone_of_label(
    label: str, column: Column, zone: str | None, settings: FileSettings
) -> str | None:
    """The zone that a label names in full. Any other label must mean the station's own clock."""
    with contextlib.suppress(InputError):
        return zone_name(label)
    if zone and not settings.written_in and not _standard_offsets(label):
        cause = f"{quote(column.name)} names an unknown clock, {quote(label)}"
        raise _unclear_clock(cause, settings)
    require_own_clock([label], zone, settings)
    return None


def _standard_offsets(text: str) -> dict[str, int]:
    """The labels in a text, UTC aside, each with its zone's offset in winter."""
    text_words = words(text)
    labels = re.findall(r"(?<![A-Za-z])[A-Z]{2,3}[TZ](?![A-Za-z])", text)
    last_word = re.search(r" ([a-z]{2,3}[tz])$", text_words)  # As in "start_cet"
    if last_word and last_word[1] != "west":
        labels.append(last_word[1].upper())
    labels += [label for label, form in _LABELS_IN_WORDS.items() if re.search(form, text_words)]
    offsets_s = {}
    for label in labels:
        offset_s = stamps.offset_of(label)
        if offset_s:
            offsets_s[label] = offset_s - 3600 if _SUMMER_LABEL.fullmatch(label) else offset_s
    return offsets_s


def _unclear_clock(cause: str, settings: FileSettings) -> InputError:
    return InputError(
        f"{cause}; give the zone that its times are written in, as in "
        f"{settings.option('written_in', 'Europe/Paris')}, or the station's own to keep them"
    )
