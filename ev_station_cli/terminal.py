"""Results go to standard output, everything else to standard error, and text stays text."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _plain(text: str, stream: TextIO) -> str:
    """No escape sequence reaches the terminal, nor a character that it cannot encode."""
    encoding = stream.encoding or "utf-8"
    return _CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding)


def say(text: str = "") -> None:
    """Print a line of results."""
    print(_plain(text, sys.stdout))


def notice(text: str) -> None:
    """Print a line that is not a result."""
    print(_plain(text, sys.stderr), file=sys.stderr)


def print_json(content: object) -> None:
    """Print the one object of a `--json` run."""
    print(json.dumps(content, indent=2, allow_nan=False))


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table whose first `text_columns` are set left and the rest, its figures, right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        justify = "left" if index < text_columns else "right"
        table.add_column(_plain(column, sys.stdout), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(_plain(cell, sys.stdout) for cell in row))
    say(title)
    width = None if sys.stdout.isatty() else 200
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


@contextmanager
def progress_bar(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yields `advance(amount, note="")`. With no terminal, it prints a line now and then."""
    import time

    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )
    task = bar.add_task(_plain(label, sys.stderr), total=total, note="")
    printed = time.monotonic()

    def advance(amount: float, note: str = "") -> None:
        nonlocal printed
        bar.update(task, advance=amount, note=note)
        if bar.disable and time.monotonic() - printed > 10:
            printed = time.monotonic()
            notice(f"{label} {bar.tasks[0].percentage:3.0f}% {note}".rstrip())

    with bar:
        yield advance
