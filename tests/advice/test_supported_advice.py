"""What the log cannot support is not advised, and what is advised states its harm."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ev_station_advice import advise
from ev_station_advice.actions.removal import supported_removal
from ev_station_advice.remedies import apart
from ev_station_advice.results import Harm
from ev_station_advice.site import load_site
from ev_station_cli.advice.action_words import harm_text
from ev_station_cli.advice.sentences import queues
from ev_station_env import Scenario

from support.log_files import MONDAY, commuters, fit, visits
from support.pages import Page

pytestmark = pytest.mark.usefixtures("quick_study")


def parked(cars_by_week):
    """On each day of a week, so many cars each take a port of their own for three hours."""
    rows = []
    for day in range(7 * len(cars_by_week)):
        for port in range(cars_by_week[day // 7]):
            start = MONDAY + pd.Timedelta(days=day, hours=9, minutes=7 * port)
            end = start + pd.Timedelta(hours=3)
            rows.append({"Port": port, "Start": start, "End": end, "kWh": 9 + len(rows) % 97 / 10})
    return pd.DataFrame(rows)


def named(log, ports_each=1, header="Charger"):
    return log.assign(**{header: "C" + (log["Port"] // ports_each).astype(str)}).drop(
        columns="Port"
    )


def removal_at(folder, log, **options):
    log.to_csv(folder / "log.csv", index=False)
    return supported_removal(load_site(folder / "log.csv", 0.3, options, {}, seed=0))


STEADY = parked([6] * 6)


@pytest.mark.parametrize(
    ("log", "counts", "reason"),
    [
        (named(STEADY), (1, 2, 3, 4, 5), None),
        (named(STEADY, ports_each=2), (2, 4), "only as whole chargers"),
        (named(parked([2] * 6), header="CCS"), (), "names sockets"),
        (
            named(STEADY).drop(columns="End").assign(**{"Charging time": "1:30:00"}),
            (),
            "does not show how long cars stay",
        ),
        (named(parked([3, 3, 4, 4, 5, 5, 6, 6])), (), "traffic has risen"),
        (parked([8] * 8 + [3] * 8).drop(columns="Port"), (), "8 were in use at once before"),
    ],
    ids=["single", "twin", "sockets", "no stays", "growing", "quiet lately"],
)
def test_the_ports_that_may_go(tmp_path, log, counts, reason):
    removal = removal_at(tmp_path, log)
    assert removal.counts == counts
    assert removal.limit is None if reason is None else reason in removal.limit


def test_one_chargers_sockets_stay(tmp_path):
    log = pd.concat([named(parked([2] * 6), 2).assign(Site="A"), named(STEADY).assign(Site="B")])
    assert "one charger's sockets" in removal_at(tmp_path, log, site="A").limit


def test_ports_are_counted_over_the_whole_log(tmp_path):
    log = parked([8] * 8 + [3] * 8).drop(columns="Port")
    fitted = fit(tmp_path, log, price=0.3, model="site")
    assert (fitted.window.basis, fitted.scenario.ports) == ("recent", 8)
    assert any(note.startswith("8 ports were in use at once earlier") for note in fitted.notes)
    assert fit(tmp_path, log, price=0.3, since="2024-03-01").scenario.ports == 3


def test_charging_times_alone_leave_the_occupancy_in_doubt_and_not_the_peak(tmp_path):
    today = fit(tmp_path, commuters().drop(columns="End"), price=0.3).today
    assert not today.peak_is_too_low
    assert "may be occupied for longer" in today.cautions[0]
    assert not any("peak" in caution for caution in today.cautions)


def towns():
    return pd.concat(visits([9] * 21, seed).assign(Site=f"Town {seed}") for seed in range(3))


def test_each_repeated_site_is_used(cli, tmp_path):
    towns().to_csv(tmp_path / "log.csv", index=False)
    sites = ["--site", "Town 0", "--site", "town 2"]
    found = cli("calibrate", "log.csv", *sites, "--price", 0.5, "--out", "a.toml", "--json").json()
    assert (found["sessions_used"], found["sessions_skipped"]) == (378, {"other site": 189})
    scenario = Scenario.load(tmp_path / "a.toml")
    assert (scenario.name, scenario.log.site) == ("Town 0 + Town 2", ("Town 0", "town 2"))
    assert "--each-site" in cli("calibrate", "log.csv", "--out", "b.toml").err
    assert "no site like 'Village'" in cli("advise", "log.csv", *sites, "--site", "Village").err


@pytest.mark.long
def test_pooled_sites_get_no_advice_on_ports_or_power(cli, tmp_path):
    towns().to_csv(tmp_path / "log.csv", index=False)
    costs = ["--port-cost", 5000, "--demand-charge", 20]
    advice = cli("advise", "log.csv", "--site", "all", "--price", 0.5, *costs, "--json").json()
    assert {each["kind"] for each in advice["actions"] + advice["not_worth_it"]} <= {"price"}
    assert advice["capacity"] == []
    assert advice["warnings"][0].startswith("The log pools 3 sites")
    assert "--each-site" in advice["warnings"][1]


@pytest.mark.long
def test_a_higher_price_states_its_loss_and_has_no_trial_against_it(cli, tmp_path):
    visits([8] * 28).to_csv(tmp_path / "log.csv", index=False)
    options = ["--price", 0.25, "--energy-cost", 0.2, "--visit-elasticity", 1, "--ports", 6]
    advice = cli("advise", "log.csv", *options, "--json").json()
    (action,) = advice["actions"]
    (band,) = advice["tariff_to_post"]["tariff"]
    # Half of the drivers stop at today's price, and their odds fall with its square.
    share_lost = 1 - 2 / (1 + (band["price"] / 0.25) ** 2)
    assert action["harm"]["sessions_lost_per_year"] == pytest.approx(8 * 365 * share_lost, rel=0.05)
    assert action["sessions_per_year"] == pytest.approx(-action["harm"]["sessions_lost_per_year"])
    assert action["harm"]["energy_lost_kwh_per_year"] > 24 * 8 * 365 * share_lost
    assert re.search(r"It loses about \d+ sessions a year", advice["sentences"][0])
    assert advice["trial"] is None
    assert not (tmp_path / "advice" / "trial.csv").exists()


@pytest.mark.long
def test_a_page_for_a_manager(cli, tmp_path):
    log = commuters().drop(columns="Charger").assign(**{"Total incl. VAT": 0})
    log["kWh"] += np.arange(len(log)) % 7 / 10
    log.to_csv(tmp_path / "depot north.csv", index=False)
    options = ["--price", 0.5, "--demand-charge", 12, "--storage-cost", 5, "--port-cost", 100]
    cli("advise", "depot north.csv", *options)
    text = Page((tmp_path / "advice" / "advice.html").read_text(encoding="utf-8")).text
    assert "Advice for depot north" in text
    for_managers, _, method = text.rpartition("\nMethod\n")
    for_managers = for_managers[for_managers.rindex("Advice for") :]
    assert not re.search(r"--[a-z]|upper bound|optimum", for_managers)
    assert "--energy-cost" in method
    first = json.loads((tmp_path / "advice" / "advice.json").read_text())["actions"][0]
    assert max(first["peak_day_kw"]) == pytest.approx(first["changes"]["grid_limit_kw"], abs=0.01)
    assert "The first action: " in for_managers


@pytest.mark.long
def test_a_scenario_still_gets_its_advice_from_the_model():
    advice = advise("roadside", demand_charge=30, port_cost=40_000)
    actions = [*advice.actions, *advice.not_worth_it]
    assert {action.method for action in actions} == {"model"}
    (cap,) = [action for action in actions if action.kind == "power_cap"]
    assert cap.rests_on == "patience"
    assert cap.harm.sessions_lost_per_year == pytest.approx(-cap.sessions_per_year, rel=0.05)


def test_a_finding_apart_from_its_options():
    text = "A kWh costs 0.5 at 'North--east'. Check --price. It is low. If so, pass --ports."
    assert apart(text) == (
        "A kWh costs 0.5 at 'North--east'. It is low.",
        "Check --price. If so, pass --ports.",
    )


@pytest.mark.parametrize(
    ("count", "phrases"),
    [
        (1.2, ["loses about 1 session a", "1 session a year takes", "1 driver a", ") leaves "]),
        (2.2, ["loses about 2 sessions a", "2 sessions a year take ", "2 drivers a", ") leave "]),
    ],
)
def test_a_yearly_count_that_rounds_to_one_is_singular(count, phrases):
    today = SimpleNamespace(
        sessions_per_year=100,
        is_lost_known=True,
        lost_to_queue_per_year=count,
        lost_to_queue_rate=count / 100,
        periods=[],
    )
    advice = SimpleNamespace(today=today, trust=SimpleNamespace(patience_min=15))
    harm = Harm.of_differences(sessions=-count, energy_kwh=-20, delay_min=30, delayed=count)
    text = harm_text(SimpleNamespace(harm=harm), advice) + queues(advice)
    assert [phrase for phrase in phrases if phrase not in text] == []
