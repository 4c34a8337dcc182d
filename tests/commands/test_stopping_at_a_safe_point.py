"""A stop waits for a point at which the command can clean up."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from ev_station_cli import main
from ev_station_cli.stopping import orderly_stop
from ev_station_cli.workers import worker_pools


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """The tests may run as a background job, which ignores it."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@contextmanager
def process_pool():
    with worker_pools() as new_pool:
        yield new_pool()


def send_as_a_thread_starts(monkeypatch, *numbers):
    start = threading.Thread.start

    def send_first(thread):
        monkeypatch.setattr(threading.Thread, "start", start)
        for number in numbers:
            signal.raise_signal(number)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", send_first)


def submit_and_wait(make_pool, submitted):
    with orderly_stop(), make_pool() as pool:
        submitted.append(pool.submit(int))
        for _ in range(2000):
            time.sleep(0.01)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("make_pool", [process_pool, ThreadPoolExecutor])
def test_a_stop_waits_until_a_worker_has_started(monkeypatch, make_pool, number):
    send_as_a_thread_starts(monkeypatch, number)
    submitted = []
    with pytest.raises(KeyboardInterrupt):
        submit_and_wait(make_pool, submitted)
    assert len(submitted) == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_does_not_wait(monkeypatch):
    send_as_a_thread_starts(monkeypatch, signal.SIGINT, signal.SIGINT)
    submitted = []
    with pytest.raises(KeyboardInterrupt):
        submit_and_wait(ThreadPoolExecutor, submitted)
    assert submitted == []


def test_a_background_job_still_ignores_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with orderly_stop():
        assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN


def test_a_stop_before_the_command_begins_gives_the_usual_exit_code(monkeypatch):
    monkeypatch.setattr(main, "_app", lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises((SystemExit, KeyboardInterrupt)) as ended:
        main.main(["solve"])
    assert (ended.type, ended.value.args) == (SystemExit, (130,))
