"""Logs that are billed under random tariffs, and written as billing systems write them."""

import csv
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from support.log_files import MONDAY

WEEKS = 5


class Currency(NamedTuple):
    code: str
    per_euro: float
    decimals: int
    cell: str


CURRENCIES = [
    Currency("EUR", 1, 2, "{} €"),
    Currency("GBP", 1, 2, "£{}"),
    Currency("USD", 1, 2, "${}"),
    Currency("CHF", 1, 2, "CHF {}"),
    Currency("AUD", 1.5, 2, "A${}"),
    Currency("NOK", 10, 2, "kr {}"),
    Currency("PLN", 4, 2, "{} zł"),
    Currency("CZK", 25, 2, "{} Kč"),
    Currency("TRY", 30, 2, "₺{}"),
    Currency("INR", 50, 2, "₹{}"),
    Currency("JPY", 150, 0, "¥{}"),
    Currency("HUF", 400, 0, "{} Ft"),
    Currency("KRW", 800, 0, "₩{}"),
    Currency("IDR", 6000, 0, "Rp {}"),
    Currency("KWD", 0.3, 3, "KWD {}"),
]


@dataclass
class Tariff:
    price: float
    peak: tuple[int, int, float] | None = None  # Its first hour, the hour of its end and its price
    by_flow: bool = True
    session_fee: float = 0
    minute_fee: float = 0
    idle_fee: float = 0
    grace_min: float = 0

    def bill(self, log):
        """Before VAT. Where each kWh pays its own band, the charge is walked minute by minute."""
        bills = []
        for start, kwh, charging_min, stay_min in log.itertuples(index=False):
            minutes = np.arange(charging_min) if self.by_flow else np.zeros(1)
            hours = (start.hour + (start.minute + minutes) // 60) % 24
            first, end, dear = self.peak or (0, 0, 0)
            price = np.where((first <= hours) & (hours < end), dear, self.price).mean()
            idle_min = max(stay_min - charging_min - self.grace_min, 0)
            fees = self.session_fee + self.minute_fee * stay_min + self.idle_fee * idle_min
            bills.append(price * kwh + fees)
        return np.array(bills)


def sessions(rng, a_day=8):
    count = 7 * WEEKS * a_day
    start_min = 1440 * (np.arange(count) // a_day) + rng.integers(5 * 60, 23 * 60, count)
    kwh = rng.uniform(4, 55, count).round(2)
    charging_min = np.ceil(60 * kwh / rng.choice([11, 50, 100]) / rng.uniform(0.6, 1, count))
    idle_min = rng.exponential(rng.choice([10, 30, 90]), count).round()
    log = {
        "start": MONDAY + pd.to_timedelta(np.sort(start_min), "min"),
        "kwh": kwh,
        "charging_min": charging_min,
        "stay_min": charging_min + idle_min * (rng.random(count) < rng.choice([0.4, 1])),
    }
    return pd.DataFrame(log)


def as_table(log, **money):
    columns = {
        "Start": log["start"],
        "End": log["start"] + pd.to_timedelta(log["stay_min"], "min"),
        "Energy (kWh)": log["kwh"],
        "Charging time (min)": log["charging_min"].astype(int),
    }
    return pd.DataFrame(columns | money)


def random_tariff(rng, per_euro):
    def sometimes(chance, *euros):
        return per_euro * rng.choice(euros) if rng.random() < chance else 0

    price = per_euro * rng.integers(20, 80) / 100
    peak = (rng.integers(7, 17), rng.integers(18, 23), price + per_euro * rng.integers(5, 30) / 100)
    return Tariff(
        price=price,
        peak=peak if rng.random() < 0.3 else None,
        by_flow=rng.random() < 0.5,
        session_fee=sometimes(0.4, 0.35, 0.5, 1, 2),
        minute_fee=sometimes(0.2, 0.02, 0.05),
        idle_fee=sometimes(0.4, 0.05, 0.1, 0.25),
        grace_min=rng.choice([0, 5, 10, 15, 30]),
    )


def vat_columns(rng, net, vat):
    """The columns of one system, and whether its user must pass --vat."""
    tax = net * vat / 100
    gross = net + tax
    plain = rng.choice(["Amount", "Cost", "Total", "Betrag", "Revenue", "Fee", "Montant"])
    if not vat:
        return {plain: net}, False
    layouts = [
        ({plain: gross}, True),
        ({"Total incl. VAT": gross}, True),
        ({"Betrag brutto": gross}, True),
        ({f"Amount incl. {vat:g}% VAT": gross}, False),
        ({"Amount excl. VAT": net}, False),
        ({"Net amount": net, "VAT": tax, "Total": gross}, False),
        ({"Subtotal": net, "Tax": tax, "Amount paid": gross}, False),
        ({"Cost excl. VAT": net, "Amount paid incl. VAT": gross}, False),
        ({"Montant TTC": gross, "Montant HT": net}, False),
        ({"Netto": net, "Brutto": gross}, False),
        ({plain: gross, "VAT amount": tax}, True),
        ({plain: net, "GST": tax}, True),
    ]
    return layouts[rng.integers(len(layouts))]


def decoys(rng, log, gross, tariff, per_euro):
    count = len(log)
    card_fee = 0.019 * gross + 0.1 * per_euro
    choices = [
        {"Payment processing fee": card_fee},
        {"Service fee": 0.05 * gross},
        {"Card fee": card_fee, "Payout": gross - card_fee},
        {"Exchange rate": np.full(count, 1.17)},
        {"Price per kWh": np.full(count, tariff.price)},
        {"Pre-authorised amount": np.full(count, 40 * per_euro)},
        {"Wallet amount": rng.uniform(0, 200, count) * per_euro},
        {"Wholesale cost": 0.11 * per_euro * log["kwh"].to_numpy()},
        {"Refund": np.zeros(count)},
        {"Cumulative revenue": gross.cumsum()},
    ]
    chosen = rng.choice(len(choices), rng.integers(4), replace=False)
    return {name: values for index in chosen for name, values in choices[index].items()}


class BilledLog(NamedTuple):
    takings_per_kwh: float
    vat_option: float | None
    currency: str


def write_random_log(file, seed):
    rng = np.random.default_rng(seed)
    currency = CURRENCIES[rng.integers(len(CURRENCIES))]
    tariff = random_tariff(rng, currency.per_euro)
    log = sessions(rng, rng.integers(4, 12))
    net = tariff.bill(log) * (rng.random(len(log)) >= rng.choice([0, 0, 0.1]))  # Some are free.

    billed = net.copy()
    wrong = rng.choice(len(log), round(len(log) / 100), replace=False)
    billed[wrong] *= rng.choice([0.01, 0.1, 0.7, 1.5, 10, 100], len(wrong))
    vat = rng.choice([0, 0, 5, 7.7, 10, 19, 20, 21, 25])
    money, needs_vat = vat_columns(rng, billed, vat)
    money |= decoys(rng, log, billed * (1 + vat / 100), tariff, currency.per_euro)
    names = rng.permutation(list(money)).tolist()
    _write(file, rng, as_table(log), {name: money[name] for name in names}, currency)
    return BilledLog(net.sum() / log["kwh"].sum(), vat if needs_vat else None, currency.code)


def _write(file, rng, table, money, currency):
    mark, gap = [(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")][
        rng.integers(6)
    ]
    style = rng.choice(["header", "cells", "column", "unnamed", "cents"])

    def text(value, decimals):
        return f"{value:,.{decimals}f}".translate({ord(","): gap, ord("."): mark})

    table["Energy (kWh)"] = [text(kwh, 2) for kwh in table["Energy (kWh)"]]
    for name, values in money.items():
        cells = [text(value, currency.decimals) for value in values]
        if name == "Exchange rate":
            table[name] = [text(value, 2) for value in values]
        elif style == "cents" and currency.decimals == 2:
            table[f"{name} (cents)"] = [text(100 * value, 0) for value in values]
        elif style == "header":
            table[f"{name} ({currency.code})"] = cells
        else:
            table[name] = list(map(currency.cell.format, cells)) if style == "cells" else cells
    if style == "column":
        table["Currency"] = currency.code
    separator = ";" if mark == "," else ","
    table.to_csv(file, sep=separator, index=False, quoting=csv.QUOTE_MINIMAL)
