"""Finding the column for one role of a log. A header proposes, and the cells must agree."""

from collections.abc import Callable, Sequence

import numpy as np

from ev_station_advice.logs.choosing import mostly, only_column, prefer
from ev_station_advice.logs.clock import stamps, times
from ev_station_advice.logs.clock.durations import is_duration
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column, count_distinct
from ev_station_advice.logs.tables.money import is_money_header
from ev_station_advice.logs.tables.quantities import is_number
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import quote
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings


class ColumnChooser:
    """Hands out a table's columns. What the user names comes before what a header suggests."""

    def __init__(self, table: Table, settings: LogSettings) -> None:
        self.table = table
        self.settings = settings
        # By role, the column that the user names, or None for a role to do without.
        self.named: dict[str, Column | None] = {
            role: None if name.lower() == "none" else table.named(name)
            for role, name in settings.columns.model_dump(exclude_none=True).items()
        }
        # The columns that have values, and no role yet.
        self.free = [
            column
            for column in table.columns.values()
            if column not in self.named.values() and column.sample()
        ]

    def free_columns(self, *kinds: Callable[[str], bool]) -> list[Column]:
        """The columns of these kinds that have no role yet."""
        return [column for kind in kinds for column in self.free if kind(column.name)]

    def pick(self, role: str, found: Sequence[Column]) -> Column | None:
        """Give a role the user's column, or else the only one of `found`."""
        if role in self.named:
            return self.named[role]
        column = only_column(role, found, self.settings)
        if column in self.free:
            self.free.remove(column)
        return column

    def label(self, role: str, *kinds: terms.Terms) -> Column | None:
        """For roles that only tell rows apart, where any likely column will do if it is filled."""

        def drawbacks(column: Column) -> tuple[float, bool]:
            share_missing = round(float(column.missing.mean()), 1)
            is_constant = len(column.sample()) < 2
            return share_missing, is_constant

        return self.pick(role, sorted(self.free_columns(*kinds), key=drawbacks)[:1])

    def optional(self, role: str, found: Sequence[Column]) -> Column | None:
        """For roles that a log can do without, where a doubt is reported and is no error."""
        try:
            return self.pick(role, found)
        except InputError as doubt:
            self.table.report.choices[role] = f"not read, as {doubt}"
            return None

    def optional_time(self, role: str, kind: terms.Terms) -> tuple[Column | None, Column | None]:
        """As `date_and_clock`, for a moment that a log can do without."""
        try:
            return self.date_and_clock(role, kind)
        except InputError as doubt:
            self.table.report.choices[role] = f"not read, as {doubt}"
            return None, None

    def part_of_stay(self, role: str, kind: terms.Terms) -> Column | None:
        """A column of how long cars charged, or stood idle."""
        found = [each for each in self.free_columns(kind) if mostly(each, is_duration)]
        return self.optional(role, found)

    def money(self) -> tuple[Column, ...]:
        """Every column that could hold money. Their values tell what each is."""
        found = [each for each in self.free if is_money_header(each.name)]
        return tuple(each for each in found if mostly(each, is_number))

    def date_and_clock(self, role: str, kind: terms.Terms) -> tuple[Column | None, Column | None]:
        """The column of a start's or an end's date, and that of its clock time if it is apart."""
        if role in self.named and self.named[role] is None:
            return None, None
        own = self.free_columns(kind)
        # A time that is named as neither a start nor an end, such as "Date", is the start's.
        general = self.free_columns(terms.ANY_TIME) if role == "start" else []
        datetimes = _holding(own, "datetime")
        dates = _holding(own, "date")
        clocks = _clock_columns(own)
        if not clocks and not datetimes:
            clocks = _clock_columns([each for each in general if terms.CLOCK_ALONE(each.name)])

        general_dates = _holding(general, "date")
        general_datetimes = _holding(general, "datetime")
        if clocks:
            found = datetimes or dates or general_dates or general_datetimes
        else:
            found = datetimes or general_datetimes or dates or general_dates
        date = self.pick(role, _likeliest_times(found))
        if date and times.kind_of(date) == "clock":  # The user named the clock's column.
            return only_column(role, dates or general_dates, self.settings), date

        if date and times.kind_of(date) == "datetime" and _clock_varies(date):
            clocks = []
        clock = self.pick(f"{role}_time", _likeliest_times(clocks))
        if clock and not (times.kind_of(clock) or times.holds_bare_clocks(clock)):
            raise InputError(f"{quote(clock.name)} holds no clock times, such as 14:30")
        return date, clock

    def end(self) -> tuple[Column | None, Column | None]:
        """As `date_and_clock`, if the stays are to be read from the ends."""
        if self.named.get("duration") and "end" not in self.named:
            return None, None
        date, clock = self.date_and_clock("end", terms.END)
        if date and not clock and times.kind_of(date) == "date":
            return None, None  # A date alone tells no stay.
        return date, clock

    def duration(self) -> Column | None:
        """The column of stays, which wins over one of charging times."""
        found = [each for each in self.free_columns(terms.DURATION) if mostly(each, is_duration)]
        return self.pick("duration", prefer(found, lambda name: not terms.CHARGING(name)))

    def energy(self) -> tuple[Column | None, Column | None]:
        """The column of energies and None, or else a meter's readings at the end and the start."""
        found = [each for each in self.free_columns(terms.ENERGY) if mostly(each, is_number)]
        if found or "energy" in self.named:
            return self.pick("energy", found), None
        meters = [each for each in self.free_columns(terms.METER) if mostly(each, is_number)]
        ends = [column for column in meters if terms.ANY_END(column.name)]
        starts = [column for column in meters if terms.ANY_START(column.name)]
        if len(ends) == 1 and len(starts) == 1:
            return ends[0], starts[0]
        return None, None

    def site(self) -> Column | None:
        """A site's own column, or else the next best thing that names a place."""
        found = (
            self.free_columns(terms.SITE)
            or self.free_columns(terms.ADDRESS)
            or self._station_of_several_chargers()
            or self.free_columns(terms.TOWN)
        )
        if len(found) > 1 and "site" not in self.named:
            found = self._id_or_name(prefer(found, terms.SITE_ITSELF))
        return self.pick("site", found)

    def _station_of_several_chargers(self) -> list[Column]:
        """A station may be a charger or a site. A name that chargers share is a site's."""
        chargers = self.free_columns(*terms.CHARGERS)
        named_charger = self.named.get("charger")
        if named_charger:
            chargers.append(named_charger)
        for station in self.free_columns(terms.STATION):
            if not _is_id(station) and any(_is_shared(station, each) for each in chargers):
                return [station]
        return []

    def _id_or_name(self, found: list[Column]) -> list[Column]:
        """A site's name reads better, but its id is safer where names are shared or change."""
        ids = list(filter(_is_id, found))
        go_together = all(np.array_equal(found[0].codes, other.codes) for other in found)
        if go_together:
            with_users_site = [
                column
                for column in found
                if any(name in column.cells for name in self.settings.sites)
            ]
            names = [column for column in found if column not in ids]
            return (with_users_site or names or found)[:1]
        if len(ids) == 1 and all(terms.SITE_ITSELF(column.name) for column in found):
            return ids
        return found


