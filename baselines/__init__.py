"""Policies that do not learn, and the optimum that they are scored against."""

from importlib import import_module
from typing import Any

_HOMES = {
    "Flat": "flat",
    "Greedy": "greedy",
    "JoAP": "joap",
    "JoAPPrinted": "joap_printed",
    "JoAPTuned": "joap_tuned",
    "Optimal": "optimal",
    "Optimum": "optimum",
    "QBA": "qba",
    "Random": "random_policy",
    "Threshold": "threshold",
    "solve_optimum": "optimum",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
