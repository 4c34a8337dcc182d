"""The site model of a log: hidden drivers who leave, the demand unseen, and kinds of day."""

from dataclasses import replace
from typing import Any

import numpy as np

from ev_station_advice.logs.fitting.classes import site_classes
from ev_station_advice.logs.fitting.day_kinds import cost_and_sun_kinds
from ev_station_advice.logs.fitting.demand import Simulated, with_unseen_demand
from ev_station_advice.logs.fitting.inputs import FitInputs
from ev_station_advice.logs.fitting.scenario_text import all_rounded
from ev_station_advice.logs.fitting.traffic import WeekPattern, with_busy_days, with_quiet_days
from ev_station_advice.logs.prices.tariffs import Tariff
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.solar import Solar
from ev_station_advice.logs.today.figures import LogToday
from ev_station_env.arrays import Floats
from ev_station_env.scenario import Day, Scenario
from ev_station_env.scenario.drivers import Driver

_MOST_SPEED_UP = 2.0


def fit_site(
    paper_keys: dict[str, Any],
    inputs: FitInputs,
    sessions: Sessions,
    today: LogToday,
    tariff: Tariff | None,
    solar: Solar | None,
    seed: int,
) -> Scenario:
    """From the keys of the paper's model to the site's."""
    starts_per_hour = sessions.mean_day_of_year()
    load_kw = today.energy_kwh_per_year_by_hour / today.days_per_year
    day_kinds = cost_and_sun_kinds(inputs.cost_by_hour, tariff, solar, load_kw)
    week = WeekPattern.of(sessions)
    usual_starts = starts_per_hour * week.usual_over_mean
    drivers = site_classes(sessions, today, inputs)
    site = _first_guess(paper_keys, inputs, drivers, usual_starts, day_kinds)

    # A site that is always full looks the same whether it loses many drivers or none.
    shows_lost_demand = not today.is_always_full
    if shows_lost_demand:
        site, simulated = with_unseen_demand(site, usual_starts, seed)
        if site.grid_limit_kw and inputs.given.power_kw is None:
            site, simulated = _without_the_limits_delay(site, simulated, usual_starts, seed)
        site = with_busy_days(site, simulated, week.usual_counts, usual_starts, seed)
    if week.quiet_share:
        site = with_quiet_days(site, day_kinds, week)
        if shows_lost_demand:
            site, _ = with_unseen_demand(site, starts_per_hour, seed)

    # The prices are the user's own, and keep all their digits.
    return Scenario.load(
        all_rounded(site.to_dict()),
        log=site.log,
        flat_price=inputs.price,
        price_min=site.price_min,
        price_max=site.price_max,
    )


def _first_guess(
    paper_keys: dict[str, Any],
    inputs: FitInputs,
    classes: list[Driver],
    starts_per_hour: Floats,
    day_kinds: list[Day],
) -> Scenario:
    """The site as it would be if no driver ever left because of a queue."""
    given = inputs.given
    drivers = [_free_to_leave(driver, inputs) for driver in classes]
    share_stopping = float(drivers[0].chance_to_stay(inputs.price))  # The same for every class
    periods = [
        period | {"arrivals_per_hour": starts / share_stopping}
        for period, starts in zip(paper_keys["periods"], starts_per_hour.tolist(), strict=True)
    ]
    sun_by_kind = [kind.solar_kw for kind in day_kinds if kind.solar_kw]
    if sun_by_kind:
        mean_sun_kw = np.average(sun_by_kind, axis=0, weights=[kind.share for kind in day_kinds])
        for period, solar_kw in zip(periods, mean_sun_kw.tolist(), strict=True):
            period["solar_kw"] = solar_kw
    return Scenario.load(
        paper_keys,
        port_power_kw=given.power_kw or max(map(_highest_power_kw, drivers)),
        driver_known=False,
        drivers=drivers,
        periods=periods,
        days=day_kinds,
        grid_limit_kw=given.grid_limit,
        demand_charge_per_kw_month=given.demand_charge or 0,
        export_price_per_kwh=given.export_price or 0,
    )


def _free_to_leave(driver: Driver, inputs: FitInputs) -> Driver:
    """At the walk-away price half stay, and the elasticity of visits is half the steepness."""
    return replace(
        driver,
        walk_away_price=inputs.price,
        walk_away_steepness=2 * inputs.visit_elasticity,
        patience_min=inputs.patience,
    )


def _highest_power_kw(driver: Driver) -> float:
    """A fitted class has either a steady power or a curve."""
    return driver.max_power_kw or max(kw for _, kw in driver.charging_curve or ())


def _without_the_limits_delay(
    site: Scenario, simulated: Simulated, starts_per_hour: Floats, seed: int
) -> tuple[Scenario, Simulated]:
    """The logged charges already hold the delay due to the limit, so the cars can take more."""
    logged_charge_min = site.shares @ site.charge_min(site.demand_kwh(site.flat_price or 0))
    speed_up = 1.0
    for _ in range(4):
        excess = float(simulated.charges_min.mean() / logged_charge_min)
        factor = min(excess, _MOST_SPEED_UP / speed_up)
        if factor < 1.01:
            break
        speed_up *= factor
        drivers = [_with_power_times(driver, factor) for driver in site.drivers]
        site = Scenario.load(site, drivers=drivers, port_power_kw=site.port_power_kw * factor)
        site, simulated = with_unseen_demand(site, starts_per_hour, seed)
    return site, simulated


def _with_power_times(driver: Driver, factor: float) -> Driver:
    if driver.max_power_kw is not None:
        return replace(driver, max_power_kw=driver.max_power_kw * factor)
    curve = tuple((soc, kw * factor) for soc, kw in driver.charging_curve or ())
    return replace(driver, charging_curve=curve)
