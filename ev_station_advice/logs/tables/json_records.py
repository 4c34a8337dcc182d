"""The rows of a JSON file: records or lists at any depth, JSON Lines, or the layouts of pandas."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ev_station_advice.logs.tables import vocabulary as terms
from ev_station_env.errors import InputError

MAX_BYTES = 256 * 2**20
_MAX_DEPTH = 6
_MAX_KEYS = 2000
# How many records of a list are looked at to judge it.
_SAMPLE = 20
_BETWEEN_VALUES = re.compile(r"[\s,\ufeff]*")
_CLOCK_OR_UNIX_TIME = re.compile(r"\d:\d\d|^1\d{9}")
# Keys beside a list of records that hold for each of them.
_SHARED_KEY = re.compile(r"units?|currency|time_?zone", re.IGNORECASE)
# OCPI 2.1.1 names a session's charger and connector in lists of one, and 2.3 its VAT.
_LISTS_OF_ONE = ("evses", "connectors", "taxes")

HeaderTest = Callable[[list[str]], bool]
Record = dict[str, Any]
"""A JSON object, whose keys are the file's own."""


def looks_like_json(head: str) -> bool:
    """Whether a file opens as JSON does. A CSV title may open with a bracket too."""
    # JSON under a comment still counts, so that the parser names that fault.
    head = re.sub(r"^(//|/\*|```).*", "", head)
    return bool(re.match(r'[\s\ufeff]*(\{\s*["}]|\[\s*[{\[\]"]|[\[{]\s*$)', head))


def parse(text: str) -> Any:
    """The file's one value, or a list where it holds one value a line."""
    decoder = json.JSONDecoder()
    values: list[Any] = []
    position = _next_value_at(text, 0)
    try:
        while position < len(text):
            value, end = decoder.raw_decode(text, position)
            values.append(_with_interned_keys(value) if values else value)
            position = _next_value_at(text, end)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: it is not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError("it is not usable JSON: nested too deeply, or a huge number") from None
    return values[0] if len(values) == 1 else values


def _next_value_at(text: str, position: int) -> int:
    gap = _BETWEEN_VALUES.match(text, position)
    return gap.end() if gap else position


def _with_interned_keys(value: Any) -> Any:
    """Each line is decoded apart, and would otherwise keep its own copy of every key."""
    if isinstance(value, dict):
        return dict(zip(map(sys.intern, value), value.values(), strict=True))
    return value


def rows(document: Any, is_session: HeaderTest | None) -> Iterator[tuple[int, list[object]]]:
    """A header and then each record, numbered from 1.

    The records are the innermost that have times, unless keys further out pass `is_session`.
    """
    if _is_split_layout(document):
        document = [document["columns"], *document["data"]]
    if _is_list_of_lists(document) and not _are_timed_rows(document):
        for number, row in enumerate(document):
            yield number, list(map(_scalar, row))
        return
    records = _records(document, _MAX_DEPTH, is_session or (lambda _: False))
    if not records:
        raise InputError("it holds no list of records")
    # In place, so that a long file is not held twice.
    for index, record in enumerate(records):
        records[index] = _flattened(record, _MAX_DEPTH)
    header = _keys_of(records)
    if len(header) > _MAX_KEYS:
        raise InputError("its records do not share their keys, so they form no table")
    yield 0, list(header)
    for number, record in enumerate(records, 1):
        yield number, list(map(record.get, header))


def _is_split_layout(node: Any) -> bool:
    """pandas' layout {"columns": [...], "data": [[...], ...]}."""
    if not isinstance(node, dict):
        return False
    return isinstance(node.get("columns"), list) and isinstance(node.get("data"), list)


def _is_list_of_lists(node: Any) -> bool:
    if not isinstance(node, list) or not node:
        return False
    return all(isinstance(item, list) for item in node)


def _records(node: Any, depth: int, is_session: HeaderTest) -> list[Record]:
    """The longest run of records under `node`, at most `depth` levels down."""
    if depth == 0 or not node:
        return []
    if _is_list_of_lists(node):
        return _records_of_rows(node, names=None)
    if isinstance(node, list):
        objects = [item for item in node if isinstance(item, dict)]
        return _records_in_groups(objects, depth, is_session) or objects
    if not isinstance(node, dict):
        return []
    if all(isinstance(child, dict) and _are_scalars(child.values()) for child in node.values()):
        return _records_of_flat_objects(node)
    if len(node) > 1 and _are_scalars(node.values()) and all(map(_is_time, node)):
        return _records_of_rows([list(pair) for pair in node.items()], names=None)
    return _records_in_object(node, depth, is_session)


def _are_timed_rows(rows: list[list[Any]]) -> bool:
    """Whether lists such as ["2025-01-01T00:00Z", 50] are data from the first one on."""
    first = rows[0]
    times = sum(map(_is_time, first))
    return 1 <= times <= 2 and len(first) > times and _is_time(first[0])


def _records_of_rows(rows: list[list[Any]], names: list[str] | None) -> list[Record]:
    """Records from lists of cells, under `names`, or else their first list, or else by content."""
    if names is None and _are_timed_rows(rows):
        has_end = _is_time(rows[0][1])
        names = ["start", "end"] if has_end else ["time"]
        values = len(rows[0]) - len(names)
        names += ["value"] if values == 1 else [f"value {place + 1}" for place in range(values)]
    elif names is None:
        if not all(isinstance(cell, str) for cell in rows[0]):
            return []
        names, *rows = rows
    return [dict(zip(names, row, strict=False)) for row in rows]


