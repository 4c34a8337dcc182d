"""From a scenario to the kernel's arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ev_station_env.arrays import Array, Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.kernel import parameters
from ev_station_env.kernel.power.curves import most_minutes
from ev_station_env.kernel.power.planning import PROFILE, PROFILE_WITH_STORE
from ev_station_env.kernel.power.promises import CLEARED_MIN, HORIZON_MIN, RING_PAD
from ev_station_env.kernel.power.scheduling import RUN
from ev_station_env.kernel.power.storage import REFILL_DAY, tabulate_refill_days
from ev_station_env.kernel.state import (
    DAY_MIN,
    LANES,
    TILE,
    Power,
    SmartCharging,
    Store,
    Variety,
    World,
)
from ev_station_env.observations import Observations
from ev_station_env.replay import Replay
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.drivers import curves_of, traits_of

MAX_MINUTES_IN_BATCH = 2**29
_CACHE_LINE_BYTES = 64


def build_world(
    observations: Observations, count: int, replay: Replay | None = None, metered: bool = False
) -> World:
    """`count` stations of the scenario that `observations` describes, before their first reset.

    `metered` stations each keep their latest charge's profile, for `charge.delivered_kwh`.
    """
    scenario = observations.scenario
    table = scenario.timetable
    tiles = math.ceil(count / LANES)
    logged, day_starts = _logged_cars(scenario, replay)
    has_variety = bool(scenario.keys_beyond_paper) or logged["stay_min"].any()
    # Beyond the paper, days may differ, so the period that spans the change of day is cut there.
    lead_min = 0 if has_variety else table.lead_min
    periods = _periods(observations, cut_min=table.lead_min - lead_min)
    periods_per_day = len(periods) // len(table.day_shares)
    costs = _with_mean_day(table.costs_by_day, table.energy_cost_per_kwh)
    world = World(
        site=_site(observations, periods_per_day, lead_min, replay, metered),
        periods=periods,
        drivers=_drivers(observations),
        cost_integrals=np.array([table.integrals_by_minute(row) for row in costs]),
        logged=logged,
        day_starts=day_starts,
        tiles=_aligned_zeros((tiles,), TILE),
        free_at_min=_aligned_zeros((tiles, scenario.ports, LANES), np.dtype(np.float64)),
        queue_min=np.zeros((count, scenario.parking_spaces - scenario.ports + 1)),
        one_lane=None,
        variety=_variety(observations) if has_variety else None,
        curves=curves_of(scenario.drivers, scenario.wait_penalty_curve),
        power=_power(scenario, replay, count, metered) if scenario.has_power else None,
    )
    if scenario.storage_kwh:
        tabulate_refill_days(world)
    return world


def without_replay(world: World) -> World:
    """The same stations, with Poisson arrivals from now on."""
    site = world.site.copy()
    site["replayed"] = False
    site["logged_price"] = 0.0
    return world._replace(site=site, logged=world.logged[:0], day_starts=np.zeros(1, np.int64))


def copied(part: Any) -> Any:
    """A world, or a part of one, in memory of its own."""
    if isinstance(part, tuple):
        return type(part)(*map(copied, part))
    if isinstance(part, np.ndarray):
        return np.array(part)
    return part


def busiest_min(scenario: Scenario, replay: Replay | None = None) -> int:
    """How far ahead a station's last charge can end, up to `HORIZON_MIN`.

    In every minute, either each charging car gets its full power or the limit is used up. So the
    answer is at most the sum of the times that a full lot takes in each of those two ways. Time
    that a car stays counts with the first.
    """
    spaces = scenario.parking_spaces
    most_kwh = scenario.demand_kwh(scenario.price_range[0])
    curves = [driver.curve(scenario.port_power_kw) for driver in scenario.drivers]
    part_minutes = 2  # A charge begins and ends within a minute.
    at_full_power_min = max(map(most_minutes, curves, most_kwh.tolist())) + part_minutes
    stay_min = _longest_stay_min(scenario, replay)
    ahead_min = (spaces / scenario.ports + 1) * max(at_full_power_min, stay_min + part_minutes)
    if scenario.grid_limit_kw:
        after_loss = scenario.storage_efficiency if scenario.storage_kwh else 1.0
        at_limit_min = 60 * most_kwh.max() / (scenario.grid_limit_kw * after_loss)
        ahead_min += spaces * (at_limit_min + part_minutes)
    return min(math.ceil(ahead_min), HORIZON_MIN)


def _longest_stay_min(scenario: Scenario, replay: Replay | None) -> float:
    logged_stays_min = replay.stays_min if isinstance(replay, Replay) else ()
    return float(np.nanmax(np.concatenate([scenario.stays_min, *logged_stays_min])))


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    memory = np.zeros(math.prod(shape) * dtype.itemsize + _CACHE_LINE_BYTES, np.uint8)
    offset = -memory.ctypes.data % _CACHE_LINE_BYTES
    return np.ndarray(shape, dtype, memory, offset)


def _records(dtype: np.dtype[np.void], sources: Sequence[object], **given: ArrayLike) -> Array:
    """A record for each source. A field that is not given is the source's attribute of its name."""
    records = np.zeros(len(sources), dtype)
    for name in dtype.names or ():
        if name in given:
            records[name] = given[name]
        else:
            values = [getattr(source, name) for source in sources]
            records[name] = [np.inf if value is None else value for value in values]
    return records


