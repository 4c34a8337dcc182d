"""From a name, a file or a mapping to a scenario's raw keys, and overrides on them."""

import dataclasses
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ev_station_env.errors import InputError, suggest
from ev_station_env.files import read_toml
from ev_station_env.scenario.days import PERIOD_LISTS
from ev_station_env.scenario.validation import as_clock

_BUILT_IN = Path(__file__).parent / "built_in"


def built_in_names() -> list[str]:
    """The scenarios that ship with the package."""
    return sorted(file.stem for file in _BUILT_IN.glob("*.toml"))


def read(source: object) -> tuple[dict[str, Any], str]:
    """A private copy of the source's keys, and what to call the source in a message."""
    if isinstance(source, Mapping):
        return _copy(source), "scenario"
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"scenario must be a name, a path, a mapping or a Scenario, not {source!r:.60}"
        )
    names = built_in_names()
    if isinstance(source, str) and source in names:
        return read_toml(_BUILT_IN / f"{source}.toml"), f"scenario {source}"
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's own raises on "~name")
    if not path.suffix and not path.exists():
        raise InputError(
            f"scenario {str(source)!r} is not built in, and there is no such file: "
            + suggest(str(source), names)
        )
    return {"name": path.stem[:200], **read_toml(path)}, str(path)


def refuse_own_behaviour(table: object) -> None:
    """Only a table's keys reach the simulator, so a subclass's own methods would be lost."""
    kinds = type(table).__mro__
    ours = [kind for kind in kinds if kind.__module__.startswith(f"{__package__}.")]
    if not ours:
        return
    keys = {field.name for field in dataclasses.fields(ours[0])}
    behaviour = {name for name in vars(ours[0]) if not name.startswith("_")} - keys
    replaced = {name for kind in kinds[: kinds.index(ours[0])] for name in vars(kind)} & behaviour
    if replaced:
        raise InputError(
            f"{type(table).__name__} replaces {', '.join(sorted(replaced))} of "
            f"{ours[0].__name__}, which cannot take effect: the compiled simulator reads only a "
            "scenario's keys. Give a behaviour of your own as a curve: see ev_station_env.curve"
        )


def _copy(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        refuse_own_behaviour(value)
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _copy(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_copy(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


def override(content: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """Set each key in place. A dotted key names one table of a list by number, or all of them."""
    if "periods" in overrides and "days" not in overrides:
        _follow_periods(content, _copy(overrides["periods"]))
    for key, value in overrides.items():
        _assign(content, key.split("."), _copy(value), key)


def _follow_periods(content: dict[str, Any], periods: Any) -> None:
    """Where the same periods are given in another order, the days' lists move with them."""
    with suppress(TypeError, KeyError, ValueError):  # Validation names whatever is malformed.
        old_starts = [as_clock(period["start"]) for period in content["periods"]]
        new_starts = [as_clock(period["start"]) for period in periods]
        if sorted(old_starts) != sorted(new_starts):
            return
        order = [old_starts.index(start) for start in new_starts]
        for day in content["days"]:
            for key in PERIOD_LISTS:
                if key in day and len(day[key] or ()) == len(order):
                    day[key] = [day[key][index] for index in order]


def _assign(target: Any, path: list[str], value: Any, key: str) -> None:
    head, *rest = path
    if isinstance(target, list) and not head.isdecimal():
        if not target:
            raise InputError(f"cannot set {key}: the list is empty")
        for table in target:
            _assign(table, path, value, key)
    elif isinstance(target, list):
        if int(head) >= len(target):
            raise InputError(f"cannot set {key}: the list has {len(target)}, numbered from 0")
        if rest:
            _assign(target[int(head)], rest, value, key)
        else:
            target[int(head)] = value
    elif not isinstance(target, dict):
        raise InputError(f"cannot set {key}: {head!r} is not a key of a table")
    elif rest:
        _assign(
            target.setdefault(head, [] if head in ("days", "stations") else {}), rest, value, key
        )
    else:
        target[head] = value
