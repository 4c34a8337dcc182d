"""The files of `evaluate --out` and `train`."""

import base64
import csv
import dataclasses
import io
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from PIL import Image

from baselines import QBA, Optimal, Optimum
from ev_station_cli.comparison import Comparison
from ev_station_cli.plots import result_plots, timeline_plot
from ev_station_cli.reports.export import write_results
from ev_station_env import Replay, Scenario, evaluate

from support.pages import Page
from support.scenarios import MIXED

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

METRICS = (
    "profit_per_hour,profit_ci95,arrivals_per_hour,admission_rate,mean_wait_min,p95_wait_min,"
    "mean_price,energy_kwh_per_hour,port_utilization"
)
LATER = (
    "cash_per_hour,turned_away_rate,no_space_rate,left_on_price_rate,left_on_wait_rate,peak_kw,"
    "grid_kwh_per_hour,solar_kwh_per_hour,demand_charge_per_hour,mean_limit_delay_min"
)
NEWEST = "token_sale_rate,port_idle_rate,storage_kwh_per_hour,storage_loss_kwh_per_hour"
HEADERS = {
    "results.csv": f"policy,{METRICS},share_of_optimum,optimum_per_hour,optimum_kind,episodes,"
    f"seed,replayed,currency,{LATER},cash_ci95,warnings,{NEWEST}",
    "periods.csv": f"policy,start,{METRICS},{LATER},{NEWEST}",
    "cars.csv": "policy,episode,time_min,admitted,price,energy_kwh,wait_min,charge_min,reward,"
    "outcome,delay_min,cash,charge_start_min,leave_min",
}
FILES = {*HEADERS, "results.json", "report.html", "comparison.png", "policies.png"}
SOLVED = Optimum(340.0, "solved", 0.1, 0.0)
BOUND = Optimum(400.0, "upper_bound", 0.0, 0.0, "the station is too large")
CURVE = [{"steps": 0, "profit_per_hour": -900.0}, {"steps": 2000, "profit_per_hour": 310.0}]


def compared(prices, optimum=SOLVED, episodes=2, replay=None, keep_cars=1, **keys):
    """QBA at each named price, on the paper's station unless `keys` say otherwise."""
    scenario = Scenario.load("paper", **{"hours": 4, **keys})
    policies = {name: QBA(scenario, price=price) for name, price in prices.items()}
    results = {
        name: evaluate(policy, scenario, episodes, replay=replay, keep_cars=keep_cars)
        for name, policy in policies.items()
    }
    ranked = sorted(results.items(), key=lambda item: -item[1].profit_per_hour)
    return Comparison(scenario, policies, dict(ranked), optimum, replay is not None)


def words(figure):
    figure.draw_without_rendering()
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_the_command_writes_files_that_agree_with_each_other(cli, tmp_path):
    names = ["qba:price=9", "threshold:price=8.5,longest_wait_min=6"]
    settings = ["--set", "ports=1", "--set", "hours=6", "--episodes", 5, "--out", "out"]
    done = cli("evaluate", *names, *settings, "--car-episodes", 5, "--json")
    out = tmp_path / "out"
    assert done.code == 0
    assert {file.name for file in out.iterdir()} == FILES
    assert json.loads((out / "results.json").read_text()) == done.json()
    for name, header in HEADERS.items():
        assert (out / name).read_text().splitlines()[0] == header
    results, periods, cars = (pd.read_csv(out / name) for name in HEADERS)
    results = results.set_index("policy")
    assert list(results.index) == names[::-1]
    assert list(periods.start) == ["08:00", "12:00"] * 2
    page = Page((out / "report.html").read_text(encoding="utf-8"))
    for name, own in cars.groupby("policy"):
        profit, row = own.reward.sum() / (5 * 6), results.loc[name]
        share = (
            profit / evaluate(Optimal(Scenario.load(ports=1, hours=6)), episodes=5).profit_per_hour
        )
        assert (row.profit_per_hour, row.share_of_optimum) == pytest.approx((profit, share))
        assert row.mean_wait_min == pytest.approx(own[own.admitted].wait_min.mean())
        by_period = periods[periods.policy == name].profit_per_hour
        assert np.average(by_period, weights=[4, 2]) == pytest.approx(profit)
        ranked = next(cells for cells in page.rows if cells[0] == name)
        assert (ranked[1].split()[0], ranked[2]) == (f"{profit:,.2f}", f"{share:.1%}")

    # The page needs nothing beside it.
    addresses = [each[key] for _, each in page.tags for key in ("src", "href") if key in each]
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert not page.all("script")
    assert len(page.all("img")) == 6
    assert "Where this policy loses" in page.text
    for image in page.all("img"):
        assert len(image["alt"]) > 20
        png = base64.b64decode(image["src"].partition(",")[2])
        assert np.array(Image.open(io.BytesIO(png))).std() > 5

    again = cli("evaluate", *names, *settings)
    assert (again.code, "--overwrite" in again.err) == (2, True)


