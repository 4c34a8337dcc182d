"""The column of the amounts paid. Headers only sort the columns, and arithmetic decides."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.amounts import relations
from ev_station_advice.logs.amounts.relations import Usage
from ev_station_advice.logs.amounts.vat import (
    Vat,
    is_vat_apart,
    percent_stated,
    rate_between,
    says_gross,
    says_net,
    vat_of,
)
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.money import MoneyColumn
from ev_station_advice.logs.tables.quantities import median_size
from ev_station_advice.logs.tables.text import listing, quote
from ev_station_env.errors import InputError


class SteadyColumnError(InputError):
    """The only column of money is a rate, and nothing says for what."""

    def __init__(self, column: MoneyColumn) -> None:
        super().__init__(
            f"{quote(column.name)} follows neither the energy nor the minutes, and could be a "
            "price for a kWh or a fee for the session"
        )
        self.value = median_size(column.values)


class Choice(NamedTuple):
    """The headers whose columns make up what a driver paid."""

    main: str
    is_per_kwh: bool
    fees: tuple[str, ...]
    """Those that drivers pay beside the main column."""
    vat: Vat


@dataclass(frozen=True)
class _Sorted:
    """The money columns, by what their headers allow them to be."""

    possible: list[MoneyColumn]
    drivers_fees: list[MoneyColumn]
    taxes: list[MoneyColumn]
    tax_rates: list[MoneyColumn]
    costs: list[MoneyColumn]
    """Such as a card's fee. They are never the takings."""


def choose(
    columns: Sequence[MoneyColumn], named: str | None, usage: Usage, given_vat: float | None
) -> Choice | None:
    """None if no column could hold the amounts. A doubt is an `InputError` that names the columns.

    `named` is the header that the user, or a standard, gives for them.
    """
    kinds = _sort(columns, named, usage)
    if named:
        main = next(column for column in columns if column.name == named)
    elif kinds.possible:
        main = _main_column(kinds, usage, given_vat)
    else:
        return None
    is_rate = relations.is_steady(main, usage) and main.values.any()
    if is_rate and not main.says_per_kwh and not named:
        raise SteadyColumnError(main)
    is_per_kwh = bool(is_rate and main.says_per_kwh)
    fees = [] if named else _fees_beside(main, is_per_kwh, kinds, usage)
    vat = _vat(main, kinds, given_vat)
    return Choice(main.name, is_per_kwh, tuple(fee.name for fee in fees), vat)


def _sort(columns: Sequence[MoneyColumn], named: str | None, usage: Usage) -> _Sorted:
    kinds = _Sorted([], [], [], [], [])
    for column in columns:
        is_used = bool((column.values > 0).any())
        if column.name == named:
            kinds.possible.append(column)
        elif terms.TAX(column.name):
            is_rate = relations.is_steady(column, usage)
            (kinds.tax_rates if is_rate else kinds.taxes).extend([column] * is_used)
        elif terms.NO_TAKINGS(column.name) or terms.PER_MINUTE(column.name):
            kinds.costs.append(column)
        elif terms.DRIVERS_FEE(column.name):
            kinds.drivers_fees.extend([column] * is_used)
        else:
            kinds.possible.append(column)
    return kinds


def _main_column(kinds: _Sorted, usage: Usage, given_vat: float | None) -> MoneyColumn:
    found = _without_zeros(kinds.possible)
    growing = [column for column in found if relations.grows_with_usage(column, usage)]
    amounts = [column for column in found if not relations.is_steady(column, usage)]
    rates = [column for column in found if column.says_per_kwh]
    found = _without_copies(growing or rates or amounts or found)
    if len({column.currency for column in found} - {None}) > 1:
        raise _doubt(found)

    found = [
        gross for gross in found if not any(is_vat_apart(net, gross, given_vat) for net in found)
    ]
    # What is left of a steady rate between two columns could be VAT, or a commission.
    unexplained = [
        (one, other)
        for one in found
        for other in found
        if rate_between(one, other) and not relations.other_parts(one, other, _pieces(kinds))
    ]
    if unexplained:
        raise _doubt(unexplained[0])
    found = [each for each in found if not any(_is_part(each, whole, kinds) for whole in found)]

    wholes = [column for column in found if _holds_the_others(column, found)]
    if len(found) != 1 and len(wholes) != 1:
        raise _doubt(found)
    return (wholes or found)[0]


