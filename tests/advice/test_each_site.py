"""`advise --each-site`: the sites of a log, their settings, and the run over them."""

import csv
import json
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

from ev_station_advice.logs import LogSettings
from ev_station_advice.logs.sessions.reading import read_log
from ev_station_advice.logs.sessions.sites import find_sites
from ev_station_advice.site_settings import read_site_settings
from ev_station_cli import executors
from ev_station_cli.portfolio import summary
from ev_station_cli.portfolio.jobs import folder_of
from ev_station_env import InputError

from support.log_files import commuters, visits
from support.pages import Page

HOSTILE = ["=1+1", "<b>../../x"]


def write_log(folder, names=("Quay", "Mill Lane"), date_format=None):
    """The first site has rapid and slow chargers. Two more cannot be advised on."""
    rapid = visits([5] * 21).assign(Charger=lambda log: "R" + (log.index % 2).astype(str))
    backwards = visits([4] * 12, seed=3).rename(columns={"Start": "End", "End": "Start"})
    parts = [
        rapid.assign(Site=names[0]),
        commuters(weeks=3).drop(columns="Charging time").assign(Site=names[0]),
        visits([4] * 11, seed=1).assign(Site=names[1], Charger="M"),
        visits([1] * 9, seed=2).assign(Site="Tiny", Charger="T"),
        backwards.assign(Site="Broken", Charger="B"),
        visits([1] * 3, seed=4),
    ]
    pd.concat(parts).to_csv(folder / "log.csv", index=False, date_format=date_format)
    return folder / "log.csv"


def test_the_sites_of_a_log(tmp_path):
    found = find_sites(write_log(tmp_path), LogSettings())
    reasons = {site.name: site.why_left_out for site in found.sites}
    assert "end before they start" in reasons.pop("Broken")
    assert reasons == {
        "Quay (rapid)": None,
        "Quay (slow)": None,
        "Mill Lane": None,
        "Tiny": "too few sessions: 9, where advice needs 30",
    }
    assert found.rows_without_a_site == 3
    chosen = find_sites(
        tmp_path / "log.csv", LogSettings(site=("mill", "Quay"), where=("kWh>=14",))
    )
    assert [site.site for site in chosen.sites] == ["Quay", "Quay", "Mill Lane"]


def test_a_site_is_read_as_it_is_alone_though_its_own_dates_are_ambiguous(tmp_path, monkeypatch):
    monkeypatch.setattr("ev_station_advice.logs.tables.column._MOST_KEPT_IN_A_PART", 50)
    log = write_log(tmp_path, date_format="%m/%d/%Y %H:%M:%S")
    for site in find_sites(log, LogSettings()).sites:
        if site.why_left_out is None:
            settings = LogSettings(site=site.site, speed=site.speed)
            of_many, alone = (read_log(each, settings).chosen for each in (site.rows, log))
            assert of_many.start_s.tolist() == alone.start_s.tolist()
            assert of_many.row.tolist() == alone.row.tolist()


def settings_from(folder, text):
    (folder / "settings.csv").write_text(text, encoding="utf-8")
    sites = find_sites(write_log(folder), LogSettings()).sites
    return read_site_settings(folder / "settings.csv", sites)


def test_site_settings_as_a_spreadsheet_saves_them(tmp_path):
    text = (
        "Our sites, 2024\n\n"
        "Standort;Preis (ct/kWh);Grid limit (kW);Cost per port;VAT;Ports;Manager\n"
        "quay;59;1.250;1.500 €;19 %;;Ann\n"
        "Quay (slow);39,5;;;;8;\n"
        "Mill;;62,5;;;;\n"
        "Elsewhere;50;;;;;\n"
    )
    found = settings_from(tmp_path, text)
    of_quay = {"price": 0.59, "grid_limit": 1250, "port_cost": 1500, "vat": 19}
    assert found.by_name == {
        "Quay (rapid)": of_quay,
        "Quay (slow)": of_quay | {"price": 0.395, "ports": 8},
        "Mill Lane": {"grid_limit": 62.5},
    }
    assert "'Manager'" in found.notes[0]
    assert "'Elsewhere'" in found.notes[1]


