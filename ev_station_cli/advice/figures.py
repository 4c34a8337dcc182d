"""Amounts, prices and tariffs as text."""

from ev_station_advice import Advice
from ev_station_advice.logs.bills.fees import price_text
from ev_station_advice.logs.tables.currencies import NO_CURRENCY
from ev_station_advice.logs.tables.text import counted, joined
from ev_station_advice.logs.today.charges import Charges
from ev_station_advice.results import Gain
from ev_station_advice.tariff import PostedTariff, TariffKind

TARIFF_NAMES: dict[TariffKind, str] = {
    "one_price": "one price",
    "time_of_use": "time bands",
    "live": "price by occupancy",
}
_NOTABLE_RANGE = 0.02


def amount(value: float, sign: str = "") -> str:
    """To three digits, as the rest would be noise. A `sign` of "+" marks gains too."""
    if abs(value) < 0.5:
        return "0"
    return f"{_rounded(value):{sign},}"


def amount_of(value: float, noun: str) -> str:
    """An amount with its noun: "1 session" or "1,940 sessions"."""
    return counted(_rounded(value), noun)


def is_one(value: float) -> bool:
    """Whether it is shown as 1, and so takes the singular."""
    return _rounded(value) == 1


def _rounded(value: float) -> int:
    three_digits = float(f"{value:.3g}")
    return round(three_digits)


def money(value: float, advice: Advice) -> str:
    """An amount and its currency."""
    return with_currency(amount(value), advice)


def with_currency(text: str, advice: Advice) -> str:
    """Some text and then the currency, if that is known."""
    return text if advice.currency == NO_CURRENCY else f"{text} {advice.currency}"


def yearly_unit(advice: Advice) -> str:
    """For the title of a table of amounts."""
    return "a year" if advice.currency == NO_CURRENCY else f"{advice.currency} a year"


def add_or_lose(value: float, advice: Advice) -> str:
    """What a gain of either sign would do, as in "lose 120 EUR"."""
    return f"{'lose' if value <= -0.5 else 'add'} {money(abs(value), advice)}"


def span(gain: Gain) -> str:
    """From the low gain to the high one."""
    return f"{amount(gain.low, '+')} to {amount(gain.high, '+')}"


def has_range(gain: Gain) -> bool:
    """Whether the assumptions move it enough to mention."""
    return gain.high - gain.low > _NOTABLE_RANGE * abs(gain.central)


def size(value: float) -> str:
    """A power or a battery's size, with a decimal only where it is small."""
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def percent(share: float) -> str:
    """In whole percents, but never 0% for something that happened."""
    return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def posted(price: float, advice: Advice) -> str:
    """A price, and what drivers would be shown if VAT is added to it."""
    return _with_vat(price_text(price), price, advice.charges)


def _with_vat(text: str, price: float, charges: Charges) -> str:
    if not charges.vat_percent:
        return text
    return f"{text} ({price_text(round(price * charges.with_vat, 3))} with VAT)"


def todays_tariff(advice: Advice) -> str:
    """Today's price for a kWh, or its time bands."""
    if not advice.charges.bands:
        return posted(advice.today.price, advice)
    return ", ".join(f"{posted(price, advice)} from {at}" for at, price in advice.charges.bands)


def fees_text(advice: Advice) -> str:
    """Today's fees, as they would be posted."""
    charges = advice.charges
    text = joined(charges.fees.in_words())
    if charges.vat_percent:
        text += f" (with VAT, {joined(charges.fees.in_words(charges.with_vat))})"
    return text


def tariff_text(tariff: PostedTariff, charges: Charges | None = None) -> str:
    """A tariff as it would be posted. With `charges`, each band is shown with VAT too."""
    prices = [
        _with_vat(f"{band.price:.2f}", band.price, charges or Charges()) for band in tariff.bands
    ]
    if len(prices) == 1:
        bands = f"{prices[0]} all day"
    else:
        starts = [band.start for band in tariff.bands]
        bands = ", ".join(f"{price} from {at}" for price, at in zip(prices, starts, strict=True))
    surcharges = ", or ".join(
        f"{each.price:.2f} more with {each.from_cars_present} or more cars present"
        for each in tariff.surcharges
    )
    return f"{bands}; {surcharges}" if surcharges else bands
