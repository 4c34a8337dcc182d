"""How closely the site model follows the days that it was fitted to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.fitting.demand import Simulated
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_env.arrays import Floats
from ev_station_env.evaluation.results import json_number


class Figure(NamedTuple):
    """One figure of the log, or NaN if it cannot give it, and the same of the model."""

    logged: float
    simulated: float


@dataclass(frozen=True)
class Match:
    """Figures of the log beside the model's. A spread is a standard deviation."""

    sessions_per_day: Figure
    energy_kwh_per_day: Figure
    daily_sessions_spread: Figure
    stay_spread_min: Figure

    @classmethod
    def of(cls, sessions: Sessions, simulated: Simulated) -> "Match":
        """Compare a log with a simulation."""
        sessions_per_day = float(sessions.mean_day_of_year().sum())
        energy_kwh_per_day = float(sessions.mean_day_of_year(sessions.energy_kwh).sum())
        daily_sessions = sessions.by_day()
        stays_min = sessions.stay_s[~np.isnan(sessions.stay_s)] / 60
        return cls(
            sessions_per_day=Figure(sessions_per_day, simulated.sessions_per_day),
            energy_kwh_per_day=Figure(energy_kwh_per_day, simulated.energy_kwh_per_day),
            daily_sessions_spread=Figure(
                _spread(daily_sessions), _spread(simulated.daily_sessions)
            ),
            stay_spread_min=Figure(_spread(stays_min), _spread(simulated.stays_min)),
        )

    def to_dict(self) -> dict[str, dict[str, float | None]]:
        """The figures as JSON values."""
        return {
            name: {"logged": json_number(figure.logged), "simulated": json_number(figure.simulated)}
            for name, figure in vars(self).items()
        }


def _spread(values: Floats) -> float:
    return float(np.std(values, ddof=1)) if len(values) > 1 else np.nan
