"""A randomised trial that would measure the response to price.

In each fortnight, every weekday has the high price once and the low price once, in random order.
With n sessions in all, a dispersion φ of the daily counts, and prices whose logarithms lie h either
side of their mean, the elasticity then has a standard error of √(φ / n) / h.
"""

import datetime
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from ev_station_advice.cash import CashSimulator, todays_price
from ev_station_advice.logs.fitting.demand import simulate
from ev_station_advice.response.alternating import FORTNIGHT_DAYS
from ev_station_advice.response.regression import regress
from ev_station_advice.response.sales import Sales
from ev_station_advice.results import Gain, PriceResponse, Today, Trial, TrialDay
from ev_station_advice.site import Site
from ev_station_advice.tariff import all_day, whole_cents
from ev_station_env.arrays import Floats, Ints

_PRICE_STEP = 0.2  # Either side of today's price. Half the step would need four times the weeks.
_WANTED_CI95 = 0.25
_WEEKS = range(4, 27, 2)
_WEEKS_PER_YEAR = 365 / 7


def plan_trial(
    site: Site,
    today: Today,
    response: PriceResponse,
    cases: Sequence[CashSimulator],
    start: datetime.date | None,
    seed: int,
) -> Trial | None:
    """The shortest trial that is precise enough, or else the longest that anyone would run.

    The first of the `cases` is the central one. The result is None if the range of prices has no
    room for two.
    """
    scenario = site.scenario
    lowest, highest = whole_cents(*scenario.price_range)
    cents = 100 * todays_price(scenario)
    low_cents = max(round(cents * (1 - _PRICE_STEP)), lowest, 1)
    high_cents = min(round(cents * (1 + _PRICE_STEP)), highest)
    if low_cents >= high_cents or not today.sessions_per_year:
        return None
    dispersion = _dispersion(site, seed)
    prices = (low_cents / 100, high_cents / 100)

    def ci95(weeks: int) -> float:
        sessions = weeks * today.sessions_per_year / _WEEKS_PER_YEAR
        return expected_ci95(weeks, sessions, dispersion, high_cents / low_cents)

    weeks = next((each for each in _WEEKS if ci95(each) <= _WANTED_CI95), _WEEKS[-1])
    years_at_each_price = weeks / 2 / _WEEKS_PER_YEAR
    central, *others = (
        years_at_each_price * (case.gain(all_day(low_cents)) + case.gain(all_day(high_cents)))
        for case in cases
    )
    return Trial(
        low_price=low_cents / 100,
        high_price=high_cents / 100,
        weeks=weeks,
        elasticity_ci95=ci95(weeks),
        is_worth_running=2 * ci95(weeks) < response.high - response.low,
        gain=Gain.spanning(central, others),
        days=tuple(schedule(start or _next_monday(site), weeks, prices, seed)),
    )


def expected_ci95(weeks: int, sessions: float, dispersion: float, price_ratio: float) -> float:
    """The half-width of the interval that a trial with this many sessions in all would give."""
    freedom = 7 * weeks - weeks // 2 - 1
    standard_error = math.sqrt(dispersion / sessions) / (math.log(price_ratio) / 2)
    return float(stdtrit(freedom, 0.975) * standard_error)


def schedule(
    start: datetime.date, weeks: int, prices: tuple[float, float], seed: int
) -> Iterator[TrialDay]:
    """Each day's price, for an even number of weeks."""
    generator = np.random.default_rng(seed)
    for first_day in range(0, 7 * weeks, FORTNIGHT_DAYS):
        first_week = generator.integers(2, size=7)
        for day, choice in enumerate([*first_week, *(1 - first_week)], first_day):
            yield TrialDay(start + datetime.timedelta(day), prices[choice])


def logged_dispersion(days: Ints, sessions: Floats) -> float | None:
    """The variance of a day's sessions over their mean, for one weekday and fortnight."""
    if len(days) < FORTNIGHT_DAYS:
        return None
    sales = Sales.daily(days, np.ones(len(days)), sessions)
    fit = regress(sales, [sales.time_of_week, (days - days[0]) // FORTNIGHT_DAYS])
    return None if fit is None else fit.dispersion()


def _dispersion(site: Site, seed: int) -> float:
    """The log's, or else the model's. No less than chance is counted on."""
    dispersion = None
    if site.calibration is not None:
        sessions = site.calibration.sessions
        dispersion = logged_dispersion(sessions.whole_days, sessions.by_day())
    if dispersion is None:
        daily = simulate(site.scenario, seed).daily_sessions
        dispersion = float(daily.var() / daily.mean()) if daily.any() else 1.0
    return max(dispersion, 1.0)


def _next_monday(site: Site) -> datetime.date:
    """The first after today, and after the end of the log."""
    date = datetime.date.today()
    if site.calibration is not None:
        last_logged = datetime.date.fromisoformat(site.calibration.whole_log.coverage.last_date)
        date = max(date, last_logged)
    return date + datetime.timedelta(7 - date.weekday())
