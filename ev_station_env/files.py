"""Reading and writing users' files: bounded reads, atomic writes, and no silent overwrite.

A command claims its files before the work, with `claim_file` or `claim_folder`, so that it fails
early. After the work it writes them under `replacing_files` or `replacing_results`, so that files
which belong together are replaced together.
"""

import codecs
import csv
import json
import os
import re
import secrets
import time
import tomllib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ev_station_env.errors import InputError

PathLike = str | os.PathLike[str]

MAX_TOML_BYTES = 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"
_FORMULA_STARTS = ("=", "+", "-", "@")
# New results wait in a folder of this name until they can take the place of the old ones.
_STAGING_FOLDER = "new-results"
# On Windows, a virus scanner or a search index may hold a file for a moment.
_RETRY_PAUSES_S = (0.02, 0.2)


class FileInUseError(PermissionError):
    """A file cannot be replaced. Windows refuses that while another program has it open."""


def read_bytes(path: PathLike, limit_bytes: int) -> bytes:
    """A file's bytes, or an error that says why not."""
    file = Path(path)
    too_large = InputError(f"{file} is larger than the limit of {limit_bytes / 2**20:g} MiB")
    try:
        if file.stat().st_size > limit_bytes:
            raise too_large
        with file.open("rb") as stream:
            data = stream.read(limit_bytes + 1)  # A pipe has no size to ask for.
    except FileNotFoundError:
        raise InputError(f"{file}: no such file") from None
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    if len(data) > limit_bytes:
        raise too_large
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, one of the two bytes of a Latin letter or a digit is zero.
    head = data[:400]
    many = len(head) / 4
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if odd_zeros > many > even_zeros:
        return "utf-16-le"
    if even_zeros > many > odd_zeros:
        return "utf-16-be"
    return None


def read_toml(path: PathLike) -> dict[str, Any]:
    """A TOML file's keys, in whichever Unicode encoding and line ends it was saved."""
    data = read_bytes(path, MAX_TOML_BYTES)
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip(_DOS_END_OF_FILE)
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {_with_its_line(error, text)}") from None
    if not content:
        raise InputError(f"{path} is empty: it holds no keys")
    return content


