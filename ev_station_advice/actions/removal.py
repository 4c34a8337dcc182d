"""How many ports the log can show that a site could do without."""

import math
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs import Calibration
from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.fitting.ports import ports_by_charger
from ev_station_advice.logs.sessions.model import Sessions, Stays
from ev_station_advice.logs.sessions.occupancy import ports_shown
from ev_station_advice.logs.tables.text import counted
from ev_station_advice.logs.today.window import yearly_growth
from ev_station_advice.site import Site

_MOST_UNKNOWN_STAYS = 0.1
_YEAR_S = 365 * DAY_S
_MOST_STEPS = 20


class Removal(NamedTuple):
    """The numbers of ports that may be taken away, and why no others may."""

    counts: tuple[int, ...]
    limit: str | None = None


def supported_removal(site: Site) -> Removal:
    """A scenario is the user's own truth, so any of its ports may go."""
    ports = site.scenario.ports
    log = site.calibration
    if log is None or ports == 1:
        return Removal(_spread(list(range(1, ports))))
    obstacle = _obstacle(log)
    if obstacle:
        return Removal((), f"No removal of ports is advised, since {obstacle}.")

    counts = _whole_chargers(log, ports)
    if not counts:
        return Removal((), "No removal of ports is advised, since they are one charger's sockets.")
    needed, reason = _ports_needed(log)
    allowed = [count for count in counts if ports - count >= needed]
    limit = None if counts[0] == 1 else "Ports can be removed only as whole chargers."
    if len(allowed) < len(counts):
        kept = f"At least {counted(needed, 'port')} should stay"
        limit = f"{kept if allowed else 'No removal of ports is advised'}, since {reason}."
    return Removal(_spread(allowed), limit)


def _spread(counts: list[int]) -> tuple[int, ...]:
    return tuple(counts[:: math.ceil(len(counts) / _MOST_STEPS) or 1])


def _obstacle(log: Calibration) -> str | None:
    sessions = log.sessions
    if not sessions.knows_stays or np.isnan(sessions.stay_s).mean() > _MOST_UNKNOWN_STAYS:
        return "the log does not show how long cars stay"
    if sessions.names_sockets:
        return "the log names sockets, and does not show which of them share a charger"
    if len(sessions.speeds) > 1:
        return "the site has rapid and slow chargers, and one cannot stand in for the other"
    return None


def _whole_chargers(log: Calibration, ports: int) -> list[int]:
    """The ports that go with one charger, with two and so on, from the smallest up."""
    sizes = sorted(ports_by_charger(log.chosen_sessions))
    if not sizes:
        return list(range(1, ports))
    if sum(sizes) != ports:  # The user gave the ports, and the chargers are taken to be alike.
        size = max(round(ports / len(sizes)), 1)
        return list(range(size, ports, size))
    return [int(count) for count in np.cumsum(sizes)[:-1]]


def _ports_needed(log: Calibration) -> tuple[int, str]:
    """The replay has only today's weeks, and so misses a busier past and a busier future."""
    today = log.sessions
    last_year = log.chosen_sessions.between(today.start_s[-1] - _YEAR_S, np.inf)
    at_once = _cars_at_once(today)
    growth = yearly_growth(last_year)
    if growth > 1:
        return math.ceil(growth * at_once), "the site's traffic has risen, and may grow into them"
    earlier = _cars_at_once(last_year)
    if earlier > at_once:
        return earlier, f"{earlier} were in use at once before the site's quieter recent weeks"
    return 1, ""


def _cars_at_once(sessions: Sessions) -> int:
    return ports_shown(Stays.known(sessions.start_s, sessions.stay_s, sessions.charger))
