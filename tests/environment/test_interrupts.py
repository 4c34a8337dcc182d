"""Ctrl-C during compiled code arrives as a `KeyboardInterrupt`, and as nothing else."""

import pkgutil
import sys
from importlib import import_module
from itertools import count
from typing import get_args, get_origin, get_type_hints

import gymnasium as gym
import numba.extending
import numpy as np

from baselines import Random

PACKAGES = ["ev_station_env", "baselines", "ev_station_advice"]
PLAIN_RESULTS = {type(None), bool, int, float, np.uint64}


def stops_at_call(work, number):
    """Interrupts the work as it enters its n-th Python function. False if it enters fewer."""
    calls = count()

    def interrupt(frame, event, argument):
        if event == "call" and next(calls) == number:
            raise KeyboardInterrupt

    earlier = sys.getprofile()
    sys.setprofile(interrupt)
    try:
        work()
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(earlier)
    return False


def test_a_policy_can_be_interrupted_anywhere():
    observation, _ = gym.make("EVStation-v0").reset(seed=0)
    policy = Random()
    policy.predict(observation)  # Compiles
    calls = 0
    while stops_at_call(lambda: policy.predict(observation), calls):
        calls += 1
    assert calls > 5


def compiled_for_python():
    """Every compiled function that Python can call."""
    for package in PACKAGES:
        for found in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            for value in vars(import_module(found.name)).values():
                if not numba.extending.is_jitted(value):
                    continue
                if not value.targetoptions.get("no_cpython_wrapper"):
                    yield value.py_func


def returns_plain_numbers(function):
    result = get_type_hints(function)["return"]
    parts = get_args(result) if get_origin(result) is tuple else [result]
    return PLAIN_RESULTS.issuperset(parts)


def test_compiled_code_returns_only_numbers_to_python():
    """`kernel/compiling.py` says why."""
    functions = set(compiled_for_python())
    assert "step_one" in {each.__name__ for each in functions}
    assert [each.__name__ for each in functions if not returns_plain_numbers(each)] == []