def test_hostile_names_a_bound_and_a_learning_curve(tmp_path):
    hostile = '=HYPERLINK("x"),<img src=x onerror=alert(1)>$\\oops{$\n' + "W" * 140
    comparison = compared(
        {hostile: 0.7, "agent": 0.9}, BOUND, 1, **MIXED, name=hostile, currency=hostile
    )
    report = write_results(dataclasses.replace(comparison, learning_curve=CURVE), tmp_path / "new")
    assert {file.name for file in report.parent.iterdir()} == FILES | {"learning_curve.png"}
    page = Page(report.read_text(encoding="utf-8"))
    assert [image["src"][:10] for image in page.all("img")] == ["data:image"] * 7
    assert hostile in [row[0] for row in page.rows]
    assert "of the upper bound" in page.text
    assert "optimum" not in page.text + str(page.all("img"))
    for name in HEADERS:
        with (report.parent / name).open(newline="", encoding="utf-8") as stream:
            rows = list(csv.DictReader(stream))
        assert {row["policy"] for row in rows} == {"'" + hostile, "agent"}
        if name == "results.csv":
            assert {(r["optimum_kind"], r["profit_ci95"]) for r in rows} == {("upper_bound", "")}


def test_plots_call_a_bound_a_bound():
    comparison = dataclasses.replace(compared({"agent": 9}, BOUND), learning_curve=CURVE)
    for plot in (result_plots.plot_ranking, result_plots.plot_learning):
        text = words(plot(comparison))
        assert "upper bound" in text
        assert "optimum" not in text


def test_no_arrivals_and_no_kept_cars(tmp_path):
    nothing = Optimum(0.0, "solved", 0.0, 0.0)
    report = write_results(compared({"qba": 9}, nothing, keep_cars=0, arrival_scale=0), tmp_path)
    page = Page(report.read_text(encoding="utf-8"))
    assert "No car was admitted" in page.text
    assert page.rows[1][:3] == ["qba", "0.00 ± 0.00", "n/a"]
    assert pd.read_csv(tmp_path / "cars.csv").empty


def test_a_policy_far_below_the_rest_does_not_flatten_them():
    comparison = compared({"dear": 9.2, "cheaper": 9.0, "ruinous": 4}, episodes=20)
    profits = [result.profit_per_hour for result in comparison.results.values()]
    assert profits[2] < 0
    figure = result_plots.plot_ranking(comparison)
    left, right = figure.axes[0].get_xlim()
    assert 200 < left < profits[1] < 340 < right
    assert f"{profits[2]:,.2f}" in words(figure)
    assert "off the scale" in words(figure)
    assert result_plots.plot_periods(comparison).axes[0].get_ylim()[0] > 200


def test_a_profit_within_the_axis_is_not_called_off_the_scale():
    low_bound = dataclasses.replace(BOUND, profit_per_hour=-9000.0)  # Replayed days may beat it.
    figure = result_plots.plot_ranking(compared({"dear": 9.2, "cheaper": 9, "low": 6}, low_bound))
    assert "off the scale" not in words(figure)


def test_the_timeline_of_a_replayed_year_is_its_first_day_as_worked_by_hand():
    # At the price of 0 a car takes its whole battery, for 100 minutes.
    keys = {"ports": 1, "parking_spaces": 2, "port_power_kw": 60, "price_min": 0, "hours": 8760}
    replay = Replay([([10, 20, 30, 500, 2000, 400_000], 0)])
    comparison = compared({"free": 0}, episodes=1, replay=replay, **keys)
    cars = timeline_plot.first_day(comparison.best.cars)
    charging, _, waiting = timeline_plot.occupancy(cars, np.array([5, 15, 35, 115, 215, 550.0]))
    assert charging.tolist() == [0, 1, 1, 1, 0, 1]
    assert waiting.tolist() == [0, 0, 1, 0, 0, 0]
    figure = timeline_plot.plot_timelines(comparison)
    assert figure.axes[0].get_xlim() == (0, 1440)
    assert "3 of 4 cars" in words(figure)
    assert "fitted model's optimum" in words(result_plots.plot_ranking(comparison))


def test_the_wait_curve_passes_through_the_shares_of_the_cars():
    comparison = compared(
        {"qba": 8.8}, episodes=5, keep_cars=5, ports=50, parking_spaces=99, arrival_scale=14
    )
    cars = comparison.best.cars
    waits, shares = result_plots.plot_waits(comparison).axes[0].lines[0].get_data()
    for wait in (0.5, 2):
        expected = np.mean(cars["wait_min"][cars["admitted"]] <= wait)
        assert 0.05 < expected < 0.95
        assert np.interp(wait, waits, shares) == pytest.approx(expected, abs=0.01)


def test_the_figures_survive_a_policy_that_fails_in_the_picture(tmp_path):
    class Broken:
        def predict(self, *_, **__):
            raise RuntimeError("broken")

    comparison = dataclasses.replace(compared({"qba": 9}, hours=0.2), policies={"qba": Broken()})
    with pytest.raises(RuntimeError, match="broken"):
        write_results(comparison, tmp_path)
    assert {file.name for file in tmp_path.iterdir()} == FILES - {"report.html", "policies.png"}
