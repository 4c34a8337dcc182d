"""Finding a text file's encoding."""

import codecs
import re

import charset_normalizer

from ev_station_env.errors import InputError
from ev_station_env.files import marked_encoding
from ev_station_env.scenario.log_settings import FileSettings

_WESTERN_PAGES = ("cp1252", "mac_roman", "cp850")
_WESTERN_SIGNS = frozenset("àáâäåæçèéêëíîïñóôöøùúûüßœÄÅÉÖØÜ€£°’–\xa0")
_ASCII_BYTES = bytes(range(128))
_CHUNK_BYTES = 4 * 2**20


def find_encoding(data: bytes, settings: FileSettings) -> str:
    """An encoding that decodes all of `data`."""
    option = settings.option("encoding", "NAME")
    stated = settings.encoding or marked_encoding(data)
    if stated:
        if not _decodes(data, stated):
            raise InputError(f"it is not valid {stated} text; name its encoding with {option}")
        return stated
    _refuse_binary(data)
    if _decodes(data, "utf-8"):
        return "utf-8"
    _refuse_damaged_utf8(data[: 16 * 2**20], option)
    page = _likeliest_code_page(data)
    if not _decodes(data, page):
        raise InputError(f"its encoding is unclear; name it with {option}")
    return page


def _refuse_binary(data: bytes) -> None:
    if data.startswith((b"%PDF", b"\x1f\x8b")):
        raise InputError("it is a PDF or a compressed file, not CSV, XLSX or JSON")
    first_zero = data[:65536].rstrip(b"\0").find(b"\0")
    if first_zero >= 0:
        line = data.count(b"\n", 0, first_zero) + 1
        raise InputError(f"it is not CSV, XLSX or JSON: line {line} holds binary data")


def _refuse_damaged_utf8(data: bytes, option: str) -> None:
    """Read as a legacy page, UTF-8 with a stray byte would garble every accent."""
    text = data.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    accents = len(text) - len(text.encode("ascii", "ignore")) - strays
    if accents > 2 * strays:
        line = text.count("\n", 0, text.find("\ufffd")) + 1
        where = f"line {line}" if strays else "a late line"
        raise InputError(f"it mixes encodings: {where} is not UTF-8; mend it, or pass {option}")


def _likeliest_code_page(data: bytes) -> str:
    """Detectors go wrong on a few accents among many digits, so the Western pages come first."""
    beyond_ascii = data.translate(None, delete=_ASCII_BYTES)[:20_000]

    def western_share(page: str) -> float:
        signs = beyond_ascii.decode(page)
        return sum(sign in _WESTERN_SIGNS for sign in signs) / len(signs)

    possible = [page for page in _WESTERN_PAGES if _decodes(beyond_ascii, page)]
    best = max(possible, key=western_share)
    head = data[:200_000]
    has_words_in_other_script = re.search(rb"[\x80-\xff]{4}", head)
    if western_share(best) < 0.8 and has_words_in_other_script:
        guess = charset_normalizer.from_bytes(head).best()
        if guess:
            return guess.encoding
    return best


def _decodes(data: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(data), _CHUNK_BYTES):
            end = start + _CHUNK_BYTES
            decoder.decode(data[start:end], final=end >= len(data))
    except UnicodeError:
        return False
    return True
