"""The options that subcommands share."""

import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ev_station_env import TASKS
from ev_station_env.errors import InputError
from ev_station_env.files import read_toml

if TYPE_CHECKING:
    from ev_station_env.scenario import Scenario

ScenarioOption = Annotated[
    str,
    typer.Option(
        "--scenario", metavar="NAME_OR_FILE", help=f"A scenario file, or one of {', '.join(TASKS)}."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. Repeatable."),
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, help="The number of local processes: by default one for each core."
    ),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
]
SeedOption = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, max=2**32 - 1, help="The random seed.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace existing results.")]
StepsOption = Annotated[
    int | None,
    typer.Option("--steps", metavar="N", help="Training steps: by default the recipe's."),
]
RecipeOption = Annotated[
    Path | None,
    typer.Option("--recipe", metavar="FILE", help="A TOML file that overrides the tuned recipe."),
]
HyperparameterOption = Annotated[
    list[str] | None,
    typer.Option("--hp", metavar="KEY=VALUE", help="Override one recipe setting. Repeatable."),
]

# Their values stay text, even where they look like a number.
_TEXT_KEYS = ("name", "currency", "log.site", "log.sheet")


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return float(text)  # TOML has no ".5".
    return text


def parse_pairs(pairs: Iterable[str] | None, flag: str) -> dict[str, Any]:
    """`KEY=VALUE` arguments as a mapping."""
    values = {}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        key = key.strip()
        text = text.strip()
        if not (key and equals):
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}")
        values[key] = text if key in _TEXT_KEYS else parse_value(text)
    return values


def load_scenario(source: str, settings: Iterable[str] | None, /, **varied: Any) -> "Scenario":
    """The lone station that `--scenario` and `--set` describe, with any `varied` keys on top."""
    station = load_any_scenario(source, settings, **varied)
    station.check_lone()
    return station


def load_any_scenario(source: str, settings: Iterable[str] | None, /, **varied: Any) -> "Scenario":
    """As `load_scenario`, but it may be a market of rivals."""
    from ev_station_env.scenario import Scenario

    overrides = parse_pairs(settings, "--set") | varied
    for key, value in overrides.items():
        if value == "none" and key not in _TEXT_KEYS:  # TOML has no way to unset a key.
            overrides[key] = None
    return Scenario.load(source, **overrides)


def recipe_overrides(
    file: Path | None, hyperparameters: Iterable[str] | None, steps: int | None
) -> dict[str, Any]:
    """What `--recipe`, then `--hp`, then `--steps` change in a recipe."""
    overrides = {} if file is None else read_toml(file)
    overrides |= parse_pairs(hyperparameters, "--hp")
    if steps is not None:
        overrides["steps"] = steps
    return overrides


def check_executor_choice(jobs: int | None, scheduler: str | None) -> None:
    """Refuse `--jobs` beside `--scheduler`."""
    if jobs and scheduler:
        raise InputError("--jobs counts local processes, and cannot take effect with --scheduler")