def _names_beside(node: Record, rows: list[list[Any]]) -> list[str] | None:
    """A list of texts in `node` that names the cells of its `rows`, as under "columns"."""
    for child in node.values():
        is_as_wide = isinstance(child, list) and len(child) == len(rows[0])
        if is_as_wide and all(isinstance(cell, str) for cell in child):
            return list(child)
    return None


def _records_of_flat_objects(node: dict[str, Record]) -> list[Record]:
    """Each object is a record or, if its keys are row numbers as pandas writes them, a column."""
    objects = list(node.values())
    keys = _keys_of(objects)
    if not all(key.isdecimal() for key in keys):
        return objects
    return [{name: column.get(key) for name, column in node.items()} for key in keys]


def _records_in_object(node: Record, depth: int, is_session: HeaderTest) -> list[Record]:
    """The records under one of an object's keys, or under several, or else the object itself."""
    under_key = {}
    for key, child in node.items():
        if _is_list_of_lists(child):
            under_key[key] = _records_of_rows(child, _names_beside(node, child))
        else:
            under_key[key] = _records(child, depth - 1, is_session)
    candidates = [*under_key.values(), _records_of_parallel_lists(node)]
    best = max(candidates, key=lambda records: (_are_sessions(records, is_session), len(records)))
    holds_sessions = len(best) > 1 and _are_sessions(best, is_session)
    if not holds_sessions and _have_times([node]) and is_session(list(node)):
        return [node]

    alike = {
        key: records
        for key, records in under_key.items()
        if records and records[0].keys() == best[0].keys()
    }
    if len(alike) > 1:
        keys_are_session_ids = len(best) == 1 and _are_sessions(best, is_session)
        if keys_are_session_ids:
            return [records[0] for records in alike.values()]
        # There is one list for each site or zone, so the key becomes a column.
        return [{"site": key, **record} for key, records in alike.items() for record in records]

    _copy_shared_keys(node, best)
    is_whole_document = depth == _MAX_DEPTH
    if not best and is_whole_document:
        return [node]
    return best


def _records_of_parallel_lists(node: Record) -> list[Record]:
    """The rows of an object such as {"time": [...], "price": [...]}."""
    columns = {
        key: child
        for key, child in node.items()
        if isinstance(child, list) and child and _are_scalars(child)
    }
    lengths = set(map(len, columns.values()))
    if len(columns) < 2 or len(lengths) > 1:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _copy_shared_keys(node: Record, records: list[Record]) -> None:
    for key, value in node.items():
        if isinstance(value, str) and _SHARED_KEY.fullmatch(key):
            for record in records:
                record.setdefault(key, value)


def _records_in_groups(groups: list[Record], depth: int, is_session: HeaderTest) -> list[Record]:
    """The records inside groups such as sites, pages or days, each with its group's own fields.

    Empty if these objects are themselves the records.
    """
    groups_have_times = _have_times(groups)
    if groups_have_times and _are_sessions(groups, is_session):
        return []
    inner = [_records(group, depth - 1, is_session) for group in groups[:_SAMPLE]]
    longest = max(inner, key=len, default=[])
    if len(longest) < 2 or (groups_have_times and not _have_times(longest)):
        return []
    amounts = [kind for kind in (terms.PRICE, terms.ENERGY) if any(map(kind, longest[0]))]

    def is_inherited(key: str, value: object) -> bool:
        """A group's total, mean or time of issue must not compete with a record's own value."""
        if isinstance(value, list | dict):
            return False
        if groups_have_times and _is_time(value):
            return False
        is_summary = isinstance(value, int | float) and any(kind(key) for kind in amounts)
        return not is_summary

    merged = []
    for group in groups:
        inherited = {key: value for key, value in group.items() if is_inherited(key, value)}
        merged += [inherited | record for record in _records(group, depth - 1, is_session)]
    return merged


def _is_time(value: object) -> bool:
    return bool(_CLOCK_OR_UNIX_TIME.search(str(_scalar(value))))


def _have_times(records: list[Record]) -> bool:
    return any(_is_time(value) for record in records[:_SAMPLE] for value in record.values())


def _are_sessions(records: list[Record], is_session: HeaderTest) -> bool:
    sample = [_flattened(record, _MAX_DEPTH) for record in records[:_SAMPLE]]
    return is_session(_keys_of(sample))


def _keys_of(records: list[Record]) -> list[str]:
    """Every key, in the order in which they first appear."""
    return list({key: None for record in records for key in record})


def _are_scalars(values: Iterable[object]) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _flattened(record: Record, depth: int) -> Record:
    """A record with its nested objects spread into dotted keys, and without its lists."""
    value_types = map(type, record.values())
    if {dict, list}.isdisjoint(value_types):
        return record
    flat = {}
    for key, value in record.items():
        if key in _LISTS_OF_ONE and isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, dict) and depth:
            for inner_key, cell in _flattened(value, depth - 1).items():
                flat[sys.intern(f"{key}.{inner_key}")] = cell
        else:
            flat[key] = _scalar(value)
    return flat


def _scalar(value: object) -> object:
    return None if isinstance(value, list | dict) else value
