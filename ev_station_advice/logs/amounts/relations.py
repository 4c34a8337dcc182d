"""How columns of money relate to the energy, the time and each other."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ev_station_advice.logs.robust import fit_robustly
from ev_station_advice.logs.tables.money import MoneyColumn
from ev_station_env.arrays import Bools, Floats

# A relation holds if it does in this share of the rows, as some bills are always wrong.
_NEARLY_ALL = 0.85
_FEWEST_ROWS = 3
_FOLLOWS = 0.5  # A rank correlation
# A rate takes at most so many values, which sessions share.
_MOST_RATES = 24
_OTHER_ENERGY = 0.05  # The share by which two sessions must differ, to show anything
_SMALL_SHARE = 1 / 3
_MOST_PARTS = 4
_MOST_OTHERS = 12  # Of which sums are tried


class Usage(NamedTuple):
    """What each row could be billed for. A time is NaN where the log does not tell it."""

    energy_kwh: Floats
    stay_s: Floats
    charging_s: Floats


def rank_correlation(amounts: Floats, quantity: Floats) -> float:
    """Among those who paid. It is 0 where either does not vary."""
    paying = (amounts > 0) & ~np.isnan(quantity)
    ranks = pd.DataFrame({"amount": amounts[paying], "quantity": quantity[paying]}).rank()
    if len(ranks) < _FEWEST_ROWS or ranks.nunique().min() < 2:
        return 0.0
    return float(ranks["amount"].corr(ranks["quantity"]))


def grows_with_usage(column: MoneyColumn, usage: Usage) -> bool:
    """Whether it follows the energy, the stay, the charging time or the idle time."""
    quantities = (*usage, usage.stay_s - usage.charging_s)
    is_correlated = any(rank_correlation(column.values, each) >= _FOLLOWS for each in quantities)
    return is_correlated or _keeps_its_rate(column, usage.energy_kwh)


def _keeps_its_rate(column: MoneyColumn, energy_kwh: Floats) -> bool:
    """Whether most bills have the rate of the one before. A change of price hides a correlation."""
    paying = column.values > 0
    amounts = column.values[paying]
    energy_kwh = energy_kwh[paying]
    at_last_rate = amounts[:-1] * energy_kwh[1:] / energy_kwh[:-1]
    has_other_energy = np.abs(np.diff(energy_kwh)) > _OTHER_ENERGY * energy_kwh[1:]
    is_kept = np.abs(amounts[1:] / at_last_rate - 1) < _OTHER_ENERGY / 2
    return nearly_always(is_kept, has_other_energy)


def is_steady(column: MoneyColumn, usage: Usage) -> bool:
    """Whether it is a rate: it does not grow, and its header says so or it has few values."""
    if grows_with_usage(column, usage):
        return False
    paying = column.values[column.values > 0]
    has_few_values = 0 < len(np.unique(paying)) <= min(_MOST_RATES, len(paying) / 3)
    energies_vary = np.ptp(usage.energy_kwh) > 0
    return column.says_per_kwh or bool(has_few_values and energies_vary)


def nearly_always(holds: Bools, among: Bools) -> bool:
    """Whether something holds in nearly all of some rows, and they are enough to tell."""
    return bool(among.sum() >= _FEWEST_ROWS and holds[among].mean() >= _NEARLY_ALL)


def is_same(one: MoneyColumn, other: MoneyColumn) -> bool:
    """Whether two columns differ only by their rounding."""
    return adds_up([one], other)


def adds_up(parts: Sequence[MoneyColumn], whole: MoneyColumn) -> bool:
    """Whether the parts sum to the whole. A blank part is 0."""
    total = np.nansum([part.values for part in parts], axis=0)
    rounding = sum(column.coin for column in (*parts, whole)) / 2 * 1.001
    return nearly_always(np.abs(total - whole.values) <= rounding, whole.values > 0)


def other_parts(
    part: MoneyColumn, whole: MoneyColumn, others: Sequence[MoneyColumn]
) -> tuple[MoneyColumn, ...]:
    """The fewest of `others` that make up the whole with this part, or none."""
    smaller = [each for each in others if each not in (part, whole) and is_within(each, whole)]
    for count in range(1, _MOST_PARTS):
        for rest in itertools.combinations(smaller[:_MOST_OTHERS], count):
            if adds_up([part, *rest], whole):
                return rest
    return ()


def is_within(part: MoneyColumn, whole: MoneyColumn, share: float = 1.0) -> bool:
    """Whether one column is at most this share of another."""
    is_over = part.values > share * whole.values + whole.coin
    return nearly_always(~is_over, (whole.values > 0) | (part.values > 0))


def is_small_share(part: MoneyColumn, whole: MoneyColumn) -> bool:
    """Whether one column is to another as a card's fee is to the bill."""
    return is_within(part, whole, _SMALL_SHARE)


def is_left_out_of(fee: MoneyColumn, amount: MoneyColumn, usage: Usage) -> bool:
    """Whether an amount stays the same where drivers also pay this fee."""
    rows = (amount.values > 0) & ~np.isnan(usage.energy_kwh)
    fees = np.nan_to_num(fee.values[rows])
    if (fees > 0).sum() < _FEWEST_ROWS:
        return False
    terms = [fees, usage.energy_kwh[rows]]
    if not nearly_always(fees == np.median(fees), fees >= 0) or not np.median(fees):
        terms.append(np.ones(len(fees)))  # Any fee for the session that has no column
    slack = np.full(len(fees), amount.coin)
    times_the_fee = fit_robustly(np.column_stack(terms), amount.values[rows], slack)[0]
    return bool(times_the_fee < 0.5)
