"""Times and durations in each usual spelling, and the station's clock."""

import datetime as dt
import random
import re

import pytest

from ev_station_advice.logs.clock import bulk_stamps, stamps
from ev_station_env import InputError

from support.log_files import (
    ENDS,
    ENERGIES,
    HEADER,
    STARTS,
    STAYS,
    assert_is_the_sample,
    iso,
    read,
    read_prices,
    rows,
    seconds,
)

HOUR = dt.timedelta(hours=1)


def spelled(form):
    return lambda time: time.strftime(form)


@pytest.mark.parametrize(
    "time",
    [
        *map(
            spelled,
            [
                *("%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%Y.%m.%d %H:%M", "%Y-%m-%d_%H-%M-%S"),
                *(
                    "%d/%m/%Y %H:%M",
                    "%m/%d/%Y %I:%M:%S %p",
                    "%d.%m.%y, %H:%M Uhr",
                    "%d-%m-%Y %H.%M",
                ),
                *("%m/%d/%y %I:%M%p", "%y-%m-%d %H:%M", "%d-%b-%y %H:%M", "%H:%M %d/%m/%Y"),
                *("%A, %B %d, %Y at %I:%M %p", "%a %b %d %H:%M:%S %Y", "%d%b%Y:%H:%M:%S"),
                *(
                    "%Y%m%dT%H%M%S",
                    "%Y%m%d%H%M",
                    "%Y%m%d %H:%M",
                    "%d/%m/%Y %Hh%M",
                    "%H:%M %d-%m-%Y",
                ),
                *("%d janv. %Y à %H:%M", "%d. Januar %Y %H:%M", "di %d januari %Y om %H:%M"),
                *("mar, %d de enero de %Y %H:%M", "%d.%m.%Y - %H:%M", "%Y-%m-%d %H:%M:%S,5"),
                *("%Y-%m-%dT%H:%M:%S+01:00", "%Y-%m-%d %H:%M:%S -0500", "%d/%m/%Y %H:%M CET"),
                "%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)",
                "%Y-%m-%dT%H:%M+01:00[Europe/Paris]",
            ],
        ),
        lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t.minute:02}",
        lambda t: f"{t:%d/%m/%Y %I:%M}\u202f{'a' if t.hour < 12 else 'p'}.\xa0m.",
        lambda t: iso(t).removesuffix(" 00:00:00"),
        lambda t: f"{(t - dt.datetime(1899, 12, 30)) / dt.timedelta(1):.8f}",
    ],
    ids=lambda time: time(STARTS[1]),
)
def test_spellings(tmp_path, time):
    assert_is_the_sample(read(tmp_path, [HEADER, *rows(time)]))


