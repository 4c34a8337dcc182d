"""The same log, saved in each ordinary way, reads the same."""

import codecs
import csv
import gzip
import json
import zipfile

import pandas as pd
import pytest

from ev_station_advice.logs.tables import column, formats, workbook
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
    save_workbook,
)

PLAIN = as_csv([HEADER, *rows()])
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in rows(energy=float)]


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp1252",
        "mac_roman",
        "cp850",
    ],
)
def test_encodings(tmp_path, encoding):
    text = as_csv([["Début", "Fin", "Énergie (kWh)", "Lieu"], *([*r, "Café Süd"] for r in rows())])
    sessions = read(tmp_path, text.encode(encoding))
    assert_is_the_sample(sessions)
    assert sessions.site == "Café Süd"


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_separators_and_decimal_marks(tmp_path, separator, mark, quoting):
    body = rows(energy=lambda kwh: f"{kwh:.3f}".replace(".", mark))
    text = as_csv([["Start", "End", "Energy, net; kWh"], *body], separator, quoting=quoting)
    assert_is_the_sample(read(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        "Charging sessions: start, end and energy\nExported 2024-02-01,by site\n\n" + PLAIN,
        "Energy report,,\nStart date,2024-01-01,\nEnd date,2024-01-31,\n,,\n" + PLAIN,
        "sep=,\n" + PLAIN,
        "[Export]\n# A comment\n" + PLAIN,
        PLAIN.replace("\r\n", "\r"),
        PLAIN.replace("\r\n", "\n\n,,\n \n"),
        PLAIN.replace("\r\n", ",,\n"),
        PLAIN.replace(",", " , "),
        "," + PLAIN.replace("\r\n", "\n,"),
        PLAIN.replace("Energy (kWh)", "Energy\n,,kWh"),
        PLAIN.replace("Energy (kWh)", '"Energy\n(kWh)"'),
        PLAIN + "\x1a",
    ],
)
def test_layouts(tmp_path, text):
    assert_is_the_sample(read(tmp_path, text))


def test_totals_and_repeated_headers_are_reported(tmp_path):
    body = rows()
    text = [HEADER, *body[:9], HEADER, *body[9:], ["Total", "", sum(ENERGIES)]]
    sessions = read(tmp_path, text)
    assert_is_the_sample(sessions, {"repeated header": 1, "unreadable start": 1})
    assert sessions.report.skipped_rows == {"repeated header": [11], "unreadable start": [39]}


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        {"meta": {"count": 36}, "sites": [{"id": 1}], "result": {"records": RECORDS}},
        {"features": [{"type": "Feature", "properties": each} for each in RECORDS]},
        {f"s{n}": each for n, each in enumerate(RECORDS)},
        [{"page": 1, "items": RECORDS[:20]}, {"page": 2, "items": RECORDS[20:]}],
        [{"start": a, "end": b, "energy": {"value": e, "unit": "kWh"}} for a, b, e in rows()],
        [{**each, "periods": [{"a": 1}, {"a": 2}]} for each in RECORDS],
        [HEADER, *rows()],
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps(pd.DataFrame(RECORDS).to_dict("list")),
        *(
            pd.DataFrame(RECORDS).to_json(orient=way)
            for way in ("columns", "index", "split", "table")
        ),
    ],
    ids=lambda _: "",
)
def test_json_layouts(tmp_path, document):
    assert_is_the_sample(read(tmp_path, document, "log.json"))


def test_json_lists_of_several_sites_are_not_cut_to_one(tmp_path):
    document = {"North": RECORDS, "South": RECORDS[:5]}
    with pytest.raises(InputError, match=r"(?s)2 sites.*North"):
        read(tmp_path, document, "log.json")
    assert_is_the_sample(read(tmp_path, document, "log.json", site="north"), {"other site": 5})


