"""Which column holds the amounts paid, how they are written, and the VAT in them."""

import numpy as np
import pytest

from ev_station_advice.logs.tables.currencies import currency_code, money_in
from ev_station_env import InputError

from support.log_files import fit, read, visits

LOG = visits([6] * 21)
KWH = LOG["kWh"].to_numpy()
NET = 0.5 * KWH
PARKING = np.where(np.arange(len(LOG)) % 3, 0, np.arange(len(LOG)) % 7 + 1.0)


def with_money(columns):
    return LOG.assign(**{name: np.round(values, 2) for name, values in columns.items()})


@pytest.mark.parametrize(
    ("header", "form", "per_kwh", "currency"),
    [
        ("Amount", "kr {:.2f}", 4, None),
        ("Amount", "{:.0f},-", 400, None),
        ("Amount", "{:.2f} zł", 2, "PLN"),
        ("Amount", "{:.2f} Kč", 12, "CZK"),
        ("Amount", "A${:.2f}", 0.6, "AUD"),
        ("Amount", "US${:.2f}", 0.6, "USD"),
        ("Amount", "${:.2f}", 0.6, None),
        ("Amount", "₹{:,.2f}", 90, "INR"),
        ("Amount", "R{:.2f}", 7, "ZAR"),
        ("Amount", "Rp {:,.0f}", 2467, "IDR"),
        ("Amount", "{:,.0f}원", 347, "KRW"),
        ("Amount", "{:,.0f}", 347, None),
        ("Amount (JPY)", "{:,.0f}", 60, "JPY"),
        ("Total (ISK)", "{:,.0f}", 550, "ISK"),
        ("Amount (KWD)", "{:.3f}", 0.15, "KWD"),
        ("amount_try", "{:.2f}", 9, None),
        ("Amount_TRY", "{:.2f}", 9, "TRY"),
        ("Cost (all in)", "{:.2f}", 0.6, None),
    ],
)
def test_any_currency_in_any_spelling(tmp_path, header, form, per_kwh, currency):
    log = LOG.assign(**{header: [form.format(per_kwh * kwh) for kwh in KWH]})
    fitted = fit(tmp_path, log)
    assert fitted.payments.price == pytest.approx(per_kwh, rel=0.002)
    assert fitted.scenario.currency == (currency or "XXX")


def test_a_cells_own_unit_comes_before_the_columns(tmp_path):
    cells = [f"£{amount:.2f}" for amount in NET]
    cells[3] = "８５p"
    sessions = read(tmp_path, LOG.assign(Cost=cells).to_csv(index=False))
    assert sessions.paid[2:5] == pytest.approx([NET[2], 0.85, NET[4]], abs=0.006)
    in_pence = LOG.assign(**{"Cost (pence)": [f"{6000 * amount / 50:,.0f}" for amount in NET]})
    assert fit(tmp_path, in_pence).payments.price == 0.6


def test_labels_that_name_a_currency():
    labels = ["eur", "€", "Euro", "zł", "try", "$", "points", "kWh"]
    assert list(map(currency_code, labels)) == ["EUR"] * 3 + ["PLN", "TRY"] + ["XXX"] * 3
    assert money_in("Top up (all)").currency is None


@pytest.mark.parametrize(
    "others",
    [
        {"Payment processing fee": 0.03 * NET},
        {"Service fee": 0.03 * NET + 0.1},
        {"Stripe fee": 0.03 * NET + 0.2, "Net": 0.97 * NET - 0.2},
        {"Exchange rate": 1.17, "Deposit amount": 40},
        {"Price": 0.5},
        {"Amount to user": 0},
        {"Amount (cents)": 100 * NET.round(2)},
        {"Wallet amount": np.random.default_rng(0).uniform(0, 99, len(LOG))},
    ],
    ids=lambda others: next(iter(others)),
)
def test_other_money_is_not_the_takings(tmp_path, others):
    fitted = fit(tmp_path, with_money(others | {"Amount": NET}))
    assert (fitted.payments.price, fitted.payments.warning) == (0.5, None)


@pytest.mark.parametrize(
    "columns",
    [
        {"Energy cost": NET, "Parking fee": PARKING},
        {"Energy cost": NET, "Parking fee": PARKING, "Amount": NET + PARKING},
        {"Cost": NET + PARKING, "Idle fee": PARKING},
        {"Price per kWh": 0.5, "Idle fee": PARKING},
    ],
    ids=["parts alone", "parts and their sum", "a part within", "a rate and a fee"],
)
def test_a_drivers_fee_counts_once(tmp_path, columns):
    sessions = read(tmp_path, with_money(columns).to_csv(index=False))
    assert sessions.paid.sum() == pytest.approx((NET + PARKING).sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"Amount": NET, "Total": 1.21 * NET}, "'Amount', 'Total'"),
        ({"Amount (EUR)": NET, "Amount (SEK)": 11 * NET}, r"'Amount \(EUR\)', 'Amount \(SEK\)'"),
        ({"List price": 1.4 * NET, "Paid": NET, "Discount": 0.4 * NET}, "'List price', 'Paid'"),
        ({"Revenue": 0, "Electricity cost": NET}, "'Revenue', 'Electricity cost'"),
        ({"Price": 0.42}, "could be a price for a kWh or a fee"),
        ({"Amount (EUR)": 100 * NET}, "50 EUR a kWh, which no driver pays"),
        ({"Card fee": 0.03 * NET}, "No column"),
        ({"Exchange rate": 1.17}, "No column"),
    ],
)
def test_a_doubt_is_asked_about_with_the_columns_names(tmp_path, columns, cause):
    with pytest.raises(InputError, match=cause):
        fit(tmp_path, with_money(columns))
    assert fit(tmp_path, with_money(columns), price=0.42).today.paid_per_year is None


