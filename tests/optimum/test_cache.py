import numpy as np
import pytest

from baselines import cache
from ev_station_env import Scenario


@pytest.fixture
def fetch(tmp_path, monkeypatch, paper):
    """Gives how many times the computation has run."""
    monkeypatch.setenv("EV_STATION_CACHE", str(tmp_path))
    runs = []

    def compute():
        runs.append(1)
        return {"values": np.arange(1000.0)}

    def run(what="solver 1", scenario=paper):
        assert cache.cached(what, scenario, compute)["values"].tolist() == list(range(1000))
        return len(runs)

    return run


def test_the_key_is_the_scenario_and_the_version(fetch):
    assert [fetch(), fetch(), fetch(scenario=Scenario.load(name="renamed"))] == [1, 1, 1]
    assert fetch("solver 2") == 2
    assert fetch(scenario=Scenario.load(ports=5)) == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:4000] + bytes([data[4000] ^ 1]) + data[4001:],
    ],
)
def test_a_damaged_file_is_rebuilt(fetch, tmp_path, damage):
    fetch()
    (file,) = tmp_path.rglob("*.npz")
    file.write_bytes(damage(file.read_bytes()))
    assert [fetch(), fetch()] == [2, 2]


def test_a_cache_that_cannot_be_written_only_costs_time(fetch, tmp_path):
    (tmp_path / "solutions").write_text("a file in the folder's place")
    assert [fetch(), fetch()] == [1, 2]


def test_the_cache_keeps_to_its_size(fetch, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_CACHE_BYTES", 20_000)
    for version in range(5):
        fetch(f"solver {version}")
    assert len(list(tmp_path.rglob("*.npz"))) == 2
