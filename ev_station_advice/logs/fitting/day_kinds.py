"""A few kinds of day by the energy's cost and the sun, from the days of their files."""

from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.clock.stamps import day_of_year
from ev_station_advice.logs.fitting.clusters import cluster
from ev_station_advice.logs.prices.tariffs import Tariff
from ev_station_advice.logs.solar import Solar
from ev_station_env.arrays import Floats, Ints
from ev_station_env.scenario import Day

_KINDS = 3
_LEAST_DAYS = 6
# Priced days that span less than this share of the solar file's year would hide its seasons.
_LEAST_SHARE_PRICED = 0.9


class _Days(NamedTuple):
    """The days that stand for a year. Each table is (days, 24), or None if no file gives it."""

    costs: Floats | None
    sun_kw: Floats | None
    weights: Floats


def cost_and_sun_kinds(
    cost_by_hour: Floats, tariff: Tariff | None, solar: Solar | None, load_kw: Floats
) -> list[Day]:
    """The kinds of day, or none if no file tells days apart. The arrays are of the mean day."""
    days = _days(tariff, solar)
    if days is None:
        return []
    # Days are alike if they make the site's bill alike.
    bill_parts = []
    if days.costs is not None:
        bill_parts.append(days.costs * load_kw)
    if days.sun_kw is not None:
        bill_parts.append(days.sun_kw * np.abs(cost_by_hour))
    groups = cluster(np.hstack(bill_parts), _KINDS)
    kinds = []
    for group in range(groups.max() + 1):
        weights = np.where(groups == group, days.weights, 0.0)
        kinds.append(
            Day(
                share=float(weights.sum() / days.weights.sum()),
                energy_cost_per_kwh=_mean_day(days.costs, weights),
                solar_kw=_mean_day(days.sun_kw, weights),
            )
        )
    return kinds


def _days(tariff: Tariff | None, solar: Solar | None) -> _Days | None:
    """Where both files have days, each day takes its costs and its sun together."""
    if tariff is None or len(tariff.dates) < _LEAST_DAYS:
        return _Days(None, solar.kw_by_day, solar.weights) if solar else None
    priced_days = _Days(tariff.cost_by_day, None, np.ones(len(tariff.dates)))
    if solar is None:
        return priced_days
    priced_day_of_year = day_of_year(tariff.dates)
    if len(set(priced_day_of_year)) >= _LEAST_SHARE_PRICED * len(set(solar.day_of_year)):
        sun_kw = solar.kw_by_day[_solar_days(tariff.dates, solar)]
        return priced_days._replace(sun_kw=sun_kw)

    # The priced days are dealt out over the solar file's, but a date that both have keeps its own.
    priced = np.arange(len(solar.day_of_year)) % len(tariff.dates)
    _, in_solar, in_tariff = np.intersect1d(solar.dates, tariff.dates, return_indices=True)
    priced[in_solar] = in_tariff
    return _Days(tariff.cost_by_day[priced], solar.kw_by_day, solar.weights)


def _mean_day(by_day: Floats | None, weights: Floats) -> tuple[float, ...] | None:
    return None if by_day is None else tuple(np.average(by_day, axis=0, weights=weights).tolist())


def _solar_days(dates: Ints, solar: Solar) -> Ints:
    """For each date, the solar file's own day, or else its nearest day of the year."""
    days_apart = np.abs(np.arange(367)[:, None] - solar.day_of_year)
    days_apart = np.minimum(days_apart, 366 - days_apart)  # The year is a circle.
    nearest_by_day_of_year = days_apart.argmin(axis=1)
    solar_days = nearest_by_day_of_year[day_of_year(dates)]
    has_own_date = np.isin(dates, solar.dates)
    solar_days[has_own_date] = np.searchsorted(solar.dates, dates[has_own_date])
    return np.asarray(solar_days)
