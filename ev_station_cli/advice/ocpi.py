"""The tariff to post, as a Tariff object of OCPI 2.2.1, the protocol of roaming networks.

For each thing that is billed, the first element whose restrictions hold gives the price. So the
restricted elements come first, and the last one has none.
"""

import datetime
import itertools
import re
from typing import Any, NamedTuple

from ev_station_advice import Advice
from ev_station_advice.logs.bills.fees import Fees, price_text
from ev_station_advice.logs.tables.currencies import NO_CURRENCY, currency_code
from ev_station_advice.logs.tables.text import joined
from ev_station_advice.logs.today.charges import Charges
from ev_station_advice.tariff import PostedTariff
from ev_station_env.errors import InputError

_Object = dict[str, Any]


class Party(NamedTuple):
    """An operator's id."""

    country_code: str
    party_id: str


def read_party(text: str | None) -> Party:
    """An id such as DE-ABC. Where none is given, a placeholder."""
    if not text:
        return Party("XX", "XXX")
    found = re.fullmatch(r"([A-Z]{2})[-*/]?([A-Z0-9]{3})", text.strip().upper())
    if found is None:
        raise InputError(f"--ocpi-party takes a country and a party, such as DE-ABC, not {text!r}")
    return Party(found[1], found[2])


def advised_tariff(advice: Advice, party: Party) -> _Object | None:
    """The tariff that is advised, or else today's. None if its prices might hold VAT."""
    if advice.charges.may_hold_vat:
        return None
    tariff = advice.tariff_to_post or advice.today.price
    return ocpi_tariff(tariff, advice.currency, party, advice.charges)


def ocpi_tariff(
    tariff: PostedTariff | float, currency: str, party: Party, charges: Charges | None = None
) -> _Object:
    """New time bands, or today's price in today's bands, with today's fees and VAT.

    OCPI's prices leave out VAT, its times are local, and a band may wrap past midnight. A tariff
    with no `type` holds for every session, however it is paid for.
    """
    charges = charges or Charges()
    if isinstance(tariff, PostedTariff):
        bands = [(band.start, band.price) for band in tariff.bands]
    else:
        bands = list(charges.bands) or [("00:00", tariff)]
    vat = charges.vat_percent
    fees = charges.fees

    # The day's last band is what no other covers.
    elements = [
        _element({"ENERGY": price}, vat, start_time=start, end_time=end)
        for (start, price), (end, _) in itertools.pairwise(bands)
    ]
    always = {"ENERGY": bands[-1][1], "FLAT": fees.session_fee, **_hourly(fees, with_idle=False)}
    if charges.idle_from_plug_in_min:
        after_s = round(60 * charges.idle_from_plug_in_min)
        elements.append(_element(_hourly(fees, with_idle=True), vat, min_duration=after_s))
    else:
        always |= _hourly(fees, with_idle=True)
    elements.append(_element(always, vat))

    content = {
        "country_code": party.country_code,
        "party_id": party.party_id,
        "id": "time-of-use" if len(bands) > 1 else "one-price",
        "currency": currency_code(currency),
        "elements": elements,
        "last_updated": datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    }
    if fees:
        text = f"Beside the energy, before VAT: {joined(fees.in_words())}."
        content["tariff_alt_text"] = [{"language": "en", "text": text}]
    return content


def _hourly(fees: Fees, with_idle: bool) -> dict[str, float]:
    """The price of an hour of charging, and of an hour of standing idle."""
    charging = fees.time_fee_per_min
    idle = fees.time_fee_per_min if fees.time_fee_counts == "stay" else 0.0
    if with_idle:
        idle += fees.idle_fee_per_min
        charging += fees.idle_fee_per_min if fees.idle_counts_from == "plug_in" else 0.0
    return {"TIME": round(60 * charging, 4), "PARKING_TIME": round(60 * idle, 4)}


def _element(prices: dict[str, float], vat: float | None, **restrictions: object) -> _Object:
    with_vat = {} if vat is None else {"vat": vat}
    components = [
        {"type": kind, "price": price, **with_vat, "step_size": 1}
        for kind, price in prices.items()
        if price or kind == "ENERGY"  # A free band must not fall through to another's price.
    ]
    element: _Object = {"price_components": components}
    return element | {"restrictions": restrictions} if restrictions else element


def limits(advice: Advice) -> list[str]:
    """What the file cannot express, or does not know."""
    charges = advice.charges
    fees = charges.fees
    notes = []
    if fees.idle_fee_per_min and fees.idle_grace_min and fees.idle_counts_from == "charge_end":
        notes.append(
            f"OCPI counts a grace from plugging in, and cannot give {fees.idle_grace_min:g} free "
            "minutes after the charge ends. The file bills idle time from "
            f"{charges.idle_from_plug_in_min:g} minutes after plugging in, which brings the same "
            "in all. Single bills will differ, so set the true grace in your own system."
        )
    if advice.tariff_to_post is None and charges.bands_by_start:
        notes.append(
            "Your bills take the price of the band in which a session starts. OCPI cannot express "
            "that: it bills each kWh at the band in which it flows."
        )
    if advice.tariff_to_post is None and charges.is_a_mean:
        notes.append(
            f"Your drivers pay several prices, and the file has only their mean, "
            f"{price_text(advice.today.price)}. OCPI needs a tariff for each group of drivers."
        )
    if advice.today.free_share:
        notes.append("The file does not say which drivers charge free.")
    if charges.vat_percent is None:
        notes.append("The file states no VAT, as its rate is not known.")
    if currency_code(advice.currency) == NO_CURRENCY:
        notes.append(f"The currency is not known, so the file has {NO_CURRENCY} in its place.")
    return notes
