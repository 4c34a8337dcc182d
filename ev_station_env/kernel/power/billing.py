"""What a planned charge adds to the site's bills before the close.

A minute in which the site draws x kWh costs x·(cost + rise·60x). If the sun gives more than the
cars take, x is negative and earns the export price.
"""

from typing import Any, NamedTuple

from ev_station_env.kernel import money
from ev_station_env.kernel.calendar import Calendar, kind_on
from ev_station_env.kernel.compiling import inlined
from ev_station_env.kernel.numerics import unsigned
from ev_station_env.kernel.power.planning import Plan, delivered_by, minutes_touched
from ev_station_env.kernel.power.promises import (
    CLEARED_MIN,
    Promises,
    drawn_in,
    promised_in,
    slot_in,
)
from ev_station_env.kernel.power.storage import Extra, run_to_close
from ev_station_env.kernel.state import DAY_MIN, QUARTER_MIN, Store


class Bill(NamedTuple):
    """A sale's account. The last four fields are those of `Promises` once the sale is made."""

    cash: float  # The payment, less the rise in the bills and in the demand charge
    demand_cost: float  # The rise in the demand charge
    until_minute: int
    peak_kw: float
    closing_kwh: float
    coming_cost: float


@inlined
def share_before_close(plan: Plan, minute: int, close_min: float) -> float:
    """The share of what a plan takes in this minute that it takes before the close."""
    begins_min = max(plan.start_min, minute)
    ends_min = min(plan.start_min + plan.length_min, minute + 1)
    if begins_min >= close_min:
        return 0.0
    if ends_min <= close_min:
        return 1.0
    return (close_min - begins_min) / (ends_min - begins_min)


@inlined
def bill_charge(
    world: Any,
    store: Store | None,
    calendar: Calendar,
    promises: Promises,
    plan: Plan,
    price: float,
    commit: bool,
) -> Bill:
    """The account of selling a plan at this price. With `commit`, it also goes into the rings."""
    if store is None:
        return _bill_directly(world, calendar, promises, plan, price, commit)
    bill = _bill_through_store(world, calendar, promises, plan, price)
    if commit:
        _bill_directly(world, calendar, promises, plan, price, commit)
    return bill


@inlined
def _bill_through_store(
    world: Any, calendar: Calendar, promises: Promises, plan: Plan, price: float
) -> Bill:
    """A sale changes what the store takes and gives, so the rest of the episode is billed again."""
    site = world.site[0]
    first_minute = int(plan.start_min)
    extra = Extra(first_minute, first_minute + minutes_touched(plan), plan.profile)
    sold_kwh, _ = delivered_by(plan, site.close_min)
    before_last_minute_kwh, _ = delivered_by(plan, int(site.close_min))
    closing_kwh = promises.closing_kwh + sold_kwh - before_last_minute_kwh
    account = run_to_close(world, calendar, promises, extra, closing_kwh)

    # No minute's draw can fall, so the earlier peak stands unless a new one is higher.
    peak_kw = max(promises.peak_kw, account.peak_kw)
    demand_cost = site.demand_charge_per_kw * (peak_kw - promises.peak_kw)
    cash = money.cash(price, sold_kwh, account.cost - promises.store.coming_cost) - demand_cost
    until_minute = max(promises.until_minute, extra.end_minute)
    return Bill(cash, demand_cost, until_minute, peak_kw, closing_kwh, account.cost)


@inlined
def _bill_directly(
    world: Any, calendar: Calendar, promises: Promises, plan: Plan, price: float, commit: bool
) -> Bill:
    """With no store, only the charge's own minutes change.

    One pass over them bills and commits, as a second one would slow every step.
    """
    site = world.site[0]
    close_min = site.close_min
    export_price = site.export_price_per_kwh
    by_minute_kwh = promises.by_minute_kwh
    by_quarter_kwh = promises.by_quarter_kwh
    first_minute = int(plan.start_min)
    end_minute = first_minute + minutes_touched(plan)

    sold_kwh = 0.0
    drawn_kwh = 0.0
    energy_cost = 0.0
    peak_kw = promises.peak_kw
    closing_kwh = promises.closing_kwh
    minute = first_minute
    while minute < end_minute:
        day = minute // DAY_MIN
        day_start = day * DAY_MIN
        rates = world.power.rates[kind_on(world.variety, calendar, day)]
        quarter = minute // QUARTER_MIN
        drawn_before_quarter_kwh = drawn_kwh
        while minute < min(end_minute, (quarter + 1) * QUARTER_MIN):
            step = unsigned(minute - first_minute)
            minute_end = plan.profile[step + unsigned(1)]
            taken_kwh = minute_end.delivered_kwh - plan.profile[step].delivered_kwh
            earlier_kwh = promised_in(promises, minute)
            if commit:
                by_minute_kwh[slot_in(by_minute_kwh, minute)] = earlier_kwh + taken_kwh

            rate = rates[unsigned(minute - day_start)]
            sun_kwh = rate.sun_kwh
            rise_per_kwh = site.energy_cost_rise_per_kw * 60
            if minute + 1 > close_min:  # Only the part before the close counts.
                taken_kwh *= share_before_close(plan, minute, close_min)
                earlier_kwh = closing_kwh
                closing_kwh += taken_kwh
                if minute < close_min:
                    sun_kwh *= close_min - minute
                    rise_per_kwh /= close_min - minute

            without_kwh = earlier_kwh - sun_kwh
            with_kwh = without_kwh + taken_kwh
            bill_without = money.minute_bill(
                without_kwh, rate.cost_per_kwh, rise_per_kwh, export_price
            )
            bill_with = money.minute_bill(with_kwh, rate.cost_per_kwh, rise_per_kwh, export_price)
            energy_cost += bill_with - bill_without
            sold_kwh += taken_kwh
            drawn_kwh = drawn_kwh + max(with_kwh, 0.0) - max(without_kwh, 0.0)
            minute_end.drawn_kwh = drawn_kwh
            minute += 1

        quarter_kwh = drawn_kwh - drawn_before_quarter_kwh + drawn_in(promises, quarter)
        if commit:
            by_quarter_kwh[slot_in(by_quarter_kwh, quarter)] = quarter_kwh
        peak_kw = max(peak_kw, quarter_kwh * (60 / QUARTER_MIN))

    if commit and end_minute > promises.until_minute:
        for minute in range(end_minute, end_minute + CLEARED_MIN):
            by_minute_kwh[slot_in(by_minute_kwh, minute)] = 0.0
    demand_cost = site.demand_charge_per_kw * (peak_kw - promises.peak_kw)
    cash = money.cash(price, sold_kwh, energy_cost) - demand_cost
    until_minute = max(promises.until_minute, end_minute)
    return Bill(cash, demand_cost, until_minute, peak_kw, closing_kwh, 0.0)
