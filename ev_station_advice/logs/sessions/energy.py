"""Each session's energy in kWh, from a column in Wh, kWh or MWh or from two meter readings."""

import math
import re
from functools import lru_cache

import numpy as np

from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables.quantities import ANY_SIZE, median_size, read_numbers, unit_of
from ev_station_advice.logs.tables.report import Report
from ev_station_advice.logs.tables.text import as_text, quote, words
from ev_station_env.arrays import Bools, Floats
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings

_PER_KWH = {"Wh": 1000.0, "kWh": 1.0, "MWh": 0.001}
_SPELLINGS = {"kWh": r"kwh|kilowatt", "MWh": r"\bmwh\b|megawatt", "Wh": r"\bwh\b|\bwatt"}
# The median session, from a scooter's to a lorry's. The span is under a thousandfold, so at most
# one unit fits.
_USUAL_KWH = (0.5, 450.0)


def read_energy_kwh(roles: Roles, rows: Bools, settings: LogSettings, report: Report) -> Floats:
    """Each row's energy, or NaN. The unit is checked against the size of the `rows` in use."""
    per_kwh = _stated_per_kwh(roles, settings)
    usual_per_kwh = median_size(per_kwh)
    states_unit = not math.isnan(usual_per_kwh)
    amounts = _read_amounts(roles, settings, usual_per_kwh if states_unit else 1.0)
    if states_unit:
        unit = " and ".join(name for name, size in _PER_KWH.items() if size in per_kwh)
        report.choices["energy"] = unit
    else:
        unit = "Wh" if median_size(amounts[rows]) > _USUAL_KWH[1] else "kWh"
        usual_per_kwh = _PER_KWH[unit]
        report.choices["energy"] = f"{unit}, judged by size: the file states no unit"
    energy_kwh = amounts / np.where(np.isnan(per_kwh), usual_per_kwh, per_kwh)

    median_kwh = median_size(energy_kwh[rows])
    is_unlikely = median_kwh < _USUAL_KWH[0] or median_kwh > _USUAL_KWH[1]
    if is_unlikely and not settings.energy_unit:
        raise InputError(
            f"read in {unit}, {quote(roles.energy.name)} gives a median session of "
            f"{median_kwh:,.4g} kWh, which makes no sense; state its unit with --energy-unit Wh, "
            f"kWh or MWh, or name another column with {settings.column_option('energy')}"
        )
    return energy_kwh


def _stated_per_kwh(roles: Roles, settings: LogSettings) -> Floats:
    """For each row, how many of its unit make a kWh, or NaN.

    The user's unit comes first, then the cell's own, the header's, and that in a column of units.
    """
    column = roles.energy
    if settings.energy_unit:
        return np.full(len(column.codes), _PER_KWH[settings.energy_unit])
    by_cell = column.map(lambda cell: _per_kwh(unit_of(cell)), float)
    if roles.energy_unit and math.isnan(_per_kwh(column.name)):
        otherwise = roles.energy_unit.map(lambda cell: _per_kwh(as_text(cell)), float)
    else:
        otherwise = np.full(len(column.codes), _per_kwh(column.name))
    return np.where(np.isnan(by_cell), otherwise, by_cell)


def _read_amounts(roles: Roles, settings: LogSettings, per_kwh: float) -> Floats:
    """Each row's energy in the file's unit, of which `per_kwh` probably make a kWh."""
    if roles.meter_start:
        meter_end = read_numbers(roles.energy, settings, ANY_SIZE)
        amounts = meter_end - read_numbers(roles.meter_start, settings, ANY_SIZE)
    else:
        usual = (_USUAL_KWH[0] * per_kwh, _USUAL_KWH[1] * per_kwh)
        amounts = read_numbers(roles.energy, settings, usual)
    amounts[roles.energy.map(_has_other_unit, bool)] = math.nan
    return amounts


def _has_other_unit(cell: str | float) -> bool:
    """Whether a cell is no energy, as "7 kW" and "3 €" are not."""
    unit = unit_of(cell)
    return bool(unit) and math.isnan(_per_kwh(unit))


@lru_cache(maxsize=256)
def _per_kwh(text: str) -> float:
    """How many of the unit that a text names make a kWh. NaN if it names none."""
    for unit, spelling in _SPELLINGS.items():
        if re.search(spelling, words(text)):
            return _PER_KWH[unit]
    return math.nan
