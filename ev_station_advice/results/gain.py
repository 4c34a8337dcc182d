"""A gain in cash, with the range that the assumptions leave it."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Gain:
    """The cash that a change adds to today's.

    Attributes:
        low: under the worst of the assumptions that were tried. That of a replay is lower still, by
            what the log's weeks leave in doubt.
        central: under the central ones.
        high: under the best, and likewise higher.
    """

    low: float
    central: float
    high: float

    @classmethod
    def spanning(cls, central: float, others: Iterable[float]) -> "Gain":
        """The central gain, between the least and the greatest of all."""
        gains = [central, *others]
        return cls(low=min(gains), central=central, high=max(gains))