def _with_its_line(error: Exception, text: str) -> str:
    """The parser's message, followed by the line of the text that it names, if it names one."""
    place = re.search(r"at line (\d+),", str(error))
    if place is None:
        return str(error)
    line = text.split("\n")[int(place[1]) - 1]
    return f"{error}: {line.strip()!r:.80}"


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` when the block ends well, and vanishes otherwise.

    Raises `FileInUseError`, which is an `OSError`, if another program holds the old file.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = _hidden_beside(target)
    try:
        yield scratch
        _move(scratch, target, users_file=target)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(scratch)):
            error.filename = str(target)  # A failed write names no file, or else ours.
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write bytes atomically."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: PathLike, content: object) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def write_csv(path: PathLike, rows: Iterable[Mapping[str, Any]], columns: Iterable[str]) -> None:
    """Write a table atomically, so that a spreadsheet shows its text and runs none of it."""
    names = list(columns)
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow([_not_a_formula(name) for name in names])
        for row in rows:
            writer.writerow([_not_a_formula(row.get(name)) for name in names])


def _not_a_formula(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return "'" + cell
    return cell


def claim_file(path: PathLike, overwrite: bool) -> Path:
    """Check, before any long work, that a file may be written."""
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file")
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists; choose another name or pass --overwrite")
    _check_writable(file.parent)
    _check_not_in_use([file])
    return file


def claim_folder(path: PathLike, overwrite: bool, names: Iterable[str] = ()) -> Path:
    """Check, before any long work, that results may be written into a folder.

    `names` are the files that the work will replace. The folder's other files may be open.
    """
    folder = Path(path)
    if folder.is_dir() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"{folder} is not empty; choose another folder or pass --overwrite")
    _check_writable(folder)
    _check_not_in_use(folder / name for name in names)
    return folder


def new_folder(wanted: Path) -> Path:
    """This folder, or a numbered one if it is taken. It is made at once, so that it is ours."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    folder = wanted
    number = 1
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        number += 1
        folder = wanted.with_name(f"{wanted.name}-{number}")


@contextmanager
def replacing_files(files: Sequence[Path]) -> Iterator[list[Path]]:
    """Yields a path to write for each of some files, which replace the old ones all or none.

    An old file that the block does not write again is removed, as it would pass for a new one.
    If the block fails, or an old file is in use, the old files stay as they were, and the new
    ones are kept in a folder beside them. Where there is no old file, the block writes in place.
    """
    if not any(file.is_file() for file in files):
        yield list(files)
        return
    folders = dict.fromkeys(file.parent for file in files)
    staging = {folder: new_folder(folder / _STAGING_FOLDER) for folder in folders}
    staged = [staging[file.parent] / file.name for file in files]
    where = " and ".join(str(folder) for folder in staging.values())
    try:
        yield staged
        _swap_in(staged, files)
    except FileInUseError as error:
        raise FileInUseError(
            f"{error}. The old results are unchanged, and the new ones are in {where}"
        ) from None
    except BaseException:
        if any(file.exists() for file in staged):
            warnings.warn(
                f"the old results are unchanged, and the unfinished new ones are in {where}",
                stacklevel=3,
            )
        raise
    finally:
        for folder in staging.values():
            with suppress(OSError):  # It stays if it holds results.
                folder.rmdir()


@contextmanager
def replacing_results(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """`replacing_files` for the files of one folder. Yields the folder to write them in."""
    with replacing_files([folder / name for name in names]) as paths:
        yield paths[0].parent


def _swap_in(staged: Sequence[Path], files: Sequence[Path]) -> None:
    """Move every old file aside and every new one in, or else undo the moves made so far."""
    _check_not_in_use(files)
    set_aside = {file: _hidden_beside(file) for file in files if file.is_file()}
    with ExitStack() as undo:
        for file, hidden in set_aside.items():
            _move(file, hidden, users_file=file)
            undo.callback(_move, hidden, file, users_file=file)
        for new, file in zip(staged, files, strict=True):
            if new.exists():
                _move(new, file, users_file=file)
                undo.callback(_move, file, new, users_file=file)
        undo.pop_all()
    for hidden in set_aside.values():
        with suppress(OSError):  # The new results are whole, whatever becomes of this.
            hidden.unlink()


def _hidden_beside(file: Path) -> Path:
    """An unused name in the same folder. It keeps the suffix, which some writers go by."""
    return file.with_name(f".{file.stem}.{secrets.token_hex(4)}{file.suffix}")


def _move(source: Path, target: Path, users_file: Path) -> None:
    """Rename a file over any other. `users_file` is the one that an error names."""
    for pause_s in _RETRY_PAUSES_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause_s)
    try:
        source.replace(target)
    except PermissionError as error:
        raise FileInUseError(
            f"cannot replace {users_file}: it is probably open in another program, such as Excel, "
            "or it is read-only"
        ) from error


def _check_not_in_use(files: Iterable[Path]) -> None:
    """Renaming a file to itself changes nothing, but Windows refuses it if the file is open."""
    for file in files:
        if file.is_file():
            _move(file, file, users_file=file)


def _check_writable(folder: Path) -> None:
    """Check that files can be made in a folder or, if it is yet to be made, above it."""
    existing = [each for each in (folder, *folder.absolute().parents) if each.exists()]
    if not existing:
        raise InputError(f"cannot write in {folder}: no such drive")
    nearest = existing[0]
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder")
    # On Windows, `os.access` calls every folder writable, so only a trial can tell.
    trial = _hidden_beside(nearest / "trial")
    try:
        trial.touch()
    except OSError as error:
        raise InputError(f"cannot write in {nearest}: {str(error.strerror).lower()}") from None
    trial.unlink()
