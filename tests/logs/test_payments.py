"""The amounts paid: reading them, and what they say of the price."""

import numpy as np
import pytest

from ev_station_env import InputError

from support.log_files import ENERGIES, HEADER, days_in, fit, minutes, read, rows, visits

LOG = visits([6] * 70)
DAY = days_in(LOG)
RANDOM = np.random.default_rng(1).random(len(LOG))


def paying(amounts, log=LOG):
    return log.assign(Fee=np.round(amounts, 2))


def steps_of(fitted):
    return [(step.first_date, step.price) for step in fitted.payments.steps]


@pytest.mark.parametrize(
    ("header", "cells", "currency"),
    [
        ("Cost", "{half}", None),
        ("Betrag (€)", "{half}", "EUR"),
        ("Amount", "£{half}", "GBP"),
        ("Amount paid|Currency", "{half}|CHF", "CHF"),
        ("Cost (pence)", "{cents}", "GBP"),
        ("Amount", "-{half}", None),
        ("Price per kWh (EUR)", "0.5", "EUR"),
        ("Unit price|Total cost", "9|{half}", None),
        ("Energy cost|Parking fee|VAT amount|Total cost", "1|2|3|{half}", None),
        ("Total incl. VAT (EUR)|Total excl. VAT (EUR)", "{cents}|{half}", "EUR"),
        ("Electricity cost|Revenue|Payment method", "1|{half}|card", None),
    ],
)
def test_the_column_of_amounts(tmp_path, header, cells, currency):
    body = [
        [*row, *cells.format(half=f"{kwh / 2:.4f}", cents=kwh * 50).split("|")]
        for row, kwh in zip(rows(), ENERGIES, strict=True)
    ]
    sessions = read(tmp_path, [[*HEADER, *header.split("|")], *body])
    np.testing.assert_allclose(sessions.paid, np.array(ENERGIES) / 2)
    assert sessions.currency == currency


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Fee|Cost", lambda n: f"{n + 5}|{1.5 * n + 9}", "--column paid=NAME"),
        ("Fee|Currency", lambda n: f"{n}|{'EUR' if n % 2 else 'CHF'}", "mixes currencies"),
    ],
)
def test_doubtful_amounts_are_left_unread_and_refuse_no_log(tmp_path, header, cells, cause):
    body = [[*row, *cells(n).split("|")] for n, row in enumerate(rows())]
    sessions = read(tmp_path, [[*HEADER, *header.split("|")], *body])
    assert np.isnan(sessions.paid).all()
    assert cause in sessions.report.choices["paid"]


def test_the_price_needs_no_option(tmp_path):
    fitted = fit(tmp_path, paying(0.47 * LOG["kWh"]))
    assert (fitted.payments.kind, fitted.scenario.flat_price) == ("per_kwh", 0.47)
    assert fitted.payments.warning is None
    assert fitted.today.paid_per_year == pytest.approx(0.47 * LOG["kWh"].sum() * 365 / 70, rel=1e-3)


def test_a_change_of_price_shows_through_odd_bills(tmp_path):
    amounts = np.where(DAY < 60, 0.59, 0.29) * LOG["kWh"] + np.where(RANDOM < 0.04, 10, 0)
    fitted = fit(tmp_path, paying(amounts))
    assert steps_of(fitted) == [("2024-01-01", 0.59), ("2024-03-01", 0.29)]
    assert fitted.scenario.flat_price == 0.29
    assert fit(tmp_path, paying(amounts), until="2024-02-20").scenario.flat_price == 0.59


def test_a_price_that_the_amounts_contradict_is_used_and_said_first(tmp_path):
    log = paying(np.where(DAY < 60, 0.59, 0.29) * LOG["kWh"])
    fitted = fit(tmp_path, log, price=0.59)
    assert fitted.scenario.flat_price == 0.59
    assert fitted.notes[0].startswith("Drivers have paid 0.29 a kWh since 2024-03-01")
    assert fit(tmp_path, log, price=0.29).payments.warning is None