@pytest.mark.parametrize("date", ["%d/%m/%Y", "%Y-%m-%dT00:00:00", "%Y%m%d", "%b %d, %Y"])
@pytest.mark.parametrize("clock", ["%H:%M", "%I:%M:%S %p", "%H%M", "%H.%M", "%Hh%M"])
def test_date_and_time_apart(tmp_path, date, clock):
    body = [
        [f"{a:{date}}", f"{a:{clock}}", f"{b:{date}}", f"{b:{clock}}", e]
        for a, b, e in zip(STARTS, ENDS, ENERGIES, strict=True)
    ]
    header = ["Start Date", "Start Time", "End Date", "End Time", "Total kWh"]
    assert_is_the_sample(read(tmp_path, [header, *body]))
    # With one date, an end before its start is on the next day.
    one_date = [["Datum", "Von", "Bis", "kWh"], *([a, b, d, e] for a, b, _, d, e in body)]
    if ":" in clock:
        assert any(a.date() != b.date() for a, b in zip(STARTS, ENDS, strict=True))
        assert_is_the_sample(read(tmp_path, one_date))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Duration", lambda m: f"{m // 60}:{m % 60:02}:00"),
        ("Duration (hh:mm)", lambda m: f"{m // 60:02}:{m % 60:02}"),
        ("Duration (mm:ss)", lambda m: f"{m}:00"),
        ("Dauer", lambda m: f"{m // 60}:{m % 60:02}"),
        ("Dauer", lambda m: f"{m // 60} Std. {m % 60} Min."),
        ("Durée", lambda m: f"{m // 60}h{m % 60:02}"),
        ("Duration", lambda m: f"PT{m // 60}H{m % 60}M"),
        ("Duration", lambda m: f"0 days {m // 60:02}:{m % 60:02}:00"),
        ("Duration", lambda m: f"{m} min"),
        ("Duration (hh:mm:ss)", lambda m: f"{m / 1440:.9f}"),
        ("duration_min", str),
        ("Durée d'occupation (min)", str),
        ("Durée (sec)", lambda m: str(60 * m)),
        ("Duur (uren)", lambda m: f"{m / 60:.6f}".replace(".", ",")),
        ("Duración en minutos", str),
        ("durationMs", lambda m: str(60_000 * m)),
    ],
)
def test_durations(tmp_path, header, spell):
    triples = zip(STARTS, STAYS, ENERGIES, strict=True)
    body = [[iso(start), spell(stay.seconds // 60), kwh] for start, stay, kwh in triples]
    assert_is_the_sample(read(tmp_path, [["Start", header, "kWh"], *body]))


def test_a_duration_that_could_be_minutes_or_hours_needs_its_unit(tmp_path):
    log = [
        ["Start", "Duration", "kWh"],
        *([iso(start), 20, 15 + n] for n, start in enumerate(STARTS)),
    ]
    with pytest.raises(InputError, match="--duration-unit min or --duration-unit h"):
        read(tmp_path, log)
    assert set(read(tmp_path, log, duration_unit="min").stay_s) == {1200}


def test_day_and_month_that_could_swap_need_the_order(tmp_path):
    log = [HEADER, *rows(spelled("%d/%m/%Y %H:%M"))[:10]]
    with pytest.raises(InputError, match=r"ambiguous.*--date-order dmy or --date-order mdy"):
        read(tmp_path, log)
    assert read(tmp_path, log, date_order="dmy").start_s[1] == seconds(STARTS[1])
    assert read(tmp_path, log, date_order="mdy").start_s[0] == seconds(dt.datetime(2024, 5, 1))
    dotted = read(tmp_path, [HEADER, *rows(spelled("%d.%m.%Y %H:%M"))[:10]])
    assert dotted.report.choices["dates"] == "day first"


def test_mixed_and_wrong_orders_are_refused(tmp_path):
    day_first = rows(spelled("%d/%m/%Y %H:%M"))
    month_first = rows(spelled("%m/%d/%Y %H:%M"))
    with pytest.raises(InputError, match="mix orders"):
        read(tmp_path, [HEADER, *day_first[:30], *month_first[30:]])
    with pytest.raises(InputError, match="many starts cannot be read: row 17 has '13/01/2024"):
        read(tmp_path, [HEADER, *day_first], date_order="mdy")


@pytest.mark.parametrize(
    ("header", "time"),
    [
        (HEADER, lambda t: f"{t - HOUR:%Y-%m-%dT%H:%M:%SZ}"),
        (HEADER, lambda t: f"{t - HOUR:%a, %d %b %Y %H:%M:%S GMT}"),
        (HEADER, lambda t: f"{t - HOUR:%Y/%m/%d %H:%M:%S+00}"),
        (HEADER, lambda t: f"{seconds(t - HOUR):.0f}"),
        (HEADER, lambda t: f"{seconds(t - HOUR):.0f}000"),
        (["UTCTransactionStart", "UTCTransactionStop", "TotalEnergy"], lambda t: iso(t - HOUR)),
        (["start_utc", "end_utc", "kwh"], lambda t: iso(t - HOUR)),
    ],
)
def test_utc_needs_the_stations_zone(tmp_path, header, time):
    with pytest.raises(InputError, match=r"in UTC.*--timezone"):
        read(tmp_path, [header, *rows(time)])
    assert_is_the_sample(read(tmp_path, [header, *rows(time)], timezone="europe/paris"))


def test_a_zone_in_a_column_or_an_option(tmp_path):
    in_utc = rows(lambda t: iso(t + 7 * HOUR))
    named = [[f"{a}Z", f"{b}Z", kwh, "America/Denver"] for a, b, kwh in in_utc]
    assert_is_the_sample(read(tmp_path, [[*HEADER, "timezone"], *named]))
    labelled = [[*HEADER, "Time Zone"], *([*row, "UTC"] for row in in_utc)]
    with pytest.raises(InputError, match="--timezone"):
        read(tmp_path, labelled)
    assert_is_the_sample(read(tmp_path, labelled, timezone="America/Denver"))
    sessions = read(tmp_path, [HEADER, *in_utc], timezone="America/Denver", written_in="UTC")
    assert_is_the_sample(sessions)


def test_daylight_saving(tmp_path):
    naive = [
        ["2024-03-31 01:50", "2024-03-31 03:10", 10],  # 02:00 to 03:00 never happened.
        ["2024-07-01 12:00", "2024-07-01 12:20", 11],
        ["2024-10-27 02:50", "2024-10-27 02:10", 12],  # And here it happened twice.
    ]
    in_utc = [
        ["2024-03-31 00:50Z", "2024-03-31 01:10Z", 10],
        ["2024-07-01 10:00Z", "2024-07-01 10:20Z", 11],
        ["2024-10-27 00:50Z", "2024-10-27 01:10Z", 12],
    ]
    offsets = [
        ["2024-03-31 01:50+01:00", "2024-03-31 03:10+02:00", 10],
        ["2024-07-01 12:00+02:00", "2024-07-01 12:20+02:00", 11],
        ["2024-10-27 02:50+02:00", "2024-10-27 02:10+01:00", 12],
    ]
    local = [seconds(dt.datetime.fromisoformat(row[0])) for row in naive]
    for body, zone in ((naive, "Europe/Berlin"), (in_utc, "Europe/Berlin"), (offsets, None)):
        sessions = read(tmp_path, [HEADER, *body], timezone=zone)
        assert sessions.start_s.tolist() == local
        assert sessions.stay_s.tolist() == [1200] * 3


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ([["End", "Start", "kWh"], *rows()], "36 of 36 sessions end before they start: row 2"),
        ([HEADER, *rows(spelled("%Y-%m-%d"))], "no time of day.*--column start_time="),
        ([HEADER, *rows(spelled("%H:%M"))], "holds no dates"),
        ([HEADER, *rows(spelled("%Y-%m-%d %H:%M XYZT"))], "holds no dates.*XYZT"),
        ([["Start", "Duration (s)", "kWh"], *([iso(t), 2, 20] for t in STARTS)], "median power"),
    ],
)
def test_readings_that_make_no_sense_are_refused(tmp_path, log, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, log)


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    def mangled(time):
        return f"{time:%Y-%d-%m %H:%M}" if time.day <= 12 else f"{time:%d/%m/%Y %H:%M}"

    with pytest.raises(InputError, match="day and month swapped"):
        read(tmp_path, [HEADER, *rows(mangled)])
    mixed = rows(lambda time: iso(time) if time.day <= 12 else f"{time:%d/%m/%Y %H:%M}")
    assert_is_the_sample(read(tmp_path, [HEADER, *mixed]))


def test_a_length_of_time_is_not_taken_for_a_time_of_day(tmp_path):
    log = [["Start", "Idle time", "kWh"], *([f"{t:%Y-%m-%d}", "0:10:00", 9] for t in STARTS)]
    with pytest.raises(InputError, match="no time of day"):
        read(tmp_path, log)


def test_a_header_that_names_another_clock_is_refused(tmp_path):
    log = [["Start (CET)", "End (CET)", "kWh"], *rows()]
    with pytest.raises(InputError, match="--written-in"):
        read(tmp_path, log, timezone="Europe/Lisbon")
    moved = read(tmp_path, log, timezone="Europe/Lisbon", written_in="Europe/Paris")
    assert (read(tmp_path, log).start_s - moved.start_s == 3600).all()
    assert read(tmp_path, log, timezone="Europe/Madrid").report.notes == []


def test_a_clock_that_ignores_daylight_saving_loses_no_session(tmp_path):
    log = [HEADER, ["2024-03-31 02:40", "2024-03-31 03:10", 10]]
    assert read(tmp_path, log, timezone="Europe/Berlin").stay_s.tolist() == [1800]


def test_cutting_alike_cells_agrees_with_parsing_each():
    rng = random.Random(0)
    shapes = [
        "20##-0#-1# 1#:##",
        "#/1#/24 #:##:## PM",
        "##.0#.24 2#:0#:00,#+0#",
        "##:##",
        "x\n#:##",
    ]
    cells = [re.sub("#", lambda _: str(rng.randrange(10)), each) for each in shapes * 200] + [0.5]
    days, codes, clocks = bulk_stamps.parse_all(cells, stamps.parse)
    together = [
        days[code]._replace(seconds=clock) if code >= 0 else None
        for code, clock in zip(codes, clocks, strict=True)
    ]
    assert together == list(map(stamps.parse, cells))
    assert 100 < together.count(None) < 900


@pytest.mark.parametrize(
    ("form", "year"),
    [("0015-%m-%d %H:%M", "0015"), ("%d/%m/2567 %H:%M", "2567"), ("%d %b 1970 %H:%M", "1970")],
)
def test_a_year_out_of_range_is_named(tmp_path, form, year):
    with pytest.raises(InputError, match=f"starts cannot be read.*the year {year} is not from"):
        read(tmp_path, [HEADER, *rows(spelled(form))])
    ends = [[iso(start), f"{start:{form}}", 9] for start in STARTS]
    with pytest.raises(InputError, match=f"ends cannot be read.*the year {year}"):
        read(tmp_path, [HEADER, *ends])
    with pytest.raises(InputError, match=f"times cannot be read.*the year {year}"):
        read_prices(tmp_path, [["Time", "EUR/MWh"], *([f"{t:{form}}", 50] for t in STARTS)])
