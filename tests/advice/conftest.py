from contextlib import nullcontext

import pytest

from baselines import Optimum


@pytest.fixture
def few_cars(monkeypatch):
    """For tests in which the figures need not be precise."""
    monkeypatch.setattr("ev_station_advice.cash.CARS", 200_000)


@pytest.fixture
def quick_study(few_cars, monkeypatch):
    """A rough fit, in one process, without the slow checks that change no advice."""
    unknown = Optimum(profit_per_hour=0, kind="upper_bound", error_per_hour=0, floor_per_hour=0)
    monkeypatch.setattr("ev_station_advice.optimum.rough_optimum", lambda scenario: unknown)
    monkeypatch.setattr("ev_station_advice.study.hold_out", lambda calibration: None)
    monkeypatch.setattr("ev_station_advice.logs.fitting.demand._CARS", 40_000)
    monkeypatch.setattr("ev_station_cli.workers.worker_pools", lambda: nullcontext(lambda: None))