def _holding(columns: list[Column], kind: str) -> list[Column]:
    return [column for column in columns if times.kind_of(column) == kind]


def _clock_columns(columns: list[Column]) -> list[Column]:
    """Those that hold clock times: with a colon if any do, or else bare, such as 1430."""
    with_colons = [each for each in _holding(columns, "clock") if not terms.DURATION(each.name)]
    if with_colons:
        return with_colons
    return [
        each for each in columns if terms.CLOCK_WORD(each.name) and times.holds_bare_clocks(each)
    ]


def _likeliest_times(found: list[Column]) -> list[Column]:
    """Plugging in and out wins over charging, and local time over UTC."""
    if any(terms.PLUGGING(column.name) for column in found):
        found = prefer(found, lambda name: not terms.CHARGING(name))
    return prefer(found, lambda name: times.header_offset(name) is None, terms.LOCAL)


def _clock_varies(column: Column) -> bool:
    """A date that was shifted to UTC shows one clock time, or two with daylight saving."""
    return len({stamp.seconds for stamp in map(stamps.parse, column.sample()) if stamp}) > 2


def _is_id(column: Column) -> bool:
    return terms.IDENTIFIER(column.name) or mostly(column, is_number)


def _is_shared(station: Column, charger: Column) -> bool:
    """Whether there are several stations, and some of them have several chargers."""
    stations = count_distinct(~charger.missing, station)
    chargers = count_distinct(~charger.missing, station, charger)
    return 1 < stations < chargers
