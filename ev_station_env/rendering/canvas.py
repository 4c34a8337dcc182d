"""A few smooth shapes over Pillow, in the frame's own pixels."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ev_station_env.arrays import Array

INK, MUTED, FAINT, WASH, WHITE = "#1f2933", "#616e7c", "#d5dae0", "#f1f3f6", "#ffffff"

# Pillow does not smooth edges, so we draw this much larger and shrink.
_ZOOM = 2


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class Canvas:
    """A white image to draw on."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (width * _ZOOM, height * _ZOOM), WHITE)
        self._draw = ImageDraw.Draw(self._image)

    def box(self, box: Box, color: str, radius: float = 0) -> None:
        """A filled rectangle."""
        x, y, width, height = (round(each * _ZOOM) for each in box)
        if width > 0 and height > 0:
            # Pillow leaves a slit where two corners all but meet.
            corner = int(min(radius * _ZOOM, width / 2 - 2, height / 2 - 2))
            self._draw.rounded_rectangle(
                (x, y, x + width - 1, y + height - 1), max(corner, 0), color
            )

    def bar(self, box: Box, share: float, color: str, track: str, radius: float = 0) -> None:
        """A track, filled from the left."""
        self.box(box, track, radius)
        self.box(box._replace(width=box.width * share), color, radius)

    def text(
        self,
        at: tuple[float, float],
        text: str,
        size: int = 13,
        color: str = INK,
        align: str = "l",
        *,
        bold: bool = False,
        most: float = float("inf"),
    ) -> None:
        """One line, centred on `at` in height. It shrinks, then is cut, to a width of `most`."""
        smallest = 0.7 * size
        while _font(size, bold).getlength(text) > most * _ZOOM and len(text) > 1:
            if size > smallest:
                size -= 1
            else:
                text = text[:-2] + "…"
        self._draw.text((at[0] * _ZOOM, at[1] * _ZOOM), text, color, _font(size, bold), align + "m")

    def car(self, x: float, y: float, length: float, color: str) -> None:
        """A car from the side, facing left, centred on (x, y)."""
        unit = length / 20
        left, top = x - 10 * unit, y - 5 * unit

        def place(*points: tuple[float, float]) -> list[tuple[float, float]]:
            return [((left + a * unit) * _ZOOM, (top + b * unit) * _ZOOM) for a, b in points]

        self._draw.polygon(place((4, 4), (7.5, 0), (15.5, 0), (18.5, 4)), color)
        self._draw.polygon(place((6, 3.5), (8.1, 1), (11, 1), (11, 3.5)), WHITE)
        self._draw.polygon(place((12, 3.5), (12, 1), (15, 1), (16.8, 3.5)), WHITE)
        self.box(Box(left, top + 3.6 * unit, length, 4.6 * unit), color, 1.6 * unit)
        for wheel in (2.6, 13.4):
            self._draw.ellipse(place((wheel, 6), (wheel + 4, 10)), INK)

    def pixels(self) -> Array:
        """A new (height, width, 3) uint8 array."""
        return np.array(self._image.reduce(_ZOOM))


@cache
def _font(size: int, bold: bool) -> ImageFont.FreeTypeFont:
    # matplotlib's own font is on every install, and has the currency signs that Pillow's lacks.
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    file = Path(matplotlib.get_data_path(), "fonts", "ttf", name)
    return ImageFont.truetype(str(file), size * _ZOOM)
