"""The cache of machine code is never stale and never fatal, and the kernel runs without numba."""

import json
import os
import subprocess
import sys
from types import SimpleNamespace

import gymnasium as gym
import numba
import pytest

from baselines import Greedy
from ev_station_env import evaluate
from ev_station_env.kernel.code_cache import cache_on_disk
from ev_station_env.kernel.compiling import compiled

from support.playing import CONTINUOUS, episode
from support.scenarios import CHOOSY, MIXED, SHARED

HEAD = "from ev_station_env.kernel.compiling import inlined, nonallocating\n"
FILES = {
    "constants": "STEP = 1\n",
    "callee": HEAD + "from constants import STEP\n@inlined\ndef up(x):\n    return x + STEP\n",
    "caller": HEAD + "import callee\n@nonallocating\ndef twice(x):\n    return 2 * callee.up(x)\n",
}
STATIONS = {
    "paper's model": MIXED,
    "choice": CHOOSY,
    "power": SHARED,
    "store": SHARED | {"storage_kwh": 40, "storage_kw": 30},
}


def python(folder, program, **settings):
    done = subprocess.run(
        [sys.executable, "-B", "-W", "error", "-c", program],
        cwd=folder,
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def call(tmp_path):
    """Gives the result of a compiled call in a new process, and whether it came from the cache."""
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    program = "from caller import twice; print(twice(10), len(twice.stats.cache_hits))"

    def run(first=""):
        return python(tmp_path, f"{first}\n{program}", NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    return run


@pytest.mark.long
def test_an_edit_anywhere_below_a_function_compiles_it_again(call, tmp_path):
    assert (call(), call()) == ("22 0", "22 1")
    (tmp_path / "constants.py").write_text("STEP = 2\n")
    assert call() == "24 0"
    (tmp_path / "callee.py").write_text(FILES["callee"].replace("x + STEP", "x - STEP"))
    assert call() == "16 0"
    assert len(list(tmp_path.glob("cache/**/caller.*"))) == 1


@pytest.mark.long
def test_a_damaged_entry_is_compiled_again(call, tmp_path):
    call()
    for damage in (lambda data: b"", lambda data: data[:900] + b"?" * 99 + data[999:]):
        for file in tmp_path.glob("cache/**/*.nbc"):
            file.write_bytes(damage(file.read_bytes()))
        assert call() == "22 0"
    assert call() == "22 1"


@pytest.mark.long
def test_an_edit_to_a_plain_python_callee_compiles_its_caller_again(call, tmp_path):
    plain = "from numba.extending import register_jitable\n" + FILES["callee"]
    plain = plain.replace("@inlined", "@register_jitable")
    (tmp_path / "callee.py").write_text(plain)
    assert (call(), call()) == ("22 0", "22 1")
    (tmp_path / "constants.py").write_text("STEP = 2\n")
    assert call() == "24 0"
    (tmp_path / "callee.py").write_text(plain.replace("x + STEP", "x - STEP"))
    assert call() == "16 0"


@pytest.mark.long
def test_the_package_imports_and_compiles_without_numbas_cache_class(call):
    removal = "import numba.core.caching; del numba.core.caching.CompileResultCacheImpl"
    assert call() == "22 0"
    assert call(first=f"{removal}; import ev_station_env.env") == "22 0"


def double(x):
    return 2 * x


@pytest.fixture
def compile_afresh(tmp_path, monkeypatch):
    """Compiles `double` as a new process would. Gives its result, and whether it was cached."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def run():
        function = compiled()(double)
        return function(21), bool(function.stats.cache_hits)

    return run


def takes_other_arguments(new, arguments, and_more, of_them):
    raise AssertionError("the old arguments cannot reach this")


@pytest.mark.parametrize(
    "part",
    [
        "CompileResultCacheImpl",
        "CompileResultCacheImpl.rebuild",
        "CompileResultCacheImpl.reduce",
        "CompileResultCacheImpl.check_cachable",
    ],
)
def test_a_changed_cache_class_falls_back_to_compiling(compile_afresh, monkeypatch, part):
    monkeypatch.setattr(f"numba.core.caching.{part}", takes_other_arguments)
    assert compile_afresh() == (42, False)
    assert compile_afresh() == (42, False)


def test_an_unchanged_numba_uses_the_cache(compile_afresh):
    assert compile_afresh() == (42, False)
    assert compile_afresh() == (42, True)


def test_a_dispatcher_with_no_cache_is_left_alone():
    dispatcher = SimpleNamespace(py_func=double)
    cache_on_disk(dispatcher, {})
    assert vars(dispatcher) == {"py_func": double}


def test_a_dispatcher_that_asks_new_things_gets_its_own_caches_answers():
    own = SimpleNamespace(load_overload=lambda *_, **__: "a miss", new_method=lambda: "an answer")
    dispatcher = SimpleNamespace(py_func=double, _cache=own)
    cache_on_disk(dispatcher, {})
    assert dispatcher._cache is not own
    dispatcher._cache.save_overload("signature", "result", new_argument=1)
    assert dispatcher._cache.load_overload("signature", "context", new_argument=1) == "a miss"
    assert dispatcher._cache.new_method() == "an answer"


@pytest.mark.parametrize("keys", STATIONS.values(), ids=STATIONS)
@pytest.mark.long
def test_plain_python_plays_the_same_days(tmp_path, keys):
    program = f"""
import json, gymnasium as gym
from support.playing import episode
from baselines import Greedy
from ev_station_env import evaluate
steps = episode(gym.make({CONTINUOUS!r}, scenario={keys!r}), 1)
print(json.dumps([steps, evaluate(Greedy({keys!r}, price=0.6), episodes=2).profit_per_hour]))
"""
    path = os.pathsep.join(sys.path)
    steps, profit = json.loads(python(tmp_path, program, NUMBA_DISABLE_JIT="1", PYTHONPATH=path))
    for found, wanted in zip(steps, episode(gym.make(CONTINUOUS, scenario=keys), 1), strict=True):
        assert found.pop("observation") == pytest.approx(wanted.pop("observation"))
        assert found.pop("action") == wanted.pop("action")
        assert found == pytest.approx(wanted)
    assert profit == pytest.approx(evaluate(Greedy(keys, price=0.6), episodes=2).profit_per_hour)
