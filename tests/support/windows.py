"""Windows' ways, mocked, so that they are tested on every system."""

import threading
import traceback
from pathlib import Path


def open_in_excel(monkeypatch, name):
    """From now on, a file of this name can be neither renamed nor replaced."""
    replace = Path.replace

    def as_on_windows(source, target):
        for file in (source, Path(target)):
            if file.name == name and file.exists() and "new-results" not in file.parent.name:
                raise PermissionError(13, "Access is denied", str(file))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)


def press_ctrl_c_while_waiting(monkeypatch):
    """Ctrl-C comes as the main thread waits for a future, and is seen only when that wait ends."""
    wait = threading.Condition.wait

    def as_on_windows(condition, timeout=None):
        if not _main_thread_waits_for_a_future():
            return wait(condition, timeout)
        assert timeout is not None, "Windows would not interrupt this wait"
        assert timeout < 1
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Condition, "wait", as_on_windows)


def _main_thread_waits_for_a_future():
    if threading.current_thread() is not threading.main_thread():
        return False
    return any(
        Path(frame.filename).match("futures/_base.py") for frame in traceback.extract_stack()
    )


def contents(folder):
    """The bytes of each file in a folder."""
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
