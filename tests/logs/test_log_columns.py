"""Which column is which, units, the choice of rows, and the account of those skipped."""

import datetime as dt

import pytest

from ev_station_env import InputError

from support.log_files import (
    ENDS,
    ENERGIES,
    HEADER,
    STARTS,
    STAYS,
    as_csv,
    assert_is_the_sample,
    iso,
    read,
    rows,
)


@pytest.mark.parametrize(
    "header",
    [
        "Plug-in time|Plug-out time|Energy delivered",
        "connectionTime|disconnectTime|kWhDelivered",
        "Connected At|Disconnected At|Consumption (K Wh)",
        "From|To|Energy delivered to vehicle per session",
        "arrival|departure|energy_kwh",
        "session_start|session_end|total_energy",
        "StartDateTime|StopDateTime|Volume",
        "Date de début|Date de fin|Énergie consommée (kWh)",
        "Heure d'arrivée|Heure de départ|Consommation",
        "Début de charge|Fin de charge|L'énergie",
        "Ladebeginn|Ladeende|Energiemenge in kWh",
        "Startzeitpunkt|Endzeitpunkt|Verbrauch",
        "Gestartet|Beendet|Lademenge",
        "Starttijd|Eindtijd|Verbruik (kWh)",
        "Begin sessie|Einde sessie|Geladen energie",
        "Fecha de inicio|Fecha de finalización|Energía (kWh)",
        "Hora de conexión|Hora de desconexión|Consumo",
        "FechaInicio|FechaFin|kWh",
    ],
)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_headers(tmp_path, header, case):
    assert_is_the_sample(read(tmp_path, [case(header).split("|"), *rows()]))


def _export(header, cells, separator=","):
    """The sample in a publisher's layout. `cells` gives a row from a start, end, stay and kWh."""
    sessions = enumerate(zip(STARTS, ENDS, STAYS, ENERGIES, strict=True))
    return as_csv([header.split("|"), *(cells(n, *each) for n, each in sessions)], separator)


def _comma(number):
    return str(number).replace(".", ",")


EXPORTS = {
    "network operator, US": _export(
        "Station Name|MAC Address|Org Name|Start Date|Start Time Zone|End Date|End Time Zone|"
        "Transaction Date (Pacific Time)|Total Duration (hh:mm:ss)|Charging Time (hh:mm:ss)|"
        "Energy (kWh)|GHG Savings (kg)|Port Type|Port Number|Address 1|Address 2|City|Fee|Ended By|"
        "Plug In Event Id|Start SOC",
        lambda n, a, b, stay, kwh: [
            *(f"HALL #{n % 2}", f"000D:6F00:{n}", "City", f"{a:%m/%d/%Y %H:%M}", "PST"),
            *(f"{b:%m/%d/%Y %H:%M}", "PST", f"{b:%m/%d/%Y %H:%M}", stay, stay / 2, kwh, 2.6),
            *("Level 2", 1, "1 Main St", f"Level {n % 2}", "Town", 0, "Plug Out", 40000 + n, 0.2),
        ],
    ),
    "Dutch open data": _export(
        "TransactionId|ChargePoint|Connector|TransactionStart|TransactionStop|StartCard|"
        "ConnectedTime|ChargeTime|TotalEnergy|MaxPower",
        lambda n, a, b, stay, kwh: [n, "e1", 1, iso(a), iso(b), f"ab{n}", 1.5, 1.2, kwh, 3.7],
        ";",
    ),
    "French": _export(
        "Borne|Adresse|UUID Badge|Date de début|Date de fin|Durée (sec)|L'énergie (Wh)|"
        "Prise de courant|Type de prise",
        lambda n, a, b, stay, kwh: [
            *("FR*V75*1", "1 rue Haute", n, iso(a), iso(b), stay.seconds),
            *(f"{1000 * kwh:,.0f}".replace(",", "\u202f"), 1, "T2"),
        ],
        ";",
    ),
    "German": _export(
        "Ladevorgang|Standort|Ladepunkt|Startdatum|Startzeit|Ladedauer|Standzeit|"
        "Zählerstand Start (kWh)|Zählerstand Ende (kWh)|Energie (kWh)|Preis pro kWh|Kosten (€)",
        lambda n, a, b, stay, kwh: [
            *(n, "Markt", "LP1", f"{a:%d.%m.%Y}", f"{a:%H:%M}", stay / 2, stay),
            *("40.000,5", "40.020,5", _comma(kwh), "0,49", "3,20"),
        ],
        ";",
    ),
    "Spanish": _export(
        "Ubicación|Cargador|Fecha|Hora inicio|Hora fin|Tiempo de carga|Energía (kWh)|Importe",
        lambda n, a, b, stay, kwh: [
            *("Plaza", 7, f"{a:%d/%m/%Y}", f"{a:%H:%M}", f"{b:%H:%M}", stay, _comma(kwh), "2,5 €")
        ],
        ";",
    ),
    "meter readings": _export(
        "transactionId|chargeBoxId|startTimestamp|stopTimestamp|meterStart|meterStop",
        lambda n, a, b, stay, kwh: [n, "A", iso(a), iso(b), 50_000 * n, 50_000 * n + 1000 * kwh],
    ),
    "local time beside UTC": _export(
        "Start (UTC)|Start (local)|End (UTC)|End (local)|kWh requested|kWh delivered",
        lambda n, a, b, stay, kwh: [iso(a - stay), iso(a), iso(b - stay), iso(b), 50, kwh],
    ),
    "charging within a stay": _export(
        "Charge start|Charge end|Plug in|Plug out|Battery capacity (kWh)|Energy",
        lambda n, a, b, stay, kwh: [iso(a + stay / 4), iso(b - stay / 4), iso(a), iso(b), 60, kwh],
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_publishers_layouts(tmp_path, name):
    assert_is_the_sample(read(tmp_path, EXPORTS[name]))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Energy (Wh)", lambda kwh: f"{1000 * kwh:.0f}"),
        ("Energy (Wh)", lambda kwh: f"{1000 * kwh:,.0f}"),
        ("ENERGY_WH", lambda kwh: f"{1000 * kwh:,.0f}".replace(",", ".")),
        ("energyWh", lambda kwh: f"{1000 * kwh:,.1f}".replace(",", "'")),
        ("Energy", lambda kwh: f"{1000 * kwh:.0f}"),
        ("Energy", lambda kwh: f"{kwh} kWh" if kwh < 20 else f"{1000 * kwh:.1f} Wh"),
        ("Energy (MWh)", lambda kwh: f"{kwh / 1000:.6E}"),
    ],
)
def test_energy_units(tmp_path, header, spell):
    assert_is_the_sample(read(tmp_path, [["Start", "End", header], *rows(energy=spell)]))


