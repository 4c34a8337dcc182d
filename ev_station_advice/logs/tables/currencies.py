"""The currency that a header or a cell names, and whether it counts in pence or cents."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from ev_station_advice.logs.tables.text import words

NO_CURRENCY = "XXX"  # ISO 4217's code for it
# Each sign with its currency, or None where several countries share it.
SIGNS: dict[str, str | None] = {
    **dict.fromkeys(("$", "¥", "￥", "¢", "kr", "Kr", "Fr", "Rs", "₨")),
    **{"US$": "USD", "A$": "AUD", "AU$": "AUD", "C$": "CAD", "CA$": "CAD", "NZ$": "NZD"},
    **{"HK$": "HKD", "S$": "SGD", "NT$": "TWD", "MX$": "MXN", "R$": "BRL", "CN¥": "CNY"},
    **{"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "￦": "KRW", "₺": "TRY", "₪": "ILS"},
    **{"₽": "RUB", "₴": "UAH", "฿": "THB", "₫": "VND", "₱": "PHP", "₦": "NGN", "₸": "KZT"},
    **{"zł": "PLN", "Kč": "CZK", "Ft": "HUF", "lei": "RON", "лв": "BGN", "RM": "MYR"},
    **{"TL": "TRY", "円": "JPY", "元": "CNY", "원": "KRW"},
}
ANY_SIGN = "|".join(map(re.escape, sorted(SIGNS, key=len, reverse=True)))
_SIGN_ALONE = re.compile(rf"(?<![A-Za-z])({ANY_SIGN})(?![a-z])|[$€£]")
_NAMES = {"euro": "EUR", "euros": "EUR", "pence": "GBP", "yen": "JPY", "rmb": "CNY"}
# These codes are words too. Each counts in capitals, where it ends a text or a part of it.
_WORD_CODES = {"ALL", "BAM", "BOB", "CUP", "GEL", "MAD", "MOP", "PEN", "RUB", "SOS", "TOP", "TRY"}
_LAST_CODE = re.compile(r"(?<![A-Za-z])[A-Z]{3}(?= ?($|[)\]/]))")
_MINOR = re.compile(
    r"\b(pence|(euro)?cents?|cts?|centimes?|centimos?|[oø]re|rp|rappen)\b|¢"
    r"|\b[pc] (€ |eur )?(per )?kwh"
)
_IN_USE_SINCE = 2023  # Older logs may still be in the kuna or the lev.


class Money(NamedTuple):
    """What a text says of money."""

    currency: str | None
    minor: bool
    """Whether it is in hundredths, such as pence or cents."""
    is_named: bool
    """Whether any money is named. "$" is, though it does not say whose."""


@lru_cache(maxsize=4096)
def money_in(text: str) -> Money:
    """From a text such as "Cost (EUR)" or "p/kWh"."""
    text_words = words(text)
    signs = [found[0] for found in _SIGN_ALONE.finditer(text)]
    currencies = [*_codes_in(text), *(SIGNS[sign] for sign in signs)]
    currencies += [_NAMES.get(word) for word in text_words.split()]
    says_p = bool(re.search(r"^p$|\bp (per )?kwh", text_words) or re.search(r"[(\[]p[)\]]", text))
    if says_p:
        currencies.append("GBP")
    minor = says_p or text_words == "c" or bool(_MINOR.search(text_words))
    currency = next(filter(None, currencies), None)
    return Money(currency, minor, is_named=bool(currency or minor or signs))


def _codes_in(text: str) -> list[str]:
    plain = [word for word in words(text).upper().split() if word not in _WORD_CODES]
    set_apart = [found[0] for found in _LAST_CODE.finditer(text)]
    return [code for code in (*plain, *set_apart) if code in _codes()]


@cache
def _codes() -> frozenset[str]:
    """The ISO 4217 codes of the money that drivers can pay with."""
    from babel.core import get_global

    return frozenset(
        code
        for currencies in get_global("territory_currencies").values()
        for code, _, end, is_tender in currencies
        if is_tender and (end is None or end[0] >= _IN_USE_SINCE)
    )


def has_no_cents(currency: str | None) -> bool:
    """Whether its amounts are whole numbers, as those in yen or won are."""
    from babel.numbers import get_currency_precision

    return currency is not None and get_currency_precision(currency) == 0


def currency_code(label: str) -> str:
    """The ISO 4217 code that a label such as "eur" or "€" stands for, or else `NO_CURRENCY`."""
    return money_in(label).currency or money_in(label.upper()).currency or NO_CURRENCY
