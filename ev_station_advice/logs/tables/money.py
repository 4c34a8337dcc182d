"""The currency that a header or a cell names, and whether it counts in pence or cents."""

import re
from typing import NamedTuple

from ev_station_advice.logs.tables.text import words

_CODES = "eur gbp usd chf nok sek dkk pln czk huf ron bgn cad aud nzd jpy cny inr brl mxn zar"
_CURRENCIES = {code: code.upper() for code in _CODES.split()}
_CURRENCIES |= {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "pence": "GBP"}
_MINOR = re.compile(
    r"\b(pence|(euro)?cents?|cts?|centimes?|centimos?|[oø]re|rp|rappen)\b|¢"
    r"|\b[pc] (€ |eur )?(per )?kwh"
)


class Money(NamedTuple):
    """What a text says of money."""

    currency: str | None
    minor: bool
    """Whether it is in hundredths, such as pence or cents."""


def money_in(text: str) -> Money:
    """From a text such as "Cost (EUR)" or "p/kWh". A bare "$" does not say whose it is."""
    text_words = words(text)
    currencies = [_CURRENCIES[word] for word in text_words.split() if word in _CURRENCIES]
    says_p = bool(re.search(r"^p$|\bp (per )?kwh", text_words) or re.search(r"[(\[]p[)\]]", text))
    if says_p:
        currencies.append("GBP")
    minor = says_p or text_words == "c" or bool(_MINOR.search(text_words))
    return Money(currencies[0] if currencies else None, minor)