def test_a_rate_is_never_summed(tmp_path):
    today = fit(tmp_path, with_money({"Tarifa": 0.42})).today
    assert today.paid_per_year == pytest.approx(0.42 * today.energy_kwh_per_year)
    assert fit(tmp_path, with_money({"Price": 0.42}), price=0.42).payments.warning is None
    assert fit(tmp_path, with_money({"Tariff": NET})).payments.price == 0.5


@pytest.mark.parametrize(
    ("columns", "options", "percent"),
    [
        ({"Net amount": NET, "VAT": 0.21 * NET, "Total": 1.21 * NET}, {}, 21),
        ({"Cost excl. VAT": NET, "Amount paid incl. VAT": 1.21 * NET}, {}, 21),
        ({"Netto": NET, "Brutto": 1.081 * NET}, {}, 8.1),
        ({"Amount": NET, "GST paid": 0.1 * NET}, {}, 10),
        ({"Amount": 1.19 * NET, "MwSt": 0.19 * NET}, {}, 19),
        ({"Amount": 1.25 * NET, "VAT": 0.25 * NET}, {"vat": 25}, 25),
        ({"Amount": NET, "VAT": 0.2 * NET}, {"vat": 20}, 20),
        ({"Total incl. 20% VAT": 1.2 * NET}, {}, 20),
        ({"Total incl. VAT": 1.2 * NET, "VAT rate": 0.2}, {}, 20),
        ({"Total incl. VAT": 1.2 * NET}, {"vat": 20}, 20),
        ({"Price per kWh incl. VAT": 0.6}, {"vat": 20}, 20),
        ({"Amount": 1.2 * NET}, {"vat": 20}, 20),
        ({"Amount": NET, "Total": 1.2 * NET}, {"vat": 20}, 20),
        ({"Amount excl. VAT": NET}, {"vat": 20}, 20),
        ({"Amount": NET}, {"vat": 20, "price": 0.5}, 20),
        ({"Amount": NET}, {"vat": 20, "columns": {"net": "Amount"}}, 20),
        ({"Gross": 1.2 * NET, "Net": NET}, {"columns": {"paid": "Gross"}}, 20),
        ({"Amount": NET}, {}, None),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else None,
)
def test_vat_is_never_takings(tmp_path, columns, options, percent):
    fitted = fit(tmp_path, with_money(columns), **options)
    payments = fitted.payments
    assert (payments.price, payments.vat_percent, payments.warning) == (0.5, percent, None)
    assert fitted.today.paid_per_year == pytest.approx(NET.sum() * 365 / 21, rel=0.002)
    assert "VAT" in payments.summary


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"Total incl. VAT": 1.2 * NET}, "hold VAT at an unknown rate"),
        ({"Montant TTC": 1.2 * NET}, "hold VAT at an unknown rate"),
        ({"Amount": 1.25 * NET, "VAT": 0.25 * NET}, "does not show whether"),
        ({"Amount": 1.2 * NET, "VAT %": 20}, "does not show whether"),
    ],
)
def test_vat_that_cannot_be_taken_out_is_said_first(tmp_path, columns, cause):
    fitted = fit(tmp_path, with_money(columns))
    assert cause in fitted.notes[0]
    assert fitted.payments.charges.may_hold_vat


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vat": 19}, "contradicts the log, whose VAT is 21%"),
        ({"vat": 0.21}, "give 21, not 0.21"),
        ({"vat": -1}, "--vat must be"),
        ({"columns": {"paid": "Gross", "net": "Net"}}, "give only one"),
    ],
)
def test_bad_options_on_vat(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(tmp_path, with_money({"Net": NET, "Gross": 1.21 * NET}), **options)


def test_amounts_with_few_values_are_no_rate(tmp_path):
    assert fit(tmp_path, LOG.assign(kWh=14, Fee=4.2)).payments.price == 0.3
    log = LOG.assign(kWh=20 + np.arange(len(LOG)) % 3 * 2)
    amounts = np.where(np.arange(len(LOG)) < 60, 0.6, 0.3) * log["kWh"]
    assert fit(tmp_path, log.assign(Fee=amounts.round(2))).payments.price == 0.3
