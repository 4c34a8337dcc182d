"""Reading charging logs and price files, and fitting a scenario to them."""

from ev_station_advice.logs.assumptions import Assumptions
from ev_station_advice.logs.fitting.calibration import Calibration, calibrate
from ev_station_advice.logs.replay import load_replay
from ev_station_env.scenario.log_settings import LogSettings, TariffSettings

__all__ = [
    "Assumptions",
    "Calibration",
    "LogSettings",
    "TariffSettings",
    "calibrate",
    "load_replay",
]
