"""Rapid and slow chargers, which serve different drivers. A log shows which is which."""

import numpy as np
import pandas as pd

from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables.column import group_ids
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings

# A charger is rapid if a tenth of its sessions are faster than a slow one can be,
_FASTEST_SLOW_KW = 23.0
_FAST_SHARE = 0.1
# or if most are both short and fairly fast.
_SHORT_STAY_S = 3600
_FAIRLY_FAST_KW = 12.0
_ROUNDING_S = 60


def with_speed(site: str, speed: str | None) -> str:
    """The name of one kind of a site's chargers."""
    return f"{site} ({speed})" if speed else site


def select_speed(
    roles: Roles, stay_s: Floats, energy_kwh: Floats, settings: LogSettings, row_filter: RowFilter
) -> frozenset[str]:
    """Keep the chargers of the `--speed`, if it is given. Gives the speeds of those that stay."""
    is_telling = row_filter.kept & (stay_s > 0) & (energy_kwh > 0)
    if roles.charger is None or not (is_telling & ~roles.charger.missing).any():
        if settings.speed:
            raise InputError(
                "--speed needs the chargers' names and the stays; see "
                f"{settings.column_option('charger')}"
            )
        return frozenset()
    is_telling &= ~roles.charger.missing
    charger = group_ids(roles.site, roles.charger)
    power_kw = 3600 * energy_kwh[is_telling] / (stay_s[is_telling] + _ROUNDING_S)
    kinds = {
        "fast": power_kw > _FASTEST_SLOW_KW,
        "brisk": (power_kw > _FAIRLY_FAST_KW) & (stay_s[is_telling] < _SHORT_STAY_S),
    }
    shares = pd.DataFrame(kinds).groupby(charger[is_telling]).mean()
    is_rapid = (shares["fast"] >= _FAST_SHARE) | (shares["brisk"] > 0.5)
    speeds = pd.Series(np.where(is_rapid, "rapid", "slow"), is_rapid.index)
    if settings.speed is None:
        return frozenset(map(str, speeds))

    if (speeds != settings.speed).all():
        raise InputError(f"--speed {settings.speed} leaves nothing: no charger is {settings.speed}")
    if (speeds != settings.speed).any():
        row_filter.report.notes.append(
            f"Only the {settings.speed} chargers are counted. If they share a meter with the "
            "others, the site's peak is that of both, and a cap saves less than is shown."
        )
    row_filter.drop("other speed", ~np.isin(charger, speeds.index[speeds == settings.speed]))
    return frozenset([settings.speed])