def test_site_settings_under_the_options_own_names(tmp_path):
    names = ["price", "price_min", "price_max", "energy_cost", "export_price", "demand_charge"]
    names += ["session_fee", "idle_fee", "idle_grace", "port_cost", "grid_cost", "storage_cost"]
    names += ["grid_limit", "power_kw", "ports", "spaces", "vat", "patience", "visit_elasticity"]
    values = range(1, len(names) + 1)
    text = f"site,{','.join(names)}\nMill Lane,{','.join(map(str, values))}"
    assert settings_from(tmp_path, text).by_name["Mill Lane"] == dict(
        zip(names, values, strict=True)
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("price,ports\n0.5,2", "needs a column named 'site'"),
        ("site,colour\nQuay,red", "none of 'site', 'colour' is a setting"),
        ("site,price\nQuay,cheap", "row 2 has 'cheap' in 'price'; write a number"),
        ("site,ports\nQuay,2.5", "write a whole number"),
        ("site,price,Preis\nQuay,1,2", "two columns give --price"),
        ("site,price\nQuay,1\nquay,2", "row 3 .* so has an earlier row"),
        ("site,price\nn,1", "which fits"),
        ("site,price\nNowhere,1", "no row names a site of the log"),
        ("site,price incl. VAT\nQuay,1", "holds VAT"),
        ("site,port cost per month\nQuay,100", "not in the unit of --port-cost"),
        ("site,grid limit\nQuay,63 A", "not in the unit of --grid-limit"),
    ],
)
def test_bad_site_settings(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        settings_from(tmp_path, text)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["hub", "--each-site"], "is for a log"),
        (["log.csv", "--site-settings", "x.csv"], "are for --each-site"),
        (["log.csv", "--each-site", "--vat", "0.2"], "--vat is in percent"),
        (["log.csv", "--each-site", "--column", "site=none"], "no column names a site"),
        (["log.csv", "--each-site", "--site", "Tiny"], "no site could be advised on"),
        (["log.csv", "--each-site", "--jobs", "2", "--scheduler", "x"], "cannot take effect"),
        (["log.csv", "--site", "Mill", "--speed", "slow"], "no charger is slow"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, arguments, cause):
    write_log(tmp_path)
    run = cli("advise", *arguments)
    assert (run.code, cause in run.err, (tmp_path / "advice").exists()) == (2, True, False)


def test_no_name_leads_out_of_its_folder_or_into_anothers():
    names = [
        "..",
        "../x",
        "C:\\x",
        "/",
        "con",
        "CON",
        "a" * 300,
        "東京",
        "大阪",
        "a b",
        "a-b",
        "\0",
    ]
    folders = list(map(folder_of, names))
    assert len({folder.lower() for folder in folders}) == len(names)
    for folder in folders:
        assert folder.startswith("sites/")
        assert folder.removeprefix("sites/").replace("-", "").isalnum()


@pytest.fixture
def in_this_process(quick_study, monkeypatch):
    """The names of the sites that are run. Ctrl-C comes before the one that `stop_at` names."""

    class Runs(list):
        stop_at = None

    runs = Runs()

    def run(work, jobs, processes, scheduler):
        for job in jobs:
            if job.site.name == runs.stop_at:
                raise KeyboardInterrupt
            runs.append(job.site.name)
            yield job, executors._attempt(work, job)

    monkeypatch.setattr(executors, "run", run)
    return runs


@pytest.mark.long
def test_a_run_goes_on_after_an_interruption_and_a_failure(cli, tmp_path, in_this_process):
    runs = in_this_process
    write_log(tmp_path)
    (tmp_path / "own.csv").write_text("site,price\nMill,-1\n")
    command = ["advise", "log.csv", "--each-site", "--price", 0.5, "--site-settings", "own.csv"]
    runs.stop_at = "Quay (slow)"
    assert cli(*command).code == 130
    runs.stop_at = None
    found = cli(*command, "--json").json()
    assert runs == ["Quay (rapid)", "Quay (slow)", "Mill Lane"]
    assert "--price must be above 0" in found["left_out"]["Mill Lane"]

    # Mending the site that failed replaces nothing.
    (tmp_path / "own.csv").write_text("site,price\nMill,0.7\n")
    found = cli(*command, "--json").json()
    assert runs[3:] == ["Mill Lane"]
    assert {site["site"]: site["today"]["price"] for site in found["sites"]}["Mill Lane"] == 0.7

    (tmp_path / "own.csv").write_text("site,price\nMill,0.8\n")
    assert "--overwrite" in cli(*command).err
    assert cli(*command, "--site", "Mill", "--overwrite").code == 0
    assert runs[4:] == ["Mill Lane"]
    assert [each.name for each in (tmp_path / "advice" / "sites").iterdir()] == [
        folder_of("Mill Lane").removeprefix("sites/")
    ]


