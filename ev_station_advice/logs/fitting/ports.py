"""How many cars the station can charge at once, as it stands at the end of the chosen dates.

Each charger has as many ports as it serves cars at once. Counting connectors would not do: a rapid
charger has three, and serves one car at a time. The chargers' ports are summed, so a quiet station
need never be full. A log does not say when a charger came or went, so that is judged from orders
of sessions that chance would hardly give:

- A charger was renamed or replaced if all its sessions come before all those of a newcomer.
- It was removed if the others went on without it for `_ABSENT_S`, and added if they began so.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.clock.stamps import DAY_S, iso_date
from ev_station_advice.logs.sessions.model import Sessions, Stays
from ev_station_advice.logs.sessions.occupancy import (
    ENOUGH_SESSIONS,
    occupancy,
    ports_shown,
    recent,
)
from ev_station_advice.logs.tables.text import counted, listing
from ev_station_env.arrays import Bools, Floats, Ints

# The logarithm of a chance that is too small for an order of sessions to be an accident.
_LOG_CHANCE = math.log(1e-3)
_ABSENT_S = 28 * DAY_S


class _Chargers(NamedTuple):
    """Each array has one value for each charger. A row is a place among all dates' sessions."""

    ports: Ints
    sessions: Ints
    first_row: Ints
    last_row: Ints


def count_ports(sessions: Sessions, fitted_from_s: float, notes: list[str]) -> int | None:
    """The station's ports, or None if no stay is known. Any doubt is added to `notes`.

    `fitted_from_s` is when the sessions begin to which the rates are fitted.
    """
    chosen = Stays.known(sessions.start_s, sessions.stay_s, sessions.charger)
    if not len(chosen.start_s):
        return None
    fitted = chosen.since(min(fitted_from_s, chosen.start_s[-1]))
    all_stays = sessions.stays_on_all_dates
    chargers = _chargers(all_stays, chosen)
    if chargers is None:
        return _ports_without_names(chosen, fitted, sessions.unknown_columns, notes)
    in_service, unchanged_since_s = _in_service(chargers, all_stays, fitted, notes)
    if not in_service.any():
        return _ports_without_names(chosen, fitted, sessions.unknown_columns, notes)
    ports = int(chargers.ports[in_service].sum())
    cars = occupancy(fitted.since(unchanged_since_s)).cars
    if cars != ports:
        notes.append(_ports_differ_from_cars(ports, cars))
    earlier = ports_shown(chosen)
    if earlier > max(ports, cars):
        notes.append(_more_earlier(earlier, ports, is_counted=False))
    return ports


def ports_by_charger(sessions: Sessions) -> list[int]:
    """The ports of each charger in service. Empty if the log does not name its chargers."""
    chosen = Stays.known(sessions.start_s, sessions.stay_s, sessions.charger)
    all_stays = sessions.stays_on_all_dates
    chargers = _chargers(all_stays, chosen) if len(chosen.start_s) else None
    if chargers is None:
        return []
    in_service, _ = _in_service(chargers, all_stays, chosen, notes=[])
    return [int(ports) for ports in chargers.ports[in_service]]


def _chargers(all_stays: Stays, chosen: Stays) -> _Chargers | None:
    rows_by_charger = by_charger(all_stays)
    if not rows_by_charger:
        return None
    return _Chargers(
        ports=np.array([_ports_of(all_stays.take(rows), chosen) for rows in rows_by_charger]),
        sessions=np.array([len(rows) for rows in rows_by_charger]),
        first_row=np.array([rows[0] for rows in rows_by_charger]),
        last_row=np.array([rows[-1] for rows in rows_by_charger]),
    )


def _more_earlier(earlier: int, lately: int, is_counted: bool) -> str:
    verdict = "All of them are counted" if is_counted else "The others seem to be out of service"
    return (
        f"{earlier:,} ports were in use at once earlier in the log, and {lately:,} in the weeks "
        f"that stand for today. {verdict}. If that is wrong, pass --ports."
    )


def _ports_differ_from_cars(ports: int, cars: int) -> str:
    if cars < ports:
        cause = "That is usual at a quiet station, but so it is where a charger has two names"
    else:
        cause = "The others may have used a side socket, or a charger that the log seldom names"
    return (
        f"The chargers have {counted(ports, 'port')}, and up to {counted(cars, 'car')} charged "
        f"at once. {cause}. If the count is wrong, pass --ports."
    )


def by_charger(stays: Stays) -> list[Ints]:
    """The rows of each charger in regular use. Empty if the log does not name its chargers."""
    total = len(stays.charger)
    named_rows = np.flatnonzero(stays.charger >= 0)
    if len(named_rows) <= total / 2:
        return []
    sorted_rows = named_rows[np.argsort(stays.charger[named_rows], kind="stable")]
    name_changes = np.flatnonzero(np.diff(stays.charger[sorted_rows])) + 1
    groups = np.split(sorted_rows, name_changes)
    if len(groups) > min(max(50, total / 2), 10_000):  # These cannot be chargers' names.
        return []

    def is_regular(rows: Ints) -> bool:
        # A newcomer is measured against the sessions since it came. A stray name has one or two.
        all_sessions = total - rows[0] if len(rows) > 2 else total
        return bool(len(rows) >= 0.02 * all_sessions / len(groups))

    return list(filter(is_regular, groups))


def _ports_of(charger: Stays, chosen: Stays) -> int:
    """A charger's ports in the chosen dates or, if those hold too few sessions, on any date."""
    within = (charger.start_s >= chosen.start_s[0]) & (charger.start_s <= chosen.start_s[-1])
    return ports_shown(charger.take(within) if within.sum() >= ENOUGH_SESSIONS else charger)


