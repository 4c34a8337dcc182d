"""The rival stations of a market, and what a market may hold."""

from collections.abc import Container, Sequence
from typing import Annotated

from pydantic import Field
from pydantic.dataclasses import dataclass

from ev_station_env.scenario.drivers import Driver
from ev_station_env.scenario.keys import POWER_KEYS, PRICE_KEYS
from ev_station_env.scenario.validation import CONFIG, Label, Number, Positive, Whole

MAX_PORTS = 1_000
MAX_SPACES = 20_000
MOST_STATIONS = 8
DISTINCTNESS = 0.5
# The choice among stations is a formula in the walk-away price, and would ignore these.
_OTHER_PRICE_KEYS = [key for key in PRICE_KEYS if key != "walk_away_price"]
_NOT_WITH_RIVALS = (*POWER_KEYS, *_OTHER_PRICE_KEYS, "walk_away_known", "rejection_penalty")

Ports = Annotated[Whole, Field(ge=1, le=MAX_PORTS)]
Spaces = Annotated[Whole, Field(ge=1, le=MAX_SPACES)]


@dataclass(frozen=True, kw_only=True, config=CONFIG)
class Station:
    """One of several rivals. What it leaves out comes from the scenario.

    `appeal` multiplies the drivers' walk-away price here, as a better place would.
    """

    name: Label
    ports: Ports | None = None
    port_power_kw: Positive | None = None
    parking_spaces: Spaces | None = None
    appeal: Annotated[Number, Field(ge=0.001, le=1000)] = 1.0


def check_list(stations: Sequence[Station]) -> None:
    """Refuse too few or too many stations, and a name that two of them have."""
    if stations and not 2 <= len(stations) <= MOST_STATIONS:
        raise ValueError(
            f"must hold from 2 to {MOST_STATIONS} rivals, not {len(stations)}; "
            "a lone station leaves this key out"
        )
    names = [station.name for station in stations]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"has two with the name {name!r}")


def check_market(keys_in_use: Container[str], drivers: Sequence[Driver]) -> None:
    """Refuse what the drivers' choice among rivals does not cover."""
    refused = [key for key in _NOT_WITH_RIVALS if key in keys_in_use]
    if refused:
        raise ValueError(f"a market of rival stations cannot have {' or '.join(refused)}")
    for number, driver in enumerate(drivers):
        if driver.walk_away_price is None:
            raise ValueError(
                f"drivers.{number} has no walk_away_price, by which drivers choose among stations"
            )
