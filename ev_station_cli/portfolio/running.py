"""A portfolio in its folder: which sites are finished, advising on the rest, and the summary."""

import json
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from ev_station_cli import executors
from ev_station_cli.advice import names
from ev_station_cli.portfolio import summary
from ev_station_cli.portfolio.jobs import (
    FORMAT,
    SiteJob,
    SiteResult,
    Summary,
    has_files,
    remove_files,
)
from ev_station_cli.portfolio.planning import Plan
from ev_station_cli.terminal import notice, progress_bar
from ev_station_env.errors import InputError
from ev_station_env.files import claim_folder, replacing_results, write_json


class Portfolio:
    """A plan's sites, with the results that a folder holds of them.

    Making one checks that the folder may be used, and writes nothing.
    """

    def __init__(self, plan: Plan, folder: Path, overwrite: bool) -> None:
        self.plan = plan
        self.folder = folder
        self._keys = {job.site.name: job.key for job in plan.jobs}
        earlier_keys = _recorded_keys(folder)
        self._earlier_keys = earlier_keys or {}
        # It may go on in its own folder and grow there, but not replace advice unasked.
        replaced = self._earlier_keys.items() - self._keys.items()
        self._is_its_own = earlier_keys is not None and not any(
            has_files(folder, site) for site, _ in replaced
        )
        if earlier_keys is not None and not self._is_its_own and not overwrite:
            raise InputError(
                f"{folder} holds advice from another log or other settings; choose another folder "
                "or pass --overwrite, which keeps the sites that have not changed"
            )
        claim_folder(folder, overwrite or self._is_its_own, names.ALL)
        stored = {job.site.name: job.load(folder) for job in plan.jobs}
        self.finished = {name: found for name, found in stored.items() if found is not None}
        self.failures: dict[str, str] = {}

    def run(self, processes: int | None, scheduler: str | None) -> None:
        """Advise on the unfinished sites. Each is saved as it ends."""
        self._mark_the_folder()
        unfinished = [job for job in self.plan.jobs if job.site.name not in self.finished]
        if self.finished:
            notice(f"{len(self.finished)} of {len(self.plan.jobs)} sites are finished already.")
        if len(unfinished) > 1:
            unfinished[1] = replace(unfinished[1], compiles_ahead=True)
        outcomes = executors.run(SiteJob.run, unfinished, processes, scheduler)
        with closing(outcomes), progress_bar("Advising", len(unfinished)) as advance:
            for job, outcome in outcomes:
                self._keep(job, outcome)
                advance(1, job.site.name)

    def _mark_the_folder(self) -> None:
        """It is this run's from now on, however the run ends."""
        if self._is_its_own:
            write_json(self.folder / names.JSON, self.to_dict())
            return
        with replacing_results(self.folder, names.ALL) as folder:
            write_json(folder / names.JSON, self.to_dict())
        for site in self._earlier_keys.keys() - self._keys.keys():
            remove_files(self.folder, site)

    def _keep(self, job: SiteJob, outcome: SiteResult | executors.Failure) -> None:
        name = job.site.name
        if isinstance(outcome, executors.Failure):
            self.failures[name] = outcome.reason.removeprefix(f"{self.plan.log}: ")
            remove_files(self.folder, name)
        else:
            job.store(self.folder, outcome)
            self.finished[name] = outcome.summary

    @property
    def sites(self) -> list[Summary]:
        """From the largest gain."""
        return sorted(self.finished.values(), key=summary.rank)

    @property
    def left_out(self) -> dict[str, str]:
        """The reason, by the site's name."""
        return dict(sorted((self.plan.left_out | self.failures).items()))

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints and `advice.json` holds."""
        return {
            "format": FORMAT,
            "sites": self.sites,
            "left_out": self.left_out,
            "notes": self.plan.notes,
            "runs": self._keys,
        }

    def write_results(self) -> None:
        """Save the JSON, the table and the page."""
        with replacing_results(self.folder, names.ALL) as folder:
            write_json(folder / names.JSON, self.to_dict())
            summary.write_table(folder / names.SITES, self.sites, self.left_out)
            title = f"Advice for the sites of {self.plan.log.name}"
            summary.write_page(
                folder / names.PAGE, title, self.sites, self.left_out, self.plan.notes
            )


def _recorded_keys(folder: Path) -> dict[str, str] | None:
    """By the site, the keys of the jobs of the portfolio in a folder, if it holds one."""
    try:
        return dict(json.loads((folder / names.JSON).read_bytes())["runs"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
