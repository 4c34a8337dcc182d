"""All the sites as one table and one page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ev_station_advice.logs.tables.currencies import NO_CURRENCY
from ev_station_advice.logs.tables.text import counted
from ev_station_advice.remedies import apart, names_an_option
from ev_station_cli.advice.figures import amount
from ev_station_cli.portfolio.jobs import Summary
from ev_station_cli.reports import pages
from ev_station_cli.reports.pages import Block, Link, Notes, Section, Table
from ev_station_env.files import write_csv

_TODAY = (
    "price",
    "sessions_per_year",
    "energy_kwh_per_year",
    "takings_per_year",
    "cash_per_year",
    "monthly_peak_kw",
)
_HARM = ("sessions_lost_per_year", "energy_lost_kwh_per_year", "minutes_added_per_year")
_GAINS = {"gain_per_year": "central", "gain_low": "low", "gain_high": "high"}
_COLUMNS = (
    *("site", "currency", "ports", *_TODAY),
    *("action", "action_kind", *_GAINS, "cost_per_year", "rests_on", *_HARM),
    *("warnings", "left_out", "page"),
)
_MOST_NAMED = 3


def rank(site: Summary) -> tuple[float, float, str]:
    """Sorts from the largest central gain, and then from the largest that is possible."""
    gain = site["actions"][0]["gain_per_year"] if site["actions"] else {"central": 0, "high": 0}
    return -gain["central"], -gain["high"], site["site"]


def write_table(file: Path, sites: Sequence[Summary], left_out: Mapping[str, str]) -> None:
    """A row for each site, and then for each that was left out."""
    rows = [*map(_row, sites), *({"site": name, "left_out": why} for name, why in left_out.items())]
    write_csv(file, rows, _COLUMNS)


def _row(site: Summary) -> dict[str, Any]:
    row = {name: site[name] for name in ("site", "currency", "ports", "page")}
    row |= {name: site["today"][name] for name in _TODAY}
    row["warnings"] = " ".join(site["warnings"])
    if site["actions"]:
        action = site["actions"][0]
        row |= {"action": site["first_action"]["title"], "action_kind": action["kind"]}
        row |= {column: action["gain_per_year"][key] for column, key in _GAINS.items()}
        row |= {name: action[name] for name in ("cost_per_year", "rests_on")}
        row |= {name: action["harm"][name] for name in _HARM}
    return {name: _rounded(name, value) for name, value in row.items()}


def _rounded(column: str, value: object) -> object:
    return round(value, 2) if isinstance(value, float) and column != "price" else value


def overview(sites: Sequence[Summary], left_out: Mapping[str, str]) -> str:
    """The whole portfolio in a few sentences."""
    gaining = [
        site for site in sites if site["first_action"] and site["first_action"]["is_counted"]
    ]
    rest = f" {counted(len(left_out), 'more site')} could not be advised on." if left_out else ""
    if len({site["currency"] for site in sites}) > 1:
        return f"The {len(sites)} sites have several currencies, so nothing is added up.{rest}"
    unit = f"{_currency(sites) or ''} a year".strip()
    margin = sum(site["today"]["cash_per_year"] for site in sites)
    today = f"Today's margin is {amount(margin)} {unit}, at {counted(len(sites), 'site')}."
    if not gaining:
        return f"{today} No site has a change whose gain can be counted on yet.{rest}"
    gain = sum(site["actions"][0]["gain_per_year"]["central"] for site in gaining)
    lost = sum(site["actions"][0]["harm"]["sessions_lost_per_year"] for site in gaining)
    sessions = sum(site["today"]["sessions_per_year"] for site in sites)
    harm = f"lose about {amount(lost)} of their {amount(sessions)} sessions a year"
    return (
        f"{today} One change at each of {counted(len(gaining), 'site')} would add about "
        f"{amount(gain)} {unit} in all, and {harm if lost >= 0.5 else 'lose no session'}.{rest}"
    )


def _currency(sites: Sequence[Summary]) -> str | None:
    """That of all the sites, if it is known."""
    currencies = {site["currency"] for site in sites}
    return currencies.pop() if len(currencies) == 1 and NO_CURRENCY not in currencies else None


def ranking(sites: Sequence[Summary]) -> Table:
    """Each site with its first action."""
    has_several = len({site["currency"] for site in sites}) > 1
    rows: list[list[str]] = []
    for site in sites:
        first = site["first_action"] or {"title": "Change nothing", "gain": "0"}
        currency = f" {site['currency']}" if has_several else ""
        rows.append(
            [
                Link(site["site"], site["page"]),
                first["title"],
                first["gain"] + currency,
                first.get("range", ""),
                first.get("sessions_lost", ""),
                amount(site["today"]["sessions_per_year"]),
                amount(site["today"]["cash_per_year"]) + currency,
            ]
        )
    columns = ["site", "first thing to do", "gain", "range", "sessions lost"]
    columns += ["sessions today", "margin today"]
    money = f", and money is in {_currency(sites)}" if _currency(sites) else ""
    title = f"From the largest gain. Every figure is for a year{money}."
    return Table(title, columns, rows, text_columns=2)


def write_page(
    file: Path,
    title: str,
    sites: Sequence[Summary],
    left_out: Mapping[str, str],
    notes: Sequence[str],
) -> None:
    """The page that links to each site's own."""
    warnings = warnings_by_site(sites)
    findings = [warning for warning in warnings if not names_an_option(warning)]
    remedies = list(filter(names_an_option, warnings))
    sections = []
    if findings:
        sections.append(Section("Read this first", findings))
    remarks = [
        "Each site's name leads to its own page, with its other actions and what they rest on.",
        "A range covers the assumptions that were tried, and how much the log's weeks differ.",
        "A margin is what drivers pay before VAT, less the energy and any demand charge.",
    ]
    if any(site["peak_may_be_too_low"] for site in sites):
        remarks.append(
            "Where the log does not tell charging from parking, each charge is spread over its "
            "whole stay. The true peak is then higher, and a cap is only a first guess."
        )
    if any(site["today"]["is_energy_cost_assumed"] for site in sites):
        remarks.append(
            "Where no cost of energy was given, it is assumed to be a third of the price."
        )
    sections.append(Section("The sites", [ranking(sites), Notes(remarks)]))

    reasons = {name: apart(_as_sentence(why)) for name, why in left_out.items()}
    if reasons:
        rows = [[name, finding or "See under Method."] for name, (finding, _) in reasons.items()]
        sections.append(Section("Left out", [Table("", ["site", "why"], rows, text_columns=2)]))
    remedies += [f"{name}: {remedy}" for name, (_, remedy) in reasons.items() if remedy]
    method: list[Block] = [
        "Each site is advised on by itself, as with --site NAME. Where one address has rapid and "
        "slow chargers they are apart, as with --speed, since their drivers are. --site-settings "
        "gives each site its own price, limits and costs. sites.csv has the table's figures.",
        Notes([*notes, *remedies]),
    ]
    sections.append(Section("Method", method))
    pages.write_page(file, title, sections, overview(sites, left_out))


def _as_sentence(reason: str) -> str:
    return f"{reason[:1].upper()}{reason[1:].rstrip('.')}."


def warnings_by_site(sites: Sequence[Summary]) -> list[str]:
    """Each warning once, after the names of its sites."""
    names_by_warning: dict[str, list[str]] = {}
    for site in sites:
        for warning in site["warnings"]:
            names_by_warning.setdefault(warning, []).append(site["site"])
    warnings = []
    for warning, names in names_by_warning.items():
        where = "; ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            where += f" and {len(names) - _MOST_NAMED:,} more"
        warnings.append(f"{'Every site' if len(names) == len(sites) > 1 else where}: {warning}")
    return warnings
