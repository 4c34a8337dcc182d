"""How long each session charged and stayed, where the log leaves that open."""

from typing import Literal, NamedTuple

import numpy as np

from ev_station_advice.logs.sessions.model import Sessions
from ev_station_env.arrays import Floats

ChargingBasis = Literal["log", "power_kw", "stays"]


class Timing(NamedTuple):
    """Each session's charging time and stay, with the log's blanks filled in."""

    basis: ChargingBasis
    charging_s: Floats
    stay_s: Floats


def timing(sessions: Sessions, power_kw: float | None) -> Timing:
    """The log's own charging times, or else those at `power_kw`, or else the whole stays.

    A session with a blank charges at the mean power of the others.
    """
    basis: ChargingBasis
    if sessions.tells_charging_from_parking:
        basis = "log"
        charging_s = sessions.charging_s
    elif power_kw:
        basis = "power_kw"
        charging_s = 3600 * sessions.energy_kwh / power_kw
    else:
        basis = "stays"
        charging_s = sessions.stay_s
    known = ~np.isnan(charging_s)
    s_per_kwh = charging_s[known].sum() / (sessions.energy_kwh[known].sum() or np.nan)
    charging_s = np.where(known, charging_s, s_per_kwh * sessions.energy_kwh)
    stay_s = np.where(np.isnan(sessions.stay_s), charging_s, sessions.stay_s)
    return Timing(basis, np.minimum(charging_s, stay_s), stay_s)
