"""The account of a reading: what was chosen, and which rows were left out and why."""

from dataclasses import dataclass, field

import numpy as np

from ev_station_env.arrays import Bools, Ints
from ev_station_env.errors import InputError


@dataclass
class Report:
    """How a file was read. Every data row is either used or counted once in `skipped`."""

    rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    """The header that plays each role."""
    choices: dict[str, str] = field(default_factory=dict)
    """The format, units, date order and clock."""
    skipped: dict[str, int] = field(default_factory=dict)
    skipped_rows: dict[str, list[int]] = field(default_factory=dict)
    """The first few row numbers for each reason."""
    notes: list[str] = field(default_factory=list)
    without_effect: dict[str, str] = field(default_factory=dict)
    """The user's options that cannot take effect on this file, each with the reason."""

    def skip(self, reason: str, row_numbers: Ints) -> None:
        """Count rows as left out."""
        if len(row_numbers):
            self.skipped[reason] = self.skipped.get(reason, 0) + len(row_numbers)
            self.skipped_rows.setdefault(reason, row_numbers[:5].tolist())

    def refuse_options_without_effect(self) -> None:
        """Stop a user who believes that an option changed the reading, where it did not."""
        if self.without_effect:
            option, reason = next(iter(self.without_effect.items()))
            raise InputError(f"{option} has no effect, as {reason}; leave it out")

    def skipped_summary(self) -> str:
        """The counts in one line."""
        return ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.items()) or "none"


class RowFilter:
    """The rows still in use. A row is reported under the first reason that removes it."""

    def __init__(self, row_numbers: Ints, report: Report) -> None:
        self.row_numbers = row_numbers
        self.report = report
        self.kept: Bools = np.ones(len(row_numbers), dtype=bool)

    def drop(self, reason: str, rows: Bools) -> None:
        """Leave out `rows`."""
        self.report.skip(reason, self.row_numbers[rows & self.kept])
        self.kept = self.kept & ~rows

    def is_widespread(self, faulty: Bools) -> bool:
        """Whether a fault is so common that the reading is at fault, not the rows."""
        count = int((faulty & self.kept).sum())
        total = int(self.kept.sum())
        return count > total / 2 or (count > 3 and count > total / 5)

    def first_kept(self, rows: Bools) -> int:
        """The index of the first of `rows` that is still in use."""
        return int(np.argmax(rows & self.kept))