def _without_zeros(columns: list[MoneyColumn]) -> list[MoneyColumn]:
    """A column of zeros is unused, unless it alone is named as takings: charging may be free."""
    used = [column for column in columns if (column.values > 0).any()]
    named_as_takings = [column for column in columns if terms.TAKINGS(column.name)]
    if used and named_as_takings and not any(column in used for column in named_as_takings):
        raise _doubt([*named_as_takings, *used])
    return used or columns[:1]


def _without_copies(columns: list[MoneyColumn]) -> list[MoneyColumn]:
    """Of columns that are the same, one is kept: one whose header speaks of VAT, if any does."""
    telling_first = sorted(
        columns, key=lambda each: (not says_net(each.name), says_gross(each.name))
    )
    kept: list[MoneyColumn] = []
    for column in telling_first:
        if not any(relations.is_same(column, other) for other in kept):
            kept.append(column)
    return [column for column in columns if column in kept]


def _pieces(kinds: _Sorted) -> list[MoneyColumn]:
    """The columns that a total could be the sum of. A discount is taken off, and is no part."""
    fees = [each for each in kinds.costs if not terms.DISCOUNT(each.name)]
    return [*kinds.taxes, *kinds.drivers_fees, *kinds.possible, *fees]


def _is_part(part: MoneyColumn, whole: MoneyColumn, kinds: _Sorted) -> bool:
    if part is whole:
        return False
    rest = relations.other_parts(part, whole, _pieces(kinds))
    return bool(rest) or relations.is_small_share(part, whole)


def _holds_the_others(column: MoneyColumn, found: list[MoneyColumn]) -> bool:
    """Whether it is named as the takings or the total, and no other column is larger."""
    is_largest = all(relations.is_within(other, column) for other in found)
    return is_largest and terms.TAKINGS(column.name)


def _doubt(columns: Sequence[MoneyColumn]) -> InputError:
    names = listing(column.name for column in columns)
    return InputError(f"several columns could be the amounts paid: {names}")


def _fees_beside(
    main: MoneyColumn, is_per_kwh: bool, kinds: _Sorted, usage: Usage
) -> list[MoneyColumn]:
    fees = kinds.drivers_fees
    has_both_forms = any(says_net(fee.name) for fee in fees)
    fees = [fee for fee in fees if not (has_both_forms and says_gross(fee.name))]
    if is_per_kwh:
        return fees
    is_their_sum = any(relations.other_parts(fee, main, _pieces(kinds)) for fee in fees)
    if is_their_sum or terms.TAKINGS(main.name):
        return []
    return [fee for fee in fees if relations.is_left_out_of(fee, main, usage)]


def _vat(main: MoneyColumn, kinds: _Sorted, given_vat: float | None) -> Vat:
    for gross in kinds.possible:
        if gross is not main and is_vat_apart(main, gross, given_vat):
            return Vat("no", rate_between(main, gross))
    for net in kinds.possible:
        if net is not main and is_vat_apart(net, main, given_vat):
            return Vat("yes", rate_between(net, main))
    headers = [column.name for column in (main, *kinds.taxes)]
    stated_percent = percent_stated(headers, kinds.tax_rates)
    largest_first = sorted(kinds.taxes, key=lambda tax: -np.nansum(tax.values))
    for tax in largest_first:
        if relations.other_parts(tax, main, _pieces(kinds)):
            return vat_of(main, [tax], stated_percent, given_vat, held="yes")
    return vat_of(main, largest_first, stated_percent, given_vat)
