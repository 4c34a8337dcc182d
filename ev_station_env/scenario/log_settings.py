"""How a charging log is read. A calibrated scenario keeps these, so that replay reads it alike."""

import codecs
import contextlib
import zoneinfo
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from ev_station_env.errors import InputError, suggest

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_GROUPS = {"all": range(7), "weekdays": range(5), "weekends": range(5, 7)}


def flag(name: str) -> str:
    """The command line's name for an option: `power_kw` is `--power-kw`."""
    return "--" + name.replace("_", "-")


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class FileSettings(_Frozen):
    """What settles the reading of any table. Whatever is None is worked out from the file."""

    encoding: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    written_in: str | None = None
    """The zone of times that carry no offset, where it is not the station's."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is not None and not _is_text_encoding(name):
            raise ValueError(f"unknown encoding {name!r}; try utf-8 or cp1252")
        return name

    @field_validator("written_in", "timezone", check_fields=False)
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return None if name is None else zone_name(name)

    @classmethod
    def option(cls, key: str, value: str) -> str:
        """How a user gives a setting, for messages."""
        return f"{flag(key)} {value}"

    @classmethod
    def column_option(cls, role: str) -> str:
        """How a user names a column, for messages."""
        return f"--column {role}=NAME"

    @classmethod
    def from_options(cls, **options: Any) -> Self:
        """Settings from a user's options, with a plain error for a bad one."""
        given = {key: value for key, value in options.items() if value is not None}
        try:
            return cls(**given)
        except ValidationError as error:
            raise InputError(cls._first_fault(error)) from None

    @classmethod
    def _first_fault(cls, error: ValidationError) -> str:
        fault = error.errors()[0]
        key = str(fault["loc"][0])
        if fault["type"] != "extra_forbidden":
            cause = fault["msg"].removeprefix("Value error, ")
            return f"{cls.option(key, str(fault['input']))}: {cause}"
        unknown = str(fault["loc"][-1])
        if key == "columns":
            return f"unknown column role {unknown!r}; {suggest(unknown, LogColumns.model_fields)}"
        return f"unknown option {unknown!r}; {suggest(unknown, cls.model_fields)}"


class LogColumns(_Frozen):
    """The header of the column that plays each role, or "none" to do without it."""

    start: str | None = None
    start_time: str | None = None
    end: str | None = None
    end_time: str | None = None
    duration: str | None = None
    energy: str | None = None
    site: str | None = None
    charger: str | None = None
    connector: str | None = None
    session: str | None = None
    timezone: str | None = None
    soc_start: str | None = None
    soc_end: str | None = None
    charge_start: str | None = None
    charge_start_time: str | None = None
    charge_end: str | None = None
    charge_end_time: str | None = None
    charge_duration: str | None = None
    idle_duration: str | None = None
    paid: str | None = None
    net: str | None = None


class LogSettings(FileSettings):
    """Which rows of a log to use, and how to read them. It is a scenario file's `[log]` table.

    Each is the `calibrate` option of that name. What is not given is worked out from the file.

    Attributes:
        site: a site, by any part of its name that is unique. Several, or "all", are pooled.
        speed: "rapid" or "slow", to keep only such chargers.
        where: conditions that a row must meet, such as "Model~rapid".
        days: "all", "weekdays", "weekends", or a list such as "fri,sat".
        timezone: the station's zone, such as "Europe/Paris".
        written_in: the zone of times that carry no offset, where it is not the station's.
        columns: the header of the column that plays each role.
        energy_unit: "Wh", "kWh" or "MWh".
        duration_unit: "ms", "s", "min", "h" or "d".
        date_order: "dmy", "mdy" or "ymd".
        decimal: the decimal mark.
        encoding: the text's encoding, such as "cp1252".
        sheet: a workbook's sheet, or "all" to join them.
    """

    price: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """The price in force while the log was recorded. `calibrate` fills it in."""
    site: str | tuple[str, ...] | None = None
    speed: Literal["rapid", "slow"] | None = None
    timezone: str | None = None
    where: tuple[str, ...] = ()
    days: str = "all"
    energy_unit: Literal["Wh", "kWh", "MWh"] | None = None
    duration_unit: Literal["ms", "s", "min", "h", "d"] | None = None
    columns: LogColumns = LogColumns()

    @field_validator("site", mode="before")
    @classmethod
    def _one_site_as_text(cls, site: object) -> object:
        if isinstance(site, list | tuple) and len(site) < 2:
            return next(iter(site), None)
        return site

    @property
    def sites(self) -> tuple[str, ...]:
        """`site`, however many it names."""
        return (self.site,) if isinstance(self.site, str) else self.site or ()

    @field_validator("days")
    @classmethod
    def _known_days(cls, days: str) -> str:
        _weekdays(days)
        return days

    @field_validator("energy_unit", mode="before")
    @classmethod
    def _any_case(cls, unit: object) -> object:
        return {"wh": "Wh", "kwh": "kWh", "mwh": "MWh"}.get(str(unit).lower(), unit)

    @property
    def weekdays(self) -> frozenset[int]:
        """The chosen days of the week, Monday being 0."""
        return _weekdays(self.days)