def _with_mean_day(by_day: Floats, mean_day: Floats) -> Floats:
    """A row for each kind of day, and a last one for a day whose kind is not known."""
    return np.vstack([by_day, mean_day])


def _shares_below(shares: Floats) -> Floats:
    return np.cumsum(shares) - shares


def _site(
    observations: Observations,
    periods_per_day: int,
    lead_min: int,
    replay: Replay | None,
    metered: bool,
) -> Array:
    scenario = observations.scenario
    price_min, price_max = scenario.price_range
    return _records(
        parameters.SITE,
        [scenario],
        start_min=scenario.timetable.start_min,
        lead_min=lead_min,
        periods_per_day=periods_per_day,
        price_min=price_min,
        price_max=price_max,
        may_leave=any(driver.may_leave for driver in scenario.drivers),
        has_markets="walk_away_scale" in scenario.keys_in_use,
        several_classes=len(scenario.drivers) > 1,
        replayed=replay is not None,
        metered=metered,
        logged_price=0.0 if replay is None else replay.accepted_price(scenario),
        limit_kwh=(scenario.grid_limit_kw or np.inf) / 60,
        store_flow_kwh=scenario.store_kw / 60,
        taken_per_stored=1 / scenario.storage_efficiency,
        usual_idle_min=_usual_idle_min(scenario),
        backlog_scale_min=observations.backlog_scale_min,
        power_scale_kw=observations.power_scale_kw,
        usable_limit_kwh=observations.limit_kw / 60,
        car_features=len(observations.car_names),
        **observations.columns,
    )


def _usual_idle_min(scenario: Scenario) -> float:
    """At the middle of the price range. Under smart charging, a car may charge until it leaves."""
    if scenario.smart_charging or "stay_min" not in scenario.keys_in_use:
        return 0.0
    energy_kwh = scenario.demand_kwh(np.mean(scenario.price_range))
    return float(
        scenario.shares @ (scenario.held_min(energy_kwh) - scenario.charge_min(energy_kwh))
    )


def _periods(observations: Observations, cut_min: int) -> Array:
    """`World.periods`, with so many minutes of the first period moved to the day's end."""
    scenario = observations.scenario
    table = scenario.timetable
    period = np.arange(len(table.length_min))
    length_min = np.array(table.length_min)
    if cut_min:
        period = np.append(period, 0)
        length_min = np.append(length_min, cut_min)
        length_min[0] -= cut_min
    kinds = len(table.day_shares)
    return _records(
        parameters.PERIOD,
        range(kinds * len(period)),
        period=np.tile(period, kinds),
        length_min=np.tile(length_min, kinds),
        arrivals_per_min=table.arrivals_by_day[:, period].ravel(),
        seen_rate=observations.seen_rate[:, period].ravel(),
        seen_cost=observations.seen_cost[:, period].ravel(),
    )


def _drivers(observations: Observations) -> Array:
    scenario = observations.scenario
    classes = scenario.drivers
    seen_features = np.zeros((len(classes), parameters.MAX_CAR_FEATURES))
    seen_features[:, : observations.seen_cars.shape[1]] = observations.seen_cars
    return _records(
        parameters.DRIVER,
        [traits_of(driver) for driver in classes],
        number=range(len(classes)),
        share=scenario.shares,
        share_below=_shares_below(scenario.shares),
        stay_min=scenario.stays_min,
        min_per_kwh=60 / scenario.power_kw,
        seen_features=seen_features,
    )


