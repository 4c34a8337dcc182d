"""What a log shows of the response to price, by its amounts or by a history of prices."""

from dataclasses import dataclass, replace

import numpy as np

from ev_station_advice.cash import todays_price
from ev_station_advice.logs import Calibration
from ev_station_advice.logs.clock.stamps import DAY_S, iso_date
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.response.alternating import measure_alternating
from ev_station_advice.response.history import PriceHistory
from ev_station_advice.response.sales import Sales
from ev_station_advice.response.steps import measure_steps
from ev_station_advice.results import Measurement
from ev_station_env.arrays import Floats, Ints
from ev_station_env.errors import InputError

_PRICE_TOLERANCE = 0.05  # As a share of today's price


@dataclass(frozen=True)
class Evidence:
    """What could be measured. With the defaults, nothing."""

    price_varied: bool = False
    sessions: Measurement | None = None
    energy_per_session: Measurement | None = None


def measure(sales: Sales) -> Measurement | None:
    """The narrower of the two methods' results, or None if neither applies."""
    if len(sales.runs()) < 2:
        return None
    found = [each for each in (measure_alternating(sales), measure_steps(sales)) if each]
    return min(found, key=lambda each: each.ci95, default=None)


def find_evidence(calibration: Calibration, history: PriceHistory | None) -> Evidence:
    """Measure the response of the sessions, and of the energy in each, over the whole log."""
    log = calibration.whole_log
    hours = 24 if history and history.is_hourly else 1
    day = np.repeat(log.whole_days, hours)
    hour = np.tile(np.arange(hours), len(log.whole_days))
    price = _paid_prices(calibration, day)
    if history is not None:
        price = _posted_prices(history, day * DAY_S + hour * 3600 + 1800.0, price, calibration)

    is_priced = price > 0  # No elasticity leads from a free charge to a paid one.
    counts = _totals(log, None, hours)
    sessions = Sales(day, hour, price, counts, np.ones(len(day)))
    energy = replace(sessions, sold=_totals(log, log.energy_kwh, hours), exposure=counts)
    return Evidence(
        price_varied=len(sessions.take(is_priced).runs()) > 1,
        sessions=measure(sessions.take(is_priced)),
        energy_per_session=measure(energy.take(is_priced & (counts > 0))),
    )


def _totals(log: Sessions, weights: Floats | None, hours: int) -> Floats:
    """The count of sessions or the sum of `weights`, on each whole day or in each hour of it."""
    if hours == 1:
        return log.by_day(weights)
    weights = np.ones(len(log)) if weights is None else weights
    start_hour = log.start_s % DAY_S // 3600
    by_hour = [log.by_day(weights * (start_hour == hour)) for hour in range(hours)]
    return np.column_stack(by_hour).ravel()


def _paid_prices(calibration: Calibration, day: Ints) -> Floats:
    """By the amounts. A day that sold nothing has its neighbours' price, if they agree."""
    payments = calibration.payments
    if not len(payments.dates):
        return np.full(len(day), np.nan)
    last = len(payments.dates) - 1
    before = payments.price_by_date[(np.searchsorted(payments.dates, day, "right") - 1).clip(0)]
    after = payments.price_by_date[np.searchsorted(payments.dates, day).clip(max=last)]
    return np.where(np.isclose(before, after, rtol=0.01), before, np.nan)


def _posted_prices(
    history: PriceHistory, time_s: Floats, paid: Floats, calibration: Calibration
) -> Floats:
    """The history's prices. Where it is silent the amounts speak, or else today's price does."""
    posted = history.at(time_s)
    if np.isnan(posted).all():
        coverage = calibration.whole_log.coverage
        raise InputError(
            f"--price-history, which begins on {iso_date(history.start_s[0] // DAY_S)}, has no "
            f"price for any whole day of the log, from {coverage.first_date} to "
            f"{coverage.last_date}; give a log that covers its dates"
        )
    price = np.where(np.isnan(posted), paid, posted)
    today = todays_price(calibration.scenario)
    if _is_trial(history, today):
        # The days around a trial serve as placebos, for which any steady price will do.
        price = np.where(np.isnan(price), today, price)
    return price


def _is_trial(history: PriceHistory, today: float) -> bool:
    """Whether it is a schedule of prices on both sides of today's."""
    return bool(np.isfinite(history.end_s) and history.price.min() < today < history.price.max())


def history_warning(calibration: Calibration, history: PriceHistory) -> str | None:
    """A sentence, if the days that stand for today had another price than today's on average."""
    today = todays_price(calibration.scenario)
    posted = history.at(calibration.sessions.start_s)
    if _is_trial(history, today) or np.isnan(posted).all():
        return None
    mean = float(np.mean(np.where(np.isnan(posted), today, posted)))
    if abs(mean - today) <= _PRICE_TOLERANCE * today:
        return None
    window = calibration.window
    return (
        f"By the history of prices, drivers paid {mean:.3g} a kWh on average from "
        f"{window.first_date} to {window.last_date}, but the figures take those days to be at "
        f"{today:g}. Check --price, or choose days at that price with --since."
    )
