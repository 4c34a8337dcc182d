"""Calibration from options that are named as the command line's: `--power-kw` is `power_kw`."""

import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from ev_station_advice.logs.assumptions import Assumptions
from ev_station_advice.logs.fitting.calibration import Calibration, calibrate
from ev_station_advice.logs.sessions.opening import LogSource
from ev_station_env.errors import InputError, suggest
from ev_station_env.scenario.log_settings import LogSettings, TariffSettings

_ASSUMPTIONS = {field.name for field in fields(Assumptions)} - {"price", "model"}
_SETTINGS = set(LogSettings.model_fields) - {"price", "columns"}
# Where the command line repeats KEY=VALUE, these hold a mapping.
_MAPPINGS = ("column", "tariff_option", "solar_option")
# Where it repeats a value, these hold a list.
_LISTS = ("where", "tariff_zone")
_FILES = ("tariff", "solar")
_DATES = ("since", "until")
_NAMES = sorted({*_ASSUMPTIONS, *_SETTINGS, *_MAPPINGS, *_LISTS, *_FILES, *_DATES})


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are not None. A lone text stands for a list of one, and a date for its text.

    The values of the others are checked where they are used.
    """
    for name in options:
        if name not in _NAMES:
            raise InputError(f"unknown option {name!r}; {suggest(name, _NAMES)}")
    return {name: _checked(name, value) for name, value in options.items() if value is not None}


def _checked(name: str, value: Any) -> Any:
    if name in _MAPPINGS and not isinstance(value, Mapping):
        raise InputError(f"{name} must be a mapping of keys to values, not {value!r:.60}")
    if name in _FILES and not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be the path of a file, not {value!r:.60}")
    if name in _LISTS and isinstance(value, str):
        return [value]
    if name in _DATES:
        return str(value)
    return value


def assumptions_of(given: Mapping[str, Any], price: float | None, model: str) -> Assumptions:
    """From options that are checked."""
    assumed = {name: value for name, value in given.items() if name in _ASSUMPTIONS}
    return Assumptions(price=price, model=model, **assumed)


def settings_of(given: Mapping[str, Any]) -> LogSettings:
    """From options that are checked."""
    settings = {name: value for name, value in given.items() if name in _SETTINGS}
    return LogSettings.from_options(**settings, columns=given.get("column"))


def calibrate_with_options(
    log: LogSource, options: Mapping[str, Any], *, price: float | None, model: str, seed: int
) -> Calibration:
    """Hand each option to the argument of `calibrate` that it belongs to."""
    given = checked_options(options)
    tariff_options = given.get("tariff_option", {})
    if "zones" in tariff_options:
        raise InputError("--tariff-option has no key zones; choose one with --tariff-zone NAME")
    zones = given.get("tariff_zone")
    return calibrate(
        log,
        assumptions_of(given, price, model),
        settings_of(given),
        since=given.get("since"),
        until=given.get("until"),
        tariff=given.get("tariff"),
        tariff_settings=TariffSettings.from_options(**tariff_options, zones=zones),
        solar=given.get("solar"),
        solar_options=given.get("solar_option"),
        seed=seed,
    )
