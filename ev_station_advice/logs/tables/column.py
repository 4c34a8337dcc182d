"""One column of a table."""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ev_station_advice.logs.tables import workbook
from ev_station_advice.logs.tables.text import as_text, fold, is_missing
from ev_station_env.arrays import Bools, Ints

# Beyond this many distinct cells, a column of nearly all new cells stops looking for repeats.
_MOST_SHARED = 100_000
_MOST_KEPT_IN_A_PART = 10_000
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class Column:
    """A dictionary-encoded column: equal rows share their cell, so that it is parsed only once."""

    name: str
    cells: list[str | float]
    codes: NDArray[np.int32]
    """For each row, the index of its cell."""

    def map(self, parse: Callable[[str | float], Any], dtype: type) -> NDArray[Any]:
        """`parse` of each row's cell."""
        return np.array(list(map(parse, self.cells)), dtype=dtype)[self.codes]

    @cached_property
    def missing(self) -> Bools:
        """The rows with no value."""
        return self.map(is_missing, bool)

    def sample(self, size: int = 300) -> list[str | float]:
        """Values from all over the column."""
        cells = self.cells
        if len(cells) > 2 * size:
            # Equal steps could meet only the midnights of a column of hours.
            places = np.sort(np.arange(size) * _GOLDEN_RATIO % 1) * len(cells)
            cells = [cells[place] for place in places.astype(int).tolist()]
        return [cell for cell in cells if not is_missing(cell)]

    def take(self, rows: slice | Bools | Ints) -> "Column":
        """Some of the rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.name, [self.cells[code] for code in used], codes.astype(np.int32))

    def part(self, rows: Ints) -> "Column":
        """Some of the rows. Unless they are many, all cells stay, to show how they are written."""
        if len(self.cells) > _MOST_KEPT_IN_A_PART:
            return self.take(rows)
        return Column(self.name, self.cells, self.codes[rows])

    def cell(self, row: int) -> str | float:
        """One row's cell."""
        return self.cells[int(self.codes[row])]

    def texts(self, rows: Bools) -> list[str]:
        """The distinct cells of some rows, as text."""
        codes = np.unique(self.codes[rows])
        return list(dict.fromkeys(as_text(self.cells[code]) for code in codes))


def group_ids(*columns: Column | None) -> Ints:
    """For each row, a number for its combination of values, whatever their case.

    With no column at all, the result is a single 0, which broadcasts to every row.
    """
    combined = np.zeros(1, dtype=np.int64)
    for column in filter(None, columns):
        folded = np.array([fold(as_text(cell)) for cell in column.cells], dtype=object)
        codes, names = pd.factorize(folded)
        combined = combined * len(names) + codes[column.codes]
    return combined


def count_distinct(rows: Bools, *columns: Column) -> int:
    """The combinations of values among those of `rows` that have them all."""
    filled = rows & ~np.any([column.missing for column in columns], axis=0)
    return len(np.unique(group_ids(*columns)[filled]))


class ColumnBuilder:
    """Takes a column's raw cells, some rows at a time."""

    def __init__(self, name: str) -> None:
        self._name = name
        # A cell that is looked up for the first time gets the next code.
        self._index: dict[Any, int] = defaultdict(itertools.count().__next__)
        self._codes = array("i")
        self._unshared: list[Any] = []

    @property
    def distinct_cells(self) -> int:
        """How many different cells it has met, at the least."""
        return len(self._index)

    def extend(self, cells: list[Any]) -> None:
        """Add rows."""
        # Where nearly every cell is new, as with times, looking each up only costs time.
        if len(self._index) > max(_MOST_SHARED, 0.8 * len(self._codes)):
            self._unshared += cells
        else:
            self._codes.extend(map(self._index.__getitem__, cells))

    def build(self) -> Column:
        """The finished column."""
        raw_cells = itertools.chain(self._index, self._unshared)
        cells = list(map(workbook.plain, raw_cells))
        unshared_codes = np.arange(len(self._index), len(cells))
        codes = np.concatenate([self._codes, unshared_codes])
        return Column(self._name, cells, codes.astype(np.int32))
