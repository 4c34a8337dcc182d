"""Showing a single environment: as an image, as text, or in a window."""

from ev_station_env.rendering.viewer import Viewer

__all__ = ["Viewer"]