def test_a_unit_that_makes_no_sense_is_refused_until_stated(tmp_path):
    log = [HEADER, *rows(energy=lambda kwh: f"{1000 * kwh:.0f}")]
    with pytest.raises(InputError, match=r"makes no sense.*--energy-unit"):
        read(tmp_path, log)
    assert_is_the_sample(read(tmp_path, log, energy_unit="wh"))


def test_two_likely_columns_need_a_choice(tmp_path):
    log = [[*HEADER, "Grid kWh"], *([*row, 1.1 * float(row[2])] for row in rows())]
    with pytest.raises(InputError, match=r"'Energy \(kWh\)', 'Grid kWh'.*--column energy=NAME"):
        read(tmp_path, log)
    assert_is_the_sample(read(tmp_path, log, columns={"energy": "energy (kwh)"}))
    log = [[*HEADER, "Start 2"], *([*row, row[1]] for row in rows())]
    with pytest.raises(InputError, match="--column start=NAME"):
        read(tmp_path, log)


def test_a_filled_column_of_chargers_is_preferred(tmp_path):
    body = [[*row, n % 2 if n > 20 else "", f"Hall {n % 2}"] for n, row in enumerate(rows())]
    sessions = read(tmp_path, [[*HEADER, "EVSE ID", "Station Name"], *body])
    assert sessions.report.columns["charger"] == "Station Name"


def test_any_column_can_be_named(tmp_path):
    log = [["Rapporto"], ["Inizio", "Termino", "Q"], *rows()]
    with pytest.raises(InputError, match="'Inizio', 'Termino', 'Q'"):
        read(tmp_path, log)
    columns = {"start": "Inizio", "end": "Termino", "energy": "Q"}
    assert_is_the_sample(read(tmp_path, log, columns=columns))
    with pytest.raises(InputError, match="no column is named 'Z'"):
        read(tmp_path, log, columns={**columns, "energy": "Z"})


def test_every_skipped_row_has_its_reason(tmp_path):
    start = iso(STARTS[3])
    end = iso(ENDS[3])
    bad = {
        "no start": ["", end, 5],
        "unreadable start": ["2024-02-30 10:00", end, 5],
        "no energy": [start, end, "NA"],
        "unreadable energy": [start, end, "#VALUE!"],
        "negative energy": [start, end, -3],
        "zero energy": [start, end, 0],
        "impossible energy": [start, end, 1430],
        "ends before it starts": [end, start, 5],
        "duplicate": rows()[3],
        "more cells than the header": [start, end, 5, 5],
    }
    sessions = read(tmp_path, [HEADER, *rows(), *bad.values()])
    assert_is_the_sample(sessions, dict.fromkeys(bad, 1))
    assert sessions.report.skipped_rows == {reason: [38 + n] for n, reason in enumerate(bad)}


