"""Files of solar output. In each, the power rises to 6 kW at noon and falls again by 18:00."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from ev_station_advice.logs.fitting.day_kinds import cost_and_sun_kinds
from ev_station_advice.logs.fitting.wording import solar_cautions
from ev_station_advice.logs.solar import read_solar
from ev_station_env import InputError

from support.log_files import DATA, as_csv, iso, needs_data, read_prices, save

DAY = np.maximum(6.0 - np.abs(np.arange(24) - 12), 0)
JUNE_13 = (dt.date(2024, 6, 13) - dt.date(1970, 1, 1)).days


def kw(time):
    return DAY[time.hour]


def times(step_min=60, first="2024-06-13", days=2):
    return pd.date_range(first, periods=days * 1440 // step_min, freq=f"{step_min}min")


def table(header, cells, step_min=60):
    body = ([iso(time), *str(cells(time)).split("|")] for time in times(step_min))
    return [["Time", *header.split("|")], *body]


def read(folder, content, zone="Europe/Berlin", name="solar.csv", **options):
    return read_solar(save(folder, content, name), zone, **options)


def assert_two_days(solar, expected=DAY):
    assert solar.dates.tolist() == [JUNE_13, JUNE_13 + 1]
    assert solar.day_of_year.tolist() == [165, 166]
    np.testing.assert_allclose(solar.kw_by_day, [expected] * 2, atol=1e-9)


def pvwatts():
    title = [["PVWatts Hourly PV Performance Data"], ["DC System Size (kW)", 8], ["", "Jan", 0], []]
    header = ["Month", "Day", "Hour", "Beam Irradiance (W/m2)", "Wind Speed (m/s)"]
    header += ["DC Array Output (W)", "AC System Output (W)"]
    year = times(first="2023-01-01", days=365)
    body = [[t.month, t.day, t.hour, 90 * kw(t), 0.5, 1040 * kw(t), 1000 * kw(t)] for t in year]
    return [*title, header, *body, ["Totals", " ", " ", 1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("zone", "january", "july"),
    [
        ("America/Denver", 0, 1),
        ("America/Phoenix", 0, 0),
        ("Australia/Sydney", 1, 0),
        ("Asia/Kolkata", 0, 0),
        (None, 0, 0),
    ],
)
def test_pvwatts_is_a_typical_year_in_standard_time(tmp_path, zone, january, july):
    solar = read(tmp_path, pvwatts(), zone)
    assert solar.day_of_year.tolist() == list(range(1, 366))
    assert not len(solar.dates)
    np.testing.assert_allclose(solar.kw_by_day[0], np.roll(DAY, january))
    np.testing.assert_allclose(solar.kw_by_day[190], np.roll(DAY, july))
    assert solar.kw_by_day.sum() == pytest.approx(365 * 36)
    assert solar.report.skipped == {"no time": 1}
    assert bool(solar.report.notes) == (zone is None)


PVGIS = [{"time": f"{t:%Y%m%d:%H}30", "P": 1000 * kw(t), "G(i)": 9.5, "Int": 0.0} for t in times()]


def pvgis_csv(records=PVGIS):
    title = "Latitude (decimal degrees):\t52.000\nRadiation database:\tPVGIS-SARAH3\n\n\n"
    title += "Slope: 35 deg. \nNominal power of the PV system (c-Si) (kWp):\t8.0\n"
    legend = "\nP: power (W)\nG(i): irradiance (W/m2)\nInt: a flag\n\nPublisher, 2001-2024\n"
    return title + as_csv([list(records[0]), *(each.values() for each in records)]) + legend


def test_pvgis_is_in_utc(tmp_path):
    document = {
        "inputs": {"location": {"latitude": 52.0, "longitude": 13.0}},
        "outputs": {"hourly": PVGIS},
        "meta": {"variables": {"P": {"units": "W"}, "G(i)": {"units": "W/m2"}}},
    }
    assert_two_days(read(tmp_path, pvgis_csv()), np.roll(DAY, 2))
    assert_two_days(read(tmp_path, document, name="solar.json"), np.roll(DAY, 2))
    half_and_half = (np.roll(DAY, 5) + np.roll(DAY, 6)) / 2
    assert_two_days(read(tmp_path, pvgis_csv(), "Asia/Kolkata"), half_and_half)
    with pytest.raises(InputError, match="in UTC"):
        read(tmp_path, pvgis_csv(), None)


@pytest.mark.parametrize(
    ("header", "cells", "step_min"),
    [
        ("Power (W)", lambda t: 1000 * kw(t), 60),
        ("pv_kw", kw, 5),
        ("generation_mw|price_eur_per_mwh", lambda t: f"{kw(t) / 1000}|80", 60),
        ("Energy (Wh)", lambda t: 250 * kw(t), 15),
        ("Ertrag in kWh|Verbrauch in kWh", lambda t: f"{kw(t) / 2}|3", 30),
        ("Production", lambda t: f"{kw(t)} kW", 60),
        ("Value|Unit", lambda t: f"{kw(t)}|kW", 60),
        ("PV power (kW)|Yield today (kWh)|Load (kW)", lambda t: f"{kw(t)}|{t.hour}|2", 60),
        ("Power (kW)", lambda t: kw(t) * (0.5 + t.minute / 30), 30),
        ("Power (kW)", lambda t: kw(t) or -0.01, 60),
    ],
)
def test_any_table_with_a_time_and_an_output(tmp_path, header, cells, step_min):
    solar = read(tmp_path, table(header, cells, step_min))
    assert_two_days(solar)
    assert (solar.report.skipped, solar.report.notes) == ({}, [])


def hourly_centre(solar):
    return np.average(np.arange(24) + 0.5, weights=solar.kw_by_day.mean(axis=0))


@pytest.mark.parametrize("minute", [0, 10, 11, 30, 54])
def test_a_pvgis_value_is_that_of_its_own_instant(tmp_path, minute):
    def record(time):
        hours_from_noon = time.hour + minute / 60 - 12
        watts = 5000 * max(np.cos(hours_from_noon * np.pi / 12), 0) ** 2
        return {"time": f"{time:%Y%m%d:%H}{minute:02}", "P": watts}

    solar = read(tmp_path, pvgis_csv(list(map(record, times()))), "UTC")
    assert hourly_centre(solar) == pytest.approx(12, abs=1 / 60)
    assert solar.kwh_per_day == pytest.approx(30)  # The mean of cos² is a half, over 12 hours.


def test_any_file_of_instants_can_be_centred(tmp_path):
    content = table("Power (kW)", kw)
    assert hourly_centre(read(tmp_path, content)) == pytest.approx(12.5)
    assert hourly_centre(read(tmp_path, content, times_mark="middle")) == pytest.approx(12)


def test_a_row_of_whole_numbers_is_no_header(tmp_path):
    header = ["Month", "Day", "Hour", "Albedo", "Wind", "Cell", "Air", "AC System Output (W)"]
    body = [[t.month, t.day, t.hour, 0, 3, 12, 12, int(1000 * kw(t))] for t in times()]
    solar = read(tmp_path, [["A title"], header, *body], "America/Phoenix")
    np.testing.assert_allclose(solar.kw_by_day, [DAY] * 2)


NAMES = ["", "Metering.TotWhOut", "GridMs.TotW (Avg)", "DcMs.Watt (Avg)", "GridMs.Hz"]
UNITS = ["DD.MM.YYYY hh:mm:ss", "[Wh]", "[W]", "[W]", "[Hz]"]
DEVICE = ["", *["Inverter 5.0"] * 4]
SERIAL = ["", *["2130012345"] * 4]
KIND = ["", "Counter", *["Analog"] * 3]


@pytest.mark.parametrize(
    "head",
    [
        [["Version 3"], [], DEVICE, SERIAL, NAMES, KIND, UNITS],
        [NAMES, DEVICE, SERIAL, UNITS],
        [["Time", *NAMES[1:]], KIND, ["", *(unit.strip("[]") for unit in UNITS[1:])]],
        [NAMES[:-1], ["Time", *UNITS[1:]]],
    ],
    ids=["device above", "device below", "bare units", "names and units"],
)
def test_a_header_of_several_rows(tmp_path, head):
    body = [[f"{t:%d.%m.%Y %H:%M:%S}", 7e6, 1000 * kw(t), 1040 * kw(t), 50] for t in times()]
    solar = read(tmp_path, [*head, *body])
    assert_two_days(solar)
    assert solar.report.columns["output"].startswith("GridMs.TotW (Avg)")
    assert solar.report.skipped == {}


def test_a_season_that_the_file_has_twice_counts_once(tmp_path):
    def output(time):
        return kw(time) * (2 if time.month <= 6 else 1)

    rows = [[iso(time), output(time)] for time in times(first="2022-01-01", days=365 + 181)]
    solar = read(tmp_path, [["Time", "kW"], *rows], "UTC")
    assert solar.to_dict()["kwh_per_year"] == pytest.approx(36 * (2 * 181 + 184))
    assert solar_cautions(solar) == []


@pytest.mark.parametrize(
    ("days", "extent"), [(2, "2 whole days, all in January"), (300, "none in November, December")]
)
def test_missing_seasons_are_named(tmp_path, days, extent):
    rows = [[iso(time), kw(time)] for time in times(first="2023-01-01", days=days)]
    (caution,) = solar_cautions(read(tmp_path, [["Time", "kW"], *rows], "UTC"))
    assert extent in caution


def test_two_weeks_of_prices_do_not_hide_a_years_sun(tmp_path):
    year = times(first="2023-01-01", days=365)
    sun = [[iso(time), kw(time) * (1 if time.month == 1 else 3)] for time in year]
    prices = [[iso(time), 0.1 + time.day / 100] for time in year[: 14 * 24]]
    solar = read(tmp_path, [["Time", "kW"], *sun], "UTC")
    tariff = read_prices(tmp_path, [["Time", "Price (EUR/kWh)"], *prices])
    kinds = cost_and_sun_kinds(tariff.cost_by_hour, tariff, solar, np.ones(24))
    noon_kw = sum(kind.share * kind.solar_kw[12] for kind in kinds)
    assert noon_kw == pytest.approx(6 * (31 + 3 * 334) / 365)
    cost = sum(kind.share * kind.energy_cost_per_kwh[12] for kind in kinds)
    assert cost == pytest.approx(0.175, rel=0.005)


@pytest.mark.parametrize("days", [300, 305, 600])
def test_hourly_times_are_known_at_any_length(tmp_path, days):
    rows = [[iso(time), kw(time)] for time in times(first="2023-01-01", days=days)]
    assert len(read(tmp_path, [["Time", "kW"], *rows], "UTC").dates) == days


def test_keywords_settle_the_column_and_the_unit(tmp_path):
    content = table("East|West", lambda t: f"{kw(t)}|{2 * kw(t)}")
    with pytest.raises(InputError, match=r"'East', 'West'.*column=NAME"):
        read(tmp_path, content)
    with pytest.raises(InputError, match=r"'East' does not state its unit.*unit=kW"):
        read(tmp_path, content, column="east")
    assert_two_days(read(tmp_path, content, column="east", unit="kw"))


def test_nights_may_be_missing_but_no_daylight(tmp_path):
    header, *body = table("Power (kW)", kw)
    lit = [row for row in body if float(row[1])]
    assert_two_days(read(tmp_path, [header, *lit]))
    solar = read(tmp_path, [header, *lit[1:]])
    assert solar.dates.tolist() == [JUNE_13 + 1]
    assert "left out: 1 in all" in solar.report.notes[0]


def test_sun_at_midnight_is_noted(tmp_path):
    solar = read(tmp_path, table("kW", kw), "Pacific/Auckland", written_in="Pacific/Auckland")
    assert not solar.report.notes
    assert "midnight" in read(tmp_path, table("kW", lambda t: DAY[t.hour - 12])).report.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (table("Irradiance (W/m2)", kw), {}, "no column holds solar output"),
        (pvgis_csv([{"time": r["time"], "G(i)": 1} for r in PVGIS]), {}, "no column holds solar"),
        (table("Yield (kWh)", lambda t: DAY[: t.hour].sum()), {}, "running total"),
        (table("Power (kW)", lambda t: -kw(t)), {}, "zero or negative"),
        (table("Power (kW)", lambda t: ""), {"column": "Power"}, "zero or negative"),
        (table("Power (kW)", kw, 180), {}, "no whole day"),
        (table("kW", kw) + table("kW", lambda t: 2 * kw(t))[1:], {}, "several outputs"),
        (table("Power", lambda t: f"{kw(t)} {'kW' if t.hour else 'W'}"), {}, "mixes units"),
        ([["Time", "kW"], *([f"{t:%H:%M}", kw(t)] for t in times()[:24])], {}, "no dates"),
        ([["Time", "kW"], *([f"{t:03/04/2024 %H:%M}", 1] for t in times())], {}, "date_order=dmy"),
        ("name,age\nx,y\n", {}, "does not look like a solar output file"),
        (table("kW", kw), {"unit": "litres"}, "no unit of output"),
        (table("kW", kw), {"units": "W"}, "did you mean 'unit'"),
        (table("kW", kw), {"sheet": "A"}, "sheet=A has no effect"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_gives_no_output_is_refused(tmp_path, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, **options)


@needs_data
def test_a_published_year():
    path = DATA / "smard-de-2025.csv"
    solar = read_solar(path, "Europe/Berlin")
    assert solar.day_of_year.tolist() == list(range(1, 366))
    total_mwh = pd.read_csv(path)["generation_mw"].sum()
    assert solar.kw_by_day.sum() == pytest.approx(1000 * total_mwh, rel=1e-5)
