"""An option that cannot take effect is refused, so that nobody believes that it did."""

import pytest

from ev_station_advice.logs import Assumptions, LogSettings, calibrate, load_replay
from ev_station_env import InputError

from support.log_files import (
    ENDS,
    ENERGIES,
    HEADER,
    STARTS,
    STAYS,
    iso,
    read_prices,
    rows,
    save,
    save_workbook,
)
from support.price_files import LAYOUTS

PRICE = Assumptions(price=0.5)
PLAIN = [HEADER, *rows()]
IN_UTC = [HEADER, *rows(lambda time: f"{iso(time)}Z")]
EVERY = [
    ["Start", "End", "Left at", "Last day", "Stay", "kWh"],
    *(
        [iso(start), iso(end), f"{end:%H:%M}", end.date(), stay, kwh]
        for start, end, stay, kwh in zip(STARTS, ENDS, STAYS, ENERGIES, strict=True)
    ),
]


@pytest.mark.parametrize(
    ("log", "options", "given"),
    [
        (PLAIN, {"sheet": "Log"}, "--sheet Log"),
        (PLAIN, {"date_order": "dmy"}, "--date-order dmy"),
        (PLAIN, {"duration_unit": "min"}, "--duration-unit min"),
        (IN_UTC, {"timezone": "UTC", "written_in": "Asia/Tokyo"}, "--written-in Asia/Tokyo"),
        (EVERY, {"columns": {"end": "End", "duration": "Stay"}}, "--column duration=Stay"),
        (EVERY, {"columns": {"end_time": "Left at", "duration": "Stay"}}, "--column end_time=.*"),
        (EVERY, {"columns": {"duration": "Stay"}, "duration_unit": "h"}, "--duration-unit h"),
        ({"Log": PLAIN}, {"encoding": "cp1252"}, "--encoding cp1252"),
        ({"Log": [HEADER, *rows(energy=float)]}, {"decimal": ","}, "--decimal ,"),
    ],
)
def test_options_of_a_log(tmp_path, log, options, given):
    path = save_workbook(tmp_path, log) if isinstance(log, dict) else save(tmp_path, log)
    with pytest.raises(InputError, match=f"{given} has no effect, as"):
        calibrate(path, PRICE, LogSettings(**options))


def test_an_option_that_says_what_the_file_says_is_allowed(tmp_path):
    settings = LogSettings(timezone="UTC", written_in="UTC", date_order="ymd", decimal=".")
    assert calibrate(save(tmp_path, IN_UTC), PRICE, settings).to_dict()["sessions_used"] == 36


def test_a_replay_reads_a_csv_by_the_settings_of_a_workbook(tmp_path):
    book = save_workbook(tmp_path, {"Log": PLAIN})
    scenario = calibrate(book, PRICE, LogSettings(sheet="Log")).scenario
    assert len(load_replay(save(tmp_path, PLAIN), scenario).days) == 20


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LAYOUTS["cents"], {"sheet": "Prices"}),
        (LAYOUTS["ranges"], {"times_mark": "end"}),
        (LAYOUTS["half-hours by number"], {"times_mark": "end"}),
        (LAYOUTS["unit in a column"], {"date_order": "mdy"}),
        ("Time,Rate (p/kWh)\n07:30,30\n23:00,10\n", {"date_order": "dmy"}),
    ],
    ids=lambda value: "" if isinstance(value, str) else str(value),
)
def test_options_of_a_price_file(tmp_path, text, options):
    with pytest.raises(InputError, match=f"--tariff-option {min(options)}=.* has no effect"):
        read_prices(tmp_path, text, **options)
