"""The entry point: finds the subcommands, and turns bad input into a message and exit code 2."""

import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from ev_station_cli import commands
from ev_station_cli.stopping import orderly_stop
from ev_station_cli.terminal import notice
from ev_station_env.errors import InputError


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("ev-station-env"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Pricing and admission at an EV charging station, scored against the optimum."""


def _app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        callback=_root,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for found in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{found.name}")
        app.command(found.name)(module.command)
    return app


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """A warning is for the user, who has no use for the file and line that it came from."""
    notice(f"notice: {message}")


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `ev-station`. Always ends in `SystemExit`."""
    with warnings.catch_warnings(), orderly_stop():
        warnings.showwarning = _show_warning
        try:
            app = _app()
            app(args=arguments, prog_name="ev-station")
        except (InputError, OSError) as error:
            notice(f"error: {error}")
            sys.exit(2)
        except KeyboardInterrupt:  # typer does the same, but only once a command has begun.
            sys.exit(130)
