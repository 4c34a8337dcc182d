"""All that drivers pay today beside the mean price of a kWh."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ev_station_advice.logs.bills.fees import Fees


@dataclass(frozen=True, kw_only=True)
class Charges:
    """Today's tariff, as the figures count it. Every amount is before VAT, where that is known.

    Attributes:
        fees: those that the user gave, or else those of the amounts.
        bands: each time band's start and price, or none where one price holds all day.
        bands_by_start: whether a whole session pays the price of the band in which it starts.
        vat_percent: the rate of VAT, or None if it is not known.
        may_hold_vat: whether VAT at an unknown rate is, or may be, left in the amounts.
        is_a_mean: whether today's price is a mean of prices that no time bands explain.
        idle_from_plug_in_min: for OCPI, the minutes after plugging in from which the idle fee
            must be billed to bring the same in all. Only advice works it out.
    """

    fees: Fees = field(default_factory=Fees)
    bands: tuple[tuple[str, float], ...] = ()
    bands_by_start: bool = False
    vat_percent: float | None = None
    may_hold_vat: bool = False
    is_a_mean: bool = False
    idle_from_plug_in_min: float | None = None

    @property
    def with_vat(self) -> float:
        """What a price is multiplied by, to be posted."""
        return 1 + (self.vat_percent or 0) / 100

    def to_dict(self) -> dict[str, Any]:
        """As JSON values, with the fees' own keys."""
        others = {name: value for name, value in vars(self).items() if name != "fees"}
        bands = [{"start": start, "price": price} for start, price in self.bands]
        return asdict(self.fees) | others | {"bands": bands}


def with_given_fees(
    fees: Fees, session_fee: float | None, idle_fee: float | None, idle_grace: float | None
) -> Fees:
    """The fees, with those of the user's options in their place."""
    if session_fee is not None:
        fees = replace(fees, session_fee=session_fee)
    if idle_fee is not None:
        fees = replace(fees, idle_fee_per_min=idle_fee)
    if idle_grace is not None:
        fees = replace(fees, idle_grace_min=idle_grace, idle_counts_from="charge_end")
    return fees