class SeriesSettings(FileSettings):
    """What settles the times of a file with a row for each period."""

    value_name: ClassVar[str]
    needs_dates: ClassVar[bool]
    """Whether the file is of no use if its days and months could be swapped."""

    time_column: str | None = None
    hour_column: str | None = None
    times_mark: Literal["start", "middle", "end"] | None = None
    """Where in its period a row's time is. A reading at an instant is in the middle of its own."""


class TariffSettings(SeriesSettings):
    """How a price file is read. Each key but `zones` is a `--tariff-option`.

    It also takes `written_in`, `date_order`, `decimal`, `encoding` and `sheet`, as `LogSettings`
    does.

    Attributes:
        zones: the price zone, node or series to use, where the file has several.
        unit: the prices' unit, such as "EUR/MWh" or "p/kWh".
        price_column: the header of the prices.
        time_column: the header of the times or dates.
        hour_column: the header of the periods that are numbered through the day.
        times_mark: whether a row's time is the "start", "middle" or "end" of its period.
    """

    value_name = "price"
    needs_dates = False

    zones: tuple[str, ...] = ()
    unit: str | None = None
    price_column: str | None = None

    @classmethod
    def option(cls, key: str, value: str) -> str:
        """How a user gives a setting, for messages."""
        return f"--tariff-option {key}={value}"

    @classmethod
    def column_option(cls, role: str) -> str:
        """How a user names a column, for messages."""
        return cls.option(f"{role}_column", "NAME")


class SolarSettings(SeriesSettings):
    """How a file of solar output is read. Each key is a `--solar-option`."""

    value_name = "solar output"
    needs_dates = True

    column: str | None = None
    unit: str | None = None

    @classmethod
    def option(cls, key: str, value: str) -> str:
        """How a user gives a setting, for messages."""
        return f"--solar-option {key}={value}"

    @classmethod
    def column_option(cls, role: str) -> str:
        """How a user names a column, for messages."""
        return cls.option("column" if role == "output" else f"{role}_column", "NAME")


def zone_name(name: str) -> str:
    """A time zone's name as the IANA database spells it."""
    # Some file systems would also find "europe/paris", so a name in lower case is looked up below.
    with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        if zoneinfo.ZoneInfo(name).key == name and not name.islower():
            return name
    known = {zone.lower(): zone for zone in sorted(zoneinfo.available_timezones())}
    wanted = name.strip().lower().replace(" ", "_")
    if wanted in known:
        return known[wanted]
    city = wanted.split("/")[-1]
    alike = [zone for lower_name, zone in known.items() if lower_name.endswith(f"/{city}")]
    hint = f"did you mean {alike[0]!r}?" if alike else "use a name such as Europe/Paris"
    raise InputError(f"unknown time zone {name!r}; {hint}")


def _is_text_encoding(name: str) -> bool:
    """Python also counts such things as base64 among its encodings."""
    try:
        return codecs.lookup(name)._is_text_encoding
    except LookupError:
        return False


def _weekdays(days: str) -> frozenset[int]:
    chosen: set[int] = set()
    for part in days.lower().split(","):
        word = part.strip()
        if word in _DAY_GROUPS:
            chosen.update(_DAY_GROUPS[word])
        elif word[:3] in WEEKDAYS:
            chosen.add(WEEKDAYS.index(word[:3]))
        else:
            raise ValueError(f"unknown days {word!r}; {suggest(word, [*_DAY_GROUPS, *WEEKDAYS])}")
    return frozenset(chosen)
