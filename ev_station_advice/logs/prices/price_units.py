"""The unit of a price: per MWh or kWh, in a currency or in its pence or cents."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ev_station_advice.logs.tables.currencies import money_in
from ev_station_advice.logs.tables.report import Report
from ev_station_advice.logs.tables.text import quote, words
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import TariffSettings

# The median price of a kWh, in any currency of about the euro's size or a tenth of it.
USUAL_PER_KWH = (0.002, 5.0)
USUAL_IN_ANY_UNIT = (USUAL_PER_KWH[0], 1000.0)


@dataclass(frozen=True)
class PriceUnit:
    """What a file's prices are counted in. Whatever the file leaves unsaid is None."""

    per: str | None
    """Either "kWh" or "MWh"."""
    minor: bool
    """Whether the money is in hundredths, such as pence or cents."""
    currency: str | None
    has_money: bool
    """Whether any money is named. "$" is, though it does not say whose."""

    @property
    def per_kwh(self) -> float:
        """The number in the file that stands for 1 a kWh."""
        for_energy = 1000.0 if self.per == "MWh" else 1.0
        for_money = 100.0 if self.minor else 1.0
        return for_energy * for_money

    @property
    def usual_prices(self) -> tuple[float, float]:
        """The range that a file's median price should lie in, as the file would write it."""
        low = USUAL_PER_KWH[0] * self.per_kwh
        high = USUAL_PER_KWH[1] * self.per_kwh if self.per else USUAL_IN_ANY_UNIT[1]
        return low, high

    def __str__(self) -> str:
        if not self.minor:
            money = self.currency or "currency"
        elif self.currency == "GBP":
            money = "pence"
        else:
            money = f"{self.currency or ''} cents".strip()
        return f"{money} per {self.per}"


def stated_unit(texts: Iterable[str], settings: TariffSettings) -> PriceUnit:
    """The unit that the user gives, or that the first of `texts` to name each part gives."""
    if settings.unit is not None:
        unit = _unit_in(settings.unit)
        if unit.per is None:
            raise InputError(
                f"{quote(settings.unit)} is not a unit of price; {_unit_hint(settings)}"
            )
        return unit
    units = [_unit_in(text) for text in texts]
    money = next((unit for unit in units if unit.has_money), PriceUnit(None, False, None, False))
    currency = money.currency or next((unit.currency for unit in units if unit.currency), None)
    per = next((unit.per for unit in units if unit.per), None)
    if per is None and money.minor:
        per = "kWh"  # No one quotes cents a MWh.
    return PriceUnit(per, money.minor, currency, money.has_money)


def checked_unit(
    unit: PriceUnit, median: float, header: str, settings: TariffSettings, report: Report
) -> PriceUnit:
    """The unit, completed by the size of the `median` price and checked against it."""
    basis = ""
    if unit.per is None:
        basis = ", judged by size"
        if median < 1:
            unit = replace(unit, per="kWh")
        elif unit.has_money and median > 10:  # With no money named, 25 could be pence a kWh.
            unit = replace(unit, per="MWh")
        else:
            raise InputError(f"{quote(header)} does not state its unit; {_unit_hint(settings)}")
    median_per_kwh = median / unit.per_kwh
    is_unlikely = median_per_kwh < USUAL_PER_KWH[0] or median_per_kwh > USUAL_PER_KWH[1]
    if is_unlikely and not settings.unit:
        raise InputError(
            f"read in {unit}, {quote(header)} gives a median price of {median_per_kwh:.4g} a kWh, "
            f"which is unlikely; if the unit is right or another, {_unit_hint(settings)}"
        )
    report.choices["unit"] = f"{unit}{basis}"
    return unit


def _unit_hint(settings: TariffSettings) -> str:
    """How a user states the unit."""
    return f"state it as in {settings.option('unit', 'EUR/MWh')} (or EUR/kWh, ct/kWh, p/kWh)"


def _unit_in(text: str) -> PriceUnit:
    text_words = words(text)
    per = next((name for name in ("MWh", "kWh") if name.lower() in text_words), None)
    money = money_in(text)
    return PriceUnit(per, money.minor, money.currency, money.is_named)
