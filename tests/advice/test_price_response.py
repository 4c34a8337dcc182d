"""The response to price, on sales whose true response is known."""

import datetime as dt
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

from ev_station_advice.response.evidence import measure
from ev_station_advice.response.history import read_price_history
from ev_station_advice.response.regression import regress
from ev_station_advice.response.sales import Sales
from ev_station_advice.response.trial import expected_ci95, logged_dispersion, schedule
from ev_station_env import InputError

from support.log_files import DATA, needs_data

CHECKS = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "price_response.py")
MONDAY = dt.date(2024, 1, 1)
MONDAY_S = 86400.0 * (MONDAY - dt.date(1970, 1, 1)).days


def sales(prices, elasticity, rng, level=60, drift=0.0, week=(1, 1, 1, 1, 1.3, 1.5, 0.6)):
    """Daily sessions whose level wanders by `drift` a day."""
    days = np.arange(len(prices))
    levels = level * np.exp(rng.normal(0, drift, len(days)).cumsum()) * np.array(week)[days % 7]
    return Sales.daily(days, prices, rng.poisson(levels * prices**-elasticity).astype(float))


def trial_prices(weeks, seed):
    return np.array([day.price for day in schedule(MONDAY, weeks, (0.8, 1.2), seed)])


def test_the_regression_finds_the_greatest_likelihood():
    data = sales(trial_prices(6, 0), 0.9, np.random.default_rng(0), drift=0.03)
    data = data.take(np.arange(42) % 5 > 0)  # So that the groups are not balanced
    columns = [np.eye(7)[data.day % 7], np.eye(3)[data.day // 14][:, 1:], -np.log(data.price)]
    design = np.column_stack(columns)
    best = minimize(
        lambda x: np.exp(design @ x).sum() - data.sold @ (design @ x),
        np.r_[np.full(7, 4.0), 0, 0, 0],
        jac=lambda x: design.T @ (np.exp(design @ x) - data.sold),
    )
    fit = regress(data, [data.day % 7, data.day // 14])
    assert fit.elasticity == pytest.approx(best.x[-1], abs=1e-5)
    hessian = design.T @ (np.exp(design @ best.x)[:, None] * design)
    assert 1 / fit.information == pytest.approx(np.linalg.inv(hessian)[-1, -1], rel=1e-4)


@pytest.mark.parametrize("week", [(1,) * 7, (1, 1, 1, 1, 1, 0, 0)], ids=["hub", "office"])
def test_a_trial_is_as_sure_as_its_plan_says(week):
    rng = np.random.default_rng(1)
    found = [measure(sales(trial_prices(8, seed), 0.7, rng, week=week)) for seed in range(100)]
    assert np.mean([abs(each.elasticity - 0.7) <= each.ci95 for each in found]) >= 0.9
    planned = expected_ci95(8, 8 * 60 * sum(week), dispersion=1, price_ratio=1.5)
    assert np.mean([each.ci95 for each in found]) == pytest.approx(planned, rel=0.12)


def test_a_schedule_gives_each_weekday_both_prices_in_each_fortnight():
    days = list(schedule(MONDAY, 8, (0.4, 0.6), seed=3))
    assert [day.date for day in days] == [MONDAY + dt.timedelta(each) for each in range(56)]
    prices = np.array([day.price for day in days]).reshape(4, 2, 7)
    assert prices.sum(axis=1) == pytest.approx(np.ones((4, 7)))
    assert len({tuple(week) for week in prices[:, 0]}) > 1


def test_the_dispersion_leaves_out_weekdays_and_growth():
    rng = np.random.default_rng(2)
    days = np.arange(700)
    usual = np.linspace(20, 80, 700) * np.where(days % 7 < 5, 1, 0.3)
    in_threes = 3.0 * rng.poisson(usual / 3)  # Whose variance is three times their mean
    assert logged_dispersion(days, in_threes) == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize("elasticity", [0, 1])
def test_a_step_at_a_site_whose_level_wanders(elasticity):
    rng = np.random.default_rng(3)
    prices = np.where(np.arange(365) < 240, 1, 1.5)
    found = [measure(sales(prices, elasticity, rng, drift=0.01)) for _ in range(200)]
    assert {each.method for each in found} == {"steps"}
    assert np.mean([abs(each.elasticity - elasticity) <= each.ci95 for each in found]) >= 0.9
    assert np.median([each.ci95 for each in found]) < 0.5


def test_steady_growth_is_no_response_to_rise_after_rise():
    days = np.arange(600)
    found = measure(Sales.daily(days, 1.1 ** (days // 120), 20 * 1.003**days))
    assert found.elasticity < 0
    assert found.elasticity + found.ci95 > 0


@pytest.mark.parametrize("elasticity", [0, 1])
@pytest.mark.parametrize("growth", [1.003, 0.99])
def test_growth_is_no_response_to_weeks_that_alternate(growth, elasticity):
    days = np.arange(182)
    prices = np.tile(np.repeat([0.55, 0.45], 7), 13)
    found = measure(Sales.daily(days, prices, 100 * growth**days * prices**-elasticity))
    assert found.elasticity == pytest.approx(elasticity, abs=0.01)


def test_prices_that_follow_the_clock_or_the_week_show_nothing():
    rng = np.random.default_rng(4)
    days = np.arange(140)
    assert measure(sales(np.where(days % 7 < 5, 1, 0.7), 1, rng)) is None
    hours = np.arange(24 * 70)
    bands = np.where(hours % 24 < 16, 0.5, 0.7)
    sold = rng.poisson(2 / bands).astype(float)
    assert measure(Sales(hours // 24, hours % 24, bands, sold, np.ones(len(hours)))) is None


def test_a_step_with_no_dates_for_placebos_shows_nothing():
    assert measure(sales(np.repeat([1, 1.5], 20), 1, np.random.default_rng(5))) is None


@needs_data
def test_lochee_and_inesc():
    rows = CHECKS["read_lochee"](DATA / "dundee-lochee-rapid-2018.csv")
    trials = CHECKS["trials"](rows, 60)
    assert trials["truth"].between(trials["low"], trials["high"]).mean() >= 0.9
    assert (trials["high"] - trials["low"]).mean() / 2 <= 0.25
    placebos = CHECKS["placebo_steps"](rows)
    assert len(placebos) > 100
    assert np.mean([abs(each.elasticity) > each.ci95 for each in placebos]) <= 0.1
    assert 0.45 <= CHECKS["inesc"](DATA / "inesc-discounts-hourly-2024.csv").elasticity <= 0.75


@pytest.mark.parametrize(
    ("text", "prices"),
    [
        ("date,price\n2024-01-03,0.5\n2024-01-02,0.4", [math.nan, 0.4, 0.5, 0.5, 0.5, 0.5]),
        (
            "Date;Price (EUR)\n01.01.2024;0,4\n02.01.2024;0,6\n03.01.2024;0,6\n04.01.2024;0,4",
            [0.4, 0.6, 0.6, 0.4, math.nan, math.nan],
        ),
        ("date,price\n2024-01-01 00:00,0.4\n2024-01-02 13:00,0.6", [0.4, 0.4, 0.6, 0.6, 0.6, 0.6]),
        ("date,time,price\n2024-01-01,0:00,0.4\n2024-01-02,13:00,0.6", [0.4] * 2 + [0.6] * 4),
        ("Datum;Preis\n01.01.2024;0\n03.01.2024;0,6", [0] * 2 + [0.6] * 4),
        ("Valid from,Price (p/kWh)\n2024-01-01,40\n2024-01-03,60", [0.4] * 2 + [0.6] * 4),
        ("date,price\n2024-01-01,£0.40\n2024-01-03,60p", [0.4] * 2 + [0.6] * 4),
        ('date,price\n2024-01-01,₩940\n2024-01-03,"₩1,050"', [940] * 2 + [1050] * 4),
        ("date,price,price_with_vat\n2024-01-01,0.5,0.6", [0.5] * 6),
    ],
    ids=[
        "changes hold on",
        "a schedule ends",
        "times",
        "a column of times",
        "German, and free",
        "pence",
        "one cell in pence",
        "thousands",
        "a trial's",
    ],
)
def test_a_price_history(tmp_path, text, prices):
    (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
    noons_s = MONDAY_S + 86400 * (np.arange(6) + 0.5)
    found = read_price_history(tmp_path / "prices.csv").at(noons_s)
    assert found == pytest.approx(prices, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,kWh\n2024-01-01,0.5", "a column of prices"),
        ("price\n0.5", "a column of dates"),
        ("date,price A,price B\n2024-01-01,0.5,0.6", "'price A', 'price B'"),
        ("date,price\n2024-01-01,0.48\n2024-01-02,72\n2024-01-03,0.72", "row 3 has '72'.*far"),
        ("date,price\n2024-01-01,0.48\n2024-01-02,.07\n2024-01-03,0.7", "row 3 has '.07'.*far"),
        ("date,price\n2024-01-01,£0.48\n2024-01-02,€0.5", "mixes currencies"),
        ("date,price\n2024-01-01,0.5\nsoon,0.6", "row 3 has 'soon'"),
        ("date,price\n2024-01-01,0.5\n2024-01-02,-1", "must be a number"),
        ("date,price\n2024-01-01,0.5\n2024-01-02,", "must be a number"),
        ("date,price\n2024-01-01,0.5\n2024-01-01,0.6", "another price"),
        ("date,price\n01/02/2024,0.5\n03/04/2024,0.6", "settle it with dates such as 2025-03-31$"),
        ("date,price\n", "prices.csv"),
    ],
)
def test_a_bad_price_history(tmp_path, text, cause):
    (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_price_history(tmp_path / "prices.csv")


def test_a_price_history_is_brought_to_the_terms_of_todays_price(tmp_path):
    (tmp_path / "prices.csv").write_text("date,Price incl. VAT (EUR)\n2024-01-01,0.6")
    history = read_price_history(tmp_path / "prices.csv")
    assert history.beside(0.5, "EUR", vat_percent=20).price == pytest.approx([0.5])
    refusals = {
        "give its rate with --vat": (0.5, "EUR", None),
        "is in EUR, but the site's money is GBP": (0.5, "£", 20),
        "far from today's, 50: the nearest is 0.5, in row 2": (50, "EUR", 20),
    }
    for cause, terms in refusals.items():
        with pytest.raises(InputError, match=cause):
            history.beside(*terms)
