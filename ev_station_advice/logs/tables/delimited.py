"""The rows of a CSV file, whatever its separator."""

import csv
import io
from collections.abc import Iterator

from ev_station_env.errors import InputError

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def rows(data: bytes, encoding: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the number of its first line."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding=encoding, newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 1
    unclosed = "line {}: a quotation mark is never closed, or a cell is longer than 128 KiB"
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise InputError(unclosed.format(line))
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(unclosed.format(line)) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a cell that spans lines holds other records, rather than a remark or an address."""
    for cell in row:
        for line in cell.splitlines()[1:]:
            is_as_wide = len(line.split(separator)) >= max(3, len(row) - 1)
            digits = sum(map(str.isdigit, line))
            if is_as_wide and digits >= 10:
                return True
    return False