def test_alike_rows_are_kept_where_energies_recur(tmp_path):
    body = rows(energy=lambda _: 10)
    sessions = read(tmp_path, [HEADER, *body, body[5]])
    assert len(sessions) == 37
    assert "1 rows equal an earlier one" in sessions.report.notes[0]
    numbered = [[*row, n % 36] for n, row in enumerate([*body, body[0]])]
    assert read(tmp_path, [[*HEADER, "Session ID"], *numbered]).report.skipped == {"duplicate": 1}


SITES = [
    [*HEADER, "Site", "Model", "Power (kW)"],
    *([*row, "North Hub", "Rapid 50", 50] for row in rows()),
    *([*row, " north hub", "Slow", 7] for row in rows()[:4]),
    *([*row, "South Hub", "Rapid 150", 150] for row in rows()[:9]),
]


def test_several_sites_need_a_choice(tmp_path):
    with pytest.raises(InputError, match=r"(?s)2 sites.*--site NAME.*'North Hub' \(40 rows\)"):
        read(tmp_path, SITES)
    with pytest.raises(InputError, match="2 sites like 'hub'"):
        read(tmp_path, SITES, site="hub")
    with pytest.raises(InputError, match="no site like 'West'"):
        read(tmp_path, SITES, site="West")
    assert read(tmp_path, SITES, site="south").site == "South Hub"
    assert len(read(tmp_path, SITES, site="all")) == 45


@pytest.mark.parametrize(
    "where", ["Model~rapid", "model=RAPID 50|Rapid 150", "Model!=Slow", "Model!~slo", "Power>=22"]
)
def test_filters(tmp_path, where):
    sessions = read(tmp_path, SITES, site="North", where=[where])
    assert_is_the_sample(sessions, {"other site": 9, "filtered out": 4})


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("Model=Fast", "no row meets.*'Rapid 50', 'Slow'"),
        ("Model", "not a condition"),
        ("Power>x", "number"),
    ],
)
def test_bad_filters(tmp_path, where, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, SITES, site="North", where=[where])


def test_days_of_the_week(tmp_path):
    weekend = [kwh for start, kwh in zip(STARTS, ENERGIES, strict=True) if start.weekday() >= 5]
    sessions = read(tmp_path, [HEADER, *rows()], days="weekends")
    assert sessions.energy_kwh.tolist() == weekend
    assert STARTS[-1].date() == dt.date(2024, 1, 24)
    assert sessions.coverage.days == 6


def test_parking_time_is_the_stay_only_if_it_covers_the_charging(tmp_path):
    def log(charging, parking):
        body = zip(STARTS, STAYS, ENERGIES, strict=True)
        header = ["Start", "Charging time", "Parking time", "Energy (kWh)"]
        return [header, *([iso(a), charging * stay, parking * stay, e] for a, stay, e in body)]

    assert_is_the_sample(read(tmp_path, log(0.5, 1)))
    with pytest.raises(InputError, match=r"'Parking time' is shorter.*--column duration="):
        read(tmp_path, log(1, 0.1))
    assert_is_the_sample(read(tmp_path, log(1, 0.1), columns={"duration": "Charging time"}))


def with_columns(header, cells, base=HEADER):
    """The sample with more columns. `cells` gives them from a row's number, start, stay and kWh."""
    more = (cells(n, *each) for n, each in enumerate(zip(STARTS, STAYS, ENERGIES, strict=True)))
    return [[*base, *header.split("|")], *([*a, *b] for a, b in zip(rows(), more, strict=True))]


@pytest.mark.parametrize(
    ("header", "charger"),
    [
        ("Station ID|Station name", lambda site, n: f"{site}{n % 2}"),
        ("Charger|Station", lambda site, n: n % 2),
    ],
)
def test_a_station_name_that_chargers_share_is_a_site(tmp_path, header, charger):
    log = with_columns(f"{header}|City", lambda n, *_: [charger(1, n), "Mill Lane", "Town"])
    log += [[*row, charger(2, n), "Dock Road", "Town"] for n, row in enumerate(rows()[:7])]
    with pytest.raises(InputError, match="has 2 sites"):
        read(tmp_path, log)
    sessions = read(tmp_path, log, site="mill")
    assert_is_the_sample(sessions, {"other site": 7})
    assert (sessions.site, len(set(sessions.charger))) == ("Mill Lane", 2)