def test_workbook_with_typed_cells(tmp_path):
    typed = [[a.date(), a.time(), s, e] for a, s, e in zip(STARTS, STAYS, ENERGIES, strict=True)]
    sheet = [[], ["Sessions"], [], ["Date", "Start time", "Duration", "kWh"], *typed]
    path = save_workbook(tmp_path, {"About": [["Site", "Total kWh"], ["A", 657]], "Log": sheet})
    assert_is_the_sample(read(tmp_path, path))


def test_workbook_rows_are_numbered_as_the_sheet_shows_them(tmp_path):
    sheet = [[], [], HEADER, [iso(STARTS[0]), iso(ENDS[0]), 0], *rows(lambda time: time, float)]
    sessions = read(tmp_path, save_workbook(tmp_path, {"Log": sheet}))
    assert_is_the_sample(sessions, {"zero energy": 1})
    assert sessions.report.skipped_rows == {"zero energy": [4]}


def test_several_sheets_need_a_choice(tmp_path):
    path = save_workbook(
        tmp_path, {"Early": [HEADER, *rows()[:20]], "Late": [HEADER, *rows()[20:]]}
    )
    with pytest.raises(InputError, match=r"'Early', 'Late'.*--sheet"):
        read(tmp_path, path)
    assert len(read(tmp_path, path, sheet="late")) == 16
    assert_is_the_sample(read(tmp_path, path, sheet="all"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (codecs.BOM_UTF8 + b"\r\n \r\n", "is empty"),
        ("Start,End,kWh\n", "no rows of data"),
        ("name,age\nx,3\n", "does not look like a charging log.*'name', 'age'.*--column start="),
        ("Some prose, and\nmore of it, about energy.\nThe end.\n", "charging log"),
        ("Time,Price (EUR/MWh)\n2024-01-01 01:00,80\n", "does not look like a charging log"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary data"),
        (gzip.compress(PLAIN.encode()), "compressed"),
        (b"PK\x03\x04 cut short", "not a readable workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", "not a readable workbook"),
        ("<!doctype html><table>", "HTML"),
        (json.dumps(RECORDS)[:-30], "line 1: it is not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("1," * 2**20, "first line is longer"),
        ("// A comment\n" + json.dumps(RECORDS), "line 1: it is not valid JSON"),
        ("[]", "no list of records"),
        (PLAIN.replace(",5.875", ',"5.875'), "line 3: a quotation mark is never closed"),
        (as_csv([HEADER]) + "\n".join(map(",".join, rows())).replace(".", ","), "decimal comma"),
        (("é,é,é\n" + PLAIN).encode() + b"\xe9", "line 39 is not UTF-8"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_no_log_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"log.csv: .*{cause}"):
        read(tmp_path, content)


def test_an_archive_is_no_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("log.csv", PLAIN)
    with pytest.raises(InputError, match="unpack it"):
        read(tmp_path, tmp_path / "log.zip")


def test_files_past_a_limit_are_refused(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(512 * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 512 MiB"):
        read(tmp_path, tmp_path / "huge.csv")
    with pytest.raises(InputError, match="limit of 2,000,000 rows"):
        read(tmp_path, PLAIN + "1\n" * 2_000_100)
    path = save_workbook(tmp_path, {"Log": [HEADER, *rows(), *[[]] * 2000, {16_000: "stray"}]})
    with pytest.raises(InputError, match="limit of 20,000,000 cells"):
        read(tmp_path, path)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more"):
        read(tmp_path, path)
    monkeypatch.setattr(formats, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read(tmp_path, RECORDS, "log.json")


def test_a_column_of_ever_new_cells_reads_like_any_other(monkeypatch):
    monkeypatch.setattr(column, "_MOST_SHARED", 3)
    builder = column.ColumnBuilder("id")
    cells = [*"abcdefgh", *"aabx"]
    for first in range(0, 12, 2):
        builder.extend(cells[first : first + 2])
    built = builder.build()
    assert [built.cell(row) for row in range(12)] == cells
