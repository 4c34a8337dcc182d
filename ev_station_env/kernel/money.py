"""What a sale earns, what its energy costs, and what its delay costs."""

from typing import Any, NamedTuple

import numpy as np

from ev_station_env.arrays import Floats
from ev_station_env.kernel.calendar import Calendar, kind_on
from ev_station_env.kernel.compiling import formula, inlined, nonallocating
from ev_station_env.kernel.curves import Curves, value_at
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.records import Record
from ev_station_env.kernel.state import DAY_MIN, Variety, World


@formula
def cash(price: Any, energy_kwh: Any, energy_cost: Any) -> Any:
    """What the driver pays for this energy, less what the station pays for all of it."""
    return price * energy_kwh - energy_cost


@inlined
def steady_cash(price: float, minutes: float, cost: float, min_per_kwh: float) -> Any:
    """The cash of a charge at constant power. `cost` is from `cost_between`."""
    at_a_kwh_a_minute = cash(price, minutes, cost)
    return at_a_kwh_a_minute / min_per_kwh


@inlined
def minute_bill(drawn_kwh: float, cost: float, rise_per_kwh: float, export_price: float) -> float:
    """What the site pays for one minute. Unused sun makes the draw negative."""
    if drawn_kwh > 0.0:
        return drawn_kwh * (cost + rise_per_kwh * drawn_kwh)
    return drawn_kwh * export_price


class DelayTerms(NamedTuple):
    """What a delay's cost depends on. A loop reads these once, and not at each lane."""

    wait_penalty_per_min: float
    wait_penalty_exponent: float
    close_min: float


@inlined
def delay_terms(site: Record) -> DelayTerms:
    """A site's terms."""
    return DelayTerms(site.wait_penalty_per_min, site.wait_penalty_exponent, site.close_min)


@formula
def delay_cost(terms: Any, curves: Curves | None, delay_min: Any) -> Any:
    """The waiting penalty. `terms` is a `DelayTerms`, or anything with its fields."""
    if curves is not None:
        curve = curves.wait_penalty[0]
        if curve.points:
            return value_at(curve, delay_min)
    if terms.wait_penalty_exponent == 1.0:
        return terms.wait_penalty_per_min * delay_min
    return terms.wait_penalty_per_min * delay_min**terms.wait_penalty_exponent


@inlined
def delay_cost_before_close(
    terms: Any, curves: Curves | None, now_min: float, delay_min: float
) -> Any:
    """What a car that arrives now costs the station by its delay."""
    return delay_cost(terms, curves, min(delay_min, terms.close_min - now_min))


@inlined
def _integral_within_day(integrals: Floats, time_min: float) -> Any:
    """`integral_until`, for a time before the first day's end."""
    minute = unsigned(int(time_min))
    rate = integrals[minute + unsigned(1)] - integrals[minute]
    return integrals[minute] + (time_min - int(time_min)) * rate


@inlined
def integral_until(integrals: Floats, time_min: float) -> Any:
    """The integral of a daily cycle, given its integral at each minute of one day."""
    whole_min = np.uint32(time_min)  # Division is quickest in 32 bits.
    days = np.uint32(whole_min // np.uint32(DAY_MIN))
    minute = np.uint32(whole_min - days * np.uint32(DAY_MIN))
    rate = integrals[minute + np.uint32(1)] - integrals[minute]
    return days * integrals[DAY_MIN] + integrals[minute] + (time_min - whole_min) * rate


@nonallocating
def integrals_until(integrals: Floats, times_min: Floats, result: Floats) -> None:
    """`integral_until` at many times."""
    for index in range(len(times_min)):
        result[index] = integral_until(integrals, times_min[index])


@inlined
def cost_between(
    world: World,
    variety: Variety | None,
    calendar: Calendar,
    from_min: float,
    until_min: float,
) -> Any:
    """What it costs to draw a kWh a minute between two times."""
    if variety is None:  # All days are alike.
        integrals = world.cost_integrals[0]
        return integral_until(integrals, until_min) - integral_until(integrals, from_min)

    day_start = calendar.day * DAY_MIN
    if day_start <= from_min and until_min < day_start + DAY_MIN:  # Nearly always
        integrals = world.cost_integrals[unsigned(calendar.today)]
        before = _integral_within_day(integrals, from_min - day_start)
        return _integral_within_day(integrals, until_min - day_start) - before

    total = 0.0
    while from_min < until_min:
        day = int(np.uint32(from_min) // np.uint32(DAY_MIN))
        day_start = day * DAY_MIN
        end_min = min(until_min, day_start + DAY_MIN)
        integrals = world.cost_integrals[kind_on(variety, calendar, day)]
        before = integral_until(integrals, from_min - day_start)
        total += integral_until(integrals, end_min - day_start) - before
        from_min = end_min
    return total
