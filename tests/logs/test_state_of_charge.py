"""The optional columns of the battery's state of charge."""

import numpy as np
import pytest

from support.log_files import DATA, HEADER, assert_is_the_sample, needs_data, read, rows

NAN = float("nan")
FIRST = np.arange(36) / 100
LAST = 0.65 + np.arange(36) / 100


def log(header="Start SOC|End SOC", spell=lambda state: round(100 * state)):
    body = [[*row, spell(a), spell(b)] for row, a, b in zip(rows(), FIRST, LAST, strict=True)]
    return [[*HEADER, *header.split("|")], *reversed(body)]


def assert_states(sessions, first=FIRST, last=LAST):
    assert_is_the_sample(sessions)
    np.testing.assert_allclose(sessions.soc_start, first)
    np.testing.assert_allclose(sessions.soc_end, last)


@pytest.mark.parametrize(
    "header",
    [
        "SOC arrival|SOC departure",
        "startSoC|stopSoC",
        "soc_start|soc_end",
        "Initial state of charge (%)|Final state of charge (%)",
        "Battery level at start|Battery level at end",
        "Ladezustand Beginn|Ladezustand Ende",
        "État de charge début|État de charge fin",
    ],
)
@pytest.mark.parametrize(
    "spell",
    [
        lambda state: round(100 * state),
        lambda state: f"{state:.2f}",
        lambda state: f"{100 * state:.1f} %".replace(".", ","),
    ],
    ids=["percent", "fraction", "with a sign"],
)
def test_headers_and_scales(tmp_path, header, spell):
    assert_states(read(tmp_path, log(header, spell)))


def test_any_column_can_be_named_or_refused(tmp_path):
    assert_states(read(tmp_path, log("A|B"), columns={"soc_start": "A", "soc_end": "B"}))
    assert_states(read(tmp_path, log(), columns={"soc_start": "none"}), first=[NAN] * 36)


@pytest.mark.parametrize("header", ["A|B", "Start SOC (kWh)|Target end SOC"])
def test_a_log_without_them_reports_nothing_new(tmp_path, header):
    sessions = read(tmp_path, log(header))
    assert_states(sessions, [NAN] * 36, [NAN] * 36)
    assert not any("soc" in key for key in sessions.report.columns | sessions.report.choices)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["", "n/a"], [NAN, NAN]),
        (["error", 80], [NAN, 0.8]),
        ([-1, 255], [NAN, NAN]),
        ([0, 0], [NAN, NAN]),
        ([40, 0], [0.4, NAN]),
        ([80, 20], [NAN, NAN]),
    ],
)
def test_a_bad_cell_is_unknown_and_its_session_counts(tmp_path, cells, expected):
    table = log()
    table[1][3:] = cells
    assert_states(read(tmp_path, table), [*FIRST[:-1], expected[0]], [*LAST[:-1], expected[1]])


@pytest.mark.parametrize(
    "spell",
    [lambda s: 0, lambda s: "full", lambda s: 50 if round(100 * s) % 4 == 0 else 0.5],
    ids=["zeros", "words", "mixed scales"],
)
def test_a_bad_column_is_reported_and_refuses_nothing(tmp_path, spell):
    sessions = read(tmp_path, log(spell=spell))
    assert_states(sessions, [NAN] * 36, [NAN] * 36)
    assert sessions.report.choices["soc_end"].startswith("not read")


def test_two_likely_columns_are_both_left_unread(tmp_path):
    sessions = read(tmp_path, log("Start SOC|SOC on arrival"))
    assert_states(sessions, [NAN] * 36, [NAN] * 36)
    assert "--column soc_start=NAME" in sessions.report.choices["soc_start"]


@needs_data
def test_the_epfl_workbook(tmp_path):
    import pandas as pd

    path = DATA / "epfl-fast-charging.xlsx"
    sessions = read(tmp_path, path)
    frame = pd.read_excel(path, engine="openpyxl")
    assert np.sort(100 * sessions.soc_start) == pytest.approx(np.sort(frame["SOC arrival"]))
    assert np.sort(100 * sessions.soc_end) == pytest.approx(np.sort(frame["SOC departure"]))
