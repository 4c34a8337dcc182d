"""Today's figures, against arithmetic done by hand or in pandas."""

import numpy as np
import pandas as pd
import pytest

from ev_station_advice.logs import Assumptions, LogSettings, calibrate, load_replay

from support.log_files import DATA, commuters, fit, needs_data, visits

WEEKDAYS_A_YEAR = 365 * 5 / 7


@pytest.mark.parametrize(("days", "days_per_year"), [("all", 365), ("weekdays", WEEKDAYS_A_YEAR)])
def test_a_year_has_five_weekdays_to_each_weekend(tmp_path, days, days_per_year):
    """The log runs from a Monday to a Friday, so it has too few weekends."""
    today = fit(tmp_path, commuters(weeks=2), days=days, price=0.3).today
    assert today.days_per_year == pytest.approx(days_per_year)
    assert today.sessions_per_year == pytest.approx(4 * WEEKDAYS_A_YEAR)
    assert today.takings_per_year == pytest.approx(4 * WEEKDAYS_A_YEAR * 14 * 0.3)
    by_hour = today.energy_kwh_per_year_by_hour
    assert by_hour[8:11].sum() == pytest.approx(today.energy_kwh_per_year)
    assert by_hour[9] == pytest.approx(28 * WEEKDAYS_A_YEAR)


@pytest.mark.parametrize(("empty_days", "share_open"), [(1, 27 / 28), (2, 26 / 28), (7, 1)])
def test_a_holiday_counts_and_a_gap_in_recording_does_not(tmp_path, empty_days, share_open):
    counts = np.full(28, 20)
    counts[8 : 8 + empty_days] = 0
    today = fit(tmp_path, visits(counts), price=0.5).today
    assert today.sessions_per_year == pytest.approx(20 * 365 * share_open)


def test_days_that_the_log_never_saw_are_named(tmp_path):
    today = fit(tmp_path, commuters(weeks=1), price=0.3).today
    assert today.sessions_per_year == pytest.approx(4 * 365)
    assert "leave out 2 of the week's days" in today.cautions[-1]


def test_the_charging_times_give_the_peak_and_the_idle_time(tmp_path):
    today = fit(tmp_path, commuters(), price=0.3).today
    assert (today.charging_basis, today.peak_is_too_low) == ("log", False)
    assert (today.peak_kw, today.monthly_peak_kw) == pytest.approx((28, 28))
    assert today.idle_share == pytest.approx(7 / 9)
    assert today.idle_hours_per_year == pytest.approx(4 * 7 * WEEKDAYS_A_YEAR)


def test_without_them_the_peak_is_too_low_until_the_power_is_given(tmp_path):
    log = commuters().drop(columns="Charging time")
    today = fit(tmp_path, log, price=0.3).today
    assert (today.peak_is_too_low, today.idle_share) == (True, None)
    assert today.peak_kw == pytest.approx(4 * 14 / 9)
    assert "the peak is too low" in today.cautions[0]
    settled = fit(tmp_path, log, price=0.3, power_kw=7).today
    assert not settled.peak_is_too_low
    assert (settled.peak_kw, settled.idle_share) == pytest.approx((28, 7 / 9))


def test_a_month_does_not_pay_for_the_peak_of_a_year(tmp_path):
    log = commuters(weeks=52)
    log.loc[log["Start"].dt.day_of_year == 180, "Charging time"] = "1:00:00"
    today = fit(tmp_path, log, price=0.3).today
    assert today.peak_kw == pytest.approx(56)
    assert today.monthly_peak_kw == pytest.approx(28 + 28 / 12, rel=0.01)


def test_a_log_with_no_ends_charges_at_the_given_power(tmp_path):
    log = commuters()[["Start", "kWh"]]
    assert fit(tmp_path, log, price=0.3, ports=4, power_kw=7).today.peak_kw == pytest.approx(28)


def test_how_often_the_site_is_full(tmp_path):
    log = commuters()
    by_day = log.groupby(log["Start"].dt.date)
    hours_full = (by_day["End"].min() - by_day["Start"].max()).dt.total_seconds() / 3600
    today = fit(tmp_path, log, price=0.3).today
    assert today.full_share == pytest.approx(5 * hours_full.mean() / 168)
    assert (today.full_days_share, today.is_always_full) == (1, True)
    roomy = fit(tmp_path, log, price=0.3, ports=5).today
    assert (roomy.full_share, roomy.full_days_share, roomy.is_always_full) == (0, 0, False)


def test_a_fast_site_that_fills_daily_is_not_always_full(tmp_path):
    today = fit(tmp_path, visits([40] * 28), price=0.5, ports=3).today
    assert today.full_days_share > 0.9
    assert not today.is_always_full


