"""Rows that are no sessions: some are dropped, and too many refuse the log."""

import numpy as np
import pandas as pd

from ev_station_advice.logs.clock.stamps import DAY_S
from ev_station_advice.logs.sessions.roles import Roles
from ev_station_advice.logs.tables.column import group_ids
from ev_station_advice.logs.tables.quantities import median_size
from ev_station_advice.logs.tables.report import RowFilter
from ev_station_advice.logs.tables.table import Table
from ev_station_advice.logs.tables.text import quote
from ev_station_env.arrays import Bools, Floats, Ints
from ev_station_env.errors import InputError
from ev_station_env.scenario.log_settings import LogSettings

_LEAST_POWER_KW = 0.05
_MOST_POWER_KW = 1500.0
_LARGEST_BATTERY_KWH = 250.0
_LONGEST_STAY_S = 7 * DAY_S
_ROUNDING_S = 60.0  # Many logs give whole minutes.
_RESENT_WITHIN_S = 5.0
# A fault in a clock or a meter changes the power of so long a charge but little.
_LONG_CHARGE_S = 15 * 60
_ENOUGH_LONG_CHARGES = 10
# As a multiple of the power that a charger has shown. One car may take thrice what others do.
_TOO_FAST = 4.0
# Cars at a slow charger stand idle, so their mean power says nothing of what it can do below this.
_FASTEST_AC_KW = 43.0


def refuse_meter_export(start_s: Floats, stay_s: Floats) -> None:
    """A meter's rows follow each other in equal steps, which cars do not."""
    starts_s, rows_at_start = np.unique(start_s, return_counts=True)
    if len(starts_s) < 24:
        return
    gaps_s = np.diff(starts_s)
    step_s = float(np.median(gaps_s))
    share_in_step = np.mean(np.abs(gaps_s - step_s) <= 2)
    stays_s = stay_s[~np.isnan(stay_s)]
    if len(stays_s):
        # Idle intervals may be left out, and an end may be written as 00:29.
        lasts_one_step = np.abs(stays_s - step_s) <= min(60, step_s / 5)
        is_meter = share_in_step > 0.5 and lasts_one_step.mean() > 0.9
    else:
        # A busy log with rounded starts fills every step too, but unevenly.
        has_usual_rows = rows_at_start == np.median(rows_at_start)
        is_meter = share_in_step > 0.9 and has_usual_rows.mean() > 0.9
    if is_meter and step_s <= 3600:
        raise InputError(
            f"it does not look like a charging log: its rows come every {step_s / 60:g} minutes, "
            "as a meter's readings do; export a row for each session"
        )


def drop_bad_energy(
    table: Table, roles: Roles, energy_kwh: Floats, settings: LogSettings, row_filter: RowFilter
) -> None:
    """Drop the rows that sold nothing, or more than any car holds."""
    row_filter.drop("no energy", roles.energy.missing)
    faults = {"unreadable energy": np.isnan(energy_kwh), "negative energy": energy_kwh < 0}
    for reason, faulty in faults.items():
        if row_filter.is_widespread(faulty):
            example = table.describe_cell(roles.energy, row_filter.first_kept(faulty))
            raise InputError(
                f"many rows have {reason}: {example}; check "
                f"{settings.column_option('energy')} and {settings.option('decimal', 'MARK')}"
            )
        row_filter.drop(reason, faulty)
    row_filter.drop("zero energy", energy_kwh == 0)
    most_kwh = max(_LARGEST_BATTERY_KWH, 10 * median_size(energy_kwh[row_filter.kept]))
    too_large = energy_kwh > most_kwh
    if row_filter.is_widespread(too_large):
        example = table.describe_cell(roles.energy, row_filter.first_kept(too_large))
        raise InputError(
            f"many rows have over {most_kwh:,.0f} kWh, as if the column mixed units: {example}"
        )
    row_filter.drop("impossible energy", too_large)


def believable_stays(
    table: Table, roles: Roles, stay_s: Floats, energy_kwh: Floats, row_filter: RowFilter
) -> Floats:
    """Drop sessions that end before they start, and forget stays that cannot be true."""
    column = roles.duration or roles.end or roles.end_time
    if column is None:
        return stay_s
    option = "--duration-unit" if roles.duration else "--date-order"
    advice = f"check {option}, and the columns with --column start=NAME and --column end=NAME"
    backwards = stay_s < 0
    if row_filter.is_widespread(backwards):
        count = (backwards & row_filter.kept).sum()
        example = table.describe_cell(column, row_filter.first_kept(backwards))
        raise InputError(
            f"{count:,} of {row_filter.kept.sum():,} sessions end before they start: {example}; "
            + advice
        )
    row_filter.drop("ends before it starts", backwards)
    power_kw = 3600 * energy_kwh / np.where(stay_s > 0, stay_s, np.nan)
    median_kw = median_size(power_kw[row_filter.kept])
    if median_kw < _LEAST_POWER_KW or median_kw > _MOST_POWER_KW:
        raise InputError(
            f"{quote(roles.energy.name)} and {quote(column.name)} give a median power of "
            f"{median_kw:,.4g} kW, which makes no sense; {advice}, or pass --energy-unit"
        )
    is_believable = (power_kw <= _MOST_POWER_KW) & (stay_s <= _LONGEST_STAY_S)
    return np.where(is_believable, stay_s, np.nan)


