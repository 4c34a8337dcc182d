"""Rows that look like sessions, and are a fault of the charger or of the export."""

import numpy as np
import pandas as pd
import pytest

from support.log_files import MONDAY, fit, visits


def slow_chargers():
    """Four chargers of 11 kW, each with one car a day."""
    rng = np.random.default_rng(0)
    day = np.repeat(pd.date_range(MONDAY, periods=56), 4)
    start = day + pd.to_timedelta(rng.integers(7 * 3600, 13 * 3600, len(day)), "s")
    kwh = rng.uniform(15, 40, len(day)).round(2)
    end = start + pd.to_timedelta((3600 * kwh / 11).round(), "s")
    return pd.DataFrame({"Start": start, "End": end, "kWh": kwh, "Charger": list("ABCD") * 56})


def later(rows, start_s, end_s):
    return rows.assign(
        Start=rows["Start"] + pd.Timedelta(seconds=start_s),
        End=rows["End"] + pd.Timedelta(seconds=end_s),
    )


@pytest.mark.parametrize(("start_s", "end_s"), [(0, 2), (1, 1), (0, 900)])
def test_a_session_that_was_sent_again_is_one_car(tmp_path, start_s, end_s):
    log = slow_chargers()
    fitted = fit(tmp_path, pd.concat([log, later(log[::10], start_s, end_s)]), price=0.4)
    found = fitted.to_dict()
    assert (found["sessions_used"], fitted.today.ports) == (224, 4)
    assert found["skipped_rows"]["duplicate"][0] == 226


def test_without_chargers_two_cars_may_share_a_start_and_an_energy(tmp_path):
    log = slow_chargers().drop(columns="Charger")
    fitted = fit(tmp_path, pd.concat([log, later(log[:1], 0, 900)]), price=0.4)
    assert fitted.to_dict()["sessions_used"] == 225


@pytest.mark.parametrize(("kwh", "minutes"), [(25, 3), (200, 60)])
def test_a_session_far_faster_than_its_charger_is_left_out_with_its_row(tmp_path, kwh, minutes):
    log = slow_chargers()
    start = MONDAY + pd.Timedelta(days=30, hours=20)
    log.loc[len(log)] = [start, start + pd.Timedelta(minutes=minutes), kwh, "A"]
    fitted = fit(tmp_path, log, price=0.4)
    assert fitted.to_dict()["skipped_rows"] == {"faster than its charger": [226]}
    assert fitted.today.peak_kw == pytest.approx(44, abs=0.1)


def test_rare_fast_cars_are_real(tmp_path):
    log = visits([10] * 60)
    log.loc[::150, "kWh"] = 90
    log.loc[::150, "End"] = log["Start"] + pd.Timedelta(minutes=20)
    assert fit(tmp_path, log, price=0.4).to_dict()["sessions_skipped"] == {}


def test_a_meters_two_values_give_the_energy(tmp_path):
    log = visits([5] * 20)
    wh = (1000 * log.pop("kWh")).round()
    log = log.assign(start_value=10**6 + wh.cumsum() - wh, stop_value=10**6 + wh.cumsum())
    assert fit(tmp_path, log, price=0.4).to_dict()["energy_kwh"] == pytest.approx(wh.sum() / 1000)


def test_columns_that_meet_only_in_a_zero_are_not_copies(tmp_path):
    log = visits([2] * 14)
    log.loc[0, ["kWh", "Energy consumed (kWh)"]] = 0.0
    readings = pd.DataFrame({"Energy consumed (kWh)": np.linspace(0.2, 1.6, 700)})
    with pytest.raises(ValueError, match="--column energy"):
        fit(tmp_path, pd.concat([log, readings]), price=0.4)
