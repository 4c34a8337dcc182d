"""Charge records (CDRs) of OCPI 2.1.1 and 2.2.1, whose fields mean what the standard says."""

import numpy as np
import pandas as pd

from ev_station_advice.logs.clock.countries import country_zone
from ev_station_advice.logs.tables.column import Column, group_ids
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import as_text
from ev_station_env.arrays import Bools, Ints
from ev_station_env.scenario.log_settings import LogSettings

# For each role, its field in the standard, from the likeliest down.
_FIELDS = {
    "start": ("start_date_time",),
    "end": ("end_date_time", "stop_date_time"),
    "energy": ("total_energy",),
    "charger": ("cdr_location.evse_uid", "cdr_location.evse_id", "location.evses.uid"),
    "connector": ("cdr_location.connector_id", "location.evses.connectors.id"),
    "session": ("id",),
    "net": ("total_cost.excl_vat", "total_cost.before_taxes", "total_cost"),
    "idle_duration": ("total_parking_time",),
}
_ENERGY_COST_FIELDS = ("total_energy_cost.excl_vat", "total_energy_cost.before_taxes")
_COUNTRY_FIELDS = ("cdr_location.country", "location.country", "country_code")
_PARTY_FIELDS = ("country_code", "party_id")
# The fields that only this module reads.
OWN_FIELDS = ("credit", "credit_reference_id", *_COUNTRY_FIELDS, *_PARTY_FIELDS)


def holds_records(table: Table) -> bool:
    """Whether a table has the fields that every charge record must have."""
    has_place = "cdr_location.id" in table.header or "location.id" in table.header
    return has_place and {"start_date_time", "total_energy", "auth_method"} <= {*table.header}


def with_standard_fields(table: Table, settings: LogSettings) -> LogSettings:
    """The settings, with the standard's columns and unit wherever the user names none."""
    given = settings.columns.model_dump(exclude_none=True)
    standard = {}
    for role, names in _FIELDS.items():
        present = [name for name in names if name in table.columns and table.columns[name].sample()]
        if present:
            standard[role] = present[0]
    if "paid" in given:
        standard.pop("net", None)
    if "duration" in given:
        standard.pop("end", None)
    if given.keys() & {"charge_duration", "charge_end"}:
        standard.pop("idle_duration", None)
    unit = settings.energy_unit
    if unit is None and "energy" not in given:
        unit = "kWh"
    columns = settings.columns.model_copy(update=standard | given)
    return settings.model_copy(update={"columns": columns, "energy_unit": unit})


def energy_cost(table: Table, net: Column | None) -> Column | None:
    """The part of each bill that is for the energy, where the bills are the standard's."""
    if not (holds_records(table) and net and net.name in _FIELDS["net"]):
        return None
    return next(filter(None, map(table.columns.get, _ENERGY_COST_FIELDS)), None)


def idle_unit(table: Table, column: Column | None) -> str | None:
    """The standard's unit, where this column of idle times is the standard's."""
    is_standard = holds_records(table) and column and column.name in _FIELDS["idle_duration"]
    return "h" if is_standard else None


def station_zone(table: Table, kept: Bools) -> str | None:
    """The zone of the site's country or, where the records name none, of the operator's."""
    for field in _COUNTRY_FIELDS:
        column = table.columns.get(field)
        codes = {text.upper() for text in column.texts(kept)} - {""} if column else set()
        if codes:
            return country_zone(codes.pop()) if len(codes) == 1 else None
    return None


def drop_credits(table: Table, row_filter: RowFilter) -> None:
    """A record is never changed: a credit record cancels it, and a corrected one may follow."""
    credit = table.columns.get("credit")
    if credit is None:
        return
    is_credit = credit.map(lambda cell: as_text(cell).lower() == "true", bool)
    row_filter.drop("credit record", is_credit)
    references = table.columns.get("credit_reference_id")
    ids = table.columns.get("id")
    if references and ids:
        parties = [table.columns.get(field) for field in _PARTY_FIELDS]
        party = np.broadcast_to(group_ids(*parties), is_credit.shape)
        cancelled = _record_keys(party, references)[is_credit]
        row_filter.drop("credited", _record_keys(party, ids).isin(cancelled))


def _record_keys(party: Ints, ids: Column) -> pd.MultiIndex:
    """An id is unique only within its party, and its case does not count."""
    return pd.MultiIndex.from_arrays([party, ids.map(lambda cell: as_text(cell).lower(), object)])
