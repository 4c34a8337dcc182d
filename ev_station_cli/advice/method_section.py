"""The page's last section, for the analyst: the options, our bound, and how the files were read."""

from collections.abc import Iterator, Mapping
from typing import Any

from ev_station_advice import Advice
from ev_station_advice.logs import Calibration
from ev_station_advice.remedies import apart
from ev_station_cli.advice import action_words, sentences
from ev_station_cli.advice.figures import TARIFF_NAMES
from ev_station_cli.number_text import percent
from ev_station_cli.reports.calibration_report import match_table, solar_summary
from ev_station_cli.reports.pages import Block, Folded, Notes, Section, Table


def method_section(advice: Advice) -> Section:
    """Only here does the page name the command's options."""
    blocks: list[Block] = [_how(advice)]
    remedies = list(dict.fromkeys(filter(None, _remedies(advice))))
    if remedies:
        blocks += ["These would make the advice surer:", Notes(remedies)]
    if advice.today.share_of_optimum is not None:
        blocks.append(Folded("How near the best possible pricing the tariffs are", _bound(advice)))
    if advice.calibration is not None:
        match = Table(*match_table(advice.calibration.to_dict()["match"]))
        blocks.append(
            Folded("How well the model fits the log", [sentences.held_out(advice), match])
        )
        blocks += _what_was_read(advice.calibration)
    return Section("Method", blocks)


def _how(advice: Advice) -> str:
    if advice.today.source == "model":
        return "Every figure comes from a simulation of the site, as it is and with one change."
    return (
        "Today's figures are arithmetic on the log. A cap, a smaller connection, smart charging, a "
        "battery under a cap and fewer ports are tried by replaying the log's own sessions. "
        "Prices, and changes that would win drivers whom the log never saw, are tried on a model."
    )


def _remedies(advice: Advice) -> Iterator[str]:
    said = list(advice.warnings)
    if advice.calibration is not None:
        calibration = advice.calibration
        said += [calibration.window.reason, *calibration.today.cautions, *calibration.notes]
    for text in said:
        yield apart(text)[1]
    if advice.today.is_energy_cost_assumed:
        yield "Give what you pay for energy with --energy-cost, or a file of prices with --tariff."
    for action in advice.actions:
        yield action_words.cost_remedy(action)
    if any(action.rests_on == "patience" for action in advice.actions):
        yield "If you know how long your drivers will wait, give that with --patience."
    if advice.capacity and advice.scenario.grid_limit_kw is None:
        yield "Give --grid-limit to see what a battery or another connection would earn."
    if not advice.charges.may_hold_vat and advice.charges.vat_percent is None:
        yield "Give the rate of VAT with --vat, to have it in the exported tariff."
    if advice.trial is not None and advice.trial.is_worth_running:
        yield (
            "--trial-start chooses the trial's first day. When it ends, run advise on the new log, "
            "with trial.csv as --price-history."
        )


def _bound(advice: Advice) -> list[Block]:
    optimum = advice.optimum
    whole = "optimum" if optimum.kind == "solved" else "upper bound"
    rows = [["today's", percent(advice.today.share_of_optimum)]]
    rows += [
        [TARIFF_NAMES[kind], percent(each.share_of_optimum)]
        for kind, each in advice.options.items()
    ]
    parts = ["The optimum is the most that any pricing could earn, with a new price for every car."]
    if optimum.reason:
        parts.append(f"Here we know only an upper bound on it, because {optimum.reason}.")
    if optimum.error_per_hour:
        relative_error = optimum.error_per_hour / (optimum.profit_per_hour or 1)
        parts.append(f"It is good to about {relative_error:.1%}.")
    if advice.charges.fees:
        parts.append("It and the shares of it leave out the fees.")
    if advice.rare_long_stays_cut:
        parts.append("For these shares, the rare very long stays are cut short.")
    return [" ".join(parts), Table("", ["tariff", f"share of the {whole}"], rows)]


def _what_was_read(calibration: Calibration) -> list[Block]:
    """The columns, units and clocks that were chosen, the rows left out, and the assumptions."""
    found = calibration.to_dict()
    first_day, _ = found["first_start"].split()
    last_day, _ = found["last_start"].split()
    name = f"The log: {found['sessions_used']:,} sessions from {first_day} to {last_day}"
    blocks: list[Block] = [_reading(name, found, found["sessions_skipped"])]
    if tariff := found["tariff"]:
        name = "The file of energy costs"
        if tariff["first_date"]:
            name += f": {tariff['first_date']} to {tariff['last_date']}, taken to stand for a year"
        blocks.append(_reading(name, tariff, tariff["prices_skipped"]))
    if solar := found["solar"]:
        name = f"The solar file: {solar_summary(solar)}"
        blocks.append(_reading(name, solar, solar["rows_skipped"]))
    blocks.append(Folded("What was assumed", [Notes(calibration.assumptions)]))
    return blocks


def _reading(name: str, found: Mapping[str, Any], skipped: Mapping[str, int]) -> Folded:
    rows = [[f"column of the {role}", column] for role, column in found["columns"].items()]
    rows += [[what, choice] for what, choice in found["read_as"].items()]
    rows += [[f"rows left out: {reason}", f"{count:,}"] for reason, count in skipped.items()]
    return Folded(name, [Table("", ["", "read as"], rows, text_columns=2)])
