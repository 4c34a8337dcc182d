"""Users' text: comparing it loosely, and quoting it in messages."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

MISSING = frozenset(
    {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "n.a.", "n/e", "nan", "nat", "null"}
    | {"none", "<na>", "\\n", "#nv", "k.a.", "n/d", "nd", "n.v.t.", "#n/b", "#n/d"}
)
_CAMEL_CASE_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_ENERGY_UNIT = re.compile(r"[kKM]W[hH]|kWH|Wh(?![a-z])")
_WORD = re.compile(r"[^\W\d_]+|\d+|[%€£$¢]")
# Unicode's categories of accents and of invisible formatting marks.
_DROPPED_CATEGORIES = ("Mn", "Cf")


def fold(text: str) -> str:
    """Text without case, accents or surplus space."""
    if text.isascii():
        return " ".join(text.lower().split())
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    kept = [sign for sign in decomposed if unicodedata.category(sign) not in _DROPPED_CATEGORIES]
    return " ".join("".join(kept).split())


@lru_cache(maxsize=4096)
def words(header: str) -> str:
    """A header as lower-case words: "kWhDelivered" gives "kwh delivered"."""
    # Units come first, as their capitals begin no word.
    spaced = _ENERGY_UNIT.sub(lambda unit: f" {unit[0].lower()} ", header[:200])
    spaced = _CAMEL_CASE_BREAK.sub(" ", spaced)
    joined = " ".join(_WORD.findall(fold(spaced)))
    return re.sub(r"\b([km]) ?w ?h\b", r"\1wh", joined)


def is_missing(cell: str | float) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return isinstance(cell, str) and len(cell) < 8 and cell.lower() in MISSING


def as_text(cell: str | float) -> str:
    """A cell as its file shows it: the number 19.0 is "19"."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def quote(cell: str | float) -> str:
    """A cell for a message: short, with its control characters escaped."""
    text = as_text(cell)
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listing(cells: Iterable[str], most: int = 25) -> str:
    """Quoted names for a message."""
    names = list(cells)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more


def joined(phrases: Sequence[str]) -> str:
    """A list in a sentence: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def counted(number: int, noun: str) -> str:
    """A number with its noun, for a message: "1 port" or "1,200 ports"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def matching(wanted: str, names: Iterable[str]) -> list[str]:
    """The names that `wanted` spells whole, or else is a part of, or else has some words of.

    A number is never a part of a longer one: "12" is in "12 High St", and not in "120 High St".
    """
    known = list(names)
    whole = spelled_whole(wanted, known)
    folded = fold(wanted)
    if whole or not folded:
        return whole
    parts = [] if folded.isdecimal() else [name for name in known if folded in fold(name)]
    wanted_words = _word_set(wanted)
    if parts or not wanted_words:
        return parts
    return [name for name in known if wanted_words <= _word_set(name)]


def spelled_whole(wanted: str, names: Iterable[str]) -> list[str]:
    """The names that equal `wanted` exactly, or else but for case, accents and leading zeros."""
    known = list(names)
    if wanted in known:
        return [name for name in known if name == wanted]
    folded = fold(wanted)
    alike = [name for name in known if fold(name) == folded]
    if alike or not folded.isdecimal():
        return alike
    return [name for name in known if name.lstrip("0") == folded.lstrip("0")]


def _word_set(text: str) -> set[str]:
    return {word.lstrip("0") for word in _WORD.findall(fold(text))}
