"""What the amounts paid say, in words."""

from collections.abc import Iterator

from ev_station_advice.logs.bills.fees import Fees, price_text
from ev_station_advice.logs.bills.price_steps import tidy
from ev_station_advice.logs.bills.prices import Prices
from ev_station_advice.logs.clock.stamps import iso_date
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.tables.money import are_far_apart
from ev_station_advice.logs.tables.text import counted, joined, quote

_EXPLAINED = 0.5
_NOTABLE_SHARE = 0.05
_SAME_FEE = 0.03
_SHOWN_ROWS = 5


def summary(found: Prices, chosen: Sessions) -> str:
    """Today's tariff and how well it explains the bills, or why they give no price."""
    if found.price is None:
        return _why_no_price(found, chosen)
    sentences = [_price(found, found.price), _fees(found), _explained(found), _vat(chosen)]
    return " ".join(filter(None, sentences))


def _price(found: Prices, price: float) -> str:
    if found.varies_since is not None:
        return (
            f"The price of a kWh has changed from day to day since {iso_date(found.varies_since)}, "
            f"and is {price:g} on average."
        )
    amount = f"{price:g} a kWh"
    if found.bands:
        bands = [f"{price_text(each)} from {start}" for start, each in found.band_starts]
        amount += f" on average ({joined(bands)})"
    elif found.kind == "mixed":
        amount += " on average, at more than one price,"
    *earlier, todays = found.so_far
    since = iso_date(todays.days[0])
    if not earlier:
        return f"Drivers have paid {amount} since the amounts begin, on {since}."
    return f"Drivers have paid {amount} since {since}, and {tidy(earlier[-1].price):g} before."


def _fees(found: Prices) -> str | None:
    if not (found.tariff and found.tariff.fees):
        return None
    return f"They also pay {_fee_list(found)}."


def _fee_list(found: Prices) -> str:
    assert found.tariff is not None  # Only a tariff has fees.
    about = "about " if found.tariff.close_share < _EXPLAINED else ""
    return about + joined(found.tariff.fees.in_words())


def _explained(found: Prices) -> str:
    tariff = found.tariff
    if tariff is None:
        return "No tariff that we tried gives the bills to the cent, so any fees are in that price."
    exact = f"That gives {tariff.exact_share:.0%} of the last {tariff.bills:,} bills to the cent"
    if tariff.fees.counts_minutes and tariff.close_share > tariff.exact_share + _NOTABLE_SHARE:
        return f"{exact}, and {tariff.close_share:.0%} to within a minute's fee."
    return f"{exact}."


def _vat(chosen: Sessions) -> str | None:
    vat = chosen.amounts.vat
    if vat.is_in_doubt:
        return None  # The warning has it.
    if vat.is_taken_out:
        source = "are taken to hold" if vat.held == "unsaid" else "hold"
        return f"The amounts {source} VAT of {vat.percent:g}%, which is left out of these prices."
    if vat.held == "no" or vat.percent is not None:
        return "These prices are before VAT."
    return "The log says nothing of VAT, so its amounts are taken to be without it."


def _why_no_price(found: Prices, chosen: Sessions) -> str:
    header = chosen.report.columns.get("paid")
    if chosen.amounts.doubt:
        return f"The amounts paid were not read, as {chosen.amounts.doubt}."
    if header is None:
        return "No column of the log gives the amounts paid."
    amounts = f"The amounts in {quote(header)}"
    if found.kind == "zero":
        has_changed = len(found.so_far) > 1 and not found.so_far[-1].price
        since = f" since {iso_date(found.so_far[-1].days[0])}" if has_changed else ""
        extent = "nearly all" if not has_changed and (chosen.paid > 0).any() else "all"
        return f"{amounts} are {extent} zero{since}, as if charging were free."
    tariff = f": drivers pay {_fee_list(found)}. {_explained(found)}" if found.tariff else "."
    if found.kind == "per_minute":
        return f"{amounts} follow the minutes, not the energy{tariff}"
    if found.kind == "other":
        return f"{amounts} follow neither the energy nor the minutes{tariff}"
    return f"{amounts} are too few, or cannot be read."


def price_warning(found: Prices, given: float | None, said: str, chosen: Sessions) -> str:
    """Where the amounts do not bear out `--price`. `said` is their summary."""
    assert given is not None  # Only a price that was given can differ.
    if found.price is None:
        return f"{said} The figures assume that drivers would buy the same at {given:g} a kWh."
    if are_far_apart(found.price, given):
        return (
            f"{said} That is so far from the price given, {given:g}, that one of the two must be "
            "in other units, such as cents. The figures rest on the price given, and leave the "
            "amounts out. Check --price."
        )
    excess = found.price / given - 1
    may_be_vat = chosen.amounts.vat.percent is None and 0 < excess < 0.3
    unless = f"hold VAT (then pass --vat {100 * excess:.2g})" if may_be_vat else "are in error"
    return (
        f"{said} That contradicts the price given, {given:g}, on which the figures rest. Leave "
        f"--price out to use {found.price:g}, unless the amounts {unless}."
    )


def fee_warning(found: Prices, in_use: Fees) -> str | None:
    """Where the user's fees are not those of bills that a tariff explains."""
    tariff = found.tariff
    if tariff is None or tariff.close_share < _EXPLAINED or found.price is None:
        return None
    names = ("session_fee", "idle_fee_per_min", "idle_grace_min")
    pairs = [(getattr(tariff.fees, name), getattr(in_use, name)) for name in names]
    if all(abs(shown - used) <= _SAME_FEE * shown for shown, used in pairs):
        return None
    shown = joined(tariff.fees.in_words()) or "no fees"
    used = joined(in_use.in_words()) or "none"
    return f"The amounts show {shown}, but the figures rest on the fees that you gave: {used}."


def notes(found: Prices, chosen: Sessions) -> Iterator[str]:
    """What was left out."""
    if chosen.amounts.doubt and not chosen.amounts.steady_rate:
        yield (
            f"The amounts paid were not read, as {chosen.amounts.doubt}. Any fees or VAT in them "
            "are unknown; --column paid=NAME names their column."
        )
    if len(found.absurd_rows):
        rows = ", ".join(map(str, found.absurd_rows[:_SHOWN_ROWS]))
        more = ", ..." if len(found.absurd_rows) > _SHOWN_ROWS else ""
        noun = "row" if len(found.absurd_rows) == 1 else "rows"
        yield (
            f"Left out of the prices, as far from all the others: "
            f"{counted(len(found.absurd_rows), 'bill')} ({noun} {rows}{more})."
        )
