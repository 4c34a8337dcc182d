"""Price files in the layouts of markets and suppliers. In each, hour h costs 10h − 20 a MWh."""

import datetime as dt

import numpy as np

from support.log_files import as_csv, iso, read_prices

EXPECTED = (10 * np.arange(24) - 20) / 1000
HOUR = dt.timedelta(hours=1)


def times(step_min=60):
    first = dt.datetime(2024, 1, 13)
    return [first + dt.timedelta(minutes=minute) for minute in range(0, 2880, step_min)]


def mwh(time):
    """The two days differ, and their mean is the expected price."""
    return 10 * time.hour - 20 + (2.5 if time.day % 2 else -2.5)


def comma(time):
    return str(mwh(time)).replace(".", ",")


def layout(header, cells, step_min=60, separator=",", title=""):
    """`cells` gives the rows of one time, each as text cut by bars."""
    made = (cells(time) for time in times(step_min))
    lines = [line for each in made for line in ([each] if isinstance(each, str) else each)]
    return title + as_csv([line.split("|") for line in (header, *lines)], separator)


LAYOUTS = {
    "ranges": layout(
        "MTU (CET/CEST)|Area|Day-ahead Price (EUR/MWh)|Intraday Price (EUR/MWh)",
        lambda t: f"{t:%d/%m/%Y %H:%M:%S} - {t + HOUR / 4:%d/%m/%Y %H:%M:%S}|BZN FR|{mwh(t)}|",
        15,
    ),
    "pence, import and export": layout(
        "Period from|Period to|Import price (p/kWh)|Export price (p/kWh)",
        lambda t: f"{iso(t)}|{iso(t + HOUR / 2)}|{mwh(t) / 10}|4",
        30,
    ),
    "cents": layout("Datum|Uhrzeit|Preis in ct/kWh", lambda t: f"{t:%d.%m.%Y|%H:%M}|{mwh(t) / 10}"),
    "per kWh": layout("Datum|Uur|Prijs", lambda t: f"{t:%d-%m-%Y}|{t.hour}|€ {mwh(t) / 1000}"),
    "clock ranges": layout(
        "Fecha|Hora|Precio (€/MWh)",
        lambda t: f"{t:%d/%m/%Y}|{t:%H:%M}-{t + HOUR:%H:%M}|{comma(t)}",
    ),
    "ends only": layout("Interval End|LMP", lambda t: f"{iso(t + HOUR / 4)}|{mwh(t)}", 15),
    "hours that run to 24:00": layout(
        "Date|Hour|EUR/MWh", lambda t: f"{t:%Y-%m-%d}|{t.hour + 1}:00|{mwh(t)}"
    ),
    "half-hours by number": layout(
        "Settlement Date|Settlement Period|Price (£/MWh)|Volume (MWh)",
        lambda t: f"{t:%Y-%m-%d}|{2 * t.hour + t.minute // 30 + 1}|{mwh(t)}|900",
        30,
    ),
    "hours and their quarters": layout(
        "Delivery Date|Delivery Hour|Delivery Interval|Settlement Point Price",
        lambda t: f"{t:%m/%d/%Y}|{t.hour + 1}|{t.minute // 15 + 1}|{mwh(t) + t.minute - 22.5}",
        15,
    ),
    "price and its parts": layout(
        "datetime_beginning_utc|datetime_beginning_ept|pnode_id|pnode_name|system_energy_price_da|"
        "total_lmp_da|congestion_price_da|marginal_loss_price_da",
        lambda t: (
            f"{t + 5 * HOUR:%m/%d/%Y %I:%M:%S %p}|{t:%m/%d/%Y %I:%M:%S %p}|1|A|9|{mwh(t)}|1|2"
        ),
    ),
    "unit in a column": layout(
        "start|end|marketprice|unit", lambda t: f"{iso(t)}|{iso(t + HOUR)}|{mwh(t)}|Eur/MWh"
    ),
}


def assert_right(folder, text, **options):
    found = read_prices(folder, text, **options).cost_by_hour
    np.testing.assert_allclose(found, EXPECTED, atol=1e-12)
