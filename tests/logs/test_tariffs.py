"""Reading price files in the layouts of markets and suppliers."""

import numpy as np
import pytest

from ev_station_env import InputError

from support.log_files import iso, read_prices, save_workbook, seconds
from support.price_files import EXPECTED, HOUR, LAYOUTS, comma, layout, mwh, times

ZONED = {
    "wide, unit in the title": layout(
        "|Hours|SYS|West|East",
        lambda t: f"{t:%d-%m-%Y}|{t:%H}\xa0-\xa0{t + HOUR:%H}|1,5|{comma(t)}|2,5",
        title="Prices for the system and its areas,,,,\nElspot Prices in EUR/MWh,,,,\n",
    ),
    "wide, currency alone": layout(
        "Delivery Start (CET)|Delivery End (CET)|East Price (EUR)|West Price (EUR)",
        lambda t: f"{t:%d.%m.%Y %H:%M:%S}|{t + HOUR:%d.%m.%Y %H:%M:%S}|3|{mwh(t)}",
        separator=";",
    ),
    "wide, German": layout(
        "Datum von|Datum bis|West [€/MWh] Originalauflösungen|East [€/MWh] Originalauflösungen|"
        "Nord [€/MWh] Originalauflösungen",
        lambda t: f"{t:%d.%m.%Y %H:%M}|{t + HOUR:%d.%m.%Y %H:%M}|{comma(t)}|1.200,5|-",
        separator=";",
    ),
    "long, hour ending": layout(
        "Delivery Date|Hour Ending|Repeated Hour Flag|Settlement Point|Settlement Point Price",
        lambda t: [
            f"{t:%m/%d/%Y}|{t.hour + 1:02}:00|N|{node}|{price}"
            for node, price in (("HB_WEST", mwh(t)), ("HB_EAST", 7))
        ],
    ),
    "long, with losses": layout(
        "Time Stamp|Name|PTID|LBMP ($/MWHr)|Marginal Cost Losses ($/MWHr)",
        lambda t: [
            f"{t:%m/%d/%Y %H:%M}|{node}|{price}|1.5"
            for node, price in (("WEST|61752", mwh(t)), ("EAST|61757", 7))
        ],
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    tariff = read_prices(tmp_path, LAYOUTS[name])
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)
    assert tariff.report.skipped == {}


@pytest.mark.parametrize("name", ZONED)
def test_several_zones_need_a_choice(tmp_path, name):
    with pytest.raises(InputError, match=r"(?i)west.*--tariff-zone"):
        read_prices(tmp_path, ZONED[name])
    with pytest.raises(InputError, match="'Atlantis'"):
        read_prices(tmp_path, ZONED[name], zones=["Atlantis"])
    tariff = read_prices(tmp_path, ZONED[name], zones=["west"])
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)


def test_components_in_rows_and_times_in_utc(tmp_path):
    text = layout(
        "INTERVALSTARTTIME_GMT|INTERVALENDTIME_GMT|OPR_DT|OPR_HR|OPR_INTERVAL|NODE|LMP_TYPE|"
        "XML_DATA_ITEM|POS|MW|GROUP",
        lambda t: [
            f"{t + 8 * HOUR:%Y-%m-%dT%H:%M:%S}-00:00|{t + 9 * HOUR:%Y-%m-%dT%H:%M:%S}-00:00|"
            f"{t:%Y-%m-%d}|{t.hour + 1}|0|TH_NP15|{kind}|LMP_{kind}_PRC|0|{price}|1"
            for kind, price in (("LMP", mwh(t)), ("MCC", 1))
        ],
    )
    with pytest.raises(InputError, match="--timezone"):
        read_prices(tmp_path, text)
    with pytest.raises(InputError, match="'LMP_TYPE' has 'LMP', 'MCC'"):
        read_prices(tmp_path, text, zone="America/Los_Angeles")
    tariff = read_prices(tmp_path, text, zone="America/Los_Angeles", zones=["LMP"])
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)


def test_the_iberian_markets_file_without_a_header(tmp_path):
    lines = [f"{t:%Y;%m;%d};{t.hour + 1};5.5;{mwh(t)};" for t in times()]
    text = "\n".join(["MARGINALPDBC;", *lines, "*"])
    with pytest.raises(InputError, match=r"Portugal.*Spain"):
        read_prices(tmp_path, text)
    tariff = read_prices(tmp_path, text, zones=["spain"])
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)
    assert tariff.currency == "EUR"


@pytest.mark.parametrize("name", ["{}", "H{}", "Hour {}", "HE {}"])
def test_a_row_a_day_with_its_hours_across(tmp_path, name):
    header = ["Date", *(name.format(hour + 1) for hour in range(24))]
    days = [[f"{day[0]:%Y-%m-%d}", *map(mwh, day)] for day in (times()[:24], times()[24:])]
    tariff = read_prices(tmp_path, [["Prices in EUR/MWh"], header, *days])
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)


