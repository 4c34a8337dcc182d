"""Actions that are worked out on the log's own sessions."""

import numpy as np
import pandas as pd
import pytest

from ev_station_advice import advise
from ev_station_advice.actions.changes import replay_of
from ev_station_advice.actions.ladders import Change, Tried
from ev_station_advice.actions.replaying import LogReplay
from ev_station_advice.actions.search import Judges, _best_step
from ev_station_advice.results import Harm
from ev_station_advice.site import load_site

from support.log_files import DATA, EXAMPLES, MONDAY, commuters, needs_data, visits
from support.simulators import replayed_log

pytestmark = pytest.mark.usefixtures("quick_study")
WEEKDAYS_A_YEAR = 365 * 5 / 7


def site_of(folder, log, **options):
    log.to_csv(folder / "log.csv", index=False)
    return load_site(folder / "log.csv", 0.5, {"energy_cost": 0.2} | options, {}, seed=0)


def cap(kw):
    return Change("power_cap", {"grid_limit_kw": kw})


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [
        {"ports": 1, "spaces": 1},  # Fewer than the log shows
        {"power_kw": 70, "session_fee": 1, "idle_fee": 0.1, "idle_grace": 5, "days": "weekdays"},
        {"energy_cost": None, "tariff": EXAMPLES / "prices.csv", "solar": "solar.csv"},
        {"grid_limit": 95},
    ],
    ids=["over its ports", "fees", "costs and sun", "a limit"],
)
def test_with_nothing_changed_a_replay_gives_todays_figures(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    hours = pd.date_range(MONDAY, periods=24 * 20, freq="h")
    sun_kw = np.where(abs(hours.hour - 12) < 4, 10 + 15 * (hours.day % 3), 0)
    pd.DataFrame({"Time": hours, "PV (kW)": sun_kw}).to_csv("solar.csv", index=False)
    log = visits([14] * 40)
    log.loc[::50, "End"] = pd.NaT
    log.to_csv(tmp_path / "log.csv", index=False)
    advice = advise(tmp_path / "log.csv", 0.5, **{"energy_cost": 0.2, "demand_charge": 9} | options)
    replay = LogReplay(advice.calibration, options.get("power_kw"), from_plug_in=False)
    played = replay.play({}, patience_min=0.01, seed=0, draws=3)
    today = advice.today
    assert played.sessions_per_year == pytest.approx(today.sessions_per_year)
    assert played.energy_kwh_per_year == pytest.approx(today.energy_kwh_per_year)
    assert played.delayed_per_year == 0
    # Under a limit, what an even spread puts above it comes later.
    tolerance = 0.005 if "grid_limit" in options else 1e-6
    assert played.takings_by_day.sum() == pytest.approx(today.takings_per_year, rel=tolerance)
    assert replay.cash_per_year(played) == pytest.approx(today.cash_per_year, rel=tolerance)


def test_a_cap_at_an_office_by_hand(tmp_path):
    """Four cars take 14 kWh each at 7 kW, and stay nine hours."""
    replay = replay_of(site_of(tmp_path, commuters(), demand_charge=10), seed=0)
    spared = replay.measured(cap(7))
    assert spared.gain_per_year.central == pytest.approx((28 - 7) * 10 * 12)
    assert (spared.rests_on, spared.harm) == ("log", Harm(sessions_delayed_per_year=0))
    assert max(spared.peak_day_kw) == spared.peak_kw == pytest.approx(7)

    # At 5 kW the fourth car would be two hours late.
    harmful = replay.measured(cap(5))
    assert harmful.rests_on == "patience"
    assert harmful.harm.sessions_lost_per_year == pytest.approx(WEEKDAYS_A_YEAR, rel=0.02)
    assert harmful.harm.energy_lost_kwh_per_year == pytest.approx(14 * WEEKDAYS_A_YEAR, rel=0.02)
    lost_sales = 0.3 * harmful.harm.energy_lost_kwh_per_year
    assert harmful.gain_per_year.central == pytest.approx((28 - 5) * 120 - lost_sales)


def test_a_slower_charge_pays_less_in_idle_fees(tmp_path):
    """In turn, the charges end 0, 2, 4 and 6 hours later, less the gaps between arrivals."""
    site = site_of(tmp_path, commuters(), demand_charge=10, idle_fee=0.01)
    starts = commuters().set_index("Start").index.to_series()
    after_the_first_min = (starts - starts.groupby(starts.dt.date).transform("min")).dt.seconds / 60
    later_min_a_day = 12 * 60 - after_the_first_min.sum() / 30
    gain = replay_of(site, seed=0).measured(cap(7)).gain_per_year.central
    assert gain == pytest.approx(21 * 120 - 0.01 * later_min_a_day * WEEKDAYS_A_YEAR, rel=0.02)


def test_rare_fast_cars_keep_their_peak_at_one_port(tmp_path):
    """Each day two cars take 50 kW together, and each week one takes 135 kW alone."""
    rows = []
    for day in pd.date_range(MONDAY, periods=56):
        cars = [(9, "A", 50), (9, "B", 50), *([(15, "A", 135)] * (day.day_of_week == 2))]
        for hour, charger, kw in cars:
            start = day + pd.Timedelta(hours=hour)
            end = start + pd.Timedelta(minutes=30)
            rows.append({"Charger": charger, "Start": start, "End": end, "kWh": kw / 2})
    replay = replay_of(site_of(tmp_path, pd.DataFrame(rows), demand_charge=12), seed=0)
    action = replay.measured(Change("ports", {"ports": 1}, cost_per_year=-8000))
    assert action.peak_kw == pytest.approx(135)
    waits = np.exp(-30 / 15)
    assert action.harm.sessions_lost_per_year == pytest.approx(365 * (1 - waits), rel=0.03)
    assert action.harm.minutes_added_per_year == pytest.approx(365 * waits * 30, rel=0.15)
    gain = action.gain_per_year
    assert gain.central == pytest.approx(8000 - 0.3 * 25 * action.harm.sessions_lost_per_year)
    assert gain.low < 8000 - 0.3 * 25 * 365 * (1 - np.exp(-30 / 5)) + 10 < gain.central < gain.high


def test_the_range_covers_the_logs_weeks(tmp_path):
    """Nobody is delayed, so only the weeks can widen it: one of them has twice the cars."""
    busier = commuters(weeks=8, cars=8)
    log = busier[(busier["Charger"] < "P4") | (busier["Start"].dt.isocalendar().week == 3)]
    site = site_of(tmp_path, log, demand_charge=10, since="2024-01-01")
    gain = replay_of(site, seed=0).measured(cap(14)).gain_per_year
    assert gain.low < (28 - 14) * 120 < gain.central < (56 - 14) * 120 < gain.high


@pytest.mark.parametrize(
    ("nets_and_losses", "chosen"),
    [
        ([(500, 0), (920, 5), (1000, 90), (700, 300)], 1),
        ([(500, 0), (820, 0), (950, 20), (1000, 90)], 1),
        ([(500, 0), (700, 0), (1000, 90)], 2),
        ([(500, 0), (1000, 400), (2000, 600)], 1),
    ],
    ids=["nearly all", "spares everyone", "far better", "loses most"],
)
def test_a_looser_cap_that_spares_drivers_is_offered(nets_and_losses, chosen):
    ladder = [cap(100 - step) for step in range(len(nets_and_losses))]

    class Judge:
        def tried(self, change):
            net, lost = nets_and_losses[ladder.index(change)]
            return Tried(change, net, Harm(sessions_lost_per_year=lost))

    (best,) = _best_step(ladder, Judges(Judge(), None, sessions_per_year=1000))
    assert best.change == ladder[chosen]


def lochee():
    rows = pd.read_csv(DATA / "dundee-2018.csv")
    rows = rows[rows["Site"].str.contains("Lochee") & rows["Model"].str.contains("50kW")]
    start, end = (
        pd.to_datetime(rows[f"{each} Date"] + " " + rows[f"{each} Time"], dayfirst=True)
        for each in ("Start", "End")
    )
    return start, rows["Total kWh"], end - start, end - start


def epfl():
    rows = pd.read_excel(DATA / "epfl-fast-charging.xlsx", engine="calamine")
    stay = rows["Departure"] - rows["Arrival"]
    return rows["Arrival"], rows["Energy (Wh)"] / 1000, stay, stay


def boulder():
    rows = pd.read_csv(DATA / "boulder.csv").query("Address == '900 Walnut St'")
    start, end = (
        pd.to_datetime(rows[f"{each}_Date___Time"], utc=True) for each in ("Start", "End")
    )
    local = start.dt.tz_convert("America/Denver").dt.tz_localize(None)
    charging = pd.to_timedelta(rows["Charging_Time__hh_mm_ss_"])
    return local, rows["Energy__kWh_"], charging, end - start


def norway():
    rows = pd.read_csv(DATA / "norway-apartments.csv", sep=";", decimal=",")
    rows = rows[rows["Garage_ID"] == "Bl2"]
    start, end = (
        pd.to_datetime(rows[each], dayfirst=True) for each in ("Start_plugin", "End_plugout")
    )
    return start, rows["El_kWh"], pd.to_timedelta(rows["El_kWh"] / 7.2, "h"), end - start


def cars_between(read, since, until):
    """Three days or more without a car are a gap in the recording, and are cut out."""
    start, kwh, charging, stay = read()
    lengths = [start - pd.Timestamp(since), charging, stay]
    arrival_min, charging_min, stay_min = (each.dt.total_seconds() / 60 for each in lengths)
    cars = np.column_stack([arrival_min, kwh, np.minimum(charging_min, stay_min), stay_min])
    days = (pd.Timestamp(until) - pd.Timestamp(since)).days + 1
    cars = cars[(cars >= 0).all(axis=1) & (cars[:, 0] < 1440 * days) & cars[:, 1:].all(axis=1)]
    cars = cars[np.argsort(cars[:, 0], kind="stable")]
    empty_days = np.diff(cars[:, 0] // 1440, prepend=0) - 1
    cut_days = np.where(empty_days >= 3, empty_days, 0).cumsum()
    cars[:, 0] -= 1440 * cut_days
    return cars, days - int(cut_days[-1])


PUBLISHED = {
    "Lochee": (lochee, "dundee-2018.csv", "2018-08-05", "2018-09-06", 300),
    "EPFL": (epfl, "epfl-fast-charging.xlsx", "2023-02-20", "2023-04-09", 300),
    "Boulder": (boulder, "boulder.csv", "2018-09-03", "2018-11-25", 45),
    "Norway": (norway, "norway-apartments.csv", "2019-11-04", "2020-01-26", 60),
}
OWN_OPTIONS = {
    "Lochee": {"site": "Lochee", "where": "Model~50kW"},
    "Boulder": {"site": "900 Walnut", "timezone": "America/Denver"},
    "Norway": {"site": "Bl2", "power_kw": 7.2},
}


@needs_data
@pytest.mark.long
@pytest.mark.parametrize("name", PUBLISHED)
def test_each_gain_against_a_replay_written_apart(name):
    read, file, since, until, connection_kw = PUBLISHED[name]
    options = {"since": since, "until": until, "energy_cost": 0.25, "demand_charge": 10}
    options |= OWN_OPTIONS.get(name, {})
    advice = advise(DATA / file, 0.6, port_cost=1500, storage_cost=20, **options)
    actions = [each for each in (*advice.actions, *advice.not_worth_it) if each.method == "replay"]

    # Whether or not they are advised, one port fewer and a smaller connection are checked too.
    others = [
        (Change("ports", {"ports": advice.scenario.ports - 1}), {}),
        (Change("connection", {"grid_limit_kw": connection_kw / 3}), {"grid_limit": connection_kw}),
    ]
    for change, today in others:
        site = load_site(DATA / file, 0.6, options | today, {}, seed=0)
        actions.append(replay_of(site, seed=0).measured(change))
    assert {"power_cap", "ports", "connection"} <= {action.kind for action in actions}

    cars, days = cars_between(read, since, until)
    site = replayed_log.Site(price=0.6, energy_cost=0.25, demand_charge=10)
    today = replayed_log.mean_year(cars, days, site, draws=1)
    assert advice.today.cash_per_year == pytest.approx(today.cash, rel=0.03)
    for action in actions:
        keys = {key: value for key, value in action.changes.items() if key != "parking_spaces"}
        # A battery is slow to play, in proportion to the minutes of charging.
        work = 150_000 // cars[:, 2].sum() if action.kind == "storage" else 15_000 // len(cars)
        draws = max(int(work), 1)
        after = replayed_log.mean_year(cars, days, site._replace(**keys), draws)
        found = after.cash - today.cash - (action.cost_per_year or 0)
        promised = action.gain_per_year.central
        print(f"{name}, {action.kind} {keys}: {promised:,.0f} against {found:,.0f}")
        assert promised == pytest.approx(found, rel=0.1, abs=0.01 * abs(today.cash))
        lost = today.sessions - after.sessions
        assert action.harm.sessions_lost_per_year == pytest.approx(
            lost, rel=0.2, abs=0.01 * today.sessions
        )
