"""The tariff behind the bills: its fees, its time bands, and what must not move it."""

import json

import numpy as np
import pandas as pd
import pytest

from ev_station_advice.logs import Assumptions, LogSettings, calibrate
from ev_station_env import InputError

from support.billed_logs import Tariff, as_table, sessions
from support.log_files import DATA, MONDAY, fit, needs_data, visits

LOG = sessions(np.random.default_rng(3))
DAY = (LOG["start"] - MONDAY).dt.days.to_numpy()
RANDOM = np.random.default_rng(4).random(len(LOG))
WITH_FEES = Tariff(0.45, session_fee=1, idle_fee=0.1, grace_min=15)


def billed(amounts, log=LOG):
    return as_table(log, Amount=np.round(amounts, 2))


def found_fees(payments):
    return payments.session_fee, payments.idle_fee_per_min, payments.idle_grace_min


def test_odd_bills_and_free_sessions_do_not_move_the_tariff(tmp_path):
    right = WITH_FEES.bill(LOG) * (RANDOM < 0.8)
    amounts = right * np.where(RANDOM < 0.01, 100, 1) + np.where(abs(RANDOM - 0.5) < 0.01, 7, 0)
    fitted = fit(tmp_path, billed(amounts))
    found = fitted.to_dict()["payments"]
    keys = ("kind", "price", "session_fee", "idle_fee_per_min", "idle_grace_min")
    assert [found[key] for key in keys] == ["per_kwh", 0.45, 1, 0.1, 15]
    is_right = np.isclose(amounts, right)[amounts > 0]
    assert found["explained_share"] == pytest.approx(is_right.mean())
    assert (
        f"{is_right.mean():.0%} of the last {len(is_right)} bills to the cent" in found["summary"]
    )
    assert fitted.today.takings_per_year == pytest.approx(right.sum() * 365 / 35, rel=1e-6)
    first_slip = np.flatnonzero(RANDOM < 0.01)[0] + 2
    assert f" {first_slip}" in fitted.payments.notes[0]


@pytest.mark.parametrize("by_flow", [True, False])
def test_time_bands_beside_a_fee_for_each_minute(tmp_path, by_flow):
    tariff = Tariff(0.4, peak=(16, 20, 0.65), by_flow=by_flow, minute_fee=0.02)
    fitted = fit(tmp_path, billed(tariff.bill(LOG)))
    charges = fitted.payments.charges
    assert charges.bands == (("16:00", 0.65), ("20:00", 0.4))
    assert (charges.bands_by_start, charges.fees.time_fee_per_min) == (not by_flow, 0.02)
    assert fitted.today.takings_per_year == pytest.approx(fitted.today.paid_per_year, rel=1e-3)


def test_a_change_of_price_beside_fees(tmp_path):
    dearer = WITH_FEES.bill(LOG) + 0.1 * LOG["kwh"] * (DAY >= 30)
    payments = fit(tmp_path, billed(dearer)).payments
    assert [(step.first_date, step.price) for step in payments.steps] == [
        ("2024-01-01", 0.45),
        ("2024-01-31", 0.55),
    ]
    assert found_fees(payments) == (1, 0.1, 15)


def test_a_new_fee_is_todays(tmp_path):
    payments = fit(tmp_path, billed(0.45 * LOG["kwh"] + 1.5 * (DAY >= 25))).payments
    assert (payments.price, payments.session_fee) == (0.45, 1.5)


def test_members_pay_the_same_fees(tmp_path):
    amounts = WITH_FEES.bill(LOG) - 0.1 * LOG["kwh"] * (RANDOM < 0.4)
    fitted = fit(tmp_path, billed(amounts))
    assert found_fees(fitted.payments) == (1, 0.1, 15)
    assert fitted.payments.charges.is_a_mean
    assert fitted.today.takings_per_year == pytest.approx(amounts.sum() * 365 / 35, rel=2e-3)


LONG = visits([12] * 112)
IS_LATE = ((LONG["Start"] - MONDAY).dt.days >= 70).to_numpy()
CHANCE = np.random.default_rng(5).random(len(LONG))


def test_more_members_or_more_free_cars_are_no_change_of_price(tmp_path):
    is_more = np.where(IS_LATE, 0.7, 0.1) > CHANCE
    for lower in (0.3, 0):
        log = LONG.assign(Amount=(np.where(is_more, lower, 0.5) * LONG["kWh"]).round(2))
        payments = fit(tmp_path, log).payments
        assert len(payments.steps) == 1
        assert len(set(payments.price_by_date)) == 1
    assert payments.price == 0.5


def test_drivers_who_move_to_the_cheap_hours_are_no_change_of_price(tmp_path):
    is_dear = LONG["Start"].dt.hour >= 14
    log = LONG.assign(Amount=(np.where(is_dear, 0.7, 0.3) * LONG["kWh"]).round(2))
    payments = fit(tmp_path, log[~(is_dear & IS_LATE & (CHANCE < 0.7))]).payments
    assert len(payments.steps) == 1


