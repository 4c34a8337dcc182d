import json
import os
import random
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from ev_station_cli.main import main
from ev_station_env import Scenario

# Tests run side by side, and spare threads of torch and BLAS would only spin on each other's cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Tests share solutions with each other, and never with the user."""
    root = tmp_path_factory.getbasetemp()
    shared = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EV_STATION_CACHE", str(shared / "cache"))
        patch.setenv("SDL_VIDEODRIVER", "dummy")
        yield


@pytest.fixture(autouse=True)
def _same_luck_on_every_run(request):
    """What a test leaves unseeded is drawn from its name, so that chance cannot fail it."""
    luck = random.Random(request.node.name)
    random.seed(luck.getrandbits(32))
    np.random.seed(luck.getrandbits(32))  # noqa: NPY002
    torch_seed = luck.getrandbits(32)  # Drawn in any case, or later draws would depend on imports.
    if "torch" in sys.modules:  # It is slow to import, and most tests do without it.
        sys.modules["torch"].manual_seed(torch_seed)
    with pytest.MonkeyPatch.context() as patch:
        # NumPy takes the seed of each unseeded generator from this function.
        patch.setattr("numpy.random.bit_generator.randbits", luck.getrandbits)
        yield


@pytest.fixture(scope="session")
def paper():
    return Scenario.load("paper")


@pytest.fixture
def rough_tuning(monkeypatch):
    """For a test on a scenario of its own, whose rules need not be the best."""
    monkeypatch.setattr("baselines.tuning.search.CARS_IN_TRIAL", 15_000)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `ev-station` in a scratch folder. Gives `.code`, `.out`, `.err` and `.json()`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err, json=lambda: json.loads(out))

    return run
