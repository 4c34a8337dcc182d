"""The site model's classes of driver: each with its own energy, power, curve and stay."""

from dataclasses import replace
from typing import Any

import numpy as np

from ev_station_advice.logs.fitting.clusters import cluster
from ev_station_advice.logs.fitting.estimates import EnergyClass, driver_for
from ev_station_advice.logs.fitting.inputs import FitInputs
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.today.figures import LogToday
from ev_station_env.arrays import Floats
from ev_station_env.drivers import Driver
from ev_station_env.kernel.power.curves import pack_curves, usual_minutes

_SOC_EDGES = np.array([0, 0.4, 0.6, 0.75, 0.9, 1])
_LEAST_FOR_A_CURVE = 50
_LEAST_CHARGE = 0.03  # Of a battery
_LEAST_IDLE_H = 1 / 60
_AMPLE_PORT_KW = 1e6
# Queues follow from the stays more than from the energies.
_STAY_WEIGHT = 1.5


def site_classes(sessions: Sessions, today: LogToday, inputs: FitInputs) -> list[Driver]:
    """Classes whose cars buy their sessions' mean energy, and charge and stay their mean times."""
    stay_h = np.maximum(sessions.stay_s, 1) / 3600
    stay_h = np.where(np.isnan(stay_h), sessions.energy_kwh / inputs.power_kw, stay_h)
    points = np.column_stack(
        [
            stay_h * _STAY_WEIGHT / _spread(stay_h),
            sessions.energy_kwh / _spread(sessions.energy_kwh),
        ]
    )
    groups = cluster(points, inputs.classes)
    charge_h = today.charging_s / 3600 if today.charging_basis == "log" else stay_h
    curve_shape = _curve_shape(sessions, charge_h)
    if curve_shape is None and today.charging_basis == "power_kw":
        charge_h = today.charging_s / 3600  # With a curve, a port's power is only its top.

    times_a_year = sessions.times_a_year
    soc_gained = sessions.soc_end - sessions.soc_start
    drivers = []
    for group in range(groups.max() + 1):
        rows = groups == group
        weights = np.where(rows, times_a_year, 0.0)
        share = float(weights.sum() / times_a_year.sum())
        size = EnergyClass(share, float(np.average(sessions.energy_kwh, weights=weights)))
        mean_charge_h = float(np.average(charge_h, weights=weights))
        with_soc = rows & (soc_gained >= _LEAST_CHARGE)
        if curve_shape is None or not with_soc.any():
            driver = _at_steady_power(size, mean_charge_h, inputs)
        else:
            arrival_soc = float(sessions.soc_start[with_soc].mean())
            room_kwh = size.mean_kwh * (1 - arrival_soc) / float(soc_gained[with_soc].mean())
            keys = driver_for(size, inputs.price, inputs.elasticity, room_kwh)
            driver = _driver(keys, arrival_soc=arrival_soc)
            driver = _with_curve(driver, curve_shape, size.mean_kwh, mean_charge_h)
        mean_stay_h = float(np.average(stay_h, weights=weights))
        if mean_stay_h - mean_charge_h >= _LEAST_IDLE_H:
            driver = replace(driver, stay_min=60 * mean_stay_h)
        drivers.append(driver)
    return drivers


def _spread(values: Floats) -> float:
    """From the 10th to the 90th percentile, or else the mean, so that it is never 0."""
    low, high = np.percentile(values, [10, 90])
    return float(high - low) or float(values.mean())


def _driver(keys: dict[str, Any], **more_keys: Any) -> Driver:
    return Driver(**keys, **more_keys)


def _at_steady_power(size: EnergyClass, charge_h: float, inputs: FitInputs) -> Driver:
    power_kw = min(size.mean_kwh / charge_h, inputs.given.power_kw or np.inf)
    return _driver(driver_for(size, inputs.price, inputs.elasticity), max_power_kw=power_kw)


def _with_curve(driver: Driver, shape: Floats, energy_kwh: float, charge_h: float) -> Driver:
    """The driver, with the site's curve scaled until a charge of `energy_kwh` takes that long."""
    states, shares_of_peak = shape.T
    curve_kw = shares_of_peak * (energy_kwh / charge_h)
    for _ in range(3):
        points = tuple(zip(states.tolist(), curve_kw.tolist(), strict=True))
        driver = replace(driver, charging_curve=points)
        curves = pack_curves([driver.curve(_AMPLE_PORT_KW)])
        charge_min = usual_minutes(curves, [energy_kwh])[0]
        curve_kw *= charge_min / (60 * charge_h)
    return driver


def _curve_shape(sessions: Sessions, charge_h: Floats) -> Floats | None:
    """Points [state of charge, share of the highest power], or None if the log cannot tell.

    A session's hours for each kWh are a mean over the states that it passed through. A regression
    finds how much they rise at each band of states, held never to fall as the battery fills.
    """
    from scipy.optimize import nnls

    has_charged = sessions.soc_end - sessions.soc_start >= _LEAST_CHARGE
    known = has_charged & ~np.isnan(sessions.stay_s)
    if known.sum() < max(_LEAST_FOR_A_CURVE, len(sessions) / 2):
        return None
    hours_per_kwh = charge_h / sessions.energy_kwh
    stood_idle = hours_per_kwh > np.quantile(hours_per_kwh[known], 0.98)
    used = known & ~stood_idle
    start = sessions.soc_start[used, None]
    end = sessions.soc_end[used, None]
    band_starts = _SOC_EDGES[:-1]
    # (sessions, bands): the share of each charge that lies in each band or above it.
    share_from_band = (end - np.maximum(start, band_starts)).clip(min=0) / (end - start)
    rises, _ = nnls(share_from_band, hours_per_kwh[used])
    hours_per_kwh_by_band = rises.cumsum()
    # No band is more than ten times as fast as the last.
    hours_per_kwh_by_band = hours_per_kwh_by_band.clip(min=hours_per_kwh_by_band[-1] / 10)
    band_middles = (band_starts + _SOC_EDGES[1:]) / 2
    return np.column_stack([band_middles, hours_per_kwh_by_band[0] / hours_per_kwh_by_band])
