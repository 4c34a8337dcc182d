"""OCPI charge records, and other JSON whose rows lie inside or around other records."""

import numpy as np
import pandas as pd
import pytest

from ev_station_advice.logs import Assumptions, calibrate
from ev_station_env import InputError

from support.log_files import (
    ENDS,
    ENERGIES,
    STARTS,
    assert_is_the_sample,
    iso,
    read,
    read_prices,
    rows,
    save,
)
from support.price_files import EXPECTED, HOUR, mwh, times

ZONE = "Europe/Brussels"


def utc(time, mark="Z"):
    return f"{time - HOUR:%Y-%m-%dT%H:%M:%S}{mark}"


def record(version, n, place="P1", name="Quay", mark="Z"):
    start = utc(STARTS[n], mark)
    end = utc(ENDS[n], mark)
    site = {"id": place, "name": name, "address": "Quay 1", "city": "Port", "country": "BEL"}
    shared = {
        "id": f"{place}-{n}",
        "start_date_time": start,
        "auth_method": "AUTH_REQUEST",
        "currency": "EUR",
        "charging_periods": [
            {"start_date_time": at, "dimensions": [{"type": "ENERGY", "volume": 1}]}
            for at in (start, end)
        ],
        "total_energy": ENERGIES[n],
        "total_time": 9,
        "total_parking_time": 0.1,
        "last_updated": "2024-02-01T00:00:00Z",
    }
    if version == "2.2.1":
        site |= {"evse_uid": f"u{n % 2}", "evse_id": f"E{n % 2}", "connector_id": "1"}
        costs = {"total_cost": {"excl_vat": 3}, "total_energy_cost": {"excl_vat": 3}}
        return shared | costs | {"end_date_time": end, "session_id": n, "cdr_location": site}
    site |= {
        "evses": [{"uid": f"u{n % 2}", "connectors": [{"id": "1", "last_updated": end}]}],
        "operator": {"name": "Operator"},
        "charging_when_closed": True,
        "energy_mix": {"is_green_energy": True},
        "last_updated": end,
    }
    return shared | {"stop_date_time": end, "total_cost": 3, "location": site}


def envelope(data):
    return {"data": data, "status_code": 1000, "timestamp": "2024-02-01T00:00:00Z"}


versions = pytest.mark.parametrize("version", ["2.1.1", "2.2.1"])


@versions
@pytest.mark.parametrize("mark", ["Z", ""])
@pytest.mark.parametrize(
    "wrap",
    [
        list,
        envelope,
        lambda every: [envelope(every[:20]), envelope(every[20:])],
        lambda every: {each["id"]: each for each in every},
    ],
    ids=["list", "envelope", "pages", "by id"],
)
def test_charge_records(tmp_path, version, wrap, mark):
    records = [record(version, n, mark=mark) for n in range(36)]
    sessions = read(tmp_path, wrap(records), "cdrs.json", timezone=ZONE)
    assert_is_the_sample(sessions)
    assert (sessions.site, len(set(sessions.charger))) == ("Quay", 2)


def test_a_location_that_names_its_zone_needs_no_option(tmp_path):
    records = [record("2.1.1", n) for n in range(36)]
    for each in records:
        each["location"]["time_zone"] = ZONE
    assert_is_the_sample(read(tmp_path, records, "cdrs.json"))


@versions
@pytest.mark.parametrize("wrap", [dict, envelope, lambda one: [one], lambda one: envelope([one])])
def test_one_record_is_read_and_is_too_few_to_fit(tmp_path, version, wrap):
    path = save(tmp_path, wrap(record(version, 1)), "cdr.json")
    assert read(tmp_path, path, timezone=ZONE).energy_kwh.tolist() == [ENERGIES[1]]
    with pytest.raises(InputError, match="one session is too few"):
        calibrate(path, Assumptions(price=0.5))


@versions
def test_locations_are_told_apart_by_id_and_chosen_by_any_name(tmp_path, version):
    records = [record(version, n, name="Quay" if n % 3 else None) for n in range(36)]
    records += [record(version, n, "P2", "Hill") for n in range(5)]
    with pytest.raises(InputError, match="2 sites"):
        read(tmp_path, records, "cdrs.json", timezone=ZONE)
    for site in ("P1", "quay"):
        sessions = read(tmp_path, records, "cdrs.json", timezone=ZONE, site=site)
        assert_is_the_sample(sessions, {"other site": 5})


def test_a_credit_record_cancels_the_record_that_it_names(tmp_path):
    records = [record("2.2.1", n) for n in range(36)]
    wrong = records[4] | {"id": "wrong", "total_energy": 50}
    credit = wrong | {"id": "wrong-C", "credit": True, "credit_reference_id": "wrong"}
    sessions = read(tmp_path, [wrong, credit, *records], "cdrs.json", timezone=ZONE)
    assert_is_the_sample(sessions, {"credit record": 1, "credited": 1})


def test_a_credit_record_cancels_only_its_own_partys_record_in_any_case(tmp_path):
    records = [record("2.2.1", n) | {"party_id": "AAA"} for n in range(36)]
    wrong = records[4] | {"party_id": "BBB", "total_energy": 50}
    credit = wrong | {"id": "C", "credit": True, "credit_reference_id": wrong["id"].lower()}
    sessions = read(tmp_path, [wrong, credit, *records], "cdrs.json", timezone=ZONE)
    assert_is_the_sample(sessions, {"credit record": 1, "credited": 1})