def test_a_fee_after_free_months(tmp_path):
    fitted = fit(tmp_path, paying(np.where(DAY < 56, 0, 0.3) * LOG["kWh"]))
    assert steps_of(fitted) == [("2024-01-01", 0), ("2024-02-26", 0.3)]
    assert fitted.scenario.flat_price == 0.3


def test_a_trial_gives_each_days_price_and_their_mean_as_todays(tmp_path):
    price_by_day = np.where(np.arange(70) < 14, 0.5, np.tile([0.4, 0.6], 35))
    payments = fit(tmp_path, paying(price_by_day[DAY] * LOG["kWh"])).payments
    assert payments.price_by_date.tolist() == price_by_day.tolist()
    assert payments.price == 0.5


def test_one_session_a_day_gives_its_price(tmp_path):
    log = visits([1] * 60)
    fitted = fit(tmp_path, paying(np.where(days_in(log) < 31, 0.3, 0.35) * log["kWh"], log))
    assert steps_of(fitted) == [("2024-01-01", 0.3), ("2024-02-01", 0.35)]


@pytest.mark.parametrize(
    "amounts",
    [
        np.where(LOG["Start"].dt.hour < 16, 0.4, 0.6) * LOG["kWh"],
        np.where(RANDOM < 0.4, 0.4, 0.6) * LOG["kWh"],
    ],
    ids=["time bands", "members"],
)
def test_several_prices_give_their_mean_and_no_false_change(tmp_path, amounts):
    payments = fit(tmp_path, paying(amounts)).payments
    assert (payments.kind, len(payments.steps)) == ("mixed", 1)
    assert payments.price == pytest.approx(amounts.sum() / LOG["kWh"].sum(), rel=0.002)
    raised = fit(tmp_path, paying(amounts * np.where(DAY < 49, 1, 1.3))).payments
    assert [step.first_date for step in raised.steps] == ["2024-01-01", "2024-02-19"]


@pytest.mark.parametrize(
    ("amounts", "kind", "words"),
    [
        (0 * LOG["kWh"], "zero", "are all zero"),
        (np.where(DAY < 60, 0.4, 0) * LOG["kWh"], "zero", "zero since 2024-03-01"),
        (0.25 * minutes(LOG), "per_minute", "follow the minutes"),
        (1 + 0.25 * minutes(LOG), "per_minute", "follow the minutes"),
        (2 * np.ceil(minutes(LOG) / 15), "per_minute", "follow the minutes"),
        ((minutes(LOG) - 45).clip(lower=0) / 10, "per_minute", "follow the minutes"),
        (5 + 0 * LOG["kWh"], "other", "neither"),
        (20 * RANDOM, "other", "neither"),
    ],
    ids=["free", "now free", "minutes", "and a fee", "quarters", "overstay", "flat", "random"],
)
def test_amounts_that_give_no_price_say_why(tmp_path, amounts, kind, words):
    with pytest.raises(InputError, match=f"--price.*{words}"):
        fit(tmp_path, paying(amounts))
    fitted = fit(tmp_path, paying(amounts), price=0.5)
    assert fitted.payments.kind == kind
    assert words in fitted.notes[0]


def test_a_log_without_amounts_needs_a_price_and_draws_no_warning(tmp_path):
    with pytest.raises(InputError, match=r"--price.*--column paid=NAME"):
        fit(tmp_path, LOG)
    assert fit(tmp_path, LOG, price=0.5).payments.warning is None


def test_the_command_says_a_contradiction_first(cli, tmp_path):
    paying(0.29 * LOG["kWh"]).to_csv(tmp_path / "log.csv", index=False)
    found = cli("calibrate", "log.csv", "--out", "a.toml", "--json").json()
    assert found["payments"]["price"] == found["scenario"]["flat_price"] == 0.29
    run = cli("calibrate", "log.csv", "--price", 0.59, "--out", "b.toml")
    assert run.out.startswith("Warning: Drivers have paid 0.29")