def _in_service(
    chargers: _Chargers, all_stays: Stays, chosen: Stays, notes: list[str]
) -> tuple[Bools, float]:
    """The chargers that stand at the last chosen start, and since when they alone have."""
    from_s = chosen.start_s[0]
    now_s = chosen.start_s[-1]
    came_s, left_s = _came_and_left_s(chargers, all_stays)
    last_used_s = all_stays.start_s[chargers.last_row]
    in_service = (came_s <= now_s) & (now_s < left_s)
    is_gone = (left_s <= now_s) & (last_used_s >= from_s)
    # The first few weeks of a long log do not matter to its rates.
    early_until_s = max(from_s + _ABSENT_S, np.quantile(chosen.start_s, 0.2))
    is_added = in_service & (came_s > early_until_s)
    changed_s = max([from_s, *last_used_s[is_gone], *came_s[is_added]])
    if is_gone.any():
        gone = counted(int(is_gone.sum()), "charger")
        change = f"{gone} fell out of use, as if renamed, replaced or removed"
    elif is_added.any():
        change = f"{counted(int(is_added.sum()), 'charger')} came into use late"
    else:
        return in_service, changed_s
    since = iso_date(min(changed_s + DAY_S, now_s) // DAY_S)
    notes.append(
        f"{change}. The ports are those at the end, {chargers.ports[in_service].sum():,}, but the "
        f"rates cover all the dates. To fit the station as it stands, pass --since {since}."
    )
    return in_service, changed_s


def _came_and_left_s(chargers: _Chargers, all_stays: Stays) -> tuple[Floats, Floats]:
    """When each charger came into service and left it. Infinite where the log shows no change."""
    first_used_s = all_stays.start_s[chargers.first_row]
    last_used_s = all_stays.start_s[chargers.last_row]
    rows_to_the_end = len(all_stays.start_s) - 1 - chargers.first_row
    came_late = _is_bunched(chargers, free_rows=chargers.last_row)
    has_stopped = _is_bunched(chargers, free_rows=rows_to_the_end)
    came_s = np.where(came_late, first_used_s, -math.inf)
    left_s = np.where(has_stopped, last_used_s + _ABSENT_S, math.inf)
    for old, new in _replacements(chargers):
        came_s[new] = first_used_s[new]
        left_s[old] = min(left_s[old], first_used_s[new])
    return came_s, left_s


def _replacements(chargers: _Chargers) -> Iterator[tuple[int, int]]:
    """Each old charger, and the newcomer in its place."""
    ports, sessions, first_row, last_row = chargers
    is_replaced = np.zeros(len(ports), dtype=bool)
    all_renamed_at_row = 0
    for new in np.argsort(first_row):
        began_before = first_row < first_row[new]
        ended_before = last_row < first_row[new]
        # Where all names change at once, all sessions bear witness, however few each name has.
        if (ended_before == began_before).all():
            before = sessions[ended_before].sum()
            after = sessions[~ended_before].sum()
            if _log_chance_of_two_runs(before, after) < _LOG_CHANCE:
                all_renamed_at_row = first_row[new]
        log_chance = _log_chance_of_two_runs(sessions, sessions[new])
        is_no_accident = (log_chance < _LOG_CHANCE) | (last_row < all_renamed_at_row)
        candidates = np.flatnonzero(~is_replaced & ended_before & is_no_accident)
        # The surest go first, until the newcomer's ports are accounted for.
        ports_left = ports[new]
        for old in candidates[np.argsort(log_chance[candidates], kind="stable")]:
            if ports_left <= 0:
                break
            ports_left -= ports[old]
            is_replaced[old] = True
            yield int(old), int(new)


def _log_chance_of_two_runs(earlier: Ints, later: Ints) -> Floats:
    """The log of the chance that two sets of sessions, shuffled, come one after the other."""
    from scipy.special import betaln

    return np.asarray(betaln(earlier + 1, later + 1) + np.log(earlier + later + 1))


def _is_bunched(chargers: _Chargers, free_rows: Ints) -> Bools:
    """Whether sessions that could spread over `free_rows` would hardly keep to their own span."""
    share_spanned = (chargers.last_row - chargers.first_row + 1) / (free_rows + 1)
    return np.asarray((chargers.sessions - 1) * np.log(share_spanned) < _LOG_CHANCE)


def _ports_without_names(
    stays: Stays, fitted: Stays, unknown_columns: tuple[str, ...], notes: list[str]
) -> int:
    fitted_ports = ports_shown(fitted)
    ports = max(ports_shown(stays), fitted_ports)
    overall = occupancy(stays)
    lately = occupancy(recent(stays))
    has_grown = ports > overall.cars
    has_shrunk = lately.is_limit and lately.cars < 0.8 * ports
    if ports > fitted_ports:
        notes.append(_more_earlier(ports, fitted_ports, is_counted=True))
    elif has_grown or has_shrunk:
        notes.append(
            f"Up to {counted(lately.cars, 'car')} charged at once in the last weeks, and "
            f"{overall.cars:,} in the log as a whole. If the station changed, pass --since."
        )
    if unknown_columns or not overall.is_limit:
        column = f"one of {listing(unknown_columns, 6)}" if unknown_columns else "a column"
        notes.append(
            "No column tells chargers apart, so the ports are counted from the cars seen at once, "
            f"{ports:,}, and a quiet station may have more. If {column} names the chargers, pass "
            "--column charger=NAME. Otherwise, --ports sets the count."
        )
    return ports