def drop_too_fast(roles: Roles, stay_s: Floats, energy_kwh: Floats, row_filter: RowFilter) -> None:
    """Drop the sessions that are far faster than any that their charger has kept up.

    Rare fast cars are real, so three long sessions are enough to show that a power is possible.
    """
    rows = np.flatnonzero(row_filter.kept & ~np.isnan(stay_s))
    least_power_kw = 3600 * energy_kwh[rows] / (stay_s[rows] + _ROUNDING_S)
    chargers = np.broadcast_to(group_ids(roles.site, roles.charger), stay_s.shape)[rows]
    is_long = stay_s[rows] >= _LONG_CHARGE_S
    shown_kw = pd.Series(least_power_kw[is_long], chargers[is_long]).groupby(level=0)
    ceiling_kw = shown_kw.agg(_power_shown_kw).reindex(chargers).to_numpy(float)
    too_fast: Bools = np.zeros(len(stay_s), dtype=bool)
    too_fast[rows] = least_power_kw > np.maximum(_TOO_FAST * ceiling_kw, _FASTEST_AC_KW)
    row_filter.drop("faster than its charger", too_fast)


def _power_shown_kw(powers_kw: "pd.Series[float]") -> float:
    """The third highest, or NaN where they are too few to show what a charger can do."""
    if len(powers_kw) < _ENOUGH_LONG_CHARGES:
        return np.nan
    return float(np.partition(powers_kw.to_numpy(), -3)[-3])


def drop_duplicates(
    roles: Roles, start_s: Floats, stay_s: Floats, energy_kwh: Floats, row_filter: RowFilter
) -> None:
    """Drop the rows that were sent twice: they have another's connector, start and energy."""
    kept = row_filter.kept
    connectors = roles.connector_ids()
    # Without a charger's name, only the stay tells apart two cars that came together.
    stay_leeway_s = np.inf if roles.charger else _RESENT_WITHIN_S

    def repeats_within(groups: Ints) -> Bools:
        rows = np.flatnonzero(kept)
        rows = rows[np.lexsort((start_s[rows], energy_kwh[rows], groups[rows]))]
        is_same_sale = (np.diff(groups[rows]) == 0) & (np.diff(energy_kwh[rows]) == 0)
        is_same_start = np.diff(start_s[rows]) <= _RESENT_WITHIN_S
        is_other_stay = np.abs(np.diff(np.nan_to_num(stay_s[rows]))) > stay_leeway_s
        repeats: Bools = np.zeros(len(kept), dtype=bool)
        repeats[rows[1:]] = is_same_sale & is_same_start & ~is_other_stay
        return repeats

    repeats = repeats_within(connectors)
    if not repeats.any():
        return
    # Where a few energies recur, as in a simulated log, two cars can well be alike.
    distinct_rows = kept.sum() - repeats.sum()
    energies_recur = len(np.unique(energy_kwh[kept])) < min(100, distinct_rows / 2)
    if energies_recur and roles.session is None:
        row_filter.report.notes.append(
            f"{repeats.sum():,} rows equal an earlier one. They are kept: energies recur in "
            "this log, and no column identifies a session."
        )
        return
    if energies_recur:
        repeats = repeats_within(group_ids(roles.site, roles.charger, roles.session))
    row_filter.drop("duplicate", repeats)


def check_session_names(
    table: Table, roles: Roles, start_s: Floats, stay_s: Floats, row_filter: RowFilter
) -> None:
    """Several rows for one session would each count as a car."""
    if roles.session is None:
        return
    names = group_ids(roles.session)
    connectors = roles.connector_ids()
    rows = np.flatnonzero(row_filter.kept & ~roles.session.missing)
    rows = rows[np.lexsort((start_s[rows], names[rows], connectors[rows]))]
    is_same_as_next = (np.diff(names[rows]) == 0) & (np.diff(connectors[rows]) == 0)
    earlier = rows[:-1][is_same_as_next]
    later = rows[1:][is_same_as_next]
    if not len(later):
        return
    # A name that comes back days later is a counter that was reset, or a driver's.
    pause_s = start_s[later] - start_s[earlier] - np.nan_to_num(stay_s[earlier])
    continues: Bools = np.zeros(len(names), dtype=bool)
    continues[later[pause_s <= 3600]] = True
    if row_filter.is_widespread(continues):
        example = table.describe_cell(roles.session, row_filter.first_kept(continues))
        raise InputError(
            f"{continues.sum():,} rows continue the session of another row: {example}; export a "
            "row for each session or, if each row is a car of its own, pass --column session=none"
        )
    row_filter.report.notes.append(
        f"{len(later):,} rows repeat the session name of another row, and each counts as a car: "
        f"{table.describe_cell(roles.session, int(later.min()))}."
    )
