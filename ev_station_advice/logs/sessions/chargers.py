"""Which charger each session used: by a column's header, or else by how its values behave."""

import numpy as np

from ev_station_advice.logs.sessions.model import Stays
from ev_station_advice.logs.sessions.occupancy import occupancy, overlapping_pairs
from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.column import Column, count_distinct, group_ids
from ev_station_advice.logs.tables.table import Table
from ev_station_env.arrays import Bools, Floats, Ints
from ev_station_env.scenario.log_settings import LogSettings

# How often chance would have given two cars at once the same value, for it to mean something that
# they never have. A header that calls its values ids is evidence of its own.
_CLASHES_BY_CHANCE = 5.0
_CLASHES_BY_CHANCE_OF_IDS = 1.5
# Drivers too are in one place at a time, but there are many more of them than cars at once.
_MOST_CHARGERS_PER_CAR = 3


def charger_ids(
    table: Table, roles: Roles, start_s: Floats, stay_s: Floats, rows: Bools, settings: LogSettings
) -> Ints:
    """A number for each row's charger, or -1. `rows` are those in use."""
    column = _by_header(roles, rows)
    if column is None and settings.columns.charger is None:
        column = _by_values(table.spare_columns, roles, start_s, stay_s, rows)
        if column:
            table.report.columns["charger"] = column.name
            table.report.choices["charger"] = (
                "found by its values, of which none has two cars at once"
            )
    if column is None:
        return np.full(len(rows), -1)
    return _ids(column, roles)


def names_sockets(roles: Roles, rows: Bools) -> bool:
    """Whether the names that tell the ports apart are those of sockets."""
    column = _by_header(roles, rows)
    return column is not None and (column is roles.connector or terms.SOCKET(column.name))


def _ids(column: Column, roles: Roles) -> Ints:
    return np.where(column.missing, -1, group_ids(roles.site, column))


def _by_header(roles: Roles, rows: Bools) -> Column | None:
    chargers = count_distinct(rows, roles.charger) if roles.charger else 0
    connectors = count_distinct(rows, roles.connector) if roles.connector else 0
    # A rapid charger has up to three connectors. More than that are a station's numbered ports.
    column = roles.connector if chargers < 2 and connectors > 3 else roles.charger
    if column is None or len(column.sample()) < 2:  # One name throughout may be a whole station's.
        return None
    return column


def _by_values(
    columns: list[Column], roles: Roles, start_s: Floats, stay_s: Floats, rows: Bools
) -> Column | None:
    """The column with the fewest values among those that behave as chargers' names."""
    by_start = np.flatnonzero(rows)[np.argsort(start_s[rows], kind="stable")]

    def names_chargers(column: Column) -> bool:
        stays = Stays.known(start_s[by_start], stay_s[by_start], _ids(column, roles)[by_start])
        return _are_chargers(stays, is_id=terms.IDENTIFIER(column.name))

    found = filter(names_chargers, columns)
    return min(found, key=lambda column: count_distinct(rows, column), default=None)


def _are_chargers(stays: Stays, is_id: bool) -> bool:
    """Whether the values in `stays.charger` keep apart the cars that were present together."""
    is_named = stays.charger >= 0
    if len(is_named) < 2 or is_named.mean() < 0.9:
        return False
    stays = stays.take(is_named)
    names, sessions = np.unique(stays.charger, return_counts=True)
    at_once = occupancy(stays)
    # A station that was often full has shown all its ports.
    most_names = at_once.cars if at_once.is_limit else _MOST_CHARGERS_PER_CAR * at_once.cars
    if len(names) > min(most_names, len(stays.charger) / 3):
        return False
    chance_of_same_name = np.square(sessions / sessions.sum()).sum()
    by_chance = overlapping_pairs(stays) * chance_of_same_name
    clashes = sum(overlapping_pairs(stays.take(stays.charger == name)) for name in names)
    enough = _CLASHES_BY_CHANCE_OF_IDS if is_id else _CLASHES_BY_CHANCE
    return bool(by_chance >= enough and clashes <= by_chance / 50)  # A few are clock errors.