@pytest.mark.parametrize("site", ["17", "Mill", "1 High St", "CP-a"])
def test_a_site_is_found_by_any_column_that_names_it(tmp_path, site):
    header = "Site ID|Site name|Site operator|Address|Charger"
    log = with_columns(header, lambda n, *_: [17, "Mill", "Us", "1 High St", f"CP-{'ab'[n % 2]}"])
    log += [[*row, 18, "Dock", "Us", "2 Low St", "CP-c"] for row in rows()[:7]]
    assert_is_the_sample(read(tmp_path, log, site=site), {"other site": 7})
    with pytest.raises(InputError, match="2 sites like 'St'"):
        read(tmp_path, log, site="St")


def test_a_station_without_sites_is_found_by_its_name_as_by_its_id(tmp_path):
    log = with_columns("Station ID|Station name", lambda *_: [1, "Mill Lane"])
    log += [[*row, 2, "Dock Road"] for row in rows()[:7]]
    for site in ("1", "mill"):
        assert_is_the_sample(read(tmp_path, log, site=site), {"other site": 7})


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Start text", lambda start, kwh: f"{start:%d.%m.%Y %H:%M}"),
        ("Energy (Wh)", lambda start, kwh: round(1000 * kwh)),
        ("Consumption", lambda start, kwh: f"{kwh:.1f}"),
    ],
)
def test_a_column_that_repeats_another_in_another_form_is_no_rival(tmp_path, header, cell):
    log = with_columns(header, lambda n, start, stay, kwh: [cell(start, kwh)])
    assert_is_the_sample(read(tmp_path, log))


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{iso(t + dt.timedelta(hours=2))}+03:00",
        lambda t: f"{t:%d/%m/%Y %H:%M}",
        lambda t: int(t.replace(tzinfo=dt.UTC).timestamp()) - 3600,
    ],
    ids=["another offset", "local time", "Unix time"],
)
def test_the_same_instants_on_two_clocks(tmp_path, spell):
    in_utc = rows(lambda t: f"{iso(t - dt.timedelta(hours=1))}Z")
    body = [[*a[:2], *b] for a, b in zip(rows(spell), in_utc, strict=True)]
    log = [["Start text", "End text", *HEADER], *body]
    assert_is_the_sample(read(tmp_path, log, timezone="Europe/Zurich"))


def test_one_duration_in_several_units(tmp_path):
    triples = zip(STARTS, STAYS, ENERGIES, strict=True)
    body = [[iso(start), stay.seconds, stay.seconds // 60, stay, e] for start, stay, e in triples]
    header = ["Start", "Duration", "Duration (min)", "Length", "kWh"]
    assert_is_the_sample(read(tmp_path, [header, *body]))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Start 2", lambda start, kwh: iso(start + dt.timedelta(hours=1))),
        ("Grid energy (Wh)", lambda start, kwh: round(1020 * kwh)),
    ],
)
def test_a_column_that_only_resembles_another_is_a_rival(tmp_path, header, cell):
    with pytest.raises(InputError, match="several columns could be"):
        read(tmp_path, with_columns(header, lambda n, start, stay, kwh: [cell(start, kwh)]))


@pytest.mark.parametrize(
    ("wanted", "site"),
    [
        ("1200", "1200 Example Ln"),
        ("120", "120 Example Ln"),
        ("7", "Hub-007"),
        ("st johns", "St. John's / St. Johns Rd"),
        ("example 120", "120 Example Ln"),
        ("12", "Hub-007"),  # Its charger's id, and not the house number
    ],
)
def test_a_site_is_found_by_a_number_or_some_words_of_its_name(tmp_path, wanted, site):
    sites = ["1200 Example Ln", "120 Example Ln", "Hub-007", "St. John's / St. Johns Rd", "12 Quay"]
    body = [[*row, sites[n % 5], 10 + n % 5] for n, row in enumerate(rows())]
    assert read(tmp_path, [[*HEADER, "Site", "Charger"], *body], site=wanted).site == site


@pytest.mark.parametrize("energy", [("Energy", "kWh"), ("kWh", ""), ("", "Energy (kWh)")])
def test_a_header_whose_groups_stand_above_its_names(tmp_path, energy):
    groups = ["Start", "", "End", "", energy[0]]
    names = ["Date", "Time", "Date", "Time", energy[1]]
    body = [[*start.split(), *end.split(), kwh] for start, end, kwh in rows()]
    assert_is_the_sample(read(tmp_path, [["Report"], groups, names, *body]))
