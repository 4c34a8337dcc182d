"""One look for every figure, with no pyplot and no change to the caller's matplotlib settings.

    @styled()
    def draw(names) -> Figure:
        figure, grid = subplots(1, 2, size=(9, 3))
        grid[0, 0].plot(x, y, color=policy_color(names[0]), label=label(names[0]))
        return figure

    save_figure(draw(names), "plot.png")

Nothing is parsed as mathtext, so "$" needs no escape, and a logarithmic axis needs `plain_log`.
"""

import io
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ev_station_env.arrays import Array
from ev_station_env.files import PathLike, write_bytes

INK = "#1f2933"
MUTED = "#616e7c"
GREY = "#9aa5b1"
FAINT = "#e4e7eb"
# Okabe and Ito's palette, which stays apart under the common kinds of colour blindness.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
SKY = "#56b4e9"
PINK = "#cc79a7"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PINK)

_POLICY_COLORS = {
    "optimal": INK,
    "live": "#6a3d9a",
    "staircase": "#117733",
    "pace": "#661100",
    "threshold": GREEN,
    "joap": BLUE,
    "joap-tuned": SKY,
    "joap-printed": "#332288",
    "qba": ORANGE,
    "greedy": PINK,
    "flat": "#999933",
    "one-price": "#997700",
    "random": GREY,
    "agent": RED,
    "ppo": "#882255",
    "ppo-memory": "#ee8866",
    "dqn": "#44aa99",
    "sac": "#aa4499",
}
# From Paul Tol's schemes, for names that we do not know.
_SPARE_COLORS = ("#ccbb44", "#66ccee", "#6699cc", "#ee3377", "#004488", "#994455", "#ee99aa")

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 10,
    "figure.dpi": 144,
    "figure.titlesize": 11,
    "figure.labelsize": 10,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


@contextmanager
def styled() -> Iterator[None]:
    """Our style, for a block or, as a decorator, for a function that builds a figure."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes; the tables beside it have it.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def subplots(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (9, 3.6), **options: Any
) -> tuple[Figure, Array]:
    """A figure of `size` inches and its (rows, columns) axes. Call it under `styled`."""
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def policy_color(name: str) -> str:
    """The colour of a policy: the same in every figure and every run."""
    if name in _POLICY_COLORS:
        return _POLICY_COLORS[name]
    checksum = zlib.crc32(name.encode(errors="replace"))  # Unlike `hash`, the same in every run
    return _SPARE_COLORS[checksum % len(_SPARE_COLORS)]


def policy_colors(names: Iterable[str]) -> dict[str, str]:
    """`policy_color` for each name, but unknown names share no colour while any is free."""
    colors: dict[str, str] = {}
    for name in sorted(names):
        taken = list(colors.values())
        by_preference = (policy_color(name), *_SPARE_COLORS)
        colors[name] = min(by_preference, key=taken.count)  # The first of the least used
    return colors


def label(text: str, most: int = 28) -> str:
    """A user's text on one line of at most `most` characters, cut in the middle."""
    line = "".join(each if each.isprintable() else " " for each in text)
    if len(line) > most:
        head = line[: most // 2]
        tail_length = most - len(head) - 1
        line = f"{head}…{line[len(line) - tail_length :]}"
    # A legend leaves out a label that starts with an underscore.
    return "\N{ZERO WIDTH SPACE}" + line if line.startswith("_") else line


def plain_log(axis: Axis) -> None:
    """Label a logarithmic axis in plain numbers, as its usual labels are mathtext."""
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def to_png(figure: Figure) -> bytes:
    """The figure as a PNG file's bytes."""
    stream = io.BytesIO()
    with styled():  # Ticks are made only now.
        figure.savefig(stream, format="png", metadata={"Software": None})
    return stream.getvalue()


def save_figure(figure: Figure, path: PathLike) -> bytes:
    """Write a PNG atomically. Gives its bytes, so that a page need not draw it again."""
    png = to_png(figure)
    write_bytes(path, png)
    return png
