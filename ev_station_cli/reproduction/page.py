"""Saving the reproduction: figures, CSV tables, the claims as JSON, and one page."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from baselines.reproduction import accuracy
from baselines.reproduction.claims import RULES, contest_claims
from baselines.reproduction.contest import HOURS, PRICES
from baselines.reproduction.experiments import Findings
from baselines.reproduction.verdicts import Claim
from ev_station_cli.plots.plotting import save_figure
from ev_station_cli.reports.pages import Code, Folded, Notes, Picture, Section, Table, write_page
from ev_station_cli.reproduction import figures
from ev_station_cli.reproduction.tables import by_key, claim_tables, summary
from ev_station_env.evaluation.results import json_number
from ev_station_env.files import replacing_results, write_csv, write_json

FORMAT = 1
FILES = (
    "claims.json",
    "claims.csv",
    "utility.csv",
    "lemma_1.csv",
    "theorem_1.csv",
    "three_step.csv",
    "subprocesses.csv",
    "periods.csv",
    "lemma_1.png",
    "theorem_1.png",
    "subprocesses.png",
    "profit.png",
    "admission_rates.png",
    "tau.png",
    "utility.png",
    "report.html",
)
_CLAIM_COLUMNS = (
    "key",
    "claim",
    "reading",
    "test",
    "paper",
    "tolerance",
    "measured",
    "ci95",
    "holds",
)
# The keys of the claims that are plotted against U(φ).
_PLOTTED_BY_UTILITY = (
    "over_greedy_0.4",
    "over_greedy_1",
    "qba_share_0.4",
    "qba_share_1",
    "greedy_admits_0.4",
    "greedy_admits_1",
    "qba_admits",
    "free_tau",
)

ClaimsByUtility = Mapping[float, Sequence[Claim]]


def to_dict(findings: Findings, claims: Sequence[Claim]) -> dict[str, Any]:
    """The object that `--json` prints and `claims.json` holds."""
    return {
        "format": FORMAT,
        "runs": findings.runs,
        "seed": findings.seed,
        "full_utility": findings.utility,
        "claims": [claim.to_dict() for claim in claims],
    }


def write_results(findings: Findings, claims: Sequence[Claim], folder: Path) -> Path:
    """Write every file. Gives the page's path."""
    by_utility = {utility: contest_claims(pair) for utility, pair in findings.contests.items()}
    with replacing_results(folder, FILES) as staging:
        _write_measurements(findings, staging)
        _write_claims(findings, claims, by_utility, staging)
        sections = [
            _claims_section(findings, claims),
            _admission_probability_section(findings, claims, staging),
            _waiting_time_section(findings, claims, staging),
            _algorithm_section(findings, claims, staging),
            *_contest_sections(findings, claims, staging),
            _utility_section(findings, by_utility, staging),
        ]
        lead = f"The experiments of Wang, Bi, Zhang and Huang, arXiv:1705.02116. {summary(claims)}"
        write_page(staging / "report.html", "The JoAP paper, run again", sections, lead)
    return folder / "report.html"


def _write_measurements(findings: Findings, folder: Path) -> None:
    contests = [contest for pair in findings.contests.values() for contest in pair]
    tables: dict[str, Sequence[Any]] = {
        "lemma_1.csv": findings.admission,
        "theorem_1.csv": findings.waits,
        "three_step.csv": findings.searches,
        "subprocesses.csv": findings.profiles,
        "periods.csv": [point for contest in contests for point in contest.points],
    }
    for name, points in tables.items():
        rows = [
            {column: json_number(value) for column, value in asdict(point).items()}
            for point in points
        ]
        write_csv(folder / name, rows, columns=rows[0])


def _write_claims(
    findings: Findings, claims: Sequence[Claim], by_utility: ClaimsByUtility, folder: Path
) -> None:
    write_json(folder / "claims.json", to_dict(findings, claims))
    rows = [claim.to_dict() for claim in claims]
    write_csv(folder / "claims.csv", rows, (*_CLAIM_COLUMNS, "reason"))
    utility_rows = []
    for utility, found in by_utility.items():
        utility_rows += [{"full_utility": utility, **claim.to_dict()} for claim in found]
    write_csv(folder / "utility.csv", utility_rows, ("full_utility", *_CLAIM_COLUMNS))


def _reasons(claims: Sequence[Claim], *prefixes: str) -> Notes:
    """The reason for each claim whose key starts with one of the prefixes."""
    lines = []
    for key, readings in by_key(claims).items():
        if key.startswith(prefixes):
            lines.append(f"{readings[0].claim}. {readings[0].reason}")
    return Notes(lines)


