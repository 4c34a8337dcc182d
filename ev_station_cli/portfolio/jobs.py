"""The advice on one site of many, as work that any process on any machine can do."""

import hashlib
import json
import re
import tempfile
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ev_station_advice import Advice, advise
from ev_station_advice.background import compile_ahead
from ev_station_advice.logs.sessions.sites import LoggedSite
from ev_station_advice.logs.tables.text import fold
from ev_station_cli.advice import action_words, files, names, ocpi, sentences
from ev_station_env.files import replacing_results, write_bytes, write_json

FORMAT = 1
_RECORD = "site.json"
_FILES = (*names.OF_A_SITE, _RECORD)
_LONGEST_FOLDER_NAME = 40

Summary = dict[str, Any]  # A site's entry in the JSON


class InputFile(NamedTuple):
    """A file that goes with the work, as a worker may not have it."""

    name: str
    content: bytes


class SiteResult(NamedTuple):
    """What the work makes."""

    summary: Summary
    files: dict[str, bytes]


@dataclass(frozen=True, eq=False)
class SiteJob:
    """One site, and all that its advice rests on."""

    site: LoggedSite
    log_digest: str
    arguments: dict[str, Any]  # Of `advise`, but for the files
    input_files: dict[str, InputFile]  # By the argument
    party: ocpi.Party
    compiles_ahead: bool = False
    """Whether it first makes the machine code that a job beside it will need only later."""

    @cached_property
    def key(self) -> str:
        """Equal for jobs that give the same result."""
        settings = [version("ev-station-env"), self.log_digest, self.arguments, self.party]
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode())
        for argument, file in sorted(self.input_files.items()):
            digest.update(argument.encode() + file.content)
        return digest.hexdigest()[:16]

    def run(self) -> SiteResult:
        """Advise, and give the files' contents."""
        if self.compiles_ahead:
            compile_ahead([*self.arguments, *self.input_files])
        with tempfile.TemporaryDirectory() as scratch:
            arguments = dict(self.arguments)
            for argument, file in self.input_files.items():
                arguments[argument] = Path(scratch, argument, file.name)
                write_bytes(arguments[argument], file.content)
            advice = advise(self.site.rows, **arguments)
            out = Path(scratch, "out")
            files.write_files(advice, self.party, out)
            contents = {file.name: file.read_bytes() for file in out.iterdir()}
        return SiteResult(_summary(self.site.name, advice), contents)

    def load(self, out: Path) -> Summary | None:
        """The stored summary, or None if there is none of this very job."""
        folder = out / folder_of(self.site.name)
        try:
            stored = json.loads((folder / _RECORD).read_bytes())
            is_this_job = (stored["format"], stored["key"]) == (FORMAT, self.key)
            is_whole = all((folder / name).is_file() for name in stored["files"])
            return dict(stored["summary"]) if is_this_job and is_whole else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def store(self, out: Path, result: SiteResult) -> None:
        """Keep a result. The record comes last, as it marks the site finished."""
        record = {
            "format": FORMAT,
            "key": self.key,
            "files": sorted(result.files),
            "summary": result.summary,
        }
        with replacing_results(out / folder_of(self.site.name), _FILES) as folder:
            for name, content in result.files.items():
                write_bytes(folder / name, content)
            write_json(folder / _RECORD, record)


def folder_of(site: str) -> str:
    """Its folder, from the portfolio's. No name can lead elsewhere, or to another site's."""
    plain = "-".join(re.findall("[a-z0-9]+", fold(site)))[:_LONGEST_FOLDER_NAME].strip("-")
    digest = hashlib.sha256(site.encode(errors="replace")).hexdigest()[:8]
    return f"sites/{plain or 'site'}-{digest}"


def has_files(out: Path, site: str) -> bool:
    """Whether an earlier run finished a site."""
    return (out / folder_of(site) / _RECORD).is_file()


def remove_files(out: Path, site: str) -> None:
    """Remove what an earlier run wrote for a site, and nothing of the user's."""
    folder = out / folder_of(site)
    for name in _FILES:
        (folder / name).unlink(missing_ok=True)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _summary(name: str, advice: Advice) -> Summary:
    content = advice.to_dict()
    first = advice.actions[0] if advice.actions else None
    return {
        "site": name,
        "page": f"{folder_of(name)}/{names.PAGE}",
        "ports": advice.scenario.ports,
        "peak_may_be_too_low": sentences.caps_a_doubtful_peak(advice),
        **{key: content[key] for key in ("currency", "today", "actions", "warnings", "withheld")},
        "first_action": action_words.in_brief(first, advice) if first else None,
    }
