"""Solutions and tunings kept on disk. Anything here can be deleted, and is then computed again.

Those of the built-in tasks ship with the package, except for the solver's large tables.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from platformdirs import user_cache_path

from ev_station_env.arrays import Array
from ev_station_env.files import atomic_path
from ev_station_env.scenario import Scenario

MAX_CACHE_BYTES = 2 * 2**30

SHIPPED_FILE = Path(__file__).with_name("shipped.json")
_MOST_SHIPPED_VALUES = 3000  # In one entry

Arrays = dict[str, Array]
# Entries by their keys, as the shipped file has them: each one's arrays are nested lists.
Entries = dict[str, dict[str, Any]]


class _Collection(NamedTuple):
    """The state of `computing_afresh`."""

    prefixes: tuple[str, ...]  # Shipped entries whose keys begin with any of these are ignored.
    entries: Entries  # What has been asked for, and did not come from the shipped file


_collection: ContextVar[_Collection | None] = ContextVar("collection", default=None)


def cache_folder() -> Path:
    """Where the cache lives."""
    return Path(os.environ.get("EV_STATION_CACHE") or user_cache_path("ev-station-env"))


@cache
def shipped() -> Entries:
    """The entries that ship with the package."""
    return dict(json.loads(SHIPPED_FILE.read_bytes()))


@contextmanager
def computing_afresh(*prefixes: str) -> Iterator[Entries]:
    """Ignore the shipped entries, and collect those that are asked for, ready to ship.

    Given prefixes, only the entries whose keys begin with one of them are ignored.
    """
    collection = _Collection(prefixes or ("",), {})
    token = _collection.set(collection)
    try:
        yield collection.entries
    finally:
        _collection.reset(token)


def cached(what: str, scenario: Scenario, compute: Callable[[], Arrays]) -> Arrays:
    """The arrays that `compute` gives for a scenario.

    `what` names the computation, its version and its arguments. Raise the version whenever the
    result would change.
    """
    key = f"{what} {scenario.fingerprint}"
    collection = _collection.get()
    is_ignored = collection is not None and key.startswith(collection.prefixes)
    if key in shipped() and not is_ignored:
        return {name: np.array(values) for name, values in shipped()[key].items()}

    arrays = _read(key)
    if arrays is None:
        arrays = compute()
        _write(key, arrays)

    is_small = sum(array.size for array in arrays.values()) <= _MOST_SHIPPED_VALUES
    if collection is not None and is_small:
        collection.entries[key] = {name: array.tolist() for name, array in arrays.items()}
    return arrays


def _file(key: str) -> Path:
    digest = hashlib.sha256(key.encode()).hexdigest()[:32]
    return cache_folder() / "solutions" / f"{digest}.npz"


def _read(key: str) -> Arrays | None:
    """The stored arrays, or None if they are missing or damaged."""
    file = _file(key)
    try:
        with file.open("rb") as stream, np.load(stream) as stored:
            if str(stored["_key"]) != key:
                return None
            arrays = {name: stored[name] for name in stored["_names"].tolist()}
    except Exception:  # Damage shows as a failed checksum, or as any of a dozen other errors.
        return None
    with suppress(OSError):
        file.touch()  # The files that were used longest ago are dropped first.
    return arrays


def _write(key: str, arrays: Arrays) -> None:
    file = _file(key)
    with suppress(OSError):  # A read-only or full disk only costs time.
        with atomic_path(file) as scratch:
            np.savez(scratch, _key=key, _names=list(arrays), **arrays)  # type: ignore[arg-type]
        _drop_oldest(file.parent)


def _drop_oldest(folder: Path) -> None:
    newest_first = sorted(folder.glob("*.npz"), key=lambda file: file.stat().st_mtime, reverse=True)
    room_bytes = MAX_CACHE_BYTES
    for file in newest_first:
        room_bytes -= file.stat().st_size
        if room_bytes < 0:
            file.unlink()
