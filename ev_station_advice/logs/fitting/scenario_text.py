"""A fitted scenario as a commented TOML file."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from ev_station_env.scenario import Scenario

# These come first, in this order. Any other plain key follows, unless it has its usual value.
_FIRST_KEYS = (
    "format",
    "name",
    "currency",
    "ports",
    "port_power_kw",
    "parking_spaces",
    "wait_penalty_per_min",
    "start",
    "hours",
    "arrival_scale",
    "flat_price",
    "price_min",
    "price_max",
)
_USUAL = {"wait_penalty_exponent": 1, "rejection_penalty": 0}
_TABLES = ("periods", "days", "drivers", "log")


def rounded(value: float) -> float:
    """Six digits: short enough to read, and far finer than any log can tell."""
    return float(f"{value:.6g}")


def all_rounded(value: Any) -> Any:
    """Lists and mappings at any depth, with every float `rounded`."""
    if isinstance(value, dict):
        return {key: all_rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [all_rounded(each) for each in value]
    return rounded(value) if isinstance(value, float) else value


def scenario_text(scenario: Scenario, preamble: Iterable[str], comments: Mapping[str, str]) -> str:
    """The file that `Scenario.load` reads back as `scenario`. `comments` are by key."""
    keys = scenario.to_dict()
    blocks = [
        _preamble(preamble),
        _plain_keys(keys, comments),
        _periods(keys["periods"], comments.get("periods", "")),
        *(["[[days]]", *_pairs(day)] for day in keys.get("days", ())),
        *_drivers(scenario, keys),
        *_log_tables(scenario),
    ]
    return "\n\n".join("\n".join(lines) for lines in blocks) + "\n"


def _preamble(paragraphs: Iterable[str]) -> list[str]:
    lines: list[str] = []
    for paragraph in paragraphs:
        if lines:
            lines.append("#")
        lines += _comment(paragraph)
    return lines


def _plain_keys(keys: Mapping[str, Any], comments: Mapping[str, str]) -> list[str]:
    first = [key for key in _FIRST_KEYS if key in keys]
    others = [key for key in keys if key not in _FIRST_KEYS and key not in _TABLES]
    unusual = [key for key in others if keys[key] != _USUAL.get(key)]
    lines = []
    for key in first + unusual:
        remark = f" # {comments[key]}" if comments.get(key) else ""
        lines.append(f"{key} = {_value(keys[key])}{remark}")
    return lines


def _periods(periods: list[Mapping[str, Any]], comment: str) -> list[str]:
    rows = [f"  {{ {', '.join(_pairs(period))} }}," for period in periods]
    return [*_comment(comment), "periods = [", *rows, "]"]


def _drivers(scenario: Scenario, keys: Mapping[str, Any]) -> list[list[str]]:
    energies_kwh = scenario.demand_kwh(keys["flat_price"])
    charges_min = scenario.charge_min(energies_kwh)
    tables = []
    classes = zip(keys["drivers"], energies_kwh, charges_min, strict=True)
    for driver, energy_kwh, charge_min in classes:
        remark = f"Buys {energy_kwh:.1f} kWh in {charge_min:.0f} min at today's price"
        tables.append([f"[[drivers]] # {remark}", *_pairs(driver)])
    return tables


def _log_tables(scenario: Scenario) -> list[list[str]]:
    if scenario.log is None:
        return []
    settings = scenario.log.model_dump(mode="json", exclude_defaults=True)
    columns = settings.pop("columns", {})
    tables = [["[log] # How evaluate --replay reads a log", *_pairs(settings)]]
    if columns:
        tables.append(["[log.columns]", *_pairs(columns)])
    return tables


def _comment(text: str) -> list[str]:
    shown = "".join(sign if sign.isprintable() else "?" for sign in text)
    return textwrap.wrap(
        shown, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
    )


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items()]


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        escaped = "".join(map(_escaped, value))
        return f'"{escaped}"'
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0")


def _escaped(sign: str) -> str:
    if sign in '"\\':
        return "\\" + sign
    return sign if sign.isprintable() else f"\\U{ord(sign):08X}"
