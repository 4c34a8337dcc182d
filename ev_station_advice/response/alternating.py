"""The response to a price that goes back and forth, as in a trial.

Sales are compared within each fortnight and for the same time of the week, after the growth from
one fortnight to the next is taken out, so that neither seasons nor growth can pass for a response.
The interval is the wider of two: the regression's own, and that of placebos, in which the same
pattern of prices is laid over the noise of other dates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ev_station_advice.response.regression import Regression, regress
from ev_station_advice.response.sales import Sales
from ev_station_advice.results import Measurement
from ev_station_env.arrays import Floats, Ints

FORTNIGHT_DAYS = 14
_FEWEST_DAYS = 10
_MOST_PLACEBOS = 400


def measure_alternating(sales: Sales) -> Measurement | None:
    """None if no price lasted under two weeks, or if price and time of the week go together."""
    blocks = _fortnights(sales)
    if blocks is None:
        return None
    fit = regress(sales, [sales.time_of_week, blocks])
    if fit is None or not fit.information:
        return None
    growing = replace(sales, exposure=sales.exposure * _growth_within(blocks, sales, fit))
    fit = regress(growing, [sales.time_of_week, blocks])
    assert fit is not None  # It has the same rows and groups as the first.

    blocks_with_a_change = [
        blocks[run.start] for run in sales.runs()[1:] if blocks[run.start] == blocks[run.start - 1]
    ]
    compared = np.isin(blocks, blocks_with_a_change) & (fit.expected > 0)
    days = len(np.unique(sales.day[compared]))
    if days < _FEWEST_DAYS:
        return None

    placebos = _placebo_elasticities(sales, fit)
    variance = max(fit.dispersion(compared) / fit.information, float(np.mean(np.square(placebos))))
    freedom = days - len(set(blocks_with_a_change)) - 1
    return Measurement(
        method="alternating",
        elasticity=fit.elasticity,
        ci95=float(stdtrit(freedom, 0.975) * np.sqrt(variance)),
        days=days,
        placebo_dates=len(placebos),
        lowest_price=float(sales.price[compared].min()),
        highest_price=float(sales.price[compared].max()),
    )


def _fortnights(sales: Sales) -> Ints | None:
    """Each row's block, counted from the first brief price. None if every price lasted."""
    runs = sales.runs()
    is_brief = [sales.days_spanned(run) < FORTNIGHT_DAYS for run in runs]
    if len(runs) < 3 or not any(is_brief):
        return None
    first_day = sales.day[runs[is_brief.index(True)].start]
    begins_block = np.diff((sales.day - first_day) // FORTNIGHT_DAYS, prepend=0) != 0
    # A change from one lasting price to another is no part of this comparison.
    for index in range(1, len(runs)):
        if not is_brief[index - 1] and not is_brief[index]:
            begins_block[runs[index].start] = True
    return np.cumsum(begins_block)


def _growth_within(blocks: Ints, sales: Sales, fit: Regression) -> Floats:
    """Each row's sales over those at the middle of its block, by the levels of the blocks around.

    Where a cheap week follows a dear one, nothing within the block tells growth from a response.
    """
    counted = fit.expected > 0
    _, block = np.unique(blocks, return_inverse=True)
    # What is left of the fit without the price is a block's level times that of a time of the week.
    rate = (fit.expected * sales.price**fit.elasticity / sales.exposure)[counted]
    rows = pd.DataFrame({"block": block, "time": sales.time_of_week, "day": sales.day})[counted]
    by_time = rows.assign(level=np.log(rate)).pivot_table("level", "block", "time")
    rises = by_time.diff().mean(axis=1).fillna(0.0)
    if len(rises) < 2:
        return np.ones(len(sales))
    middles = rows.groupby("block")["day"].mean()
    slopes = np.gradient(rises.cumsum().to_numpy(), middles.to_numpy())
    by_row = pd.DataFrame({"slope": slopes, "middle": middles}).reindex(block).fillna(0.0)
    return np.asarray(np.exp(by_row["slope"] * (sales.day - by_row["middle"])))


def _placebo_elasticities(sales: Sales, fit: Regression) -> list[float]:
    """What the noise alone would give, were the prices moved on by each number of days."""
    counted = fit.expected > 0
    weights = (fit.contrast * np.sqrt(fit.expected) / fit.information)[counted]
    residuals = fit.residuals[counted]
    first_rows_of_days = np.flatnonzero(np.diff(sales.day[counted])) + 1
    stride = len(first_rows_of_days) // _MOST_PLACEBOS + 1
    return [float(weights @ np.roll(residuals, rows)) for rows in first_rows_of_days[::stride]]