def test_failed_and_empty_sessions_are_counted_in_the_window(tmp_path):
    log = visits([5] * 20)
    log.loc[[3, 40, 50, 60, 70, 80], "kWh"] = [0, 0, 0, np.nan, 0, 0]
    failed = [3, 40, 50, 60]
    log.loc[failed, "End"] = log.loc[failed, "Start"] + pd.Timedelta(minutes=1)
    today = fit(tmp_path, log, since="2024-01-05", price=0.5).today
    assert (today.failed_sessions, today.empty_sessions) == (3, 2)


@pytest.mark.long  # Fitting a site compiles several kernels of its own.
class TestTheSiteModel:
    def test_commuters_who_fill_the_site_are_all_the_demand(self, tmp_path):
        fitted = fit(tmp_path, commuters(), price=0.3, model="site")
        site = fitted.scenario
        stopping = site.expected_cars * site.drivers[0].chance_to_stay(0.3)
        assert stopping == pytest.approx(4 * 5 / 7, rel=1e-4)
        week = sorted((day.arrival_scale, day.share) for day in site.days)
        np.testing.assert_allclose(week, [(0, 2 / 7), (7 / 5, 5 / 7)], rtol=1e-4)
        assert "cannot show how many" in " ".join(fitted.notes)
        for driver in site.drivers:
            assert (driver.max_power_kw, driver.stay_min) == pytest.approx((7, 540))

    def test_a_ports_power_gives_the_stays_and_a_replay_keeps_each_cars_own(self, tmp_path):
        log = commuters().drop(columns="Charging time")
        log.loc[::2, "End"] -= pd.Timedelta(hours=3)
        fitted = fit(tmp_path, log, price=0.3, model="site", power_kw=7, ports=8, classes=1)
        (driver,) = fitted.scenario.drivers
        assert (driver.max_power_kw, driver.stay_min) == pytest.approx((7, 450))
        stays = fitted.to_dict()["match"]["stay_spread_min"]
        assert stays["simulated"] == pytest.approx(0, abs=1e-6)
        replay = load_replay(tmp_path / "log.csv", fitted.scenario)
        assert set(np.concatenate(replay.stays_min).tolist()) == {360, 540}

    def test_it_is_fitted_to_the_window(self, tmp_path):
        fitted = fit(tmp_path, visits([3] * 60 + [15] * 30), price=0.5, model="site", classes=2)
        sessions = fitted.to_dict()["match"]["sessions_per_day"]
        assert sessions["simulated"] == pytest.approx(15, rel=0.02)


def dundee_rapid(name):
    log = pd.read_csv(DATA / name)
    log = log[log["Site"].str.contains("Lochee", na=False) & log["Model"].str.contains("50kW")]
    start = pd.to_datetime(log["Start Date"] + " " + log["Start Time"], dayfirst=True)
    end = pd.to_datetime(log["End Date"] + " " + log["End Time"], dayfirst=True)
    return pd.DataFrame({"start": start, "charging": end - start, "kwh": log["Total kWh"]})


def boulder(name):
    log = pd.read_csv(DATA / name)
    utc = pd.to_datetime(log["Start_Date___Time"], format="%Y/%m/%d %H:%M:%S+00", utc=True)
    start = utc.dt.tz_convert("America/Denver").dt.tz_localize(None)
    charging = pd.to_timedelta(log["Charging_Time__hh_mm_ss_"])
    return pd.DataFrame({"start": start, "charging": charging, "kwh": log["Energy__kWh_"]})


def peak_kw(log):
    """Each session's energy in 200 equal parts, summed by quarter-hour."""
    parts = log.loc[log.index.repeat(200)]
    progress = np.tile((np.arange(200) + 0.5) / 200, len(log))
    time = parts["start"] + parts["charging"].fillna(pd.Timedelta(0)) * progress
    return 4 * (parts["kwh"] / 200).groupby(time.dt.floor("15min").to_numpy()).sum().max()


LOCHEE = LogSettings(site="Lochee", where=("Model~50kW",))


@needs_data
@pytest.mark.parametrize(
    ("name", "reader", "settings"),
    [
        ("dundee-2018.csv", dundee_rapid, LOCHEE),
        ("dundee-lochee-rapid-2018.csv", dundee_rapid, LOCHEE),
        ("boulder.csv", boulder, LogSettings(site="all", timezone="America/Denver")),
    ],
)
def test_published_logs_agree_with_pandas(name, reader, settings):
    fitted = calibrate(DATA / name, Assumptions(price=0.5), settings)
    days = pd.date_range(fitted.window.first_date, fitted.window.last_date)
    log = reader(name)
    log = log[(log["kwh"] > 0) & log["start"].dt.floor("D").isin(days)]
    years = (log["start"].max() - log["start"].min()) / pd.Timedelta(days=365)
    today = fitted.today
    found = (today.sessions_per_year, today.energy_kwh_per_year, today.peak_kw)
    expected = (len(log) / years, log["kwh"].sum() / years, peak_kw(log))
    assert found == pytest.approx(expected, rel=0.03)
