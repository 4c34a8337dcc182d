"""The options that subcommands share."""

import tomllib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ev_station_env.errors import InputError

if TYPE_CHECKING:
    from ev_station_env.scenario import Scenario

ScenarioOption = Annotated[
    str,
    typer.Option("--scenario", metavar="NAME_OR_FILE", help="paper, hub, or a scenario file."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. Repeatable."),
]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, max=2**32 - 1, help="The random seed.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace existing results.")]

_TEXT_KEYS = ("name", "currency")


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # TOML has no ".5".
        except ValueError:
            return text


def parse_pairs(pairs: Iterable[str] | None, flag: str) -> dict[str, Any]:
    """`KEY=VALUE` arguments as a mapping."""
    values = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}")
        values[key] = text if key in _TEXT_KEYS else parse_value(text)
    return values


def load_scenario(source: str, settings: Iterable[str] | None) -> "Scenario":
    """The scenario that `--scenario` and `--set` describe."""
    from ev_station_env.scenario import Scenario

    return Scenario.load(source, **parse_pairs(settings, "--set"))
