"""From a log and the command's options to a job for each site."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ev_station_advice.logs.options import assumptions_of, checked_options, settings_of
from ev_station_advice.logs.sessions.sites import LoggedSite, find_sites
from ev_station_advice.logs.tables.formats import MAX_BYTES
from ev_station_advice.logs.tables.text import counted
from ev_station_advice.site import is_log
from ev_station_advice.site_settings import SiteSettings, read_site_settings
from ev_station_cli.advice.ocpi import Party
from ev_station_cli.portfolio.jobs import InputFile, SiteJob
from ev_station_env.errors import InputError
from ev_station_env.files import read_bytes

_FILE_ARGUMENTS = ("tariff", "solar", "price_history")
_TARIFF_ARGUMENTS = ("tariff", "tariff_zone", "tariff_option")


class Plan(NamedTuple):
    """What is to be done for a log."""

    log: Path
    jobs: list[SiteJob]
    left_out: dict[str, str]
    """The reason, by the site's name."""
    notes: list[str]


def plan_sites(
    log: Path,
    arguments: Mapping[str, Any],
    options: Mapping[str, Any],
    site_settings: Path | None,
    party: Party,
) -> Plan:
    """`arguments` are the named ones of `advise`, and `options` the others."""
    if not is_log(str(log)):
        raise InputError("--each-site is for a log; a scenario is one site")
    options = checked_options(options)
    assumptions_of(options, arguments["price"], "site")  # A wrong one would fail at every site.
    found = find_sites(log, settings_of(options), options.get("since"), options.get("until"))
    own = read_site_settings(site_settings, found.sites) if site_settings else SiteSettings({}, [])

    shared = {
        name: value for name, value in (dict(arguments) | options).items() if value is not None
    }
    input_files = {
        name: InputFile(Path(shared[name]).name, read_bytes(shared[name], MAX_BYTES))
        for name in _FILE_ARGUMENTS
        if name in shared
    }
    digest = hashlib.sha256(read_bytes(log, MAX_BYTES)).hexdigest()
    jobs = []
    for site in found.sites:
        if site.why_left_out is None:
            given = _arguments_of(site, shared, own)
            files = {name: file for name, file in input_files.items() if given.pop(name, None)}
            jobs.append(SiteJob(site, digest, given, files, party))

    notes = list(own.notes)
    if found.rows_without_a_site:
        notes.append(f"No site is named in {counted(found.rows_without_a_site, 'row')} of the log.")
    left_out = {site.name: site.why_left_out for site in found.sites if site.why_left_out}
    return Plan(log, jobs, left_out, notes)


def _arguments_of(site: LoggedSite, shared: Mapping[str, Any], own: SiteSettings) -> dict[str, Any]:
    """A site's own settings come before the command's."""
    settings = own.by_name.get(site.name, {})
    given = {**shared, **settings, "site": site.site}
    if site.speed:
        given["speed"] = site.speed
    unused: tuple[str, ...] = _TARIFF_ARGUMENTS if "energy_cost" in settings else ()
    # A cost that is given for all is for the sites at which it can matter.
    if own.by_name and "grid_limit" not in given:
        unused += ("grid_cost",) if "demand_charge" in given else ("grid_cost", "storage_cost")
    return {name: value for name, value in given.items() if name not in unused}
