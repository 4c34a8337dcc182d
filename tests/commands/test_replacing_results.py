"""Results replace older ones all together or not at all, and a failure loses none of either."""

from pathlib import Path

import pytest

from ev_station_env import InputError, files

from support.windows import contents, open_in_excel

OLD = {"a.csv": b"old a", "b.csv": b"old b", "c.png": b"old c"}
NEW = {"a.csv": b"new a", "b.csv": b"new b"}


@pytest.fixture
def folder(tmp_path):
    for name, data in OLD.items():
        (tmp_path / name).write_bytes(data)
    return tmp_path


def write_new(folder, then=lambda: None):
    with files.replacing_results(folder, OLD) as staging:
        for name, data in NEW.items():
            files.write_bytes(staging / name, data)
        then()


def test_new_results_leave_no_old_one_and_touch_nothing_else(folder):
    (folder / "notes.txt").write_bytes(b"mine")
    write_new(folder)
    assert contents(folder) == NEW | {"notes.txt": b"mine"}
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize("name", OLD)
def test_a_file_in_use_keeps_both_sets_whole(folder, monkeypatch, name):
    open_in_excel(monkeypatch, name)
    with pytest.raises(OSError, match=f"{name}: .* Excel.* new ones are in .*new-results"):
        write_new(folder)
    assert contents(folder) == OLD
    assert contents(folder / "new-results") == NEW


def test_a_move_that_fails_halfway_is_undone(folder, monkeypatch):
    replace = Path.replace

    def fail_on_the_last(source, target):
        if source == folder / "new-results" / "b.csv":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail_on_the_last)
    with pytest.raises(files.FileInUseError, match=r"b\.csv"):
        write_new(folder)
    assert contents(folder) == OLD
    assert contents(folder / "new-results") == NEW


def test_results_that_were_cut_short_do_not_replace_whole_ones(folder):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="new-results"), pytest.raises(KeyboardInterrupt):
        write_new(folder, then=interrupt)
    assert contents(folder) == OLD
    assert contents(folder / "new-results") == NEW
    write_new(folder)
    assert contents(folder) == contents(folder / "new-results") == NEW


def test_files_in_two_folders_are_replaced_together(folder, monkeypatch):
    def write_both():
        with files.replacing_files([folder / "plots" / "fit.png", folder / "a.csv"]) as paths:
            for path in paths:
                files.write_bytes(path, b"new")

    with monkeypatch.context() as patch:
        open_in_excel(patch, "a.csv")
        with pytest.raises(files.FileInUseError):
            write_both()
    assert contents(folder / "plots") == {}
    write_both()
    assert contents(folder / "plots") == {"fit.png": b"new"}
    assert contents(folder)["a.csv"] == b"new"


def test_only_a_file_that_will_be_replaced_must_be_closed(folder, monkeypatch):
    open_in_excel(monkeypatch, "a.csv")
    files.claim_folder(folder, True, ["b.csv", "missing.csv"])
    for refused in (
        lambda: files.claim_folder(folder, True, OLD),
        lambda: files.claim_file(folder / "a.csv", True),
        lambda: files.write_text(folder / "a.csv", "new"),
    ):
        with pytest.raises(OSError, match=r"a\.csv: it is probably open in another program"):
            refused()
    assert contents(folder) == OLD


def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_replaced(folder, monkeypatch):
    def refuse_once(*_):
        monkeypatch.undo()
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "replace", refuse_once)
    files.write_bytes(folder / "a.csv", b"new")
    assert contents(folder)["a.csv"] == b"new"


def test_a_protected_folder_is_found_though_windows_calls_it_writable(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "touch", refuse)
    with pytest.raises(InputError, match=r"cannot write in .*: permission denied"):
        files.claim_folder(tmp_path / "results", False)
