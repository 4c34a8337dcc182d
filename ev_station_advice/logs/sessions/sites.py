"""A log as its sites, each of which can be read without the file."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.sessions.opening import OpenLog, open_log
from ev_station_advice.logs.sessions.reading import read_log
from ev_station_advice.logs.sessions.selection import rows_by_site, select_rows
from ev_station_advice.logs.sessions.speeds import with_speed
from ev_station_advice.logs.tables.table import naming_file_in_errors
from ev_station_env.errors import InputError
from ev_station_env.files import PathLike
from ev_station_env.scenario.log_settings import LogSettings

# Fewer sessions show neither a day's pattern nor a peak.
FEWEST_SESSIONS = 30


class LoggedSite(NamedTuple):
    """One site or, where it has both, its rapid or its slow chargers."""

    site: str
    speed: str | None
    rows: OpenLog
    why_left_out: str | None = None

    @property
    def name(self) -> str:
        """What tells it from the others."""
        return with_speed(self.site, self.speed)


class Sites(NamedTuple):
    """All that a log holds."""

    sites: list[LoggedSite]
    """From the busiest."""
    rows_without_a_site: int


def find_sites(
    path: PathLike, settings: LogSettings, since: str | None = None, until: str | None = None
) -> Sites:
    """Those that `settings` name, or else all. A fault of one site's rows is that site's alone."""
    opened = open_log(path, settings).with_date_order(settings)
    column = opened.roles.site
    with naming_file_in_errors(path):
        if column is None:
            raise InputError(
                "no column names a site, so --each-site has none to go by; name one with "
                f"{settings.column_option('site')}"
            )
        # The conditions are each site's own to apply, so that its report counts them.
        in_use = opened.row_filter.kept
        chosen = settings.model_copy(update={"site": settings.site or "all"})
        select_rows(opened.table, opened.roles, chosen, opened.row_filter)
    wanted = opened.row_filter.kept
    found: list[LoggedSite] = []
    for site, rows in rows_by_site(column, in_use).items():
        if wanted[rows].any():
            found += _by_speed(site, opened.part(rows), settings, since, until)
    return Sites(found, int(np.count_nonzero(wanted & column.missing)))


def _by_speed(
    site: str, rows: OpenLog, settings: LogSettings, since: str | None, until: str | None
) -> Iterator[LoggedSite]:
    speed = settings.speed
    try:
        sessions = read_log(rows, settings.model_copy(update={"site": site}), since, until).chosen
    except InputError as error:
        yield LoggedSite(site, speed, rows, str(error).removeprefix(f"{rows.path}: "))
        return
    if len(sessions.speeds) > 1:
        for each in sorted(sessions.speeds):
            of_one_speed = settings.model_copy(update={"speed": each})
            yield from _by_speed(site, rows, of_one_speed, since, until)
    elif len(sessions) < FEWEST_SESSIONS:
        reason = f"too few sessions: {len(sessions)}, where advice needs {FEWEST_SESSIONS}"
        yield LoggedSite(site, speed, rows, reason)
    else:
        yield LoggedSite(site, speed, rows)
