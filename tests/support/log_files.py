"""Made-up logs whose true figures a test knows, and ways to write and read them."""

import csv
import datetime as dt
import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ev_station_advice.logs import Assumptions, LogSettings, TariffSettings, calibrate
from ev_station_advice.logs.prices.tariffs import read_tariff
from ev_station_advice.logs.sessions.reading import read_sessions

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the publishers' files are not distributed with the project"
)

# Twenty days of January, at every hour from midnight on, with both halves of the day.
STARTS = [dt.datetime(2024, 1, 5) + dt.timedelta(minutes=787 * n) for n in range(36)]
STAYS = [dt.timedelta(minutes=20 + 3 * n) for n in range(36)]
ENERGIES = [round(5.125 + 0.75 * n, 3) for n in range(36)]
ENDS = [start + stay for start, stay in zip(STARTS, STAYS, strict=True)]
HEADER = ["Start", "End", "Energy (kWh)"]


def iso(time):
    return f"{time:%Y-%m-%d %H:%M:%S}"


def rows(time=iso, energy=str):
    return [[time(a), time(b), energy(e)] for a, b, e in zip(STARTS, ENDS, ENERGIES, strict=True)]


def as_csv(table, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **options).writerows(table)
    return text.getvalue()


def save(folder, content, name="log.csv"):
    """Write bytes, text, a table or, under a JSON name, any value."""
    if name.endswith(".json") and not isinstance(content, str):
        content = json.dumps(content)
    if isinstance(content, list):
        content = as_csv(content)
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def save_workbook(folder, sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def read(folder, content, name="log.csv", **settings):
    path = content if isinstance(content, Path) else save(folder, content, name)
    return read_sessions(path, LogSettings.from_options(**settings))


def read_prices(folder, content, name="prices.csv", zone=None, **settings):
    path = content if isinstance(content, Path) else save(folder, content, name)
    return read_tariff(path, TariffSettings.from_options(**settings), zone)


def seconds(time):
    return (time - dt.datetime(1970, 1, 1)).total_seconds()


def assert_is_the_sample(sessions, skipped=None):
    assert sessions.start_s.tolist() == [seconds(start) for start in STARTS]
    np.testing.assert_allclose(sessions.stay_s, [stay.total_seconds() for stay in STAYS], atol=0.5)
    np.testing.assert_allclose(sessions.energy_kwh, ENERGIES)
    assert sessions.report.skipped == (skipped or {})
    assert sessions.report.rows == len(sessions) + sum(sessions.report.skipped.values())


MONDAY = pd.Timestamp("2024-01-01")


def visits(counts, seed=0):
    """So many fast charges on each day from `MONDAY`, between 06:00 and 22:00, at varied powers."""
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(len(counts)), counts)
    start_min = np.sort(1440 * day + rng.integers(6 * 60, 22 * 60, len(day)))
    log = pd.DataFrame({"Start": MONDAY + pd.to_timedelta(start_min, "min")})
    log["kWh"] = rng.uniform(8, 40, len(day)).round(2)
    stay_min = (60 * log["kWh"] / rng.uniform(25, 60, len(day))).round()
    log["End"] = log["Start"] + pd.to_timedelta(stay_min, "min")
    return log


def commuters(weeks=6, cars=4):
    """Each weekday, each car plugs in soon after 08:00, takes 14 kWh at 7 kW, and stays 9 hours."""
    rng = np.random.default_rng(0)
    rows = []
    for day in pd.bdate_range(MONDAY, periods=5 * weeks):
        for car in range(cars):
            start = day + pd.Timedelta(hours=8, seconds=int(rng.integers(1800)))
            end = start + pd.Timedelta(hours=9)
            rows.append({"Charger": f"P{car}", "Start": start, "End": end, "kWh": 14.0})
    return pd.DataFrame(rows).assign(**{"Charging time": "2:00:00"})


def days_in(log):
    return (log["Start"] - MONDAY).dt.days


def minutes(log):
    return (log["End"] - log["Start"]).dt.total_seconds() / 60


def fit(folder, log, since=None, until=None, days="all", columns=None, price=None, **assumed):
    log.to_csv(folder / "log.csv", index=False)
    settings = LogSettings(days=days, columns=columns or {})
    return calibrate(
        folder / "log.csv", Assumptions(price=price, **assumed), settings, since=since, until=until
    )
