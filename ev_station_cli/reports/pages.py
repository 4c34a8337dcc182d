"""Self-contained HTML pages: sections of text, tables and pictures, with no script and no link out.

    write_page(path, "Title", [Section("Profit", ["A paragraph.", Table(...), Picture(png, alt)])])

Every string is shown as text, never as markup.
"""

import base64
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import NamedTuple, TypeAlias

from ev_station_env.files import PathLike, write_text

_PNG_SIZE_BYTES = slice(16, 24)


class Link(str):
    """A table's cell that leads to another of our files, by a path from the page's folder."""

    path: str

    def __new__(cls, text: str, path: str) -> "Link":
        """It is its text wherever links cannot be shown."""
        link = super().__new__(cls, text)
        link.path = path
        return link


class Table(NamedTuple):
    """Its first `text_columns` are set left and wrap; the rest, its figures, are set right."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Picture:
    """A PNG from `plotting`. `alt` says what it shows to someone who cannot see it."""

    png: bytes
    alt: str
    caption: str = ""

    @property
    def size(self) -> tuple[int, int]:
        """Width and height in pixels, from the PNG's header."""
        return struct.unpack(">II", self.png[_PNG_SIZE_BYTES])

    @property
    def data_url(self) -> str:
        """The picture itself, as a URL that needs no file."""
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


@dataclass(frozen=True)
class Notes:
    """Remarks in smaller type, as under a table."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Code:
    """A command or a file's text, in fixed width."""

    text: str


@dataclass(frozen=True)
class Folded:
    """Blocks that stay closed until the reader asks for them."""

    summary: str
    blocks: Sequence["Block"]


# A plain string is a paragraph.
Block: TypeAlias = str | Table | Picture | Notes | Code | Folded


@dataclass(frozen=True)
class Section:
    """A heading, which the page's contents list links to, and what stands under it."""

    title: str
    blocks: Sequence[Block]


def render_page(title: str, sections: Sequence[Section], lead: str = "") -> str:
    """The page's HTML. `lead` stands under the title."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("ev_station_cli.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    html = templates.get_template("page.html").render(
        title=title, lead=lead, sections=sections, version=version("ev-station-env")
    )
    # A file name that is not UTF-8 reaches us with lone surrogates.
    return html.encode(errors="replace").decode()


def write_page(path: PathLike, title: str, sections: Sequence[Section], lead: str = "") -> None:
    """Write the page atomically."""
    write_text(path, render_page(title, sections, lead))