def test_a_row_a_series_with_its_quarter_hours_across(tmp_path):
    day = times(15)[:96]
    lines = [
        "Mercado de electricidad;Fecha Emisión :12/01/2024 - 13:10;;13/01/2024;;",
        ";" + ";".join(f"H{t.hour + 1}Q{t.minute // 15 + 1}" for t in day) + ";",
        "Precio, sistema español (EUR/MWh);" + ";".join(f"{mwh(t) - 2.5:.0f},00" for t in day),
        "Potencia total (MW);" + ";".join("25000,5" for _ in day),
    ]
    text = "\n".join(lines).encode("cp1252")
    with pytest.raises(InputError, match=r"sistema español.*--tariff-zone"):
        read_prices(tmp_path, text)
    tariff = read_prices(tmp_path, text, zones=["espanol"])
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)


def test_the_order_of_dates_is_asked_for_only_if_clocks_are_converted(tmp_path):
    text = layout("Time|EUR/MWh", lambda t: f"{t - 240 * HOUR:%d/%m/%Y %H:%M}|{mwh(t)}")
    np.testing.assert_allclose(read_prices(tmp_path, text).cost_by_hour, EXPECTED, atol=1e-12)
    with pytest.raises(InputError, match="--tariff-option date_order=dmy"):
        read_prices(tmp_path, text, zone="Europe/Paris", written_in="UTC")


def test_workbook_and_json(tmp_path):
    sheet = [["Time", "EUR/MWh"], *([time, mwh(time)] for time in times())]
    tariff = read_prices(tmp_path, save_workbook(tmp_path, {"Prices": sheet}))
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)
    document = {
        "unix_seconds": [seconds(time - HOUR) for time in times()],
        "price": list(map(mwh, times())),
        "unit": "EUR / MWh",
    }
    tariff = read_prices(tmp_path, document, "prices.json", zone="Europe/Berlin")
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)


def test_a_suppliers_daily_schedule(tmp_path):
    expected = [0.1] * 7 + [0.2] + [0.3] * 15 + [0.1]
    with_ends = "From,To,Rate (p/kWh)\n23:00,07:30,10\n07:30,23:00,30\n"
    ranges = "Hours,Rate (p/kWh)\n23:00-07:29,10\n07:30-22:59,30\n"
    for text in (with_ends, ranges, "Time,Rate (p/kWh)\n07:30,30\n23:00,10\n"):
        np.testing.assert_allclose(read_prices(tmp_path, text).cost_by_hour, expected)
    with pytest.raises(InputError, match="overlap"):
        read_prices(tmp_path, with_ends + "16:00,19:00,50\n")


def test_missing_prices_are_left_out_and_counted(tmp_path):
    text = layout("Time|EUR/MWh", lambda t: f"{iso(t)}|{'N/A' if t == times()[3] else mwh(t)}")
    tariff = read_prices(tmp_path, text)
    assert tariff.report.skipped == {"no price": 1}
    assert tariff.cost_by_hour[3] == pytest.approx(0.0075)


def test_a_day_of_quarter_hours_weighs_as_much_as_a_day_of_hours(tmp_path):
    body = [[iso(time), mwh(time)] for time in (*times()[:24], *times(15)[96:])]
    tariff = read_prices(tmp_path, [["Time", "EUR/MWh"], *body])
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)


def test_a_price_with_no_unit_needs_one(tmp_path):
    text = layout("Time|Price", lambda t: f"{iso(t)}|{mwh(t)}")
    with pytest.raises(InputError, match=r"does not state its unit.*--tariff-option unit="):
        read_prices(tmp_path, text)
    tariff = read_prices(tmp_path, text, unit="p/kWh")
    np.testing.assert_allclose(tariff.cost_by_hour, 10 * EXPECTED, atol=1e-12)
    assert tariff.currency == "GBP"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (layout("Time|EUR/kWh", lambda t: f"{iso(t)}|{mwh(t)}"), "unlikely"),
        (layout("Time|EUR/MWh", lambda t: f"{iso(t)}|{mwh(t)}", 240), "no price for 18"),
        (layout("Date|EUR/MWh", lambda t: f"{t:%Y-%m-%d}|50", 1440), "no time of day"),
        (layout("Time|EUR/MWh", lambda t: f"{t:%Y-%m-%d %I:%M}|{mwh(t)}"), "AM and PM"),
        (
            layout("Start|Energy (kWh)", lambda t: f"{iso(t)}|{t.hour / 10}"),
            "no column holds prices",
        ),
        (layout("Start|Cost (EUR)", lambda t: f"{iso(t + HOUR / 60)}|12"), "no regular steps"),
        ("name,age\nx,3\n", "does not look like a price file"),
    ],
    ids=lambda value: value[:20],
)
def test_what_gives_no_hourly_costs_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_prices(tmp_path, text)


def test_one_price_in_two_units_is_one_price(tmp_path):
    text = layout("Time|ct/kWh|EUR/MWh", lambda t: f"{iso(t)}|{mwh(t) / 10}|{mwh(t)}")
    np.testing.assert_allclose(read_prices(tmp_path, text).cost_by_hour, EXPECTED, atol=1e-12)