def _variety(observations: Observations) -> Variety:
    shares = observations.scenario.timetable.day_shares
    day_kinds = _records(
        parameters.DAY_KIND,
        range(len(shares)),
        share=shares,
        share_below=_shares_below(shares),
        felt_per_price=1 / observations.scenario.walk_away_scales,
        seen_day=observations.seen_days,
        seen_market=observations.seen_markets,
    )
    return Variety(day_kinds, observations.outlook)


def _power(scenario: Scenario, replay: Replay | None, count: int, metered: bool) -> Power:
    table = scenario.timetable
    spare_min = 60 + CLEARED_MIN
    ring_min = 1 << (busiest_min(scenario, replay) + spare_min).bit_length()
    if count * ring_min > MAX_MINUTES_IN_BATCH:
        raise InputError(
            f"each station must keep {ring_min:,} minutes of promised power, so num_envs must be "
            f"at most {MAX_MINUTES_IN_BATCH // ring_min:,}; fewer parking_spaces need fewer"
        )
    ring_quarters = ring_min // 8  # The next power of two above a fifteenth
    costs = _with_mean_day(table.costs_by_day, table.energy_cost_per_kwh)
    sun_kw = _with_mean_day(table.solar_by_day, table.solar_kw)
    rates = np.zeros((len(costs), DAY_MIN), parameters.MINUTE_RATES)
    rates["cost_per_kwh"] = costs[:, table.period_by_minute]
    rates["sun_kwh"] = sun_kw[:, table.period_by_minute] / 60
    tiles = math.ceil(count / LANES)
    rows = (count if metered else tiles) + 1  # The last is for quotes.
    rings = max(count, 1)  # A world for quotes alone has no stations, but needs an empty ring.
    profile_type = PROFILE_WITH_STORE if scenario.storage_kwh else PROFILE
    return Power(
        curves=np.array(scenario.curves),
        rates=rates,
        promised_kwh=np.zeros((rings, ring_min + RING_PAD)),
        quarters_kwh=np.zeros((rings, ring_quarters + RING_PAD)),
        profiles=np.zeros((rows, ring_min + RING_PAD // 2), profile_type),
        smart_charging=_smart_charging(scenario, replay, tiles + 1)
        if scenario.smart_charging
        else None,
        store=_store(scenario) if scenario.storage_kwh else None,
    )


def _store(scenario: Scenario) -> Store:
    table = scenario.timetable
    return Store(np.array(table.minutes_to_edge), np.zeros(len(table.day_shares) + 1, REFILL_DAY))


def _smart_charging(scenario: Scenario, replay: Replay | None, rows: int) -> SmartCharging:
    most_runs = math.ceil(_longest_stay_min(scenario, replay)) + 3  # Each may be one minute.
    return SmartCharging(
        np.array(scenario.timetable.minutes_to_edge), np.zeros((rows, most_runs), RUN)
    )


def _logged_cars(scenario: Scenario, replay: Replay | None) -> tuple[Array, Ints]:
    """`World.logged` and `World.day_starts`."""
    if replay is None:
        return np.zeros(0, parameters.LOGGED_CAR), np.zeros(1, np.int64)
    if not isinstance(replay, Replay):
        raise InputError(f"replay must be a Replay, not {replay!r:.60}")
    times_min = np.concatenate([times for times, _ in replay.days])
    classes = np.concatenate([classes for _, classes in replay.days])
    if classes.size and classes.max() >= len(scenario.drivers):
        raise InputError(
            f"the replay names driver class {classes.max()}, but the scenario has "
            f"{len(scenario.drivers)}, numbered from 0"
        )
    own_stays_min = np.concatenate(replay.stays_min)
    cars = _records(
        parameters.LOGGED_CAR,
        range(len(classes)),
        time_min=times_min,
        driver=classes,
        stay_min=np.where(np.isnan(own_stays_min), scenario.stays_min[classes], own_stays_min),
    )
    cars_by_day = [len(times) for times, _ in replay.days]
    return cars, np.cumsum([0, *cars_by_day], dtype=np.int64)
