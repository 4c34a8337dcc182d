"""The commands under Windows' ways with Ctrl-C, open files, shells and consoles."""

import io
import json
import os
import shlex
import signal
import sys
import time
from concurrent.futures import Future

import pytest

from ev_station_cli import comparison, terminal
from ev_station_cli.main import _app, main
from ev_station_cli.stopping import orderly_stop
from ev_station_env import waiting

from support.windows import contents, open_in_excel, press_ctrl_c_while_waiting

SMALL = ["--set", "hours=2", "--set", "ports=2", "--episodes", 3]
SWEEP = ["sweep", "qba:price=9", *SMALL, "--seeds", 1, "--jobs", 1]


def test_futures_give_their_results_and_their_errors():
    done = Future()
    done.set_result(7)
    failed = Future()
    failed.set_exception(KeyError("lost"))
    assert waiting.result_of(done) == 7
    assert waiting.wait_for_any([done, Future()]) == {done}
    assert set(waiting.as_finished([done, failed])) == {done, failed}
    with pytest.raises(KeyError, match="lost"):
        waiting.result_of(failed)


@pytest.mark.parametrize(
    "wait", [waiting.result_of, lambda future: list(waiting.as_finished([future]))]
)
def test_ctrl_c_ends_a_wait_for_a_future(monkeypatch, wait):
    press_ctrl_c_while_waiting(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        wait(Future())


@pytest.mark.parametrize("command", [SWEEP, ["reproduce"]], ids=lambda words: words[0])
def test_ctrl_c_does_not_wait_for_a_worker(cli, monkeypatch, command):
    press_ctrl_c_while_waiting(monkeypatch)
    assert cli(*command, "--out", "out").code == 130


def test_a_dropped_ctrl_c_comes_again_without_a_hard_kill(monkeypatch):
    class Doomed:
        def __del__(self):
            raise KeyboardInterrupt

    def work():
        Doomed()
        for _ in range(2000):
            time.sleep(0.01)

    monkeypatch.delattr(signal, "pthread_kill", raising=False)
    monkeypatch.delattr(os, "kill")
    with pytest.raises(KeyboardInterrupt), orderly_stop():
        work()


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["evaluate", "qba:price=9", *SMALL], "cars.csv"),
        (["benchmark", "greedy", "--task", "paper"], "benchmark.csv"),
        (["reproduce"], "claims.csv"),
        (SWEEP, "summary.csv"),
        (["train", *SMALL], "results.csv"),
        (["advise", "hub"], "advice.html"),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else value,
)
def test_a_file_open_in_excel_is_found_before_the_work(cli, tmp_path, monkeypatch, command, name):
    (tmp_path / name).write_bytes(b"old")
    open_in_excel(monkeypatch, name)
    run = cli(*command, "--out", ".", "--overwrite")
    assert (run.code, run.out) == (2, "")
    assert f"cannot replace {name}: it is probably open in another program" in run.err
    assert [file.name for file in tmp_path.iterdir()] == [name]


@pytest.mark.long
def test_a_file_opened_during_the_work_loses_no_result(cli, tmp_path, monkeypatch):
    compare = comparison.compare

    def open_it_meanwhile(*arguments, **options):
        open_in_excel(monkeypatch, "periods.csv")
        return compare(*arguments, **options)

    evaluate = ["evaluate", "qba:price=9", *SMALL, "--out", "out", "--overwrite", "--json"]
    cli(*evaluate)
    old = contents(tmp_path / "out")
    monkeypatch.setattr(comparison, "compare", open_it_meanwhile)
    run = cli(*evaluate, "--seed", 1)
    assert run.code == 2
    assert "periods.csv" in run.err
    assert "new-results" in run.err
    assert contents(tmp_path / "out") == old
    new = contents(tmp_path / "out" / "new-results")
    assert new.keys() == old.keys()
    assert json.loads(new["results.json"]) == run.json()


def test_a_stopped_sweep_leaves_no_table_of_the_one_it_replaces(cli, tmp_path, monkeypatch):
    (tmp_path / "sweep.json").write_text('{"cells": ["another"]}', encoding="utf-8")
    (tmp_path / "sweep.csv").write_text("old", encoding="utf-8")
    press_ctrl_c_while_waiting(monkeypatch)
    assert cli(*SWEEP, "--out", ".", "--overwrite").code == 130
    assert [file.name for file in tmp_path.iterdir()] == ["sweep.json"]


@pytest.mark.parametrize(
    ("folder", "quoted"),
    [
        (r"C:\runs\ppo-seed0", r"C:\runs\ppo-seed0"),
        (r"C:\Users\Jo Doe\run", r'"C:\Users\Jo Doe\run"'),
        ("R&D(1);it's", '"R&D(1);it\'s"'),
        ("my runs\\", r'"my runs\\"'),
    ],
)
def test_a_hint_is_quoted_for_the_users_shell(monkeypatch, folder, quoted):
    monkeypatch.setattr(sys, "platform", "win32")
    assert terminal.command_line("ev-station", "--out", folder) == f"ev-station --out {quoted}"
    monkeypatch.setattr(sys, "platform", "darwin")
    assert shlex.split(terminal.command_line("ev-station", folder)) == ["ev-station", folder]


def redirect_output(monkeypatch, encoding):
    """Redirected output has the system's code page. Gives what reads it back."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


def test_a_code_page_spells_out_the_symbols_that_it_lacks(monkeypatch):
    printed = redirect_output(monkeypatch, "cp1252")
    terminal.print_table("Free τ", ["U(φ)"], [["≤ 5 ± 1 漢"]])
    for text in ("Free tau", "U(phi)", "<= 5 ± 1 ?"):
        assert text in printed()


@pytest.mark.parametrize("command", [each.name for each in _app().registered_commands])
def test_help_can_be_printed_in_any_code_page(monkeypatch, command):
    printed = redirect_output(monkeypatch, "cp1252")
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert command in printed()
    assert printed().isascii()
