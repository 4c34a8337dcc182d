"""The changes of each kind that can matter at a site, as ladders from the smallest up."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ev_station_advice.cash import todays_charges_min
from ev_station_advice.results import ActionKind, Harm
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.stations import MAX_PORTS

_PORT_STEP = 0.1  # As a share of today's ports, and at least one
_MORE_PORT_STEPS = (1, 2, 3, 4, 6, 8)
# Connections as multiples of today's
_LARGER = (1.25, 1.5, 1.75, 2.0, 2.5, 3.0)
_SMALLER = (0.875, 0.75, 0.625, 0.5)
# Each cap is this share of the one before.
_CAP_STEP = 0.95
_MOST_CAPS = 50
# A battery's size, in hours of the site's limit, and its kW for each kWh
_STORAGE_HOURS = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)
_STORAGE_KW_PER_KWH = 0.75
# A car has time to spare if it stays this much longer than it charges.
_SPARE_MIN = 15


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What the user pays in a year for a port, a kW of the connection and a kWh of storage."""

    port: float | None = None
    grid: float | None = None
    storage: float | None = None


@dataclass(frozen=True)
class Change:
    """New values for some of the scenario's keys, and what they cost a year, if that is known."""

    kind: ActionKind
    keys: Mapping[str, Any]
    cost_per_year: float | None = None
    draws_drivers: bool = False
    """Whether it gains by serving drivers who are lost today."""


class Tried(NamedTuple):
    """A change, and what a search found of it."""

    change: Change
    net: float
    """The gain in a year, after its cost."""
    harm: Harm


def ladders(
    scenario: Scenario, costs: Costs, peak_kw: float, removable: Iterable[int]
) -> Iterator[list[Change]]:
    """All but the batteries' ladders. Without a cost more is always better, so one step will do."""
    port_step = max(round(_PORT_STEP * scenario.ports), 1)
    if costs.port is None:
        yield port_changes(scenario, [port_step], None)
    else:
        yield port_changes(scenario, [port_step * each for each in _MORE_PORT_STEPS], costs.port)
        yield port_changes(scenario, [-count for count in removable], costs.port)

    if costs.grid is None:
        yield connection_changes(scenario, _LARGER[:1], None)
    else:
        yield connection_changes(scenario, _LARGER, costs.grid)
        yield connection_changes(scenario, _SMALLER, costs.grid)

    if scenario.demand_charge_per_kw_month:
        caps_kw = {_two_digits(peak_kw * _CAP_STEP**step) for step in range(1, _MOST_CAPS)}
        caps_kw = {kw for kw in caps_kw if kw < peak_kw}
        yield [Change("power_cap", {"grid_limit_kw": kw}) for kw in sorted(caps_kw, reverse=True)]

    if _has_time_to_spare(scenario):
        leaving = {"drivers.stay_min": 0}
        if scenario.smart_charging:  # Which would have no time to use
            leaving["smart_charging"] = False
        yield [Change("idle_time", leaving, draws_drivers=True)]
    if could_charge_smartly(scenario):
        yield [Change("smart_charging", {"smart_charging": True})]


def could_charge_smartly(scenario: Scenario) -> bool:
    """Whether smart charging is off, and could gain."""
    is_off = not scenario.smart_charging
    return is_off and _has_time_to_spare(scenario) and _timing_matters(scenario)


def port_changes(scenario: Scenario, more: Iterable[int], cost: float | None) -> list[Change]:
    """Each port comes and goes with its parking space."""
    changes = []
    for added in more:
        if 1 <= scenario.ports + added <= MAX_PORTS:
            spaces = scenario.parking_spaces + added
            keys = {"ports": scenario.ports + added, "parking_spaces": spaces}
            cost_per_year = None if cost is None else added * cost
            changes.append(Change("ports", keys, cost_per_year, draws_drivers=added > 0))
    return changes


def connection_changes(
    scenario: Scenario, multiples: Iterable[float], cost: float | None
) -> list[Change]:
    """Other grid connections, where the site has a limit."""
    today_kw = scenario.grid_limit_kw
    if today_kw is None:
        return []
    changes = []
    for multiple in multiples:
        kw = multiple * today_kw
        cost_per_year = None if cost is None else (kw - today_kw) * cost
        changes.append(Change("connection", {"grid_limit_kw": kw}, cost_per_year, multiple > 1))
    return changes


def storage_ladder(scenario: Scenario, limit_kw: float, cost: float | None) -> list[Change]:
    """Batteries behind today's limit or a lower one. They add to any that the site has."""
    changes = []
    for hours in _STORAGE_HOURS:
        more_kwh = _two_digits(hours * limit_kw)
        keys = {
            "storage_kwh": scenario.storage_kwh + more_kwh,
            "storage_kw": (scenario.storage_kw or 0) + _two_digits(_STORAGE_KW_PER_KWH * more_kwh),
        }
        eases_the_limit = limit_kw == scenario.grid_limit_kw
        if not eases_the_limit:
            keys["grid_limit_kw"] = limit_kw
        cost_per_year = None if cost is None else more_kwh * cost
        changes.append(Change("storage", keys, cost_per_year, draws_drivers=eases_the_limit))
    return changes


def _has_time_to_spare(scenario: Scenario) -> bool:
    return bool((scenario.stays_min - todays_charges_min(scenario) > _SPARE_MIN).any())


def _timing_matters(scenario: Scenario) -> bool:
    """Whether a kWh costs more at some times than at others."""
    costs_vary = np.ptp(scenario.timetable.costs_by_day, axis=1).any()
    keys = ("solar_kw", "energy_cost_rise_per_kw", "demand_charge_per_kw_month")
    return bool(costs_vary) or scenario.uses_any(keys)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")
