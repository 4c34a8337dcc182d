"""From what the user gave, a log or a scenario, to the site that is studied."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

from ev_station_advice.assumptions import with_visit_elasticity
from ev_station_advice.cash import todays_price
from ev_station_advice.extras import Extras, Times, extras_of
from ev_station_advice.logs import Assumptions, Calibration
from ev_station_advice.logs.bills.billed import visits_of
from ev_station_advice.logs.bills.fees import Fees
from ev_station_advice.logs.options import calibrate_with_options, checked_options
from ev_station_advice.logs.sessions.opening import LogSource, OpenLog
from ev_station_advice.logs.tables.currencies import NO_CURRENCY
from ev_station_advice.logs.today.charges import Charges, with_given_fees
from ev_station_env.errors import InputError
from ev_station_env.scenario import Day, Scenario, ScenarioLike, sources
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
_ASSUMED_OPTIONS = ("visit_elasticity", "patience", "vat", "session_fee", "idle_fee", "idle_grace")
_SCENARIO_OPTIONS = {*_SCENARIO_KEYS, *_ASSUMED_OPTIONS}
_YEAR_DAYS = 365


@dataclass(frozen=True)
class Site:
    """What is studied.

    Attributes:
        scenario: the model of the site.
        options: the options that the user gave.
        charges: what drivers pay beside the price of a kWh.
        calibration: how the log was read and fitted, if the site came from one.
        is_as_logged: whether the model is that of the log, with no key overridden that matters.
    """

    scenario: Scenario
    options: Mapping[str, Any]
    charges: Charges = field(default_factory=Charges)
    calibration: Calibration | None = None
    is_as_logged: bool = False

    @property
    def is_energy_cost_assumed(self) -> bool:
        """Whether the site came from a log, with no word of what its energy costs."""
        return self.is_as_logged and self.options.keys().isdisjoint({"energy_cost", "tariff"})

    @property
    def log(self) -> Calibration | None:
        """The calibration, if its sessions are those of the site that is studied."""
        return self.calibration if self.is_as_logged else None

    @property
    def is_pooled(self) -> bool:
        """Whether its log's sessions come from several sites."""
        return self.calibration is not None and len(self.calibration.sessions.pooled_sites) > 1

    @property
    def times(self) -> Times:
        """How long today's sessions stay and charge."""
        if self.log is None:
            return Times.of_model(self.scenario, todays_price(self.scenario))
        sessions = self.log.sessions
        visits = visits_of(sessions, self.options.get("power_kw"))
        paying_a_year = sessions.times_a_year * self.log.payments.pays(sessions)
        return Times(visits.stay_min, visits.charging_min, paying_a_year)

    @property
    def extras(self) -> Extras:
        """What a mean session adds to the model's cash."""
        log = self.calibration.today if self.calibration else None
        return extras_of(self.charges.fees, self.times, log, todays_price(self.scenario))

    @property
    def is_always_full(self) -> bool:
        """Whether its log is so full that it cannot show how many drivers found no port."""
        return self.log is not None and self.log.today.is_always_full


def load_site(
    source: ScenarioLike | OpenLog,
    price: float | None,
    options: Mapping[str, Any],
    overrides: Mapping[str, Any],
    seed: int,
) -> Site:
    """Fit a log, or read a scenario. The arguments are those of `advise`."""
    options = checked_options(options)
    if "wait_cost" in options:
        raise InputError("--wait-cost cannot take effect, as advice is in cash; see --patience")
    if is_log(source):
        return _from_log(source, price, options, overrides, seed)
    if not isinstance(source, Scenario | Mapping | str | os.PathLike):
        raise InputError(
            f"give the path of a charging log, or a scenario, not a {type(source).__name__}"
        )
    return _from_scenario(source, price, options, overrides)


def is_log(source: object) -> TypeGuard[LogSource]:
    """Any path is a log's, unless it ends in .toml or is the name of a built-in scenario."""
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, OpenLog)
    return source not in built_in_names() and not os.fspath(source).lower().endswith(".toml")


def _from_log(
    log: LogSource,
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
    return Site(scenario, options, calibration.payments.charges, calibration, is_as_logged)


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
    unstated = {} if _states_currency(source) else {"currency": NO_CURRENCY}
    scenario = Scenario.load(source, **{**unstated, **overrides, **keys})
    scenario.check_lone()
    _refuse_curves(scenario)

    if price is None:
        price = scenario.flat_price
    if price is None:
        raise InputError("the scenario has no flat_price; give today's price with --price")
    assumed: dict[str, Any] = {name: options.get(name) for name in _ASSUMED_OPTIONS}
    checked = Assumptions(price=price, model="site", **assumed)
    fees = with_given_fees(Fees(), checked.session_fee, checked.idle_fee, checked.idle_grace)
    if checked.idle_grace is not None and not fees.idle_fee_per_min:
        raise InputError("--idle-grace needs --idle-fee")
    if fees.idle_fee_per_min and not scenario.stays_min.any():
        raise InputError("--idle-fee cannot take effect, as no driver has a stay_min")

    scenario = in_cash(scenario, price)
    if checked.patience is not None:
        scenario = Scenario.load(scenario, **{"drivers.patience_min": checked.patience})
    if checked.visit_elasticity is not None:
        scenario = with_visit_elasticity(scenario, checked.visit_elasticity)
    return Site(scenario, options, Charges(fees=fees, vat_percent=checked.vat))


def _states_currency(source: ScenarioLike) -> bool:
    """A scenario's default is the paper's currency, which a user's own file need not mean."""
    if isinstance(source, Scenario) or (isinstance(source, str) and source in built_in_names()):
        return True
    content, _ = sources.read(source)
    return "currency" in content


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
