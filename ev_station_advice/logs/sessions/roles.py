"""Which column of a log plays which role."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ev_station_advice.logs.sessions import ocpi
from ev_station_advice.logs.sessions.chooser import ColumnChooser
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column, group_ids
from ev_station_advice.logs.tables.money import is_money_header
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import listing, quote
from ev_station_env.arrays import Ints
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings

_KINDS = (
    terms.START,
    terms.END,
    terms.ANY_TIME,
    terms.DURATION,
    terms.ENERGY,
    terms.ENERGY_UNIT,
    terms.METER,
    terms.ZONE,
    terms.CONNECTOR,
    terms.SESSION,
    *terms.SITES,
    *terms.CHARGERS,
)
# A log can do without these, so they do not help to find its header.
_OPTIONAL_KINDS = (
    terms.SOC_START,
    terms.SOC_END,
    terms.CHARGE_END,
    terms.CHARGE_DURATION,
    terms.IDLE_DURATION,
    is_money_header,
    terms.CURRENCY,
)


@dataclass(frozen=True)
class Roles:
    """The chosen columns. With a `start_time`, `start` gives only the date; so too for `end`."""

    start: Column
    start_time: Column | None
    end: Column | None
    end_time: Column | None
    duration: Column | None
    energy: Column
    meter_start: Column | None
    """If set, `energy` is the meter's reading at the end."""
    energy_unit: Column | None
    site: Column | None
    charger: Column | None
    connector: Column | None
    session: Column | None
    timezone: Column | None
    end_timezone: Column | None
    soc_start: Column | None
    soc_end: Column | None
    paid: Column | None
    """Only if the user or a standard names it, as with `net`. Otherwise it is among `money`."""
    net: Column | None
    """The amounts paid, where they are known to be before VAT."""
    currency: Column | None
    paid_for_energy: Column | None = None
    money: tuple[Column, ...] = ()
    charge_start: Column | None = None
    charge_start_time: Column | None = None
    charge_end: Column | None = None
    charge_end_time: Column | None = None
    charge_duration: Column | None = None
    idle_duration: Column | None = None
    idle_unit: str | None = None
    """The unit of `idle_duration`, where a standard fixes it."""

    @property
    def idle_time_is_apart(self) -> bool:
        """Whether `duration` is the charge alone, so that a stay is that and the idle time."""
        return bool(self.duration and self.idle_duration and terms.CHARGING(self.duration.name))

    @property
    def gives_only_charging_times(self) -> bool:
        """Whether the only lengths of time are those of the charges."""
        is_charging = self.duration and terms.CHARGING(self.duration.name)
        return bool(is_charging and not self.idle_duration)

    def take(self, table: Table) -> "Roles":
        """The same roles, played by the columns of a part of their table."""

        def in_part(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(in_part, value))
            return table.columns[value.name] if isinstance(value, Column) else value

        return Roles(**{role: in_part(value) for role, value in vars(self).items()})

    def connector_ids(self) -> Ints:
        """For each row, a number for its site, charger and connector, as far as they are named."""
        ids = group_ids(self.site, self.charger, self.connector)
        return np.broadcast_to(ids, self.start.codes.shape)


def is_log_header(cell: str) -> bool:
    """Whether a cell reads like the name of a log's column."""
    return any(kind(cell) for kind in _KINDS)


def is_optional_header(cell: str) -> bool:
    """Whether a cell reads like the name of a column that tells more about a session."""
    return any(kind(cell) for kind in _OPTIONAL_KINDS)


def may_be_log(header: Sequence[str]) -> bool:
    """Whether a header could name a start and an energy."""
    has_start = any(terms.START(name) or terms.ANY_TIME(name) for name in header)
    return has_start and any(terms.ENERGY(name) or terms.METER(name) for name in header)


