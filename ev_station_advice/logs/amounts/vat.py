"""Whether a log's amounts hold VAT, and at what rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ev_station_advice.logs.amounts.relations import nearly_always
from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_advice.logs.tables.money import MoneyColumn
from ev_station_advice.logs.tables.text import quote
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError

# The rates, in percent, that a tax on charging has anywhere
_LOWEST_RATE = 4.0
_HIGHEST_RATE = 28.0
# Nearly all are multiples of a half. These are Switzerland's.
_OTHER_RATES = (7.7, 8.1)
_SAME_RATE = 0.1
# A rate that has changed is that of these last rows.
_LAST_ROWS = 40
_PERCENT_IN_HEADER = re.compile(r"(\d{1,2}(?:[.,]\d+)?) ?%")

Holding = Literal["no", "yes", "perhaps", "unsaid"]


@dataclass(frozen=True)
class Vat:
    """What is known of the VAT in a column of amounts.

    Attributes:
        held: whether the amounts hold it. With "perhaps" the file has VAT, and does not show
            whether they do. With "unsaid" it has no word of any.
        percent: its rate, if that is known.
    """

    held: Holding = "unsaid"
    percent: float | None = None

    @property
    def is_taken_out(self) -> bool:
        """Whether the amounts are divided by the rate."""
        return self.held != "no" and not self.is_in_doubt and bool(self.percent)

    @property
    def is_in_doubt(self) -> bool:
        """Whether VAT is, or may be, left in the amounts."""
        return self.held == "perhaps" or (self.held == "yes" and self.percent is None)

    @property
    def divisor(self) -> float:
        """What takes the VAT out."""
        return 1 + (self.percent or 0) / 100 if self.is_taken_out else 1.0

    def with_rate(self, given: float | None) -> "Vat":
        """With the rate of `--vat`, which says that the amounts hold it unless they show not."""
        if given is None:
            return self
        if self.percent is not None and abs(self.percent - given) > _SAME_RATE:
            raise InputError(
                f"--vat {given:g} contradicts the log, whose VAT is {self.percent:g}%; leave it out"
            )
        return Vat("unsaid" if self.held == "perhaps" else self.held, given)


def says_net(name: str) -> bool:
    """Whether a header could mean that VAT is left out."""
    return terms.BEFORE_TAX(name) or terms.NET(name)


def says_gross(name: str) -> bool:
    """Whether a header could mean that VAT is held."""
    return terms.AFTER_TAX(name) or terms.GROSS(name)


def rate_between(net: MoneyColumn, gross: MoneyColumn) -> float | None:
    """The rate by which one column exceeds another, if it is steady and VAT could have it."""
    return _steady_rate(gross.values - net.values, net.values, max(net.coin, gross.coin))


def is_vat_apart(net: MoneyColumn, gross: MoneyColumn, given: float | None) -> bool:
    """Whether two columns are the same amounts, without VAT and with it."""
    if terms.BEFORE_TAX(net.name) and terms.AFTER_TAX(gross.name):
        return True
    rate = rate_between(net, gross)
    if rate is None:
        return False
    if terms.BEFORE_TAX(net.name) or terms.AFTER_TAX(gross.name):
        return True
    if given is not None and abs(rate - given) <= _SAME_RATE:
        return True
    return (says_net(net.name) or says_gross(gross.name)) and _is_round(rate)


def vat_of(
    amount: MoneyColumn,
    taxes: Sequence[MoneyColumn],
    stated_percent: float | None,
    given: float | None,
    held: Holding | None = None,
) -> Vat:
    """From columns of the tax itself, or else from the header and any rate that the file states.

    `held` is what a sum has already shown, and comes before the header.
    """
    said = held or _held_by_header(amount.name)
    for tax in taxes:
        found = _by_tax_column(amount, tax, said, given or stated_percent)
        if found:
            return found
    has_tax = bool(stated_percent or taxes)
    return Vat("perhaps" if said == "unsaid" and has_tax else said, stated_percent)


def percent_stated(headers: Sequence[str], rates: Sequence[MoneyColumn]) -> float | None:
    """The latest in a column of rates, or else one that a header states, as "VAT 20%" does."""
    for column in rates:
        last = column.values[column.values > 0][-_LAST_ROWS:]
        rate = float(np.median(last))
        percent = round(100 * rate if rate < 1 else rate, 3)
        if percent <= _HIGHEST_RATE:
            return percent
    for header in headers:
        found = _PERCENT_IN_HEADER.search(header)
        if found and (terms.TAX(header) or says_net(header) or says_gross(header)):
            return float(found[1].replace(",", "."))
    return None


def _held_by_header(name: str) -> Holding:
    if says_net(name):
        return "no"
    return "yes" if says_gross(name) else "unsaid"


def _by_tax_column(
    amount: MoneyColumn, tax: MoneyColumn, said: Holding, known: float | None
) -> Vat | None:
    """A tax is a round share of the amount before it. But 20% on top is also 25% within."""
    on_top = _steady_rate(tax.values, amount.values, tax.coin)
    within = _steady_rate(tax.values, amount.values - tax.values, tax.coin)
    readings = [vat for vat in (Vat("no", on_top), Vat("yes", within)) if vat.percent]
    preferences = (
        lambda vat: known is not None and abs(vat.percent - known) <= _SAME_RATE,
        lambda vat: vat.held == said,
        lambda vat: _is_round(vat.percent),
    )
    for is_preferred in preferences:
        readings = list(filter(is_preferred, readings)) or readings
    if len(readings) > 1:
        return Vat("perhaps")
    return readings[0] if readings else None


def _steady_rate(tax: Floats, net: Floats, coin: float) -> float | None:
    """In percent: the roundest rate that gives the latest rows' tax to within its rounding."""
    rows = (net > 0) & ~np.isnan(tax)
    tax = tax[rows]
    net = net[rows]
    if not len(net):
        return None
    share = np.median((tax / net)[-_LAST_ROWS:])
    agrees = np.abs(tax - share * net) <= 2 * coin + 0.002 * net
    is_latest = np.arange(len(net)) >= len(net) - _LAST_ROWS
    if not nearly_always(agrees, is_latest):
        return None
    percent = 100 * tax[agrees].sum() / net[agrees].sum()
    # Rounding errors mostly cancel, but rounding half up adds a little to each.
    leeway = 100 * coin * (1 / np.sqrt(agrees.sum()) + 0.1) / net[agrees].mean()
    roundest_first = (round(2 * percent) / 2, *_OTHER_RATES, round(percent, 1), round(percent, 2))
    rate = next((each for each in roundest_first if abs(each - percent) <= leeway), percent)
    return round(float(rate), 3) if _LOWEST_RATE <= rate <= _HIGHEST_RATE else None


def _is_round(percent: float | None) -> bool:
    return percent is not None and (percent % 0.5 == 0 or percent in _OTHER_RATES)


def reading_of(vat: Vat) -> str | None:
    """For the report of how the amounts were read."""
    if vat.is_in_doubt:
        return "with VAT at an unknown rate" if vat.held == "yes" else "perhaps with VAT"
    if vat.is_taken_out:
        return f"less VAT of {vat.percent:g}%"
    return "before VAT" if vat.held == "no" else None


def warning_of(vat: Vat, header: str) -> str | None:
    """What a reader must know first, where VAT may be left in the amounts."""
    if not vat.is_in_doubt:
        return None
    if vat.held == "yes":
        return (
            f"The amounts in {quote(header)} hold VAT at an unknown rate, so the prices and the "
            "takings that rest on them are too high, and no tariff is written. Give the rate with "
            "--vat."
        )
    return (
        f"The log has VAT, but does not show whether the amounts in {quote(header)} hold it. If "
        "they do, the prices and the takings that rest on them are too high, so no tariff is "
        "written. Give the rate with --vat and, if they do not, pass --column net=NAME too."
    )
