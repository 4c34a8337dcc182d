"""From what the user gave, a log or a scenario, to the site that is studied."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ev_station_advice.assumptions import with_visit_elasticity
from ev_station_advice.cash import todays_price
from ev_station_advice.logs import Assumptions, Calibration
from ev_station_advice.logs.options import calibrate_with_options, checked_options
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario import Day, Scenario, ScenarioLike
from ev_station_env.scenario.keys import CURVE_KEYS
from ev_station_env.scenario.model import KEYS
from ev_station_env.scenario.sources import built_in_names

# The options of a log that a scenario takes too, and the keys that they set.
_SCENARIO_KEYS = {
    "ports": "ports",
    "spaces": "parking_spaces",
    "currency": "currency",
    "price_min": "price_min",
    "price_max": "price_max",
    "grid_limit": "grid_limit_kw",
    "demand_charge": "demand_charge_per_kw_month",
    "export_price": "export_price_per_kwh",
}
_SCENARIO_OPTIONS = {*_SCENARIO_KEYS, "visit_elasticity", "patience"}
_YEAR_DAYS = 365


@dataclass(frozen=True)
class Site:
    """What is studied.

    Attributes:
        scenario: the model of the site.
        options: the options that the user gave.
        calibration: how the log was read and fitted, if the site came from one.
        is_as_logged: whether the model is that of the log, with no key overridden that matters.
    """

    scenario: Scenario
    options: Mapping[str, Any]
    calibration: Calibration | None = None
    is_as_logged: bool = False

    @property
    def is_energy_cost_assumed(self) -> bool:
        """Whether the site came from a log, with no word of what its energy costs."""
        return self.is_as_logged and self.options.keys().isdisjoint({"energy_cost", "tariff"})

    @property
    def is_always_full(self) -> bool:
        """Whether its log is so full that it cannot show how many drivers found no port."""
        calibration = self.calibration
        return self.is_as_logged and calibration is not None and calibration.today.is_always_full


def load_site(
    source: ScenarioLike,
    price: float | None,
    options: Mapping[str, Any],
    overrides: Mapping[str, Any],
    seed: int,
) -> Site:
    """Fit a log, or read a scenario. The arguments are those of `advise`."""
    options = checked_options(options)
    if "wait_cost" in options:
        raise InputError("--wait-cost cannot take effect, as advice is in cash; see --patience")
    if isinstance(source, Scenario | Mapping):
        return _from_scenario(source, price, options, overrides)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"give the path of a charging log, or a scenario, not a {type(source).__name__}"
        )
    if source in built_in_names() or os.fspath(source).lower().endswith(".toml"):
        return _from_scenario(source, price, options, overrides)
    return _from_log(source, price, options, overrides, seed)


def _from_log(
    log: PathLike,
    price: float | None,
    options: Mapping[str, Any],
    overrides: Mapping[str, Any],
    seed: int,
) -> Site:
    calibration = calibrate_with_options(log, options, price=price, model="site", seed=seed)
    fitted = in_cash(calibration.scenario, todays_price(calibration.scenario))
    fitted = _with_closed_days(fitted, calibration.today.days_per_year / _YEAR_DAYS)
    scenario = Scenario.load(fitted, **overrides)
    scenario = in_cash(scenario, todays_price(fitted))
    is_as_logged = set(scenario.differences(fitted)) <= {"price_min", "price_max"}
    return Site(scenario, options, calibration, is_as_logged)


def _with_closed_days(scenario: Scenario, open_share: float) -> Scenario:
    """Where only some days of the week were chosen, nobody comes on the others."""
    if math.isclose(open_share, 1):
        return scenario
    open_days = [
        replace(day, share=day.share * open_share) for day in scenario.days or (Day(share=1.0),)
    ]
    return Scenario.load(scenario, days=[*open_days, Day(share=1 - open_share, arrival_scale=0)])


def _from_scenario(
    source: ScenarioLike,
    price: float | None,
    options: Mapping[str, Any],
    overrides: Mapping[str, Any],
) -> Site:
    only_for_logs = options.keys() - _SCENARIO_OPTIONS
    if only_for_logs:
        flag = "--" + min(only_for_logs).replace("_", "-")
        raise InputError(f"{flag} is for a log; change a scenario with --set KEY=VALUE")
    keys = {key: options[name] for name, key in _SCENARIO_KEYS.items() if name in options}
    scenario = Scenario.load(source, **{**overrides, **keys})
    scenario.check_lone()
    _refuse_curves(scenario)

    if price is None:
        price = scenario.flat_price
    if price is None:
        raise InputError("the scenario has no flat_price; give today's price with --price")
    checked = Assumptions(
        price=price,
        model="site",
        visit_elasticity=options.get("visit_elasticity"),
        patience=options.get("patience"),
    )

    scenario = in_cash(scenario, price)
    if checked.patience is not None:
        scenario = Scenario.load(scenario, **{"drivers.patience_min": checked.patience})
    if checked.visit_elasticity is not None:
        scenario = with_visit_elasticity(scenario, checked.visit_elasticity)
    return Site(scenario, options)


def _refuse_curves(scenario: Scenario) -> None:
    for key in CURVE_KEYS:
        if key in scenario.keys_in_use and key in KEYS["drivers"]:
            raise InputError(
                f"advice tries other elasticities and patiences in the drivers' formulas, so it "
                f"cannot take their {key}; evaluate and benchmark can"
            )


def in_cash(scenario: Scenario, price: float) -> Scenario:
    """A day of the scenario with no penalties, and with today's price within its range."""
    low, high = scenario.price_range
    return Scenario.load(
        scenario,
        wait_penalty_per_min=0,
        wait_penalty_curve=None,
        rejection_penalty=0,
        hours=24,
        flat_price=price,
        price_min=min(low, price),
        price_max=max(high, price),
    )
