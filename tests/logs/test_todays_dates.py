"""The dates that stand for today."""

import numpy as np
import pytest

from support.log_files import fit, visits


def window_of(folder, rates, seed=0, **options):
    counts = np.random.default_rng(seed).poisson(rates)
    return fit(folder, visits(counts, seed), price=0.5, **options)


def test_a_level_that_holds_keeps_the_whole_log(tmp_path):
    week = [20, 20, 20, 20, 20, 3, 3]
    bases = [window_of(tmp_path, week * 30, seed).window.basis for seed in range(10)]
    assert bases == ["whole"] * 10


def test_weeks_that_wobble_are_no_move(tmp_path):
    weekly_rates = np.random.default_rng(0).normal(60, 9, 40)
    assert window_of(tmp_path, np.repeat(weekly_rates, 7)).window.basis == "whole"


@pytest.mark.parametrize(("first", "last"), [(5, 30), (40, 8)])
def test_a_trend_gives_the_last_eight_weeks(tmp_path, first, last):
    rates = np.linspace(first, last, 364)
    fitted = window_of(tmp_path, rates)
    window = fitted.window
    assert (window.basis, window.first_date, window.last_date) == (
        "recent",
        "2024-11-04",
        "2024-12-29",
    )
    assert fitted.today.sessions_per_year == pytest.approx(365 * rates[-56:].mean(), rel=0.1)
    assert "--since 2024-11-04" in " ".join(fitted.notes)
    assert fitted.to_dict()["sessions_used"] == sum(week.sessions for week in window.weeks)


@pytest.mark.parametrize(("before", "after"), [(3, 15), (30, 10)])
def test_a_step_in_the_recent_weeks_begins_the_window(tmp_path, before, after):
    fitted = window_of(tmp_path, [before] * 60 + [after] * 30)
    assert fitted.window.first_date == "2024-03-01"
    assert fitted.today.sessions_per_year == pytest.approx(365 * after, rel=0.12)


def test_larger_sessions_are_a_move_too(tmp_path):
    log = visits([10] * 140)
    log.loc[log["Start"] >= "2024-03-25", "kWh"] *= 1.5
    assert fit(tmp_path, log, price=0.5).window.first_date == "2024-03-25"


def test_two_slow_weeks_may_be_a_holiday(tmp_path):
    window = window_of(tmp_path, [30] * 98 + [8] * 14).window
    assert window.days_recorded >= 55
    assert "If it will last, pass --since 2024-04-08" in window.reason


def test_a_site_that_has_gone_quiet_has_empty_days_and_not_gaps(tmp_path):
    counts = [40] * 300 + [2, 0] * 60 + [2]
    fitted = fit(tmp_path, visits(counts), price=0.5)
    assert fitted.today.sessions_per_year == pytest.approx(365, rel=0.02)


def test_the_users_dates_are_kept_and_the_weeks_cover_the_whole_log(tmp_path):
    log = visits([2] * 63 + [12] * 30).assign(Paid=lambda log: log["kWh"] / 2)
    window = fit(tmp_path, log, since="2024-01-10", until="2024-03-20").window
    assert (window.basis, window.first_date, window.last_date) == (
        "given",
        "2024-01-10",
        "2024-03-20",
    )
    weekly = log.groupby(log["Start"].dt.to_period("W"))["kWh"].agg(["size", "sum"])
    assert [week.first_date for week in window.weeks] == [str(week)[:10] for week in weekly.index]
    assert [week.sessions for week in window.weeks] == weekly["size"].tolist()
    assert [week.paid for week in window.weeks] == pytest.approx(weekly["sum"] / 2, abs=0.01)
    assert [week.is_whole for week in window.weeks] == [True] * 13 + [False]
