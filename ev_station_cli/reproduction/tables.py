"""The claims as tables of text, for the terminal and the page alike."""

from collections.abc import Sequence

from baselines.reproduction.contest import JOAP, JOAP_PRICE, OVER_PLAN
from baselines.reproduction.verdicts import Claim
from ev_station_cli.reports.pages import Table

# By a table's first reading.
_TITLES = {
    JOAP_PRICE: "Against QBA and greedy, by the price that they charge",
    JOAP.reading: "JoAP's admissions, by the model that plans it",
    OVER_PLAN: "Free τ, by what it is compared with",
}


def by_key(claims: Sequence[Claim]) -> dict[str, list[Claim]]:
    """Each claim's readings, in order."""
    groups: dict[str, list[Claim]] = {}
    for claim in claims:
        groups.setdefault(claim.key, []).append(claim)
    return groups


def claim_tables(claims: Sequence[Claim]) -> list[Table]:
    """One row a claim and one column a reading, so one table for each set of readings."""
    rows_by_readings: dict[tuple[str, ...], list[list[str]]] = {}
    for versions in by_key(claims).values():
        readings = tuple(claim.reading or "ours" for claim in versions)
        measured = [claim.measured_text for claim in versions]
        row = [versions[0].claim, versions[0].paper_text, *measured]
        rows_by_readings.setdefault(readings, []).append(row)
    return [
        Table(_TITLES.get(readings[0], "The analysis"), ["claim", "paper", *readings], rows)
        for readings, rows in rows_by_readings.items()
    ]


def summary(claims: Sequence[Claim]) -> str:
    """How many claims hold."""
    verdicts = [[claim.holds for claim in versions] for versions in by_key(claims).values()]
    always = sum(all(by_reading) for by_reading in verdicts)
    never = sum(not any(by_reading) for by_reading in verdicts)
    sometimes = len(verdicts) - always - never
    return (
        f"Of {len(verdicts)} claims, holding under every reading: {always}; only under some: "
        f"{sometimes}; under none: {never}."
    )