def test_the_parking_time_of_a_record_is_in_hours_however_short(tmp_path):
    records = [record("2.2.1", n) | {"total_parking_time": 0.01 + n % 2 / 100} for n in range(36)]
    sessions = read(tmp_path, records, "cdrs.json")
    np.testing.assert_allclose(sessions.stay_s - sessions.charging_s, [36, 72] * 18)


SESSIONS = [{"start": a, "end": b, "energy": e} for a, b, e in rows(energy=float)]
STAMP = "2024-02-01 06:00:00"


@pytest.mark.parametrize(
    "document",
    [
        [{"updated": STAMP, "energy_kwh": 657, "sessions": SESSIONS}],
        {"start": STAMP, "total_energy": 657, "sessions": SESSIONS},
        {"sessions": SESSIONS, "events": [{"at": STAMP, "text": "x"}] * 50},
        [each | {"meter": [{"time": STAMP, "kwh": 1}] * 3} for each in SESSIONS],
    ],
    ids=["stamped group", "summary", "a longer list beside", "readings inside"],
)
def test_sessions_among_other_records(tmp_path, document):
    assert_is_the_sample(read(tmp_path, document, "log.json"))


@pytest.mark.parametrize(
    "outer",
    [
        {"updatedAt": STAMP, "averagePrice": 95.0, "maxPrice": 210.0, "exchangeRate": 1},
        {"start": STAMP, "end": STAMP, "basePrice": 95.0},
    ],
)
def test_prices_inside_a_record_for_each_day(tmp_path, outer):
    hours = [{"deliveryStart": utc(time), "price": mwh(time)} for time in times()]
    blocks = [{"blockStart": iso(times()[8]), "averagePrice": 99.0}]
    days = [
        outer | {"unit": "EUR/MWh", "blocks": blocks, "prices": day}
        for day in (hours[:24], hours[24:])
    ]
    tariff = read_prices(tmp_path, days, "prices.json", zone=ZONE)
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)


PAIRS = [[utc(time), mwh(time)] for time in times()]


@pytest.mark.parametrize(
    "document",
    [
        {"data": [{"unit": "$/MWh", "interval": "1h", "results": [{"name": "A", "data": PAIRS}]}]},
        {"meta": {"version": 1}, "unit": "EUR/MWh", "series": PAIRS},
        {"unit": "EUR/MWh", "series": [[pd.Timestamp(t).value // 10**6, p] for t, p in PAIRS]},
        {"results": [{"series": [{"columns": ["time", "price (EUR/MWh)"], "values": PAIRS}]}]},
        {"table": [["time", "price (EUR/MWh)"], *PAIRS]},
        {"unit": "EUR/MWh", "prices": dict(PAIRS)},
        [[time, f"{price} EUR/MWh"] for time, price in PAIRS],
    ],
    ids=["in groups", "pairs", "unix", "named beside", "named first", "by time", "bare"],
)
def test_prices_in_lists_and_under_their_times(tmp_path, document):
    tariff = read_prices(tmp_path, document, "prices.json", zone=ZONE)
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)
    assert tariff.to_dict()["prices_used"] == len(PAIRS)


def test_one_of_several_series_of_pairs(tmp_path):
    doubled = [[time, 2 * price] for time, price in PAIRS]
    series = [{"name": "north", "data": doubled}, {"name": "south", "data": PAIRS}]
    document = {"unit": "EUR/MWh", "results": series}
    with pytest.raises(InputError, match="--tariff-zone"):
        read_prices(tmp_path, document, "prices.json", zone=ZONE)
    tariff = read_prices(tmp_path, document, "prices.json", zone=ZONE, zones=("south",))
    np.testing.assert_allclose(tariff.cost_by_hour, EXPECTED, atol=1e-12)


def test_sessions_in_lists_below_their_names(tmp_path):
    document = {"data": {"fields": list(SESSIONS[0]), "rows": [[*s.values()] for s in SESSIONS]}}
    assert_is_the_sample(read(tmp_path, document, "log.json"))


def read_in_country(folder, operator, site):
    records = [record("2.2.1", n) | {"country_code": operator} for n in range(36)]
    for each in records:
        each["cdr_location"]["country"] = site
    return read(folder, records, "cdrs.json")


@pytest.mark.parametrize(
    ("operator", "site", "zone"),
    [
        ("BE", "BEL", "Europe/Brussels"),
        ("IE", "IRL", "Europe/Dublin"),
        ("EE", "EST", "Europe/Tallinn"),  # Not Spain, whose code is ES
        ("AT", "AUT", "Europe/Vienna"),  # Nor Australia
        ("GR", "GBR", "Europe/London"),
        ("LU", "LTU", "Europe/Vilnius"),
        ("NL", "", "Europe/Amsterdam"),
    ],
)
def test_charge_records_keep_the_clock_of_their_sites_country(tmp_path, operator, site, zone):
    sessions = read_in_country(tmp_path, operator, site)
    assert sessions.timezone == zone
    assert zone in sessions.report.notes[0]


@pytest.mark.parametrize("site", ["ESP", "USA", "XXX"])
def test_a_site_in_a_country_of_several_clocks_never_gets_its_operators(tmp_path, site):
    with pytest.raises(InputError, match="--timezone"):
        read_in_country(tmp_path, "NL", site)


def test_charge_records_give_their_amounts_and_parking_times(tmp_path):
    sessions = read_in_country(tmp_path, "BE", "BEL")
    assert_is_the_sample(sessions)
    assert sessions.paid.tolist() == [3] * 36
    assert sessions.currency == "EUR"
    np.testing.assert_allclose(sessions.stay_s - sessions.charging_s, 360)