@pytest.mark.long
def test_each_site_equals_a_run_alone_and_its_name_stays_text(cli, tmp_path):
    write_log(tmp_path, HOSTILE)
    options = ["--price", 0.5, "--demand-charge", 12, "--port-cost", 900, "--json"]
    found = cli("advise", "log.csv", "--each-site", *options).json()
    by_name = {site["site"]: site for site in found["sites"]}
    assert by_name.keys() == {"=1+1 (rapid)", "=1+1 (slow)", HOSTILE[1]}
    assert found["left_out"].keys() == {"Tiny", "Broken"}
    gains = [site["actions"][0]["gain_per_year"]["central"] for site in found["sites"]]
    assert gains == sorted(gains, reverse=True)
    alone = cli(
        "advise", "log.csv", "--site", "=1", "--where", "Charger~R", *options, "--out", "one"
    )
    for key in ("today", "actions", "warnings"):
        assert by_name["=1+1 (rapid)"][key] == alone.json()[key]

    out = tmp_path / "advice"
    assert {each.name for each in tmp_path.iterdir()} == {"log.csv", "advice", "one"}
    assert json.loads((out / "advice.json").read_text()) == found
    with (out / "sites.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["site"] for row in rows} >= {"'=1+1 (rapid)", HOSTILE[1], "Tiny"}
    assert [float(row["gain_per_year"]) for row in rows[:3]] == pytest.approx(gains, abs=0.01)
    page = Page((out / "advice.html").read_text(encoding="utf-8"))
    links = [link["href"] for link in page.all("a") if not link["href"].startswith("#")]
    assert not page.all("b")
    for site, link in zip(found["sites"], links, strict=True):
        own = Page((out / link).read_text(encoding="utf-8"))
        assert f"Advice for {site['site']}" in own.text
        assert not own.all("b")


@pytest.mark.long
def test_sites_go_to_a_cluster_without_their_files(quick_study, cli, tmp_path, monkeypatch):
    write_log(tmp_path)
    hours = "\n".join(f"{hour:02}:00,{hour + 1:02}:00,0.2" for hour in range(24))
    (tmp_path / "costs.csv").write_text(f"from,to,price (EUR/kWh)\n{hours}")
    run = executors.run

    def once_the_files_are_gone(*arguments):
        for name in ("log.csv", "costs.csv"):
            (tmp_path / name).unlink()
        return run(*arguments)

    monkeypatch.setattr(executors, "run", once_the_files_are_gone)
    with ExitStack() as stack:
        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
        cluster = LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **local
        )
        address = stack.enter_context(cluster).scheduler_address
        options = ["--price", 0.5, "--tariff", "costs.csv", "--site", "Mill", "--json"]
        (site,) = cli("advise", "log.csv", "--each-site", "--scheduler", address, *options).json()[
            "sites"
        ]
    today = site["today"]
    assert today["energy_cost_per_year"] == pytest.approx(0.2 * today["energy_kwh_per_year"])


def test_a_stored_portfolio_of_format_1_opens(tmp_path):
    stored = Path(__file__).parents[1] / "formats" / "release-4" / "portfolio"
    listed = json.loads((stored / "advice.json").read_text())
    record = json.loads((stored / "site.json").read_text())
    assert listed["sites"] == [record["summary"]]
    summary.write_table(tmp_path / "sites.csv", listed["sites"], listed["left_out"])
    then, now = (pd.read_csv(folder / "sites.csv") for folder in (stored, tmp_path))
    pd.testing.assert_frame_equal(now[then.columns], then)