def test_a_last_day_in_cents_is_not_todays_price(tmp_path):
    fitted = fit(tmp_path, billed(np.where(DAY >= 32, 72, 0.72) * LOG["kwh"]))
    assert [step.price for step in fitted.payments.steps] == [0.72]
    assert "24 bills (rows 258, " in fitted.notes[0]
    assert fitted.today.paid_per_year == pytest.approx(fitted.today.takings_per_year, rel=1e-3)


def test_amounts_far_from_the_price_are_left_out(tmp_path):
    fitted = fit(tmp_path, billed(100 * WITH_FEES.bill(LOG)), price=0.45)
    assert "must be in other units" in fitted.notes[0]
    assert fitted.today.takings_per_year == pytest.approx(0.45 * fitted.today.energy_kwh_per_year)


def test_one_huge_bill_does_not_hide_several_prices(tmp_path):
    amounts = np.array([0.4, 0.5, 0.6])[(3 * RANDOM).astype(int)] * LOG["kwh"]
    amounts[250] = 400
    payments = fit(tmp_path, billed(amounts), price=0.5).payments
    assert (payments.kind, payments.warning) == ("mixed", None)


def test_fees_as_options(tmp_path):
    fees = {"session_fee": 1, "idle_fee": 0.1, "idle_grace": 15}
    fitted = fit(tmp_path, as_table(LOG), price=0.45, **fees)
    assert fitted.today.takings_per_year == pytest.approx(WITH_FEES.bill(LOG).sum() * 365 / 35)
    assert fit(tmp_path, billed(WITH_FEES.bill(LOG)), **fees).payments.warning is None
    contradicted = fit(tmp_path, billed(WITH_FEES.bill(LOG)), session_fee=2)
    assert contradicted.notes[0].startswith("The amounts show 1.00 a session")
    assert found_fees(contradicted.payments) == (2, 0.1, 15)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"idle_fee": 0.1}, "does not tell charging from parking"),
        ({"idle_grace": 10}, "--idle-grace needs --idle-fee"),
        ({"session_fee": -1}, "--session-fee must be"),
    ],
)
def test_fees_that_cannot_take_effect(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(tmp_path, visits([5] * 9), price=0.5, **options)


@pytest.mark.parametrize(
    "money",
    [
        lambda net: {"excl_vat": round(net, 2), "incl_vat": round(1.21 * net, 2)},
        lambda net: {"before_taxes": round(net, 2), "taxes": [{"amount": round(0.21 * net, 2)}]},
    ],
    ids=["2.2.1", "2.3"],
)
def test_the_parts_of_ocpi_records(tmp_path, money):
    """The prices for a kWh follow a market, so only the records' parts can show the fees."""
    records = []
    for number, (start, kwh, charging_min, stay_min) in enumerate(LOG.itertuples(index=False)):
        for_energy = (0.3 + 0.2 * RANDOM[number]) * kwh
        idle_h = (stay_min - charging_min) / 60
        record = {
            "id": str(number),
            "auth_method": "WHITELIST",
            "currency": "SGD",
            "start_date_time": f"{start:%FT%TZ}",
            "end_date_time": f"{start + pd.Timedelta(minutes=stay_min):%FT%TZ}",
            "cdr_location": {"id": "L1", "country": "SGP"},
            "total_energy": kwh,
            "total_parking_time": idle_h,
            "total_cost": money(for_energy + 1 + 3 * idle_h),
            "total_energy_cost": money(for_energy),
            "total_fixed_cost": money(1),
            "total_parking_cost": money(3 * idle_h),
        }
        records.append(record)
    (tmp_path / "cdrs.json").write_text(json.dumps(records))
    fitted = calibrate(tmp_path / "cdrs.json", Assumptions(price=0.4))
    payments = fitted.payments
    assert (*found_fees(payments), payments.vat_percent, payments.warning) == (1, 0.05, 0, 21, None)
    mean_price = np.average(0.3 + 0.2 * RANDOM, weights=LOG["kwh"])
    assert payments.price == pytest.approx(mean_price, rel=0.002)
    assert fitted.scenario.currency == "SGD"


@needs_data
def test_a_workplace_that_bills_the_time_after_four_hours(tmp_path):
    text = (DATA / "workplace-fee-after-4h.csv").read_text()
    (tmp_path / "log.csv").write_text(text.replace(",0014-", ",2014-").replace(",0015-", ",2015-"))
    fitted = calibrate(tmp_path / "log.csv", Assumptions(price=0.2), LogSettings(site="all"))
    payments = fitted.payments
    assert (payments.kind, payments.fees.idle_counts_from) == ("per_minute", "plug_in")
    assert payments.idle_grace_min == pytest.approx(240, abs=15)
    assert 60 * payments.idle_fee_per_min == pytest.approx(1, rel=0.15)
