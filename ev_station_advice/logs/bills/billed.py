"""A log's sessions as bills, and as sales of energy once the fees are taken off."""

import numpy as np

from ev_station_advice.logs.bills.fees import Fees
from ev_station_advice.logs.bills.fitting import Bills, TimeBands
from ev_station_advice.logs.bills.price_steps import Sales
from ev_station_advice.logs.bills.terms import Visits
from ev_station_advice.logs.sessions.charging import timing
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.tables.money import far_from_the_rest
from ev_station_advice.logs.tables.quantities import median_size, rounding_step
from ev_station_env.arrays import Bools

# Below this, rounding and least fees hide the price.
_LEAST_KWH = 1.0
_COARSEST_KWH = 0.1
# Amounts that were typed without cents may still have been billed in them.
_COARSEST_COIN = 0.01
_LEAST_SLACK = 1e-5  # As a share of the median bill
# A bill is a slip at over this many times the rate that nearly all keep under, or as far below.
_ABSURD = 3.0
_NEARLY_ALL = 0.97


def visits_of(sessions: Sessions, power_kw: float | None) -> Visits:
    """With the log's blanks filled in. `power_kw` is a port's power, if the user gave it."""
    times = timing(sessions, power_kw)
    return Visits(
        start_s=sessions.start_s,
        charge_start_s=sessions.start_s + sessions.charge_delay_s,
        energy_kwh=sessions.energy_kwh,
        stay_min=np.nan_to_num(times.stay_s) / 60,
        charging_min=np.nan_to_num(times.charging_s) / 60,
    )


def is_billed(sessions: Sessions) -> Bools:
    """The sessions that can show the tariff."""
    return ~np.isnan(sessions.paid) & (sessions.energy_kwh >= _LEAST_KWH)


def bills_of(sessions: Sessions, power_kw: float | None) -> Bills:
    """Those of the sessions that are `is_billed`."""
    amounts = sessions.amounts
    usual_bill = np.nan_to_num(median_size(sessions.paid))
    coin = min(amounts.coin, max(_COARSEST_COIN, usual_bill / 100)) / amounts.vat.divisor
    per_kwh = np.nan_to_num(median_size(sessions.paid / sessions.energy_kwh))
    energy_step = min(rounding_step(sessions.energy_kwh[-1000:]), _COARSEST_KWH)
    slack = (coin + per_kwh * energy_step) / 2 + _LEAST_SLACK * usual_bill
    bills = Bills(
        visits=visits_of(sessions, power_kw),
        paid=sessions.paid,
        for_energy=sessions.paid_for_energy,
        slack=np.full(len(sessions), max(slack, np.finfo(float).eps)),
    )
    return bills.take(is_billed(sessions))


def sales_of(bills: Bills, fees: Fees, bands: TimeBands | None, bands_mean: float) -> Sales:
    """With bands, each rate is what a kWh would cost on average if the hours' shares were today's.

    `bands_mean` is that average under the `bands`.
    """
    visits = bills.visits
    has_paid = bills.paid > 0
    for_energy = bills.paid - has_paid * fees.of(visits.stay_min, visits.charging_min)
    kwh = bands.bill(visits) / bands_mean if bands else visits.energy_kwh
    # A log may round the minutes that a bill counts, or the reverse.
    minutes_slack = fees.time_fee_per_min + fees.idle_fee_per_min * (
        fees.idle_min(visits.stay_min + 1, visits.charging_min) > 0
    )
    return Sales(visits.day, for_energy, np.maximum(kwh, 1e-9), bills.slack + minutes_slack)


def are_absurd(bills: Bills, sales: Sales, fence: float = _ABSURD) -> Bools:
    """The bills that no price near the others' can give."""
    has_paid = bills.paid > 0
    if not has_paid.any():
        return has_paid
    lowest, highest = np.quantile(sales.rate[has_paid], [1 - _NEARLY_ALL, _NEARLY_ALL])
    is_far = (sales.rate > fence * highest) | (sales.rate < lowest / fence) | (sales.rate <= 0)
    return np.asarray(has_paid & (is_far | far_from_the_rest(sales.rate)))