def choose_roles(table: Table, settings: LogSettings) -> Roles:
    """Give each role its column, and record the choice."""
    chooser = ColumnChooser(table, settings)
    if chooser.named.get("paid") and chooser.named.get("net"):
        raise InputError("--column paid and --column net both name the amounts; give only one")
    start, start_time = chooser.date_and_clock("start", terms.START)
    energy, meter_start = chooser.energy()
    if start is None or energy is None:
        lacking = [role for role, column in (("start", start), ("energy", energy)) if not column]
        raise InputError(_why_no_log(table, lacking, settings))
    end, end_time = chooser.end()
    duration = None if end or end_time else chooser.duration()
    zones = chooser.free_columns(terms.ZONE)
    end_zones = [zone for zone in zones if terms.ANY_END(zone.name)]
    start_zones = [zone for zone in zones if zone not in end_zones]
    # A column plays one role, so the order of these choices counts.
    roles = Roles(
        start=start,
        start_time=start_time,
        end=end,
        end_time=end_time,
        duration=duration,
        energy=energy,
        meter_start=meter_start,
        energy_unit=_first(chooser.free_columns(terms.ENERGY_UNIT)),
        site=chooser.site(),
        charger=chooser.label("charger", *terms.CHARGERS),
        connector=chooser.label("connector", terms.CONNECTOR),
        session=chooser.label("session", terms.SESSION),
        timezone=chooser.pick("timezone", start_zones[:1]),
        end_timezone=_first(end_zones),
        soc_start=chooser.optional("soc_start", chooser.free_columns(terms.SOC_START)),
        soc_end=chooser.optional("soc_end", chooser.free_columns(terms.SOC_END)),
        paid=chooser.named.get("paid"),
        net=chooser.named.get("net"),
        currency=_first(chooser.free_columns(terms.CURRENCY)),
    )
    roles = _with_charging_times(roles, chooser)
    _record(roles, chooser.named, table)
    does_without_money = "paid" in chooser.named and not (roles.paid or roles.net)
    return replace(
        roles,
        money=() if does_without_money else chooser.money(),
        paid_for_energy=ocpi.energy_cost(table, roles.net),
        idle_unit=ocpi.idle_unit(table, roles.idle_duration),
    )


def _with_charging_times(roles: Roles, chooser: ColumnChooser) -> Roles:
    """One column is enough to tell charging from parking: the user's, or else the most direct."""
    start, start_time = chooser.optional_time("charge_start", terms.CHARGE_START)
    with_start = replace(roles, charge_start=start, charge_start_time=start_time)
    sources = ("charge_duration", "charge_end", "idle_duration")
    wanted = [role for role in sources if chooser.named.get(role)] or sources
    if "charge_duration" in wanted:
        duration = chooser.part_of_stay("charge_duration", terms.CHARGE_DURATION)
        if duration:
            return replace(with_start, charge_duration=duration)
    if "charge_end" in wanted:
        end, end_time = chooser.optional_time("charge_end", terms.CHARGE_END)
        if end or end_time:
            return replace(with_start, charge_end=end, charge_end_time=end_time)
    idle = chooser.part_of_stay("idle_duration", terms.IDLE_DURATION)
    return replace(with_start, idle_duration=idle) if idle else roles


def _record(roles: Roles, named: dict[str, Column | None], table: Table) -> None:
    """Report the column of each role, and any column that the user named in vain."""
    chosen = {role: column for role, column in vars(roles).items() if column}
    table.report.columns = {role: column.name for role, column in chosen.items()}
    stay = roles.end_time or roles.end or roles.duration
    reason = f"the stays come from {quote(stay.name)}" if stay else "it has no time of day"
    for role, column in named.items():
        if column and column not in chosen.values():
            is_part_of_stay = role.startswith(("charge_", "idle_"))
            cause = "the charging times do not need it" if is_part_of_stay else reason
            table.report.without_effect[f"--column {role}={column.name}"] = cause


def _first(columns: list[Column]) -> Column | None:
    return columns[0] if columns else None


def _why_no_log(table: Table, lacking: list[str], settings: LogSettings) -> str:
    if lacking[0] == "start":
        kind = terms.START
        what = "dates"
    else:
        kind = terms.ENERGY
        what = "numbers"
    options = " and ".join(map(settings.column_option, lacking))
    for column in table.columns.values():
        if kind(column.name):
            first_filled = int(np.argmin(column.missing))
            example = table.describe_cell(column, first_filled)
            return (
                f"{quote(column.name)} holds no {what} that can be read: {example}; see {options}"
            )
    return (
        f"it does not look like a charging log: no column gives each session's "
        f"{' or '.join(lacking)}. Its columns are {listing(table.header)}. If it is one, pass "
        f"{options}"
    )
