"""Fees and VAT in the advice, the tariff that it exports, and its last guard."""

import json

import numpy as np
import pytest

from ev_station_advice import advise
from ev_station_advice.billing import Billing
from ev_station_advice.cash import Accounting, CashSimulator
from ev_station_advice.extras import Extras
from ev_station_advice.tariff import all_day
from ev_station_env import InputError, Scenario

from support import ocpi_billing
from support.billed_logs import Tariff, as_table, sessions
from support.pages import Page

LOG = sessions(np.random.default_rng(3))
WITH_FEES = Tariff(0.6, session_fee=1, idle_fee=0.1, grace_min=10)


def write_log(folder, header, amounts):
    as_table(LOG, **{header: np.round(amounts, 2)}).to_csv(folder / "log.csv", index=False)
    return folder / "log.csv"


def stay_fee(log):
    return 0.4 * log["kwh"] + 0.05 * (log["stay_min"] - 120).clip(lower=0)


@pytest.mark.long
@pytest.mark.parametrize(
    "bill",
    [
        WITH_FEES.bill,
        Tariff(0.35, peak=(16, 20, 0.6), minute_fee=0.02, idle_fee=0.05).bill,
        stay_fee,
    ],
    ids=["a grace", "bands and minutes", "after two hours"],
)
def test_the_exported_tariff_gives_the_takings(quick_study, cli, tmp_path, bill):
    net = bill(LOG)
    log = write_log(tmp_path, "Total incl. VAT (€)", 1.2 * net)
    advice = cli("advise", log, "--vat", 20, "--json").json()
    tariff = json.loads((tmp_path / "advice" / "tariff.ocpi.json").read_text())
    assert (tariff["currency"], "restrictions" in tariff["elements"][-1]) == ("EUR", False)
    takings = advice["today"]["takings_per_year"]
    assert takings == pytest.approx(net.sum() * 365 / 35, rel=0.002)
    for with_vat, times in ((False, 1), (True, 1.2)):
        rows = LOG.itertuples(index=False)
        billed = sum(ocpi_billing.bill(tariff, *row, with_vat) for row in rows)
        assert billed * 365 / 35 == pytest.approx(times * takings, rel=0.01)

    page = Page((tmp_path / "advice" / "advice.html").read_text(encoding="utf-8")).text
    assert "with VAT)" in page
    assert ("OCPI counts a grace from plugging in" in page) == (bill == WITH_FEES.bill)


@pytest.mark.long
def test_vat_at_an_unknown_rate_is_said_first_and_no_tariff_is_written(quick_study, cli, tmp_path):
    log = write_log(tmp_path, "Total incl. VAT", 1.2 * WITH_FEES.bill(LOG))
    cli("advise", log, "--vat", 20)
    tariff = tmp_path / "advice" / "tariff.ocpi.json"
    assert json.loads(tariff.read_text())["currency"] == "XXX"
    run = cli("advise", log, "--visit-elasticity", 0.2, "--overwrite")
    assert run.out.startswith("The amounts in 'Total incl. VAT' hold VAT at an unknown rate")
    assert "USD" not in run.out
    assert not tariff.exists()
    assert json.loads((tmp_path / "advice" / "advice.json").read_text())["tariff_to_post"] is None


@pytest.mark.long
def test_fees_count_in_whatever_changes_the_sessions_or_the_idle_time(few_cars):
    site = Scenario.load("roadside", **{"drivers.stay_min": 60})
    billing = Billing((0,), np.ones((1, 1)))
    without, with_fees, half_free = (
        CashSimulator(site, Accounting(0, billing, extras=extras), effort=0.1)
        for extras in (
            Extras(),
            Extras(fees=3, fees_without_idling=1),
            Extras(paying_share=0.5, energy_takings=10),
        )
    )
    today = without.play().sessions_per_year.mean()
    for keys, fees in (({"ports": site.ports + 1}, 3), ({"drivers.stay_min": 0}, 1)):
        gains = [each.gain_ci95(each.play_changed(**keys))[0] for each in (without, with_fees)]
        sessions = without.play_changed(**keys).sessions_per_year.mean()
        assert gains[1] - gains[0] == pytest.approx(fees * sessions - 3 * today)
    dearer = all_day(70)
    lost = today - without.play(dearer).sessions_per_year.mean()
    assert with_fees.gain(dearer) == pytest.approx(without.gain(dearer) - 3 * lost)
    assert half_free.gain(dearer) == pytest.approx(without.gain(dearer) / 2)


@pytest.mark.long
def test_a_scenario_takes_fees_and_names_no_currency_that_it_was_not_given(quick_study):
    keys = Scenario.load("roadside", arrival_scale=0.2).to_dict()
    del keys["currency"]
    plain = advise(keys).today
    advice = advise(keys, session_fee=2, vat=19)
    added = advice.today.cash_per_year - plain.cash_per_year
    assert added == pytest.approx(2 * plain.sessions_per_year, rel=0.02)
    assert (advice.currency, advice.charges.vat_percent) == ("XXX", 19)


@pytest.mark.long
def test_a_gain_out_of_all_proportion_stops_the_advice(quick_study, tmp_path):
    log = write_log(tmp_path, "Amount", 0.6 * LOG["kwh"])
    with pytest.raises(InputError, match=r"out of all proportion.*a cost of 25 for a kWh"):
        advise(log, energy_cost=25)
