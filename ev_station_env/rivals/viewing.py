"""A market's stations, each drawn as a lone one is, side by side."""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ev_station_env.arrays import Array
from ev_station_env.env import EVStationEnv
from ev_station_env.kernel.market import NO_STATION
from ev_station_env.kernel.state import LEFT_ON_PRICE
from ev_station_env.rendering import Viewer
from ev_station_env.rendering.scene import CHOSE_A_RIVAL
from ev_station_env.rendering.window import Window
from ev_station_env.rivals.markets import Markets

_MOST_IN_ONE_ROW = 3  # More stations than this take two rows.
_GAP_PIXELS = 16  # A frame's sides stay multiples of this.
_TEXT_COLUMN_WIDTH = 82
_WHITE = 255


class MarketViewer:
    """Follows the first of some markets, as `Viewer` follows a station."""

    def __init__(self, markets: Markets, mode: str) -> None:
        fps = EVStationEnv.metadata["render_fps"]
        self._markets = markets
        self._as_text = mode == "ansi"
        self._window = Window(fps) if mode == "human" else None
        own_mode = "ansi" if self._as_text else "rgb_array"
        self._viewers = [Viewer(view.scenario, own_mode, fps) for view in markets.views]
        self._day = 0

    def reset(self) -> None:
        """Begin an episode."""
        for viewer in self._viewers:
            viewer.reset()
        self._move_on()

    def record(
        self, infos: Sequence[Mapping[str, Any]], rewards: Sequence[float], ended: bool
    ) -> None:
        """Add the step that the markets have just taken."""
        someone_sold = self._markets.chosen[0] != NO_STATION
        for place, viewer in enumerate(self._viewers):
            stations = self._markets.stations[place]
            outcome = int(stations.field("outcome")[0])
            if outcome == LEFT_ON_PRICE and someone_sold:
                outcome = CHOSE_A_RIVAL
            info = {**infos[place], "outcome": outcome}
            charge_min = float(stations.field("charge_min")[0])
            held_min = float(stations.field("leave_min")[0] - stations.field("start_min")[0])
            course = ((0.0, charge_min, held_min), (0.0, info["energy_kwh"], info["energy_kwh"]))
            viewer.record(
                info,
                rewards[place],
                charge_min,
                offered=True,  # The outcome says it all.
                ended=ended,
                course=course,
                day=self._day,
            )
        self._move_on()

    def _move_on(self) -> None:
        self._day = int(self._markets.stations[0].field("today")[0])
        if self._window is not None:
            self.render()

    def render(self) -> Array | str | None:
        """As `Viewer.render`."""
        if self._window is not None and self._window.dismissed:
            return None
        parts: list[Any] = [viewer.render() for viewer in self._viewers]
        in_row = len(parts) if len(parts) <= _MOST_IN_ONE_ROW else math.ceil(len(parts) / 2)
        rows = [parts[first : first + in_row] for first in range(0, len(parts), in_row)]
        if self._as_text:
            return "\n".join(_text_row(row) for row in rows)
        frame = np.vstack([_frame_row(row, in_row) for row in rows])
        if self._window is None:
            return frame
        self._window.show(frame)
        return None

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._window is not None:
            self._window.close()


def _text_row(texts: Sequence[str]) -> str:
    lines = zip_longest(*(text.splitlines() for text in texts), fillvalue="")
    padded = ("".join(part.ljust(_TEXT_COLUMN_WIDTH) for part in line) for line in lines)
    return "".join(line.rstrip() + "\n" for line in padded)


def _frame_row(frames: Sequence[Array], places: int) -> Array:
    height, width, colors = frames[0].shape
    across = width + _GAP_PIXELS
    row = np.full((height, places * across - _GAP_PIXELS, colors), _WHITE, np.uint8)
    for place, frame in enumerate(frames):
        row[:, place * across : place * across + width] = frame
    return row