def _claims_section(findings: Findings, claims: Sequence[Claim]) -> Section:
    introduction = (
        "The paper gives neither the price that QBA and greedy charge nor the drivers' "
        "full utility U(φ). Each column below is one reading of what it leaves open. "
        f"U(φ) is {findings.utility:g}, a value chosen because it comes near the claims on "
        "QBA's profit and on τ, so those verdicts are not independent evidence."
    )
    notes = Notes([RULES, "JoAP is planned with the exact model unless a column says otherwise."])
    command = Code(f"ev-station reproduce --runs {findings.runs} --seed {findings.seed}")
    return Section("Claims", [introduction, *claim_tables(claims), notes, command])


def _admission_probability_section(
    findings: Findings, claims: Sequence[Claim], folder: Path
) -> Section:
    picture = Picture(
        save_figure(figures.admission_figure(findings.admission), folder / "lemma_1.png"),
        alt="The share admitted against the arrival rate, by Lemma 1 and by simulation",
        caption=f"Four ports of {accuracy.ADMISSION_POWER_KW:g} kW and "
        f"d = {accuracy.ADMISSION_ENERGY_KWH:g} kWh. Each point is {findings.runs:,} runs of "
        f"about {accuracy.ADMISSION_CARS:,} cars after a warm-up. Error bars on this page are 95% "
        "intervals.",
    )
    return Section("Admission probability", [picture, _reasons(claims, "lemma_1")])


def _waiting_time_section(findings: Findings, claims: Sequence[Claim], folder: Path) -> Section:
    picture = Picture(
        save_figure(figures.wait_figure(findings.waits), folder / "theorem_1.png"),
        alt="The mean wait against the demand, by Theorem 1, exactly and by simulation",
        caption=f"n = {accuracy.WAIT_SUBPROCESSES}. Each point is {findings.runs:,} runs of "
        f"{accuracy.WAIT_HOURS:,} hours after a warm-up.",
    )
    return Section("Waiting time", [picture, _reasons(claims, "theorem_1", "mixture")])


def _algorithm_section(findings: Findings, claims: Sequence[Claim], folder: Path) -> Section:
    picture = Picture(
        save_figure(figures.profile_figure(findings.profiles), folder / "subprocesses.png"),
        alt="The best profit at each n, by the printed objective and in truth",
        caption="The steady state of the 12:00 period. The true profit is exact at multiples of "
        "the four ports and simulated between them. Where it has several peaks, rounding a real n "
        "is no way to find its best.",
    )
    return Section("The algorithm", [picture, _reasons(claims, "concave", "three_step")])


def _contest_sections(findings: Findings, claims: Sequence[Claim], folder: Path) -> list[Section]:
    contests = findings.contests[findings.utility]
    profit = Picture(
        save_figure(figures.profit_figure(contests), folder / "profit.png"),
        alt="Each policy's profit in each period, at both penalties and three prices",
        caption=f"Each period alone, {findings.runs:,} runs of {HOURS} hours from an empty "
        "station, the same for every policy and unseen in tuning. The price in a title is that of "
        "QBA and greedy. Only energy and waiting within the run count.",
    )
    admission = Picture(
        save_figure(figures.admission_rate_figure(contests), folder / "admission_rates.png"),
        alt="Each policy's admission rate in each period",
        caption="The same runs.",
    )
    tau = Picture(
        save_figure(figures.tau_figure(contests), folder / "tau.png"),
        alt="JoAP's profit in each period with τ fixed and free",
        caption="The same runs. The tuned rules choose n and the price by simulation too.",
    )
    profit_reasons = _reasons(claims, "ahead", "over_greedy", "qba_share", "light_traffic")
    admission_reasons = _reasons(claims, "greedy_admits", "qba_admits", "joap_admits")
    return [
        Section("Profit", [profit, profit_reasons]),
        Section("Admission rates", [admission, admission_reasons]),
        Section("Fixed and free τ", [tau, _reasons(claims, "free_tau")]),
    ]


def _utility_section(findings: Findings, by_utility: ClaimsByUtility, folder: Path) -> Section:
    figure = figures.utility_figure(by_utility, _PLOTTED_BY_UTILITY)
    picture = Picture(
        save_figure(figure, folder / "utility.png"),
        alt="Eight of the claims against the full utility",
        caption="Every plan and price is found anew for each U(φ). QBA's share is on a "
        "logarithmic scale below −100%. The gain from τ is over the exact plan.",
    )
    other_utilities = [
        Folded(f"The claims at U(φ) = {utility:g}", claim_tables(claims))
        for utility, claims in by_utility.items()
        if utility != findings.utility
    ]
    return Section("Other values of U(φ)", [picture, _holding_table(by_utility), *other_utilities])


def _holding_table(by_utility: ClaimsByUtility) -> Table:
    """Whether any one setting bears out the comparisons together."""
    rows = []
    for utility, claims in by_utility.items():
        row = [f"{utility:g}"]
        for price in PRICES:
            verdicts = [claim.holds for claim in claims if claim.reading == price]
            row.append(f"{sum(verdicts)} of {len(verdicts)}")
        rows.append(row)
    return Table("Claims about QBA and greedy that hold", ["U(φ)", *PRICES], rows)
