"""The names of `ev_station_advice.logs`, for programs that import them from here."""

from ev_station_advice.logs import (
    Assumptions,
    Calibration,
    LogSettings,
    TariffSettings,
    calibrate,
    load_replay,
)

__all__ = [
    "Assumptions",
    "Calibration",
    "LogSettings",
    "TariffSettings",
    "calibrate",
    "load_replay",
]
